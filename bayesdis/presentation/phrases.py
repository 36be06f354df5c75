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
    """A stratum in words.

    >>> who({"sex": "male", "country": "Austria", "disease": "cancer"}, ["disease", "country", "sex"])
    'men in Austria (disease: cancer)'
    """
    people = SEXES[row["sex"]] if "sex" in by and str(row["sex"]) in ("male", "female") else "people"
    given = {name: _level(name, row[name]) for name in by if name != "sex" and pd.notna(row[name])}
    places = "".join(f" in {given.pop(name)}" for name in (*PLACES, "year") if name in given)
    if given and people + places == "people":
        return f"{GROUP}“{', '.join(given.values())}”"
    others = ", ".join(f"{spaced(name)}: {spaced(row[name])}" for name in given)
    return people + places + f" ({others})" * bool(others)


def joined(items: Iterable[str], most: int = 8) -> str:
    """`a, b and c`, without repeats."""
    found = list(dict.fromkeys(items))
    if len(found) > most:
        found = [*found[: most - 1], f"{len(found) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(found[:-1]), *found[-1:]]))


def less(to: Mapping[str, object], start: Mapping[str, object]) -> str:
    """What a difference subtracts from what.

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
    """For the start of a sentence. Unlike `str.capitalize`, it leaves the other letters alone."""
    return words[:1].upper() + words[1:]


def uncapital(words: str) -> str:
    """For the middle of a sentence. An abbreviation keeps its capitals."""
    return words if words[1:2].isupper() else words[:1].lower() + words[1:]


def _level(column: str, value: object) -> str:
    """A code, or a bare yes or no, means nothing without its column's name."""
    coded = str(value).isdigit() or str(value).lower() in ("yes", "no", "true", "false", "low", "medium", "high")
    return f"{spaced(column)} {value}" if coded and column != "year" else spaced(value)
