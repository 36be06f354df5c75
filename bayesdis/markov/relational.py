"""Relational forms: ½·logit(p) = alpha + beta·T, where T is a transform of z, the standard's logit."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bayesdis.arrays import Array, Maths, Tensor

FORMS = {
    "brass": ("alpha", "beta"),
    "ewbank_kappa": ("alpha", "beta", "kappa"),
    "ewbank_lambda": ("alpha", "beta", "lambda"),
    "ewbank": ("alpha", "beta", "kappa", "lambda"),
    "piecewise": ("alpha", "beta", "delta"),
}
BENDS = ("kappa", "lambda")
WIDEST_LOGIT = 34.0  # keeps a proportion strictly between 0 and 1


def reach(bend: str, z: Array) -> Array:
    """How far each logit lies into the half that a bend acts on: kappa below a standard of ½, lambda above."""
    return np.maximum(-z if bend == "kappa" else z, 0.0)


def bent(xp: Maths, z: Tensor, x: Tensor) -> Tensor:
    """T = z/2 · (exp(x) − 1)/x, where x is each bend times its `reach`. `xp` is NumPy or PyTensor.

    A series takes over near zero, so that the value and the gradient both tend to those of Brass.
    """
    near = xp.abs(x) < 1e-3
    far = xp.where(near, 1.0, xp.minimum(x, 200.0))
    return z / 2 * xp.where(near, 1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5))), xp.expm1(far) / far)


def transformed(z: Array, parameters: Mapping[str, Array]) -> Array:
    """Compute T for whichever bends are among the parameters. They broadcast against `z`."""
    exponents = [parameters[bend] * reach(bend, z) for bend in BENDS if bend in parameters]
    return bent(np, z, sum(exponents)) if exponents else z / 2


def logits(parameters: Mapping[str, Array], z: Array, below_break: Array) -> Array:
    """Compute logit(p) as (draw, *z.shape), from parameters by draw. A draw whose delta is NaN has no break."""
    shaped = {name: values.reshape(-1, *[1] * z.ndim) for name, values in parameters.items()}
    logit = 2 * shaped["alpha"] + 2 * shaped["beta"] * transformed(z, shaped)
    if "delta" in shaped:
        logit = np.where(below_break & ~np.isnan(shaped["delta"]), 2 * shaped["delta"], logit)
    return np.clip(logit, -WIDEST_LOGIT, WIDEST_LOGIT, out=logit)


def weighted(values: Array, weights: Array) -> Array:
    """Sum values times weights over the last axis, without a temporary array."""
    return np.einsum("...a,...a->...", values, weights)


def shifted_to(logit: Array, shares: Array, wanted: Array) -> Array:
    """Shift all logits alike, so that the proportions' mean by `shares` has the logit `wanted`; return those."""
    odds_against = np.exp(-logit)
    for _ in range(50):
        p = np.reciprocal(1 + odds_against)
        mean = weighted(p, shares).clip(1e-300, 1 - 1e-15)
        gap = wanted - special.logit(mean)
        if not (np.abs(gap) > 1e-6).any():
            break
        slope = (mean - np.einsum("...a,...a,...a->...", p, p, shares)) / (mean * (1 - mean))
        odds_against *= np.exp(-np.clip(gap / np.maximum(slope, 1e-3), -2, 2))[..., None]
    return p
