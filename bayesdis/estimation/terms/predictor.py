"""A linear predictor and its prior: sampled in an orthonormal basis, reported in the user's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from bayesdis.arrays import Array, Tensor
from bayesdis.errors import InputError, suggestion
from bayesdis.estimation.terms.smooth import Roughness, Smooth
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import dimension
from bayesdis.inference.penalised import FREE, ROUGHNESS

SCALE = 2.5  # default prior standard deviation of each standardised term
ALIASED = 1e-11  # a column is aliased when earlier ones leave less than this share of its length


@dataclass(frozen=True)
class Basis:
    """`columns` = matrix @ `to_user`, orthogonal with mean square 1. An aliased column is all zeros.

    `curves` numbers the smooth curve that each column is a bend of, or is FREE. A bend keeps the user's coefficient,
    which is what its penalty is on, and is made orthogonal only to the columns that are free.
    """

    columns: Array
    to_user: Array
    aliased: Array
    curves: Array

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
        return cls(columns, to_user, aliased, np.full(size, FREE))

    @classmethod
    def penalised(cls, matrix: Array, curves: Array) -> "Basis":
        free = curves == FREE
        basis = cls.of(matrix[:, free])
        overlap = basis.columns.T @ matrix[:, ~free] / len(matrix)
        columns = np.array(matrix, dtype=float)
        columns[:, free] = basis.columns
        columns[:, ~free] -= basis.columns @ overlap
        to_user = np.eye(len(curves))
        to_user[np.ix_(free, free)] = basis.to_user
        to_user[np.ix_(free, ~free)] = -basis.to_user @ overlap
        aliased = np.zeros(len(curves), dtype=bool)
        aliased[free] = basis.aliased
        return cls(columns, to_user, aliased, curves)

    @classmethod
    def joined(cls, bases: Sequence["Basis"]) -> "Basis":
        """Several predictors' bases, end to end. Its `columns` have a row for each, with the means of its own."""
        curves = np.zeros(0, dtype=int)
        for basis in bases:
            before = curves.max(initial=FREE) + 1
            curves = np.append(curves, np.where(basis.curves == FREE, FREE, basis.curves + before))
        return cls(
            block_diag(*(basis.columns.mean(axis=0) for basis in bases)),
            block_diag(*(basis.to_user for basis in bases)),
            np.concatenate([basis.aliased for basis in bases]),
            curves,
        )


@dataclass(frozen=True)
class Predictor:
    """Coefficients with a normal prior on each standardised term, but for those the user overrides.

    The sampled vector is the standardised terms, then the overridden coefficients and any bends on the user's scale.
    `columns` @ that vector is the predictor, and `to_user` @ it gives the coefficients.
    """

    names: tuple[str, ...]
    columns: Array
    to_user: Array
    level: float
    scale: float
    overrides: Mapping[str, Distribution]
    smooths: tuple[Roughness, ...] = ()

    @classmethod
    def of(
        cls,
        names: tuple[str, ...],
        matrix: Array,
        level: float,
        priors: Mapping[str, Distribution],
        smooths: Sequence[Smooth] = (),
        prefix: str = "",
    ) -> "Predictor":
        """`level` is the prior mean of the predictor. `priors` may name coefficients, `standardised`, and an `sd(s())`.

        The bends of `smooths` are the last columns. `prefix` opens the names of their sds.
        """
        priors = dict(priors)
        roughness = tuple(Roughness.of(smooth, prefix, priors) for smooth in smooths)
        first_bend = len(names) - sum(term.count for term in roughness)
        by_spelling = {name.replace(" ", ""): name for name in names[:first_bend]}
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
                known = [*names[:first_bend], *(term.key for term in roughness), "standardised"]
                raise InputError(f"priors: there is no parameter '{key}'. {suggestion(key, known)}")
        free = [j for j, name in enumerate(names[:first_bend]) if name not in overrides]
        overridden = [*map(names.index, overrides), *range(first_bend, len(names))]
        basis = Basis.of(matrix[:, free])
        # An overridden column, or a bend, keeps only what the others cannot express, so the two do not correlate.
        overlap = basis.columns.T @ matrix[:, overridden] / len(matrix)
        to_user = np.zeros((len(names), len(names)))
        to_user[free] = np.hstack([basis.to_user, -basis.to_user @ overlap])
        to_user[overridden, len(free) :] = np.eye(len(overridden))
        columns = np.hstack([basis.columns, matrix[:, overridden] - basis.columns @ overlap])
        return cls(names, columns, to_user, level, scale, overrides, roughness)

    @property
    def bends(self) -> int:
        return sum(term.count for term in self.smooths)

    @property
    def free(self) -> int:
        """The count of standardised terms."""
        return len(self.names) - len(self.overrides) - self.bends

    @property
    def spreads(self) -> tuple[str, ...]:
        """The names of its curves' sds."""
        return tuple(name for term in self.smooths for name in term.names)

    @property
    def _mean(self) -> Array:
        return self.level * self.columns[:, : self.free].mean(axis=0)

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
            dim = dimension(f"{prefix}term", [name for name in self.names if name not in self.overrides][: self.free])
            parts.append(pm.Normal(f"{prefix}standardised", mean if shift is None else mean + shift, scale, dims=dim))
        for number, prior in enumerate(self.overrides.values()):
            parts.append(prior.random_variable(f"{prefix}override_{number}")[None])
        sampled = pt.concatenate([*parts, *self.add_bends(prefix)])
        return sampled, pm.Data(f"{prefix}to_user", self.to_user) @ sampled

    def add_bends(self, prefix: str) -> list[Tensor]:
        """Add each smooth term's sds and bends to the PyMC model in context, and give the bends."""
        return [term.add_to_model(prefix, number) for number, term in enumerate(self.smooths)]

    def spreads_in_model(self, prefix: str) -> list[Tensor]:
        """The values of `spreads`, once they have been added to the PyMC model in context."""
        import pymc as pm

        return [pm.modelcontext(None)[f"{prefix}{ROUGHNESS}_{number}"] for number in range(len(self.smooths))]

    def start(self, coefficients: Array | None = None) -> Array:
        """An unconstrained starting point at the given user's coefficients, or else at the prior mean."""
        if coefficients is None:
            sampled = np.array([*self._mean, *(prior.mean for prior in self.overrides.values())])
            sampled = np.pad(sampled, (0, self.bends))
        else:
            sampled = np.linalg.solve(self.to_user, coefficients)
        for position, prior in enumerate(self.overrides.values(), len(self._mean)):
            sampled[position] = prior.unconstrained(sampled[position])
        edges = np.cumsum([len(sampled) - self.bends, *(term.count for term in self.smooths)])
        ordinary, *bends = np.split(sampled, edges[:-1])
        return np.concatenate([ordinary, *(term.start(own) for term, own in zip(self.smooths, bends, strict=True))])

    def priors(self, link: str) -> dict[str, str]:
        """The priors in words, by what they apply to."""
        default = (
            f"Normal, standard deviation {self.scale:g} on the {link} scale for each term once the terms are made "
            f"uncorrelated with unit variance; centred on a flat {link} of {self.level:.3g}"
        )
        words = {"other coefficients" if self.overrides else "coefficients": default} if len(self._mean) else {}
        words |= {term.key: str(term) for term in self.smooths}
        return words | {name: str(prior) for name, prior in self.overrides.items()}
