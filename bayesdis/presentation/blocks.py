"""Charts, tables and sections, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from bayesdis.findings import Finding

SCENARIOS = "What the scenarios change"  # the title of that section
FORECAST = "mortality"  # in drivers.csv, the life table's forecast: one source for all strata, which move together
TREND = "trend"  # in drivers.csv, the steps of any other random walk
UNEXPLAINED = "joint or unexplained"  # in drivers.csv, the source of what no one source explains
# The columns, beside those of `by`, whose values `[labels]` may name.
LABELLED = ("outcome", "quantity", "scenario", "versus", "start", "state", "level", "from", "to", "area")

type Style = Literal["lines", "stack", "forest", "bars", "columns", "cloud", "matrix", "diagram", "map"]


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
    - `map`: each area of `x` in its `outlines`, shaded by its summary, with an arrow for a `side_of_average` of ±1.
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
    names: str = ""  # the column that names each `observed` point, for the pointer
    outlines: pd.DataFrame | None = None  # of a map: `area`, `ring`, and whole `x` and `y` from the top left
    basis: str | None = None  # sentences on its money, in place of the `bases` of its outcomes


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
    basis: str | None = None  # sentences on its money, in place of the `bases` of its outcomes
    absent: str = ""  # what it means that a choice of filters has no row


@dataclass(frozen=True, eq=False)
class Section:
    """A heading, an opening paragraph, and what follows. It carries all that a feature adds to the report.

    A section with an `answer` opens the report: that sentence comes before the kind's own, then a table that begins
    the section, and then its first chart. `methods` is a paragraph for the account of the methods, which cites
    `references`. Sections of one title are joined, and a blank line in `text` begins a paragraph.
    """

    title: str
    text: str = ""
    blocks: Sequence[Chart | Listing] = ()
    part: Literal["findings", "models"] = "findings"
    answer: str = ""
    methods: str = ""
    references: Sequence[str] = ()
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
    pearson_scaled: pd.DataFrame | None = None  # rows of `headline`, with `scaled_lower` and `scaled_upper`
    methods: str = ""
    references: Sequence[str] = ()
    remarks: Sequence[str] = ()  # further sentences of the opening, after the answer
    bases: Mapping[str, str] = field(default_factory=dict)  # by outcome: in what money, and how discounted or deferred
