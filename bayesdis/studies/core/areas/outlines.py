"""Boundaries as a report draws them: flat, and no finer than it can show."""

import numpy as np
import pandas as pd

GRID = 1500  # steps along the map's longer side
LEAST_POINTS = 4  # of a closed ring that encloses anything


def flattened(points: pd.DataFrame) -> pd.DataFrame:
    """Put each point on a grid whose `y` runs downwards, and drop those that fall on the one before.

    Neighbours keep a common border. Degrees of longitude are shortened by the cosine of the middle latitude; any other
    coordinates are taken to be flat already.
    """
    x = points["x"].to_numpy()
    y = points["y"].to_numpy()
    if np.abs(x).max() <= 360 and np.abs(y).max() <= 90:
        if np.ptp(x % 360) < np.ptp(x) - 90:  # The map crosses the date line.
            x = x % 360
        x = x * np.cos(np.radians((y.min() + y.max()) / 2))
    step = max(np.ptp(x), np.ptp(y)) / GRID or 1.0
    flat = points[["area", "ring"]].assign(x=((x - x.min()) / step).round(), y=((y.max() - y) / step).round())
    flat = flat[flat[["ring", "x", "y"]].diff().ne(0).any(axis=1)]

    sizes = flat.groupby("ring")["x"].transform("size")
    is_largest = sizes == sizes.groupby(flat["area"]).transform("max")
    return flat[(sizes >= LEAST_POINTS) | is_largest].reset_index(drop=True)
