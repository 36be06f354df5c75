"""A cohort under unchanging rates: its mix of levels by age and band, and the exact gradient of that.

`theta` is a parameter vector as `year` lays it out. `table` has three rows, by age: the age, its death
probability, and `extra_by_age`. `ramp` is `extra_by_level`. `weights` (band, age) has rows that sum to 1.
"""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.severity.year import (
    ALIVE,
    CAPPED,
    DEATH,
    HAZARD,
    NEARLY_ALL,
    SHARE,
    SHRUNK,
    TAIL,
    WIDTHS,
    between,
    compiled,
    dip,
    expect,
    extra_by_age,
    feasible_extra,
    if_no_worse,
    rise,
    set_deaths,
    set_moves,
    step,
    uncounted,
    weighted,
)

FLOOR = 1e-12  # added to each band's shares, so that a level that nobody is in has a logarithm


def age_table(ages: Array, q: Array) -> Array:
    """Build the `table` for consecutive ages. `q` leaves out the last of them."""
    return np.array([ages, np.append(np.minimum(q, NEARLY_ALL), 0), extra_by_age(ages)])


@uncounted
def _run(theta: Array, table: Array, ramp: Array, mix: Array, work: Array, limits: Array) -> None:
    """Fill `mix` (age, level), and each year's `work` and `limits`."""
    worst = len(ramp) - 1
    widths = theta[WIDTHS : WIDTHS + worst]
    onset_steepness = np.log(theta[1])
    severity_steepness = np.log(theta[6])
    for level in range(worst + 1):
        mix[0, level] = theta[WIDTHS + worst + level]
    for x in range(table.shape[1] - 1):
        age = table[0, x]
        now = mix[x]
        year = work[x]
        onset = between(theta[0], theta[3], onset_steepness, theta[2], age) * (1 - dip(theta[4], age))
        ratio = between(theta[5], 1.0, severity_steepness, theta[7], age)
        limit = set_deaths(year, now, table[1, x], theta[10] * table[2, x], ramp)
        limits[x] = int(limit + set_moves(year, onset, ratio, theta[8], widths))
        step(year, now, theta[9], mix[x + 1])


@compiled
def stationary(thetas: Array, table: Array, ramp: Array) -> tuple[Array, Array]:
    """Project the mix (row, age, level), and the limits hit (row, age), for each row of `thetas`."""
    ages = table.shape[1]
    mix = np.empty((len(thetas), ages, len(ramp)))
    limits = np.zeros((len(thetas), ages), np.uint8)
    work = np.empty((ages, 5, len(ramp)))
    for row in range(len(thetas)):
        _run(thetas[row], table, ramp, mix[row], work, limits[row])
    return mix, limits


@compiled
def band_shares(thetas: Array, table: Array, ramp: Array, weights: Array) -> Array:
    """Compute each band's mean mix, as (row, band, level)."""
    ages = table.shape[1]
    levels = len(ramp)
    mix = np.empty((ages, levels))
    work = np.empty((ages, 5, levels))
    limits = np.empty(ages, np.uint8)
    shares = np.full((len(thetas), len(weights), levels), FLOOR)
    for row in range(len(thetas)):
        _run(thetas[row], table, ramp, mix, work, limits)
        for band in range(len(weights)):
            for x in range(ages):
                if weights[band, x]:
                    for level in range(levels):
                        shares[row, band, level] += weights[band, x] * mix[x, level]
    return shares


@compiled
def band_gradient(theta: Array, table: Array, ramp: Array, weights: Array, cotangent: Array) -> Array:
    """Differentiate Σ cotangent · band_shares in `theta`, by one pass back from the last age.

    The part for the starting mix holds for changes that keep its sum at 1.
    """
    ages = table.shape[1]
    levels = len(ramp)
    mix = np.empty((ages, levels))
    work = np.empty((ages, 5, levels))
    _run(theta, table, ramp, mix, work, np.empty(ages, np.uint8))
    gradient = np.zeros(len(theta))
    later = np.zeros(levels)
    now = np.zeros(levels)
    scratch = np.empty(levels)
    onset_steepness = np.log(theta[1])
    severity_steepness = np.log(theta[6])
    for x in range(ages - 1, -1, -1):
        if x < ages - 1:
            age = table[0, x]
            year = work[x]
            log_onset, log_ratio = _moves_back(theta, year, later, scratch, gradient)
            _curve_back(theta, 0, theta[3], rise(onset_steepness, theta[2], age), age, log_onset, gradient)
            _curve_back(theta, 5, 1.0, rise(severity_steepness, theta[7], age), age, log_ratio, gradient)
            lost = dip(theta[4], age)
            gradient[4] -= log_onset * lost / (1 - lost) * (age - theta[4]) / 8
            expect(year, later, theta[9], now)
            gradient[10] += table[2, x] * _deaths_back(year, mix[x], table[1, x], theta[10] * table[2, x], ramp, now)
        for band in range(len(weights)):
            if weights[band, x]:
                for level in range(levels):
                    now[level] += weights[band, x] * cotangent[band, level]
        later, now = now, later
    for level in range(levels):
        gradient[WIDTHS + levels - 1 + level] = later[level]
    return gradient


