"""Health expectancies by Sullivan's method, from any mortality and any prevalence, under each scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array, Labels
from bayesdis.errors import InputError, spans
from bayesdis.findings import Finding, warning
from bayesdis.inputs.rows import origin
from bayesdis.markov.sullivan import expectancies
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.settings import Scenario
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.core.sources.years_lived import REACHED

COHORT = "cohort_"  # before the name of an expectancy that follows people through the calendar
LEAST_LAST_HAZARD = 0.01
NOTICEABLE = 0.01  # share of a life expectancy
TARGETS = {"prevalence": Target(0, 1), "mortality": Target()}
CLIPPED = "A scenario took prevalence out of its range, and it was held at the bound,"
FLOORED = f"A scenario took a death rate below 0, or below {LEAST_LAST_HAZARD} at the last age, and it was held there,"
NAMES = {
    "life_expectancy": "Life expectancy",
    "disability_free_years": "Years free of disability",
    "disabled_years": "Years with disability",
    "disability_free_share": "Share of years free of disability",
}
NAMES |= {COHORT + name: f"{words}, of the cohort" for name, words in NAMES.items()}


def health_expectancies(
    lives: Mortality,
    scenarios: Mapping[str, Scenario],
    draws: Draws,
    prevalence: Array,
    labels: Labels,
    sources: list[str],
    errors: Mapping[str, Array] | None = None,
) -> Iterator[Quantity]:
    """Expectancies at `labels["age"]` under each scenario. `errors` are closed forms for the base."""
    lives, starts = lives.drawn(draws), np.asarray(labels["age"]) - lives.ages[0]
    mortality = lives.sources
    base = lives.lived()
    least = LEAST_LAST_HAZARD * (lives.ages == limits.AGE)
    for name, scenario in scenarios.items():
        years = base
        if draws.changes(scenario, "mortality"):
            wanted = draws.change(scenario, "mortality", lives.hazard, lives.ages)
            years = replace(lives, hazard=wanted.clip(least, 50)).lived()
            yield Quantity("limits", FLOORED, (wanted < least) & lives.counted, {**labels, "age": lives.ages}, name)
        changed, clipped = changed_prevalence(draws, scenario, prevalence, lives.ages, lives.ages)
        if clipped is not None:
            yield Quantity("limits", CLIPPED, clipped & lives.counted, {**labels, "age": lives.ages}, name)
        for outcome, values in expectancies(*years, changed, starts).items():
            se = (errors or {}).get(outcome) if name == "base" else None
            rests_on = mortality if outcome == "life_expectancy" else sources + mortality
            yield Quantity("outcomes", outcome, values, labels, name, frequentist_se=se, sources=rests_on)


def changed_prevalence(
    draws: Draws, scenario: Scenario, values: Array, first: Array, last: Array
) -> tuple[Array, Array | None]:
    """Prevalence (row, ..., band) under a scenario, and where it was clipped: None if it is untouched.

    A band that the scenario's ages cut is changed in proportion.
    """
    if not draws.changes(scenario, "prevalence"):
        return values, None
    wanted = draws.change(scenario, "prevalence", values)
    held = wanted.clip(np.minimum(values, 0), np.maximum(values, 1))  # A normal replicate may begin out of range.
    lowest, highest = scenario.ages or (0, np.inf)
    share = (np.minimum(last, highest) - np.maximum(first, lowest) + 1).clip(min=0) / (last - first + 1)
    return values + share * (held - values), (np.abs(held - wanted) > 0) & (share > 0)


def covering(rows: pd.DataFrame, lives: Mortality, what: str) -> Array:
    """The position among `rows`, in order of age, of each age. The last row is carried on to the end of life."""
    position = (np.searchsorted(rows["age"], lives.ages, side="right") - 1).clip(min=0)
    starts = rows["age"].to_numpy()[position]
    ends = rows["age_end"].to_numpy()[position]
    carried = (position == len(rows) - 1) & (ends >= REACHED)
    if (missing := lives.counted & ((lives.ages < starts) | ((lives.ages > ends) & ~carried))).any():
        raise InputError(
            f"{origin(rows)}: {what} does not cover ages {spans(lives.ages[missing])}. Extend it, write its ages "
            "as bands such as 60-64 and 85+, or set `ages` for an expectancy between two ages."
        )
    return position


def life_warnings(found: list[tuple[Mortality, pd.DataFrame]], start: int) -> list[Finding]:
    """For closing rules that move a result. Each life table comes with its rows of prevalence."""
    closed = [lives.share_from(lives.closed_from, start) for lives, _ in found if lives.closed_from is not None]
    carried = [lives.share_from(rows["age_end"].max() + 1, start) for lives, rows in found]
    causes = {
        "the life table's last death rate, and rests on a closing rule": max(closed, default=0),
        "the last age of prevalence, whose rate is carried on": max(carried),
    }
    words = "Up to {:.0%} of the life expectancy at {} is lived beyond {}. The intervals do not allow for that."
    mend = "Give an open last band, such as 85+, with its own rate, or set `ages`."
    return [
        warning("", words.format(share, start, cause), mend) for cause, share in causes.items() if share > NOTICEABLE
    ]
