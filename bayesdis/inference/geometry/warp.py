"""Samples a logarithm as itself below a knee, and as its exponential above it. Importing this loads PyMC."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesdis.arrays import Array, Tensor


class Warp(Transform):
    """value = knee + log(softplus(u)) where `warped`, and no change elsewhere."""

    name = "warped"
    ndim_supp = 0

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, warped, knee = inputs
        rate = pt.exp(value - knee)
        return pt.where(warped > 0, rate + pt.log1mexp(-rate), value)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, warped, knee = inputs
        return pt.where(warped > 0, knee + pt.log(pt.softplus(value)), value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        *_, warped, _ = inputs
        return pt.where(warped > 0, -pt.softplus(-value) - pt.log(pt.softplus(value)), 0.0)


def warped_normal(name: str, mean: Tensor, scale: Tensor, warped: Tensor, knee: Tensor, **dims: str) -> Tensor:
    """A normal prior that is sampled through Warp. A transform can read only its own variable's parameters."""

    def logp(value: Tensor, mean: Tensor, scale: Tensor, *_: Tensor) -> Tensor:
        return pm.logp(pm.Normal.dist(mean, scale), value)

    def random(mean: Array, scale: Array, *_: Array, rng: np.random.Generator, size: tuple[int, ...] | None) -> Array:
        return rng.normal(mean, scale, size)

    def centre(variable: Tensor, size: Tensor, mean: Tensor, *_: Tensor) -> Tensor:
        return mean

    parameters = mean, scale, warped, knee
    return pm.CustomDist(name, *parameters, logp=logp, random=random, support_point=centre, transform=Warp(), **dims)


def to_warped(value: Array, knee: Array | float) -> Array:
    """The sampler's coordinate for a warped value."""
    rate = np.exp(value - knee)
    return rate + np.log(-np.expm1(-rate))
