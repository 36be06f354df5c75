"""Warnings of what an interval takes as known: assumptions that nobody set, and the distant future."""

from bayesdis.checks.reach import ASSUMPTIONS_UNSET, FAR, FUTURE_HELD_FIXED
from bayesdis.errors import listing
from bayesdis.findings import Finding
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.lives.forecasts import report_years
from bayesdis.studies.core.settings import Study


def unset_assumptions(study: Study) -> list[Finding]:
    """For the assumptions that the data cannot tell, and that the study leaves at their defaults.

    A kind's `Assumptions` names them in `UNTOLD`, and what rests on them in `RESTING`. A saved study has every key
    set, so this is asked on reading.
    """
    given = getattr(study, "assumptions", None)
    if given is None or not (unset := [n for n in getattr(given, "UNTOLD", ()) if n not in given.model_fields_set]):
        return []
    values = listing(f"{name} = {getattr(given, name):g}" for name in unset)
    cause = (
        f"The study does not set {listing(unset)}, which the data cannot tell. The paper's {values} "
        f"{'is' if len(unset) == 1 else 'are'} taken as exact, so the intervals of {given.RESTING} are too narrow."
    )
    example = f'{unset[0]} = {{ dist = "Beta", mu = {getattr(given, unset[0]):g}, sigma = 0.05 }}'
    return [
        ASSUMPTIONS_UNSET.warning(
            "", cause, f"Under [assumptions], give each a number or a distribution, as in {example}."
        )
    ]


def held_fixed(inputs: StudyInputs) -> list[Finding]:
    """For results far beyond the years observed: what has no forecast."""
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
    if not (fixed := inputs.unforecast()):
        return []
    cause = f"{reach}, and their intervals are too narrow, because they hold fixed {'; '.join(fixed)}."
    return [FUTURE_HELD_FIXED.warning("", cause, " ".join(dict.fromkeys(mend for mend in fixed.values() if mend)))]
