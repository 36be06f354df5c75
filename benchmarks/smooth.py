"""A posterior with `s(age)` against one with `bs(age, df=6)` on the same table, and its convergence at ten seeds."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import bayesdis as bd
from bayesdis.checks.fits import ESS, R_HAT
from bayesdis.studies.core.running.tasks import on_one_thread
from benchmarks.timing import Ratio

SEEDS = 10
TARGET = 3.0


def survey() -> pd.DataFrame:
    """400 people at each age, with a shoulder in the fifties and a steep rise after 75."""
    ages = np.arange(15, 95)
    logits = -3.6 + 1.3 * expit((ages - 45) / 7) + 0.4 * np.logaddexp(0, (ages - 73) / 4)
    return pd.DataFrame({"age": ages, "cases": np.random.default_rng(0).binomial(400, expit(logits)), "total": 400})


def measure(data: Path | None) -> list[Ratio]:
    table = data / "prevalence.csv" if data else survey()

    def fit(formula: str, seed: int, draws: int = 1000) -> bd.Fit:
        return on_one_thread(lambda: bd.fit_prevalence(table, formula, seed=seed, draws=draws))

    formulas = "s(age)", "bs(age, df=6)"
    for formula in formulas:
        fit(formula, 0, 10)  # Start-up: imports, and compiled code.
    pairs = [[fit(formula, seed) for formula in formulas] for seed in range(SEEDS)]
    smooth, spline = (pd.DataFrame([one.diagnostics for one in side]) for side in zip(*pairs, strict=True))

    curves = [one.predict(pd.DataFrame({"age": range(20, 91, 10)})) for one in pairs[0]]
    apart = ((curves[0]["mean"] - curves[1]["mean"]).abs() / curves[0]["sd"]).max()
    if apart > 3:
        raise AssertionError(f"the two curves differ by {apart:.1f} standard deviations")

    converged = (smooth["r_hat"] <= R_HAT) & (smooth["ess_bulk"] >= ESS) & (smooth["divergences"] == 0)
    ours = smooth["seconds"].median()
    theirs = spline["seconds"].median()
    agreement = f"curves within {apart:.1f} sd; {converged.sum()} of {SEEDS} seeds converge with no divergence"
    met = bool(ours <= TARGET * theirs and converged.all())
    work = "A posterior with s(age), against bs(age, df=6)"
    return [Ratio(work, f"{ours:.1f} s", f"{theirs:.1f} s", f"{ours / theirs:.1f}×", "at most 3×", met, agreement)]
