"""Net premiums and reserves. Each array is (cohort, row), as a projection's `starts` are."""

from collections.abc import Sequence

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.summary import Rows
from bayesdis.outcomes.values import present_values
from bayesdis.projection.base import Projection
from bayesdis.projection.payments import Payments


def benefits_and_annuity(
    projection: Projection, benefits: Sequence[Payments], states: Sequence[str]
) -> tuple[Array, Array]:
    """The value of the benefits together, and that of 1 a year in the states in which premiums are paid."""
    annuity = Payments.annuity(states, benefits[0].discount)
    *values, premiums = present_values(projection, dict(enumerate([*benefits, annuity]))).values()
    return sum(values, np.zeros(1)), premiums


def charged(premiums: Array, rows: Rows) -> Array:
    """The one premium that a policy has, by row: the frequentist estimate, and in the draws the posterior mean.

    If each draw had its own, the premium would offset the benefits, and hide much of the doubt about the reserve.
    """
    if len(premiums) == 1:
        return premiums
    single = np.full(len(premiums), premiums[0])
    if rows.draws:
        single[rows.posterior] = premiums[rows.posterior].mean()
    return single


def reserve(benefits: Array, annuity: Array, premium: Array) -> Array:
    """The prospective reserve: the value of the benefits, less that of the premiums still to come."""
    return benefits - premium * annuity
