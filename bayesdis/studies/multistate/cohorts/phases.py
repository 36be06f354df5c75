"""Which phase of a state people are in, after a given time there."""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inputs.tables.durations import MONTHS
from bayesdis.inputs.tables.panels.hidden import later, passing
from bayesdis.markov.projector import project_rates
from bayesdis.studies.core.sources.rates import grid
from bayesdis.studies.multistate.cohorts.intensities import IntensitySchedule

FASTEST = 1e4  # a year


def exits_of(schedule: IntensitySchedule, state: str) -> list[str]:
    """The ways out of a state's early phase whose rates differ in the later."""
    return [name for name, move in schedule.inputs.study.having("panel").items() if move.source == state]


def rates_at(schedule: IntensitySchedule, state: str, ages: Array, year: int | None) -> dict[str, Array]:
    """The base rates (age, row) out of each phase, and between them, at any exact ages."""
    fit = schedule.draws.fit("panel")
    exits = exits_of(schedule, state)
    found = {}
    rows = grid(schedule.inputs.labels(schedule.draws.stratum, year), ages.clip(0.5 / MONTHS))
    periods = (ages - schedule.inputs.ages[0]).astype(int).clip(0, len(schedule.whole_ages) - 1)
    for name in (*exits, *map(later, exits), passing(state)):
        found[name] = fit.model.rates(name, fit.values, fit.model.designs[name].matrix(rows)).clip(max=FASTEST)
        if schedule.factors:
            move = list(schedule.curves).index(name)
            found[name] = found[name] * np.array([schedule.factors[period][move] for period in periods])
    return found


def later_shares(schedule: IntensitySchedule, state: str, rates: dict[str, Array], steps: Array | float) -> Array:
    """(step + 1, row): of those who entered the state and are still there, the share in the later phase."""
    exits = exits_of(schedule, state)
    early, late = (np.sum([rates[name] for name in names], axis=0) for names in (exits, map(later, exits)))
    onward = rates[passing(state)]
    common = np.minimum(early, late)  # It changes no share, and could leave nobody to count.
    by_move = np.stack(np.broadcast_arrays(onward, early - common, late - common)).transpose(2, 1, 0)
    path = project_rates(by_move, [(0, 1), (0, 2), (1, 2)], np.eye(3)[0], steps, False).occupancy
    return (path[..., 1] / np.maximum(path[..., 0] + path[..., 1], 1e-300)).T


def later_share(schedule: IntensitySchedule, state: str, age: int, months: int, year: int | None) -> Array:
    """By row, for those who entered so many months before this age."""
    if not months:
        return np.zeros(1)
    middles = age - (np.arange(months)[::-1] + 0.5) / MONTHS
    return later_shares(schedule, state, rates_at(schedule, state, middles, year), 1 / MONTHS)[-1]
