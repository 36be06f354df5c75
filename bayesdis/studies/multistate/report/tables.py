"""Tables that set a `multistate` study's fits beside its data, and the rows of its results that lead the report."""

from functools import partial

import numpy as np
import pandas as pd

from bayesdis.estimation.panel.checks import prevalence
from bayesdis.estimation.panel.model import Panel
from bayesdis.inference.summary import SUMMARY, Rows
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.multistate.inputs import Inputs

THINNED = 250  # draws, and replicates, behind the expected prevalence
CURVES = r"\b(?:poly|bs|cr|s)\(|\*\*"  # terms whose coefficients mean nothing one at a time


def transition_counts(inputs: Inputs) -> pd.DataFrame:
    """`from`, `to` and `count`: pairs of successive visits, events in the tables, or a matrix's own counts."""
    study = inputs.study
    parts = []
    if study.panel:
        visits = inputs.tables["panel"]
        pairs = visits.assign(**{"from": visits["state"], "to": visits["state"].shift(-1)})
        pairs = pairs[visits["id"] == visits["id"].shift(-1)]
        pairs = pairs.astype(dict.fromkeys(["from", "to"], pd.CategoricalDtype(study.scheme.labels)))
        counts = pairs.groupby([*(name for name in study.by if name in visits), "from", "to"], observed=True).size()
        parts.append(counts.reset_index(name="count").astype({"from": str, "to": str}).assign(model="panel"))
    for name, move in study.having("counts").items():
        table = inputs.tables[name].assign(**{"model": name, "from": move.source, "to": move.target})
        keys = [*(column for column in study.by if column in table), "model", "from", "to"]
        parts.append(
            table.groupby(keys, sort=False).agg(count=("events", "sum"), exposure=("exposure", "sum")).reset_index()
        )
    if study.matrix and study.matrix.counts:
        for state, row in study.matrix.counts.items():
            parts.append(pd.DataFrame({"from": state, "to": study.states, "count": row}))
    return _joined(parts, [*study.by, "model", "from", "to", "count"])


def hazard_ratios(inputs: Inputs, draws: Draws) -> pd.DataFrame:
    """Summarise exp(coefficient) for every fitted term that can be read alone."""
    parts = []
    for model, estimate in draws.fits:
        twin = estimate.twin
        names = estimate.parameters[: len(twin.estimate)]
        with np.errstate(over="ignore"):
            ratios = np.exp(draws.rows.stack(estimate)[:, : len(names)])
        owners, terms = zip(*map(model.listed_as, names), strict=True)
        models = [owner or estimate.name for owner in owners]
        part = pd.DataFrame({**estimate.stratum, "model": models, "parameter": terms})
        with np.errstate(all="ignore"):
            part = part.assign(**draws.rows.summarise(ratios, inputs.study.interval, twin.replicates is not None))
        part.loc[np.isin(names, twin.hidden), [name for name in SUMMARY if name.startswith("frequentist")]] = np.nan

        # Without an intercept, a factor's coefficients are log rates, not log ratios.
        relative = part["parameter"].eq("Intercept").groupby(part["model"]).transform("any")
        if isinstance(model, Panel):  # The mix at a first visit has odds, and no hazards.
            relative &= part["model"].isin(model.likelihood.designs)
        parts.append(part[relative & (part["parameter"] != "Intercept") & ~part["parameter"].str.contains(CURVES)])
    return _joined(parts, [*inputs.study.by, "model", "parameter"])


def observed_prevalence(inputs: Inputs, draws: Draws) -> pd.DataFrame:
    """The share of the panel's later visits in each living state, and the share that the fit expects."""
    rows = draws.rows
    parts = []
    thinned = Rows(min(rows.replicates, THINNED), min(rows.draws, THINNED))
    posterior = rows.posterior.start + np.linspace(0, rows.draws - 1, thinned.draws).astype(int)
    for model, estimate in draws.fits:
        if isinstance(model, Panel):
            values = rows.stack(estimate)[[*range(1 + thinned.replicates), *posterior]]
            cells, expected = prevalence(
                model.likelihood, values, partial(model.classes, informed=False), inputs.study.by
            )
            summary = thinned.summarise(expected, inputs.study.interval, estimate.twin.replicates is not None)
            parts.append(cells.assign(**summary))
    return _joined(parts, [*inputs.study.by, "state", "age"])


def leading(inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
    """Select the rows that lead the report: the population's, or else those of the first state."""
    population = rows["start"].isna()
    rows = rows[population if population.any() else rows["start"] == inputs.study.scheme.living[0]]
    return shortest(inputs, rows)


def shortest(inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
    """Select the rows of the shortest duration, where rows differ by the duration of a stay."""
    if "duration" not in rows or "duration" in inputs.study.by:
        return rows
    duration = rows["duration"].astype(float)
    return rows[~(duration > duration.min())]


def _joined(parts: list[pd.DataFrame], leading: list[str]) -> pd.DataFrame:
    parts = [part for part in parts if len(part)]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return table.reindex(columns=list(dict.fromkeys([*leading, *table])))
