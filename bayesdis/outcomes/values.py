"""Years, present values, premiums and risks, from any projection. Each is (cohort, row), as its `starts` are."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.projection.base import Projection, Totals
from bayesdis.projection.payments import Payments

NOBODY = 1e-200  # a share of a cohort


def present_values[Key](projection: Projection, payments: Mapping[Key, Payments]) -> dict[Key, Array]:
    """The value of each of the payments to each cohort, at its own start."""
    payments = from_first_age(projection, payments)
    return at_start(projection, payments, projection.totals(list(payments.values())))


def from_first_age[Key](projection: Projection, payments: Mapping[Key, Payments]) -> dict[Key, Payments]:
    """The payments as a projection takes them: with any yield curve as it is seen from its first age."""
    age = projection.first_age
    return {
        key: one if one.discount.origin is None else replace(one, discount=one.discount.from_age(age))
        for key, one in payments.items()
    }


def at_start[Key](projection: Projection, payments: Mapping[Key, Payments], totals: Totals) -> dict[Key, Array]:
    """The `present_values`, where the cohorts have been followed with these payments `from_first_age`."""
    ages = np.array([start.age for start in projection.starts])
    times = ages - projection.first_age
    values = {}
    for (key, one), value in zip(payments.items(), totals.paid, strict=True):
        for state, amounts in one.final.items():
            last = projection.last_age
            value = value + totals.closing[state] * amounts.at_age(last) * one.discount.factor(last - ages.min())
        if times.any() and not one.discount.is_zero:
            value = value / one.discount.factors(times).T
        for state, amounts in one.initial.items():
            value = value + totals.opening[state] * amounts.at(ages).T
        values[key] = value
    return values


def years_in_states(projection: Projection) -> dict[str, Payments]:
    """The payments whose values are the years lived in each state."""
    return {state: Payments.annuity([state]) for state in projection.living}


def net_premium(benefits: Array, annuity: Array) -> Array:
    """The level yearly premium that is worth as much as the benefits. `annuity` is the value of 1 a year."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return benefits / annuity


def risk_of_entering(totals: Totals, state: str) -> tuple[Array, Array]:
    """The chance of ever entering a state, among those who begin outside it; and which cohorts have any such."""
    outside = sum((share for other, share in totals.opening.items() if other != state), np.zeros(1))
    return totals.entered[state] / np.maximum(outside, 1e-300), outside[:, 0] > NOBODY
