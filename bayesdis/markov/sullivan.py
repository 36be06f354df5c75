"""Sullivan's method: years lived at each single age, shared out by prevalence."""

import numpy as np
from scipy import special

from bayesdis.arrays import Array


def survivorship(hazard: Array, timing: Array) -> tuple[Array, Array]:
    """l and L by (draw, age), from yearly hazards whose last age is open.

    `timing` is a life table's own L over what a constant hazard would give. It keeps that L exact, and
    carries it over to other hazards.
    """
    alive = np.exp(hazard - hazard.cumsum(axis=1))
    years = special.exprel(-hazard)
    years[:, -1] = 1 / hazard[:, -1]
    return alive, alive * years * timing


def onwards(values: Array) -> Array:
    """The sum from each age to the last."""
    return values[:, ::-1].cumsum(axis=1)[:, ::-1]


def decompose(years: tuple[Array, Array], shares: tuple[Array, Array]) -> tuple[Array, Array]:
    """The change in Σ years·share from one population to another: the part due to years, and to shares.

    Each change is weighted by the mean of the other factor, so the parts add up exactly, and reversing the
    populations only changes their signs.
    """
    return (
        ((years[1] - years[0]) * (shares[0] + shares[1]) / 2).sum(axis=1),
        ((shares[1] - shares[0]) * (years[0] + years[1]) / 2).sum(axis=1),
    )
