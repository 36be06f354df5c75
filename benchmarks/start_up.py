"""A whole small run, as a process, against importing the Bayesian stack."""

import sys
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd

from benchmarks.timing import Ratio, timed_process

ROUNDS = 5
TARGETS = {"nuts": 3, "mle": 1}


def measure(data: Path | None) -> list[Ratio]:
    with tempfile.TemporaryDirectory() as scratch:
        run = [sys.executable, "-m", "bayesdis", "run", data or "working-age"]
        commands = {method: [*run, "--method", method, "--out", Path(scratch, method)] for method in TARGETS}
        commands["import"] = [sys.executable, "-c", "import pymc, nutpie, arviz"]
        # In turn, so that a slow spell falls on all alike. The first round fills the caches.
        rounds = [{name: timed_process(command)[0] for name, command in commands.items()} for _ in range(ROUNDS + 1)]
        estimates = [pd.read_csv(Path(scratch, method, "outcomes.csv"))["frequentist"] for method in TARGETS]
    pd.testing.assert_series_equal(*estimates, rtol=1e-9)
    seconds = {name: median(times[name] for times in rounds[1:]) for name in commands}
    found = []
    for method, target in TARGETS.items():
        ratio = seconds[method] / seconds["import"]
        times = f"{seconds[method]:.1f} s", f"{seconds['import']:.1f} s"
        work = f"Working age under {method}, whole process"
        found.append(Ratio(work, *times, f"{ratio:.2f} of its time", f"at most {target}", ratio <= target, "same twin"))
    return found
