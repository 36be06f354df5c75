"""The keys of a table of indirect evidence, and what may stand beside one."""

from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import Field, model_validator

from bayesdis.errors import listing
from bayesdis.inference.distributions import Distribution
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.tables.ages import AgedSource
from bayesdis.inputs.tables.counts import read_events, read_proportions
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.inputs.tables.surveys.keys import ShareKeys
from bayesdis.studies.core.names import Names, among
from bayesdis.studies.core.settings import Age
from bayesdis.studies.multistate.sections.transition import Transition

FIT = "evidence"  # the joint fit's name
RESERVED = (FIT, "mortality", "parameter", "parameters", "known_rates")  # by the results, or in the PyMC model


class Evidence(ShareKeys, AgedSource):
    """A table of the whole living population: the share in some states, or the rate of some transitions."""

    states: Names = Field([], description="For a table of proportions: the states whose share of the living it counts.")
    transitions: Names = Field(
        [], description="For a table of events: the transitions that it counts, over the years lived by everyone alive."
    )
    dispersion: str | bool = Field("auto", description="Whether the posterior lets the counts vary more than sampling.")
    design_effect: float = Field(1.0, gt=0, description="What the counts and their sizes are divided by.")
    open_band_end: Age | None = Field(
        None, description="The last age of an open band, which otherwise spans ten years."
    )

    @model_validator(mode="after")
    def _lists_one_thing(self) -> Self:
        if bool(self.states) == bool(self.transitions):
            raise ValueError("give either `states`, for a table of proportions, or `transitions`, for one of events")
        listed = self.states or self.transitions
        if len(set(listed)) < len(listed):
            raise ValueError(f"lists a {'state' if self.states else 'transition'} twice")
        if not self.uncertain:
            raise ValueError("a table that is exact cannot be weighed against others. Give its sample sizes")
        for key in "design", "confidence", "total":
            if self.transitions and getattr(self, key):
                raise ValueError(f"`{key}` is for a table of proportions, and this one lists `transitions`")
        return self

    def read(self, name: str, by: Sequence[str], transitions: Mapping[str, Transition]) -> Table:
        """Read the table with every column that a formula uses, since each row must belong to one cohort."""
        used = list(dict.fromkeys(variable for move in transitions.values() for variable in move.variables))
        reader = read_proportions if self.states else read_events
        return reader(self, table_of(name), by, used, list(dict.fromkeys(["age", *used])))


def table_of(name: str) -> str:
    """The name, among a study's tables, of a table of evidence."""
    return f"evidence.{name}"


def check_evidence(
    evidence: Mapping[str, Evidence], transitions: Mapping[str, Transition], scheme: Scheme, start: object
) -> None:
    """Raise ValueError for names that are unknown or taken, and for what the likelihood cannot take."""
    for name, table in evidence.items():
        if name in (*transitions, *RESERVED):
            cause = (
                "a transition has that name, and both would be in rates.csv" if name in transitions else "it is taken"
            )
            raise ValueError(f"evidence.{name}: cannot be named so, because {cause}. Rename it")
        among(f"evidence.{name}", table.states, scheme.living, "living state")
        among(f"evidence.{name}", table.transitions, list(transitions), "transition")
        if len(table.states) == len(scheme.living):
            raise ValueError(f"evidence.{name}: lists every living state, whose share of the living is always 1")
    if not any(move.formula for move in transitions.values()):
        raise ValueError(f"no transition is fitted to the evidence ({listing(evidence)}). Give one a `formula`")
    for name in (*evidence, *transitions):
        if "/" in name or name.startswith(":") or name.endswith(":"):
            raise ValueError(f"'{name}' cannot name a variable of the model. Rename it, with no slash or colon")
    for name, move in transitions.items():
        if name in RESERVED and move.formula and move.file and name != "mortality":
            raise ValueError(f"beside [evidence], a transition with a table cannot be named '{name}'. Rename it")
        if move.pool:
            raise ValueError(f"transitions.{name}: `pool` cannot be used beside [evidence]. Remove it")
        if _is_drawn(move.rate) or move.draws is not None or (move.multiply is not None and not move.formula):
            raise ValueError(
                f"transitions.{name}: beside [evidence] a known rate enters the likelihood, so it must be a number or "
                "a table, and cannot be a distribution or an expression, or have `multiply`. For an uncertain rate, "
                'write formula = "1" with a prior on its Intercept, which is the log of the rate'
            )
    if isinstance(start, Mapping) and _is_drawn(start):
        raise ValueError(
            "start: beside [evidence] it enters the likelihood, so its shares must be numbers, and cannot be "
            "distributions. Begin at an age where they are well known"
        )


def _is_drawn(given: object) -> bool:
    return any(map(_is_drawn, given.values())) if isinstance(given, Mapping) else isinstance(given, Distribution | str)
