"""The path that every kind takes to its fits: read, validate, fit. `conclusion` goes on from there."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from bayesdis.errors import InputError
from bayesdis.estimation.survey.joint import fit_twins, join_posteriors
from bayesdis.findings import Finding, convention
from bayesdis.inference.fitting import Job, Sampling, add_posterior
from bayesdis.inference.model import CHAINS, REPLICATES, Estimate
from bayesdis.inference.summary import Rows, freedoms
from bayesdis.inputs.cleaning.table import Table, respell_tables
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.population import read_population
from bayesdis.inputs.tables.spot_rates import read_spot_rates
from bayesdis.inputs.tables.surveys.sample import Survey
from bayesdis.result import Record
from bayesdis.studies.core import differences, idle, plausible, shared_fits
from bayesdis.studies.core.areas import gradients, ranks
from bayesdis.studies.core.areas.geography import apart_from_geography, read_geography
from bayesdis.studies.core.decision import one_way, research, strategies
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.given_fits import GivenFit, check_fits, given_estimates
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.kind import Kind
from bayesdis.studies.core.lives import checks, forecasts, horizon
from bayesdis.studies.core.loading import kind_named, revised, validate
from bayesdis.studies.core.outcomes import values
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.running.tasks import Runner, on_one_thread
from bayesdis.studies.core.settings import Study
from bayesdis.studies.core.sources.drawn import twinless_warnings
from bayesdis.studies.core.sources.reach import reach_warnings
from bayesdis.studies.core.valuation import policies, portfolio, premiums
from bayesdis.studies.core.value_parts import read_effects, read_values, with_new_effects


@dataclass(frozen=True)
class Prepared:
    """A study that has been read and validated, and not yet fitted."""

    kind: Kind
    inputs: StudyInputs
    jobs: list[Job]
    on_reading: list[Finding]
    sampling: Sampling
    surveys: Mapping[str, Survey] = field(default_factory=dict)  # for fitting alone, so a saved study has none
    given_fits: Mapping[str, GivenFit] = field(default_factory=dict)  # likewise

    @property
    def findings(self) -> list[Finding]:
        """All that needs no fit."""
        conventions = map(convention, self.kind.conventions(self.inputs))
        return [
            *self.on_reading,
            *self.kind.warnings(self.inputs),
            *differences.findings(self.inputs),
            *reach_warnings(self.inputs, self.jobs),
            *horizon.ages_beyond_data(self.inputs, self.jobs),
            *horizon.before_the_survey(self.inputs),
            *horizon.held_fixed(self.inputs),
            *plausible.written_warnings(self.inputs.study),
            *twinless_warnings(self.inputs.tables, self.sampling.method),
            *conventions,
            *values.conventions(self.inputs),
            *premiums.conventions(self.inputs),
            *portfolio.conventions(self.inputs),
            *ranks.findings(self.inputs),
            *gradients.findings(self.inputs),
            *checks.findings(self.inputs),
            *forecasts.findings(self.inputs),
            *strategies.findings(self.inputs),
        ]

    def section_of(self, fit: str) -> object:
        """The section of the study that gave the table of the fit of this name, if any did."""
        study = self.inputs.study
        table = next(job.table or job.name for job in self.jobs if job.name == fit)
        return getattr(study, "transitions", {}).get(table) or getattr(study, table, None)

    def project(self, draws: Draws) -> Iterable[Quantity]:
        return self.kind.quantities(self.inputs, draws)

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
        replicates = REPLICATES if self.jobs or self.inputs.has_uncertain_deaths else 0
        return self.inputs.draws(Rows(replicates, count, freedoms(estimates)), self.sampling.seed, fits)


def prepare(study: Study, sampling: Sampling) -> Prepared:
    """Read the tables and check everything that can be checked without a fit."""
    kind = kind_named(study.kind)
    tables = respell_tables(_read(kind, study))
    frames = {name: table.frame.reset_index(drop=True) for name, table in tables.items()}
    geography = read_geography(study, frames)
    notes = list(dict.fromkeys(note for table in (tables | geography).values() for note in table.notes))
    notes += horizon.unset_assumptions(study)
    inputs = kind.inputs(study, frames, geography={name: table.frame for name, table in geography.items()})
    surveys = {name: table for name, table in tables.items() if isinstance(table, Survey)}
    prepared = _validated(kind, inputs, notes, sampling)
    on_reading = [*notes, *idle.unused_keys(inputs), *shared_fits.findings(prepared.jobs)]
    return replace(prepared, on_reading=on_reading, surveys=surveys)


def with_fits(prepared: Prepared, fits: Mapping[str, GivenFit]) -> Prepared:
    """Let these fits, by the name of their section, stand for those of the study's jobs."""
    findings = check_fits(fits, prepared.jobs, prepared.sampling)
    return replace(prepared, on_reading=[*prepared.on_reading, *findings], given_fits=fits)


