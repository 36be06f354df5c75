"""Fits one model: the twin first, then the posterior from where the twin ended."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, get_args

import numpy as np

from bayesdis import limits
from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, suggestion
from bayesdis.inference.mode import Mode, Posterior
from bayesdis.inference.model import CHAINS, Estimate, FrequentistFit, Method, Model
from bayesdis.inference.precision import DOUBLE_PRECISION
from bayesdis.inference.sample import PosteriorSample
from bayesdis.inference.streams import stream
from bayesdis.inference.summary import JOINT_FACTOR
from bayesdis.threads import lending

if TYPE_CHECKING:
    import pymc as pm

FEWEST_DRAWS = 10
MODE_FACTOR = "mode_factor"  # a key of `diagnostics`: L, on the user's scale, where L @ L.T inverts the curvature
STEP = 1e-4  # standard deviations


@dataclass(frozen=True)
class Job:
    """A model to fit. `stratum` holds the `by` columns that it is fitted separately for, and no others.

    `table` names the table that it is fitted to, where `name` does not.
    """

    name: str
    model: Model
    stratum: Stratum = field(default_factory=dict)
    table: str = ""


@dataclass(frozen=True)
class Sampling:
    """How to fit. `draws` is per chain. Neither `cores` nor `progress` changes a number."""

    method: Method = "nuts"
    seed: int = 0
    draws: int = 1000
    checks: bool = True
    cores: int = 1
    progress: bool = False

    def __post_init__(self) -> None:
        methods = get_args(Method.__value__)
        if self.method not in methods:
            raise InputError(f"There is no method '{self.method}'. {suggestion(str(self.method), methods)}")
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise InputError(f"The seed ({self.seed}) must be a whole number, zero or more.")
        if not isinstance(self.draws, int | np.integer) or self.draws < FEWEST_DRAWS:
            raise InputError(f"Draws ({self.draws}) must be a whole number, at least {FEWEST_DRAWS}.")
        limits.at_most(self.draws, limits.DRAWS, "draws per chain")


def fit_twin(job: Job, sampling: Sampling) -> Estimate:
    """The frequentist fit alone."""
    started = time.perf_counter()
    twin = job.model.twin(stream(sampling.seed, "twin", job.name, *job.stratum.values()))
    parameters = job.model.using(twin.likelihood).parameters[: len(twin.estimate)]
    return Estimate(job.name, job.stratum, "mle", parameters, twin, None, {}, {}, {}, {}, time.perf_counter() - started)


def add_posterior(job: Job, estimate: Estimate, sampling: Sampling) -> Estimate:
    """The same estimate with its posterior. Each fit has a random stream of its own."""
    if sampling.method == "mle":
        return estimate
    if estimate.twin.details.get("exact"):
        random = stream(sampling.seed, "posterior", job.name, *job.stratum.values())
        draws = job.model.given_exact_table(estimate.twin, CHAINS * sampling.draws, random)
        return replace(estimate, method=sampling.method, posterior=draws.reshape(CHAINS, sampling.draws, -1))
    with DOUBLE_PRECISION:
        return _with_draws(job, estimate, sampling)


def _with_draws(job: Job, estimate: Estimate, sampling: Sampling) -> Estimate:
    from bayesdis.inference.checks import run_checks

    started = time.perf_counter()
    random = stream(sampling.seed, "posterior", job.name, *job.stratum.values())
    model = job.model.following(estimate.twin)
    build = cache(model.build)  # A closed form needs no graph.
    with lending(sampling.cores):
        own = model.own_sample(sampling.draws, random)
    sample = own or _sample(model, build, estimate.twin, sampling, random)
    seconds = estimate.seconds + time.perf_counter() - started
    with lending(sampling.cores):
        checks = run_checks(model, build, sample.values, sample.stats["lp"], random) if sampling.checks else {}
    return replace(
        estimate,
        method=sampling.method,
        parameters=model.parameters,
        posterior=sample.values,
        sample_stats=sample.stats,
        diagnostics=sample.diagnostics,
        checks=checks,
        priors=model.priors(),
        seconds=seconds,
    )


def _sample(
    model: Model, build: Callable[[], "pm.Model"], twin: FrequentistFit, sampling: Sampling, random: np.random.Generator
) -> PosteriorSample:
    from bayesdis.inference import samplers
    from bayesdis.inference.density import Density
    from bayesdis.inference.geometry.asinh import asinh_transform
    from bayesdis.inference.geometry.funnel import noncentre
    from bayesdis.inference.geometry.ridge import shear_transform
    from bayesdis.inference.geometry.smooths import standardise_bends

    drawn = model.exact_draws(CHAINS * sampling.draws, random)
    if drawn is not None:
        return samplers.exact(*drawn)

    density = Density.of(build())
    starts = model.starts(twin)
    if any(len(start) != density.size for start in starts):  # Compiled code does not check its bounds.
        raise ValueError(f"a starting point must have {density.size} elements")
    standardised, first = standardise_bends(density, starts, density.smooths, density.dispersion)
    posterior, mode = shear_transform(standardised, first, model.ridges(), density.dispersion)
    posterior, mode = asinh_transform(*noncentre(posterior, mode, density.dispersion))
    if sampling.method == "nuts":
        sample = samplers.nuts(posterior, mode, sampling.draws, random, sampling.cores, sampling.progress)
    else:
        sample = samplers.laplace(posterior, mode, sampling.draws, random)
    if JOINT_FACTOR in twin.details:
        sample.diagnostics[MODE_FACTOR] = _reported_factor(standardised, first)
    return sample


def _reported_factor(density: Posterior, mode: Mode) -> Array:
    """Carry the mode's covariance factor to the user's scale, by central differences."""
    steps = STEP * mode.factor.T
    ahead = [density.report(mode.point + step)[2] for step in steps]
    behind = [density.report(mode.point - step)[2] for step in steps]
    return (np.array(ahead) - np.array(behind)).T / (2 * STEP)
