"""Single cells: text, numbers, years, sexes and answers. Each parser raises ValueError with the end of a sentence."""

import datetime
import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

_MALE = (
    "male, males, m, men, man, boy, boys, all males, mle, sex_mle, h, homme, hommes, masculin, sexe masculin, männer, "
    "männliche, männliches, männliches geschlecht, "
    "maenner, männlich, hombre, hombres, varones, masculino, homens, maschi, uomini, mannen, män, menn, mænd"
)
_FEMALE = (
    "female, females, f, w, women, woman, girl, girls, all females, fmle, sex_fmle, femme, femmes, féminin, feminin, "
    "sexe féminin, frauen, weiblich, weibliche, weibliches, weibliches geschlecht, "
    "mujer, mujeres, femenino, feminino, mulheres, femmine, donne, vrouwen, kvinnor, "
    "kvinner, kvinder"
)
_BOTH = (
    "total, t, both, both sexes, all, all sexes, persons, all persons, people, all people, btsx, sex_btsx, ensemble, "
    "les deux sexes, insgesamt, zusammen, ambos sexos, totale, totaal"
)
SEX_WORDS = {
    word: sex for sex, words in (("male", _MALE), ("female", _FEMALE), ("total", _BOTH)) for word in words.split(", ")
}
SEXES = SEX_WORDS | {"1": "male", "2": "female"}  # ISO 5218
ANSWERS = dict.fromkeys(["yes", "y", "true", "t"], 1.0) | dict.fromkeys(["no", "n", "false", "f"], 0.0)
TOTALS: tuple[str, ...] = ("total", "totals", "grand total", "subtotal", "all", "both", "overall", "ensemble")
TOTALS += ("tous", "insgesamt", "zusammen", "totale", "totaal", "todas", "todos")
NO_VALUE = ("", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "#n/a", "nan", "null")

# Invisible characters go; full-width forms and every kind of dash become ASCII. Superscripts stay as they are.
_PLAIN = (
    dict.fromkeys([0xAD, *range(0x200B, 0x2010), 0x2060, 0xFEFF])
    | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys([*range(0x2010, 0x2016), 0x2212], ord("-"))
    | dict.fromkeys([0x2018, 0x2019], ord("'"))
)
_INVISIBLE = {code: None for code, plain in _PLAIN.items() if plain is None}
_NUMBER = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other} '])(?:[0-9]{{3}}(?P=group))*[0-9]{{3}}"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}](?P<part>[0-9]*))?(?:e(?P<power>[-+]?[0-9]{{1,3}}))?"
        r" ?(?P<percent>%?)"
    )
    for mark, other in (".,", ",.")
}
_FOOTNOTE = re.compile(r"(?<=.) ?(\[(note )?[0-9a-z]{1,2}\]|\([0-9a-z]\)|[*†‡¹²³]+|:)$")
# The days on which populations are counted: the start, the middle and the end of a year.
_DAY = re.compile(
    r"^(?:mid[ -]*|0?1[./]0?[17][./]|31[./]12[./]|30[./]0?6[./]|(?:january|july) 1,? |june 30,? "
    r"|[0-9]{1,2}(?:st|th|er|\.)? (?:de )?(?:jan|ene|gen|jun|jul|jui|d[eéi][cz])[^\W\d]* (?:de )?)"
    r"|(?<=^[0-9]{4})-(?:0[17]-01|06-30|12-31)$"
)
_PERIOD = re.compile(r"([12][0-9]{3}) ?(?:-|/|to) ?([12][0-9]{3}|[0-9]{2})")


class RemediedError(ValueError):
    """A cell that cannot be parsed, where the message already gives the key that would mend it."""


@dataclass(frozen=True)
class LabelledCode:
    """A cell of a Stata, SPSS or SAS file whose code has a value label."""

    code: object
    label: str

    def __str__(self) -> str:
        return self.label


@dataclass(frozen=True)
class DeclaredMissing:
    """A cell that a Stata, SPSS or SAS file declares missing. It reads as a blank, and filters may name its code."""

    code: object
    label: str = ""

    def __str__(self) -> str:
        return ""

    @property
    def name(self) -> str:
        return self.label or parse_label(self.code)


def is_stored_number(cell: object) -> bool:
    """Whether the file itself holds the cell as a number, so that no separator has to be interpreted."""
    return isinstance(cell, Real | Decimal | np.bool_)


def parse_label(cell: object) -> str:
    """Text without padding. Whole numbers have no decimal point, and an empty cell gives ''."""
    if type(cell) is int or (type(cell) is str and cell.isascii() and cell.isalnum()):  # as a million identifiers are
        return str(cell)
    if not isinstance(cell, str):
        if cell is None or cell is pd.NA or cell != cell:
            return ""
        if isinstance(cell, float | np.floating) and cell.is_integer():
            return str(int(cell))
        if isinstance(cell, datetime.datetime):
            return str(cell).removesuffix(" 00:00:00")
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    text = " ".join(text.split())
    # Spreadsheet users write ="01" or '01 to keep a cell as text.
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if text[:1] == "'" and text[1:2].isdigit() else text


