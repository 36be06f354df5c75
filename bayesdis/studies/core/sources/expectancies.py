"""What the kinds that use Sullivan's method share: names, the ages that prevalence covers, and closing rules."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.projection import CLOSING_RULE, NOTICEABLE, PREVALENCE_CARRIED_ON
from bayesdis.errors import InputError, spans
from bayesdis.findings import Finding
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import REACHED
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.sources.mortality import Mortality

COHORT = "cohort_"  # before the name of an expectancy that follows people through the calendar
TARGETS = {"prevalence": Target(0, 1), "mortality": Target()}
VALUATION_RULE = (
    "Values are paid on the years lived free and disabled at each age, and discounted from the middle of that year of "
    "age to the report age. A table of amounts that reaches old age holds at its last row from there on."
)
NAMES = {
    "life_expectancy": "Life expectancy",
    "disability_free_years": "Years free of disability",
    "disabled_years": "Years with disability",
    "disability_free_share": "Share of years free of disability",
}
NAMES |= {COHORT + name: f"{words}, of the cohort" for name, words in NAMES.items()}


def covering(rows: pd.DataFrame, lives: Mortality, what: str) -> Array:
    """The position among `rows`, in order of age, of each age. The last row is carried on to the end of life."""
    position = (np.searchsorted(rows["age"], lives.ages, side="right") - 1).clip(min=0)
    starts = rows["age"].to_numpy()[position]
    ends = rows["age_end"].to_numpy()[position]
    carried = (position == len(rows) - 1) & (ends >= REACHED)
    missing = lives.counted & ((lives.ages < starts) | ((lives.ages > ends) & ~carried))
    if missing.any():
        raise InputError(
            f"{origin(rows)}: {what} does not cover ages {spans(lives.ages[missing])}. Extend it, write its ages "
            "as bands such as 60-64 and 85+, or set `ages` for an expectancy between two ages."
        )
    return position


def life_warnings(
    found: Sequence[tuple[Mortality, pd.DataFrame | None]], start: int, name: str = "prevalence"
) -> list[Finding]:
    """For closing rules that move a result. A life table comes with its rows of `name`, if the last is held level."""
    closed = [lives.share_from(lives.closed_from, start) for lives, _ in found if lives.closed_from is not None]
    carried = [lives.share_from(rows["age_end"].max() + 1, start) for lives, rows in found if rows is not None]
    beyond = (
        (CLOSING_RULE, max(closed, default=0), "the life table's last death rate, and rests on a closing rule"),
        (PREVALENCE_CARRIED_ON, max(carried, default=0), f"the last age of {name}, whose rate is carried on"),
    )
    words = "Up to {:.0%} of the life expectancy at {} is lived beyond {}. The intervals do not allow for that."
    mend = "Give an open last band, such as 85+, with its own rate, or set `ages`."
    return [
        check.warning("", words.format(share, start, what), mend) for check, share, what in beyond if share > NOTICEABLE
    ]
