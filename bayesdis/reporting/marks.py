"""What each style of chart draws in one panel, given a frame and a colour for each series."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayesdis.arrays import Array
from bayesdis.presentation import Chart
from bayesdis.reporting.diagram import diagram

type Parts = list[tuple[pd.DataFrame, Any]]

GREY = "#6b7280"
MOST_IN_LEGEND = 24
SHADE = "#f1ede4"
# Okabe and Ito's colours, which stay distinct under the common forms of colour blindness.
PALETTE = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444", "#999999"]


def colours(series: list[str]) -> list[Any]:
    count = len(series)
    if count > 1 and series[-1].lower() == "dead":
        return [*colours(series[:-1]), "#b8bcc2"]
    return PALETTE[:count] if count <= len(PALETTE) else list(colormaps["turbo"](np.linspace(0.03, 0.97, count)))


def legend(chart: Chart, data: pd.DataFrame, series: Mapping[str, Any]) -> list[Any]:
    """Handles for the series, and for each kind of mark that the data have."""
    handles: list[Any] = [Patch(color=colour, label=name) for name, colour in series.items() if len(series) > 1]
    handles = handles[:: 1 + len(handles) // (MOST_IN_LEGEND + 1)]  # So many series run through a colour scale.
    ink = GREY if handles else PALETTE[0]
    forest = chart.style == "forest"
    if chart.style in ("lines", "forest") and "approach" not in (chart.x, *chart.series):
        if _has(data, "mean"):
            words = "Bayesian, with interval" if _has(data, "lower") else "Bayesian"
            handles.append(Line2D([], [], color=ink, marker="o" if forest else "", markersize=4, label=words))
        if _has(data, "frequentist"):
            mark: Any = {"marker": "x", "linestyle": ""} if forest else {"linestyle": "--"}
            handles.append(Line2D([], [], color=ink, label="Frequentist", **mark))
        if _has(data, "observed"):
            handles.append(Line2D([], [], color=ink, marker="o", markersize=4, mfc="none", ls="", label="Observed"))
        if _has(data, "extrapolated") and data["extrapolated"].any():
            handles.append(Patch(color=SHADE, label="Outside the data"))
    return handles


def lines(axes: Axes, chart: Chart, parts: Parts) -> None:
    shaded: set[float] = set()
    for rows, colour in reversed(parts):  # Where series coincide, the first is the one seen.
        rows = rows.sort_values(chart.x, kind="stable")
        x = _column(rows, chart.x)
        prefix = "" if _has(rows, "mean") else "frequentist_"
        if _has(rows, "lower") or (prefix and "lower" in rows and _has(rows, "frequentist_lower")):
            at, lower, upper = _curve(rows, chart, f"{prefix}lower", f"{prefix}upper")
            axes.fill_between(at, lower, upper, color=colour, alpha=0.18, linewidth=0)
        for name, style in (
            ("mean", {"linewidth": 1.6}),
            ("frequentist", {"linewidth": 1.1, "linestyle": "--"}),
        ):
            if _has(rows, name):
                axes.plot(*_curve(rows, chart, name), color=colour, marker="." if len(rows) == 1 else "", **style)
        if _has(rows, "observed"):
            observed = _column(rows, "observed")
            if chart.scale in ("log", "logit"):  # These scales have no place for none or all.
                observed = np.where((observed > 0) & ((observed < 1) | (chart.scale == "log")), observed, np.nan)
            axes.plot(x, observed, "o", color=colour, markersize=3.2, markerfacecolor="none", markeredgewidth=0.8)
        if _has(rows, "extrapolated"):
            beyond = np.pad(rows["extrapolated"].fillna(False).to_numpy(dtype=int), 1)
            for first, after in np.flatnonzero(np.diff(beyond)).reshape(-1, 2):
                if x[first] not in shaded:
                    shaded.add(x[first])
                    axes.axvspan(x[first] - 0.5, x[after - 1] + 0.5, color=SHADE, linewidth=0, zorder=0)
    if chart.reference is not None:
        axes.axhline(chart.reference, color=GREY, linewidth=0.8)


def stack(axes: Axes, chart: Chart, parts: Parts) -> None:
    heights = [_column(rows, "mean" if _has(rows, "mean") else "frequentist") for rows, _ in parts]
    axes.stackplot(_column(parts[0][0], chart.x), heights, colors=[colour for _, colour in parts], alpha=0.85)
    axes.margins(0)


def forest(axes: Axes, chart: Chart, parts: Parts) -> None:
    for position, (rows, colour) in enumerate(parts):
        y = _column(rows, "_place") + 0.7 * (position - (len(parts) - 1) / 2) / len(parts)
        prefix = "" if _has(rows, "mean") else "frequentist_"
        if _has(rows, f"{prefix}lower"):
            axes.hlines(
                y,
                _column(rows, f"{prefix}lower"),
                _column(rows, f"{prefix}upper"),
                color=colour,
                linewidth=1.5,
            )
        for name, marker, face in (
            ("mean", "o", colour),
            ("frequentist", "x", colour),
            ("observed", "o", "none"),
        ):
            if _has(rows, name):
                size = 4 if name == "mean" else 5.5
                axes.plot(
                    _column(rows, name),
                    y,
                    marker,
                    color=colour,
                    markersize=size,
                    mfc=face,
                    markeredgewidth=0.8,
                )
    if chart.reference is not None:
        axes.axvline(chart.reference, color=GREY, linewidth=0.8)


def bars(axes: Axes, chart: Chart, parts: Parts) -> None:
    reached = np.zeros(1 + max(rows["_place"].max() for rows, _ in parts))
    for rows, colour in parts:
        places, values = rows["_place"].to_numpy(), np.nan_to_num(_column(rows, "value"))
        axes.barh(places, values, 0.7, left=reached[places], color=colour)
        reached[places] += values
    if chart.reference is not None:
        axes.axvline(chart.reference, color=GREY, linewidth=0.8)


def columns(axes: Axes, chart: Chart, parts: Parts) -> None:
    for rows, colour in parts:
        x = _column(rows, chart.x)
        axes.bar(x, _column(rows, "value"), 0.9 * (np.diff(x).min() if len(x) > 1 else 1), color=colour, alpha=0.8)
    if chart.reference is not None:
        axes.axhline(chart.reference, color=GREY, linewidth=0.8)


STYLES: dict[str, Callable[[Axes, Chart, Parts], None]] = {
    style.__name__: style for style in (lines, stack, forest, bars, columns, diagram)
}


def _has(rows: pd.DataFrame, name: str) -> bool:
    return name in rows and bool(rows[name].notna().any())


def _column(rows: pd.DataFrame, name: str) -> Array:
    return rows[name].to_numpy(dtype=float, na_value=np.nan)


def _curve(rows: pd.DataFrame, chart: Chart, *names: str) -> list[Array]:
    """Coordinates without the rows that hold only an observation."""
    present = rows[names[0]].notna().to_numpy()
    return [_column(rows, name)[present] for name in (chart.x, *names)]
