"""The Lee–Carter posterior against a plain `pm.sample` of the same model; and a projection's memory and growth."""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from bayesdis.arrays import Array
from bayesdis.estimation.lee_carter.model import LeeCarter
from bayesdis.estimation.terms.families import DISPERSION_PRIOR
from bayesdis.examples import copy_example
from bayesdis.inference.diagnostics import convergence_faults
from bayesdis.inference.fitting import Job, Sampling, add_posterior, fit_twin
from bayesdis.inputs.tables.lives.deaths import Deaths
from bayesdis.studies.core.running.tasks import on_one_thread
from benchmarks.scaling import compare
from benchmarks.timing import Ratio, timed, timed_process

AGES, YEARS = np.arange(50, 100), np.arange(1980, 2020)
DISPERSION = 0.025  # about that of a large country's deaths by age and year
BASELINES = {False: "k a GaussianRandomWalk", True: "k a ZeroSumNormal"}  # two plain ways to write the one model
MOST_GB = 2.0


def simulated() -> Deaths:
    """One sex of a country of some 60 million."""
    random = np.random.default_rng(0)
    level = 0.004 * np.exp(0.095 * (AGES - 50))
    k = (-0.018 + 0.022 * random.standard_normal(len(YEARS))).cumsum()
    exposure = np.tile(400_000 * np.exp(-level.cumsum())[:, None], len(YEARS))
    rates = level[:, None] * np.exp(np.outer(np.linspace(1.5, 0.3, len(AGES)), k - k.mean()))
    deaths = random.poisson(exposure * rates * np.exp(DISPERSION * random.standard_normal(rates.shape)))
    return Deaths(AGES, AGES.astype(float), YEARS, deaths.astype(float), exposure, "simulated deaths")


def ours(data: Deaths) -> Array:
    """(chain, draw, parameter)."""
    job, sampling = Job("life_table", LeeCarter.of(data)), Sampling(checks=False, cores=2)
    estimate = on_one_thread(add_posterior, job, on_one_thread(fit_twin, job, sampling), sampling)
    if faults := convergence_faults(estimate):
        raise AssertionError(faults)
    assert estimate.posterior is not None
    return estimate.posterior


def plain(data: Deaths, centred: bool, draws: int = 1000) -> Array:
    """The same priors and likelihood, written as they read, and sampled with PyMC's defaults."""
    import pymc as pm

    ages, years = data.deaths.shape
    with pm.Model(), warnings.catch_warnings(action="ignore"):
        a = pm.Normal("a", -4, 3, shape=ages)
        b = pm.Deterministic("b", (1 + pm.ZeroSumNormal("shape", sigma=1, shape=ages)) / ages)
        drift = pm.Deterministic("drift", ages * pm.Normal("pace", 0, 0.05))
        volatility = pm.Deterministic("volatility", ages * pm.LogNormal("spread", -3.5, 0.75))
        if centred:
            k = pm.ZeroSumNormal("k", sigma=1e4, shape=years)
            pm.Potential("walk", pm.logp(pm.Normal.dist(drift, volatility), k[1:] - k[:-1]).sum())
        else:
            walk = pm.GaussianRandomWalk("walk", drift, volatility, init_dist=pm.Normal.dist(0, 1), shape=years)
            k = pm.Deterministic("k", walk - walk.mean())
        mean = data.exposure * pm.math.exp(a[:, None] + b[:, None] * k)
        dispersion = DISPERSION_PRIOR.random_variable("dispersion")
        pm.NegativeBinomial("deaths", mu=mean, alpha=dispersion**-2, observed=data.deaths)
        found = pm.sample(draws, tune=draws, chains=4, cores=2, random_seed=0, progressbar=False)["posterior"]
    names = ["a", "b", "k", "drift", "volatility", "dispersion"]
    return np.dstack([found[name].to_numpy() for name in names])


def sampling_speeds() -> Iterator[Ratio]:
    data = simulated()
    ours(data)  # Each side compiles first.
    own = timed(partial(ours, data))
    for centred, words in BASELINES.items():
        plain(data, centred, 5)
        sides = [own, timed(partial(plain, data, centred))]
        rates = [array_stats.ess(draws, 0, 1, method="bulk").min() / seconds for seconds, draws in sides]
        means = [draws.mean(axis=(0, 1)) for _, draws in sides]
        if (gap := np.abs((means[0] - means[1]) / own[1].std(axis=(0, 1))).max()) > 0.3:
            raise AssertionError(f"the posterior means differ by {gap:.2f} standard deviations")
        shown = [f"{rate:,.0f} a second, in {seconds:.0f} s" for rate, (seconds, _) in zip(rates, sides, strict=True)]
        work = f"Lee–Carter, {len(AGES)} ages and {len(YEARS)} years: least bulk ESS, against pm.sample with {words}"
        ratio, agreement = rates[0] / rates[1], f"means within {gap:.2f} standard deviations"
        yield Ratio(work, shown[0], shown[1], f"{ratio:.1f}×", "10×", bool(ratio >= 10), agreement)


def projected(folder: Path, span: int) -> tuple[float, float, float]:
    """Seconds, gigabytes, and the severely disabled of 1991, for the long-term-care example over so many years."""
    people = pd.read_csv(folder / "population.csv").query("year == 1986")
    people.to_csv(folder / "first_year.csv", index=False)
    text = (folder / "study.toml").read_text(encoding="utf-8")
    text = text.replace("population.csv", "first_year.csv").replace('"adjusted"', '"projected"')
    years = f"years = {list(range(1986, 1987 + span, 5))}\ncohort = true"
    lines = [years if line.startswith("years =") else line for line in text.splitlines()]
    (folder / "longer.toml").write_text("\n".join(lines), encoding="utf-8")
    command = [sys.executable, "-m", "bayesdis", "run", folder / "longer.toml", "--out", folder / "out"]
    seconds, memory = timed_process([*command, "--method", "laplace"])
    rows = pd.read_csv(folder / "out/outcomes.csv").query("scenario == 'base' and outcome == 'severe_people'")
    return seconds, memory, rows.query("year == 1991 and sex == 'total'")["mean"].item()


def measure(data: Path | None) -> list[Ratio]:
    if data:
        raise SystemExit("This benchmark simulates its own data, and takes none.")
    with tempfile.TemporaryDirectory() as scratch:
        copy_example("long-term-care", folder := Path(scratch, "study"))
        _, short, long = (projected(folder, span) for span in (5, 5, 50))
    work = "A 50-year forecast of two sexes, 4,000 draws, three scenarios"
    memory = Ratio(work, f"{long[1]:.2f} GB", "", "", f"under {MOST_GB:g} GB", long[1] < MOST_GB, "")
    return [*sampling_speeds(), memory, compare("A forecast of 50 years against 5", long, short, 1e-9)]
