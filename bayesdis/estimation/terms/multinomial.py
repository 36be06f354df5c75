"""The multinomial and the Dirichlet-multinomial, for counts whose last two axes are the row and the category."""

import numpy as np
from scipy import special

from bayesdis.arrays import Array, Maths, Tensor
from bayesdis.estimation.terms.families import concentration, observed_counts

PLAIN = "multinomial"
OVERDISPERSED = "dirichlet_multinomial"


def count_kernel(xp: Maths, counts: Tensor, log_shares: Tensor, dispersion: Tensor | None) -> Tensor:
    """Each row's log likelihood, but for `count_constant`. `dispersion` is 1/√concentration."""
    if dispersion is None:
        return (counts * log_shares).sum(axis=-1)
    size = concentration(dispersion)
    weights = size * xp.exp(log_shares)
    total = counts.sum(axis=-1, keepdims=True)
    whole = (xp.gammaln(total + size) - xp.gammaln(size)).sum(axis=-1)
    return (xp.gammaln(counts + weights) - xp.gammaln(weights)).sum(axis=-1) - whole


def count_constant(counts: Array) -> Array:
    return special.gammaln(counts.sum(axis=1) + 1) - special.gammaln(counts + 1).sum(axis=1)


def draw_counts(random: np.random.Generator, shares: Array, totals: Array, dispersion: Array | float | None) -> Array:
    """Counts of the shape of `shares`."""
    if dispersion is not None:
        # Gamma variates by their logarithms, since those of a tiny shape round to zero.
        shape = shares / dispersion**2 + 1e-300
        logs = np.log(random.gamma(shape + 1)) + np.log(random.uniform(size=shape.shape)) / shape
        shares = np.exp(logs - logs.max(axis=-1, keepdims=True))
    whole = np.maximum(np.rint(totals), 1)  # An effective total is a fraction.
    counts = random.multinomial(whole.astype(np.int64), shares / shares.sum(axis=-1, keepdims=True))
    return counts * (totals / whole)[:, None]


def first_and_rest(xp: Maths, values: Tensor) -> Tensor:
    """Two categories: the first, and all the others together."""
    return xp.stack([values[..., 0], values[..., 1:].sum(axis=-1)], axis=-1)


def observe_counts(
    name: str,
    counts: Array,
    log_shares: Tensor,
    *dispersion: Tensor,
    dims: tuple[str, str],
    coarse: Array | None = None,
) -> None:
    """Add the counts to the PyMC model in context. In the rows marked `coarse`, only `first_and_rest` is evidence."""
    import pymc as pm
    import pytensor.tensor as pt

    def logp(counts: Tensor, log_shares: Tensor, _: Tensor, constant: Tensor, spread: Tensor = None) -> Tensor:
        spread = None if spread is None else spread[..., None]
        kernel = count_kernel(pt, counts, log_shares, spread)
        if coarse is not None:
            two = first_and_rest(pt, counts), pt.log(first_and_rest(pt, pt.exp(log_shares)))
            kernel = pt.where(marks > 0, count_kernel(pt, *two, spread), kernel)
        return constant + kernel

    def random(logs: Array, totals: Array, _: Array, spread: Tensor = None, *, rng: Tensor, size: object) -> Array:
        return draw_counts(rng, np.exp(logs), totals, None if spread is None else np.ravel(spread)[0])

    constants = count_constant(counts)
    if coarse is not None:
        marks = pm.Data("coarse", 1.0 * coarse)
        constants = np.where(coarse, count_constant(first_and_rest(np, counts)), constants)
    arguments = log_shares, pm.Data("total", counts.sum(axis=1)), pm.Data("constant", constants), *dispersion
    signature = "(k),(),(),()->(k)" if dispersion else "(k),(),()->(k)"
    pm.CustomDist(name, *arguments, logp=logp, random=random, signature=signature, **observed_counts(counts, *dims))
