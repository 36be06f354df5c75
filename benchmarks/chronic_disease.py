"""The 17 chronic disease fits against plain `pm.sample`, and the whole study against SciPy's matrix exponentials.

`python -m benchmarks.chronic_disease [--data FOLDER] [--plain-fits N] [--only fits|study]`
"""

import argparse
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import bayesdis as bd
from bayesdis.arrays import Array
from bayesdis.estimation.states.model import Multinomial
from bayesdis.examples import copy_example
from bayesdis.inference.fitting import Job, Sampling
from bayesdis.markov.chronic_disease.health_and_work import NINE_STATE_MOVES, STEP, nine_state_rates
from bayesdis.markov.chronic_disease.health_and_work import Path as Cohort
from bayesdis.studies.chronic_disease.schedules import Schedules
from bayesdis.studies.core import pipeline
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.running.tasks import Runner
from benchmarks.timing import Ratio, timed, timed_process

TIMED_PROJECTIONS = 2


def measure(data: Path | None, plain_fits: int | None = None, only: str | None = None) -> list[Ratio]:
    """With `plain_fits`, only that many of the baseline's fits are run, and their time is scaled up."""
    with tempfile.TemporaryDirectory() as scratch:
        study = data / "study.toml" if data else _own_study(Path(scratch) / "study")
        fits = [_fits(study, plain_fits, Path(scratch))] if only != "study" else []
        return [*fits, _whole_study(study, Path(scratch) / "out")] if only != "fits" else fits


def _own_study(folder: Path) -> Path:
    """The example with one later retirement age in place of its sweep: 72 strata under 7 scenarios."""
    study = copy_example("chronic-disease", folder)
    study.write_text(study.read_text().replace(str(list(range(1, 11))), "5"))
    return study


def _fits(study: Path, plain_fits: int | None, scratch: Path) -> Ratio:
    seconds, ours = _from_cold(scratch / "ours", _our_fits, study)
    plain_seconds, theirs = _from_cold(scratch / "theirs", _plain_fits, study, plain_fits)
    plain_seconds *= len(ours) / len(theirs)
    gap = max((abs(fit["mean"] - ours[key]["mean"]) / ours[key]["sd"]).max() for key, fit in theirs.items())
    if gap > 0.3:
        raise AssertionError(f"posterior means differ by {gap:.2f} standard deviations")
    least, plain_least = (min(fit["ess"] for fit in side.values()) for side in (ours, theirs))
    ratio = least / seconds / (plain_least / plain_seconds)
    scaled = f" (scaled from {len(theirs)})" * (len(theirs) < len(ours))
    return Ratio(
        f"The {len(ours)} chronic disease fits: least bulk ESS per second, from an empty compile cache",
        f"{least:,.0f} in {seconds:.0f} s",
        f"{plain_least:,.0f} in {plain_seconds:.0f} s{scaled}",
        f"{ratio:.0f}×",
        "20×",
        ratio >= 20,
        f"means within {gap:.2f} sd",
    )


