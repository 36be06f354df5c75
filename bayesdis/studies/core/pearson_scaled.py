"""The main results' frequentist intervals, with each overdispersed fit's covariance multiplied by Pearson's ratio.

That is the quasi-likelihood interval, and a fairer rival to the posterior than one that ignores overdispersion.
"""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayesdis.inference.model import Estimate
from bayesdis.inference.summary import SUMMARY
from bayesdis.presentation import ROUNDING_ERROR, Presentation
from bayesdis.studies.core.pipeline import Prepared
from bayesdis.studies.core.tabulate import Piece, to_frame


def with_pearson_scaled(prepared: Prepared, estimates: Sequence[Estimate], presentation: Presentation) -> Presentation:
    """Project the scaled replicates, and keep the headline's rows whose intervals they change."""
    headline = presentation.headline
    if prepared.sampling.method == "mle" or headline.empty or not any(map(_is_scalable, estimates)):
        return presentation

    scaled = _intervals(prepared, [_scaled(one) if _is_scalable(one) else one for one in estimates])
    keys = [name for name in headline if name in scaled and name not in SUMMARY]
    rows = headline.astype(dict.fromkeys(keys, object))
    rows = rows.merge(scaled[[*keys, "scaled_lower", "scaled_upper"]].astype(dict.fromkeys(keys, object)), on=keys)
    changed = (rows["scaled_upper"] - rows["frequentist_upper"]).abs() > ROUNDING_ERROR
    return replace(presentation, pearson_scaled=rows[changed].astype(headline.dtypes[keys].to_dict()))


def _is_scalable(estimate: Estimate) -> bool:
    """Whether it is overdispersed, and its replicates are those of the plain likelihood's covariance."""
    details = estimate.twin.details
    overdispersed = details.get("overdispersed") or any(t["overdispersed"] for t in details.get("tables", {}).values())
    plain = estimate.twin.replicates is not None and not details.get("bootstrap") and "walk" not in details
    return bool(overdispersed and plain and "sum_of_squares" not in details and (details.get("pearson") or 0) > 1)


def _scaled(estimate: Estimate) -> Estimate:
    twin = estimate.twin
    ratio = twin.details["pearson"] or 1.0
    return replace(
        estimate, twin=replace(twin, replicates=twin.estimate + ratio**0.5 * (twin.replicates - twin.estimate))
    )


def _intervals(prepared: Prepared, estimates: Sequence[Estimate]) -> pd.DataFrame:
    """The base scenario's outcomes, on the frequentist side alone."""
    inputs = prepared.inputs
    draws = prepared.draws(estimates)
    draws = replace(draws, rows=replace(draws.rows, draws=0))
    projections = [(stratum, prepared.project(draws.within(stratum))) for stratum in inputs.strata()]
    pieces: list[Piece] = []
    for stratum, quantities in [*projections, ({}, prepared.kind.across(inputs, draws))]:
        for quantity in quantities:
            if (quantity.table, quantity.scenario) == ("outcomes", "base"):
                summary = draws.rows.summarise(quantity.cells, inputs.study.interval)
                pieces.append(
                    {**stratum, **quantity.columns(), "outcome": quantity.name, "scenario": "base", **summary}
                )
    table = to_frame("outcomes", pieces, inputs.study.by)
    return table.assign(scaled_lower=table["frequentist_lower"], scaled_upper=table["frequentist_upper"])
