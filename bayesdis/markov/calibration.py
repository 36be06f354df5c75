"""Scales the mortality of several states, so that together they have a life table's."""

import numpy as np

from bayesdis.arrays import Array


def calibrate(rates: Array, shares: Array, total: Array, axis: int = -1) -> Array:
    """Scale death `rates` by a common factor, so that their mean weighted by `shares` is `total`.

    `axis` runs over the states in `rates` and `shares`. `total` lacks that axis, and broadcasts to the others.
    Shares need not sum to 1, so a cohort's occupancy serves as it is.

    >>> calibrate(np.array([[0.01, 0.03]]), np.array([[0.5, 0.5]]), np.array([0.04]))
    array([[0.02, 0.06]])
    """
    mean = (shares * rates).sum(axis=axis) / shares.sum(axis=axis)
    return rates * np.expand_dims(total / mean, axis)
