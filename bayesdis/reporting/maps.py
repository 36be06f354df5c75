"""A map's shapes and its classes of colour, which the page's script and Matplotlib both draw."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.presentation import rounded

# From light to dark, so that their order survives printing in grey and the common forms of colour blindness.
SHADES = ["#f4f8d0", "#cfe8b8", "#97d0b9", "#5bb4c2", "#2f8fbe", "#2565a8", "#1f3a82"]
NO_RESULT = "#e6e8eb"


@dataclass(frozen=True)
class Shape:
    """One area. Each of `rings` is (point, 2). Its name goes at `centre`, where there is `room` across."""

    area: str
    rings: list[Array]
    centre: tuple[float, float]
    room: float


def shapes(outlines: pd.DataFrame) -> list[Shape]:
    """The areas of a chart's `outlines`, in their order."""
    starts = np.flatnonzero(np.diff(outlines["ring"], prepend=-1))
    rings = np.split(outlines[["x", "y"]].to_numpy(dtype=float), starts[1:])
    by_area: dict[str, list[Array]] = {}
    for area, ring in zip(outlines["area"].iloc[starts], rings, strict=True):
        by_area.setdefault(area, []).append(ring)
    return [Shape(area, own, *_place_for_name(own)) for area, own in by_area.items()]


def signed_area(ring: Array) -> float:
    x, y = ring.T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def _place_for_name(rings: list[Array]) -> tuple[tuple[float, float], float]:
    """The middle and the length of the longest stretch inside the area, half way up its largest ring."""
    largest = max(rings, key=lambda ring: abs(signed_area(ring)))
    level = np.floor((largest[:, 1].min() + largest[:, 1].max()) / 2) + 0.5  # between points, which are whole
    begin = np.concatenate([ring[:-1] for ring in rings])
    end = np.concatenate([ring[1:] for ring in rings])
    cut = (begin[:, 1] < level) != (end[:, 1] < level)
    if not cut.any():
        return (float(largest[0, 0]), float(level)), 0.0
    along = end[cut] - begin[cut]
    crossings = np.sort(begin[cut, 0] + along[:, 0] * (level - begin[cut, 1]) / along[:, 1]).reshape(-1, 2)
    left, right = crossings[np.diff(crossings).argmax()]
    return (float(left + right) / 2, float(level)), float(right - left)


@dataclass(frozen=True)
class Classes:
    """Equal classes with round limits. `of_area` has each value's position among them, or −1 if it is unknown."""

    colours: list[str]
    labels: list[str]
    of_area: list[int]


def classes(values: Array, unit: str) -> Classes:
    known = values[np.isfinite(values)]
    if not len(known):
        return Classes([], [], [-1] * len(values))
    rough = (np.ptp(known) or abs(known[0]) or 1) / (len(SHADES) - 1)
    power = 10 ** math.floor(math.log10(rough))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
    first = math.floor(known.min() / step)
    count = math.floor(known.max() / step) - first + 1
    limits = rounded([(first + number) * step for number in range(count + 1)], 5.001 * step, unit)
    colours = [SHADES[round(place)] for place in np.linspace(0, len(SHADES) - 1, count)]
    of_area = np.where(np.isfinite(values), np.floor(values / step) - first, -1).astype(int)
    return Classes(colours, [f"{low} to {high}" for low, high in pairwise(limits)], of_area.tolist())
