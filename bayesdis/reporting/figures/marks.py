"""What each style of chart draws in one panel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayesdis.arrays import Array
from bayesdis.reporting.figures.area_map import area_map
from bayesdis.reporting.figures.diagram import diagram
from bayesdis.reporting.views import ChartPanel, PanelSeries, View

GREY = "#6b7280"
SHADE = "#f1ede4"
MOST_IN_LEGEND = 24
LINES: dict[str, dict[str, Any]] = {
    "mean": {"linewidth": 1.6},
    "value": {"linewidth": 1.6},
    "frequentist": {"linewidth": 1.1, "linestyle": "--"},
}
POINTS: dict[str, dict[str, Any]] = {
    "mean": {"marker": "o", "markersize": 4},
    "value": {"marker": "o", "markersize": 4},
    "frequentist": {"marker": "x", "markersize": 5.5, "markeredgewidth": 0.8},
    "observed": {"marker": "o", "markersize": 3.5, "markerfacecolor": "none", "markeredgewidth": 0.8},
    "centre": {"marker": "o", "markersize": 8, "markeredgecolor": "black"},
}
GUIDE: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": ":"}


def legend(view: View) -> list[Artist]:
    """Handles for the series, and for each kind of mark that the data have."""
    style = view.arrays.chart.style
    handles: list[Artist] = []
    if len(view.series) > 1 and style != "matrix":
        handles += [Patch(color=colour, label=name) for name, colour in zip(view.series, view.colours, strict=True)]
    handles = handles[:: 1 + len(handles) // (MOST_IN_LEGEND + 1)]  # So many series run through a colour scale.
    ink = GREY if handles else view.colours[0]
    for name, words in view.key.items():
        if name == "extrapolated" or name.startswith("inner"):
            handles.append(Patch(color=SHADE if name == "extrapolated" else (ink, 0.4), label=words))
        elif name in LINES and style == "lines":
            handles.append(Line2D([], [], color=ink, label=words, **LINES[name]))
        elif name in POINTS:
            handles.append(Line2D([], [], color=ink, label=words, linestyle="", **POINTS[name]))
        else:
            guide: dict[str, Any] = GUIDE | {"linestyle": "-" if name in ("frontier", "lower") else ":"}
            handles.append(Line2D([], [], label=words, **guide))
    return handles


def lines(axes: Axes, view: View, panel: ChartPanel) -> None:
    for part in reversed(panel.parts):  # Where series coincide, the first is the one seen.
        columns = part.columns
        colour = view.colours[part.series]
        for lower, upper in ("lower", "upper"), ("inner_lower", "inner_upper"):
            if lower in columns and upper in columns:
                x, low, high = _curve(part, lower, upper)
                axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        marker = "." if len(columns["x"]) == 1 else ""
        for name, style in LINES.items():
            if name in columns:
                axes.plot(*_curve(part, name), color=colour, marker=marker, **style)
        if "observed" in columns:
            _evidence(axes, columns, colour, view.arrays.chart.scale)
        if "extrapolated" in columns:
            x, beyond = _curve(part, next((name for name in LINES if name in columns), "x"), "extrapolated")[::2]
            for first, after in np.flatnonzero(np.diff(np.pad(beyond == 1, 1))).reshape(-1, 2):
                axes.axvspan(x[first] - 0.5, x[after - 1] + 0.5, color=SHADE, linewidth=0, zorder=0)
    _guides(axes, view)


def stack(axes: Axes, view: View, panel: ChartPanel) -> None:
    heights, colours = zip(*((part.columns["value"], view.colours[part.series]) for part in panel.parts), strict=True)
    axes.stackplot(panel.parts[0].columns["x"], heights, colors=colours, alpha=0.85)
    axes.margins(0)


def forest(axes: Axes, view: View, panel: ChartPanel) -> None:
    for part in panel.parts:
        columns = part.columns
        colour = view.colours[part.series]
        y = columns["x"] + 0.7 * (part.series - (len(view.series) - 1) / 2) / len(view.series)
        if "lower" in columns:
            axes.hlines(y, columns["lower"], columns["upper"], color=colour, linewidth=1.5)
        for name, style in POINTS.items():
            if name in columns:
                axes.plot(columns[name], y, linestyle="", color=colour, **style)
    if view.arrays.chart.reference is not None:
        axes.axvline(view.arrays.chart.reference, **GUIDE)


def bars(axes: Axes, view: View, panel: ChartPanel) -> None:
    reached = np.zeros((2, len(view.categories)))  # to the right, and to the left
    for part in panel.parts:
        places = part.columns["x"]
        values = np.nan_to_num(part.columns["value"])
        sides = (values < 0).astype(int)
        axes.barh(places, values, 0.7, left=reached[sides, places], color=view.colours[part.series])
        reached[sides, places] += values
    first = panel.parts[0].columns
    if "lower" in first:
        axes.hlines(first["x"], first["lower"], first["upper"], color="black", linewidth=1.2)
    if view.arrays.chart.reference is not None:
        axes.axvline(view.arrays.chart.reference, **GUIDE)


def columns(axes: Axes, view: View, panel: ChartPanel) -> None:
    for part in panel.parts:
        x = part.columns["x"]
        width = 0.9 * (np.abs(np.diff(x)).min() if len(x) > 1 else 1)
        axes.bar(x, part.columns.get("value", np.nan), width, color=view.colours[part.series], alpha=0.8)
    _guides(axes, view)


def cloud(axes: Axes, view: View, panel: ChartPanel) -> None:
    frontier = []
    for part in panel.parts:
        if "value" not in part.columns:
            continue
        x = part.columns["x"]
        y = part.columns["value"]
        colour = view.colours[part.series]
        centre = part.columns.get("centre", np.zeros(len(x))) == 1
        joined = part.columns.get("frontier", np.zeros(len(x))) == 1
        axes.plot(x[~centre], y[~centre], ".", color=colour, markersize=3, alpha=0.35)
        axes.plot(x[centre], y[centre], linestyle="", color=colour, zorder=4, **POINTS["centre"])
        frontier += list(zip(x[centre & joined], y[centre & joined], strict=True))
    axes.plot(*np.reshape(sorted(frontier), (-1, 2)).T, color="black", linewidth=1.2, zorder=3)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.axvline(0, color=GREY, linewidth=0.8)
    if view.arrays.chart.slope is not None:
        axes.axline((0, 0), slope=view.arrays.chart.slope, **GUIDE)


def matrix(axes: Axes, view: View, panel: ChartPanel) -> None:
    cells = np.full((len(view.series), len(view.categories)), np.nan)
    for part in panel.parts:
        cells[part.series, part.columns["x"]] = np.abs(part.columns["value"])
        for place, words in zip(part.columns["x"], view.texts(part), strict=True):
            axes.text(place, part.series, words.replace(" (", "\n("), ha="center", va="center", size=8.5)
    axes.imshow(cells, cmap="Blues", vmin=0, vmax=2 * np.nan_to_num(cells).max(), aspect="auto")
    axes.set_xticks(range(len(view.categories)), view.categories, size=8.5, parse_math=False)
    axes.set_yticks(range(len(view.series)), view.series, size=8.5, parse_math=False)
    axes.set_xlabel(view.arrays.chart.x_label, fontsize=9, parse_math=False)
    axes.set_ylabel(view.arrays.chart.y_label, fontsize=9, parse_math=False)


STYLES: dict[str, Callable[[Axes, View, ChartPanel], None]] = {
    style.__name__: style for style in (lines, stack, forest, bars, columns, cloud, matrix, diagram)
} | {"map": area_map}


def _evidence(axes: Axes, columns: dict[str, Array], colour: str, scale: str) -> None:
    x = columns["x"]
    observed = columns["observed"]
    if scale in ("log", "logit"):  # These scales have no place for none or all.
        observed = np.where((observed > 0) & ((observed < 1) | (scale == "log")), observed, np.nan)
    if {"observed_lower", "observed_upper"} <= set(columns):
        axes.vlines(x, columns["observed_lower"], columns["observed_upper"], color=colour, linewidth=0.7)
    if {"observed_from", "observed_to"} <= set(columns):
        axes.hlines(observed, columns["observed_from"], columns["observed_to"], color=colour, linewidth=0.7)
    axes.plot(x, observed, linestyle="", color=colour, **POINTS["observed"])


def _guides(axes: Axes, view: View) -> None:
    if view.arrays.chart.reference is not None:
        axes.axhline(view.arrays.chart.reference, **GUIDE)
    if view.arrays.chart.x_reference is not None:
        axes.axvline(view.arrays.chart.x_reference, **GUIDE)


def _curve(part: PanelSeries, *names: str) -> list[Array]:
    """Coordinates without the rows that hold only an observation."""
    present = ~np.isnan(part.columns[names[0]])
    return [part.columns[name][present] for name in ("x", *names)]
