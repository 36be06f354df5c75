"""The posterior of a fit to indirect evidence, against the same model written with a PyTensor scan."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from bayesdis.arrays import Array
from bayesdis.inference.diagnostics import convergence_faults
from bayesdis.inference.fitting import Sampling, add_posterior, fit_twin
from bayesdis.inference.samplers import TUNE
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from bayesdis.studies.core.running.tasks import on_one_thread
from benchmarks.timing import Ratio, timed
from validation.indirect import ILL_AT_FIRST, cohort, simulate_tables, study_of

FILES = {"survey": "survey", "register": "new_cases", "deaths": "disease_deaths", "other_deaths": "other_deaths"}
TARGET = 10
# The scan has one chain, as long as each of ours. Any further chain would add its own draws and its own time.
SCAN = {"chains": 1, "tune": TUNE, "draws": 1000, "seed": 0, "progress_bar": False}


def simulated() -> dict[str, pd.DataFrame]:
    """A survey in five-year bands, with a register and deaths at single ages."""
    random = np.random.default_rng(0)
    seen = cohort().div(cohort()["well"] + cohort()["ill"], axis=0)

    def events(name: str, exposure: int) -> pd.DataFrame:
        return pd.DataFrame({"age": seen.index, "events": random.poisson(exposure * seen[name]), "exposure": exposure})

    return simulate_tables(random) | {"register": events("onset", 10_000), "deaths": events("fatality", 50_000)}


def with_scan(model: Any) -> Any:
    """Plain PyMC, with our standardised columns and priors. Each year is one matrix exponential."""
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    def year(onset: Any, remission: Any, fatality: Any, other: Any, alive: Any) -> tuple[Any, Any]:
        rates = pt.stack([-onset - other, onset, remission, -remission - fatality - other]).reshape((2, 2))
        step = pt.linalg.expm(pt.as_tensor(np.eye(4, k=2))[:2, :2].set(rates))  # Its corner is the years lived.
        return alive @ step[:2, :2], alive @ step[:2, 2:]

    with pm.Model() as built:
        sampled = {name: pm.Normal(name, *rate.prior) for name, rate in model.fitted.items()}
        pm.Deterministic("value", model.to_user @ pt.concatenate(list(sampled.values())))
        onset, remission, fatality = (pt.exp(model.fitted[name].predictor.columns @ x) for name, x in sampled.items())
        _, years = pytensor.scan(
            year,
            [onset, remission, fatality, pt.as_tensor(model.cohorts.known[0, :, -1])],
            [pt.as_tensor(np.array([1 - ILL_AT_FIRST, ILL_AT_FIRST])), None],
            return_updates=False,
        )
        ill = years[:, 1] / years.sum(axis=1)
        curves = {"prevalence": ill, "new_cases": (1 - ill) * onset, "disease_deaths": ill * fatality}
        for name, table in model.tables.items():
            mean = table.bands.at(model.cohorts.ages) @ curves[name]
            if table.of_shares:
                pm.Binomial(name, table.sizes.astype(int), mean, observed=table.counts.astype(int))
            else:
                pm.Poisson(name, table.sizes * mean, observed=table.counts.astype(int))
    return built


def least_ess(values: Array) -> float:
    return float(array_stats.ess(np.moveaxis(values, -1, 0)).min())


def measure(data: Path | None) -> list[Ratio]:
    import nutpie

    tables = simulated() if data is None else {key: pd.read_csv(data / f"{file}.csv") for key, file in FILES.items()}
    study = study_of(tables, dispersion=False)
    study["transitions"]["onset"]["formula"] = "age + I(age**2)"

    def ours(sampling: Sampling) -> Any:
        (job,) = prepare(load_study(study), sampling).jobs
        return job.model, on_one_thread(lambda: add_posterior(job, fit_twin(job, sampling), sampling))

    ours(Sampling("nuts", draws=10, cores=1, checks=False))  # Start-up: imports, and compiled code.
    seconds, (model, estimate) = timed(lambda: ours(Sampling("nuts", cores=1, checks=False)))
    compiled = nutpie.compile_pymc_model(with_scan(model))
    posterior = estimate.posterior
    if faults := convergence_faults(estimate):
        raise AssertionError(f"the fit did not converge: {faults}")

    def sampled(adaptation: str) -> tuple[float, float]:
        """The scan's ESS a second, and how far its means lie from ours."""
        slow, trace = timed(lambda: on_one_thread(lambda: nutpie.sample(compiled, adaptation=adaptation, **SCAN)))
        theirs = trace["posterior"]["value"].to_numpy()
        gap = np.abs((theirs.mean(axis=(0, 1)) - posterior.mean(axis=(0, 1))) / posterior.std(axis=(0, 1))).max()
        if gap > 4 / np.sqrt(least_ess(theirs)):
            raise AssertionError(f"the means differ by {gap:.2f} standard deviations")
        return least_ess(theirs) / slow, gap

    speed, (default, gap), (tuned, _) = least_ess(posterior) / seconds, sampled("diag"), sampled("low_rank")
    return [
        Ratio(
            "Posterior from indirect evidence, least bulk ESS a second on one core, against a scan under nutpie",
            f"{speed:,.0f}",
            f"{default:,.0f}",
            f"{speed / default:.0f}×; {speed / tuned:.0f}× if nutpie is given a low-rank mass matrix",
            f"{TARGET}×",
            speed / default >= TARGET,
            f"means within {gap:.2f} standard deviations",
        )
    ]
