"""The keys of a panel of visits."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from bayesdis.estimation.panel.twin import CLUSTERED, PLAIN
from bayesdis.estimation.terms.families import likelihood_name
from bayesdis.estimation.terms.formula import variables
from bayesdis.inference.distributions import Distribution
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.panels.hidden import Errors, HiddenScheme, later, passing
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.studies.core.names import Name, Names, among

KNOWN = "known"

Frail = Annotated[
    Annotated[Names, Tag("<names>")] | Annotated[Literal[False], Tag("<none>")],
    Discriminator(lambda given: "<none>" if given is False else "<names>"),
]
Records = Annotated[
    Annotated[Names, Field(min_length=1), Tag("<fitted>")]
    | Annotated[dict[Name, Annotated[float, Field(ge=0, lt=1)]], Field(min_length=1), Tag("<known>")],
    Discriminator(lambda given: "<known>" if isinstance(given, dict) else "<fitted>"),
]


class PanelSection(Source):
    exact: Names = Field([], description="The states whose every entry has a row, with its exact age.")
    censored: dict[Name, Annotated[Names, Field(min_length=1)]] = Field(
        {}, description="Labels that stand for any of several states."
    )
    frailty: Frail = Field(
        [], description="The transitions to which some people are more prone, or false to state that people are alike."
    )
    misclassified: dict[Name, Records] = Field(
        {}, description="For a true state, what else it may be recorded as: a list to fit, or a table of known chances."
    )
    phases: Names = Field(
        [], description="The states that have an early and a later phase, which no visit tells apart."
    )
    first_mix: str = Field(
        "1", description='A formula for the true state at a first visit, or "known" if that record is true.'
    )
    priors: dict[str, dict[str, Distribution]] = Field(
        {}, description="Priors for `misclassified`, `STATE_phase` and `first_STATE`, each by parameter."
    )
    dispersion: str | bool = Field(
        "auto", description='Whether to widen intervals for likeness within people or clusters: true, false or "auto".'
    )
    design_effect: float = Field(1.0, gt=0, description="What the log likelihood is divided by.")

    @property
    def frail(self) -> list[str]:
        return self.frailty or []

    @property
    def heeds_clusters(self) -> bool:
        """Whether a column `cluster` widens the intervals."""
        return likelihood_name(self.dispersion, PLAIN, CLUSTERED) != PLAIN

    @property
    def is_hidden(self) -> bool:
        return bool(self.misclassified or self.phases)

    @property
    def errors(self) -> Errors:
        return {
            state: row if isinstance(row, Mapping) else dict.fromkeys(row) for state, row in self.misclassified.items()
        }

    @property
    def mix_formula(self) -> str | None:
        """The formula for the mix of states at the first visit, if one is fitted."""
        return self.first_mix if self.is_hidden and self.first_mix != KNOWN else None

    def behind(self, scheme: Scheme) -> Scheme:
        """Expand a scheme to its true states. It is unchanged if the records hide nothing."""
        return HiddenScheme.of(scheme, self.errors, self.phases, self.first_mix == KNOWN) if self.is_hidden else scheme

    def check_hidden(self, scheme: Scheme, fitted: list[str], values: list[str]) -> None:
        """Refuse errors and phases that these states cannot have, given the transitions that are `fitted`."""
        places = {"phases": self.phases, "misclassified": list(self.misclassified)}
        places |= {f"misclassified.{state}": list(row) for state, row in self.misclassified.items()}
        for place, states in places.items():
            among(f"panel.{place}", states, list(scheme.states))
            if len(set(states)) < len(states):
                raise ValueError(f"panel.{place} lists a state twice")
            if sure := [state for state in states if state in self.exact or state not in scheme.living]:
                why = "is in `exact`" if sure[0] in scheme.living else "has no way out"
                raise ValueError(
                    f"panel.{place}: {sure[0]} {why}, so it is never in doubt. Only living states outside `exact` can "
                    "be misclassified, be recorded in error, or have phases"
                )
        for state in self.phases:
            exits = [name for name, (source, _) in scheme.moves.items() if scheme.states[source] == state]
            if not set(exits) & set(fitted):
                raise ValueError(f"panel.phases: no way out of {state} is fitted to the panel, so phases cannot differ")
            taken = {later(state), passing(state), *map(later, exits)} & {*scheme.labels, *scheme.moves, *values}
            if taken:
                raise ValueError(f"panel.phases: the phases of {state} need the name '{min(taken)}'. Rename its owner")

    @field_validator("first_mix")
    @classmethod
    def _is_safe(cls, formula: str) -> str:
        variables(formula)
        return formula

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.is_hidden and (self.priors or self.first_mix not in ("1", KNOWN)):
            key = "priors" if self.priors else "first_mix"
            raise ValueError(f"`{key}` has no effect under [panel] without `misclassified` or `phases`")
        if self.is_hidden and self.frailty:
            raise ValueError("`frailty` cannot be used beside `misclassified` or `phases`")
        for state, row in self.errors.items():
            if state in row:
                raise ValueError(f"misclassified.{state}: list only the wrong records. {state} itself takes the rest")
            total = sum(chance or 0 for chance in row.values())
            if total >= 1:
                raise ValueError(f"misclassified.{state}: the errors sum to {total:g}, which leaves no right record")
        return self
