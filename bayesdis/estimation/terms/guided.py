"""Normal priors, sampled in coordinates that suit any weight of evidence.

Sampling x ~ Normal(mu, sigma) as it stands makes a funnel where the data are weak, and sampling (x − mu)/sigma makes
one where they are strong. Here x is standardised by the mean and spread that it would have if the likelihood were
normal. The prior is exact, whatever that guide: it affects efficiency alone.
"""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array, Tensor
from bayesdis.inference.model import dimension


@dataclass(frozen=True)
class Guide:
    """A normal approximation to the likelihood of a vector."""

    estimate: Array
    precision: Array

    def normal(self, name: str, mu: Tensor, sigma: Tensor, weight: Tensor = 1.0) -> Tensor:
        """A vector of independent Normal(mu, sigma), in the PyMC model in context. Its free variable starts at 0.

        `sigma` is a scalar. `weight` multiplies the precision, as a dispersion does.
        """
        import pymc as pm
        import pytensor.tensor as pt

        axes, estimate, precision = self._principal_axes(name, weight)
        rotation = pm.Data(f"{name}_axes", axes)
        dim = dimension(f"{name}_axis", range(len(axes)))
        prior = (mu * pt.ones_like(estimate)) @ rotation
        return rotation @ guided_normal(name, prior, sigma, precision, precision * (estimate - prior), dims=dim)

    def level(
        self, name: str, mu: Tensor, sigma: Tensor, along: Array, scatter: Tensor, weight: Tensor = 1.0
    ) -> Tensor:
        """One Normal(mu, sigma), where the vector is Normal(that · `along`, `scatter`). Its free variable starts at 0.

        The less the vector scatters, the better its level is known, which makes a funnel of its own.
        """
        import pymc as pm

        axes, estimate, precision = self._principal_axes(name, weight)
        slope = pm.Data(f"{name}_along", along @ axes)
        weights = slope * precision / (1 + precision * scatter**2)
        return guided_normal(name, mu, sigma, (weights * slope).sum(), (weights * (estimate - mu * slope)).sum())

    def _principal_axes(self, name: str, weight: Tensor) -> tuple[Array, Tensor, Tensor]:
        """The eigenvectors of the precision, with the estimate and the precision along them."""
        import pymc as pm

        sizes, axes = np.linalg.eigh(self.precision)
        estimate = pm.Data(f"{name}_estimate", self.estimate @ axes)
        return axes, estimate, weight * pm.Data(f"{name}_precision", sizes.clip(min=0))


def guided_normal(name: str, mu: Tensor, sigma: Tensor, precision: Tensor, score: Tensor, **dims: str) -> Tensor:
    """Normal(mu, sigma), standardised as for a likelihood with this precision, and this slope at `mu`."""
    import pymc as pm

    spread = (precision + sigma**-2) ** -0.5
    shift = spread**2 * score
    return mu + shift + spread * pm.Normal(name, -shift / spread, sigma / spread, **dims)
