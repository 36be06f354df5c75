"""The pooled posterior of many areas, against a plain `pm.sample` of the same model, and as the areas multiply."""

import resource
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

from bayesdis.arrays import Array
from bayesdis.inference.fitting import Sampling
from bayesdis.inference.model import Model
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from bayesdis.studies.core.running.tasks import on_one_thread
from benchmarks.timing import Ratio
from validation.pooled_areas import Country

BANDS = 19
FARTHEST = 6  # Monte Carlo standard errors between the two means of any parameter


def pooled(rows: int, columns: int) -> Model:
    country = Country.simulated(np.random.default_rng(0), rows, columns, BANDS, surveyed=400)
    rates = country.deaths.groupby("age", sort=False)[["deaths", "exposure"]].sum().reset_index()
    study = country.study | {"life_table": {"file": rates}}
    return prepare(load_study(study), Sampling("mle")).jobs[0].model


def processor_seconds[T](work: Callable[[], T]) -> tuple[float, T]:
    started = time.process_time()
    result = on_one_thread(work)
    return time.process_time() - started, result


def ours(model: Model) -> tuple[float, Array]:
    seconds, sample = processor_seconds(lambda: model.own_sample(1000, np.random.default_rng(0)))
    assert sample is not None
    return seconds, sample.values


def plain(model: Model, draws: int, chains: int) -> tuple[float, Array]:
    """Without the time to compile, which a run of a few draws measures."""
    import pymc as pm

    def run(count: int) -> Array:
        keys = {"chains": chains, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
        trace = pm.sample(count, tune=count, model=built, var_names=["parameters"], random_seed=0, **keys)
        return trace["posterior"]["parameters"].to_numpy()

    built = model.build()
    run(2)
    overhead, _ = processor_seconds(lambda: run(2))
    seconds, values = processor_seconds(lambda: run(draws))
    return seconds - overhead, values


def against_pymc(model: Model, draws: int = 1000, chains: int = 4) -> list[Ratio]:
    seconds, values = ours(model)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    their_seconds, theirs = plain(model, draws, chains)
    ess, their_ess = (array_stats.ess(np.moveaxis(side, -1, 0)) for side in (values, theirs))
    errors = values.std(axis=(0, 1)) * np.sqrt(1 / ess + 1 / their_ess)
    gap = np.abs((values.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / errors).max()
    if gap > FARTHEST:
        raise AssertionError(f"the two posteriors' means differ by {gap:.1f} standard errors")
    widths = np.median(values.std(axis=(0, 1)) / theirs.std(axis=(0, 1)))

    speed = ess.min() / seconds
    their_speed = their_ess.min() / their_seconds
    ratio = speed / their_speed
    return [
        Ratio(
            f"Pooled prevalence, 300 areas and {BANDS} bands: least bulk ESS a second, against pm.sample",
            f"{speed:.0f}, in {gigabytes:.1f} GB",
            f"{their_speed:.1f}",
            f"{ratio:.1f}×",
            "5×, under 2 GB",
            ratio >= 5 and gigabytes < 2,
            f"means within {gap:.1f} Monte Carlo errors; median ratio of sds {widths:.3f}",
        )
    ]


def measure(data: Path | None) -> list[Ratio]:
    small = pooled(5, 6)
    large = pooled(15, 20)
    ours(small)  # Compiled code.
    less, _ = ours(small)
    more, _ = ours(large)
    work = "Pooled prevalence, 300 areas against 30"
    scaling = Ratio(work, f"{more:.1f} s", f"{less:.1f} s", f"{more / less:.1f}×", "at most 15×", more <= 15 * less, "")
    return [*against_pymc(large), scaling]
