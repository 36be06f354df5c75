"""Calibrates the graded-severity model to counts by age band and level, with the cohort inside the likelihood.

coordinates ~ Normal, which give the curves of onset and severity (see `curves`)
mix[age + 1] = a year of death, deterioration and improvement on mix[age] (see `markov.severity`)
counts[band] ~ Multinomial(total[band], the weighted mean of mix over the band), or Dirichlet-multinomial
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Tensor
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.estimation.severity.curves import ASSUMED, SHIFT, elements, vectors
from bayesdis.estimation.severity.data import LevelCounts
from bayesdis.estimation.severity.twin import fit_least_differences
from bayesdis.estimation.terms.families import automatic_prior
from bayesdis.estimation.terms.multinomial import OVERDISPERSED, draw_counts, observe_counts
from bayesdis.inference.counted import Counted, ages_of
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import FrequentistFit, Model
from bayesdis.inputs.cells.values import parse_label
from bayesdis.inputs.tables.bands import row_labels
from bayesdis.markov.severity.cohort import stationary

if TYPE_CHECKING:
    import pymc as pm


# What a cross-section says little about, and the other coordinates make up for.
LOOSE = ("onset_a", "onset_d", "onset_e", "severity_b", "severity_c", "deterioration", *ASSUMED)
SLIGHT = 0.01  # a dispersion to start from, where the twin needed none


@dataclass(frozen=True)
class Severity(LevelCounts, Model):
    dispersion_prior: Distribution

    @property
    def overdispersed(self) -> bool:
        return self.dispersion == OVERDISPERSED

    @property
    def parameters(self) -> tuple[str, ...]:
        dispersion = ("dispersion",) if self.overdispersed else ()
        return self.curves.reported + dispersion

    def build(self) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        curves = self.curves
        coords = {"coordinate": list(curves.coordinates), "band": row_labels(self.bands), "level": curves.levels}
        with pm.Model(coords=coords) as model:
            coordinates = None
            if curves.coordinates:
                moments = pm.Data("moments", curves.moments)
                standard = pm.Normal("coordinates", shape=len(curves.coordinates), dims="coordinate")
                coordinates = moments[0] + moments[1] * standard
            known = {name: _variable(name, prior) for name, prior in curves.drawn.items()}
            dispersion = [self.dispersion_prior.random_variable("dispersion")] if self.overdispersed else []
            fixed = pm.Data("fixed", np.array(list(curves.fixed.values())))
            known |= {name: fixed[position] for position, name in enumerate(curves.fixed)}
            values = curves.values(pt, coordinates, known, pm.Data("anchors", curves.anchors))
            self.report(*(values[name] for name in curves.reported), *dispersion)

            shares = self.recursion(pt.stack(elements(pt, curves.levels, values)))
            spent = self.spent if self.starts_as_observed else None
            observe_counts("counts", self.counts, pt.log(shares), *dispersion, dims=("band", "level"), coarse=spent)
        return model

    def recursion(self, theta: Tensor) -> Tensor:
        """The shares by band and level, in the PyMC model in context."""
        import pymc as pm

        from bayesdis.estimation.severity.op import BandShares

        return BandShares()(theta, *(pm.Data(name, getattr(self, name)) for name in ("table", "ramp", "weights")))

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        return fit_least_differences(self, random)

    def using(self, likelihood: str) -> Self:
        return replace(self, dispersion=likelihood)

    def following(self, twin: FrequentistFit) -> Self:
        row_size = self.counts.sum(axis=1).mean()
        added = twin.details.get("added_variance")
        prior = automatic_prior(self.dispersion_prior, self.dispersion, added, row_size)
        return replace(self.using(twin.likelihood), dispersion_prior=prior)

    def starts(self, twin: FrequentistFit) -> list[Array]:
        """The prior's centre, and the likelihood's maximum drawn towards it."""
        estimates = {"dispersion": SLIGHT} | dict(zip(self.parameters, twin.estimate, strict=False))
        priors = self.curves.drawn | ({"dispersion": self.dispersion_prior} if self.overdispersed else {})
        best = np.clip(twin.details["coordinates"], -2, 2)
        return [
            np.append(0 * best, [_free(name, prior, prior.mean) for name, prior in priors.items()]),
            np.append(best, [_free(name, prior, estimates[name]) for name, prior in priors.items()]),
        ]

    def ridges(self) -> list[int]:
        return [n for n, name in enumerate([*self.curves.coordinates, *self.curves.drawn]) if name in LOOSE]

    def priors(self) -> dict[str, str]:
        words = {c.meaning: f"Normal(mu = {c.mu:.3g}, sigma = {c.sigma:.3g})" for c in self.curves.coordinates.values()}
        words |= {name: str(prior) for name, prior in self.curves.drawn.items()}
        return words | ({"dispersion": str(self.dispersion_prior)} if self.overdispersed else {})

    def thetas(self, values: Array) -> Array:
        """The kernels' parameter vectors, from values of `parameters`."""
        named = self.curves.fixed | dict(zip(self.curves.reported, values.T, strict=False))
        return vectors(self.curves.levels, named, len(values))

    def log_likelihood(self, values: Array) -> Array:
        return self.pointwise(self.shares(self.thetas(values)), self._spread(values)).reshape(len(values), -1)

    def counted(self, values: Array) -> list[Counted]:
        totals = self.counts.sum(axis=1)
        shares = self.shares(self.thetas(values)).mean(axis=0)
        return [
            Counted(f"people at level {level}", ages_of(self.bands), self.counts[:, n], totals * shares[:, n], totals)
            for n, level in enumerate(self.curves.levels)
        ]

    def observed(self) -> Array:
        return self.counts.ravel()

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        counts = draw_counts(random, self.shares(self.thetas(values)), self.counts.sum(axis=1), self._spread(values))
        return counts.reshape(len(values), -1)

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        """The share in each row's `level` at its `age`; without that column, the share with any disability."""
        levels = self.curves.levels
        ages = self.table[0]
        if "age" not in rows or not rows["age"].isin(ages).all():
            raise InputError(f"The rows to predict need a column age, of whole ages from {ages[0]:g} to {ages[-1]:g}.")
        mix = stationary(self.thetas(values), self.table, self.ramp)[0]
        positions = np.searchsorted(ages, rows["age"])
        if "level" not in rows:
            return 1 - mix[:, positions, 0]
        wanted = rows["level"].map(parse_label)
        if unknown := sorted(set(wanted) - set(levels)):
            raise InputError(f"The rows to predict: no level is {listing(unknown)}. {suggestion(unknown[0], levels)}")
        return mix[:, positions, wanted.map(levels.index).to_numpy(dtype=int)]

    def _spread(self, values: Array) -> Array | None:
        return values[:, -1, None, None] if self.overdispersed else None


def _knee(name: str, prior: Distribution) -> float | None:
    """Where the start shift's coordinate turns from a log ratio to a ratio; None for other parameters.

    The first band's disabled are those at the start plus those who fell ill, a line only on the ratio's scale.
    """
    return prior.mean - 3 * prior.arguments["sigma"] if name == SHIFT and prior.dist == "Normal" else None


def _variable(name: str, prior: Distribution) -> Tensor:
    from bayesdis.inference.geometry.warp import warped_normal

    knee = _knee(name, prior)
    if knee is None:
        return prior.random_variable(name)
    return warped_normal(name, prior.mean, prior.arguments["sigma"], 1.0, knee)


def _free(name: str, prior: Distribution, value: float) -> float:
    from bayesdis.inference.geometry.warp import to_warped

    knee = _knee(name, prior)
    return prior.unconstrained(value) if knee is None else float(to_warped(np.array(value), knee))
