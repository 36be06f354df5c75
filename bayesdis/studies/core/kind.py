"""What a kind of study provides."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bayesdis.arrays import Labels
from bayesdis.errors import InputError
from bayesdis.findings import Convention, Finding
from bayesdis.inference.fitting import Job
from bayesdis.inputs.cleaning.table import Table
from bayesdis.presentation import Presentation
from bayesdis.projection.base import Projection
from bayesdis.projection.chain import Basis
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.settings import Study
from bayesdis.studies.core.valuation import premiums


def nothing(*_: object) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class Kind[S: Study, In: StudyInputs]:
    """The steps from tables to fits to outcomes. Each is a module's own function, so that it can reach a worker.

    `read` alone opens files. `project` gives everything for `draws.stratum` under each scenario, a base outcome
    before its changes. `projection` gives its cohorts under one scenario, for labels that have a `year` and an `age`.
    `across` gives what compares or adds up strata, with its own `by` labels. `warnings` are
    those that need no fit, and `check_draws` refuses what a stratum's assumptions would take out of range.
    """

    settings: type[S]
    read: Callable[[S], dict[str, Table]]
    inputs: type[In]
    jobs: Callable[[In], list[Job]]
    project: Callable[[In, Draws], Iterable[Quantity]]
    projection: Callable[[In, Draws, str, Labels], Projection]
    conventions: Callable[[In], Sequence[Convention]]
    present: Callable[[In, Mapping[str, pd.DataFrame], Draws], Presentation]
    across: Callable[[In, Draws], Iterable[Quantity]] = nothing
    warnings: Callable[[In], Sequence[Finding]] = nothing
    check_draws: Callable[[In, Draws], object] = nothing
    projector: Callable[[In, Draws, int | None], premiums.Projector] | None = None  # if quicker than `projection`
    basis: Callable[[In, Draws, str, int | None], Basis] | None = None  # for a portfolio, under a scenario in a year
    values_cohorts: bool = False  # whether its projections follow the `cohort_age` of their draws' clock

    def quantities(self, inputs: In, draws: Draws) -> Iterator[Quantity]:
        """What `project` gives, so long as none of the user's values has the name of an outcome of the kind's own."""
        for quantity in self._from_each_age(inputs, draws):
            if quantity.table == "outcomes" and quantity.name in inputs.study.values and not quantity.is_value:
                raise InputError(f"A value cannot be named '{quantity.name}', which results use. Rename it.")
            if not (inputs.study.premium and quantity.table == "outcomes" and quantity.name == "premium"):
                yield quantity  # [premium] replaces a kind's own.
        cohorts = self.values_cohorts and getattr(inputs.study, "cohort", False)
        yield from premiums.quantities(inputs, draws, partial(self._projector, inputs), cohorts)

    def _projector(self, inputs: In, draws: Draws, year: int | None) -> premiums.Projector:
        if self.projector:
            return self.projector(inputs, draws, year)
        return lambda scenario, age: self.projection(inputs, draws, scenario, {"year": year, "age": age})

    def _from_each_age(self, inputs: In, draws: Draws) -> Iterator[Quantity]:
        """A study with its own clock is projected afresh from each report age. The first gives the other tables."""
        if not inputs.runs_from_report_age:
            yield from self.project(inputs, draws)
            return
        stratum = draws.stratum
        ages = sorted({int(age) for year in inputs.years(stratum) for age in inputs.starting_ages(stratum, year)})
        limits: dict[str, Quantity] = {}
        for age in ages:
            for quantity in self.project(inputs, draws.timed(report_age=age)):
                if quantity.table == "limits":
                    key = repr((quantity.name, quantity.scenario, quantity.labels))
                    limits[key] = replace(quantity, values=quantity.values | limits.get(key, quantity).values)
                elif quantity.table == "outcomes" and "age" in quantity.labels:
                    own = quantity.labels["age"]
                    kept = np.isin(own, ages[1:], invert=True) if age == ages[0] else np.equal(own, age)
                    if kept.any():
                        yield quantity.at_ages(kept)
                elif age == ages[0]:
                    yield quantity
        yield from limits.values()
