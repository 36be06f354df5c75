"""The figure of an estimate, drawn as the report's figures are."""

from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from bayesdis.errors import InputError
from bayesdis.inference.summary import SUMMARY
from bayesdis.presentation import Chart
from bayesdis.reporting.colours import PALETTE
from bayesdis.reporting.views import MOST_CATEGORIES, MOST_PANELS, views
from bayesdis.reporting.words import Words, heading
from bayesdis.toolkit.summary import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TIMES = ("age", "year", "duration")  # the first of these that varies runs along the horizontal axis
UNLIKE = "transition"  # its rates may differ a hundredfold, so each has a panel and a scale of its own


def plot(x: xr.Dataset | xr.DataArray, interval: float = 0.95, *, title: str = "") -> "Figure":
    """Draw an estimate by both approaches, in the style of the report.

    Along `age`, or else another numeric dimension, the posterior is a line in a band, and the frequentist estimate is
    dashed. Without one, each category has an interval. A further dimension gives the colours, and any others give
    panels.

    Parameters
    ----------
    x, interval
        As in `summary`.
    title
        The figure's heading.

    Returns
    -------
    matplotlib.figure.Figure
        It is not known to pyplot. A notebook shows it, `savefig` saves it, and its `axes` can be changed.

    Examples
    --------
    >>> import bayesdis as bd
    >>> table = pd.DataFrame({"age": [60, 70, 80], "events": [10, 25, 70], "exposure": 1000})
    >>> figure = bd.plot(bd.fit_rate(table, "age", method="mle").curve(age=range(60, 81)), title="Onset")
    >>> figure.axes[0].get_xlabel()
    'Age'
    """
    from bayesdis.reporting.figures.figure import draw

    table = summary(x, interval)
    if table[list(SUMMARY)].isna().all(axis=None):
        raise InputError("`x` has no values to draw.")
    dims = [name for name in table if name not in SUMMARY]
    figures = list(views(_chart(table, dims, title), Words(by=dims, interval=interval)))
    if len(figures) > 1:
        raise InputError(
            f"`x` needs more than {MOST_PANELS} panels or {MOST_CATEGORIES} categories, which one figure cannot hold. "
            "Choose some with `sel`."
        )
    return draw(figures[0])


def _chart(table: pd.DataFrame, dims: list[str], title: str) -> Chart:
    """Give each dimension that varies its role: the axis, the colours or the panels."""
    counts = {name: table[name].nunique() for name in dims}
    varying = [name for name in dims if counts[name] > 1]
    numeric = [name for name in varying if table[name].dtype.kind in "iuf"]
    times = [name for name in TIMES if name in numeric]
    # Two or three numbers are more often codes, such as a region's, than points on a scale.
    scales = [name for name in numeric if counts[name] > 3]
    continuous = [*times, *scales]

    if continuous:
        axis = continuous[0]
    elif dims:
        axis = max(dims, key=counts.__getitem__)
    else:
        axis = "estimate"
        table = table.assign(estimate="")

    others = [name for name in varying if name != axis]
    colourable = [name for name in others if name != UNLIKE]
    few = [name for name in colourable if counts[name] <= len(PALETTE)]
    series = (few or colourable)[-1:]
    panels = [name for name in others if name not in series]
    return Chart(
        "estimate",
        title,
        table,
        axis,
        "lines" if continuous else "forest",
        series=series,
        panels=panels,
        x_label=heading(axis),
        same_scale=UNLIKE not in panels,
    )
