"""The two ways to a `Fit`: fitting one model alone, and taking one from a study."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.estimation.indirect.model import Indirect
from bayesdis.estimation.regression.data import RegressionData
from bayesdis.estimation.regression.yearly import Walking
from bayesdis.estimation.relational.model import Relational
from bayesdis.estimation.severity.model import Severity
from bayesdis.estimation.states.data import StateCounts
from bayesdis.findings import Finding, accepting
from bayesdis.inference.fitting import Job, Sampling
from bayesdis.inference.model import Estimate, Model
from bayesdis.inference.streams import stream
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import IN_SHEET, origin
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.bands import WEIGHTING
from bayesdis.inputs.tables.surveys.sample import Survey
from bayesdis.standalone.fit import Fit
from bayesdis.standalone.rows import sex_codes
from bayesdis.studies.core.given_fits import Recipe, estimate_alone
from bayesdis.studies.core.pipeline import Prepared


def fit_alone(
    job: Job,
    sampling: Sampling,
    findings: Iterable[Finding],
    section: Source,
    table: Table,
    keys: Mapping[str, object] | None = None,
) -> Fit:
    """Fit one model outside any study.

    `section` has the validated keys of its table, which may carry a survey's design. With `keys`, which are those that
    the user gave, the fit can stand for a section of a study.
    """
    sampling = replace(sampling, seed=_seed_for(table.frame, sampling.seed))
    survey = table if isinstance(table, Survey) else None
    estimate = estimate_alone(job, survey, sampling)

    # The keys are copied, since the user may go on to change a DataFrame among them.
    recipe = None if keys is None else Recipe(type(section), deepcopy(keys), job, survey, sampling)
    return Fit(
        job.model.following(estimate.twin),
        estimate,
        _on_reading=[finding for finding in dict.fromkeys(findings) if finding.level != "convention"],
        _sexes=sex_codes(section),
        _seed=sampling.seed,
        _recipe=recipe,
    )


def fit_of_study(prepared: Prepared, estimates: Sequence[Estimate], chosen: Estimate, findings: list[Finding]) -> Fit:
    """Wrap one of a study's estimates, with those of the study's `findings` that are about its tables."""
    siblings = [(model, one) for model, one in prepared.draws(estimates).fits if one.name == chosen.name]
    model = next(model for model, one in siblings if one is chosen)
    table = next(job.table or job.name for job in prepared.jobs if job.name == chosen.name)

    tables = prepared.inputs.tables
    places = set()
    for name in tables.keys() & {table, *_supporting_tables(model, tables)}:
        places |= {name, *_places(tables[name])}
    # A place may go on to name a row or a sheet. In format version 1 it is saved as the start of the cause.
    openings = tuple(place + mark for place in places for mark in ":,")
    of_tables = [one for one in findings if one.level != "convention" and str(one).startswith(openings)]
    return Fit(
        model,
        chosen,
        prepared.inputs.study.interval,
        _on_reading=accepting(of_tables, ()),  # What the study has accepted is still a warning of the fit.
        _sexes=sex_codes(prepared.section_of(chosen.name)),
        _seed=prepared.sampling.seed,
        _forecast_with=siblings if isinstance(model, Walking) else (),
    )


def _seed_for(frame: pd.DataFrame, seed: int) -> int:
    """Derive a seed from the user's and from the data, so that fits to different data have independent draws.

    It ignores the file's name, the order of rows and of columns, and the last digits, which vary between machines.
    """
    data = frame.drop(columns=["_file", "_row"], errors="ignore").sort_index(axis="columns")
    data = data.astype(dict.fromkeys(data.select_dtypes("number"), np.float32))
    digest = pd.util.hash_pandas_object(data, index=False).to_numpy().sum()  # It wraps round at 2**64.
    return int(stream(seed, "data", digest).integers(2**63))


def _supporting_tables(model: Model, tables: Iterable[str]) -> list[str]:
    """Name the tables that a model reads beside the one that it is fitted to."""
    if isinstance(model, Indirect | Relational | Severity):
        return [name for name in tables if name not in ("population", "areas")]
    if isinstance(model, RegressionData | StateCounts):
        cells = model.bands.cells
        if WEIGHTING in cells and (cells[WEIGHTING] == "lived").any():
            return ["life_table", "population"]
    return []


def _places(frame: pd.DataFrame) -> set[str]:
    """Give each way in which a finding may name the files of a table."""
    if "_file" not in frame:
        return set()
    return {origin(frame), *(file.split(IN_SHEET)[0] for file in frame["_file"].unique())}
