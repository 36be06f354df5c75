"""The base scenario's rates, as rates.csv lists them and as the report draws them against duration."""

from collections.abc import Iterator

import numpy as np

from bayesdis.arrays import Array
from bayesdis.checks.projection import CALIBRATION_FAR, CALIBRATION_MISSED, FAR_FROM_FIT, RATE_CAPPED
from bayesdis.inputs.tables.durations import MONTHS
from bayesdis.inputs.tables.panels.hidden import later
from bayesdis.projection.intensities import CEILING
from bayesdis.studies.core.quantity import Limit, Quantity
from bayesdis.studies.multistate.cohorts.curves import at_age
from bayesdis.studies.multistate.cohorts.model import CohortModel

MISSED = Limit(CALIBRATION_MISSED, "No scaling of the death rates reaches the life table's mortality,")
FAR = Limit(
    CALIBRATION_FAR,
    "The life table seems to be of other people or other ages than the data (check it, or remove [life_table]): "
    f"calibration changes the fitted death rates by a factor of over {FAR_FROM_FIT}",
)
OF_PHASES = "_of_phases"  # a table for the report
DRAWN = np.array([0, 1, 2, 3, 4, 6, 9, 12, 15, 18, 24, 30, 36, 48, 60]) / MONTHS  # durations


def rates(model: CohortModel) -> Iterator[Quantity]:
    """At each whole age at which a period opens, and at each edge of duration."""
    schedule = model.schedule
    offsets, periods = np.unique(schedule.whole_ages, return_index=True)
    every_age = {"year": model.year, "age": model.inputs.ages[:-1]}
    for move, (name, curve) in enumerate(model.curves.items()):
        bands: list[tuple[int | None, Array]] = [*curve.by_duration.items()]
        for months, by_age in bands or [(None, curve.values)]:
            values = [at_age(by_age, age) for age in offsets]
            if schedule.factors:
                factors = [schedule.factors[period][move] for period in periods]
                values = [value * factor for value, factor in zip(values, factors, strict=True)]
            labels = {"year": model.year, "age": model.inputs.ages[offsets]}
            if months is not None:
                labels["duration"] = months / MONTHS
            sources = None if schedule.factors else curve.sources
            by_row = np.column_stack(np.broadcast_arrays(*values))
            yield Quantity("rates", name, by_row, labels, extrapolated=curve.beyond[offsets], sources=sources)
        if curve.capped is not None:
            capped = Limit(RATE_CAPPED, f"Outside its data, {name} was held at {CEILING:g} a year")
            yield capped.hit(curve.capped, every_age)
    if schedule.missed is not None:
        yield MISSED.hit(schedule.missed, every_age)
        yield FAR.hit(_far_from_fit(model), every_age)
    yield from _of_phases(model)


def _far_from_fit(model: CohortModel) -> Array:
    """(1, whole age): the ages of the data, if calibration takes fitted deaths far from them on the whole."""
    study = model.inputs.study
    fitted = [name for name in study.having("panel", "counts") if name in study.fatal]
    if not fitted:
        return model.schedule.mask()[:1]
    move = list(model.curves).index(fitted[0])
    seen = ~model.curves[fitted[0]].beyond
    logs = np.log([factor[move, 0] + 1e-300 for factor in model.schedule.factors])
    return seen[None] & (abs(logs @ seen) > np.log(FAR_FROM_FIT) * seen.sum())


def _of_phases(model: CohortModel) -> Iterator[Quantity]:
    """The rate of each way out among all who are still in the state, on the rates of each report age."""
    panel = model.inputs.study.panel
    if panel is None:
        return
    phases = model.phases
    for state in panel.phases:
        for age in model.inputs.report_ages:
            by_phase = phases.rates(state, np.full(len(DRAWN) - 1, float(age)))
            share = phases.later_shares(state, by_phase, np.diff(DRAWN))
            for name in phases.exits(state):
                mean = (1 - share) * by_phase[name][0] + share * by_phase[later(name)][0]
                yield Quantity(OF_PHASES, name, mean.T, {"year": model.year, "age": age, "duration": DRAWN})