@uncounted
def _moves_back(theta: Array, work: Array, later: Array, by_tail: Array, gradient: Array) -> tuple[float, float]:
    """Add a year's part to the gradient of deterioration, improvement and the widths.

    Gives the gradients of the logarithms of that year's onset and severity ratio.
    """
    levels = len(later)
    worse = 0.0
    log_onset = 0.0
    log_deterioration = 0.0
    for level in range(levels - 1, -1, -1):
        alive = work[ALIVE, level]
        hazard = work[HAZARD, level]
        tail = work[TAIL, level]
        kept = if_no_worse(later, theta[9], level)
        gradient[9] += alive * (1 - hazard * tail) * (later[max(level - 1, 0)] - later[level])
        log_hazard = alive * hazard * (worse - tail * kept)
        by_tail[level] = -alive * hazard * kept
        if hazard * tail > 1 - 1e-15:  # The row was scaled down, so the hazard is 1 / tail.
            by_tail[level] -= log_hazard * hazard
        else:
            log_onset += log_hazard
            log_deterioration += level * log_hazard
        worse += work[SHARE, level] * later[level]
    gradient[8] += log_deterioration / theta[8]
    worsening = 0.0
    through_tails = 0.0
    mean = 0.0
    for level in range(levels):
        by_share = later[level] * worsening + through_tails
        worsening += work[ALIVE, level] * work[HAZARD, level]
        through_tails += by_tail[level]
        by_tail[level] = by_share
        mean += work[SHARE, level] * by_share
    log_ratio = 0.0
    for level in range(1, levels):
        log_width = work[SHARE, level] * (by_tail[level] - mean)
        gradient[WIDTHS + level - 1] += log_width / theta[WIDTHS + level - 1]
        log_ratio += (level - 1) * log_width
    return log_onset, log_ratio


@uncounted
def _curve_back(theta: Array, a: int, top: float, part: float, age: float, by_log: float, gradient: Array) -> None:
    """Add to the gradient of a curve's a, b and c, which begin at position `a`; and for onset, of its d."""
    by_value = by_log / max(theta[a] + (top - theta[a]) * part, 1e-300)
    by_logit = by_value * (top - theta[a]) * part * (1 - part)
    gradient[a] += by_value * (1 - part)
    gradient[a + 1] += by_logit * (age - theta[a + 2]) / theta[a + 1]
    gradient[a + 2] -= by_logit * np.log(theta[a + 1])
    if a == 0:
        gradient[3] += by_value * part


@uncounted
def _deaths_back(work: Array, mix: Array, q: float, wanted: float, ramp: Array, values: Array) -> float:
    """Turn the gradient of the survivors' mix into that of the opening mix, and give that of extra mortality."""
    load = weighted(mix, ramp)
    extra, limit = feasible_extra(q, wanted, load)
    mean = weighted(values, work[ALIVE])
    scale = 1 / (1 - q)
    by_extra = 0.0
    by_load = 0.0
    for level in range(len(mix)):
        values[level] = (values[level] - mean) * scale
        by_extra -= values[level] * mix[level] * (ramp[level] - load)
        by_load += values[level] * mix[level] * extra
    if limit == SHRUNK:
        by_load -= by_extra * extra / load
    elif limit == CAPPED:
        by_load += by_extra * extra / (1 - load)
    for level in range(len(mix)):
        values[level] = values[level] * (1 - work[DEATH, level]) + by_load * ramp[level]
    return 0.0 if limit else by_extra
