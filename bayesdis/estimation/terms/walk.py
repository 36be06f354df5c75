"""A random walk with drift, the model of time that mortality and prevalence share.

k[t] − k[t − g] ~ Normal(g·drift, √g·volatility), over a gap of g years
drift/scale ~ Normal(0, 0.05),    volatility/scale ~ LogNormal(−3.5, 0.75)
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesdis.arrays import Array, Tensor
from bayesdis.checks.fits import FEW_FORECAST_YEARS
from bayesdis.errors import InputError, spans
from bayesdis.estimation.terms.guided import Guide
from bayesdis.estimation.terms.pooling import positive
from bayesdis.inference.details import WalkDetails
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import FrequentistFit, normal_replicates

NAMES = ("drift", "volatility")
DEFAULTS = {
    "drift": Distribution(dist="Normal", mu=0, sigma=0.05),
    "volatility": Distribution(dist="LogNormal", mu=-3.5, sigma=0.75),
}
FEWEST_YEARS = 3


@dataclass(frozen=True)
class Walk:
    """An index that is known in `years`. Its model reports it as `index[year]`, and then NAMES."""

    index: str
    years: Array
    place: str  # the file, for messages
    ample: int  # with fewer years than this, a reader is warned
    scale: float  # of the default priors
    given: Mapping[str, Distribution]  # the user's own priors, on the scale of the index

    @classmethod
    def of(
        cls,
        index: str,
        years: Iterable[int],
        place: str,
        ample: int,
        scale: float = 1.0,
        priors: Mapping[str, Distribution] | None = None,
    ) -> Self:
        """`years` may repeat. Of `priors`, those of NAMES are taken and the rest are passed over."""
        known = np.unique(np.fromiter(years, int))
        if len(known) < FEWEST_YEARS:
            raise InputError(
                f"{place}: a forecast needs at least {FEWEST_YEARS} years to fit, but has {spans(known) or 'none'}. "
                "Give more years, or remove `forecast`."
            )
        given = {name: prior for name, prior in (priors or {}).items() if name in NAMES}
        positive("volatility", given.get("volatility", DEFAULTS["volatility"]), place)
        return cls(index, known, place, ample, scale, given)

    @property
    def names(self) -> tuple[str, ...]:
        """The index in every year. A model that holds the first at zero leaves that one out."""
        return tuple(f"{self.index}[{year}]" for year in self.years)

    @property
    def gaps(self) -> Array:
        return np.diff(self.years).astype(float)

    def estimates(self, k: Array) -> tuple[float, float, Array]:
        """The drift, the volatility and the standardised steps of an index that was estimated freely."""
        drift = (k[-1] - k[0]) / self.gaps.sum()
        steps = (np.diff(k) - self.gaps * drift) / np.sqrt(self.gaps)
        return float(drift), math.sqrt(steps @ steps / (len(k) - 2)), steps

    def completed(self, twin: FrequentistFit, k: Array, random: np.random.Generator) -> FrequentistFit:
        """A twin with NAMES added after its own parameters. `k` is its index in every one of `years`."""
        drift, volatility, steps = self.estimates(k)
        estimate = np.array([drift, volatility])
        se = volatility / math.sqrt(self.gaps.sum())
        drawn = normal_replicates(estimate, np.array([[se], [0.0]]), random)
        record: WalkDetails = {"index": self.index, "years": self.years.tolist(), "steps": steps.tolist()}

        warnings = twin.warnings
        if len(k) < self.ample:
            cause = (
                f"The forecast rests on {len(k)} years of {self.place}, too few to tell the volatility well, so its "
                "intervals lean on the prior and the frequentist ones are too sure."
            )
            warnings += (FEW_FORECAST_YEARS.warning("", cause, f"Give at least {self.ample} years."),)

        return replace(
            twin,
            estimate=np.append(twin.estimate, estimate),
            se=np.append(twin.se, [se, np.nan]),
            replicates=None if twin.replicates is None else np.hstack([twin.replicates, drawn]),
            warnings=warnings,
            details=twin.details | {"walk": record},
        )

    def add_to_model(self, k: Array, covariance: Array, weight: Tensor = 1.0) -> tuple[Tensor, Tensor, Tensor]:
        """The index in every year, 0 in the first; the drift; and the volatility, in the PyMC model in context.

        `k` and its `covariance` are rough free estimates in every year, from any origin, and only guide the sampler.
        `weight` is as for a `Guide`.
        """
        import pymc as pm
        import pytensor.tensor as pt

        scales = {name: pm.Data(f"{name}_scale", self._scale(name)) for name in NAMES}
        volatility = self._prior("volatility").random_variable("volatility") * scales["volatility"]
        root = pm.Data("root_of_gaps", np.sqrt(self.gaps))
        prior = self._prior("drift")
        to_steps = np.diff(np.eye(len(k)), axis=0) / np.sqrt(self.gaps)[:, None]
        guide = Guide(to_steps @ k, np.linalg.pinv(to_steps @ covariance @ to_steps.T, hermitian=True))
        if prior.dist == "Normal":
            mu, sigma = (prior.arguments[key] * scales["drift"] for key in ("mu", "sigma"))
            drift = guide.level("guided_drift", mu, sigma, np.sqrt(self.gaps), volatility, weight)
        else:
            drift = prior.random_variable("drift") * scales["drift"]
        steps = root * guide.normal("steps", root * drift, volatility, weight)
        return pt.concatenate([pt.zeros(1), steps.cumsum()]), drift, volatility

    def start(self, k: Array) -> Array:
        """Starting values for the free variables of `add_to_model`, in their order."""
        values = zip(NAMES, np.array(self.estimates(k)[: len(NAMES)]), strict=True)
        drift, volatility = (self._prior(name).unconstrained(value / self._scale(name)) for name, value in values)
        return np.append(
            [volatility, 0.0 if self._prior("drift").dist == "Normal" else drift], np.zeros(len(self.gaps))
        )

    def priors(self) -> dict[str, str]:
        return {
            name if self._scale(name) == 1 else f"{name} / {self.scale:g}": str(self._prior(name)) for name in NAMES
        } | {self.index: "A random walk with that drift and volatility"}

    def _prior(self, name: str) -> Distribution:
        return self.given.get(name, DEFAULTS[name])

    def _scale(self, name: str) -> float:
        return 1.0 if name in self.given else float(self.scale)


def refuse_unequal_years(walks: Sequence[Walk]) -> None:
    """Raise InputError unless strata share their years, since forecasts move together as their steps did."""
    for walk in walks:
        unshared = np.setxor1d(walk.years, walks[0].years)
        if len(unshared):
            raise InputError(
                f"{walk.place}: some strata lack {spans(unshared)}, but a forecast needs the same years in all, to "
                "tell how they move together. Leave those years out with `omit`."
            )
