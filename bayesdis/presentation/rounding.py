"""Figures for reading: rounded to what their intervals support, and with their units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

ROUNDING_ERROR = 1e-11
STEPS = 5  # of the last digit shown, that an interval spans at the least
LARGE = {9: "bn", 6: "m"}
UNLIKE = 1000  # times the next smaller figure of a column, beyond which a figure may take another form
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


def rounded(values: Sequence[float], width: float, unit: str = "", power: int | None = None) -> list[str]:
    """Round numbers alike, to the last digit that an interval of this width supports. A word's unit is left off.

    That digit is the largest of which the interval spans five, and is never past the fourth figure. With no width,
    three figures are kept. The unit `share` shows a proportion as a percentage, and `points` a difference of two.
    `power` is 6 to write millions, 9 for billions and 0 for neither; by default it suits the numbers.

    >>> rounded([302530.2, 281422.0], 94000), rounded([0.1234], 0.02, "share"), rounded([-4.669e10], 3e9, "£")
    (['300,000', '280,000'], ['12.3%'], ['−£46.7bn'])
    """
    digits = _Digits.of(values, width, unit, power)
    return [digits.written(float(value)) for value in values]


@dataclass(frozen=True)
class _Digits:
    """How some numbers are written. `first` and `last` are the powers of ten of their first and last digits."""

    first: int
    last: int
    power: int
    unit: str

    @classmethod
    def of(cls, values: Sequence[float], width: float, unit: str, power: int | None) -> Self:
        scale = _scale(unit)
        size = scale * max((abs(value) for value in values if math.isfinite(value)), default=0.0)
        first = math.floor(math.log10(size)) if size > ROUNDING_ERROR else 0
        if ROUNDING_ERROR * max(size, 1) < scale * width < math.inf:
            last = min(max(math.floor(math.log10(scale * width / STEPS)), first - 3), first)
        else:
            last = first - 2 if size > ROUNDING_ERROR else 0
        if power is None:
            power = next((large for large in LARGE if first >= large and last >= large - 2), 0)
        return cls(first, last, power, unit)

    def showing(self, value: float) -> Self:
        """The same, with further digits if this value would otherwise have fewer than two."""
        if not value or not math.isfinite(value):
            return self
        two_digits = float(f"{_scale(self.unit) * abs(value):.1e}")
        return replace(self, last=min(self.last, math.floor(math.log10(two_digits)) - 1))

    def written(self, value: float) -> str:
        if math.isnan(value):
            return ""
        if math.isinf(value):
            return "−∞" if value < 0 else "∞"
        before = self.unit if self.unit in CURRENCIES else ""
        after = LARGE.get(self.power, "")
        if self.unit in ("share", "%"):
            after += "%"

        near = round(_scale(self.unit) * value, -self.last)
        if not near and self.power:
            return f"{before}0"
        size = abs(near) / 10**self.power
        if -6 <= self.first < 15:
            digits = f"{size:,.{max(self.power - self.last, 0)}f}"
        else:
            digits = f"{size:.{self.first - self.last}e}".replace("-", "−")
        sign = "−" if near < 0 else ""
        return f"{sign}{before}{digits}{after}"


def _scale(unit: str) -> int:
    return 100 if unit in ("share", "points") else 1


def shared_powers(sizes: Sequence[float], units: Sequence[str]) -> list[int]:
    """Choose a `power` for each figure of a column, so that figures of one unit and of like size have one form.

    >>> shared_powers([530_000, 900_000, 1.4e6, 50_000, 1.8e10], ["people", "people", "people", "£", "£"])
    [6, 6, 6, 0, 9]
    """
    known = sorted((units[row], abs(size), row) for row, size in enumerate(sizes) if math.isfinite(size) and size)
    groups: list[list[tuple[float, int]]] = []
    previous = None
    for unit, size, row in known:
        if unit != previous or size > UNLIKE * groups[-1][-1][0]:
            groups.append([])
        groups[-1].append((size, row))
        previous = unit

    powers = [0] * len(sizes)
    for group in groups:
        least = group[0][0]
        greatest = group[-1][0]
        power = next((large for large in LARGE if greatest >= 10**large and least >= 10 ** (large - 2)), 0)
        for _, row in group:
            powers[row] = power
    return powers


def estimate(row: Row, frequentist: bool = False, unit: str = "", power: int | None = None) -> list[str]:
    """Round a summary row's point, followed by its bounds if it has any that differ.

    Each has two significant digits at least, unless it is next to nothing in an interval that holds zero.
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
            excludes_zero = lower * upper > 0
            width = min(upper - lower, 2 * abs(point)) if excludes_zero else upper - lower
            if unit == "years" and width < 10:  # By custom they have a tenth.
                width = min(width, 0.9 * STEPS)
            values = [float(point), float(lower), float(upper)]
            digits = _Digits.of(values, width, unit, power)
            figures = [
                (digits.showing(value) if excludes_zero or abs(value) > width / 100 else digits).written(value)
                for value in values
            ]
            if figures[1] != figures[2]:
                return figures if side == prefix else figures[:1]
    return rounded([point], 0, unit, power)


def with_interval(row: Row, frequentist: bool = False, unit: str = "", power: int | None = None) -> str:
    """Write a summary row's point and interval: the frequentist ones if asked, or if there is no posterior.

    >>> with_interval({"mean": 1.911, "lower": 1.523, "upper": 2.371}, unit="years")
    '1.9 years (1.5 to 2.4)'
    """
    point, *bounds = estimate(row, frequentist, unit, power)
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
