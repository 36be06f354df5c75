"""What a kind of study wants shown, as plain data. It is saved in the result, and drawn by `reporting`."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from bayesdis.findings import Finding

ROUNDING_ERROR = 1e-11
STEPS = 5  # of the last digit shown, that an interval spans at the least
LARGE = ((9, "bn"), (6, "m"))
CURRENCIES = ("£", "$", "€", "¥")
KEY = re.compile(r"[^\W_]+(_[^\W_]+)+( ?[\[(].*[])])?")
PLACES = ("area", "district", "county", "province", "region", "nation", "country", "year")  # that follow "in"
SCENARIOS = "What the scenarios change"  # the title of that section

type Row = pd.Series | Mapping[Any, Any]
type Style = Literal["lines", "stack", "forest", "bars", "columns", "cloud", "matrix", "diagram"]


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure of tidy `data`. One is drawn for each value of the `views` columns, and the reader picks.

    Styles, and the columns that they read beside `x`:

    - `lines`: `mean` with a band from `lower` to `upper`, `frequentist` dashed, `observed` as points, and shading
      where `extrapolated`. `value` is a line that belongs to neither approach. A darker band from `inner_lower` to
      `inner_upper` makes a fan. A point has a whisker from `observed_lower` to `observed_upper`, and a bar over
      the span from `observed_from` to `observed_to` of `x`. Any of these may be absent.
    - `stack`: areas of `mean`, or of `frequentist` where there is no posterior.
    - `forest`: the columns of `lines` as intervals, one for each category of `x`, in order of appearance.
    - `bars`: horizontal bars of `value` for each category of `x`, stacked by series.
    - `columns`: vertical bars of `value`, with a line at `reference`.
    - `cloud`: a dot at `value` for each draw. A row that is a `centre` has a large mark instead, and a line joins
      the centres that are on the `frontier`.
    - `matrix`: a shaded cell of `value`, or of a summary, with a column for each `x` and a row for each series.
    - `diagram`: an arrow for each row, between the states `from` and `to`, marked with `x`.
    """

    name: str
    title: str
    data: pd.DataFrame
    x: str
    style: Style = "lines"
    series: Sequence[str] = ()
    panels: Sequence[str] = ()
    views: Sequence[str] = ()
    x_label: str = ""
    y_label: str = ""  # the axis of values, whichever way it runs; in a matrix, what its rows are
    scale: Literal["linear", "percent", "log", "logit"] = "linear"
    same_scale: bool = True  # whether panels share the axis of values
    reference: float | None = None  # a value marked with a line
    caption: str = ""
    x_reference: float | None = None  # a place on `x` marked with a line
    slope: float | None = None  # of a line through a cloud's origin
    legend: Mapping[str, str] = field(default_factory=dict)  # words for a column above, or for one of the three lines
    caveat: str = ""


@dataclass(frozen=True, eq=False)
class Listing:
    """A table. Summary columns are condensed, and a long table gets filters on its text columns.

    `headings` and `units` go by column; the unit of `mean` is that of the summary. A column named `caveat` becomes
    footnotes to its rows.
    """

    title: str
    data: pd.DataFrame
    caption: str = ""
    headings: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    caveat: str = ""


@dataclass(frozen=True, eq=False)
class Section:
    """A heading, an opening paragraph, and what follows. It carries all that a feature adds to the report.

    A section with an `answer` opens the report: that sentence comes before the kind's own, and its first chart is
    the picture beside them. `caveats` join the warnings at the top. `methods` is a paragraph for the account of the
    methods, which cites `references`. `comparison` says why the frequentist side differs here, or is missing.
    Sections of one title are joined, and a blank line in `text` begins a paragraph.
    """

    title: str
    text: str = ""
    blocks: Sequence[Chart | Listing] = ()
    part: Literal["findings", "models"] = "findings"
    answer: str = ""
    caveats: Sequence[str] = ()
    methods: str = ""
    references: Sequence[str] = ()
    comparison: str = ""
    names: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Presentation:
    """A kind's part of the report.

    `answer` is the opening sentence. `headline` holds the rows of the base scenario's outcomes that matter
    most; the sections on scenarios and on uncertainty follow the same rows. `names` gives readable words
    for outcomes and quantities, and `terms` for models, assumptions and what scenarios change. `units` go by
    outcome: a word, `share` for a proportion, or `money` for the study's currency. `tables` are further result
    tables, each written as a CSV file.

    `picture` names the chart that opens the report. Without one, the headline's `pictured` outcomes are drawn: one
    as intervals, and several as the parts of a bar.
    """

    answer: str
    headline: pd.DataFrame
    sections: Sequence[Section] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: Sequence[Finding] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)
    picture: str = ""
    pictured: Sequence[str] = ()
    methods: str = ""
    references: Sequence[str] = ()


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