def reopen(
    record: Record, scenarios: Mapping[str, object] | None = None, origin: str = "the scenarios", folder: Path = Path()
) -> Prepared:
    """A saved study, with other scenarios, effects or a decision if they are given. Their files are in `folder`."""
    kind = kind_named(record.study["kind"])
    content = record.study if scenarios is None else revised(record.study, scenarios, origin, folder)
    content = {**getattr(kind.settings, "IF_SAVED_WITHOUT", {}), **content}
    tables, geography = apart_from_geography(record.inputs)
    study = validate(kind.settings, content, origin)
    tables, notes = with_new_effects(study, content.get("effects", {}), tables)
    inputs = kind.inputs(study, tables, geography=geography)
    sampling = Sampling(record.method, record.seed, record._draws_per_chain)
    return _validated(kind, inputs, [*record._on_reading, *notes], sampling)


def rehearse(prepared: Prepared, twins: Sequence[Estimate]) -> None:
    """Project the frequentist estimates alone, so that a fault in the study shows before any sampling."""
    draws = replace(prepared.draws(twins), rows=Rows(0, 0))
    quantities = chain.from_iterable(prepared.project(draws.within(stratum)) for stratum in prepared.inputs.strata())
    outcomes = dict.fromkeys(quantity.name for quantity in quantities if quantity.table == "outcomes")
    strategies.refuse_unknown_outcomes(prepared.inputs.study, outcomes)


def fit(prepared: Prepared, runner: Runner) -> list[Estimate]:
    """Give an estimate for each job, in their order: a given fit's own, an equal job's, or else a new one."""
    given = on_one_thread(given_estimates, prepared.given_fits, prepared.jobs, prepared.sampling)
    jobs = [job for job in prepared.jobs if job.name not in prepared.given_fits]
    distinct = [jobs[position] for position in dict.fromkeys(shared_fits.originals(jobs))]
    fitted = iter(shared_fits.for_each(jobs, _fit_jobs(prepared, distinct, jobs, given, runner)))
    by_name = {estimate.name: estimate for estimate in given}
    return [by_name.get(job.name) or next(fitted) for job in prepared.jobs]


def _fit_jobs(
    prepared: Prepared, jobs: list[Job], served: list[Job], given: list[Estimate], runner: Runner
) -> list[Estimate]:
    """Every twin, then every posterior. `served` are these jobs and the others that share their fits."""
    sampling = prepared.sampling
    if sampling.method == "mle" or not jobs:
        return on_one_thread(fit_twins, jobs, prepared.surveys, sampling)
    processes = runner.processes(len(jobs), sampling.method)
    with runner.fitting(processes) as fits:
        twins = on_one_thread(fit_twins, jobs, prepared.surveys, sampling)
        rehearse(prepared, [*shared_fits.for_each(served, twins), *given])
        if runner.scheduler is None:
            sampling = replace(sampling, cores=runner.workers // processes, progress=runner.progress)
        estimates = fits(add_posterior, [(job, twin, sampling) for job, twin in zip(jobs, twins, strict=True)])
    return on_one_thread(join_posteriors, jobs, estimates, prepared.surveys, sampling)


def _read(kind: Kind, study: Study) -> dict[str, Table]:
    """The kind's own tables, and then those that any kind may have."""
    tables = kind.read(study)
    if study.population:
        tables["population"] = read_population(study.population, study.by)
    if any(value.file for value in study.values.values()):
        frames = {name: table.frame for name, table in tables.items()}
        tables |= read_values(kind.inputs(study, frames).study)  # A matrix's file may be what names the moves.
    curve = study.assumptions.spot_rates  # type: ignore[attr-defined]
    if isinstance(curve, Source):
        tables["spot_rates"] = read_spot_rates(curve)
    tables |= read_effects(study, study.effects)
    return tables | policies.read_portfolio(study, tables)


def _validated(kind: Kind, inputs: StudyInputs, on_reading: list[Finding], sampling: Sampling) -> Prepared:
    if not inputs.strata():
        inputs.refuse_idle_years()
        raise InputError("The tables have no stratum in common.")
    checks.refuse_misuse(inputs)
    inputs.validate()
    policies.validate(inputs)
    differences.pairs(inputs)
    gradients.gradients(inputs)
    ranks.validate(inputs)
    prepared = Prepared(kind, inputs, [*kind.jobs(inputs), *forecasts.jobs(inputs)], on_reading, sampling)
    # Under mle too, a distribution that leaves its range is a fault in the study.
    draws = inputs.draws(Rows(0, CHAINS * sampling.draws), sampling.seed)
    strategies.strategies_of(inputs)
    inputs.validate_scenarios(draws)
    for stratum in inputs.strata():
        kind.check_draws(inputs, draws.within(stratum))
    research.validate(inputs, draws)
    one_way.validate(kind, inputs, draws)
    return prepared
