"""The path that every kind takes: read, validate, fit, project, summarise."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from itertools import chain
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.estimation.survey.joint import fit_twins, join_posteriors
from bayesdis.findings import Finding, convention
from bayesdis.inference import verdicts
from bayesdis.inference.fitting import Job, Sampling, add_posterior
from bayesdis.inference.model import CHAINS, REPLICATES, Estimate
from bayesdis.inference.summary import SUMMARY, Rows, freedoms
from bayesdis.inputs.cleaning.table import respell_tables
from bayesdis.inputs.tables.surveys.sample import Survey
from bayesdis.progress import through
from bayesdis.result import Record
from bayesdis.studies.core import differences
from bayesdis.studies.core.decision import strategies
from bayesdis.studies.core.decision.measures import Decisions
from bayesdis.studies.core.decision.section import with_decision
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.kind import Kind
from bayesdis.studies.core.lives import checks, forecasts, horizon
from bayesdis.studies.core.lives.section import with_forecasts
from bayesdis.studies.core.loading import kind_named, validate
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.settings import Study
from bayesdis.studies.core.sources.drawn import twinless_warnings, without_twin
from bayesdis.studies.core.sources.reach import reach_warnings
from bayesdis.studies.core.tabulate import COLUMNS, Piece, limit_warnings, tabulate, to_frame
from bayesdis.studies.core.tasks import Runner, on_one_thread

PACKAGES = ("pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy", "pandas", "xarray", "formulaic", "statsmodels")


@dataclass(frozen=True)
class Prepared:
    """A study that has been read and validated, and not yet fitted."""

    kind: Kind
    inputs: StudyInputs
    jobs: list[Job]
    on_reading: list[Finding]
    sampling: Sampling
    surveys: Mapping[str, Survey] = field(default_factory=dict)  # for fitting alone, so a saved study has none

    @property
    def findings(self) -> list[Finding]:
        """All that needs no fit."""
        conventions = map(convention, self.kind.conventions(self.inputs))
        return [
            *self.on_reading,
            *self.kind.warnings(self.inputs),
            *differences.findings(self.inputs),
            *reach_warnings(self.inputs, self.jobs),
            *horizon.held_fixed(self.inputs),
            *twinless_warnings(self.inputs.tables, self.sampling.method),
            *conventions,
            *checks.findings(self.inputs),
            *forecasts.findings(self.inputs),
            *strategies.findings(self.inputs),
        ]

    def project(self, draws: Draws) -> Iterable[Quantity]:
        return self.kind.project(self.inputs, draws)

    def draws(self, estimates: Sequence[Estimate] = ()) -> Draws:
        """The draws of these fits and of the study's assumptions."""
        count = 0 if self.sampling.method == "mle" else CHAINS * self.sampling.draws
        by_name = {(job.name, *job.stratum.values()): job.model for job in self.jobs}
        fits = []
        for estimate in estimates:
            model = by_name[estimate.name, *estimate.stratum.values()].following(estimate.twin)
            if model.parameters[: len(estimate.parameters)] != estimate.parameters:
                raise RuntimeError(f"{estimate.label}: the saved parameters are not those of the model")
            fits.append((model, estimate))
        return Draws(
            Rows(REPLICATES if self.jobs or self.inputs.has_uncertain_deaths else 0, count, freedoms(estimates)),
            self.sampling.seed,
            fits,
            effects=self.inputs.study.effects,
        )


def prepare(study: Study, sampling: Sampling) -> Prepared:
    """Read the tables and check everything that can be checked without a fit."""
    kind = kind_named(study.kind)
    tables = respell_tables(kind.read(study))
    notes = list(dict.fromkeys(note for table in tables.values() for note in table.notes))
    notes += horizon.unset_assumptions(study)
    frames = {name: table.frame.reset_index(drop=True) for name, table in tables.items()}
    surveys = {name: table for name, table in tables.items() if isinstance(table, Survey)}
    return replace(_validated(kind, kind.inputs(study, frames), notes, sampling), surveys=surveys)


def reopen(record: Record, scenarios: Mapping[str, Any] | None = None, origin: str = "the scenarios") -> Prepared:
    """A saved study, with other scenarios, effects or a decision if they are given."""
    kind = kind_named(record.study["kind"])
    content = record.study if scenarios is None else strategies.revised(record.study, scenarios)
    inputs = kind.inputs(validate(kind.settings, content, origin), record.inputs)
    return _validated(kind, inputs, record._on_reading, Sampling(record.method, record.seed, record._draws_per_chain))


def rehearse(prepared: Prepared, twins: Sequence[Estimate]) -> None:
    """Project the frequentist estimates alone, so that a fault in the study shows before any sampling."""
    draws = replace(prepared.draws(twins), rows=Rows(0, 0))
    quantities = chain.from_iterable(prepared.project(draws.within(stratum)) for stratum in prepared.inputs.strata())
    outcomes = dict.fromkeys(quantity.name for quantity in quantities if quantity.table == "outcomes")
    strategies.refuse_unknown_outcomes(prepared.inputs.study, outcomes)


