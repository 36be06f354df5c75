"""The keys of a `multistate` study."""

from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from bayesdis import limits
from bayesdis.errors import listing
from bayesdis.estimation.terms.formula import variables
from bayesdis.inputs.source import Cell
from bayesdis.inputs.tables.durations import DURATION
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.inputs.tables.spells.keys import Spells
from bayesdis.studies.core.loading import validate
from bayesdis.studies.core.names import Duration, Name, Names, among
from bayesdis.studies.core.settings import Discounting, StateSpace, Study, Value
from bayesdis.studies.core.sources.cohorts import refuse_years_apart
from bayesdis.studies.core.sources.life_table import LifeTableSection
from bayesdis.studies.multistate.sections.evidence import Evidence, check_evidence
from bayesdis.studies.multistate.sections.matrix import Matrix
from bayesdis.studies.multistate.sections.panel import PanelSection
from bayesdis.studies.multistate.sections.spells import check_spells, refuse_keys_for_spells
from bayesdis.studies.multistate.sections.transition import Transition

OBSERVED = "observed"
MOST_DURATIONS = 60
TAKEN = ("panel", "life_table", "discount_rate", "life_expectancy")

Start = Annotated[
    Annotated[Name, Tag("<state>")] | Annotated[dict[Name, Value], Tag("<shares>")],
    Discriminator(lambda given: "<shares>" if isinstance(given, dict) else "<state>"),
]


