"""The base scenario's rates, as rates.csv lists them and as the report draws them against duration."""

from collections.abc import Iterator

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inputs.tables.durations import MONTHS
from bayesdis.inputs.tables.panels.hidden import later
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.multistate.cohorts.curves import CEILING
from bayesdis.studies.multistate.cohorts.intensities import IntensitySchedule
from bayesdis.studies.multistate.cohorts.outcomes import by_age
from bayesdis.studies.multistate.cohorts.phases import exits_of, later_shares, rates_at
from bayesdis.studies.multistate.cohorts.prices import at_age

MISSED = "No scaling of the death rates reaches the life table's mortality,"
FAR = 3  # a factor
REMADE = (
    "The life table seems to be of other people or other ages than the data (check it, or remove [life_table]): "
    f"calibration changes the fitted death rates by a factor of over {FAR}"
)
OF_PHASES = "_of_phases"  # a table for the report
DRAWN = np.array([0, 1, 2, 3, 4, 6, 9, 12, 15, 18, 24, 30, 36, 48, 60]) / MONTHS  # durations


def rates(schedule: IntensitySchedule, year: int | None) -> Iterator[Quantity]:
    """At each whole age at which a period opens, and at each edge of duration."""
    offsets, periods = np.unique(schedule.whole_ages, return_index=True)
    for move, (name, curve) in enumerate(schedule.curves.items()):
        bands: list[tuple[int | None, Array]] = [*curve.by_duration.items()]
        for months, own in bands or [(None, curve.values)]:
            values = [at_age(own, age) for age in offsets]
            if schedule.factors:
                values = [value * schedule.factors[period][move] for value, period in zip(values, periods, strict=True)]
            labels = {"year": year, "age": schedule.inputs.ages[offsets]}
            labels |= {} if months is None else {"duration": months / MONTHS}
            sources = None if schedule.factors else curve.sources
            by_row = np.column_stack(np.broadcast_arrays(*values))
            yield Quantity("rates", name, by_row, labels, extrapolated=curve.beyond[offsets], sources=sources)
        if curve.capped is not None:
            yield by_age(
                schedule.inputs, year, f"Outside its data, {name} was held at {CEILING:g} a year", curve.capped
            )
    if schedule.missed is not None:
        yield by_age(schedule.inputs, year, MISSED, schedule.missed)
        yield by_age(schedule.inputs, year, REMADE, _remade(schedule))
    yield from _of_phases(schedule, year)


def _remade(schedule: IntensitySchedule) -> Array:
    """(1, whole age): the ages of the data, if calibration takes fitted deaths far from them on the whole."""
    fitted = [name for name in schedule.inputs.study.having("panel", "counts") if name in schedule.fatal]
    if not fitted:
        return np.zeros((1, len(schedule.inputs.ages) - 1), dtype=bool)
    move = list(schedule.curves).index(fitted[0])
    seen = ~schedule.curves[fitted[0]].beyond
    logs = np.log([factor[move, 0] + 1e-300 for factor in schedule.factors])
    return seen[None] & (abs(logs @ seen) > np.log(FAR) * seen.sum())


def _of_phases(schedule: IntensitySchedule, year: int | None) -> Iterator[Quantity]:
    """The rate of each way out among all who are still in the state, on the rates of each report age."""
    panel = schedule.inputs.study.panel
    for state in panel.phases if panel else ():
        for age in schedule.inputs.report_ages:
            found = rates_at(schedule, state, np.full(len(DRAWN) - 1, float(age)), year)
            share = later_shares(schedule, state, found, np.diff(DRAWN))
            for name in exits_of(schedule, state):
                mean = (1 - share) * found[name][0] + share * found[later(name)][0]
                yield Quantity(OF_PHASES, name, mean.T, {"year": year, "age": age, "duration": DRAWN})
