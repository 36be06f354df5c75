"""What a `working_age` study assumes, in words, and the warning that its own trend refutes stationarity."""

from collections.abc import Mapping

import pandas as pd

from bayesdis.checks.time import JUDGED_AT, TREND_LEFT_OUT
from bayesdis.errors import describe
from bayesdis.findings import Convention, Finding
from bayesdis.inputs.rows import origin
from bayesdis.studies.working_age.fits import sources
from bayesdis.studies.working_age.inputs import Inputs

TREND_SHIFTS = "_trend_shifts"  # the inactive years that following the trend would move beyond their interval
STATIONARY = "Each year's rates hold at every age, as in a period life table: prevalence is taken to be stationary."
FOLLOWING = (
    "Onset is that of each year: it carries prevalence to that of the next age in the next year, along the fitted "
    "trend. Each year's rates then hold at every age, as in a period life table."
)


def conventions(inputs: Inputs) -> list[Convention]:
    """List the assumptions that move the results, as sentences."""
    study = inputs.study
    last = inputs.ages[-1]
    sentences: list[Convention] = [
        f"Years are counted from each report age to exact age {last}, by the trapezoid rule on yearly steps.",
        "The population starts from the fitted prevalence at the report age.",
        STATIONARY if study.assumptions.stationary else FOLLOWING,
        "The benefit is paid continuously while inactive, and the level premium continuously while active. "
        "Both are valued at the report age, with a yearly effective discount rate.",
        "A scenario that changes onset, recovery or mortality does so after the decomposition. One that "
        "changes prevalence, k1, k2 or k3 is decomposed afresh.",
    ]
    for source in sources(inputs).values():
        sentences += source.conventions()
    sentences += inputs.single_years("life_table", "population")
    if study.population:
        sentences.append(
            f"Caseload is population times prevalence, from the report age to {last} inclusive; bands are spread "
            "evenly, but an open band that plainly holds older people too is spread to the end of life. Under a "
            "scenario it is the long-run level: the odds of inactivity move as they do in a cohort that has lived "
            "under the scenario from the first age."
        )
    return sentences


def trend_warnings(inputs: Inputs, tables: Mapping[str, pd.DataFrame]) -> list[Finding]:
    """Warn of a trend that stationarity leaves out of onset, quoting the outcome that it moves most."""
    if TREND_SHIFTS not in tables:
        return []
    shifts = tables[TREND_SHIFTS]
    row = shifts.loc[shifts["frequentist"].abs().idxmax()]
    labels = {name: row[name] for name in inputs.study.by_and_year if pd.notna(row[name])}
    who = "the population" if pd.isna(row["start"]) else f"someone {row['start']}"
    direction, error = ("rising", "low") if row["frequentist"] > 0 else ("falling", "high")
    cause = (
        f"prevalence is {direction} from year to year, but is taken to be stationary, so onset is too {error}. The "
        f"inactive years of {who} at {row['age']} ({describe(labels)}) are {row['stationary']:.3g} ({JUDGED_AT:.0%} "
        f"interval {row['least']:.3g} to {row['most']:.3g}); following the trend, they are {row['following']:.3g}."
    )
    mend = "To follow it, set stationary = false under [assumptions]."
    return [TREND_LEFT_OUT.warning(origin(inputs.tables["prevalence"]), cause, mend)]
