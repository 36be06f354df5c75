"""One view of a chart as a Matplotlib figure: its panels, legend and axes. The marks are in `marks`."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogitLocator, LogLocator, MaxNLocator, NullLocator

from bayesdis.presentation import capital
from bayesdis.reporting.figures import area_map, marks
from bayesdis.reporting.views import HORIZONTAL, SCALES, ChartPanel, View

WIDTH = 9.0  # inches, as are the margins below
CAPTION_WIDTH = 128  # letters


def draw(view: View) -> Figure:
    """The figure, with its title."""
    chart = view.arrays.chart
    panels = view.panels
    series = view.series
    horizontal = chart.style in HORIZONTAL
    footnote = view.arrays.words.footnote
    categories = view.categories if horizontal else []
    if chart.style == "matrix":
        categories = series
    across = 2 if len(panels) == 4 or (horizontal and len(panels) == 2) else min(len(panels), 3)
    down = math.ceil(len(panels) / across)

    handles = marks.legend(view)
    longest = max((len(str(handle.get_label())) for handle in handles), default=0)
    per_row = max(1, min(len(handles), int((WIDTH - 0.4) / (0.62 + 0.068 * longest))))
    if sum(0.62 + 0.064 * len(str(handle.get_label())) for handle in handles) < WIDTH - 0.3:
        per_row = max(1, len(handles))
    caption = textwrap.wrap(view.arrays.caption, CAPTION_WIDTH)
    below_title = 0.37 + 0.16 * len(caption)
    top = below_title + 0.22 * math.ceil(len(handles) / per_row) + 0.35
    bottom = 0.75 if footnote else 0.55
    left = 0.5 + 0.068 * min(44, max(map(len, categories))) if categories else 0.85
    thickness = 0.22 + (0.07 * (len(series) - 1) if chart.style == "forest" else 0.06)
    tall = 0.3 + thickness * len(categories) if horizontal else (3.1, 2.4, 1.85)[across - 1]
    if chart.style == "map":
        left = area_map.KEY_WIDTH
        across_map, down_map = view.arrays.map_size
        tall = min(area_map.HEIGHT, max(2.0, (WIDTH - left) * down_map / across_map))
    height = top + bottom + down * tall + (down - 1) * 0.65
    figure = Figure(figsize=(WIDTH, height))
    spacing = {"hspace": 0.65 / tall, "wspace": 0.12 if horizontal or chart.same_scale else 0.1 * across}
    margins = {"left": left / WIDTH, "right": 0.975, "bottom": bottom / height, "top": 1 - top / height}
    cells = figure.add_gridspec(down, across, **spacing, **margins)

    first = None
    for position, panel in enumerate(panels):
        shared = {"sharex" if horizontal else "sharey": first} if chart.same_scale else {}
        axes = figure.add_subplot(cells[divmod(position, across)], **shared)
        first = first or axes
        if chart.style not in ("diagram", "matrix", "map"):
            _set_axes(axes, view, panel, position % across == 0, position + across >= len(panels))
        marks.STYLES[chart.style](axes, view, panel)
        axes.set_title(textwrap.fill(panel.title, 100 // across), fontsize=9.5, loc="left", y=1, parse_math=False)

    if handles:
        corner = (0.01, 1 - below_title / height)
        legend = figure.legend(
            handles=handles,
            loc="upper left",
            bbox_to_anchor=corner,
            ncols=per_row,
            frameon=False,
            fontsize=8.5,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    words = chart.title + (f": {', '.join(view.choices.values())}" if view.choices else "")
    figure.text(0.02, 1 - 0.27 / height, words, fontsize=12, weight="bold", parse_math=False)
    if caption:
        style = {"fontsize": 9, "color": marks.GREY, "va": "top", "parse_math": False}
        figure.text(0.02, 1 - 0.37 / height, "\n".join(caption), style)
    if footnote:
        figure.text(0.975, 0.07 / height, footnote, fontsize=8, color=marks.GREY, ha="right")
    return figure


def _set_axes(axes: Axes, view: View, panel: ChartPanel, leftmost: bool, lowest: bool) -> None:
    chart = view.arrays.chart
    categories = view.categories
    horizontal = bool(view.categories)
    values, other = (axes.xaxis, axes.yaxis) if horizontal else (axes.yaxis, axes.xaxis)
    if chart.scale in ("log", "logit"):
        (axes.set_xscale if horizontal else axes.set_yscale)(chart.scale)
        values.set_major_locator(_FewTicks() if chart.scale == "log" else LogitLocator(nbins=5))
        values.set_minor_locator(NullLocator())
    else:
        values.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    percent = panel.unit in ("share", "points")
    values.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.4g}%" if percent else _tick(value)))
    values.grid(color="#e6e8eb", linewidth=0.7)
    axes.set_axisbelow(True)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(marks.GREY)
    axes.tick_params(labelsize=8.5, length=0, pad=4)
    if horizontal:
        cut = [textwrap.shorten(c, 44, placeholder="…") if len(c) > 44 else c for c in categories]
        axes.set_yticks(range(len(cut)) if leftmost else [], cut if leftmost else [], parse_math=False)
        axes.set_ylim(len(cut) - 0.4, -0.6)
    else:
        other.set_major_locator(MaxNLocator(5, integer=bool(np.ptp(view.arrays.x[view.rows]) > 2), steps=[1, 2, 5, 10]))
        other.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.tick_params(labelleft=leftmost or not chart.same_scale)
        axes.set_ylabel(_value_label(view, panel) if leftmost else "", fontsize=9, parse_math=False)
    x_label = _value_label(view, panel) if horizontal else chart.x_label
    axes.set_xlabel(x_label if lowest else "", fontsize=9, parse_math=False)


def _value_label(view: View, panel: ChartPanel) -> str:
    """The words on the axis of values, with the unit that every panel has, and a mark if the axis is uneven."""
    chart = view.arrays.chart
    words = chart.y_label
    unit = panel.unit
    is_shared = all(other.unit == unit for other in view.panels)
    if is_shared and unit not in ("", "share", "points") and unit.lower() not in words.lower():
        words = f"{words} ({unit})" if words else unit
    return capital(", ".join(filter(None, [words, SCALES.get(chart.scale)])))


class _FewTicks(LogLocator):
    """Ticks at 1, 2 and 5 on a short logarithmic axis, and at powers of ten on a long one."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        if 0 < vmax < 4 * vmin:
            return MaxNLocator(4).tick_values(vmin, vmax)
        return LogLocator(subs=(1, 2, 5) if vmax < 60 * vmin else (1,), numticks=6).tick_values(vmin, vmax)


def _tick(value: float) -> str:
    """Write a tick's value, abbreviated from 10,000 up."""
    for size, unit in (1e9, "bn"), (1e6, "m"), (1e3, "k"):
        if abs(value) >= max(size, 1e4):
            return f"{value / size:z,.6g}{unit}".replace("-", "−")
    return f"{value:z,.6g}".replace("-", "−")
