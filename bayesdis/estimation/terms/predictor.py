"""A linear predictor and its prior: sampled in an orthonormal basis, reported in the user's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array, Tensor
from bayesdis.errors import InputError, suggestion
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import dimension

SCALE = 2.5  # default prior standard deviation of each standardised term
ALIASED = 1e-11  # a column is aliased when earlier ones leave less than this share of its length


@dataclass(frozen=True)
class Basis:
    """`columns` = matrix @ `to_user`, orthogonal with mean square 1. An aliased column is all zeros."""

    columns: Array
    to_user: Array
    aliased: Array

    @classmethod
    def of(cls, matrix: Array) -> "Basis":
        rows, size = matrix.shape
        columns = np.array(matrix, dtype=float)
        to_user = np.eye(size)
        aliased = np.zeros(size, dtype=bool)
        for j in range(size):
            for _ in range(2):  # A second pass restores the digits that raw powers cost the first.
                overlap = columns[:, :j].T @ columns[:, j] / rows
                columns[:, j] -= columns[:, :j] @ overlap
                to_user[:, j] -= to_user[:, :j] @ overlap
            length = np.sqrt(np.mean(columns[:, j] ** 2))
            whole = np.sqrt(np.mean(matrix[:, j] ** 2))
            if length <= ALIASED * whole:
                spread = matrix[:, j].std()
                aliased[j] = True
                columns[:, j] = 0.0
                length = spread if spread > ALIASED * whole else 1.0
            columns[:, j] /= length
            to_user[:, j] /= length
        return cls(columns, to_user, aliased)


@dataclass(frozen=True)
class Predictor:
    """Coefficients with a normal prior on each standardised term, but for those the user overrides.

    The sampled vector is the standardised terms, then the overridden coefficients on the user's scale.
    `columns` @ that vector is the predictor, and `to_user` @ it gives the coefficients.
    """

    names: tuple[str, ...]
    columns: Array
    to_user: Array
    level: float
    scale: float
    overrides: Mapping[str, Distribution]

    @classmethod
    def of(cls, names: tuple[str, ...], matrix: Array, level: float, priors: Mapping[str, Distribution]) -> "Predictor":
        """`level` is the prior mean of the predictor. `priors` may name coefficients, and `standardised`."""
        by_spelling = {name.replace(" ", ""): name for name in names}
        scale = SCALE
        overrides = {}
        for key, prior in priors.items():
            if key == "standardised":
                if prior.dist != "Normal" or prior.arguments["mu"] != 0:
                    raise InputError("priors: `standardised` must be Normal with mu = 0.")
                scale = prior.arguments["sigma"]
            elif key.replace(" ", "") in by_spelling:
                overrides[by_spelling[key.replace(" ", "")]] = prior
            else:
                raise InputError(f"priors: there is no parameter '{key}'. {suggestion(key, [*names, 'standardised'])}")
        free = [j for j, name in enumerate(names) if name not in overrides]
        overridden = [names.index(name) for name in overrides]
        basis = Basis.of(matrix[:, free])
        # An overridden column keeps only what the others cannot express, so the two do not correlate.
        overlap = basis.columns.T @ matrix[:, overridden] / len(matrix)
        to_user = np.zeros((len(names), len(names)))
        to_user[free] = np.hstack([basis.to_user, -basis.to_user @ overlap])
        to_user[overridden, len(free) :] = np.eye(len(overridden))
        columns = np.hstack([basis.columns, matrix[:, overridden] - basis.columns @ overlap])
        return cls(names, columns, to_user, level, scale, overrides)

    @property
    def _mean(self) -> Array:
        return self.level * self.columns[:, : len(self.names) - len(self.overrides)].mean(axis=0)

    def add_to_model(self, prefix: str = "", shift: Tensor = None) -> tuple[Tensor, Tensor]:
        """Add the priors to the PyMC model in context. Gives the sampled vector and the user's coefficients.

        `shift` is added to the prior mean of the standardised terms, for a caller that takes it off again.
        """
        import pymc as pm
        import pytensor.tensor as pt

        parts = []
        if len(self._mean):
            mean = pm.Data(f"{prefix}prior_mean", self._mean)
            scale = pm.Data(f"{prefix}prior_sd", self.scale)
            dim = dimension(f"{prefix}term", [name for name in self.names if name not in self.overrides])
            parts.append(pm.Normal(f"{prefix}standardised", mean if shift is None else mean + shift, scale, dims=dim))
        for number, prior in enumerate(self.overrides.values()):
            parts.append(prior.random_variable(f"{prefix}override_{number}")[None])
        sampled = pt.concatenate(parts)
        return sampled, pm.Data(f"{prefix}to_user", self.to_user) @ sampled

    def start(self, coefficients: Array | None = None) -> Array:
        """An unconstrained starting point at the given user's coefficients, or else at the prior mean."""
        if coefficients is None:
            sampled = np.array([*self._mean, *(prior.mean for prior in self.overrides.values())])
        else:
            sampled = np.linalg.solve(self.to_user, coefficients)
        for position, prior in enumerate(self.overrides.values(), len(self._mean)):
            sampled[position] = prior.unconstrained(sampled[position])
        return sampled

    def priors(self, link: str) -> dict[str, str]:
        """The priors in words, by what they apply to."""
        default = (
            f"Normal, standard deviation {self.scale:g} on the {link} scale for each term once the terms are made "
            f"uncorrelated with unit variance; centred on a flat {link} of {self.level:.3g}"
        )
        words = {"other coefficients" if self.overrides else "coefficients": default} if len(self._mean) else {}
        return words | {name: str(prior) for name, prior in self.overrides.items()}
