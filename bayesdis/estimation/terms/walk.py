"""A random walk with drift, the model of time that mortality and prevalence share.

k[t] − k[t − g] ~ Normal(g·drift, √g·volatility), over a gap of g years
drift/scale ~ Normal(0, 0.05),    volatility/scale ~ LogNormal(−3.5, 0.75)

The step into a break, where the question changed, is Normal(0, 2) instead.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
from scipy import special

from bayesdis.arrays import Array, Tensor
from bayesdis.checks.fits import FEW_FORECAST_YEARS, SIGNIFICANCE
from bayesdis.errors import InputError, spans
from bayesdis.estimation.terms.guided import Guide, guided_normal
from bayesdis.estimation.terms.known_walk import drift_and_volatility
from bayesdis.estimation.terms.pooling import positive
from bayesdis.inference.details import WalkDetails
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import FrequentistFit, dimension, normal_replicates

NAMES = ("drift", "volatility")
DEFAULTS = {
    "drift": Distribution(dist="Normal", mu=0, sigma=0.05),
    "volatility": Distribution(dist="LogNormal", mu=-3.5, sigma=0.75),
}
FEWEST_YEARS = 3
BREAK_SPREAD = 2.0  # of the prior of the step into a break
MOST_OUTLIERS = 2  # steps that are tested together, since one can mask another


@dataclass(frozen=True)
class Walk:
    """An index that is known in `years`. Its model reports it as `index[year]`, and then `parameters`."""

    PRIORS: ClassVar[Mapping[str, Distribution]] = DEFAULTS
    IN_WORDS: ClassVar[str] = "A random walk with that drift and volatility"

    index: str
    years: Array
    place: str  # the file, for messages
    ample: int  # with fewer years than this, a reader is warned
    scale: float  # of the default priors
    given: Mapping[str, Distribution]  # the user's own priors, on the scale of the index
    breaks: tuple[int, ...] = ()  # the years whose step says nothing of the drift or the volatility

    @classmethod
    def of(
        cls,
        index: str,
        years: Iterable[int],
        place: str,
        ample: int,
        scale: float = 1.0,
        priors: Mapping[str, Distribution] | None = None,
        breaks: Iterable[int] = (),
    ) -> Self:
        """`years` may repeat. Of `priors`, the walk's own are taken and the rest are passed over."""
        known = np.unique(np.fromiter(years, int))
        if len(known) < FEWEST_YEARS:
            raise InputError(
                f"{place}: a forecast needs at least {FEWEST_YEARS} years to fit, but has {spans(known) or 'none'}. "
                "Give more years, or remove `forecast`."
            )
        given = {name: prior for name, prior in (priors or {}).items() if name in cls.PRIORS}
        for name, prior in given.items():
            if name != "drift":
                positive(name, prior, place)
        return cls(index, known, place, ample, scale, given, _checked_breaks(breaks, known, place))

    @property
    def parameters(self) -> tuple[str, ...]:
        """NAMES, and then any that the twin lacks."""
        return tuple(self.PRIORS)

    @property
    def names(self) -> tuple[str, ...]:
        """The index in every year. A model that holds the first at zero leaves that one out."""
        return tuple(f"{self.index}[{year}]" for year in self.years)

    @property
    def gaps(self) -> Array:
        return np.diff(self.years).astype(float)

    @property
    def ordinary(self) -> Array:
        """By step: whether it leads into a year that is no break."""
        return ~np.isin(self.years[1:], self.breaks)

    def estimates(self, k: Array) -> tuple[float, float, Array]:
        """The drift, the volatility and the standardised ordinary steps of an index that was estimated freely."""
        gaps = self.gaps[self.ordinary]
        changes = np.diff(k)
        drift = (k[-1] - k[0] - changes[~self.ordinary].sum()) / gaps.sum()
        steps = (changes[self.ordinary] - gaps * drift) / np.sqrt(gaps)
        return float(drift), math.sqrt(steps @ steps / (len(steps) - 1)), steps

    def outliers(self, k: Array, covariance: Array) -> list[int]:
        """List the years whose step is far out of line with the rest, by Rosner's generalised ESD test.

        A step must also be large beside its own sampling error, which `covariance` gives.
        """
        sampling = np.diag(self._to_steps @ covariance @ self._to_steps.T)[self.ordinary]
        sampling_variance = dict(zip(self.years[1:][self.ordinary].tolist(), sampling, strict=True))
        remaining = self
        suspects: list[int] = []
        count = 0
        while len(suspects) < MOST_OUTLIERS and remaining.ordinary.sum() > FEWEST_YEARS:
            tested = remaining.ordinary.sum()
            position = np.flatnonzero(remaining.ordinary)[np.abs(remaining.estimates(k)[2]).argmax()]
            year = int(self.years[position + 1])
            suspects.append(year)
            remaining = replace(remaining, breaks=(*remaining.breaks, year))

            drift, volatility, _ = remaining.estimates(k)
            gap = self.gaps[position]
            variance = max(volatility**2 * (1 + gap / self.gaps[remaining.ordinary].sum()), sampling_variance[year])
            t = abs(k[position + 1] - k[position] - gap * drift) / math.sqrt(gap * variance)
            if 2 * special.stdtr(tested - 2, -t) < SIGNIFICANCE / tested:
                count = len(suspects)
        return sorted(suspects[:count])

    def completed(self, twin: FrequentistFit, k: Array, random: np.random.Generator) -> FrequentistFit:
        """A twin with NAMES added after its own parameters. `k` is its index in every one of `years`."""
        drift, volatility, steps = self.estimates(k)
        estimate = np.array([drift, volatility])
        se = volatility / math.sqrt(self.gaps[self.ordinary].sum())
        drawn = normal_replicates(estimate, np.array([[se], [0.0]]), random)
        record: WalkDetails = {"index": self.index, "years": self.years.tolist(), "steps": steps.tolist()}
        if self.breaks:
            record["breaks"] = list(self.breaks)

        warnings = twin.warnings
        needed = self.ample + len(self.breaks)
        if len(k) < needed:
            cause = (
                f"The forecast rests on {len(k)} years of {self.place}, too few to tell the volatility well, so its "
                "intervals lean on the prior and the frequentist ones are too sure."
            )
            warnings += (FEW_FORECAST_YEARS.warning("", cause, f"Give at least {needed} years."),)

        return replace(
            twin,
            estimate=np.append(twin.estimate, estimate),
            se=np.append(twin.se, [se, np.nan]),
            replicates=None if twin.replicates is None else np.hstack([twin.replicates, drawn]),
            warnings=warnings,
            details=twin.details | {"walk": record},
        )

    def given_index(self, k: Array, count: int, random: np.random.Generator) -> Array:
        """Draw NAMES from their posterior, as (draw, 2), where the index is known exactly and `scale` is 1."""
        drift, _, steps = self.estimates(k)
        priors = self._prior("drift").scipy(), self._prior("volatility").scipy()
        return drift_and_volatility(drift, steps, self.gaps[self.ordinary].sum(), priors, count, random)

    def add_to_model(self, k: Array, covariance: Array, weight: Tensor = 1.0) -> list[Tensor]:
        """The index in every year, 0 in the first, and then `parameters`, in the PyMC model in context.

        `k` and its `covariance` are rough free estimates in every year, from any origin, and only guide the sampler.
        `weight` is as for a `Guide`.
        """
        import pymc as pm
        import pytensor.tensor as pt

        volatility = self._variable("volatility")
        root_of_gaps = np.sqrt(self.gaps[self.ordinary])
        root = pm.Data("root_of_gaps", root_of_gaps)
        to_steps = self._to_steps[self.ordinary]
        guide = Guide(to_steps @ k, np.linalg.pinv(to_steps @ covariance @ to_steps.T, hermitian=True))
        drift = self._drift(partial(guide.level, along=root_of_gaps, scatter=volatility, weight=weight))
        standardised = guide.normal("steps", root * drift, volatility, weight)
        steps = root * standardised
        if self.breaks:
            joined = pt.concatenate([steps, self._steps_at_breaks(k, covariance, steps)])
            steps = joined[pm.Data("order_of_steps", np.argsort(np.argsort(~self.ordinary, kind="stable")))]
        return [pt.concatenate([pt.zeros(1), steps.cumsum()]), drift, volatility]

    def start(self, k: Array) -> Array:
        """Starting values for the free variables of `add_to_model`, in their order."""
        drift, volatility, _ = self.estimates(k)
        guided = self._prior("drift").dist == "Normal"
        scales = [self._unconstrained("volatility", volatility), 0.0 if guided else self._unconstrained("drift", drift)]
        return np.append(scales, np.zeros(len(self.gaps)))

    def priors(self) -> dict[str, str]:
        words = {}
        for name in self.parameters:
            words[name if self._scale(name) == 1 else f"{name} / {self.scale:g}"] = str(self._prior(name))
        words[self.index] = self.IN_WORDS
        for year in self.breaks:
            words[f"the step into {year}"] = f"Normal(mu = 0, sigma = {BREAK_SPREAD:g})"
        return words

    def _steps_at_breaks(self, k: Array, covariance: Array, ordinary_steps: Tensor) -> Tensor:
        """Add the free steps to the PyMC model in context, guided by their likelihood given the other steps."""
        import pymc as pm

        difference = np.diff(np.eye(len(k)), axis=0)
        rough = difference @ k
        precision = np.linalg.pinv(difference @ covariance @ difference.T, hermitian=True)[~self.ordinary]
        own = precision[:, ~self.ordinary].diagonal()
        at_zero = own * rough[~self.ordinary] + precision[:, self.ordinary] @ rough[self.ordinary]
        score = pm.Data("break_score", at_zero) - pm.Data("break_pull", precision[:, self.ordinary]) @ ordinary_steps
        dim = dimension("break", self.breaks)
        return guided_normal("break_steps", 0.0, BREAK_SPREAD, pm.Data("break_precision", own), score, dims=dim)

    @property
    def _to_steps(self) -> Array:
        """The matrix that takes the index to its steps, each over the root of its gap."""
        return np.diff(np.eye(len(self.years)), axis=0) / np.sqrt(self.gaps)[:, None]

    def _variable(self, name: str) -> Tensor:
        import pymc as pm

        return self._prior(name).random_variable(name) * pm.Data(f"{name}_scale", self._scale(name))

    def _drift(self, guided: Callable[[str, Tensor, Tensor], Tensor]) -> Tensor:
        """Add the drift to the PyMC model in context. A normal one is made by `guided`, from a name, mu and sigma."""
        import pymc as pm

        prior = self._prior("drift")
        if prior.dist != "Normal":
            return self._variable("drift")
        scale = pm.Data("drift_scale", self._scale("drift"))
        return guided("guided_drift", prior.arguments["mu"] * scale, prior.arguments["sigma"] * scale)

    def _unconstrained(self, name: str, value: float) -> float:
        return self._prior(name).unconstrained(np.float64(value) / self._scale(name))

    def _prior(self, name: str) -> Distribution:
        return self.given.get(name, self.PRIORS[name])

    def _scale(self, name: str) -> float:
        return 1.0 if name in self.given else float(self.scale)


