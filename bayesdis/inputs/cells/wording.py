"""What the words of a title, a heading or a sheet's name say about the rows that they stand over."""

import re
from collections.abc import Sequence
from functools import lru_cache

from bayesdis.inputs.cells.values import SEX_WORDS, fold, period
from bayesdis.inputs.cells.vocabulary import COHORT, PERIOD

NOTE = re.compile(r"#(?!n/a|[a-z/0]+[!?])|(sources?|notes?|footnotes?)\b|©|\*+ ?[^\W\d]")
_HMD = re.compile(
    r"(?P<country>[^,]+),.*?(?P<measure>Life tables|Death rates|Deaths|Exposure to risk|Population size)"
    r" \((?P<basis>[^)]*)\),? ?(?P<sex>Males|Females|Total)?",
    re.IGNORECASE,
)
_HMD_MEASURES = {"death rates": "mx", "deaths": "deaths", "exposure to risk": "exposure"}
_DIVISION = re.compile(r"region|area|countr|county|district|provinc|^geo|educat|ethnic|^race|income|depriv|quintile")
_BOTH = re.compile(r"persons|both sexes|all people|deux sexes|ambos sexos")
_OTHER_SENSES = ("man", "mle")  # as in the Isle of Man
# A sentence with one of these mentions a sex without saying that the table is of that sex.
_IN_PASSING = re.compile(
    r"\b(ex(clu|cept)|inclu|without|compar|relative|contact|(ratio|see|voir|siehe|hors|sauf|compris|ohne)\b)"
)
_YEARS = re.compile(r"(?<![0-9.,])[12][0-9]{3}(?: ?(?:-|/|to) ?(?:[12][0-9]{3}|[0-9]{2}))?(?![0-9])")


def sexes_named(text: str) -> set[str]:
    """Which of `male` and `female` a text mentions."""
    words = set(re.findall(r"[^\W_0-9]{2,}", fold(text)))
    if "woman" not in words:
        words -= set(_OTHER_SENSES)
    return {SEX_WORDS[word] for word in words if word in SEX_WORDS} - {"total"}


@lru_cache(maxsize=4096)
def sex_named(text: str) -> str:
    """The one sex that a heading names, `total` for both together, or ''.

    >>> sex_named("ALL FEMALES (units)"), sex_named("Persons"), sex_named("Men and women"), sex_named("Isle of Man")
    ('female', 'total', '', '')
    """
    word = re.sub(r"^(sex|gender)[ :,]+", "", fold(text)).rstrip(":")
    if word in SEX_WORDS:
        return SEX_WORDS[word]

    named = sexes_named(text)
    if not named and _BOTH.search(fold(text)):
        return "total"
    return named.pop() if len(named) == 1 else ""


def sex_of_title(lines: Sequence[str]) -> str:
    """The sex that a title names. The line nearest to the table decides."""
    for line in map(fold, reversed(lines)):
        meant = len(line) > 1 and not NOTE.match(line) and not _IN_PASSING.search(line)
        if meant and (sexes_named(line) or sex_named(line)):
            return sex_named(line)
    return ""


@lru_cache(maxsize=4096)
def year_heading(cell: str) -> str:
    """The year or period that is the whole of a heading, or ''.

    >>> year_heading("X2019"), year_heading("1 January 2020"), year_heading("Mid-2020"), year_heading("Table 2019")
    ('2019', '1 january 2020', 'mid-2020', '')
    """
    text = re.sub(r"^(?:year ?|[xy] ?)| \[yr[0-9]+\]$", "", fold(cell))
    return text if period(text) else ""


def year_named(text: str) -> str:
    """The one year or period that a text mentions, or ''."""
    years = {year for year in _YEARS.findall(fold(text)) if period(year)}
    return years.pop() if len(years) == 1 else ""


def says_cohort(title: str, sheet: str) -> bool:
    """Whether a table is said to follow a birth cohort. A sheet's name settles a title that speaks of both kinds."""
    for text in (sheet, title):
        cohort = bool(COHORT.found_in(text))
        if cohort != bool(PERIOD.found_in(text)):
            return cohort
    return False


def divides_people(label: str) -> bool:
    """Whether a column's name says that its values are different people, as regions are and types of illness not."""
    return bool(_DIVISION.search(fold(label)))


def hmd_title(title: str) -> dict[str, str]:
    """The country, measure, basis and sex of a title such as `Sweden, Death rates (period 1x1), Males`."""
    match = _HMD.match(title)
    if not match:
        return {}
    fields = {name: value for name, value in match.groupdict().items() if value}
    return fields | {"measure": _HMD_MEASURES.get(fields["measure"].lower(), "population")}
