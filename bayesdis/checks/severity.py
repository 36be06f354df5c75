"""Severity studies."""

from bayesdis.findings import Check

MOST_AT_LAST_AGE = 0.02  # of a cohort
POPULATION_YEAR_GAP = 1  # years
SURVEY_YEAR_GAP = 2  # years

LAST_AGE_TOO_YOUNG = Check(
    "last-age-too-young",
    when=f"Over {MOST_AT_LAST_AGE:.0%} of those at the oldest report age reach the last age, where results stop.",
    mend="Raise the last of `ages`, or give the life table and the population older ages.",
)
POPULATION_OF_ANOTHER_YEAR = Check(
    "population-of-another-year",
    when=f"A population is projected from one year, which is more than {POPULATION_YEAR_GAP} from the first of "
    "`years`.",
    mend="Begin `years` with the population's year.",
)
TRENDS_BEGIN_AFTER_SURVEY = Check(
    "trends-begin-after-survey",
    when=f"There are trends, and the first of `years` is more than {SURVEY_YEAR_GAP} years after the survey.",
    mend="Begin `years` with the survey's year.",
)
COHORT_BEGINS_BEFORE_SURVEY = Check(
    "cohort-begins-before-survey",
    when="The cohort begins with the mix of the survey's first band, at an age below that band.",
    mend="Give `assumptions.start`, or begin `ages` with that band.",
)
