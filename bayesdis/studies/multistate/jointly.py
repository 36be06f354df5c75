"""A rate that comes from the joint fit to a study's evidence."""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array, Labels
from bayesdis.findings import Convention, formula_convention
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.rates import Rate, RateSource, grid, outside
from bayesdis.studies.multistate.sections.evidence import FIT


@dataclass(frozen=True)
class Jointly(RateSource):
    """The rate of the transition `name`. An age is extrapolated only if no table that bears on it reaches there."""

    name: str
    formula: str

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        fit = draws.fit(FIT)
        tables = [table for name, table in fit.model.tables.items() if table.matrix is None or name == self.name]
        beyond = np.all([outside(table.rows, ages, labels["year"]) for table in tables], axis=0)
        return Rate(fit.predict(grid(labels, ages).assign(transition=self.name)), [fit.estimate.label], beyond)

    def conventions(self) -> list[Convention]:
        return [formula_convention(self.name, self.formula)]
