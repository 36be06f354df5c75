"""The multinomial and the Dirichlet-multinomial, for counts whose last two axes are the row and the category."""

import numpy as np
from scipy import special

from bayesdis.arrays import Array, Maths, Tensor
from bayesdis.estimation.terms.families import concentration, observed_counts

PLAIN, OVERDISPERSED = "multinomial", "dirichlet_multinomial"


def count_kernel(xp: Maths, counts: Tensor, log_shares: Tensor, dispersion: Tensor | None) -> Tensor:
    """Each row's log likelihood, but for `count_constant`. `dispersion` is 1/√concentration."""
    if dispersion is None:
        return (counts * log_shares).sum(axis=-1)
    size = concentration(dispersion)
    weights, total = size * xp.exp(log_shares), counts.sum(axis=-1, keepdims=True)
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


def observe_counts(name: str, counts: Array, log_shares: Tensor, *dispersion: Tensor, dims: tuple[str, str]) -> None:
    """Add the counts to the PyMC model in context."""
    import pymc as pm
    import pytensor.tensor as pt

    def logp(counts: Tensor, log_shares: Tensor, _: Tensor, constant: Tensor, spread: Tensor = None) -> Tensor:
        return constant + count_kernel(pt, counts, log_shares, None if spread is None else spread[..., None])

    def random(logs: Array, totals: Array, _: Array, spread: Tensor = None, *, rng: Tensor, size: object) -> Array:
        return draw_counts(rng, np.exp(logs), totals, None if spread is None else np.ravel(spread)[0])

    given = log_shares, pm.Data("total", counts.sum(axis=1)), pm.Data("constant", count_constant(counts)), *dispersion
    signature = f"(k),(),(){',()' * len(dispersion)}->(k)"
    pm.CustomDist(name, *given, logp=logp, random=random, signature=signature, **observed_counts(counts, *dims))
