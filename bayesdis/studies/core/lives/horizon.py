"""Warnings of what an interval takes as known: assumptions that nobody set, and the distant future."""

from bayesdis.checks.reach import ASSUMPTIONS_UNSET, FAR, FUTURE_HELD_FIXED
from bayesdis.errors import listing
from bayesdis.findings import Finding
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.lives.forecasts import report_years
from bayesdis.studies.core.settings import Study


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
    else:
        return []

    fixed = inputs.unforecast()
    if not fixed:
        return []
    cause = f"{reach}, and their intervals are too narrow, because they hold fixed {'; '.join(fixed)}."
    return [FUTURE_HELD_FIXED.warning("", cause, " ".join(dict.fromkeys(mend for mend in fixed.values() if mend)))]
