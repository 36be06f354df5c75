"""One year of the graded-severity model of Rickayzen and Walsh (2000): death, deterioration, improvement.

Levels run from 0 (able) to K. A move from m to a worse level n has probability hazard[m] · share[n], so a
year costs O(K), forwards or backwards, and no matrix is formed.
"""

import numpy as np
from numba.extending import register_jitable

from bayesdis.arrays import Array, Tensor
from bayesdis.compiling import kernel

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

SHRUNK, CAPPED, SCALED, PACED = 1, 2, 4, 8  # a bit for each limit that a year can hit
DEATH, SHARE, TAIL, HAZARD, ALIVE = range(5)  # rows of the working array, each by level

inlined = kernel(nogil=True, inline="always", error_model="numpy")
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


@inlined
def weighted(values: Array, weights: Array) -> float:
    total = 0.0
    for level in range(len(values)):
        total += values[level] * weights[level]
    return total


@inlined
def feasible_extra(q: float, extra: float, load: float) -> tuple[float, int]:
    """The extra mortality that leaves every level's probability in [0, 1]. `load` is the mean of the ramp."""
    limit = 0
    if extra * load > q:
        extra, limit = q / load, SHRUNK
    if extra * (1 - load) > 1 - q:
        extra, limit = (1 - q) / (1 - load), CAPPED
    return extra, limit


@inlined
def set_deaths(work: Array, mix: Array, q: float, extra: float, ramp: Array) -> int:
    """Death probabilities by level, whose mean over `mix` is q. Gives the limit that was hit."""
    load = weighted(mix, ramp)
    extra, limit = feasible_extra(q, extra, load)
    for level in range(len(mix)):
        work[DEATH, level] = min(q + extra * (ramp[level] - load), 1.0)
    return limit


@inlined
def set_moves(work: Array, onset: float, ratio: float, deterioration: float, widths: Array) -> int:
    """Each level's share of new disability, the share of all worse levels, and the hazard of worsening."""
    worst, power, total = len(widths), 1.0, 0.0
    work[SHARE, 0] = 0.0
    for level in range(1, worst + 1):
        work[SHARE, level] = widths[level - 1] * power
        total += widths[level - 1] * power
        power *= ratio
    scale, tail = 1 / total, 0.0
    for level in range(worst, -1, -1):
        work[TAIL, level] = tail
        work[SHARE, level] *= scale
        tail += work[SHARE, level]
    limit, hazard = 0, onset
    for level in range(worst + 1):
        work[HAZARD, level] = hazard
        if hazard * work[TAIL, level] > 1 + 1e-12:
            work[HAZARD, level], limit = 1 / work[TAIL, level], SCALED
        hazard *= deterioration
    return limit


@inlined
def step(work: Array, mix: Array, improvement: float, after: Array) -> None:
    """The mix of the survivors a year on."""
    total = 0.0
    for level in range(len(mix)):
        work[ALIVE, level] = mix[level] * (1 - work[DEATH, level])
        total += work[ALIVE, level]
    scale, worsening = 1 / total, 0.0
    for level in range(len(mix)):
        work[ALIVE, level] *= scale
        staying = work[ALIVE, level] * max(1 - work[HAZARD, level] * work[TAIL, level], 0.0)
        if level:
            after[level - 1] += staying * improvement
            staying *= 1 - improvement
        after[level] = staying + worsening * work[SHARE, level]
        worsening += work[ALIVE, level] * work[HAZARD, level]


@inlined
def if_no_worse(later: Array, improvement: float, level: int) -> float:
    """The mean of `later` for a survivor in `level` who does not deteriorate."""
    return later[level] + improvement * (later[max(level - 1, 0)] - later[level])


@inlined
def expect(work: Array, later: Array, improvement: float, now: Array) -> None:
    """For a survivor in each level, the mean of `later` over the level that they reach: `step`, transposed."""
    worse = 0.0
    for level in range(len(later) - 1, -1, -1):
        hazard = work[HAZARD, level]
        now[level] = hazard * worse + (1 - hazard * work[TAIL, level]) * if_no_worse(later, improvement, level)
        worse += work[SHARE, level] * later[level]
