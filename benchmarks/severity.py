"""The 18-parameter fit of `long-term-care` against a plain PyTensor `scan` version, compilation included.

Both sides have the same priors in the same coordinates, one core, four chains of 1,000 draws, and a process
with an empty compile cache.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bayesdis.arrays import Tensor
from bayesdis.estimation.severity.model import Severity
from bayesdis.estimation.terms.multinomial import PLAIN
from bayesdis.inference.diagnostics import convergence_faults
from bayesdis.inference.fitting import Job, Sampling, add_posterior, fit_twin
from bayesdis.markov.severity.year import WIDTHS
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from benchmarks.timing import Ratio, timed

PATIENCE = 3.0  # The scan version is stopped when it has taken this many times as long as ours.


class Scanned(Severity):
    """The same model with each year's whole transition matrix, and PyTensor's own gradient."""

    def recursion(self, theta: Tensor) -> Tensor:
        import pytensor
        import pytensor.tensor as pt

        count, ramp, levels = len(self.ramp), self.ramp, np.arange(len(self.ramp))
        start, down = theta[WIDTHS + count - 1 :], np.eye(count, k=-1) + np.diag(levels == 0)

        def year(age: Tensor, q: Tensor, mix: Tensor, p: Tensor) -> Tensor:
            a, b, c, d, e, f_a, f_b, f_c, deterioration, improvement, extra_mortality = (p[n] for n in range(WIDTHS))
            widths, better = p[WIDTHS : WIDTHS + count - 1], (1 - improvement) * np.eye(count) + improvement * down
            extra, load = extra_mortality / (1 + 1.1 ** (50 - age)), mix @ ramp
            extra = pt.minimum(extra, pt.minimum(q / load, (1 - q) / (1 - load)))
            alive = mix * (1 - q - extra * (ramp - load))
            onset = (a + (d - a) / (1 + b ** (c - age))) * (1 - pt.exp(-(((age - e) / 4) ** 2)) / 3)
            shares = pt.concatenate([[0.0], widths * (f_a + (1 - f_a) / (1 + f_b ** (f_c - age))) ** levels[:-1]])
            worse = pt.outer(deterioration**levels, onset * shares / shares.sum()) * (levels[:, None] < levels)
            worse /= pt.maximum(worse.sum(axis=1, keepdims=True), 1)
            return alive @ (worse + (1 - worse.sum(axis=1, keepdims=True)) * better) / alive.sum()

        mixes = pytensor.scan(year, [*map(pt.as_tensor, self.table[:2, :-1])], [start], [theta], return_updates=False)
        return self.weights @ pt.concatenate([start[None], mixes])


def measure(data: Path | None, patience: float = PATIENCE) -> list[Ratio]:
    study = str(data / "study.toml") if data else "long-term-care"
    model = first_job(study).model
    curves, gap = model.curves, disagreement(model)
    if gap > 1e-6:
        raise AssertionError(f"the log density or its gradient differs by {gap:.1e}")
    ours, _ = timed(lambda: _from_cold("ours", study))
    theirs, finished = timed(lambda: _from_cold("scan", study, patience * ours))
    bound = "" if finished else "over "
    return [
        Ratio(
            f"The {len(curves.coordinates) + len(curves.drawn)}-parameter severity fit, from an empty compile cache",
            f"{ours:.0f} s",
            f"{bound}{theirs:.0f} s{'' if finished else ', stopped unfinished'}",
            f"{bound}{theirs / ours:.1f}×",
            "2×",
            theirs >= 2 * ours,
            f"log density and gradient within {gap:.0e}",
        )
    ]


def first_job(study: Any) -> Any:
    return prepare(load_study(study), Sampling()).jobs[0]


def disagreement(model: Severity) -> float:
    """The largest relative gap between the two log densities, or their gradients, at a random point."""
    found = []
    for side in (model.using(PLAIN), Scanned(**vars(model.using(PLAIN)))):
        built, random = side.build(), np.random.default_rng(0)
        point = {name: v + 0.3 * random.standard_normal(v.shape) for name, v in built.initial_point().items()}
        function = built.compile_fn([built.logp(), built.dlogp()], inputs=built.value_vars, mode="FAST_COMPILE")
        found.append(np.hstack(function(point)))
    return float(np.abs(found[0] / found[1] - 1).max())


def _from_cold(side: str, study: str, seconds: float | None = None) -> bool:
    """Whether the fit finished in time."""
    with tempfile.TemporaryDirectory() as cache, suppress(subprocess.TimeoutExpired):
        cold = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache, "OMP_NUM_THREADS": "1"}
        command = [sys.executable, "-m", "benchmarks.severity", side, study]
        subprocess.run(command, env=os.environ | cold, timeout=seconds, check=True)
        return True
    return False


def _fit(side: str, job: Job) -> None:
    if side == "ours":
        sampling = Sampling(checks=False)
        if faults := convergence_faults(add_posterior(job, fit_twin(job, sampling), sampling)):
            raise AssertionError(faults)
    else:
        import pymc as pm

        built = Scanned(**vars(job.model.using(PLAIN))).build()
        pm.sample(model=built, chains=4, cores=1, random_seed=0, progressbar=False)


if __name__ == "__main__":
    _fit(sys.argv[1], first_job(sys.argv[2]))
