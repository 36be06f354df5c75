"""Expectancies and present values of projected occupancy."""

import numpy as np

from bayesdis.arrays import Array

MONTHS = 12


def discount_factors(rate: float | Array, times: float | Array) -> Array:
    """(1 + rate)^−time, as (draw, time). `rate` is one yearly effective rate, or one for each draw."""
    return np.exp(-np.log1p(np.reshape(rate, (-1, 1))) * times)


def trapezoid(occupancy: Array, step: float = 1.0) -> Array:
    """Years in each step: the mean of its opening and closing occupancy, times its length."""
    return step * (occupancy[:, :-1] + occupancy[:, 1:]) / 2


def present_value(occupancy: Array, amount: float | Array, rate: float | Array, step: float = 1.0) -> Array:
    """The value at the start of a yearly `amount`, paid continuously, by the trapezoid rule.

    `occupancy` is (draw, step + 1), for the states that are paid. `amount` is a number, or broadcasts
    to (draw, step).

    >>> present_value(np.ones((1, 3)), 100.0, 0.0)
    array([200.])
    """
    times = occupancy.shape[1]
    paid = np.atleast_2d(amount) * np.full(times - 1, step / 2)
    weights = np.zeros((len(paid), times))  # A step's payment falls half on its opening and half on its close.
    weights[:, :-1] += paid
    weights[:, 1:] += paid
    return np.einsum("...t,...t->...", occupancy, weights * discount_factors(rate, step * np.arange(times)))
