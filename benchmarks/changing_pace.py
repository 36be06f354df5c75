"""A `changing_pace` posterior's time against `lee_carter`'s on the same table, and its convergence at ten seeds."""

from functools import partial
from pathlib import Path

import numpy as np

from bayesdis.estimation.lee_carter.changing_pace import ChangingPace
from bayesdis.estimation.lee_carter.model import LeeCarter
from bayesdis.inference.diagnostics import convergence_faults, model_row
from bayesdis.inference.fitting import Job, Sampling, add_posterior, fit_twin
from bayesdis.inference.model import Estimate
from bayesdis.inputs.tables.lives.deaths import Deaths
from bayesdis.studies.core.running.tasks import on_one_thread
from benchmarks.forecast import simulated
from benchmarks.timing import Ratio, timed

SEEDS = range(10)
MOST = 3.0  # times as long


def small_country() -> Deaths:
    """The same death rates in five-year bands, for one sex of some 300,000 people."""
    large = simulated()
    edges = np.arange(0, len(large.starts), 5)
    deaths = np.random.default_rng(0).poisson(np.add.reduceat(large.deaths, edges) / 200)
    exposure = np.add.reduceat(large.exposure, edges) / 200
    starts = large.starts[edges]
    return Deaths(starts, starts + 4.0, large.years, deaths.astype(float), exposure, large.place)


def fitted(model: type[LeeCarter], data: Deaths, seed: int, draws: int = 1000) -> Estimate:
    job = Job("life_table", model.of(data))
    sampling = Sampling(seed=seed, draws=draws, checks=False)
    return on_one_thread(add_posterior, job, on_one_thread(fit_twin, job, sampling), sampling)


def compared(data: Deaths, name: str) -> Ratio:
    for model in ChangingPace, LeeCarter:
        fitted(model, data, 0, draws=10)  # Each compiles first.
    baseline = np.median([timed(partial(fitted, LeeCarter, data, seed))[0] for seed in SEEDS[:3]])
    times, estimates = zip(*(timed(partial(fitted, ChangingPace, data, seed)) for seed in SEEDS), strict=True)
    if faults := [fault for estimate in estimates for fault in convergence_faults(estimate)]:
        raise AssertionError(faults)

    rows = [model_row(estimate) for estimate in estimates]
    agreement = (
        f"no divergence at {len(SEEDS)} seeds; R-hat at most {max(row['r_hat'] for row in rows):.3f}, "
        f"bulk ESS at least {min(row['ess_bulk'] for row in rows):.0f}"
    )
    seconds = np.median(times)
    ratio = float(seconds / baseline)
    work = f"A changing_pace posterior against lee_carter's: {name}"
    target = f"at most {MOST:g}"
    return Ratio(
        work, f"{seconds:.1f} s", f"{baseline:.1f} s", f"{ratio:.1f} of its time", target, ratio <= MOST, agreement
    )


def measure(data: Path | None) -> list[Ratio]:
    if data:
        raise SystemExit("This benchmark simulates its own data, and takes none.")
    return [compared(small_country(), "a small country in 10 bands"), compared(simulated(), "50 ages of a large one")]