def fit(prepared: Prepared, runner: Runner) -> list[Estimate]:
    """Every twin, then every posterior."""
    jobs, sampling = prepared.jobs, prepared.sampling
    if sampling.method == "mle" or not jobs:
        return on_one_thread(fit_twins, jobs, prepared.surveys, sampling)
    processes = runner.processes(len(jobs), sampling.method)
    with runner.fitting(processes) as fits:
        twins = on_one_thread(fit_twins, jobs, prepared.surveys, sampling)
        rehearse(prepared, twins)
        if runner.scheduler is None:
            sampling = replace(sampling, cores=runner.workers // processes, progress=runner.progress)
        estimates = fits(add_posterior, [(job, twin, sampling) for job, twin in zip(jobs, twins, strict=True)])
    return on_one_thread(join_posteriors, jobs, estimates, prepared.surveys, sampling)


def summarise(prepared: Prepared, estimates: Sequence[Estimate], runner: Runner) -> dict[str, pd.DataFrame]:
    """Project every stratum, and give every table."""
    inputs, study, draws = prepared.inputs, prepared.inputs.study, prepared.draws(estimates)
    pieces: dict[str, list[Piece]] = defaultdict(list, {name: [] for name in COLUMNS})
    for model, estimate in draws.fits:
        pieces["models"].append(verdicts.model_row(estimate))
        parameters = verdicts.parameter_rows(estimate, model, study.interval)
        pieces["parameters"].append({name: column.to_numpy() for name, column in parameters.items()})
        pieces["checks"] += [verdicts.check_row(estimate)] if estimate.checks else []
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
    inputs, sampling = prepared.inputs, prepared.sampling
    tables = summarise(prepared, estimates, runner)
    presentation = on_one_thread(prepared.kind.present, inputs, tables, prepared.draws(estimates))
    presentation = on_one_thread(with_forecasts, inputs, tables, prepared.draws(estimates), presentation)
    presentation = differences.with_differences(inputs, tables, presentation)
    presentation = with_decision(inputs.study, tables, presentation)
    findings = [finding for estimate in estimates for finding in verdicts.warnings_of(estimate)] + prepared.on_reading
    findings += limit_warnings(tables["limits"], inputs.study.by) if "limits" in tables else []
    return record(
        study=inputs.study.model_dump(mode="json"),
        method=sampling.method,
        seed=int(sampling.seed),
        versions={
            "bayesdis": version("bayesdis"),
            "python": python_version(),
            **{name: version(name) for name in PACKAGES},
        },
        inputs=dict(inputs.tables),
        tables={name: table for name, table in tables.items() if name[0] != "_"} | dict(presentation.tables),
        _findings=list(dict.fromkeys([*findings, *prepared.findings, *presentation.warnings])),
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
        match = rows[name].isna() if wanted.get(name) is None else rows[name].eq(wanted[name]).fillna(False)
        rows = rows[match] if name in wanted or match.any() else rows
    if len(rows) != 1:
        free = listing(name for name in labels if rows[name].nunique() > 1)
        raise InputError(f"{len(rows)} outcomes have {describe(wanted)}." + f" Give {free} too." * bool(free))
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


def _validated(kind: Kind, inputs: StudyInputs, on_reading: list[Finding], sampling: Sampling) -> Prepared:
    if not inputs.strata():
        inputs.refuse_idle_years()
        raise InputError("The tables have no stratum in common.")
    checks.refuse_misuse(inputs)
    inputs.validate()
    differences.pairs(inputs)
    prepared = Prepared(kind, inputs, [*kind.jobs(inputs), *forecasts.jobs(inputs)], on_reading, sampling)
    # Under mle too, a distribution that leaves its range is a fault in the study.
    draws = Draws(Rows(0, CHAINS * sampling.draws), sampling.seed, effects=inputs.study.effects)
    strategies.strategies_of(inputs)
    inputs.validate_scenarios(draws)
    for stratum in inputs.strata():
        kind.check_draws(inputs, draws.within(stratum))
    return prepared


def _project(kind: Kind, inputs: StudyInputs, draws: Draws, stratum: Stratum | None) -> dict[str, list[Piece]]:
    """One stratum's pieces of every table; or, for None, what runs across strata."""
    draws = replace(draws, stratum=stratum or {}, used={})
    quantities = (kind.across if stratum is None else kind.project)(inputs, draws)
    if stratum is None:
        quantities = chain(quantities, differences.subtracted(kind.project, inputs, draws))
        quantities = chain(quantities, forecasts.quantities(inputs, draws))
    quantities, decisions = without_twin(quantities, draws), Decisions(inputs, draws)
    quantities = through(quantities, lambda quantity: quantity.scenario, len(inputs.scenarios))
    pieces = tabulate(decisions.watching(quantities), draws, inputs.study.interval, len(inputs.scenarios) - 1)
    return dict(pieces) | decisions.pieces()
