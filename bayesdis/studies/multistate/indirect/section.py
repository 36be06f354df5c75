"""The evidence in the results: each table beside its fitted curve, and how well it agrees with the others."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Array
from bayesdis.estimation.indirect.data import IndirectTable
from bayesdis.estimation.indirect.model import Indirect
from bayesdis.inference.model import Estimate
from bayesdis.presentation import Chart, Listing, Presentation, Section
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.regressions import Points
from bayesdis.studies.multistate.indirect.joint import named_columns
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.presentation import present
from bayesdis.studies.multistate.sections.evidence import FIT

METHODS = (
    "Transition rates were estimated jointly from tables of prevalence and of events in the whole population, read as "
    "the history of one cohort in a continuous-time Markov model whose rates are constant within each year of age. "
    "Proportions were binomial and events Poisson. The frequentist estimate is the maximum of the same likelihood."
)


def present_with_evidence(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    """The kind's presentation, with the evidence's section, its rows of checks.csv and its warnings."""
    presentation = present(inputs, tables, draws)
    fits = [(model, estimate) for model, estimate in draws.fits if isinstance(model, Indirect)]
    if not fits:
        return presentation
    study = inputs.study
    agreement = _agreement([estimate for _, estimate in fits])
    keys = list(dict.fromkeys([*study.by, *named_columns(study), "year"]))
    fitted = pd.concat([part for fit in fits for part in _beside_data(*fit, draws, keys, study.interval)])
    fitted = fitted.reindex(columns=list(dict.fromkeys([*(key for key in keys if key in fitted), "quantity", *fitted])))

    headings = {"model": "Table", "pearson_chi2": "Pearson's χ²", "degrees_of_freedom": "Degrees of freedom"}
    blocks: list[Chart | Listing] = [
        *(_chart(inputs, str(name), rows, keys) for name, rows in fitted.groupby("quantity", sort=False)),
        Listing(
            "Whether each table agrees with the rest",
            agreement,
            "At the maximum of the likelihood. A p value under 0.01 points to a conflict, or to too stiff a formula.",
            headings | {"p_value": "p"},
        ),
    ]
    text = "The band is the uncertainty of the curve. Each point's whisker is the sampling error of that point alone."
    section = Section("The evidence, and the fit", text, blocks, part="models", methods=METHODS)

    checks = pd.concat([tables["checks"], agreement], ignore_index=True) if "checks" in tables else agreement
    return replace(
        presentation,
        sections=[*presentation.sections, section],
        tables={**presentation.tables, "checks": checks, FIT: fitted.reset_index(drop=True)},
        warnings=[
            *presentation.warnings,
            *(warning for model, estimate in fits for warning in model.checks_after_fit(estimate)),
        ],
        units={**presentation.units, **{name: "share" for name, table in study.evidence.items() if table.states}},
    )


def _agreement(estimates: list[Estimate]) -> pd.DataFrame:
    """Tabulate Pearson's test of each table in each joint fit."""
    rows = []
    for estimate in estimates:
        for name, test in estimate.twin.details["tables"].items():
            p_value = np.nan if test["p_value"] is None else test["p_value"]
            figures = {"pearson_chi2": test["chi2"], "degrees_of_freedom": test["freedom"], "p_value": p_value}
            rows.append({**estimate.stratum, "model": name, **figures})
    return pd.DataFrame(rows)


def _beside_data(
    model: Indirect, estimate: Estimate, draws: Draws, keys: list[str], interval: float
) -> Iterator[pd.DataFrame]:
    """Each table's proportions or rates by `keys` and band, beside the fit's mean over the very same rows."""
    for name, means in model.means(draws.rows.stack(estimate)).items():
        table = model.tables[name]
        points = Points.of(table.rows.assign(**estimate.stratum), keys, table.counts, table.sizes)
        lower, upper = _limits(table, points.counts, points.sizes, interval)
        part = points.labels
        if "age" in part:
            last = table.bands.cells["age_end"].groupby(table.bands.owner).max().to_numpy()[points.order[points.edges]]
            part = part.assign(age_end=np.where(np.isinf(last), part["age"], last))
        yield part.assign(
            quantity=name,
            observed=points.counts / points.sizes,
            observed_lower=lower,
            observed_upper=upper,
            **draws.rows.summarise(points.mean(means), interval, estimate.twin.replicates is not None),
        )


def _limits(table: IndirectTable, counts: Array, sizes: Array, interval: float) -> Array:
    """Jeffreys's interval for each point alone."""
    tails = np.array([[1 - interval], [1 + interval]]) / 2
    if table.of_shares:
        limits = special.betaincinv(counts + 0.5, sizes - counts + 0.5, tails)
    else:
        limits = special.gammaincinv(counts + 0.5, tails) / sizes
    return np.array([np.minimum(limits[0], counts / sizes), np.maximum(limits[1], counts / sizes)])


def _chart(inputs: Inputs, name: str, rows: pd.DataFrame, keys: list[str]) -> Chart:
    study = inputs.study
    rows = rows.dropna(axis=1, how="all") if "age" in rows and rows["age"].notna().all() else rows.iloc[:0]
    if len(rows):  # An age stands for the year that follows it.
        rows = rows.assign(observed_from=rows["age"], observed_to=rows["age_end"]).sort_values("age", kind="stable")
        rows = rows.assign(age=(rows["age"] + rows["age_end"]) / 2).drop(columns="age_end")
    share = name in study.evidence and bool(study.evidence[name].states)
    exposed = "everyone alive" if name in study.evidence else f"those in {study.transitions[name].source}"
    scale: Literal["percent", "log", "linear"] = "linear"
    if share:
        scale = "percent"
    elif len(rows) and (rows["observed"] > 0).all():
        scale = "log"

    return Chart(
        f"evidence_{name}",
        f"Observed and fitted: {name.replace('_', ' ')}",
        rows.drop(columns="quantity"),
        "age",
        views=[key for key in keys if key in rows and rows[key].nunique() > 1],
        x_label="Age",
        y_label="Share of the living" if share else f"Events a year, among {exposed}",
        scale=scale,
    )
