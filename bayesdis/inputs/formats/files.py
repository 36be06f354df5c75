"""A file to its grids of cells. Its first bytes say what it is, since suffixes often mislead."""

import shutil
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError
from bayesdis.inputs.cells.columns import Request
from bayesdis.inputs.formats import json_stat, pc_axis, r_data, xtbml
from bayesdis.inputs.formats.datasets import STATISTICAL, read_parquet, read_statistical
from bayesdis.inputs.formats.delimited import read_text, text_of
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.formats.packed import is_packed, unpack
from bayesdis.inputs.formats.workbooks import read_workbook

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_grids(path: Path, request: Request) -> list[Grid]:
    """One grid, or one for each sheet of a workbook or each table of a file that names its tables."""
    start = _first_bytes(path)
    limits.at_most(path.stat().st_size, limits.FILE_BYTES, f"{path.name}, size in bytes")
    if not is_packed(path, start):
        return _read(path, request)
    folder = _Folder()
    inner = unpack(path, start, folder.path)
    if is_packed(inner, start := _first_bytes(inner)):  # R's files are compressed, and may then be put in a zip.
        inner = unpack(inner, start, Path(tempfile.mkdtemp(dir=folder.path)))
    return [replace(grid, file=path.name, load=partial(folder.load, grid)) for grid in _read(inner, request)]


def _read(path: Path, request: Request) -> list[Grid]:
    source = request.source
    start = _first_bytes(path)
    if start.startswith(WORKBOOKS):
        return read_workbook(path, list(source.sheet.values()) if isinstance(source.sheet, dict) else source.sheet)
    if start.startswith(b"PAR1"):
        return [read_parquet(path)]
    if path.suffix.lower() in STATISTICAL:
        return [read_statistical(path, source.encoding)]
    if r_data.START.match(start):
        return r_data.read_r(path, source.encoding)
    text = text_of(start)
    if pc_axis.START.match(text):
        return [pc_axis.read_pc_axis(path, source.encoding)]
    if json_stat.START.match(text) or (path.suffix.lower() == ".json" and json_stat.START.search(text)):
        return json_stat.read_json_stat(path, source.encoding)
    if xtbml.START.match(text):
        return xtbml.read_xtbml(path, source.encoding)
    return [read_text(path, source.encoding, request.score)]


class _Folder:
    """A temporary folder that lasts as long as any grid can still load from it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="bayesdis-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)

    def load(self, grid: Grid, skip: int, positions: Sequence[int]) -> pd.DataFrame:
        return grid.load(skip, positions)


def _first_bytes(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        what = "a folder, not a file" if path.is_dir() else "not a file"
        raise InputError(f"{path}: is {what}.")
    try:
        with path.open("rb") as file:
            return file.read(1000)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
