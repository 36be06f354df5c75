"""From a study's fits to its result: project every stratum, summarise, and gather what is to be shown."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from itertools import chain
from platform import python_version

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.checks.answers import FEW_DRAWS
from bayesdis.checks.fits import ESS
from bayesdis.checks.projection import STRATUM_HIDDEN
from bayesdis.checks.ranking import ranked
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.findings import Finding, accepting
from bayesdis.inference import diagnostics
from bayesdis.inference.model import CHAINS, Estimate
from bayesdis.inference.summary import SUMMARY
from bayesdis.inputs.cells.values import parse_label
from bayesdis.presentation import Presentation
from bayesdis.progress import through
from bayesdis.result import Record
from bayesdis.studies.core import differences, limit_effects
from bayesdis.studies.core.agreement import with_agreement
from bayesdis.studies.core.areas import gradients, ranks
from bayesdis.studies.core.areas.section import with_areas
from bayesdis.studies.core.decision import one_way
from bayesdis.studies.core.decision.measures import Decisions
from bayesdis.studies.core.decision.section import with_decision
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.effects.moved import Moved
from bayesdis.studies.core.idle import idle_warnings
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.kind import Kind
from bayesdis.studies.core.labels import with_labels
from bayesdis.studies.core.lives import forecasts
from bayesdis.studies.core.lives.section import with_forecasts
from bayesdis.studies.core.outcomes.section import with_values_and_people
from bayesdis.studies.core.pearson_scaled import with_pearson_scaled
from bayesdis.studies.core.pipeline import Prepared
from bayesdis.studies.core.plausible import outcome_warnings
from bayesdis.studies.core.running.tasks import Runner, on_one_thread
from bayesdis.studies.core.settings import Study
from bayesdis.studies.core.sources.drawn import without_twin
from bayesdis.studies.core.tabulate import COLUMNS, Piece, limit_warnings, tabulate, to_frame
from bayesdis.studies.core.unchanged import unchanged_warnings
from bayesdis.studies.core.valuation import portfolio
from bayesdis.studies.core.valuation.section import with_valuation
from bayesdis.threads import lending

PACKAGES = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "pandas", "xarray", "formulaic")
# Columns that `by` may name, but that these tables use for something else.
OWN_COLUMNS = {
    "models": ("likelihood", "twin"),
    "agreement": ("counted", "observed", "expected"),
    "drivers": ("source", "share"),
    "differences": ("difference", "part"),
}


def summarise(prepared: Prepared, estimates: Sequence[Estimate], runner: Runner) -> dict[str, pd.DataFrame]:
    """Project every stratum, and give every table."""
    inputs = prepared.inputs
    study = prepared.inputs.study
    draws = prepared.draws(estimates)
    pieces: dict[str, list[Piece]] = defaultdict(list, {name: [] for name in COLUMNS})
    for model, estimate in draws.fits:
        pieces["models"].append(diagnostics.model_row(estimate))
        parameters = diagnostics.parameter_rows(estimate, model, study.interval)
        pieces["parameters"].append({name: column.to_numpy() for name, column in parameters.items()})
        if estimate.checks:
            pieces["checks"].append(diagnostics.check_row(estimate))
    tasks = [(prepared.kind, inputs, draws, stratum) for stratum in [*inputs.strata(), None]]
    for found in runner.projections(_project, tasks):
        for name, more in found.items():
            pieces[name] += more
    tables = {name: to_frame(name, found, study.by) for name, found in pieces.items() if found or name in COLUMNS}
    if tables["contrasts"].empty:  # It has the same columns with and without scenarios.
        labels = [name for name in tables["outcomes"] if name not in tables["contrasts"]]
        tables["contrasts"] = to_frame("contrasts", [dict.fromkeys(labels)], study.by).iloc[:0]
    return tables


def conclude[R: Record](record: type[R], prepared: Prepared, estimates: Sequence[Estimate], runner: Runner) -> R:
    """The whole result, from the fits."""
    inputs = prepared.inputs
    sampling = prepared.sampling
    tables = summarise(prepared, estimates, runner)
    with lending(runner.workers):
        presentation = on_one_thread(prepared.kind.present, inputs, tables, prepared.draws(estimates))
    presentation = with_values_and_people(inputs, tables, presentation)
    presentation = with_labels(inputs.study, tables, presentation)
    presentation = on_one_thread(with_forecasts, inputs, tables, prepared.draws(estimates), presentation)
    presentation = differences.with_differences(inputs, tables, presentation)
    presentation = with_areas(inputs, tables, presentation)
    presentation = with_valuation(inputs, tables, presentation)
    presentation = with_decision(inputs, tables, presentation)
    presentation = on_one_thread(with_pearson_scaled, prepared, estimates, presentation)
    presentation = on_one_thread(with_agreement, inputs.study.by, prepared.draws(estimates), presentation)
    findings = [
        *_checks_after_fit(prepared, estimates, tables, presentation),
        *prepared.findings,
        *presentation.warnings,
    ]
    return record(
        study=inputs.study.model_dump(mode="json"),
        method=sampling.method,
        seed=int(sampling.seed),
        versions={
            "bayesdis": version("bayesdis"),
            "python": python_version(),
            **{name: version(name) for name in PACKAGES},
        },
        inputs={**inputs.tables, **inputs.geography},
        tables={name: table for name, table in tables.items() if name[0] != "_"} | dict(presentation.tables),
        _findings=accepting(ranked(findings), inputs.study.accept),
        _draws_per_chain=int(sampling.draws),
        _on_reading=prepared.on_reading,
        _estimates=list(estimates),
        _presentation=replace(presentation, tables={}, warnings=()),
    )


def draws_of(prepared: Prepared, estimates: Sequence[Estimate], outcomes: pd.DataFrame, wanted: Stratum) -> Array:
    """The posterior draws behind one row of the outcomes, projected afresh."""
    labels = [name for name in outcomes if name not in (*SUMMARY, "extrapolated")]
    if unknown := [name for name in wanted if name not in labels]:
        raise InputError(f"Outcomes have no column '{unknown[0]}'. {suggestion(unknown[0], labels)}")
    rows = outcomes[labels]
    for name in [*wanted, *(name for name in labels if name not in wanted)]:
        label = wanted.get(name)
        label = parse_label(label) if label is not None and pd.api.types.is_string_dtype(rows[name].dtype) else label
        match = rows[name].isna() if label is None else rows[name].eq(label).fillna(False)
        rows = rows[match] if name in wanted or match.any() else rows
    if len(rows) != 1:
        free = listing(name for name in labels if rows[name].nunique() > 1)
        mend = f" Give {free} too." if free else ""
        raise InputError(f"{len(rows)} outcomes have {describe(wanted)}.{mend}")
    row = {name: value for name, value in rows.iloc[0].items() if pd.notna(value)}
    stratum = next((stratum for stratum in prepared.inputs.strata() if stratum.items() <= row.items()), None)
    draws = prepared.draws(estimates).within(stratum or {})
    for quantity in chain(
        () if stratum is None else prepared.project(draws),
        prepared.kind.across(prepared.inputs, draws.within({})),
    ):
        named = (quantity.table, quantity.name, quantity.scenario) == ("outcomes", row["outcome"], row["scenario"])
        if named and (cell := quantity.find(row)) is not None:
            return np.broadcast_to(quantity.cells[:, cell], draws.rows.size)[draws.rows.posterior].copy()
    raise LookupError(f"no draws for {describe(row)}")


def _checks_after_fit(
    prepared: Prepared, estimates: Sequence[Estimate], tables: Mapping[str, pd.DataFrame], shown: Presentation
) -> Iterator[Finding]:
    """What every kind checks in its fits and its results."""
    inputs = prepared.inputs
    outcomes = tables["outcomes"]
    for estimate in estimates:
        yield from diagnostics.warnings_of(estimate)
    yield from _few_draws(prepared, estimates, outcomes)
    if "limits" in tables:
        effect = partial(limit_effects.sentence, tables=tables, shown=shown, study=inputs.study)
        yield from limit_warnings(tables["limits"], inputs.study.by, outcomes["age"].dropna(), effect)
    yield from outcome_warnings(inputs.study, outcomes)
    yield from on_one_thread(idle_warnings, prepared.kind, inputs, prepared.draws(estimates), tables["contrasts"])
    yield from unchanged_warnings(inputs, prepared.jobs, tables)
    yield from one_way.empty_warnings(inputs, tables)
    yield from _hidden_strata(inputs.study, tables)


def _few_draws(prepared: Prepared, estimates: Sequence[Estimate], outcomes: pd.DataFrame) -> Iterator[Finding]:
    """Warn of too few draws of the study's distributions, unless a fit's own diagnostics have said so."""
    count = CHAINS * prepared.sampling.draws
    if count < ESS and (outcomes["sd"] > 0).any() and not any(map(diagnostics.convergence_faults, estimates)):
        cause = f"The intervals rest on only {count} draws, fewer than {ESS}, so their ends are largely chance."
        yield FEW_DRAWS.warning("", cause, FEW_DRAWS.mend)


def _hidden_strata(study: Study, tables: Mapping[str, pd.DataFrame]) -> Iterator[Finding]:
    for table, own in OWN_COLUMNS.items():
        for name in (name for name in study.by if name in own and table in tables):
            cause = f"{table}.csv has a column '{name}' of its own, so it does not show which {name} a row is for."
            yield STRATUM_HIDDEN.warning(
                "by", cause, f'Give the column another name, as in columns = {{ group = "{name}" }}.'
            )


def _project(kind: Kind, inputs: StudyInputs, draws: Draws, stratum: Stratum | None) -> dict[str, list[Piece]]:
    """One stratum's pieces of every table; or, for None, what runs across strata."""
    draws = replace(draws, stratum=stratum or {}, used={}, moved=Moved())
    project = kind.across if stratum is None else kind.quantities
    quantities = project(inputs, draws)
    if stratum is None:
        quantities = chain(quantities, differences.subtracted(kind.quantities, inputs, draws))
        quantities = chain(quantities, gradients.quantities(kind.quantities, inputs, draws))
        quantities = chain(quantities, ranks.quantities(kind.quantities, inputs, draws))
        quantities = chain(quantities, forecasts.quantities(inputs, draws))
    quantities = without_twin(quantities, draws)
    decisions = Decisions(inputs, draws)
    quantities = through(quantities, lambda quantity: quantity.scenario, len(inputs.scenarios))
    pieces = tabulate(decisions.watching(quantities), draws, inputs.study.interval, len(inputs.scenarios) - 1)
    if stratum is None and kind.basis:
        pieces |= portfolio.pieces(inputs, draws, kind.basis)
    return dict(pieces) | decisions.pieces() | one_way.pieces(project, decisions)