class MultistateStudy(Study):
    IF_SAVED_WITHOUT: ClassVar[dict[str, object]] = {"lifetimes": False}  # what an older result was run with
    states: list[Name] = Field(
        min_length=2, max_length=limits.STATES, description="The states' names. One with no way out is absorbing."
    )
    transitions: dict[str, Transition] = Field({}, description="The moves between states, each with its rate.")
    panel: PanelSection | None = Field(None, description="A table with a row for each visit of each person.")
    spells: Spells | None = Field(None, description="A table with a row for each stay in a state, with its dates.")
    evidence: dict[str, Evidence] = Field(
        {}, description="Tables of prevalence, or of events among everyone alive, to which all formulas are fitted."
    )
    matrix: Matrix | None = Field(None, description="Probabilities for each cycle, in place of `transitions`.")
    start: Start | None = Field(
        None, description="""The population at the first age: a state, shares by state, or "observed" in the panel."""
    )
    report_durations: Annotated[list[Duration], Field(min_length=1, max_length=MOST_DURATIONS)] | None = Field(
        None, description="Years already spent in a state with a clock, for which results are given; by default 0."
    )
    lifetimes: bool = Field(
        True, description="Whether to give `age_at_STATE` and `sd_years_STATE`, which take a pass of their own."
    )
    covariates: dict[str, Cell] = Field(
        {},
        description="Values for the formulas' columns that are not in `by`; or `observed`, for the panel's mix.",
    )
    life_table: LifeTableSection | None = Field(None, description="Death rates to which all deaths are calibrated.")
    deaths: Names | None = Field(None, description="The absorbing states that are death; by default, all of them.")
    cohort: bool = Field(False, description="Whether to give each outcome again on a cohort's rates, as `cohort_NAME`.")
    assumptions: Discounting = Field(Discounting(), description="What is taken as given, and scenarios may change.")

    @cached_property
    def scheme(self) -> Scheme:
        pairs = {name: (move.source, move.target) for name, move in self.transitions.items()}
        for source, row in (self.matrix.rows if self.matrix else {}).items():
            for target in (state for state, cell in zip(self.states, row, strict=True) if cell and state != source):
                if pairs.setdefault(f"{source}_{target}", (source, target)) != (source, target):
                    raise ValueError(f"matrix: two transitions would be named {source}_{target}. Rename a state")
        moves = {
            name: (self.states.index(source), self.states.index(target)) for name, (source, target) in pairs.items()
        }
        absorbing = ~np.isin(self.states, [source for source, _ in pairs.values()])
        recorded = (self.panel.exact, self.panel.censored) if self.panel else ((), {})
        return Scheme(self.states, moves, absorbing, *recorded)

    @cached_property
    def hidden(self) -> Scheme:
        """The scheme of the true states, with their phases. It is `scheme` unless a panel hides something."""
        return self.panel.behind(self.scheme) if self.panel else self.scheme

    @property
    def state_space(self) -> StateSpace:
        return StateSpace(self.scheme.living, self.states, list(self.scheme.moves), has_durations=True)

    @property
    def keeps_time(self) -> bool:
        """Whether `duration` is the time since entry to a state, and not an ordinary column."""
        return DURATION not in (*self.by, *self.covariates)

    @property
    def mix_variables(self) -> tuple[str, ...]:
        """The columns on which the true state at a panel's first visit depends."""
        return variables(self.panel.mix_formula) if self.panel and self.panel.mix_formula else ()

    @property
    def fatal(self) -> list[str]:
        """The transitions that are deaths."""
        dead = self.deaths or self.scheme.ends
        return [name for name, (_, target) in self.scheme.moves.items() if self.states[target] in dead]

    @property
    def is_observed(self) -> bool:
        """Whether the population starts with the panel's own mix of states."""
        return self.start == OBSERVED and OBSERVED not in self.states

    def having(self, *bases: str) -> dict[str, Transition]:
        """The transitions whose rates come from any of these. The stays in `spells` come to tables of counts."""
        counted = self.fitted_to_spells
        moves = self.transitions.items()
        return {name: move for name, move in moves if ("counts" if name in counted else move.basis) in bases}

    @property
    def fitted_to_spells(self) -> dict[str, Transition]:
        return {name: move for name, move in self.transitions.items() if self.spells and move.basis == "panel"}

    def with_moves(self, rows: dict[str, list[float]]) -> Self:
        """The study once its matrix's file has been read. Its names can only then be checked against the moves."""
        assert self.matrix is not None
        matrix = self.matrix.model_copy()
        matrix._in_file = rows
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return validate(type(self), given | {"matrix": matrix}, "the study")

    @field_validator("states")
    @classmethod
    def _states_are_distinct(cls, states: list[str]) -> list[str]:
        if len(set(states)) < len(states):
            raise ValueError("lists a state twice")
        return states

    @field_validator("report_durations")
    @classmethod
    def _durations_are_distinct(cls, years: list[float] | None) -> list[float] | None:
        if years and len(set(years)) < len(years):
            raise ValueError("lists a duration twice")
        return years

    @model_validator(mode="after")
    def _durations_can_be_known(self) -> Self:
        timed = [f"values.{name}: `deferred` and `maximum_term`" for name, value in self.values.items() if value.window]
        if self.report_durations:
            timed.append("`report_durations`")
        if self.matrix and timed:
            raise ValueError(f"{timed[0]} cannot be used with a [matrix]. Give the rates in [transitions.NAME]")
        if self.report_durations and DURATION in self.by:
            raise ValueError("`report_durations` cannot be used when `by` names duration. Rename that column")
        users = {f"transitions.{name}": move for name, move in self.transitions.items() if DURATION in move.variables}
        for place, move in users.items() if self.keeps_time else ():
            if self.evidence:
                raise ValueError(f"{place}: rates by duration cannot be fitted to [evidence]")
            if move.basis == "panel" and self.panel:
                raise ValueError(
                    f"{place}: a panel cannot show duration, since visits do not say when a state was entered. Set "
                    f'phases = ["{move.source}"] under [panel], or fit this rate to events and exposure by duration'
                )
        return self

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        if self.evidence and (other := next((k for k in ("panel", "matrix", "life_table") if getattr(self, k)), None)):
            raise ValueError(
                f"[{other}] cannot be used beside [evidence]. Give each transition a `formula`, or a known `rate` or "
                "`file` of rates"
            )
        if bool(self.transitions) == bool(self.matrix):
            raise ValueError("give either [transitions.NAME] sections or a [matrix]")
        for name, move in self.transitions.items():
            among(f"transitions.{name}", [move.source, move.target], self.states)
        for state, row in (self.matrix.rows if self.matrix else {}).items():
            among("matrix", [state], self.states)
            if len(row) != len(self.states):
                raise ValueError(f"matrix: the row of {state} has {len(row)} cells, for {len(self.states)} states")
        if self.matrix and self.matrix.file and not self.matrix.rows:
            return self  # See `with_moves`.
        scheme = self.scheme
        if lone := [state for n, state in enumerate(self.states) if all(n not in m for m in scheme.moves.values())]:
            raise ValueError(f"no transition leads to or from {listing(lone)}")
        among("deaths", self.deaths or [], scheme.ends, "absorbing state")
        if self.life_table and not self.fatal:
            raise ValueError("a life table needs a transition to a state with no way out, to calibrate")
        if self.start is not None and not (self.start == OBSERVED and self.panel):
            among("start", [self.start] if isinstance(self.start, str) else self.start, scheme.living, "living state")
        if self.evidence:
            check_evidence(self.evidence, self.transitions, scheme, self.start)
        reserved = [*TAKEN, *(f"{measure}_{state}" for measure in ("years", "risk") for state in self.states)]
        if taken := [name for name in (*scheme.moves, *self.values) if name in reserved]:
            raise ValueError(f"a transition or a value cannot be named '{taken[0]}', which results use")
        if fixed := [name for name in self.covariates if name in ("age", "year", *self.by)]:
            raise ValueError(f"covariates cannot fix {fixed[0]}, which is set by `ages`, `years` or `by`")
        return self

    @model_validator(mode="after")
    def _cohorts_can_be_followed(self) -> Self:
        if self.cohort:
            refuse_years_apart(self.by)
        return self

    @model_validator(mode="after")
    def _spells_are_consistent(self) -> Self:
        if not self.spells:
            refuse_keys_for_spells(self.transitions, self.panel, bool(self.evidence))
        elif others := [key for key in ("panel", "evidence", "matrix") if getattr(self, key)]:
            raise ValueError(f"[{others[0]}] cannot be used beside [spells]. Keep one of them")
        else:
            check_spells(self.spells, self.transitions, self.scheme.living)
        return self

    @model_validator(mode="after")
    def _panel_is_consistent(self) -> Self:
        fitted = self.having("panel")
        if fitted and not self.panel and not self.evidence:
            raise ValueError(
                f"transitions.{next(iter(fitted))} has a formula, but no `file` and no [panel] or [evidence] to fit "
                "to, nor [spells]"
            )
        if not self.panel:
            return self
        if not fitted:
            raise ValueError("no transition is fitted to the panel. Give one a `formula` and no `file`")
        among("panel.exact", self.panel.exact, self.scheme.labels)
        among("panel.frailty", self.panel.frail, list(fitted), "fitted transition")
        if len(set(self.panel.frail)) < len(self.panel.frail):
            raise ValueError("panel.frailty lists a transition twice")
        for label, states in self.panel.censored.items():
            among(f"panel.censored.{label}", states, self.states)
            if label in self.states:
                raise ValueError(f"panel.censored: '{label}' is a state, so it cannot stand for others")
            if label in self.panel.exact and any(s in self.scheme.living or s not in self.panel.exact for s in states):
                raise ValueError(f"panel.exact: '{label}' must stand for absorbing states that `exact` lists too")
        self.panel.check_hidden(self.scheme, list(fitted), list(self.values))
        named: dict[tuple[int, int], str] = {}
        for name in fitted:
            if (other := named.setdefault(self.scheme.moves[name], name)) != name:
                raise ValueError(f"{other} and {name} join the same two states, so a panel cannot tell them apart")
        return self
