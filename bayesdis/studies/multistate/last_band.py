"""Whether the last band of duration opens too early: its rate holds for good, though it may still be changing."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.multistate import CHANGE_IN_STAY, LAST_DURATION_BAND_EARLY
from bayesdis.findings import Finding
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.durations import DURATION, MONTHS
from bayesdis.studies.multistate.inputs import Inputs


def early_last_bands(inputs: Inputs, rates: pd.DataFrame) -> Iterator[Finding]:
    """Warn of each rate that is held level too soon. `rates` is rates.csv, with the estimate to go by as `rate`."""
    study = inputs.study
    for name in inputs.timed:
        state = study.transitions[name].source
        exits = [other for other, move in study.transitions.items() if move.source == state]
        strata = rates[rates["quantity"].isin(exits)].groupby(study.by_and_year, dropna=False)
        effects = [effect for _, rows in strata for effect in _effects(inputs, name, rows)]
        change, edge = max(effects, key=lambda effect: abs(effect[0]), default=(0, 0))
        if abs(change) > CHANGE_IN_STAY:
            moving = "falling" if change > 0 else "rising"
            stays = "understated" if change > 0 else "overstated"
            cause = (
                f"{name} is still {moving} where the last band of duration opens, at {edge:.4g} years, and is held "
                f"level from there. The length and value of long stays in {state} are then {stays}, and the "
                "intervals do not allow for that."
            )
            yield LAST_DURATION_BAND_EARLY.warning(
                origin(inputs.tables[name]), cause, "Split the last band, until the rate has levelled off."
            )


def _effects(inputs: Inputs, name: str, exits: pd.DataFrame) -> Iterator[tuple[float, float]]:
    """For one stratum: what continuing the trend does to the rest of a stay, from the first report age.

    Gives the relative change for each report duration, with the years at which the last band opens.
    """
    first = min(inputs.report_ages)
    bands = exits[(exits["quantity"] == name) & (exits["age"] == first)].sort_values(DURATION)
    power = _trend(bands)
    if not power:
        return

    edge = bands[DURATION].iloc[-1]
    ahead = (np.arange(MONTHS * (inputs.ages[-1] - first)) + 0.5) / MONTHS
    for since in inputs.study.report_durations or [0.0]:
        by_move = {move: _along(rows, first + ahead, since + ahead) for move, rows in exits.groupby("quantity")}
        level = np.sum(list(by_move.values()), axis=0)
        continued = level + by_move[name] * (np.maximum((since + ahead) / edge, 1) ** power - 1)
        yield _stay(continued) / _stay(level) - 1, edge


def _trend(bands: pd.DataFrame) -> float:
    """The power of duration by which the rate moves into the last band; 0 unless the last three show it plainly."""
    if len(bands) < 3 or not (bands["rate"].iloc[-3:] > 0).all():
        return 0.0
    steps = np.diff(np.log(bands["rate"].iloc[-3:]))
    before = bands.iloc[-2]
    last = bands.iloc[-1]
    by_chance = before["least"] <= last["rate"] <= before["most"] or last["least"] <= before["rate"] <= last["most"]
    if by_chance or steps.prod() <= 0:
        return 0.0
    return steps[1] / np.log(last[DURATION] / before[DURATION])


def _along(rows: pd.DataFrame, ages: Array, durations: Array) -> Array:
    """One transition's rate at each of these pairs of an age and a duration."""
    table = rows.fillna({DURATION: 0.0}).pivot(index="age", columns=DURATION, values="rate")
    age_band = table.index.searchsorted(ages, side="right") - 1
    duration_band = table.columns.searchsorted(durations, side="right") - 1
    return table.to_numpy()[age_band, duration_band]


def _stay(leaving: Array) -> float:
    """The expected months in a state that is left at these yearly rates, one for each month."""
    return float(np.exp((leaving / 2 - leaving.cumsum()) / MONTHS).sum()) + 1e-300
