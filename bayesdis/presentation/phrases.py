"""Strata, scenarios and lists, as they stand in a sentence."""

import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from bayesdis.presentation.rounding import Row

KEY = re.compile(r"[^\W_]+(_[^\W_]+)+( ?[\[(].*[])])?")
# The columns whose values follow "in", from the smallest place to the largest.
PLACES = ("area", "city", "municipality", "district", "county", "province", "state", "region", "nation", "country")
GROUP = "people in the group "
SEXES = {"male": "men", "female": "women", "total": "both sexes"}


def who(row: Row, by: Sequence[str]) -> str:
    """Describe a stratum in words.

    >>> who({"sex": "male", "country": "Austria", "disease": "cancer"}, ["disease", "country", "sex"])
    'men in Austria (disease: cancer)'
    """
    people = SEXES[row["sex"]] if "sex" in by and str(row["sex"]) in ("male", "female") else "people"
    levels = {name: _level(name, row[name]) for name in by if name != "sex" and pd.notna(row[name])}
    places = "".join(f" in {levels.pop(name)}" for name in (*PLACES, "year") if name in levels)
    if levels and people + places == "people":
        return f"{GROUP}“{', '.join(levels.values())}”"
    others = ", ".join(f"{spaced(name)}: {spaced(row[name])}" for name in levels)
    return f"{people}{places} ({others})" if others else people + places


def joined(items: Iterable[str], most: int = 8) -> str:
    """Join items as `a, b and c`, without repeats."""
    distinct = list(dict.fromkeys(items))
    if len(distinct) > most:
        distinct = [*distinct[: most - 1], f"{len(distinct) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(distinct[:-1]), *distinct[-1:]]))


def less(to: Mapping[str, object], start: Mapping[str, object]) -> str:
    """Say what a difference subtracts from what.

    >>> less({"sex": "female"}, {"sex": "male"})
    'women less men'
    """
    return with_sexes(" less ".join(joined(map(str, side.values())) for side in (to, start)))


def scenario_name(name: str) -> str:
    """A scenario, for the middle of a sentence."""
    return "the base scenario" if name == "base" else f"“{spaced(name)}”"


def with_sexes(words: str) -> str:
    """A label of the package's own, with the sexes as people.

    >>> with_sexes("female less male")
    'women less men'
    """
    return re.sub(r"\b(fe)?male\b", lambda sex: SEXES[sex[0]], words)


def spaced(name: object) -> str:
    """A name that was written as a key, with spaces for its underscores. Any other text is left as it is.

    >>> spaced("later_retirement[5]"), spaced("I(age_x ** 2)")
    ('later retirement[5]', 'I(age_x ** 2)')
    """
    return str(name).replace("_", " ") if KEY.fullmatch(str(name)) else str(name)


def capital(words: str) -> str:
    """Capitalise the first letter. Unlike `str.capitalize`, leave the others alone."""
    return words[:1].upper() + words[1:]


def uncapital(words: str) -> str:
    """Lower the first letter, for the middle of a sentence. An abbreviation keeps its capitals."""
    return words if words[1:2].isupper() else words[:1].lower() + words[1:]


def _level(column: str, value: object) -> str:
    """Write a level, adding its column's name to a code or a bare yes or no, which mean nothing alone."""
    coded = str(value).isdigit() or str(value).lower() in ("yes", "no", "true", "false", "low", "medium", "high")
    return f"{spaced(column)} {value}" if coded and column != "year" else spaced(value)
