"""Nested dicts, lists, arrays and DataFrames in one NetCDF file, with no pickle.

The structure is JSON. Its arrays and columns are joined, in order, in one vector of numbers. The file ends
with a seal, which NetCDF readers pass over: the SHA-256 digest of every byte before it.
"""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import pandas as pd

from bayesdis.arrays import Array

SEAL = b"\nbayesdis sha256 "
SEAL_LENGTH = len(SEAL) + 64


@dataclass(frozen=True)
class LabelledArray:
    """An array for other programs to open: `labels` has those of each axis, in order."""

    values: Array
    labels: dict[str, Array]


def write(path: Path, content: object, attributes: dict[str, int | str], labelled: dict[str, LabelledArray]) -> None:
    """Write `content` under /stored, and each of `labelled` as the variable `value` of the group that it names."""
    arrays: list[Array] = []
    structure = np.frombuffer(json.dumps(_pack(content, arrays)).encode(), "u1")
    numbers = np.concatenate([np.zeros(0), *(np.ravel(array) for array in arrays)], dtype=float)
    # The file is made in memory, because HDF5 cannot recover from a full disk and Python's own write can.
    memory = io.BytesIO()
    with h5netcdf.File(memory, "w") as file:
        file.attrs.update(attributes)
        stored = file.create_group("stored")
        _add(stored, "numbers", ["number"], numbers)
        _add(stored, "structure", ["byte"], structure)
        for name, array in labelled.items():
            group = file.create_group(name)
            _add(group, "value", list(array.labels), array.values)
            for axis, labels in array.labels.items():
                kind = h5py.string_dtype() if labels.dtype == object else labels.dtype
                group.create_variable(axis, (axis,), kind, labels)
    memory.seek(0, io.SEEK_END)
    memory.write(_seal(memory.getvalue()))
    path.write_bytes(memory.getbuffer())


class Stored:
    """A file, read once into memory. A seal that does not match raises ValueError before HDF5 sees a byte."""

    def __init__(self, path: Path) -> None:
        raw = path.read_bytes()
        self.sealed = raw[-SEAL_LENGTH:].startswith(SEAL)
        if self.sealed and raw[-SEAL_LENGTH:] != _seal(memoryview(raw)[:-SEAL_LENGTH]):
            raise ValueError("the contents do not match their digest")
        self._file = h5py.File(io.BytesIO(raw), "r")
        self.attributes = {name: np.asarray(value).item() for name, value in self._file.attrs.items()}

    def content(self) -> Any:
        return _unpack(json.loads(self._whole("stored/structure").tobytes()), _Cursor(self._whole("stored/numbers")))

    def values(self, group: str) -> Array:
        """The values of one labelled array."""
        return self._whole(f"{group}/value")

    def _whole(self, name: str) -> Array:
        """Read a variable, provided that it lies in this file with every chunk present and under its checksum.

        HDF5 would follow a link to any other file, and would fill in a chunk that a damaged index has lost.
        """
        item = self._file
        for part in name.split("/"):
            if not isinstance(item.get(part, getlink=True), h5py.HardLink):
                raise ValueError(f"{name} is not in the file")
            item = item[part]
        if not item.fletcher32 or item.compression or item.external or item.is_virtual:
            raise ValueError(f"{name} is not stored as it was written")
        if not item.size:
            return item[:]
        for chunk in item.iter_chunks():
            if item.id.read_direct_chunk(tuple(axis.start for axis in chunk))[0]:
                raise ValueError(f"{name} has a chunk whose checksum is switched off")
        return item[:]


def _seal(content: bytes | memoryview) -> bytes:
    return SEAL + hashlib.sha256(content).hexdigest().encode()


def _add(group: h5netcdf.Group, name: str, axes: list[str], values: Array) -> None:
    group.dimensions.update(zip(axes, values.shape, strict=True))
    group.create_variable(name, tuple(axes), data=values, fletcher32=True)  # A damaged number then raises.


class _Cursor:
    """Hands the arrays back in the order in which they were packed."""

    def __init__(self, numbers: Array) -> None:
        self.numbers = numbers
        self.position = 0

    def take(self, shape: list[int]) -> Array:
        start = self.position
        self.position += int(np.prod(shape))
        return self.numbers[start : self.position].reshape(shape)


def _pack(item: object, arrays: list[Array]) -> Any:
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
