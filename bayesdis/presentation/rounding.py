"""Figures for reading: rounded to what their intervals support, and with their units."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

ROUNDING_ERROR = 1e-11
STEPS = 5  # of the last digit shown, that an interval spans at the least
LARGE = ((9, "bn"), (6, "m"))
CURRENCIES = ("£", "$", "€", "¥")

type Row = pd.Series | Mapping[Any, Any]


def number(value: float, like: float | None = None) -> str:
    """A number for reading, to three or four figures, with the decimals of `like` if that is given.

    >>> number(1.91108), number(26.9766), number(302530.2), number(4.669e10), number(0.00283), number(math.nan)
    ('1.91', '26.98', '302,530', '46.69bn', '0.00283', '')
    """
    if pd.isna(value):
        return ""
    size = abs(value if like is None or pd.isna(like) else like)
    if not math.isfinite(size) or size >= 1e15 or 0 < size < 1e-5:
        return f"{value:.2e}".replace("-", "−")
    if size >= 1e7:
        if size >= 1e9:
            return number(value / 1e9, size / 1e9) + "bn"
        return number(value / 1e6, size / 1e6) + "m"

    if size >= 1000 or size == value == 0:
        decimals = 0
    elif size >= 100:
        decimals = 1
    elif 0 < size < 1:
        decimals = 2 - math.floor(math.log10(size))
    else:
        decimals = 2
    return f"{value:z,.{decimals}f}".replace("-", "−")


def rounded(values: Sequence[float], width: float, unit: str = "") -> list[str]:
    """Round numbers alike, to the last digit that an interval of this width supports. A word's unit is left off.

    That digit is the largest of which the interval spans five, and is never past the fourth figure. With no width,
    three figures are kept. The unit `share` shows a proportion as a percentage, and `points` a difference of two.

    >>> rounded([302530.2, 281422.0], 94000), rounded([0.1234], 0.02, "share"), rounded([-4.669e10], 3e9, "£")
    (['300,000', '280,000'], ['12.3%'], ['−£46.7bn'])
    """
    scale = 100 if unit in ("share", "points") else 1
    size = scale * max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    first = math.floor(math.log10(size)) if size > ROUNDING_ERROR else 0
    if ROUNDING_ERROR * max(size, 1) < scale * width < math.inf:
        last = min(max(math.floor(math.log10(scale * width / STEPS)), first - 3), first)
    else:
        last = first - 2 if size > ROUNDING_ERROR else 0
    power, suffix = next(((p, s) for p, s in LARGE if first >= p and last >= p - 2), (0, ""))
    before = unit if unit in CURRENCIES else ""
    after = suffix + "%" if unit in ("share", "%") else suffix

    def written(value: float) -> str:
        if math.isnan(value):
            return ""
        if math.isinf(value):
            return "−∞" if value < 0 else "∞"
        near = round(scale * value, -last)
        digits = f"{abs(near) / 10**power:,.{max(power - last, 0)}f}"
        if not near and power:
            return f"{before}0"
        if not -6 <= first < 15:
            digits = f"{abs(near) / 10**power:.{first - last}e}".replace("-", "−")
        sign = "−" if near < 0 else ""
        return f"{sign}{before}{digits}{after}"

    return [written(float(value)) for value in values]


def estimate(row: Row, frequentist: bool = False, unit: str = "") -> list[str]:
    """Round a summary row's point, followed by its bounds if it has any that differ.

    A frequentist point with no interval of its own is rounded as the posterior's is.
    """
    prefix = "frequentist_" if frequentist or pd.isna(row["mean"]) else ""
    point = row.get("frequentist" if prefix else "mean", math.nan)
    if pd.isna(point):
        return [""]
    for side in (prefix, ""):
        lower = row.get(f"{side}lower", math.nan)
        upper = row.get(f"{side}upper", math.nan)
        if not (pd.isna(lower) or pd.isna(upper)) and upper - lower > ROUNDING_ERROR * max(abs(point), 1):
            # A long upper tail must not round away a point that is well clear of nothing.
            width = min(upper - lower, 2 * abs(point)) if lower * upper > 0 else upper - lower
            if unit == "years" and width < 10:  # By custom they have a tenth.
                width = min(width, 0.9 * STEPS)
            figures = rounded([point, lower, upper], width, unit)
            if figures[1] == figures[2]:
                continue
            # What is clear of zero is never shown as zero.
            excludes_zero = lower * upper > 0
            clear = [excludes_zero or abs(point) > width / 100, excludes_zero, excludes_zero]
            for place, value in enumerate((point, lower, upper)):
                if clear[place] and value and math.isfinite(value) and not re.search("[1-9]", figures[place]):
                    figures[place] = rounded([value], STEPS * abs(value), unit)[0]
            return figures if side == prefix else figures[:1]
    return rounded([point], 0, unit)


def with_interval(row: Row, frequentist: bool = False, unit: str = "") -> str:
    """Write a summary row's point and interval: the frequentist ones if asked, or if there is no posterior.

    >>> with_interval({"mean": 1.911, "lower": 1.523, "upper": 2.371}, unit="years")
    '1.9 years (1.5 to 2.4)'
    """
    point, *bounds = estimate(row, frequentist, unit)
    return in_unit(point, unit) + (f" ({bounds[0]} to {bounds[1]})" if bounds else "")


def chance(value: float) -> str:
    """Write a share to the nearest per cent, never rounding it to none or to all."""
    if 0.995 <= value < 1:
        return "over 99%"
    if 0 < value <= 0.005:
        return "under 1%"
    return f"{value:z.0%}".replace("-", "−")


def in_unit(figure: str, unit: str) -> str:
    """A rounded figure with its unit, where that is a word."""
    return f"{figure} {unit}" if figure and is_word(unit) else figure


def is_word(unit: str) -> bool:
    """Whether a unit follows its figure as a word. Any other is part of the figure."""
    return unit not in ("", "share", "%", *CURRENCIES)