def _from_cold(cache: Path, work: Any, *arguments: Any) -> tuple[float, dict[int, dict[str, Any]]]:
    """Run in a new process, which has compiled nothing."""
    flags = {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    with patch.dict(os.environ, flags), ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def _our_fits(study: Path) -> tuple[float, dict[int, dict[str, Any]]]:
    import pymc  # noqa: F401  (Neither side is timed on its imports.)

    prepared = pipeline.prepare(load_study(study), Sampling(checks=False))
    seconds, estimates = timed(lambda: pipeline.fit(prepared, Runner()))
    return seconds, {n: _summary(e.posterior, e.diagnostics["ess_bulk"]) for n, e in enumerate(estimates)}


def _plain_fits(study: Path, count: int | None) -> tuple[float, dict[int, dict[str, Any]]]:
    import arviz as az
    import pymc as pm

    jobs = pipeline.prepare(load_study(study), Sampling()).jobs
    turn = pd.Series([job.name for job in jobs]).pipe(lambda names: names.groupby(names).cumcount())
    seconds, found = 0.0, {}
    for number in turn.sort_values(kind="stable").index[:count]:  # One of each table, before a second of any.
        started = time.perf_counter()
        model, to_user = _plain_model(jobs[number])
        trace = pm.sample(model=model, chains=4, random_seed=number, progressbar=False)
        seconds += time.perf_counter() - started
        values = trace["posterior"]["beta"].to_numpy() @ to_user.T
        values = values.reshape(*values.shape[:2], -1)
        found[number] = _summary(values, np.array([az.ess(draws) for draws in np.moveaxis(values, 2, 0)]))
    return seconds, found


def _plain_model(job: Job) -> tuple[Any, Array]:
    """The model as one would first write it, and the matrix that takes its coefficients back to the formula's."""
    import pymc as pm

    given: Any = job.model
    centre, scale = given.matrix.mean(axis=0), given.matrix.std(axis=0)
    centre[0], scale[0] = 0, 1  # The intercept.
    columns, to_user = (given.matrix - centre) / scale, np.diag(1 / scale)
    to_user[0] -= centre / scale
    with pm.Model() as model:
        if isinstance(given, Multinomial):
            beta = pm.Normal("beta", 0, 10, shape=(3, len(scale)))
            odds = pm.math.concatenate([np.zeros((len(columns), 1)), columns @ beta.T], axis=1)
            pm.Multinomial("count", given.people.sum(axis=0), pm.math.softmax(odds, axis=1), observed=given.people.T)
        else:
            beta = pm.Normal("beta", 0, 10, shape=len(scale))
            pm.Poisson("events", given.sizes * pm.math.exp(columns @ beta), observed=given.counts)
    return model, to_user


def _summary(values: Array, ess: Array) -> dict[str, Any]:
    return {"mean": values.mean(axis=(0, 1)), "sd": values.std(axis=(0, 1)), "ess": ess.min()}


def _whole_study(study: Path, out: Path) -> Ratio:
    from scipy.linalg import expm

    seconds, gigabytes = timed_process([sys.executable, "-m", "bayesdis", "run", study, "--out", out])
    result = bd.load(out)
    inputs, everything = result._prepared.inputs, result._prepared.draws(result._estimates)
    times, gap = [], 0.0
    for stratum in inputs.strata()[:TIMED_PROJECTIONS]:
        rates = Schedules.of(inputs, everything.within(stratum), inputs.years(stratum)[0]).rates
        moves = np.repeat(nine_state_rates(rates)[:, :, everything.rows.posterior], 2, axis=0)
        now, spent = np.tile(np.eye(9)[0], (moves.shape[2], 1)), 0.0
        for step, alive in zip(moves, Cohort.of(rates, 1).alive[1:, :, everything.rows.posterior], strict=True):
            generator = np.zeros((len(now), 9, 9))
            for rate, (source, target) in zip(STEP * step, NINE_STATE_MOVES, strict=True):
                generator[:, source, target] = rate
                generator[:, source, source] -= rate
            taken, matrices = timed(lambda: expm(generator))  # noqa: B023
            now, spent = np.einsum("di,dij->dj", now, matrices), spent + taken
            gap = max(gap, np.abs(now[:, :4] + now[:, 4:8] - alive.T).max())
        times.append(spent)
    if gap > 1e-10:
        raise AssertionError(f"occupancy differs from SciPy's by {gap}")
    count = len(inputs.strata()) * len(inputs.scenarios)
    ratio = count * min(times) / seconds
    return Ratio(
        f"The whole chronic disease study under nuts, with its report: {count} projections",
        f"{seconds:.0f} s, {gigabytes:.2f} GB",
        f"{count * min(times):,.0f} s (scaled from {len(times)})",
        f"{ratio:.0f}×",
        "30×, under 2 GB",
        ratio >= 30 and gigabytes < 2,
        f"to {gap:.0e}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a study's folder; default: the example")
    parser.add_argument("--plain-fits", type=int, help="how many of the baseline's fits to run; default: all")
    parser.add_argument("--only", choices=["fits", "study"])
    for row in measure(**vars(parser.parse_args())):
        print(*vars(row).values(), sep=" | ")