def rounded(values: Sequence[float], width: float, unit: str = "") -> list[str]:
    """Numbers rounded alike, to the last digit that an interval of this width supports. A word's unit is left off.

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
    before, after = unit * (unit in CURRENCIES), suffix + "%" * (unit in ("share", "%"))

    def written(value: float) -> str:
        if not math.isfinite(value):
            return "" if math.isnan(value) else "−∞" if value < 0 else "∞"
        near = round(scale * value, -last)
        digits = f"{abs(near) / 10**power:,.{max(power - last, 0)}f}"
        if not near and power:
            return f"{before}0"
        if not -6 <= first < 15:
            digits = f"{abs(near) / 10**power:.{first - last}e}".replace("-", "−")
        return f"{'−' * (near < 0)}{before}{digits}{after}"

    return [written(float(value)) for value in values]


def estimate(row: Row, frequentist: bool = False, unit: str = "") -> list[str]:
    """A summary row's point, rounded, and then its bounds if it has any that differ.

    A frequentist point with no interval of its own is rounded as the posterior's is.
    """
    prefix = "frequentist_" if frequentist or pd.isna(row["mean"]) else ""
    point = row.get("frequentist" if prefix else "mean", math.nan)
    if pd.isna(point):
        return [""]
    for side in (prefix, ""):
        lower, upper = row.get(f"{side}lower"), row.get(f"{side}upper")
        if not (pd.isna(lower) or pd.isna(upper)) and upper - lower > ROUNDING_ERROR * max(abs(point), 1):
            # A long upper tail must not round away a point that is well clear of nothing.
            width = min(upper - lower, 2 * abs(point)) if lower * upper > 0 else upper - lower
            figures = rounded([point, lower, upper][: 3 if side == prefix else 1], width, unit)
            if lower * upper > 0:  # What is clear of zero is never shown as zero.
                pairs = zip(figures, (point, lower, upper), strict=False)
                figures = [text if re.search("[1-9]", text) else _first_figure(v, unit) for text, v in pairs]
            return figures if len(set(figures[1:])) > 1 else figures[:1]
    return rounded([point], 0, unit)


def _first_figure(value: float, unit: str) -> str:
    return rounded([value], STEPS * abs(value), unit)[0]


def with_interval(row: Row, frequentist: bool = False, unit: str = "") -> str:
    """A summary row for reading. It is the frequentist one if asked, or if there is no posterior.

    >>> with_interval({"mean": 1.911, "lower": 1.523, "upper": 2.371}, unit="years")
    '1.9 years (1.5 to 2.4)'
    """
    point, *bounds = estimate(row, frequentist, unit)
    return in_unit(point, unit) + (f" ({bounds[0]} to {bounds[1]})" if bounds else "")


def in_unit(figure: str, unit: str) -> str:
    """A rounded figure with its unit, where that is a word."""
    return f"{figure} {unit}" if figure and is_word(unit) else figure


def is_word(unit: str) -> bool:
    """Whether a unit follows its figure as a word. Any other is part of the figure."""
    return unit not in ("", "share", "%", *CURRENCIES)


def who(row: Row, by: Sequence[str]) -> str:
    """A stratum in words.

    >>> who({"sex": "male", "country": "Austria", "disease": "cancer"}, ["disease", "country", "sex"])
    'men in Austria (cancer)'
    """
    people = {"male": "men", "female": "women"}.get(row["sex"], "people") if "sex" in by else "people"
    given = {name: _level(name, row[name]) for name in by if name != "sex" and pd.notna(row[name])}
    places = "".join(f" in {given.pop(name)}" for name in PLACES if name in given)
    return people + places + f" ({', '.join(given.values())})" * bool(given)


def joined(items: Iterable[str], most: int = 8) -> str:
    """`a, b and c`, without repeats."""
    found = list(dict.fromkeys(items))
    if len(found) > most:
        found = [*found[: most - 1], f"{len(found) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(found[:-1]), *found[-1:]]))


def spaced(name: object) -> str:
    """A name that was written as a key, with spaces for its underscores. Any other text is left as it is.

    >>> spaced("later_retirement[5]"), spaced("I(age_x ** 2)")
    ('later retirement[5]', 'I(age_x ** 2)')
    """
    return str(name).replace("_", " ") if KEY.fullmatch(str(name)) else str(name)


def _level(column: str, value: object) -> str:
    """A code, or a bare yes or no, means nothing without its column's name."""
    coded = str(value).isdigit() or str(value).lower() in ("yes", "no", "true", "false", "low", "medium", "high")
    return f"{spaced(column)} {value}" if coded and column != "year" else spaced(value)
