"""A chart cut into figures, panels and series. The page's script and Matplotlib both draw from these."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.presentation import Chart, chance, estimate, with_interval
from bayesdis.reporting.words import Words

MOST_PANELS = 12
MOST_CATEGORIES = 60
HORIZONTAL = ("forest", "bars")
CATEGORICAL = (*HORIZONTAL, "matrix")
SUMMARY = ("mean", "lower", "upper", "frequentist", "frequentist_lower", "frequentist_upper")
EVIDENCE = ("observed", "observed_lower", "observed_upper", "observed_from", "observed_to")
DRAWN = (*SUMMARY, *EVIDENCE, "value", "inner_lower", "inner_upper", "extrapolated", "centre", "frontier")
# Okabe and Ito's colours, which stay distinct under the common forms of colour blindness.
PALETTE = ["#0072b2", "#d55e00", "#009e73", "#b8608f", "#c98a00", "#3d9fd6", "#444444", "#8a8a8a"]
RAMP = np.array([[40, 40, 130], [0, 114, 178], [0, 158, 115], [201, 160, 0], [213, 94, 0], [130, 20, 40]])
DEAD = "#9aa1ab"


@dataclass(frozen=True)
class Part:
    """One series in one panel. `columns` are those that it has of `DRAWN`, and `x`: a category's is its place."""

    series: int
    columns: dict[str, Array]
    unit: str


@dataclass(frozen=True)
class Panel:
    title: str
    parts: list[Part]

    @property
    def unit(self) -> str:
        units = {part.unit for part in self.parts}
        return units.pop() if len(units) == 1 else ""


@dataclass(frozen=True)
class View:
    """One figure of a chart. `choices` select it, and `rows` are its positions in the chart's data."""

    cut: "Cut"
    name: str
    choices: dict[str, str]
    rows: Array

    @cached_property
    def series(self) -> list[str]:
        return [label for label, _ in self.cut.groups(self.rows, self.cut.chart.series)]

    @property
    def colours(self) -> list[str]:
        dead = len(self.series) > 1 and self.series[-1].lower() == "dead"
        count = len(self.series) - dead
        stops = [np.interp(np.linspace(0, len(RAMP) - 1, count), range(len(RAMP)), shade) for shade in RAMP.T]
        ramp = ["#" + bytes(map(round, colour)).hex() for colour in zip(*stops, strict=True)]
        return (PALETTE[:count] if count <= len(PALETTE) else ramp) + [DEAD] * dead

    @cached_property
    def categories(self) -> list[str]:
        chart = self.cut.chart
        return [label for label, _ in self.cut.groups(self.rows, [chart.x])] if chart.style in CATEGORICAL else []

    @cached_property
    def panels(self) -> list[Panel]:
        cut = self.cut
        chart = self.cut.chart
        series = cut.places(self.rows, chart.series)
        x = cut.places(self.rows, [chart.x]) if chart.style in (*CATEGORICAL, "diagram") else cut.x
        found = []
        for title, rows in cut.groups(self.rows, chart.panels):
            ordered = rows[np.argsort(x[rows], kind="stable")] if chart.style in ("lines", "stack") else rows
            places = np.unique(series[rows])
            found.append(Panel(title, [cut.part(int(at), ordered[series[ordered] == at], x) for at in places]))
        return found

    @property
    def arrows(self) -> list[tuple[str, str, str]]:
        """A diagram's two states and its name, for each move."""
        ends = self.cut.chart.data.iloc[self.rows][["from", "to", self.cut.chart.x]].itertuples(index=False)
        label = self.cut.words.label
        return [(label("from", source), label("to", target), label("move", name)) for source, target, name in ends]

    @property
    def key(self) -> dict[str, str]:
        """The legend's words for each kind of mark that is drawn."""
        chart = self.cut.chart
        level = self.cut.words.level
        has = {name for panel in self.panels for part in panel.parts for name in part.columns}
        has |= {name for name in ("reference", "x_reference", "slope") if getattr(chart, name) is not None}
        band = f", with {level} interval" * ("lower" in has)
        usual = {"frontier": "Frontier", "centre": "Mean"}
        if chart.style in ("lines", "forest") and "approach" not in (chart.x, *chart.series):
            usual = {"mean": f"Bayesian{band}", "frequentist": "Frequentist" + band * ("mean" not in has)}
            usual |= {"observed": "Observed", "extrapolated": "Outside the data"}
        if chart.style == "bars":
            usual = {"lower": f"{level} interval"}
        return {name: words for name, words in (usual | dict(chart.legend)).items() if name in has and words}

    def texts(self, part: Part) -> list[str]:
        """What is written beside each mark of a part: the figure alone on a bar, and else with its interval."""
        columns = {name: values.tolist() for name, values in part.columns.items()}
        points = next((columns[name] for name in ("mean", "value", "frequentist") if name in columns), None)
        blank = [np.nan] * len(columns["x"])
        ends = zip(points or blank, columns.get("lower", blank), columns.get("upper", blank), strict=True)
        rows = [{"mean": point, "lower": lower, "upper": upper} for point, lower, upper in ends]
        if self.cut.chart.style != "bars":
            return [with_interval(row, unit=part.unit) for row in rows]
        if part.unit == "share" and "lower" not in columns:
            return ["" if np.isnan(row["mean"]) else chance(row["mean"]) for row in rows]
        return [estimate(row, unit=part.unit)[0] for row in rows]


