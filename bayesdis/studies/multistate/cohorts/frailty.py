"""The unseen classes that a population is projected in: one, unless its panel has frailty."""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.multistate.inputs import Inputs


@dataclass(frozen=True)
class FrailtyNodes:
    multipliers: Array  # (class, transition, row), of the rates
    chances: Array  # (class, living state, row): the classes of those who are in each state at the first age
    entering: Array | None = None  # (living state, row): the fitted mix at that age, for a study with no `start`

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws, year: int | None) -> "FrailtyNodes":
        study = inputs.study
        moves = inputs.study.hidden.moves
        if not study.panel or not study.panel.frailty or not draws.rows.draws:
            return cls(np.ones((1, len(moves), 1)), np.ones((1, len(study.hidden.living), 1)))
        fit = draws.fit("panel")
        shares = fit.model.cohort_at(fit.values, inputs.labels(draws.stratum, year), inputs.ages[0])
        return cls(fit.model.multipliers(fit.values, list(moves)), shares / shares.sum(axis=0), shares.sum(axis=0))

    def __len__(self) -> int:
        return len(self.multipliers)
