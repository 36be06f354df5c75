"""The priors of all of a panel's transitions as one vector, so that panels share one compiled graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array, Tensor
from bayesdis.estimation.panel.data import PanelLikelihood
from bayesdis.estimation.terms.predictor import Predictor
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import dimension

WEAK = 0.2  # a rate's relative standard error, above which its level is warped


@dataclass(frozen=True)
class PanelPrior:
    """The free variables are every standardised term, then every overridden coefficient, then the smooth terms'.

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
    predictors: Sequence[Predictor]

    @classmethod
    def of(cls, likelihood: PanelLikelihood) -> "PanelPrior":
        predictors = list(likelihood.predictors.values())
        kinds = np.concatenate([np.repeat(range(3), [p.free, len(p.overrides), p.bends]) for p in predictors])
        normal = kinds == 0
        mean = np.concatenate([p.start()[: p.free] for p in predictors])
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
        order = np.argsort(kinds, kind="stable")
        return cls(order, mean, scale[normal], overrides, warped[normal], knee[normal], predictors)

    def add_to_model(self) -> Tensor:
        """Add the priors to the PyMC model in context, and give `sampled`."""
        import pymc as pm
        import pytensor.tensor as pt

        from bayesdis.inference.geometry.warp import warped_normal

        parts = []
        if len(self.mean):
            arrays = {"prior_mean": self.mean, "prior_sd": self.scale, "warped": 1.0 * self.warped, "knee": self.knee}
            data = [pm.Data(name, array) for name, array in arrays.items()]
            parts.append(warped_normal("standardised", *data, dims=dimension("term", range(len(self.mean)))))
        parts += [prior.random_variable(f"override_{number}")[None] for number, prior in enumerate(self.overrides)]
        for number, predictor in enumerate(self.predictors):
            parts += predictor.add_bends(f"predictor_{number}_")
        return pm.Data("placing", np.eye(len(self.order))[:, self.order]) @ pt.concatenate(parts)

    def spreads_in_model(self) -> list[Tensor]:
        """The sds of every smooth curve, after `add_to_model`."""
        return [sds for n, p in enumerate(self.predictors) for sds in p.spreads_in_model(f"predictor_{n}_")]

    def free(self, starts: Sequence[Array]) -> Array:
        """The point that the sampler sees, from the predictors' own starting points."""
        from bayesdis.inference.geometry.warp import to_warped

        pairs = zip(self.predictors, starts, strict=True)
        parts = [np.split(start, [p.free, p.free + len(p.overrides)]) for p, start in pairs]
        point = np.concatenate([own[kind] for kind in range(3) for own in parts])
        places = np.flatnonzero(self.warped)
        point[places] = to_warped(point[places], self.knee[places])
        return point
