"""A chart cut into figures, panels and series. The page's script and Matplotlib both draw from these."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.presentation import Chart, chance, estimate, shared_powers, with_interval
from bayesdis.reporting import captions, colours, maps
from bayesdis.reporting.words import Words

MOST_PANELS = 12
MOST_CATEGORIES = 60
HORIZONTAL = ("forest", "bars")
CATEGORICAL = (*HORIZONTAL, "matrix", "map")
SUMMARY = ("mean", "lower", "upper", "frequentist", "frequentist_lower", "frequentist_upper")
EVIDENCE = ("observed", "observed_lower", "observed_upper", "observed_from", "observed_to")
FLAGS = ("extrapolated", "centre", "frontier")
DRAWN = (*SUMMARY, *EVIDENCE, "value", "inner_lower", "inner_upper", *FLAGS, "side_of_average")
SCALES = {"log": "log scale", "logit": "logit scale"}  # the words that mark an uneven axis


@dataclass(frozen=True)
class PanelSeries:
    """One series in one panel. `columns` are those that it has of `DRAWN`, and `x`: a category's is its place."""

    series: int
    columns: dict[str, Array]
    unit: str
    names: Sequence[str] = ()


@dataclass(frozen=True)
class ChartPanel:
    title: str
    parts: list[PanelSeries]

    @property
    def unit(self) -> str:
        units = {part.unit for part in self.parts}
        return units.pop() if len(units) == 1 else ""


@dataclass(frozen=True)
class View:
    """One figure of a chart. `choices` select it, and `rows` are its positions in the chart's data."""

    arrays: "ChartArrays"
    name: str
    choices: dict[str, str]
    rows: Array

    @cached_property
    def series(self) -> list[str]:
        return [label for label, _ in self.arrays.groups(self.rows, self.arrays.chart.series)]

    @cached_property
    def colours(self) -> list[str]:
        return colours.of_series(self.arrays.meanings(self.rows), self.arrays.words.colours)

    @cached_property
    def categories(self) -> list[str]:
        chart = self.arrays.chart
        return [label for label, _ in self.arrays.groups(self.rows, [chart.x])] if chart.style in CATEGORICAL else []

    @cached_property
    def panels(self) -> list[ChartPanel]:
        arrays = self.arrays
        chart = self.arrays.chart
        series = arrays.places(self.rows, chart.series)
        x = arrays.places(self.rows, [chart.x]) if chart.style in (*CATEGORICAL, "diagram") else arrays.x

        panels = []
        for title, rows in arrays.groups(self.rows, chart.panels):
            ordered = rows[np.argsort(x[rows], kind="stable")] if chart.style in ("lines", "stack") else rows
            parts = [arrays.part(int(place), ordered[series[ordered] == place], x) for place in np.unique(series[rows])]
            panels.append(ChartPanel(title, parts))
        return panels

    @property
    def classes(self) -> maps.Classes:
        """A map's classes of colour."""
        part = self.panels[0].parts[0]
        return maps.classes(part.columns["value"], part.unit)

    @property
    def arrows(self) -> list[tuple[str, str, str]]:
        """A diagram's two states and its name, for each move."""
        ends = self.arrays.chart.data.iloc[self.rows][["from", "to", self.arrays.chart.x]].itertuples(index=False)
        label = self.arrays.words.label
        return [(label("from", source), label("to", target), label("move", name)) for source, target, name in ends]

    @property
    def key(self) -> dict[str, str]:
        """The legend's words for each kind of mark that is drawn."""
        chart = self.arrays.chart
        level = self.arrays.words.level
        has: set[str] = set()
        for panel in self.panels:
            has.update(name for part in panel.parts for name in part.columns)
        has |= {name for name in ("reference", "x_reference", "slope") if getattr(chart, name) is not None}
        band = f", with {level} interval" if "lower" in has else ""
        usual = {"frontier": "Frontier", "centre": "Mean"}
        if chart.style in ("lines", "forest") and "approach" not in (chart.x, *chart.series):
            usual = {"mean": f"Bayesian{band}", "frequentist": "Frequentist" if "mean" in has else f"Frequentist{band}"}
            usual |= {"observed": "Observed", "extrapolated": "Outside the data"}
        if chart.style == "bars":
            usual = {"lower": f"{level} interval"}
        return {name: words for name, words in (usual | dict(chart.legend)).items() if name in has and words}

    @cached_property
    def _powers(self) -> dict[int, list[int]]:
        """For each part by its `id`, whether its figures are in millions or billions, so that all have one form."""
        parts = [part for panel in self.panels for part in panel.parts]
        sizes = []
        for part in parts:
            figures = [np.abs(part.columns[name]) for name in (*SUMMARY, "value") if name in part.columns]
            sizes += np.fmax.reduce([np.zeros(len(part.columns["x"])), *figures]).tolist()
        powers = iter(shared_powers(sizes, [part.unit for part in parts for _ in part.columns["x"]]))
        return {id(part): [next(powers) for _ in part.columns["x"]] for part in parts}

    def texts(self, part: PanelSeries) -> list[str]:
        """Write the text beside each mark: the figure alone on a bar, and otherwise with its interval."""
        columns = {name: values.tolist() for name, values in part.columns.items()}
        points = next((columns[name] for name in ("mean", "value", "frequentist") if name in columns), None)
        blank = [np.nan] * len(columns["x"])
        ends = zip(points or blank, columns.get("lower", blank), columns.get("upper", blank), strict=True)
        rows = [{"mean": point, "lower": lower, "upper": upper} for point, lower, upper in ends]
        powered = list(zip(rows, self._powers[id(part)], strict=True))
        if self.arrays.chart.style != "bars":
            return [with_interval(row, unit=part.unit, power=power) for row, power in powered]
        if part.unit == "share" and "lower" not in columns:
            return ["" if np.isnan(row["mean"]) else chance(row["mean"]) for row in rows]
        return [estimate(row, unit=part.unit, power=power)[0] for row, power in powered]


