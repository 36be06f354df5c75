"""The unseen classes that a population is projected in: one, unless its panel has frailty."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayesdis.arrays import Array
from bayesdis.studies.core.draws import Draws

if TYPE_CHECKING:
    from bayesdis.studies.multistate.study import Multistate


@dataclass(frozen=True)
class Classes:
    multipliers: Array  # (class, transition, row), of the rates
    chances: Array  # (class, living state, row): the classes of those who are in each state at the first age
    entering: Array | None = None  # (living state, 1): the panel's mix at that age, for a study with no `start`

    @classmethod
    def of(cls, kind: "Multistate", draws: Draws) -> "Classes":
        study, moves = kind.study, kind.study.scheme.moves
        if not study.panel or not study.panel.frailty or not draws.rows.draws:
            return cls(np.ones((1, len(moves), 1)), np.ones((1, len(study.scheme.living), 1)))
        fit = draws.fit("panel")
        frail, chances = fit.model.multipliers(fit.values), fit.model.chances(fit.values, kind.ages[0])
        multipliers = np.stack([frail.get(name, np.ones_like(chances[:, 0])) for name in moves], axis=1)
        return cls(multipliers, chances, fit.model.entry_mix(kind.ages[0])[:, None])

    def __len__(self) -> int:
        return len(self.multipliers)
