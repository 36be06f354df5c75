"""Discount factors."""

import numpy as np

from bayesdis.arrays import Array

MONTHS = 12


def discount_factors(rate: float | Array, times: float | Array) -> Array:
    """(1 + rate)^−time, as (draw, time). `rate` is one yearly effective rate, or one for each draw."""
    return np.exp(-np.log1p(np.reshape(rate, (-1, 1))) * times)