def _checked_breaks(breaks: Iterable[int], years: Array, place: str) -> tuple[int, ...]:
    """Put the breaks in order. Refuse one that no step leads into, and so many that too few steps are left."""
    ordered = tuple(sorted(set(breaks)))
    if outside := [year for year in ordered if year not in years[1:]]:
        raise InputError(
            f"{place}: `breaks` has {spans(outside)}, but a break must be the year of a survey after the first: one of "
            f"{spans(years[1:])}. Name the first survey that asked the new question."
        )
    if len(years) - len(ordered) < FEWEST_YEARS:
        raise InputError(
            f"{place}: `breaks` ({spans(ordered)}) leaves fewer than {FEWEST_YEARS - 1} steps between its "
            f"{len(years)} surveys to tell the drift and the volatility. Give more years, or remove `forecast`."
        )
    return ordered


def refuse_unequal_years(walks: Sequence[Walk]) -> None:
    """Raise InputError unless strata share their years, since forecasts move together as their steps did."""
    for walk in walks:
        unshared = np.setxor1d(walk.years, walks[0].years)
        if len(unshared):
            raise InputError(
                f"{walk.place}: some strata lack {spans(unshared)}, but a forecast needs the same years in all, to "
                "tell how they move together. Leave those years out with `omit`."
            )
