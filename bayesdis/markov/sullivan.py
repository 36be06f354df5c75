"""Sullivan's method: years lived at each single age, shared out by prevalence."""

from itertools import pairwise

import numpy as np

from bayesdis.arrays import Array


def survivorship(hazard: Array, timing: Array) -> tuple[Array, Array]:
    """l and L by (draw, age), from yearly hazards whose last age is open.

    `timing` is a life table's own L over what a constant hazard would give. It keeps that L exact, and
    carries it over to other hazards.
    """
    alive = np.exp(hazard - _so_far(hazard))
    years = np.divide(-np.expm1(-hazard), hazard, out=np.ones_like(hazard, dtype=float), where=hazard != 0)
    years[:, -1] = 1 / hazard[:, -1]
    return alive, alive * years * timing


def onwards(values: Array) -> Array:
    """The sum from each age to the last."""
    return _so_far(values[:, ::-1])[:, ::-1]


def _so_far(values: Array) -> Array:
    """The sum from the first age to each. NumPy's own takes one row at a time, which is slow when they are many."""
    if len(values) < values.shape[1]:
        return values.cumsum(axis=1)
    by_age = np.array(values.T, dtype=float, order="C")
    for before, own in pairwise(by_age):
        own += before
    return by_age.T


def stepwise_replacement(start: tuple[Array, Array], end: tuple[Array, Array], weights: Array, edges: Array) -> Array:
    """The change in Σ L·weight / l that each band's mortality makes, as (row, band), from the first age.

    `start` and `end` are l and L, as (row, age). `edges` are the positions at which the bands begin. Bands are replaced
    from young to old, and the two directions are averaged (Andreev, Shkolnikov and Begun, 2002).
    """
    alive = [np.maximum(table[0][:, edges] / table[0][:, :1], 1e-300) for table in (start, end)]
    ahead = [onwards(table[1] * weights)[:, edges] / table[0][:, :1] for table in (start, end)]

    def replaced(old: int, new: int) -> Array:
        """The changes, as one table's bands give way to the other's."""
        mixed = ahead[new][:, :1] - ahead[new] + alive[new] / alive[old] * ahead[old]
        return np.diff(mixed, append=np.broadcast_to(ahead[new][:, :1], (len(mixed), 1)))

    return (replaced(0, 1) - replaced(1, 0)) / 2


def among_causes(part: Array, start: Array, end: Array, slope: Array, shares: Array) -> Array:
    """Divide each band's `part` (row, band) in proportion to each cause's change in the death rate.

    `start` and `end` are the rates, as (row, band, cause). In row 0 the proportion is exact. In a draw whose causes
    nearly cancel it would be 0/0, so there the part for a unit of change is drawn towards `slope` (band), the central
    one. The trace that is left over goes by `shares` (band, cause), so that the causes add up in every row.
    """
    by_cause = end - start
    change = by_cause.sum(axis=2)
    noise = change.var(axis=0) + np.finfo(float).tiny
    per_unit = (part * change + noise * slope) / (change**2 + noise)
    per_unit[0] = slope
    return per_unit[..., None] * by_cause + (part - per_unit * change)[..., None] * shares
