"""Compressed files, as publishers offer them for download: gzip, bzip2, xz, and a zip of one table."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from bayesdis import limits
from bayesdis.errors import InputError
from bayesdis.inputs.rows import quoted

STREAMS: dict[bytes, Callable[[Path], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
UNREAD = (b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")  # 7-Zip and Zstandard
_IN_WORKBOOKS = {"[Content_Types].xml", "mimetype", "content.xml"}
_ABOUT = re.compile(r"__MACOSX|(^|/)\.|/$|metadata|readme|notes|licen[cs]e|\.(pdf|html?)$", re.IGNORECASE)


def is_packed(path: Path, start: bytes) -> bool:
    """Whether a file is compressed. A workbook is a zip too, and is not counted."""
    if start.startswith(b"PK\x03\x04"):
        try:
            with zipfile.ZipFile(path) as archive:
                return not _IN_WORKBOOKS & set(archive.namelist())
        except zipfile.BadZipFile:
            return False
    return start.startswith((*STREAMS, *UNREAD))


def unpack(path: Path, start: bytes, folder: Path) -> Path:
    """Write the one table that a compressed file holds into a folder."""
    if start.startswith(UNREAD):
        raise InputError(f"{path.name}: is compressed in a form that is not read. Unpack it first.")
    try:
        with _opened(path, start) as (name, content):
            # Only the suffix is taken from the archive, so that it cannot choose where the file goes.
            suffix = re.sub(r"[^.\w]", "", PurePosixPath(name).suffix[:12])
            target = folder / (Path(path.name).with_suffix(suffix) if suffix.strip(".") else path.name)
            with target.open("wb") as file:
                while block := content.read(1024**2):
                    file.write(block)
                    limits.at_most(file.tell(), limits.FILE_BYTES, f"{path.name}, unpacked size in bytes")
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{path.name}: is compressed, and cannot be unpacked ({error}). It may be damaged.") from None
    return target


@contextmanager
def _opened(path: Path, start: bytes) -> Iterator[tuple[str, BufferedIOBase | IO[bytes]]]:
    for mark, opener in STREAMS.items():
        if start.startswith(mark):
            with opener(path) as content:
                yield path.stem, content
            return
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not _ABOUT.search(name)]
        if len(names) != 1:
            held = f"several files ({quoted(names)})" if names else "no table"
            raise InputError(f"{path.name}: is an archive of {held}. Unpack it, and name the one to read.")
        with archive.open(names[0]) as content:
            yield names[0], content
