"""Coordinates for a dispersion that a few very large counts hold well away from zero.

There the log density falls as −1/dispersion², which on the log scale is too steep for any step size.
As a function of 1/dispersion it is a parabola.
"""

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesdis.arrays import Tensor
from bayesdis.inference.distributions import Distribution


class ReciprocalBelow(Transform):
    """dispersion = knee / softplus(−x): x is its logarithm above the knee, and its reciprocal below.

    The knee is the random variable's last input, which is how a transform can depend on data.
    """

    name = "reciprocal_below"
    ndim_supp = 0

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return -inputs[-1] / value - pt.log1mexp(-inputs[-1] / value)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return inputs[-1] / pt.softplus(-value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(inputs[-1]) - pt.softplus(value) - 2 * pt.log(pt.softplus(-value))


def dispersion_variable(prior: Distribution, knee: float) -> Tensor:
    """Add `dispersion` to the PyMC model in context. The prior must span all positive numbers."""
    return pm.CustomDist(
        "dispersion",
        pm.Data("dispersion_knee", knee),
        logp=lambda value, _: pm.logp(getattr(pm, prior.dist).dist(**prior.arguments), value),
        random=lambda _, rng=None, size=None: prior.scipy().rvs(size, random_state=rng),
        support_point=lambda _, size, knee: knee,
        default_transform=ReciprocalBelow(),
    )
