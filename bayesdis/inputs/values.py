"""Single cells: numbers, years and sexes. Each parser raises ValueError with the end of a sentence."""

import math

SEXES = {
    **dict.fromkeys(["male", "males", "m", "men", "man", "1"], "male"),
    **dict.fromkeys(["female", "females", "f", "women", "woman", "2"], "female"),
    **dict.fromkeys(["total", "both", "both sexes", "all", "persons"], "total"),
}


def parse_number(cell: object) -> float:
    """A finite number."""
    try:
        number = float(cell) if isinstance(cell, int | float) else float(str(cell))
    except ValueError:
        raise ValueError("is not a number") from None
    if not math.isfinite(number):
        raise ValueError("is not a finite number")
    return number


def parse_year(cell: object) -> int:
    """A calendar year."""
    year = parse_number(cell)
    if not year.is_integer():
        raise ValueError("is not a whole year")
    return int(year)


def parse_label(cell: object) -> str:
    """Text, with whole numbers written without a decimal point."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def parse_sex(cell: object) -> str:
    """`male`, `female` or `total`."""
    try:
        return SEXES[parse_label(cell).lower()]
    except KeyError:
        raise ValueError("is not a known sex. Write male, female or total") from None
