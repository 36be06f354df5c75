"""Arrays with labelled dimensions, as long tables: a column for each dimension, and one called `value`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError
from bayesdis.inputs.cells.values import LabelledCode, is_number
from bayesdis.inputs.formats.datasets import read_frame
from bayesdis.inputs.formats.grid import UNNAMED, Grid
from bayesdis.inputs.rows import coded


@dataclass(frozen=True)
class Dimension:
    """One axis of a cube. Its column answers to `name` and to `alias`."""

    name: str
    labels: Sequence[object]
    alias: str = ""
    units: Sequence[str] = ()  # of the values under each label


def labelled(code: str, label: str) -> object:
    """A cell that a filter matches by code or label. A numeric code might pass for an age, and is dropped."""
    return label if code == label or is_number(code) else LabelledCode(code, label)


def cell_count(dimensions: Sequence[Dimension], file: str) -> int:
    """How many cells a cube has. One past the limit is refused before any room is made for it."""
    count = math.prod(len(dimension.labels) for dimension in dimensions)
    limits.at_most(count, limits.CUBE_CELLS, f"{file}, cells")
    return count


def cube_grid(file: str, dimensions: Sequence[Dimension], values: pd.Series, title: Sequence[str] = ()) -> Grid:
    """The long table of `values`, which are in order with the last dimension running fastest."""
    count = cell_count(dimensions, file)
    if len(values) != count:
        raise InputError(f"{file}: has {len(values):,} values, but its labels need {count:,}. It may be cut short.")

    names = []
    columns = []
    stride = count
    for dimension in dimensions:
        size = max(len(dimension.labels), 1)
        stride //= size
        positions = np.arange(count) // max(stride, 1) % size
        names.append((dimension.alias, dimension.name))
        columns.append(coded(positions, dimension.labels))
        if len(set(dimension.units)) > 1:
            names.append(("", "unit"))
            columns.append(coded(positions, dimension.units))
        else:
            title = [*title, *dimension.units[:1]]

    frame = pd.DataFrame(dict(enumerate([*columns, values.array])), copy=False)
    frame.columns = pd.MultiIndex.from_tuples([*names, ("", UNNAMED)])
    return replace(read_frame(frame, file), title=tuple(filter(None, title)))
