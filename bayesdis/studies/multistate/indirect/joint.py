"""The joint fits of a study with evidence: which strata share one, its cohorts, and its tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe, listing
from bayesdis.estimation.indirect.data import FittedRate, IndirectCohorts, IndirectTable
from bayesdis.estimation.indirect.model import Indirect
from bayesdis.estimation.terms.families import BINOMIAL, DISPERSION_PRIOR, POISSON, Family, likelihood_name
from bayesdis.estimation.terms.formula import formula_bands
from bayesdis.estimation.terms.pooling import positive
from bayesdis.inference.fitting import Job
from bayesdis.inference.summary import Rows
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.rows import informative, origin, refuse, select
from bayesdis.inputs.tables.bands import Bands, last_ages
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import remembered
from bayesdis.studies.core.sources.rates import grid
from bayesdis.studies.core.sources.regressions import check_predictable
from bayesdis.studies.multistate.cohorts.start import starting_mix
from bayesdis.studies.multistate.fits import jobs, sources
from bayesdis.studies.multistate.indirect.identifiability import refuse_unanswerable
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.sections.evidence import FIT, Evidence, table_of
from bayesdis.studies.multistate.sections.transition import Transition
from bayesdis.studies.multistate.settings import MultistateStudy


def with_joint_jobs(inputs: Inputs) -> list[Job]:
    """A study's fits. With evidence, the joint ones take the place of all others."""
    return joint_jobs(inputs) if inputs.study.evidence else jobs(inputs)


@remembered
def joint_jobs(inputs: Inputs) -> list[Job]:
    """One fit for each value of the `by` columns that are fitted apart."""
    study = inputs.study
    strata = inputs.strata()
    apart = fitted_apart(inputs)
    fits = []
    for name in study.transitions:
        if "duration" in inputs.tables.get(name, ()):
            raise InputError(f"transitions.{name}: rates by duration cannot be used beside [evidence].")
    pooled = " + ".join(f"`{name}`" for name in named_columns(study)) or "1"
    for name in study.evidence:
        table = inputs.tables[table_of(name)]
        check_predictable(table_of(name), table, pooled, strata, ["age", "year", *study.covariates])
        _refuse_ages_outside(inputs, table, study.evidence[name])

    for values in dict.fromkeys(tuple(stratum[name] for name in apart) for stratum in strata):
        stratum = dict(zip(apart, values, strict=True))
        try:
            model = _model(inputs, stratum)
            fits.append(Job(FIT, model, stratum))
            refuse_unanswerable(study, model)
        except InputError as error:
            raise InputError(f"{FIT} ({describe(stratum)}): {error}" if stratum else str(error)) from None
    return fits


def joint_models(inputs: Inputs) -> list[Indirect]:
    return [job.model for job in joint_jobs(inputs) if isinstance(job.model, Indirect)]


def named_columns(study: MultistateStudy) -> list[str]:
    """The columns that any formula names, but for age."""
    return list(dict.fromkeys(v for move in study.transitions.values() for v in move.variables if v != "age"))


def fitted_apart(inputs: Inputs) -> list[str]:
    """The `by` columns that no formula names, and on which a table, a known rate or the start depends."""
    study = inputs.study
    strata = inputs.strata()
    tables = [inputs.tables[name] for name in (*map(table_of, study.evidence), *study.having("counts", "table"))]
    values = [move.rate for move in study.transitions.values()]
    if isinstance(study.start, Mapping):
        values += list(study.start.values())
    keys = {key for value in values if isinstance(value, Mapping) for key in value}

    def matters(column: str) -> bool:
        return any(column in table for table in tables) or any(str(stratum[column]) in keys for stratum in strata)

    return [name for name in study.by if name not in named_columns(study) and matters(name)]


def moves_among_living(study: MultistateStudy) -> tuple[Array, Array]:
    """Each move's two ends, as places among the living states. An end with no way out is −1."""
    places = np.where(study.scheme.absorbing, -1, np.cumsum(~study.scheme.absorbing) - 1).astype(np.int64)
    source, target = places[np.array(list(study.scheme.moves.values()))].T
    return source.copy(), target.copy()


def listed(study: MultistateStudy, name: str) -> Array:
    """Which of the living states' shares, and then of the moves' flows, a table adds up."""
    table = study.evidence[name]
    chosen = [state in table.states for state in study.scheme.living]
    return np.array([*chosen, *(move in table.transitions for move in study.scheme.moves)], dtype=float)


def _model(inputs: Inputs, stratum: Stratum) -> Indirect:
    """Build the joint model of one stratum: its cohorts, its fitted rates and every table that it is fitted to."""
    study = inputs.study
    ages = inputs.ages[:-1]
    labels: list[Stratum] = []  # of each cohort
    tables = {}
    for name, section in study.evidence.items():
        family = BINOMIAL if section.states else POISSON
        rows = _informative(select(inputs.tables[table_of(name)], stratum), family)
        bands = Bands.of(rows, section.open_band_end)
        cohort = _cohorts_of(inputs, stratum, rows, labels)[bands.owner]
        places = cohort * len(ages) + bands.cells["age"].to_numpy(dtype=np.int64) - ages[0]
        tables[name] = _counts(table_of(name), section, family, rows, bands, places=places, listed=listed(study, name))

    cells = pd.concat([grid(cohort_labels, ages) for cohort_labels in labels], ignore_index=True)
    cohorts = _cohorts(inputs, labels)
    at_risk = cohorts.start.mean(axis=0)[cohorts.source]
    fitted = {}
    for position, (name, move) in enumerate(study.transitions.items()):
        if move.formula is None:
            continue
        priors = {key: prior for key, prior in move.priors.items() if key != "dispersion" or not move.file}
        observed_cells = cells
        level = _level_from_evidence(study, name, tables) if at_risk[position] > 0.5 else POISSON.level
        if move.file:
            rows = _informative(select(inputs.tables[name], stratum), POISSON)
            bands = formula_bands(rows, move.formula, move.open_band_end, None, move.age_basis == "reached")
            observed_cells = bands.cells
            level = POISSON.prior_level(rows["events"].to_numpy(), rows["exposure"].to_numpy())
        try:
            fitted[name] = FittedRate.of(position, move.formula, cells, observed_cells, priors, level)
        except InputError as error:
            raise InputError(f"transitions.{name}: {error}") from None
        if move.file:
            tables[name] = _counts(f"transitions.{name}", move, POISSON, rows, bands, matrix=fitted[name].standard)
    return Indirect(cohorts, fitted, tables)


