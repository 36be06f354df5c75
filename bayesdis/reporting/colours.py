"""The colours of series, chosen for a whole report so that a series keeps its colour from figure to figure."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

# Okabe and Ito's colours, which stay distinct under the common forms of colour blindness.
PALETTE = ["#0072b2", "#d55e00", "#009e73", "#b8608f", "#c98a00", "#3d9fd6", "#444444", "#8a8a8a"]
REPORT_PALETTE = [*PALETTE[:6], "#6a3d9a", "#a50f3c", "#444444", "#5f7f00", "#8c510a"]  # and then darker ones
RAMP = np.array([[40, 40, 130], [0, 114, 178], [0, 158, 115], [201, 160, 0], [213, 94, 0], [130, 20, 40]])
DEAD = "#9aa1ab"
UNNAMED = "#2b3f63"  # of a chart's only series, which stands for no group
# The years and the people in a state take that state's colour.
MEASURE = re.compile(r"^(years|people|prevalence)_|_years$")

type Meaning = tuple[str, ...]


def meaning(values: Iterable[object]) -> Meaning:
    """What a series with these labels stands for."""
    return tuple(MEASURE.sub("", str(value)).casefold() for value in values)


def assigned(charts: Sequence[Sequence[Meaning]]) -> dict[Meaning, str]:
    """Give each series of these charts a colour that none beside it has, and that as few others have as may be."""
    colours: dict[Meaning, str] = {}
    plain = [series for series in charts if 1 < len(series) <= len(PALETTE)]
    for one in dict.fromkeys(one for series in plain for one in series):
        beside = {colours.get(other) for series in plain if one in series for other in series}
        free = [colour for colour in REPORT_PALETTE if colour not in beside]
        if one == ("dead",):
            colours[one] = DEAD
        elif free:
            colours[one] = min(free, key=Counter(colours.values()).__getitem__)
    return colours


def of_series(series: Sequence[Meaning], chosen: Mapping[Meaning, str]) -> list[str]:
    """The colours of one figure: those `chosen` for the report, or else the palette's in turn, or a ramp."""
    if chosen and len(series) == 1:
        return [chosen.get(series[0], UNNAMED)]
    own = [chosen[one] for one in series if one in chosen]
    if len(set(own)) == len(series):
        return own

    dead = len(series) > 1 and series[-1] == ("dead",)
    count = len(series) - 1 if dead else len(series)
    if count <= len(PALETTE):
        colours = PALETTE[:count]
    else:
        stops = [np.interp(np.linspace(0, len(RAMP) - 1, count), range(len(RAMP)), shade) for shade in RAMP.T]
        colours = ["#" + bytes(map(round, colour)).hex() for colour in zip(*stops, strict=True)]
    return [*colours, DEAD] if dead else colours