class Cut:
    """A chart's columns as arrays, which its views share."""

    def __init__(self, chart: Chart, words: Words) -> None:
        self.chart = chart
        self.words = words
        data = chart.data
        drawn = [name for name in DRAWN if name in data and name not in words.by]
        self._values = {name: data[name].to_numpy(dtype=float, na_value=np.nan) for name in drawn}
        if _is_certain(self._values):  # The two approaches are then one line, with no band.
            self._values = {"value" if n == "mean" else n: v for n, v in self._values.items() if n not in SUMMARY[1:]}
        self._units = np.array(words.unit_of(data), dtype=object)
        labels = [*chart.views, *chart.panels, *chart.series, chart.x]
        self._codes = {n: pd.factorize(data[n].astype(object), use_na_sentinel=False) for n in labels if n in data}

    @cached_property
    def x(self) -> Array:
        return self.chart.data[self.chart.x].to_numpy(dtype=float, na_value=np.nan)

    def places(self, rows: Array, columns: Sequence[str]) -> Array:
        """For each row of the chart that is among `rows`, its group's place in order of appearance."""
        places = np.zeros(len(self.chart.data), dtype=int)
        for codes, values in (self._codes[name] for name in columns if name in self._codes):
            places[rows] = pd.factorize(places[rows] * len(values) + codes[rows])[0]
        return places

    def split(self, rows: Array, columns: Sequence[str]) -> list[Array]:
        places = self.places(rows, columns)[rows]
        return np.split(rows[np.argsort(places, kind="stable")], np.cumsum(np.bincount(places))[:-1])

    def groups(self, rows: Array, columns: Sequence[str]) -> list[tuple[str, Array]]:
        """Each group's label and rows."""
        present = [name for name in columns if name in self._codes]
        varying = [name for name in present if len(self._codes[name][1]) > 1] or present
        return [
            (", ".join(filter(None, (self.words.label(name, self.value(name, part[0])) for name in varying))), part)
            for part in self.split(rows, present)
        ]

    def value(self, column: str, row: int) -> object:
        codes, values = self._codes[column]
        return values[codes[row]]

    def part(self, series: int, rows: Array, x: Array) -> Part:
        found = {name: values[rows] for name, values in self._values.items()}
        found = {name: values for name, values in found.items() if not np.isnan(values).all()}
        for flag in ("extrapolated", "centre", "frontier"):
            if flag in found and not (found[flag] == 1).any():
                del found[flag]
        bounds = {end: found.pop(f"frequentist_{end}") for end in ("lower", "upper") if f"frequentist_{end}" in found}
        # A chart that has left out the posterior's bounds wants no band.
        if "mean" not in found and ("lower" in self._values or "mean" not in self._values):
            found |= bounds
        if self.chart.style in ("stack", "bars", "matrix"):
            name = next((name for name in ("value", "mean", "frequentist") if name in found), "")
            ends = [end for end in ("lower", "upper") if end in found and name != "value"]
            ends *= self.chart.style != "stack"
            found = {"value": found.get(name, np.full(len(rows), np.nan))} | {end: found[end] for end in ends}
        units = set(self._units[rows])
        unit = "share" if self.chart.scale in ("percent", "logit") else units.pop() if len(units) == 1 else ""
        return Part(series, {"x": x[rows], **found}, unit)

    def views(self) -> Iterator[View]:
        chart = self.chart
        words = self.words
        columns = [name for name in chart.views if name in self._codes and len(self._codes[name][1]) > 1]
        for rows in self.split(np.arange(len(chart.data)), columns):
            values = {name: self.value(name, rows[0]) for name in columns}
            choices = {name: words.label(name, value) or "All" for name, value in values.items()}
            name = "_".join([chart.name, *(words.key(name, value) or "all" for name, value in values.items())])
            sheets = self.places(rows, chart.panels)[rows] // MOST_PANELS
            pages = [rows[sheets == sheet] for sheet in range(sheets.max() + 1)]
            if chart.style in HORIZONTAL:
                parts = [(page, self.places(page, [chart.x])[page] // MOST_CATEGORIES) for page in pages]
                pages = [page[sheets == sheet] for page, sheets in parts for sheet in range(sheets.max() + 1)]
            for number, page in enumerate(pages, 1):
                paged = {"page": str(number)} if len(pages) > 1 else {}
                yield View(self, "_".join([name, *paged.values()]), choices | paged, page)


def _is_certain(values: dict[str, Array]) -> bool:
    if "value" in values or "mean" not in values or np.isnan(values["mean"]).any():
        return False
    return all(name in values and np.allclose(values[name], values["mean"], 1e-9, 1e-12) for name in SUMMARY[1:4])


def views(chart: Chart, words: Words) -> Iterator[View]:
    """Every figure of a chart. A column with one value is no choice, and a crowded figure is split into pages."""
    if not chart.data.empty:
        yield from Cut(chart, words).views()