class ChartArrays:
    """A chart's columns as arrays, which its views share."""

    def __init__(self, chart: Chart, words: Words) -> None:
        self.chart = chart
        self.words = words
        data = chart.data
        drawn = [name for name in DRAWN if name in data and name not in words.by]
        self._values = {name: data[name].to_numpy(dtype=float, na_value=np.nan) for name in drawn}
        if _is_certain(self._values):  # The two approaches are then one line, with no band.
            kept = {name: values for name, values in self._values.items() if name not in SUMMARY[1:]}
            self._values = {"value" if name == "mean" else name: values for name, values in kept.items()}
        self._units = np.array(words.unit_of(data), dtype=object)
        labels = [*chart.views, *chart.panels, *chart.series, chart.x, chart.names]
        self._codes = {n: pd.factorize(data[n].astype(object), use_na_sentinel=False) for n in labels if n in data}

    @cached_property
    def x(self) -> Array:
        return self.chart.data[self.chart.x].to_numpy(dtype=float, na_value=np.nan)

    @cached_property
    def caption(self) -> str:
        return captions.of_chart(self.chart, self.words)

    def meanings(self, rows: Array) -> list[colours.Meaning]:
        """What each series among these rows stands for."""
        present = [name for name in self.chart.series if name in self._codes]
        varying = [name for name in present if len(self._codes[name][1]) > 1] or present
        return [colours.meaning(self.value(name, group[0]) for name in varying) for group in self.split(rows, present)]

    @cached_property
    def shapes(self) -> list[maps.Shape]:
        """A map's areas, named as its categories are."""
        assert self.chart.outlines is not None
        shapes = maps.shapes(self.chart.outlines)
        return [replace(shape, area=self.words.label(self.chart.x, shape.area)) for shape in shapes]

    @property
    def map_size(self) -> tuple[float, float]:
        assert self.chart.outlines is not None
        return max(float(self.chart.outlines["x"].max()), 1), max(float(self.chart.outlines["y"].max()), 1)

    def places(self, rows: Array, columns: Sequence[str]) -> Array:
        """Number the groups of `columns` among `rows`, in order of appearance. The result spans the whole chart."""
        places = np.zeros(len(self.chart.data), dtype=int)
        for codes, values in (self._codes[name] for name in columns if name in self._codes):
            places[rows] = pd.factorize(places[rows] * len(values) + codes[rows])[0]
        return places

    def split(self, rows: Array, columns: Sequence[str]) -> list[Array]:
        places = self.places(rows, columns)[rows]
        return np.split(rows[np.argsort(places, kind="stable")], np.cumsum(np.bincount(places))[:-1])

    def groups(self, rows: Array, columns: Sequence[str]) -> list[tuple[str, Array]]:
        """Group rows by `columns`, and return each group's label and rows."""
        present = [name for name in columns if name in self._codes]
        varying = [name for name in present if len(self._codes[name][1]) > 1] or present
        groups = []
        for group in self.split(rows, present):
            labels = [self.words.label(name, self.value(name, group[0])) for name in varying]
            groups.append((", ".join(filter(None, labels)), group))
        return groups

    def value(self, column: str, row: int) -> object:
        codes, values = self._codes[column]
        return values[codes[row]]

    def part(self, series: int, rows: Array, x: Array) -> PanelSeries:
        """Collect the columns that one series draws in one panel."""
        drawn = {name: values[rows] for name, values in self._values.items()}
        drawn = {name: values for name, values in drawn.items() if not np.isnan(values).all()}
        for flag in FLAGS:
            if flag in drawn and not (drawn[flag] == 1).any():
                del drawn[flag]
        bounds = {end: drawn.pop(f"frequentist_{end}") for end in ("lower", "upper") if f"frequentist_{end}" in drawn}
        # A chart that has left out the posterior's bounds wants no band.
        if "mean" not in drawn and ("lower" in self._values or "mean" not in self._values):
            drawn |= bounds
        if self.chart.style in ("stack", "bars", "matrix", "map"):
            name = next((name for name in ("value", "mean", "frequentist") if name in drawn), "")
            ends = []
            if name != "value" and self.chart.style != "stack":
                ends = [end for end in ("lower", "upper") if end in drawn]
            kept = {column: drawn[column] for column in [*ends, "side_of_average"] if column in drawn}
            drawn = {"value": drawn.get(name, np.full(len(rows), np.nan)), **kept}

        if self.chart.scale in ("percent", "logit"):
            unit = "share"
        else:
            units = set(self._units[rows])
            unit = units.pop() if len(units) == 1 else ""
        column = self.chart.names
        names = [self.words.label(column, self.value(column, row)) for row in rows] if column else []
        return PanelSeries(series, {"x": x[rows], **drawn}, unit, names)

    def _paginate(self, rows: Array, columns: Sequence[str], most: int) -> list[Array]:
        """Split rows into pages, each with at `most` so many groups of `columns`."""
        page_of = self.places(rows, columns)[rows] // most
        return [rows[page_of == page] for page in range(page_of.max() + 1)]

    def views(self) -> Iterator[View]:
        chart = self.chart
        words = self.words
        columns = [name for name in chart.views if name in self._codes and len(self._codes[name][1]) > 1]
        for rows in self.split(np.arange(len(chart.data)), columns):
            values = {name: self.value(name, rows[0]) for name in columns}
            choices = {name: words.label(name, value) or "All" for name, value in values.items()}
            name = "_".join([chart.name, *(words.key(name, value) or "all" for name, value in values.items())])
            pages = self._paginate(rows, chart.panels, MOST_PANELS)
            if chart.style in HORIZONTAL:
                pages = [part for page in pages for part in self._paginate(page, [chart.x], MOST_CATEGORIES)]
            for number, page in enumerate(pages, 1):
                paged = {"page": str(number)} if len(pages) > 1 else {}
                yield View(self, "_".join([name, *paged.values()]), choices | paged, page)


def _is_certain(values: dict[str, Array]) -> bool:
    """Say whether the posterior mean, its bounds and the frequentist estimate all coincide."""
    if "value" in values or "mean" not in values or np.isnan(values["mean"]).any():
        return False
    return all(name in values and np.allclose(values[name], values["mean"], 1e-9, 1e-12) for name in SUMMARY[1:4])


def coloured(charts: Iterable[Chart], words: Words) -> Words:
    """The same words, with a colour for each series of a report's charts."""
    drawn = [chart for chart in charts if len(chart.data)]
    series = [ChartArrays(chart, words).meanings(np.arange(len(chart.data))) for chart in drawn]
    return replace(words, colours={(): colours.UNNAMED} | colours.assigned(series))


def views(chart: Chart, words: Words) -> Iterator[View]:
    """Every figure of a chart. A column with one value is no choice, and a crowded figure is split into pages."""
    if not chart.data.empty:
        yield from ChartArrays(chart, words).views()
