"""Which phase of a state people are in, after a given time there."""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inputs.tables.durations import MONTHS
from bayesdis.inputs.tables.panels.hidden import later, passing
from bayesdis.markov.projector import project_rates
from bayesdis.projection.intensities import IntensitySchedule
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.rates import grid
from bayesdis.studies.multistate.inputs import Inputs

FASTEST = 1e4  # a year


@dataclass(frozen=True)
class Phases:
    """The early and later phases of a panel's states, under the base rates."""

    inputs: Inputs
    draws: Draws
    year: int | None
    schedule: IntensitySchedule

    def exits(self, state: str) -> list[str]:
        """The ways out of a state's early phase whose rates differ in the later."""
        return [name for name, move in self.inputs.study.having("panel").items() if move.source == state]

    def rates(self, state: str, ages: Array) -> dict[str, Array]:
        """The rates (age, row) out of each phase, and between them, at any exact ages."""
        schedule = self.schedule
        fit = self.draws.fit("panel")
        exits = self.exits(state)
        rows = grid(self.inputs.labels(self.draws.stratum, self.year), ages.clip(0.5 / MONTHS))
        periods = (ages - self.inputs.ages[0]).astype(int).clip(0, len(schedule.whole_ages) - 1)
        found = {}
        for name in (*exits, *map(later, exits), passing(state)):
            found[name] = fit.model.rates(name, fit.values, fit.model.designs[name].matrix(rows)).clip(max=FASTEST)
            if schedule.factors:
                move = list(schedule.curves).index(name)
                found[name] = found[name] * np.array([schedule.factors[period][move] for period in periods])
        return found

    def later_shares(self, state: str, rates: dict[str, Array], steps: Array | float) -> Array:
        """(step + 1, row): of those who entered the state and are still there, the share in the later phase."""
        exits = self.exits(state)
        early = np.sum([rates[name] for name in exits], axis=0)
        late = np.sum([rates[later(name)] for name in exits], axis=0)
        common = np.minimum(early, late)  # It changes no share, and could leave nobody to count.
        by_move = np.stack(np.broadcast_arrays(rates[passing(state)], early - common, late - common)).transpose(2, 1, 0)
        path = project_rates(by_move, [(0, 1), (0, 2), (1, 2)], np.eye(3)[0], steps, with_years=False).occupancy
        return (path[..., 1] / np.maximum(path[..., 0] + path[..., 1], 1e-300)).T

    def later_share(self, state: str, age: int, months: int) -> Array:
        """By row: the share in the later phase, of those who entered so many months before this age."""
        if not months:
            return np.zeros(1)
        middles = age - (np.arange(months)[::-1] + 0.5) / MONTHS
        return self.later_shares(state, self.rates(state, middles), 1 / MONTHS)[-1]
