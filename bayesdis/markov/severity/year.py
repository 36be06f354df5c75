"""One year of the graded-severity model of Rickayzen and Walsh (2000): death, deterioration, improvement.

Levels run from 0 (able) to K. A move from m to a worse level n has probability hazard[m] · share[n], so a
year costs O(K), forwards or backwards, and no matrix is formed. The steps take one draw, or a last axis of lanes.
"""

import numpy as np
from numba.extending import register_jitable

from bayesdis.arrays import Array, Tensor
from bayesdis.compiling import kernel
from bayesdis.markov.simd import Numbers, add, at, greater, if_below, inner, largest, lesser, put

# A parameter vector holds these, then the K widths, then the mix of the K + 1 levels at the first age.
SCALARS = (
    "onset_a",
    "onset_b",
    "onset_c",
    "onset_d",
    "onset_e",
    "severity_a",
    "severity_b",
    "severity_c",
    "deterioration",
    "improvement",
    "extra_mortality",
)
WIDTHS = len(SCALARS)
NO_DIP = -1000.0  # an `onset_e` so far from any age that it has no effect
NEARLY_ALL = 1 - 1e-9  # the highest death probability: someone must survive, for the next age to have a mix

# A bit for each limit that a year can hit.
SHRUNK = 1
CAPPED = 2
SCALED = 4
PACED = 8

DEATH, SHARE, TAIL, HAZARD, ALIVE = range(5)  # rows of the working array, each by level

compiled = kernel(nogil=True, error_model="numpy")
# For loops that make no array. Counting references to each view of one would take half their time.
uncounted = kernel(nogil=True, error_model="numpy", _nrt=False)


@register_jitable
def rise(steepness: Tensor, middle: Tensor, age: Tensor) -> Tensor:
    """The paper's 1 / (1 + B^(C − x)), where `steepness` is log B."""
    return 1 / (1 + np.exp(np.minimum(steepness * (middle - age), 700.0)))


@register_jitable
def dip(middle: Tensor, age: Tensor) -> Tensor:
    """The part of onset that is lost around the age `onset_e`."""
    return np.exp(-np.minimum(((age - middle) / 4) ** 2, 50.0)) / 3


@register_jitable
def between(low: Tensor, high: Tensor, steepness: Tensor, middle: Tensor, age: Tensor) -> Tensor:
    """The logistic curve of onset, and of the severity ratio: from `low` at young ages to `high` at old ones."""
    return low + (high - low) * rise(steepness, middle, age)


def extra_by_age(ages: Array) -> Array:
    """The part of `extra_mortality` that the worst level has at each age."""
    return rise(np.log(1.1), 50.0, ages)


def extra_by_level(count: int, above: int) -> Array:
    """The part of the worst level's extra mortality that each of `count` levels has.

    >>> extra_by_level(4, above=1)
    array([0. , 0. , 0.5, 1. ])
    """
    return np.maximum(np.arange(count) - above, 0) / (count - 1 - above)


def expectancies(mix: Array, q: Array) -> Array:
    """Years in each level (row, level) from the first age of `mix` (row, age, level), on a period life table.

    `q` is (row, age), without the last age, in which all die.
    """
    alive = np.hstack([np.full((len(q), 1), 0.5), np.cumprod(1 - q, axis=1)])
    return (alive[:, None, :] @ mix)[:, 0]


@inner
def weighted(values: Array, weights: Array) -> Numbers:
    total = at(values, 0) * at(weights, 0)
    for level in range(1, len(values)):
        total += at(values, level) * at(weights, level)
    return total


@inner
def feasible_extra(q: Numbers, extra: Numbers, load: Numbers) -> tuple[Numbers, Numbers]:
    """Limit extra mortality so that every level's probability is in [0, 1]. `load` is the mean of the ramp."""
    limit = if_below(q, extra * load, SHRUNK, 0.0)
    extra = if_below(q, extra * load, q / load, extra)
    worst = extra * (1 - load)
    return if_below(1 - q, worst, (1 - q) / (1 - load), extra), if_below(1 - q, worst, CAPPED, limit)


@inner
def set_deaths(work: Array, mix: Array, q: Numbers, extra: Numbers, ramp: Array) -> Numbers:
    """Fill the death probabilities by level, whose mean over `mix` is q. Return the limit that was hit."""
    load = weighted(mix, ramp)
    extra, limit = feasible_extra(q, extra, load)
    for level in range(len(mix)):
        put(lesser(q + extra * (ramp[level] - load), 1.0), work, DEATH, level)
    return limit


@inner
def set_moves(work: Array, onset: Numbers, ratio: Numbers, deterioration: Numbers, widths: Array) -> Numbers:
    """Fill each level's share of new disability, the share of all worse levels, and the hazard of worsening."""
    worst = len(widths)
    power = ratio
    total = at(widths, 0)
    limit = tail = 0.0 * total
    put(tail, work, SHARE, 0)
    put(total, work, SHARE, 1)
    for level in range(2, worst + 1):
        put(at(widths, level - 1) * power, work, SHARE, level)
        total = total + at(work, SHARE, level)
        power = power * ratio
    scale = 1 / total
    hazard = onset
    for level in range(worst, -1, -1):
        put(tail, work, TAIL, level)
        put(at(work, SHARE, level) * scale, work, SHARE, level)
        tail = tail + at(work, SHARE, level)
    for level in range(worst + 1):
        tail = at(work, TAIL, level)
        put(hazard, work, HAZARD, level)
        if largest(hazard * tail) > 1 + 1e-12:
            put(if_below(1 + 1e-12, hazard * tail, 1 / tail, hazard), work, HAZARD, level)
            limit = if_below(1 + 1e-12, hazard * tail, SCALED, limit)
        hazard = hazard * deterioration
    return limit


@inner
def step(work: Array, mix: Array, improvement: Numbers, after: Array) -> None:
    """Fill `after` with the mix of the survivors a year on."""
    total = worsening = 0.0 * improvement
    for level in range(len(mix)):
        put(at(mix, level) * (1 - at(work, DEATH, level)), work, ALIVE, level)
        total = total + at(work, ALIVE, level)
    scale = 1 / total
    for level in range(len(mix)):
        alive = at(work, ALIVE, level) * scale
        hazard = at(work, HAZARD, level)
        put(alive, work, ALIVE, level)
        staying = alive * greater(1 - hazard * at(work, TAIL, level), 0.0)
        if level:
            add(staying * improvement, after, level - 1)
            staying = staying * (1 - improvement)
        put(staying + worsening * at(work, SHARE, level), after, level)
        worsening = worsening + alive * hazard


@inner
def if_no_worse(later: Array, improvement: Numbers, level: int) -> Numbers:
    """The mean of `later` for a survivor in `level` who does not deteriorate."""
    return at(later, level) + improvement * (at(later, max(level - 1, 0)) - at(later, level))


@inner
def expect(work: Array, later: Array, improvement: Numbers, now: Array) -> None:
    """Fill `now` with the mean of `later` over the level that each level's survivor reaches: `step`, transposed."""
    worse = 0.0 * improvement
    for level in range(len(later) - 1, -1, -1):
        hazard = at(work, HAZARD, level)
        put(hazard * worse + (1 - hazard * at(work, TAIL, level)) * if_no_worse(later, improvement, level), now, level)
        worse = worse + at(work, SHARE, level) * at(later, level)
