"""The maximum likelihood of a misclassified panel, against R's msm on the heart transplant panel that it ships."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import bayesdis as bd
from bayesdis.studies.core.running.tasks import on_one_thread
from benchmarks.timing import Ratio, timed

MOVES = [(1, 2), (1, 4), (2, 3), (2, 4), (3, 4)]
ERRORS = {"1": ["2"], "2": ["1", "3"], "3": ["2"]}
# It writes the panel, and prints seconds, the log likelihood and the errors.
SCRIPT = """
suppressMessages(library(msm))
write.csv(cav, commandArgs(TRUE)[1], row.names = FALSE)
q <- rbind(c(0, 0.148, 0, 0.0171), c(0, 0, 0.202, 0.081), c(0, 0, 0, 0.126), c(0, 0, 0, 0))
e <- rbind(c(0, 0.05, 0, 0), c(0.05, 0, 0.05, 0), c(0, 0.05, 0, 0), c(0, 0, 0, 0))
seconds <- system.time(fit <- msm(state ~ years, subject = PTNUM, data = cav, qmatrix = q, ematrix = e,
                                  deathexact = 4, obstrue = firstobs))[["elapsed"]]
found <- ematrix.msm(fit, ci = "none")[cbind(c(1, 2, 2, 3), c(2, 1, 3, 2))]
cat(format(c(seconds, logLik(fit), found), digits = 12))
"""


def measure(data: Path | None) -> list[Ratio]:
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(msm)"], capture_output=True).returncode:
        print("The hidden panel's benchmark is skipped: it needs Rscript and R's msm.")
        return []
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder) / "cav.csv", Path(folder) / "fit.R"
        script.write_text(SCRIPT)
        printed = subprocess.run(["Rscript", script, table], capture_output=True, text=True, check=True).stdout
        visits = pd.read_csv(table).rename(columns={"age": "own_age"}).rename(columns={"PTNUM": "id", "years": "age"})
    theirs, maximum, *errors = np.array(printed.split(), dtype=float)
    moves = {f"{a}_{b}": {"from": a, "to": b, "formula": "1"} for a, b in MOVES}

    def fit() -> bd.Fit:
        keys = {"exact": [4], "misclassified": ERRORS, "first_mix": "known"}
        return on_one_thread(lambda: bd.fit_panel(visits[["id", "age", "state"]], moves, method="mle", **keys))

    fit()  # Start-up: imports, and compiled code.
    ours, found = timed(fit, 3)
    gap = abs(found.diagnostics["log_likelihood"] - maximum)
    apart = np.abs(found.compare()["frequentist"].to_numpy()[-4:] - errors).max()
    if gap > 0.01 or apart > 0.002:
        raise AssertionError(f"msm's log likelihood differs by {gap:.3g}, and its errors by {apart:.3g}")
    work = f"Misclassified panel's maximum likelihood, {len(visits):,} rows, against msm"
    sides, ratio = (f"{ours:.2f} s", f"{theirs:.1f} s"), theirs / ours
    return [Ratio(work, *sides, f"{ratio:.0f}×", "10×", ratio >= 10, f"log likelihood to {gap:.0e}")]
