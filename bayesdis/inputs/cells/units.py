"""The unit that a heading, a title or a label names: per cent, thousands, a rate per 1,000, months."""

import re

from bayesdis.arrays import Array
from bayesdis.inputs.cells.columns import COUNTS, SHARES
from bayesdis.inputs.cells.values import fold

# A heading with one of these is refused until it has a `scale`.
MULTIPLE = re.compile(
    r"(?<!nearest )(?:thousands?|millions?)|milliers|tausend|‰|(?<![0-9.,])(?<![0-9] )['(]?000s?\b"
    r"|(?:\b(?:per|pour|por|je|in|x)|×) ?1[0,. ]*00\b"
)
# These are less sure, and only bring a warning.
_LOOSER_MULTIPLE = re.compile(
    r"\b1[,. ]?000(?:s\b| (?:pers|people|inhab))|(?<=\()(?:1[,. ]?000|k|miles|10\^[36])(?=\))"
    r"|\b(?:ths(?=_|$)|mio\b|mln\b|en miles|migliaia|milhares|duizend|tusen|tusind)"
)
_PER_CENT = re.compile(r"%|per ?cent")
_LOOSER_PER_CENT = re.compile(r"^pc(?=_|:|$)|pour ?cent|prozent|procent|porcentaje")
_CONFIDENCE = re.compile(r"(?<![0-9.])(?:80|9[059]|97\.5|2\.5) ?(?:%|per ?cent)")
_SHORT_TIME = re.compile(r"(?:^|\(|\bin |person.?|exposure.)(?:months|weeks|days)\b")
_ONLY_A_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|-|%|per ?cent|numbers?|no\.|thousands")
_RATE = re.compile(r"\b(?:rates?|taux|proportion)\b")


def says_per_cent(text: str) -> bool:
    """Whether a text gives per cent as its unit. A level of confidence is no unit.

    >>> says_per_cent("Limited (%)"), says_per_cent("Lower 95% limit")
    (True, False)
    """
    return bool(_PER_CENT.search(_CONFIDENCE.sub("", fold(text))))


def multiple_named(text: str) -> str:
    """The words by which a text says that figures are in thousands, per thousand or the like, or ''.

    >>> multiple_named("Population (1000s)"), multiple_named("THS_PER"), multiple_named("To the nearest thousand")
    ('1000s', 'ths', '')
    """
    match = MULTIPLE.search(fold(text)) or _LOOSER_MULTIPLE.search(fold(text))
    return match[0] if match else ""


def is_only_a_unit(text: str) -> bool:
    """Whether a heading says how its cells are measured, and not what they are.

    >>> is_only_a_unit("(persons)"), is_only_a_unit("%"), is_only_a_unit("Limited (%)")
    (True, True, False)
    """
    return bool(_ONLY_A_UNIT.fullmatch(fold(text)))


def names_other_unit(text: str, name: str, numbers: Array) -> bool:
    """Whether a heading or a label says that these numbers, taken as they stand, are not the study's `name`."""
    words = fold(text)
    if name == "exposure" and _SHORT_TIME.search(words) and "year" not in words:
        return True
    if name in ("cases", "events", "deaths") and _RATE.search(words) and (numbers % 1 > 0).any():
        return True
    # In `20% most deprived`, the sign is no unit.
    per_cent = _PER_CENT.search(re.sub(r"[0-9] ?%", "", words)) or _LOOSER_PER_CENT.search(words)
    return name in (*COUNTS, *SHARES) and bool(per_cent or multiple_named(text))
