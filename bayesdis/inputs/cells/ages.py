"""Ages and age bands, as people write them."""

import math
import re
from functools import lru_cache

from bayesdis import limits
from bayesdis.inputs.cells.values import RemediedError, fold, parse_label, unmarked

_UNITS = re.compile(
    r"(?<![^\W\d_])(years? of age|years? old|years?|yrs?|y(?! ?más)|aged?|ages|agegroup_(?:age|years)|age(?=lt)"
    r"|ans?|de|from|révolus?|jahren?|jahr|-?jährige|años?|anos?|ann[io]|jaar|år)(?:(?![^\W\d_])|(?=lt))\.?|_(?=[lg])"
)
_N = r"([0-9]{1,9})(?:\.0*)?"
_OR = r"(?:and|or|&|et|ou|und|oder|y|o|e|of|en|og|och|eller)"
_OLDER = r"(?:over|older|above|more|up|upwards|mehr|älter|más|mais|più|oltre|ouder|derover|eldre|äldre)"
# Each form, with what it adds to its first and last number. None stands for a number that is not written.
_FORMS = [
    (re.compile(pattern), to_first, to_last)
    for pattern, to_first, to_last in (
        (rf"{_N}(?:-+|to|à|a|bis|through|_|\.\.){_N}|\[{_N}[,;-]{_N}\]", 0, 0),
        (rf"{_N}(?:(?:-|to|and|bis|à)(?:under|unter|lessthan|moins|<)|tot){_N}|\[{_N}[,;-]{_N}[)\[]", 0, -1),
        (rf"[(\]]{_N}[,;]{_N}\]", 1, 0),
        (rf"(?:under|lessthan|below|<|lt|moins|unter|menos){_N}", None, -1),
        (rf"(?:<=|≤|le){_N}|{_N}{_OR}(?:under|less|younger|below)", None, 0),
        (rf"{_N}(?:{_OR}?(?:\+|plus)|{_OR}{_OLDER}|_max|-)|(?:>=|≥|ge){_N}", 0, None),
        (rf"\[{_N}[,;]\+?(?:inf|∞)[\])\[]", 0, None),
        (rf"\({_N}[,;]\+?(?:inf|∞)[\])]", 1, None),
    )
]
_OVER = re.compile(rf"(?:over|above|morethan|olderthan|>){_N}")
_MONTH = r"(?:jan|feb|fév|mar|mär|apr|avr|ma[iy]|jun|jul|jui|aug|aoû|sep|o[ck]t|nov|d[eé][cz])[a-zé]*\.?"
_DATE = re.compile(
    rf"[0-9]+[-./ ]+{_MONTH}([-./ ]+[0-9]+)?|{_MONTH}[-./ ]+[0-9]+(,? [0-9]+)?"
    r"|[0-9]+([-./][0-9]+){2}([ t].*)?|[34][0-9]{4}"  # the last is a date's serial number
)


def parse_age(cell: object) -> tuple[int, float]:
    """The first and last whole year of an age or a band. An open band ends at infinity.

    >>> parse_age("16 to 19"), parse_age("[60,65)"), parse_age("Under 1 year"), parse_age("85 and over")
    ((16, 19), (60, 64), (0, 0), (85, inf))
    """
    if _DATE.fullmatch(fold(cell)):
        raise RemediedError(
            "looks like a date, which is what a spreadsheet makes of a band such as 5-9. Retype it as text, or give "
            f'the band with recode = {{ age = {{ "{parse_label(cell)}" = "..." }} }}'
        )
    first, last = _band(cell)
    if last < first or first > limits.AGE or limits.AGE < last < math.inf:
        raise ValueError(f"is impossible: ages run upwards from 0 to {limits.AGE}")
    return first, last


def age_or_none(cell: object) -> tuple[int, float] | None:
    """The band, or None for a cell that is not an age."""
    return _age_or_none(parse_label(cell))


@lru_cache(maxsize=4096)
def _age_or_none(text: str) -> tuple[int, float] | None:
    try:
        return parse_age(text)
    except ValueError:
        return None


def over(cell: object) -> int | None:
    """Parse the 85 of `over 85`, which some use for 85+ and others for 86+. Any other cell gives None."""
    match = _OVER.fullmatch(_bare(cell))
    return int(match[1]) if match else None


def is_open_ended(cell: object) -> bool:
    """Whether a label stands for all ages above the others, as `Y_OPEN` does."""
    return fold(cell).partition(":")[0] in ("y_open", "open-ended age class")


def is_unknown(cell: object) -> bool:
    """Whether a label stands for those whose age is not known."""
    return bool(re.match(r"unk\b|unknown|not stated|unspecified|inconnu|unbekannt", fold(cell).removeprefix("age ")))


def _bare(cell: object) -> str:
    """Strip an age of units and spaces. A space between two digits stays, so that `1 4` cannot become 14."""
    text = fold(cell).replace("&lt;", "<").replace("&gt;", ">")
    text = text if text[:-1].isdigit() else unmarked(text)  # 5² is no age with a footnote.
    text = re.sub(r"^\[([0-9]+\+?)\]$", r"\1", text)
    return re.sub(r"(?<![0-9]) | (?![0-9])", "", " ".join(_UNITS.sub(" ", text).split()))


def _band(cell: object) -> tuple[int, float]:
    text = _bare(cell)
    if match := re.fullmatch(r"([0-9]{1,9})(?:[.,]0{0,2}|\.0+)?", text):
        return int(match[1]), int(match[1])
    for pattern, to_first, to_last in _FORMS:
        if match := pattern.fullmatch(text):
            numbers = [int(number) for number in match.groups() if number]
            first = 0 if to_first is None else numbers[0] + to_first
            last = math.inf if to_last is None else numbers[-1] + to_last
            return first, last

    code, _, label = parse_label(cell).partition(":")  # as in `Y_LT5:Less than 5 years`
    if code[:1].isalpha() and label:
        band = age_or_none(code)
        if band and age_or_none(label) in (band, None):
            return band

    start = over(cell)
    if start is not None:
        raise RemediedError(
            f"may start at {start} or at {start + 1}. Say which with "
            f'recode = {{ age = {{ "{parse_label(cell)}" = "{start}+" }} }}'
        )
    if re.fullmatch(r"[0-9]{1,3}[.,]5", text):
        raise RemediedError(
            "is not an age in whole years. If it is the middle of a band, give the band with "
            f'recode = {{ age = {{ "{parse_label(cell)}" = "..." }} }}'
        )
    raise ValueError("is not an age. Write whole years, such as 40, 40-44 or 85+")


def band_label(first: float, last: float) -> str:
    """Write a band as `40`, `40-44` or `85+`."""
    if math.isinf(last):
        return f"{first:g}+"
    return f"{first:g}" if first == last else f"{first:g}-{last:g}"
