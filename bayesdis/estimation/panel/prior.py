"""The priors of all of a panel's transitions as one vector, so that panels share one compiled graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array, Tensor
from bayesdis.estimation.panel.data import PanelLikelihood
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import dimension

WEAK = 0.2  # a rate's relative standard error, above which its level is warped


@dataclass(frozen=True)
class PanelPrior:
    """The free variables are every standardised term, then every overridden coefficient.

    For a rate that the data barely tell from zero, the log has a long tail below and a steep fall above, where
    NUTS diverges. So its level is `warped`: sampled as u, where rate = exp(`knee`)·softplus(u) and
    exp(`knee`) is the rate's standard error. That is the log below the knee, and the rate itself above it.
    The prior is unchanged.
    """

    order: Array  # the position in `sampled` of each free variable
    mean: Array
    scale: Array
    overrides: Sequence[Distribution]
    warped: Array
    knee: Array

    @classmethod
    def of(cls, likelihood: PanelLikelihood) -> "PanelPrior":
        predictors = likelihood.predictors.values()
        normal = np.concatenate([np.arange(len(p.names)) < len(p.names) - len(p.overrides) for p in predictors])
        mean = np.concatenate([p.start() for p in predictors])
        scale = np.concatenate([np.full(len(p.names), p.scale) for p in predictors])
        level = np.concatenate([(np.abs(p.columns - 1) < 1e-9).all(axis=0) for p in predictors])
        best = likelihood.from_basis @ likelihood.maximum.point
        scores = likelihood.scores(best)[:, : len(level)]
        best = best[: len(level)]

        # At a maximum on the boundary the scores do not cancel, and their sum sets the scale.
        error = 1 / np.sqrt((scores**2).sum(axis=0) + scores.sum(axis=0) ** 2 + 1e-200)
        warped = level & (error > WEAK)
        knee = np.where(warped, np.clip(best + np.log(error), -20, 5), 0.0)
        overrides = [prior for p in predictors for prior in p.overrides.values()]
        return cls(
            np.argsort(~normal, kind="stable"), mean[normal], scale[normal], overrides, warped[normal], knee[normal]
        )

    def add_to_model(self) -> Tensor:
        """Add the priors to the PyMC model in context, and give `sampled`."""
        import pymc as pm
        import pytensor.tensor as pt

        from bayesdis.inference.geometry.warp import warped_normal

        parts = [prior.random_variable(f"override_{number}")[None] for number, prior in enumerate(self.overrides)]
        if len(self.mean):
            arrays = {"prior_mean": self.mean, "prior_sd": self.scale, "warped": 1.0 * self.warped, "knee": self.knee}
            data = [pm.Data(name, array) for name, array in arrays.items()]
            parts.insert(0, warped_normal("standardised", *data, dims=dimension("term", range(len(self.mean)))))
        return pm.Data("placing", np.eye(len(self.order))[:, self.order]) @ pt.concatenate(parts)

    def free(self, start: Array) -> Array:
        """The point that the sampler sees, from the predictors' own starting points, joined."""
        from bayesdis.inference.geometry.warp import to_warped

        point = start[self.order]
        places = np.flatnonzero(self.warped)
        point[places] = to_warped(point[places], self.knee[places])
        return point
