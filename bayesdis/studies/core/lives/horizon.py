"""Warnings of what an interval takes as known: assumptions that nobody set, ages with no data, and distant years."""

from collections.abc import Sequence

import numpy as np

from bayesdis.arrays import Stratum
from bayesdis.checks.reach import ASSUMPTIONS_UNSET, FAR, FUTURE_HELD_FIXED, YEARS_BEYOND_DATA
from bayesdis.errors import listing, spans
from bayesdis.findings import Finding
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import origin, select
from bayesdis.outcomes.portfolio.tables import years_covered
from bayesdis.studies.core.inputs import LOOKED_UP, StudyInputs
from bayesdis.studies.core.lives.forecasts import report_years
from bayesdis.studies.core.settings import Study
from bayesdis.studies.core.sources.reach import gravest, life_beyond_data
from bayesdis.studies.core.valuation.policies import policies_of

OWN_REACH = (*LOOKED_UP, "job_exit")  # tables that are checked elsewhere, for the ages at which they matter


def unset_assumptions(study: Study) -> list[Finding]:
    """Warn of assumptions that the data cannot tell, and that the study leaves at their defaults.

    A kind's `Assumptions` names them in `UNTOLD`, and what rests on them in `RESTING`. A saved study has every key
    set, so this is asked on reading.
    """
    assumptions = getattr(study, "assumptions", None)
    if assumptions is None:
        return []
    unset = [name for name in getattr(assumptions, "UNTOLD", ()) if name not in assumptions.model_fields_set]
    if not unset:
        return []

    values = listing(f"{name} = {getattr(assumptions, name):g}" for name in unset)
    verb = "is" if len(unset) == 1 else "are"
    cause = (
        f"The study does not set {listing(unset)}, which the data cannot tell. The paper's {values} "
        f"{verb} taken as exact, so the intervals of {assumptions.RESTING} are too narrow."
    )
    example = f'{unset[0]} = {{ dist = "Beta", mu = {getattr(assumptions, unset[0]):g}, sigma = 0.05 }}'
    return [
        ASSUMPTIONS_UNSET.warning(
            "", cause, f"Under [assumptions], give each a number or a distribution, as in {example}."
        )
    ]


def ages_beyond_data(inputs: StudyInputs, jobs: Sequence[Job]) -> list[Finding]:
    """Warn of each section's curve that is followed far beyond its ages. The life table says how many live there."""
    warnings = []
    for name in dict.fromkeys(job.name for job in jobs):
        if name not in OWN_REACH and hasattr(inputs.study, name) and "age_end" in inputs.tables.get(name, ()):
            warnings += gravest([one for stratum in inputs.strata() for one in _beyond(inputs, name, stratum)])
    return warnings


def _beyond(inputs: StudyInputs, name: str, stratum: Stratum) -> list[Finding]:
    rows = select(inputs.tables[name], {column: value for column, value in stratum.items() if column != "year"})
    year = inputs.years(stratum)[0]
    starts = inputs.starting_ages(stratum, year)
    first = rows["age"].min()
    last = rows["age_end"].max()
    if first - min(starts) > FAR or getattr(getattr(inputs.study, name), "before_first_age", None) is not None:
        first = 0  # The young have a warning of their own, or an assumed prevalence.

    ages = getattr(inputs, "ages", None)
    if ages is None:  # Sullivan's method holds the last prevalence level, and says so.
        ages = np.array([min(starts), min(starts)])
        last = np.inf
    if first <= min(starts) and last >= ages[-2]:
        return []
    lives = inputs.life_table(stratum).at(year, ages[:-1])
    lived = lives.survivors[0, :-1] * lives.counted
    return life_beyond_data([name], lives.ages, lived, (lives.ages < first) | (lives.ages > last), starts)


def before_the_survey(inputs: StudyInputs) -> list[Finding]:
    """Warn of results for years long before a single survey. With several, the reach of their trend is checked."""
    surveyed = inputs.surveyed
    if "year" not in surveyed or surveyed["year"].nunique() > 1:
        return []
    observed = int(surveyed["year"].iloc[0])
    early = [year for year in inputs.study.years or () if observed - year > FAR]
    if not early:
        return []
    cause = f"is of {observed} alone, yet serves for {spans(early)}. The intervals do not allow for any change since."
    return [YEARS_BEYOND_DATA.warning(origin(surveyed), cause, "Choose nearer `years`, or give a table for those.")]


def held_fixed(inputs: StudyInputs) -> list[Finding]:
    """Warn of what has no forecast, where results run far beyond the years observed."""
    years = report_years(inputs)
    if "year" in inputs.surveyed:
        observed = int(inputs.surveyed["year"].max())
    else:
        dated = [int(table["year"].max()) for table in inputs.tables.values() if "year" in table]
        observed = min([*years, *dated], default=0)

    if years and max(years) - observed > FAR:
        reach = f"Results run to {max(years)}, {max(years) - observed} years beyond {observed}"
    elif getattr(inputs.study, "cohort", False):
        reach = "Cohort expectancies run decades beyond the years observed"
    elif years and inputs.study.portfolio and years_covered(policies_of(inputs)) > FAR:
        reach = f"The portfolio's results run over {FAR} years beyond {max(years)}"
    else:
        return []

    fixed = inputs.unforecast()
    if not fixed:
        return []
    cause = f"{reach}, and their intervals are too narrow, because they hold fixed {'; '.join(fixed)}."
    return [FUTURE_HELD_FIXED.warning("", cause, " ".join(dict.fromkeys(mend for mend in fixed.values() if mend)))]
