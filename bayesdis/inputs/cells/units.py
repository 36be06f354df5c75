"""The unit that a heading, a title or a label names: per cent, thousands, a rate per 1,000, months."""

import re

from bayesdis.arrays import Array
from bayesdis.inputs.cells.columns import COUNTS, SHARES
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.cells.vocabulary import (
    IN_A_YEAR,
    LOOSER_MULTIPLE,
    LOOSER_PER_CENT,
    MULTIPLE,
    PER_CENT,
    RATE,
    SEVERAL_YEARLY,
    SHORTER_THAN_YEARLY,
)

_CONFIDENCE = re.compile(r"(?<![0-9.])(?:80|9[059]|97\.5|2\.5) ?(?:%|per ?cent)")
_ONLY_A_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|-|%|per ?cent|numbers?|no\.|thousands")


def says_per_cent(text: str) -> bool:
    """Whether a text gives per cent as its unit. A level of confidence is no unit.

    >>> says_per_cent("Limited (%)"), says_per_cent("Lower 95% limit")
    (True, False)
    """
    return bool(PER_CENT.found_in(_CONFIDENCE.sub("", fold(text))))


def hints_at_per_cent(text: str) -> bool:
    """Whether a title or a label speaks of per cent, in any language. In `20% most deprived`, the sign is no unit."""
    return bool(PER_CENT.found_in(re.sub(r"[0-9] ?%", "", text)) or LOOSER_PER_CENT.found_in(text))


def multiple_named(text: str) -> str:
    """The words by which a text says that figures are in thousands, per thousand or the like, or ''.

    >>> multiple_named("Population (1000s)"), multiple_named("THS_PER"), multiple_named("To the nearest thousand")
    ('1000s', 'ths', '')
    """
    return MULTIPLE.found_in(text) or LOOSER_MULTIPLE.found_in(text)


def units_in_a_year(text: str) -> float | None:
    """How many of the months, weeks or days that a heading names make a year, or None if it names none.

    >>> units_in_a_year("time_months"), units_in_a_year("Age in years and months")
    (12.0, None)
    """
    return next((number for term, number in IN_A_YEAR.items() if term.found_in(text)), None)


def is_only_a_unit(text: str) -> bool:
    """Whether a heading says how its cells are measured, and not what they are.

    >>> is_only_a_unit("(persons)"), is_only_a_unit("%"), is_only_a_unit("Limited (%)")
    (True, True, False)
    """
    return bool(_ONLY_A_UNIT.fullmatch(fold(text)))


def names_other_unit(text: str, name: str, numbers: Array) -> bool:
    """Whether a heading or a label says that these numbers, taken as they stand, are not the study's `name`."""
    if name == "exposure" and units_in_a_year(text):
        return True
    if name in ("rate", "mx", "qx") and SHORTER_THAN_YEARLY.found_in(text):
        return True
    if name in ("rate", "mx") and SEVERAL_YEARLY.found_in(text):
        return True
    if name in ("cases", "events", "deaths") and RATE.found_in(text) and (numbers % 1 > 0).any():
        return True
    return name in (*COUNTS, *SHARES, "rate") and bool(hints_at_per_cent(text) or multiple_named(text))
