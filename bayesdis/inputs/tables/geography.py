"""The outlines of areas, and which of them are neighbours."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from bayesdis.errors import InputError, suggestion
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cells.values import fold, parse_label
from bayesdis.inputs.cleaning.table import Table, as_text, open_table
from bayesdis.inputs.formats.geojson import Feature, read_features
from bayesdis.inputs.rows import quoted, refuse
from bayesdis.inputs.source import Source

TOUCHING = 1e-6  # of the map's width or height: boundaries that come this near are taken to touch
EDGES_AT_ONCE = 20_000


def read_boundaries(path: Path, column: str, areas: Sequence[str]) -> pd.DataFrame:
    """Read every point of every outline, as `area`, `ring`, `x` and `y`.

    `areas` are the tables' values of `column`. Each must have an outline, which takes the tables' spelling.
    """
    features = read_features(path)
    spellings = {fold(area): area for area in areas}
    source, names = _naming(features, column, set(spellings))
    found = set(map(fold, names))
    if missing := [area for area in areas if fold(area) not in found]:
        spare = [name for name in names if name and fold(name) not in spellings]
        hint = f"Its other areas, by {source}, are {quoted(spare)}. " if spare else ""
        raise InputError(
            f"{path.name}: the boundaries have no {column} {quoted(missing)}, which the tables have. {hint}Each area "
            "must be a property or the id of a feature. Rename it with `recode`, or leave it out with `omit`."
        )

    named = [(spellings.get(fold(name), name), feature) for name, feature in zip(names, features, strict=True) if name]
    rings = [ring for _, feature in named for ring in feature.rings]
    owners = np.array([name for name, feature in named for _ in feature.rings], dtype=object)
    ring = np.repeat(np.arange(len(rings)), [len(points) for points in rings])
    x, y = np.concatenate(rings).T
    return pd.DataFrame(
        {"area": pd.Series(owners[ring], dtype="str"), "ring": ring, "x": x, "y": y, "_file": path.name}
    )


def _naming(features: list[Feature], column: str, areas: set[str]) -> tuple[str, list[str]]:
    """Say what names the most of `areas`, and give each feature's name by it.

    Of equals, the property called `column` comes first, and then the id.
    """
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    cells = {f"the property '{key}'": [feature.properties.get(key) for feature in features] for key in keys}
    own = {source: cells[source] for key, source in zip(keys, cells, strict=True) if fold(key) == fold(column)}
    candidates = own | {"the id": [feature.identifier for feature in features]} | cells
    names = {
        source: [parse_label(cell) if isinstance(cell, str | int | float) else "" for cell in given]
        for source, given in candidates.items()
    }
    best = max(names, key=lambda source: (len(areas & set(map(fold, names[source]))), any(names[source])))
    return best, names[best]


def read_neighbours(source: Source, column: str, areas: Sequence[str]) -> Table:
    """Read `area` and `neighbour`, both of which must be among `areas`. A row with no neighbour is an island's."""
    names = list(dict.fromkeys(["area", column, "neighbour", "neighbor"]))
    opened = open_table(source, "geography.neighbours", Columns(labels=names, may_be_blank=names[-2:]))
    first = column if opened.has(column) and not opened.has("area") else "area"
    second = "neighbor" if opened.has("neighbor") and not opened.has("neighbour") else "neighbour"
    for name in first, second:
        if not opened.has(name):
            raise opened.lacks(name, "Neighbours are listed in pairs, as area and neighbour.")
    table = opened.read()
    frame = as_text(table.frame)[["_file", "_row", first, second]]
    frame = frame.set_axis(["_file", "_row", "area", "neighbour"], axis="columns")

    frame["area"] = _known(frame, "area", areas)
    frame = frame.dropna(subset="neighbour")
    frame["neighbour"] = _known(frame, "neighbour", areas)
    refuse(frame, frame["area"] == frame["neighbour"], lambda row: f"'{row['area']}' is its own neighbour. Delete it")
    return Table(frame.reset_index(drop=True), table.notes)


def _known(frame: pd.DataFrame, name: str, areas: Sequence[str]) -> pd.Series:
    """Spell a column as `areas` are spelt, and refuse a cell that is none of them."""
    spellings = {fold(area): area for area in areas}
    spelt = frame[name].map(lambda cell: spellings.get(fold(cell)))
    refuse(
        frame,
        spelt.isna(),
        lambda row: (
            f"{name} '{row[name]}' is no area of the tables or the boundaries. {suggestion(row[name], areas)} "
            "Mend it, or leave the row out with `omit`"
        ),
    )
    return spelt.astype("str")


def touching(points: pd.DataFrame) -> set[tuple[str, str]]:
    """The pairs of areas of which one has a corner on the other's outline. `points` is from `read_boundaries`."""
    from scipy.spatial import KDTree

    owner, names = pd.factorize(points["area"])
    corners = points[["x", "y"]].to_numpy()
    tolerance = TOUCHING * np.ptp(corners, axis=0).max()
    tree = KDTree(corners)
    edges = np.flatnonzero(np.diff(points["ring"]) == 0)  # each runs from this point to the next

    pairs = set()
    for first in range(0, len(edges), EDGES_AT_ONCE):
        batch = edges[first : first + EDGES_AT_ONCE]
        halves = (corners[batch + 1] - corners[batch]) / 2
        nearby = tree.query_ball_point(corners[batch] + halves, np.hypot(*halves.T) + tolerance)
        edge = np.repeat(batch, [len(found) for found in nearby])
        corner = np.fromiter(chain.from_iterable(nearby), int, len(edge))

        along = corners[edge + 1] - corners[edge]
        offset = corners[corner] - corners[edge]
        share = np.vecdot(offset, along) / np.maximum(np.vecdot(along, along), np.finfo(float).tiny)
        distance = np.hypot(*(offset - share.clip(0, 1)[:, None] * along).T)
        meets = (distance <= tolerance) & (owner[edge] != owner[corner])
        pairs |= set(zip(owner[edge[meets]].tolist(), owner[corner[meets]].tolist(), strict=True))
    return {(names[one], names[other]) for one, other in pairs}
