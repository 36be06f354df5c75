"""Simulation-based calibration: `python -m validation.calibration [MODEL ...]`.

Parameters are drawn from the prior, data from them, and the model is fitted by NUTS. If the PyMC graph, the
NumPy simulator and the sampler agree, each true value's rank among its posterior draws is uniform.
"""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from bayesdis.inference.checks import prior_draws
from bayesdis.inference.fitting import Job, Sampling, add_posterior, fit_twin
from bayesdis.inference.streams import stream
from validation.cases import Calibration, collect, resumed
from validation.scores import markdown

KEPT = 99  # thinned draws, so that ranks run from 0 to 99
BINS = 10
LIKELIHOOD = "log likelihood"  # Its rank shows a posterior that ignores the data, as no parameter's can.


def one_data_set(calibration: Calibration, number: int) -> pd.DataFrame:
    """The rank of each parameter, and of the log likelihood, in one simulated fit."""
    random, template = stream(number, "calibration", calibration.name), calibration.model()
    truth = prior_draws(template.build(), random, 1)
    job = Job(calibration.name, calibration.observe(template, truth, random))
    sampling = Sampling("nuts", number, 100, checks=False)
    estimate = add_posterior(job, fit_twin(job, sampling), sampling)
    values = np.vstack([truth, estimate.posterior.reshape(-1, truth.shape[1])[::4][:KEPT]])
    values = np.column_stack([values, job.model.log_likelihood(values).sum(axis=1)])
    ranks = pd.DataFrame(
        {"parameter": [*estimate.parameters, LIKELIHOOD], "rank": (values[1:] < values[0]).sum(axis=0)}
    )
    divergent = bool(estimate.diagnostics["divergences"])
    return ranks[np.ptp(values, axis=0) > 0].assign(model=calibration.name, data_set=number, divergent=divergent)


def summarise(ranks: pd.DataFrame) -> pd.DataFrame:
    """For each model, the least p-value of χ² tests of uniformity, times the number of tests."""
    rows = []
    for model, found in ranks.groupby("model", sort=False):
        tests = found.groupby("parameter")["rank"].apply(lambda rank: stats.chisquare(_counts(rank)).pvalue)
        sets, adjusted = found["data_set"].nunique(), min(1, tests.min() * len(tests))
        rows.append((model, sets, len(tests), adjusted, found["divergent"].mean()))
    return pd.DataFrame(rows, columns=["model", "data_sets", "quantities", "p", "share_divergent"])


def plot(ranks: pd.DataFrame) -> Figure:
    """Each quantity's cumulative ranks less the uniform's, in a band that holds 99% at each point."""
    models = list(ranks.groupby("model", sort=False))
    down = math.ceil(len(models) / 4)
    figure = Figure(figsize=(11, 2.1 * down), layout="constrained")
    shares = np.arange(KEPT + 2) / (KEPT + 1)
    for position, (model, found) in enumerate(models, 1):
        axes, count = figure.add_subplot(down, 4, position), found["data_set"].nunique()
        lower, upper = (np.maximum(bound, 0) / count - shares for bound in stats.binom.interval(0.99, count, shares))
        axes.fill_between(shares[1:-1], lower[1:-1], upper[1:-1], color="#e6e8eb")
        for name, rows in found.groupby("parameter"):
            reached = np.append(0, np.bincount(rows["rank"], minlength=KEPT + 1).cumsum()) / len(rows)
            axes.plot(shares, reached - shares, linewidth=0.8, color="#d55e00" if name == LIKELIHOOD else "#0072b2")
        axes.set_title(model, fontsize=9)
        axes.tick_params(labelsize=7)
    return figure


def _counts(rank: pd.Series) -> Any:
    return np.bincount(rank * BINS // (KEPT + 1), minlength=BINS)


def main(arguments: Any = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="beginnings of names; default: all")
    parser.add_argument("--data-sets", type=int, help="default: each model's own")
    parser.add_argument("--cores", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("out/calibration"), help="ranks kept here are not redone")
    options = parser.parse_args(arguments)
    options.out.mkdir(parents=True, exist_ok=True)
    found = []
    for calibration in collect("CALIBRATIONS", options.models):
        path, count = options.out / f"{calibration.name}.csv", options.data_sets or calibration.data_sets
        found.append(resumed(path, partial(one_data_set, calibration), count, options.cores))
    ranks = pd.concat(found, ignore_index=True)
    plot(ranks).savefig(options.out / "ranks.png", dpi=90)
    rows = [
        (f"`{row.model}`", row.data_sets, row.quantities, f"{row.p:.2f}", f"{row.share_divergent:.0%}")
        for row in summarise(ranks).itertuples()
    ]
    print(markdown(["Model", "Sets", "Quantities", "p", "Sets with a divergence"], rows))
    print(f"\nRank plots: {options.out / 'ranks.png'}")


if __name__ == "__main__":
    main()
