"""What a kind of study wants shown, as plain data. It is saved in the result, and drawn by `reporting`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from bayesdis.findings import Finding

ROUNDING_ERROR = 1e-11


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure of tidy `data`. One is drawn for each value of the `views` columns, and the reader picks.

    Styles, and the columns that they read beside `x`:

    - `lines`: `mean` with a band from `lower` to `upper`, `frequentist` dashed, `observed` as points, and
      shading where `extrapolated`. Any of these may be absent.
    - `stack`: areas of `mean`, or of `frequentist` where there is no posterior.
    - `forest`: the columns of `lines` as intervals, one for each category of `x`, in order of appearance.
    - `bars`: horizontal bars of `value` for each category of `x`, stacked by series.
    - `columns`: vertical bars of `value`, with a line at `reference`.
    - `diagram`: an arrow for each row, between the states `from` and `to`, marked with `x`.
    """

    name: str
    title: str
    data: pd.DataFrame
    x: str
    style: Literal["lines", "stack", "forest", "bars", "columns", "diagram"] = "lines"
    series: Sequence[str] = ()
    panels: Sequence[str] = ()
    views: Sequence[str] = ()
    x_label: str = ""
    y_label: str = ""  # the axis of values, whichever way it runs
    scale: Literal["linear", "percent", "log", "logit"] = "linear"
    same_scale: bool = True  # whether panels share the axis of values
    reference: float | None = None  # a value marked with a line
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Listing:
    """A table. Summary columns are condensed, and a long table gets filters on its text columns."""

    title: str
    data: pd.DataFrame
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Section:
    """A heading, an opening paragraph, and what follows."""

    title: str
    text: str = ""
    blocks: Sequence[Chart | Listing] = ()


@dataclass(frozen=True, eq=False)
class Presentation:
    """A kind's part of the report.

    `answer` is the opening sentence. `headline` holds the rows of the base scenario's outcomes that matter
    most; the sections on scenarios and on uncertainty follow the same rows. `names` gives readable words
    for outcomes and quantities. `tables` are further result tables, each written as a CSV file.
    """

    answer: str
    headline: pd.DataFrame
    sections: Sequence[Section] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: Sequence[Finding] = ()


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
        unit, name = (1e9, "bn") if size >= 1e9 else (1e6, "m")
        return number(value / unit, size / unit) + name
    decimals = 0 if size >= 1000 or size == value == 0 else 1 if size >= 100 else 2
    if 0 < size < 1:
        decimals = 2 - math.floor(math.log10(size))
    return f"{value:z,.{decimals}f}".replace("-", "−")


def with_interval(row: pd.Series, frequentist: bool = False) -> str:
    """A summary row as `1.91 (1.52 to 2.37)`. It is the frequentist one if asked, or if there is no posterior."""
    prefix = "frequentist_" if frequentist or pd.isna(row["mean"]) else ""
    point = row["frequentist" if prefix else "mean"]
    lower, upper = row.get(f"{prefix}lower"), row.get(f"{prefix}upper")
    if pd.isna(lower):
        return number(point)
    like = max(abs(point), (upper - lower) / 2)
    if like < ROUNDING_ERROR:
        return "0"
    if number(lower, like) == number(upper, like):
        return number(point)
    return f"{number(point, like)} ({number(lower, like)} to {number(upper, like)})"


def who(row: pd.Series, by: Sequence[str]) -> str:
    """A stratum in words, such as `men (Austria)`."""
    people = {"male": "men", "female": "women"}.get(row["sex"], "people") if "sex" in by else "people"
    others = [str(row[name]) for name in by if name != "sex"]
    return f"{people} ({', '.join(others)})" if others else people
