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


def expectancies(alive: Array, lived: Array, prevalence: Array, starts: Array) -> dict[str, Array]:
    """Expected years, in all and by state, as (draw, start). `starts` are positions on the axis of age.

    >>> expectancies(np.ones((1, 2)), np.ones((1, 2)), np.array([[0.1, 0.3]]), np.array([0]))["disabled_years"]
    array([[0.4]])
    """
    life, disabled = (onwards(years)[:, starts] / alive[:, starts] for years in (lived, lived * prevalence))
    return {
        "life_expectancy": life,
        "disability_free_years": life - disabled,
        "disabled_years": disabled,
        "disability_free_share": 1 - disabled / life,
    }


def decompose(years: tuple[Array, Array], shares: tuple[Array, Array]) -> tuple[Array, Array]:
    """The change in Σ years·share from one population to another: the part due to years, and to shares.

    Each change is weighted by the mean of the other factor, so the parts add up exactly, and reversing the
    populations only changes their signs.
    """
    return (
        ((years[1] - years[0]) * (shares[0] + shares[1]) / 2).sum(axis=1),
        ((shares[1] - shares[0]) * (years[0] + years[1]) / 2).sum(axis=1),
    )
