"""How lives differ under a Markov model: the moments of the years in each state, and of the wait to enter it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.periods import OPENING_SHARE, cycle_matrix
from bayesdis.projection.intensities import Cycle, IntensitySchedule
from bayesdis.projection.markov import MarkovProjection

FASTEST = 400.0  # a year: the work grows with the rate of leaving a state, and beyond this it is not done


@dataclass(frozen=True)
class Lifetimes:
    """By state, two arrays (cohort, row), in the order of `Projection.starts`."""

    years: Mapping[str, Array]  # their mean, and their mean square
    entries: Mapping[str, Array]  # the share who begin outside it and enter it, and that share times their mean wait
    can_enter: Mapping[str, Array]  # by cohort: whether some path leads there


def can_be_followed(schedule: IntensitySchedule) -> bool:
    """Whether `lifetimes` has an answer for these rates."""
    if schedule.cycle:
        return True
    return all(
        values.max() <= FASTEST for number in range(len(schedule.frailty)) for values in schedule.changed(number)
    )


def lifetimes(projection: MarkovProjection) -> Lifetimes | None:
    """For a projection that has been followed, and so knows its survivors. None if a rate is above `FASTEST`."""
    schedule = projection.schedule
    if not can_be_followed(schedule):
        return None
    scheme = schedule.scheme
    living = np.flatnonzero(~scheme.absorbing)
    entered = np.flatnonzero(scheme.direct.any(axis=0)).tolist()
    whose = np.array([*living, *entered])
    entry = np.arange(len(whose)) >= len(living)

    numbers = range(len(schedule.frailty))
    by_class = [_from_each_age(schedule, number, whose, entry, projection.report_ages) for number in numbers]

    outside = ~(entry[:, None] & (whose[:, None] == living))
    by_age = []
    for age in projection.report_ages:
        classes = zip(projection.survivors.classes[age], by_class, strict=True)
        mixed = sum(chances * own[age][:, :, living] for chances, own in classes) * outside[:, None, :, None]
        by_state = np.moveaxis(mixed, 2, 0).reshape(len(living), 2 * len(whose), -1)
        by_age.append(projection.with_population(by_state, age))
    by_cohort = np.concatenate(np.broadcast_arrays(*by_age))
    columns = np.moveaxis(by_cohort.reshape(len(by_cohort), len(whose), 2, -1), 0, 2)

    names = [scheme.states[state] for state in whose]
    reachable = scheme.reachable() & ~np.eye(len(scheme.states), dtype=bool)
    origins = [living if start.state is None else scheme.states.index(start.state) for start in projection.starts]
    return Lifetimes(
        years=dict(zip(names[: len(living)], columns[~entry], strict=True)),
        entries=dict(zip(names[len(living) :], columns[entry], strict=True)),
        can_enter={
            scheme.states[state]: np.array([reachable[own, state].any() for own in origins]) for state in entered
        },
    )


def _from_each_age(
    schedule: IntensitySchedule, number: int, whose: Array, entry: Array, ages: Sequence[int]
) -> dict[int, Array]:
    """One class's moments (column, 2, state, row), by report age."""
    from bayesdis.markov.lifetimes import earlier  # Numba is slow to import.

    source, target = np.array(schedule.moves, dtype=np.int64).T.copy()
    if schedule.cycle:
        periods = [values[0, 0] for values in schedule.changed(number)]
    else:
        periods = [values[:, 0] for values in schedule.changed(number)]
    rows = max(values.shape[-1] for values in periods)
    inside = (whose[:, None] == np.arange(len(schedule.scheme.states))).astype(float)
    moments = np.zeros((len(whose), 2, inside.shape[1], rows))
    moments[entry, 0] = inside[entry, :, None]

    found = dict.fromkeys(ages, moments.copy())  # At the last age nothing is left to live.
    for age in schedule.edges[-2::-1]:
        if age < min(ages):
            break
        values = periods.pop()
        values = np.array(np.broadcast_to(values, (*values.shape[:-1], rows)), dtype=float, order="C")
        if schedule.cycle:
            matrix = cycle_matrix(values, schedule.moves, inside.shape[1])
            moments = _a_cycle_earlier(moments, matrix, schedule.cycle, whose, entry)
        else:
            earlier(moments, values, source, target, whose, entry)
        if age in found:
            found[int(age)] = moments.copy()
    return found


def _a_cycle_earlier(moments: Array, matrix: Array, cycle: Cycle, whose: Array, entry: Array) -> Array:
    """People move where the cycle's timing has them change state: at its end, its middle or its start.

    `moments` is overwritten.
    """
    before = cycle.length * OPENING_SHARE[cycle.timing]
    _lengthen(moments, cycle.length - before, whose, entry)
    moved = np.zeros_like(moments)
    for source, target in np.argwhere(matrix.any(axis=2)):
        moved[:, :, source] += matrix[source, target] * moments[:, :, target]
    for column in np.flatnonzero(entry):  # The wait is over for those who have entered.
        moved[column, :, whose[column]] = moments[column, :, whose[column]]
    _lengthen(moved, before, whose, entry)
    return moved


def _lengthen(moments: Array, time: float, whose: Array, entry: Array) -> None:
    """Add, in place, a time in which nobody moves: to the years of those in a state, and to the wait of the others."""
    if not time:
        return
    for (first, second), state, is_entry in zip(moments, whose, entry, strict=True):
        if is_entry:
            second[:state] += time * first[:state]
            second[state + 1 :] += time * first[state + 1 :]
        else:
            second[state] = second[state] + 2 * time * first[state] + time**2
            first[state] += time
