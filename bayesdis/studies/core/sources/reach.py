"""Warnings for what a regression is asked to reach beyond its data: the end of an open band, early ages, far years."""

from collections.abc import Sequence

import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reach import AGES_BEFORE_DATA, FAR, LIFE_BEYOND_DATA, MOSTLY, SHARE_EXTRAPOLATED, YEARS_BEYOND_DATA
from bayesdis.errors import listing, spans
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
    """Warn of each regression's unweighted bands, uneven weights, and ages and years far from its data."""
    study = inputs.study
    warnings = []
    for job in jobs:
        model = job.model
        if not isinstance(model, RegressionData | StateCounts):
            continue

        columns = variables(model.design.formula)
        warnings += unweighed_warnings(model.bands)
        warnings += uneven(model.rows, model.sizes, columns, study.report_ages or ())

        section = getattr(study, job.name, None)
        young_are_assumed = getattr(section, "before_first_age", None) is not None
        if "age" in columns and not young_are_assumed:
            warnings += far_ages(job.name, model.bands.cells, study.report_ages or study.ages or ())
        if "year" in columns:
            proportions = isinstance(model, RegressionData) and model.family.link == "logit"
            warnings += far_years(job.name, model.bands.cells, study.years or (), proportions)
    return list(dict.fromkeys(warnings))


def life_beyond_data(
    names: Sequence[str], ages: Array, lived: Array, beyond: Array, starts: Sequence[int]
) -> list[Finding]:
    """Warn if many of the years `lived` from a report age are at ages `beyond` the data of these rates."""
    shares = {}
    for start in starts:
        ahead = lived * (ages >= start)
        share = ahead @ beyond / max(ahead.sum(), 1e-300)
        if share > (SHARE_EXTRAPOLATED if start == min(starts) else MOSTLY):
            shares[start] = share
    if not shares:
        return []
    start = max(shares, key=lambda age: shares[age])
    cause = (
        f"Of the years of life from age {start}, {shares[start]:.0%} are lived where {listing(names, 4)} had no data "
        f"(ages {spans(ages[beyond])}). They are extrapolated, and the intervals take the curve's shape as known."
    )
    return [LIFE_BEYOND_DATA.warning("", cause, LIFE_BEYOND_DATA.mend, size=shares[start])]


def gravest(warnings: Sequence[Finding]) -> list[Finding]:
    """The one of several strata's warnings that has the largest size, if there are any."""
    return sorted(warnings, key=lambda warning: warning.size or 0)[-1:]


def far_ages(name: str, rows: pd.DataFrame, ages: Sequence[int]) -> list[Finding]:
    """Warn if a curve that is fitted to `rows` is read long before their first age."""
    if not ages:
        return []
    first = int(rows["age"].min())
    if first - min(ages) <= FAR:
        return []
    cause = (
        f"begins at age {first}, but results are asked for from age {min(ages)}. The curve of {name} is extrapolated "
        "back to there, and the intervals do not allow for it to have another shape."
    )
    return [AGES_BEFORE_DATA.warning(origin(rows), cause, "Choose later `report_ages`, or give data for the young.")]


def far_years(name: str, rows: pd.DataFrame, years: Sequence[int], proportions: bool = False) -> list[Finding]:
    """Warn if a trend that is fitted to `rows` is read beyond them by FAR years, or by their span if that is less."""
    first, last = rows["year"].agg(["min", "max"])
    reach = min(FAR, last - first)
    far = [year for year in years if not first - reach <= year <= last + reach]
    if not far:
        return []
    cause = (
        f"covers {spans(range(first, last + 1))}, but results are asked for {spans(far)}, far beyond the years "
        f"observed. The trend of {name} is extrapolated to there, and the intervals do not allow for it to change."
    )
    mend = "Choose nearer `years`"
    if proportions:
        mend += ', or give it forecast = { model = "random_walk" } in place of year in its formula'
    return [YEARS_BEYOND_DATA.warning(origin(rows), cause, f"{mend}.")]