def _level_from_evidence(study: MultistateStudy, name: str, tables: Mapping[str, IndirectTable]) -> float:
    """The prior mean of a log rate. A table of its events among everyone gives it, where most are at risk."""
    for table, section in study.evidence.items():
        if list(section.transitions) == [name]:
            return POISSON.prior_level(tables[table].counts, tables[table].sizes)
    return POISSON.level


def _cohorts_of(inputs: Inputs, stratum: Stratum, rows: pd.DataFrame, labels: list[Stratum]) -> Array:
    """Each row's cohort, as a place in `labels`, to which any new ones are added."""
    study = inputs.study
    # Years that no rate tells apart would be cohorts that are all alike.
    keys = named_columns(study)
    if "year" in rows and "year" not in keys and _changing_by_year(inputs):
        keys.append("year")
    only_year = None if "year" in rows or "year" in stratum else _year_of_undated(inputs, rows)
    places = np.zeros(len(rows), dtype=np.int64)
    groups = rows.groupby(keys, sort=False).indices.values() if keys else [np.arange(len(rows))]
    for positions in groups:
        records = rows[keys].iloc[positions[:1]].to_dict("records")
        values = stratum | records[0] if records else stratum
        cohort = inputs.labels(values, values.get("year", only_year))
        if cohort not in labels:
            labels.append(cohort)
        places[positions] = labels.index(cohort)
    return places


def _changing_by_year(inputs: Inputs) -> list[str]:
    """The transitions whose known rates change from year to year."""
    tables = {name: inputs.tables[name] for name in inputs.study.having("table")}
    return [name for name, table in tables.items() if "year" in table and table["year"].nunique() > 1]


def _year_of_undated(inputs: Inputs, rows: pd.DataFrame) -> int | None:
    """Which year's known rates a table with no years is read at: the one year of the others, or of the study."""
    changing = _changing_by_year(inputs)
    if not changing:
        return None
    others = [inputs.tables[table_of(name)] for name in inputs.study.evidence]
    years = {int(year) for table in others if "year" in table for year in table["year"].unique()}
    years = years or set(inputs.study.years or ())
    if len(years) != 1:
        raise InputError(
            f"{origin(rows)}: has no column 'year', but the known rates of {listing(changing)} change with the year. "
            "Give the table its year, or choose one year of those rates with where = { year = ... }."
        )
    return years.pop()


def _cohorts(inputs: Inputs, labels: list[Stratum]) -> IndirectCohorts:
    """Gather each cohort's starting mix and known rates. The fitted rates are left at zero."""
    study = inputs.study
    ages = inputs.ages[:-1]
    by_name = sources(inputs)
    known = np.zeros((len(labels), len(ages), len(study.transitions)))
    start = []
    for cohort, cohort_labels in enumerate(labels):
        draws = Draws(Rows(0, 0), 0, stratum={name: cohort_labels[name] for name in study.by if name in cohort_labels})
        mix = starting_mix(inputs, draws)
        assert mix is not None
        start.append(mix[:, 0])
        for position, (name, move) in enumerate(study.transitions.items()):
            if move.formula is None:
                known[cohort, :, position] = by_name[name].at(draws, cohort_labels, ages).values[0]
    return IndirectCohorts(ages, np.array(start), known, *moves_among_living(study))


def _informative(rows: pd.DataFrame, family: Family) -> pd.DataFrame:
    return rows[informative(rows, family.sizes)]


def _counts(
    place: str, section: Evidence | Transition, family: Family, rows: pd.DataFrame, bands: Bands, **cells: Array
) -> IndirectTable:
    counts = rows[family.counts].to_numpy(dtype=float) / section.design_effect
    sizes = rows[family.sizes].to_numpy(dtype=float) / section.design_effect
    try:
        dispersion = likelihood_name(section.dispersion, family.plain, family.overdispersed)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    priors = section.priors if isinstance(section, Transition) else {}
    prior = positive("dispersion", priors.get("dispersion", DISPERSION_PRIOR))
    return IndirectTable(family, rows, bands, counts, sizes, dispersion, prior, **cells)


def _refuse_ages_outside(inputs: Inputs, rows: pd.DataFrame, section: Evidence) -> None:
    first = int(inputs.ages[0])
    last = int(inputs.ages[-1])
    ends = last_ages(rows, section.open_band_end)

    def cause(row: pd.Series) -> str:
        ending = ""
        if np.isinf(row["age_end"]) and first <= row["age"] < last:
            ending = f", end the open band with open_band_end = {last - 1}"
        return (
            f"age {band_label(row['age'], row['age_end'])} reaches outside the cohort, which is followed from {first} "
            f'to exact age {last}. Widen `ages`{ending}, or keep the rows within them with where = {{ age = "{first}-'
            f'{last - 1}" }}'
        )

    refuse(rows, (rows["age"].to_numpy() < first) | (ends >= last), cause)
