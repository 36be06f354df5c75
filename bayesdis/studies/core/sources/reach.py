"""Warnings for what a regression is asked to reach beyond its data: the end of an open band, early ages, far years."""

from collections.abc import Sequence

import pandas as pd

from bayesdis.checks.reach import AGES_BEFORE_DATA, FAR, YEARS_BEYOND_DATA
from bayesdis.errors import spans
from bayesdis.estimation.regression.data import RegressionData
from bayesdis.estimation.states.data import StateCounts
from bayesdis.estimation.terms.formula import variables
from bayesdis.findings import Finding
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import unweighed_warnings
from bayesdis.inputs.tables.surveys.weights import uneven
from bayesdis.studies.core.sources.band_weights import Given


def reach_warnings(inputs: Given, jobs: Sequence[Job]) -> list[Finding]:
    found = []
    for job in jobs:
        if isinstance(model := job.model, RegressionData | StateCounts):
            found += unweighed_warnings(model.bands)
            found += uneven(model.rows, model.sizes, variables(model.design.formula), inputs.study.report_ages or ())
            assumed = getattr(getattr(inputs.study, job.name, None), "before_first_age", None) is not None
            if "age" in variables(model.design.formula) and not assumed:
                found += far_ages(job.name, model.bands.cells, inputs.study.report_ages or inputs.study.ages or ())
            if "year" in variables(model.design.formula):
                proportions = isinstance(model, RegressionData) and model.family.link == "logit"
                found += far_years(job.name, model.bands.cells, inputs.study.years or (), proportions)
    return list(dict.fromkeys(found))


def far_ages(name: str, rows: pd.DataFrame, ages: Sequence[int]) -> list[Finding]:
    """For a curve that is fitted to these rows, and followed from the first of these ages."""
    if not ages or (first := int(rows["age"].min())) - min(ages) <= FAR:
        return []
    cause = (
        f"begins at age {first}, but results are asked for from age {min(ages)}. The curve of {name} is extrapolated "
        "back to there, and the intervals do not allow for it to have another shape."
    )
    return [AGES_BEFORE_DATA.warning(origin(rows), cause, "Choose later `report_ages`, or give data for the young.")]


def far_years(name: str, rows: pd.DataFrame, years: Sequence[int], proportions: bool = False) -> list[Finding]:
    """For a trend that is fitted to these rows, and read beyond them by FAR years, or by their span if that is less."""
    first, last = rows["year"].agg(["min", "max"])
    if not (far := [year for year in years if max(first - year, year - last) > min(FAR, last - first)]):
        return []
    cause = (
        f"covers {spans(range(first, last + 1))}, but results are asked for {spans(far)}, far beyond the years "
        f"observed. The trend of {name} is extrapolated to there, and the intervals do not allow for it to change."
    )
    forecast = ', or give it forecast = { model = "random_walk" } in place of year in its formula'
    return [YEARS_BEYOND_DATA.warning(origin(rows), cause, f"Choose nearer `years`{forecast * proportions}.")]
