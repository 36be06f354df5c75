"""A file to its grids of cells. Its first bytes say what it is, since suffixes often mislead."""

from pathlib import Path

from bayesdis import limits
from bayesdis.errors import InputError
from bayesdis.inputs.cells.columns import Request
from bayesdis.inputs.formats.datasets import STATISTICAL, read_parquet, read_statistical
from bayesdis.inputs.formats.delimited import read_text
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.formats.workbooks import read_workbook

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


def is_workbook(path: Path) -> bool:
    """Whether a file can have sheets."""
    return _start(path).startswith(WORKBOOKS)


def read_grids(path: Path, request: Request) -> list[Grid]:
    """One grid, or one for each sheet of a workbook."""
    source, start = request.source, _start(path)
    limits.at_most(path.stat().st_size, limits.FILE_BYTES, f"{path.name}, size in bytes")
    if start.startswith(WORKBOOKS):
        return read_workbook(path, source.sheet)
    if start.startswith(COMPRESSED):
        raise InputError(f"{path.name}: is compressed. Unpack it first.")
    if start.startswith(b"PAR1"):
        return [read_parquet(path)]
    if path.suffix.lower() in STATISTICAL:
        return [read_statistical(path, source.encoding)]
    return [read_text(path, source.encoding, request.score)]


def _start(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is {'a folder, ' * path.is_dir()}not a file.")
    try:
        with path.open("rb") as file:
            return file.read(8)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
