"""Nested dicts, lists, arrays and DataFrames in one NetCDF file, with no pickle.

The structure is JSON. Its arrays and columns are joined, in order, in one vector of numbers.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesdis.arrays import Array


def write(path: Path, content: Any, attributes: dict[str, Any], groups: dict[str, xr.DataTree]) -> None:
    """Write `content` under /stored, with labelled `groups` beside it."""
    arrays: list[Array] = []
    structure = json.dumps(_pack(content, arrays))
    numbers = np.concatenate([np.zeros(0), *(np.ravel(array) for array in arrays)], dtype=float)
    stored = xr.Dataset(
        {"numbers": ("number", numbers), "structure": ("byte", np.frombuffer(structure.encode(), "u1"))}
    )
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), "stored": stored, **groups})
    # Checksums turn a damaged number into an error. The file is made in memory, because HDF5 cannot
    # recover from a full disk and Python's own write can.
    encoding = {
        node.path: {name: {"fletcher32": True} for name, array in node.data_vars.items() if array.size}
        for node in tree.subtree
    }
    path.write_bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def read_attributes(path: Path) -> dict[str, Any]:
    """The file's own attributes, without reading the rest."""
    with xr.open_dataset(path, engine="h5netcdf") as root:
        return dict(root.attrs)


def read(path: Path) -> tuple[Any, xr.DataTree]:
    """The content, and the whole tree for its labelled groups."""
    with xr.open_datatree(path, engine="h5netcdf") as opened:
        tree = opened.load()
    structure = json.loads(tree["stored/structure"].to_numpy().tobytes())
    return _unpack(structure, _Cursor(tree["stored/numbers"].to_numpy())), tree


class _Cursor:
    """Hands the arrays back in the order in which they were packed."""

    def __init__(self, numbers: Array) -> None:
        self.numbers, self.position = numbers, 0

    def take(self, shape: list[int]) -> Array:
        start, self.position = self.position, self.position + int(np.prod(shape))
        return self.numbers[start : self.position].reshape(shape)


def _pack(item: Any, arrays: list[Array]) -> Any:
    if isinstance(item, pd.DataFrame):
        return {"frame": [[name, _pack_column(column, arrays)] for name, column in item.items()]}
    if isinstance(item, np.ndarray):
        arrays.append(item)
        return {"array": list(item.shape), "dtype": item.dtype.name}
    if isinstance(item, dict):
        return {"dict": {name: _pack(value, arrays) for name, value in item.items()}}
    if isinstance(item, list | tuple):
        return [_pack(value, arrays) for value in item]
    return item.item() if isinstance(item, np.generic) else item


def _pack_column(column: pd.Series, arrays: list[Array]) -> dict[str, Any]:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return _pack(column.to_numpy(), arrays)
    codes, labels = pd.factorize(column)
    return _pack(codes, arrays) | {"labels": _pack(labels.tolist(), arrays), "as": str(column.dtype)}


def _unpack(item: Any, cursor: _Cursor) -> Any:
    if isinstance(item, list):
        return [_unpack(value, cursor) for value in item]
    if not isinstance(item, dict):
        return item
    if "frame" in item:
        return pd.DataFrame({name: _unpack(column, cursor) for name, column in item["frame"]})
    if "dict" in item:
        return {name: _unpack(value, cursor) for name, value in item["dict"].items()}
    values = cursor.take(item["array"]).astype(item["dtype"])
    if "labels" in item:
        return pd.Series(np.array([*item["labels"], None], dtype=object)[values], dtype=item["as"])
    return values
