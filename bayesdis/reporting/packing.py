"""What the page's script is given: figures, long tables and downloads, as JSON, compressed and in base 64.

In that form no text of a user's can end the element that holds it, or be read as markup.
"""

import base64
import gzip
import json
import math

import numpy as np

from bayesdis.arrays import Array
from bayesdis.presentation import Chart, is_word
from bayesdis.reporting.views import CATEGORICAL, SCALES, ChartArrays, ChartPanel, View

DIGITS = 4  # of the range of a column, which is finer than a printer's dot


def packed(content: object) -> str:
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 5, mtime=0)).decode()


def chart_content(chart: Chart, shown: list[View], choices: list[str]) -> dict[str, object]:
    """Collect what the script needs to draw a chart. `choices` are the columns that select a view."""
    lines = {"reference": chart.reference, "xReference": chart.x_reference, "slope": chart.slope}
    return {
        "style": chart.style,
        "title": chart.title,
        "xLabel": chart.x_label,
        "yLabel": chart.y_label,
        "scale": chart.scale,
        "scaleNote": SCALES.get(chart.scale, ""),
        "sameScale": chart.same_scale,
        **{name: float(value) for name, value in lines.items() if value is not None and math.isfinite(value)},
        "footnote": shown[0].arrays.words.footnote,
        **(_outlines(shown[0].arrays) if chart.style == "map" else {}),
        "views": [_view(view) | {"keys": [view.choices.get(name, "1") for name in choices]} for view in shown],
    }


def _outlines(arrays: ChartArrays) -> dict[str, object]:
    shapes = [
        {"name": shape.area, "path": "".join(map(_path, shape.rings)), "centre": shape.centre, "room": shape.room}
        for shape in arrays.shapes
    ]
    return {"size": arrays.map_size, "shapes": shapes}


def _path(ring: Array) -> str:
    """A ring as an SVG path, in steps from its first point, which are short and compress well."""
    numbers = np.diff(ring, axis=0, prepend=0).astype(int).ravel().tolist()
    steps = " ".join(map(str, numbers[2:])) or "0 0"
    return f"M{numbers[0]} {numbers[1]}l{steps}z"


def _view(view: View) -> dict[str, object]:
    if view.arrays.chart.style == "diagram":
        return {"arrows": view.arrows}
    content: dict[str, object] = {}
    if view.arrays.chart.style == "map":
        classes = view.classes
        content["classes"] = {"colours": classes.colours, "labels": classes.labels, "ofArea": classes.of_area}
    return content | {
        "series": view.series,
        "colours": view.colours,
        "categories": view.categories,
        "key": view.key,
        "panels": [_panel(view, panel) for panel in view.panels],
    }


def _panel(view: View, panel: ChartPanel) -> dict[str, object]:
    chart = view.arrays.chart
    relative = chart.scale in ("log", "logit")
    parts = []
    for part in panel.parts:
        content: dict[str, object] = {"series": part.series}
        content |= {name: _numbers(values, relative) for name, values in part.columns.items()}
        if chart.style in CATEGORICAL:
            content["text"] = view.texts(part)
        if part.names:
            content["names"] = part.names
        parts.append(content)
    return {"title": panel.title, "unit": panel.unit, "isWord": is_word(panel.unit), "parts": parts}


def _numbers(values: Array, relative: bool) -> list[float | None]:
    """Round values as far as a drawing allows. On a logarithmic axis small ones need as many digits as large."""
    finite = np.isfinite(values)
    reach = np.ptp(values[finite]) if finite.any() else 0
    if relative or not reach:
        numbers = [float(f"{value:.{DIGITS + 1}g}") for value in values.tolist()]
    else:
        numbers = values.round(max(DIGITS - 1 - math.floor(math.log10(reach)), 0)).tolist()
    return [number if kept else None for number, kept in zip(numbers, finite.tolist(), strict=True)]
