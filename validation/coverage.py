"""How often intervals hold the truth: `python -m validation.coverage [CASE ...]`.

Each data set's intervals are kept under --out, so a run that is stopped carries on where it was.
Delete a case's file after changing its model.
"""

import argparse
import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.survey.joint import fit_twins, join_posteriors
from bayesdis.findings import sentences
from bayesdis.inference.diagnostics import convergence_faults, warnings_of
from bayesdis.inference.fitting import Sampling, add_posterior
from bayesdis.inference.model import Method
from bayesdis.inference.streams import stream
from bayesdis.studies.core.areas import ranks
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from bayesdis.studies.core.quantity import Quantity
from validation import scores
from validation.cases import Case, Truth, collect, resumed

QUANTILES = {"lower": 0.025, "lower_50": 0.25, "upper_50": 0.75, "upper": 0.975}


def one_data_set(case: Case, number: int, method: Method = "laplace", draws: int = 250) -> pd.DataFrame:
    """Simulate, fit and project one data set. Gives a row for each truth and approach."""
    study, truths = case.simulate(stream(number, "coverage", case.name))
    sampling = Sampling(method, number, draws, checks=False)
    prepared = prepare(load_study(study), sampling)
    jobs, twins = prepared.jobs, fit_twins(prepared.jobs, prepared.surveys, sampling)
    estimates = [add_posterior(job, twin, sampling) for job, twin in zip(jobs, twins, strict=True)]
    estimates = join_posteriors(jobs, estimates, prepared.surveys, sampling)
    everything = prepared.draws(estimates)
    rows, projected, records = everything.rows, {}, []
    for truth in truths:
        key = tuple(truth.stratum.items())
        if key not in projected:
            project = (
                partial(prepared.kind.across, prepared.inputs) if truth.table == "differences" else prepared.project
            )
            if truth.table == ranks.TABLE:
                project = partial(ranks.quantities, prepared.kind.quantities, prepared.inputs)
            projected[key] = list(project(replace(everything, stratum=dict(key), used={})))
        values = _values(projected[key], truth, "base")
        if truth.scenario:
            values = _values(projected[key], truth, truth.scenario) - values
        sides = {truth.approach: (values[rows.posterior].mean(), values[rows.posterior])}
        if truth.approach == "posterior":
            sides["frequentist"] = values[0], rows.stretched(values[0], values[rows.frequentist], 0.95)
        name = f"{truth.outcome}, change under {truth.scenario}" if truth.scenario else truth.outcome
        name += ", difference" * (truth.table == "differences")
        if truth.group:
            name += f", {truth.group}"
        for approach, (estimate, spread) in sides.items():
            bounds = dict(zip(QUANTILES, np.quantile(spread, list(QUANTILES.values())), strict=True))
            records.append(
                {"outcome": name, "approach": approach, "truth": truth.value, "estimate": estimate, **bounds}
            )
    flagged = any(convergence_faults(estimate) for estimate in estimates)
    findings = [*prepared.findings, *(finding for estimate in estimates for finding in warnings_of(estimate))]
    findings += case.after_fit(prepared.inputs, everything) if case.after_fit else []
    warned = any(case.warning in text for text in sentences(findings, "warning"))
    return pd.DataFrame(records).assign(case=case.name, data_set=number, flagged=flagged, warned=warned)


def run_case(case: Case, count: int, method: Method, cores: int, out: Path) -> pd.DataFrame:
    return resumed(out / f"{case.name}-{method}.csv", lambda number: one_data_set(case, number, method), count, cores)


def _values(quantities: list[Quantity], truth: Truth, scenario: str) -> Array:
    for quantity in quantities:
        if (quantity.table, quantity.name, quantity.scenario) == (truth.table, truth.outcome, scenario):
            cell = quantity.find(truth.labels)
            if cell is not None:
                return quantity.cells[:, cell]
    raise LookupError(f"nothing was projected for {truth}")


def main(arguments: Any = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="beginnings of names; default: all")
    parser.add_argument("--data-sets", type=int, help="default: each case's own")
    parser.add_argument("--method", choices=["nuts", "laplace"], default="laplace")
    parser.add_argument("--nuts-share", type=float, default=0.01, help="share of the data sets to fit by nuts too")
    parser.add_argument("--cores", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("out/coverage"))
    options = parser.parse_args(arguments)
    options.out.mkdir(parents=True, exist_ok=True)
    cases = collect("CASES", options.cases)

    def run(method: Method, share: float = 1.0) -> pd.DataFrame:
        counts = [math.ceil(share * (options.data_sets or case.data_sets)) for case in cases]
        return pd.concat(run_case(*job, method, options.cores, options.out) for job in zip(cases, counts, strict=True))

    intervals = run(options.method)
    scored = scores.score(intervals)
    print(scores.brief(scored), scores.against_dirichlet(scored), scores.whole(scored), sep="\n\n")
    if options.nuts_share and options.method != "nuts":
        print(f"\n{scores.agreement(intervals, run('nuts', options.nuts_share))}")


if __name__ == "__main__":
    main()