def fold(cell: object) -> str:
    """Normalise a label's case, padding and dashes, so that two spellings of it are equal."""
    text = parse_label(cell)
    return (text if text.isascii() else text.translate(_PLAIN)).casefold()


def unmarked(text: str) -> str:
    """Folded text without the mark of a footnote, as in `90+ [note 2]` or `2019 (p)`."""
    return _FOOTNOTE.sub("", text)


def readings(cell: object) -> dict[str, float]:
    """The number that text stands for under each decimal mark that can read it.

    >>> readings("1,234"), readings("12,5 %"), readings("few")
    ({'.': 1234.0, ',': 1.234}, {',': 0.125}, {})
    """
    text = re.sub(r"^([-+]?)[£$€¥] ?| ?[£$€¥]$|^(?:±|\+/-) ?", r"\1", fold(cell))
    by_mark = {}
    for mark, pattern in _NUMBER.items():
        match = pattern.fullmatch(text)
        if match and (match["whole"] or match["part"]) and mark not in match["whole"]:
            power = int(match["power"] or 0)
            if match["percent"]:
                power -= 2
            digits = re.sub("[^0-9]", "", match["whole"])
            by_mark[mark] = float(f"{match['sign']}0{digits}.{match['part'] or 0}e{power}")
    return by_mark


def as_years(cell: object) -> float:
    """An exact age or a duration, whichever its decimal mark; or NaN. It has no thousands.

    >>> as_years("64,5"), as_years("64,125"), as_years("few")
    (64.5, 64.125, nan)
    """
    return min(readings(cell).values(), default=math.nan)


def is_number(cell: object) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return cell == cell if is_stored_number(cell) else bool(readings(cell))


def parse_number(cell: object, decimal: str | None = None) -> float:
    """A finite number. Without `decimal`, a point is the decimal mark wherever it can be.

    >>> parse_number("1 234,5"), parse_number("12%"), parse_number("1.234", decimal=",")
    (1234.5, 0.12, 1234.0)
    """
    if is_stored_number(cell):
        number = float(cell)  # type: ignore[arg-type]
    else:
        by_mark = readings(cell)
        if not by_mark:
            raise ValueError("is not a number")
        if decimal is None and len(set(by_mark.values())) > 1 and "," in fold(cell):
            raise ValueError(either_mark(by_mark))
        if decimal is not None and decimal not in by_mark:
            raise ValueError(f"is not a number with '{decimal}' as its decimal mark (key `decimal`)")
        number = by_mark[decimal or next(iter(by_mark))]
    if not math.isfinite(number):
        raise ValueError("is not a finite number")
    return number


def either_mark(by_mark: dict[str, float]) -> str:
    """Write the end of the sentence that refuses a number whose value depends on the decimal mark."""
    return (
        f'is ambiguous. Set decimal = "." to read it as {by_mark["."]:g}, '
        f'or decimal = "," to read it as {by_mark[","]:g}'
    )


def period(cell: object) -> tuple[int, int] | None:
    """The first and last year of `2019`, `Mid-2019`, `1 January 2019`, `2018-2020` or `2019/20`, or None."""
    text = fold(cell)
    text = text if len(text) < 5 else _DAY.sub("", unmarked(text))
    if re.fullmatch(r"(1[6-9]|2[0-2])[0-9]{2}", text):
        return int(text), int(text)
    if match := _PERIOD.fullmatch(text):
        first = int(match[1])
        last = int(match[2]) if len(match[2]) == 4 else first + (int(match[2]) - first) % 100
        # 2019-03 is a month, not 84 years.
        if 0 < last - first <= (50 if len(match[2]) == 4 else 10):
            return first, last
    return None


def parse_year(cell: object) -> int:
    """A calendar year. A period gives its middle year, or the earlier of its two middle years.

    >>> parse_year("2018-2020"), parse_year("2019/20"), parse_year(1985.0)
    (2019, 2019, 1985)
    """
    if span := period(cell):
        return sum(span) // 2
    for year in readings(cell).values():
        if year.is_integer() and abs(year) < 10_000:
            return int(year)
    raise ValueError("is not a whole year")


def sex_code(cell: object) -> str:
    """The form in which a sex is looked up, so that `1.0` is `1` and `M.` and `M:Males` are `m`."""
    text = fold(cell).removesuffix(".0").rstrip(".:")
    code, _, label = text.partition(":")
    return code if SEXES.get(code, "") == SEX_WORDS.get(label.strip()) else text


def parse_sex(cell: object) -> str:
    """`male`, `female` or `total`."""
    try:
        return SEXES[sex_code(cell)]
    except KeyError:
        raise ValueError("is not a known sex. Write male, female or total") from None


def is_total(cell: object) -> bool:
    """Whether a label reads as a total: `Total`, `All ages`, `Both sexes`, `Men, total`."""
    words = re.findall(r"\w+", fold(cell)) or [""]
    return words[0] in TOTALS or words[-1] in ("total", "subtotal")
