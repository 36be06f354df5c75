"""Bands of ages to single ages, smoothly, keeping each band's people and cases."""

import numpy as np
from scipy import special

from bayesdis.arrays import Array

FLATNESS = 1e-4  # weight of first differences beside second ones; it settles what curvature leaves open


def graduate(widths: Array, prevalence: Array, people: Array, oldest: Array | None = None) -> tuple[Array, Array]:
    """Graduate consecutive bands, and return prevalence and people at each single age.

    People follow a monotone cubic through their running total, but in the last band they are in proportion to
    `oldest` if that is given. Prevalence is the curve with the least squared second differences, on the logit scale,
    that gives every band its own cases.

    >>> p, people = graduate(np.array([2, 2]), np.array([0.1, 0.2]), np.array([100, 100]))
    >>> (p * people).reshape(2, 2).sum(axis=1).round(6)
    array([10., 20.])
    """
    from scipy.interpolate import PchipInterpolator

    edges = np.append(0, widths.cumsum())
    size = edges[-1]
    band = np.repeat(np.arange(len(widths)), widths)
    knots = edges
    known = people
    if oldest is not None:
        knots = np.append(edges[:-2], np.arange(edges[-2], size + 1))
        known = np.append(people[:-1], people[-1] * oldest / oldest.sum())
    spread = np.diff(PchipInterpolator(knots, np.append(0, known.cumsum()))(np.arange(size + 1))).clip(min=0)
    shares = (band == np.arange(len(widths))[:, None]) * np.where(people[band] > 0, spread, 1.0)
    shares /= shares.sum(axis=1, keepdims=True)

    first = np.diff(np.eye(size), 1, axis=0)
    second = np.diff(np.eye(size), 2, axis=0)
    roughness = second.T @ second + FLATNESS * first.T @ first
    wanted = special.logit(prevalence)
    z = wanted[band]
    for iteration in range(200):
        p = special.expit(z)
        mean = shares @ p
        slopes = shares * (p * (1 - p)) / (mean * (1 - mean))[:, None]
        gap = wanted - special.logit(mean)
        if iteration and np.abs(gap).max() < 1e-10:
            break
        # On a ragged standard the smoothing may circle, so later steps only restore the totals.
        pull = -roughness @ z if iteration < 20 else np.zeros(size)
        system = np.block([[roughness, slopes.T], [slopes, np.zeros((len(widths),) * 2)]])
        step = np.linalg.solve(system, np.append(pull, gap))[:size]
        z = z + step / max(1.0, np.abs(step).max())
    else:
        raise ArithmeticError("the graduation did not keep the bands' totals")
    return p, spread
