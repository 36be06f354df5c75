"""Text files: their encoding, their delimiter and their cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError
from bayesdis.inputs.formats.grid import JOINED, JOINED_WITHIN, TOP_ROWS, Grid, gather

LARGE_BYTES = 1024**2  # from here on, Arrow's parser repays its import
DELIMITERS = ("\t", ";", "|", ",")  # a tie goes to the one least likely to be part of a cell
SPACES = " "
MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, stated: str | None, score: Callable[[Sequence[object]], float]) -> Grid:
    """A delimited file. `score` tells how much a row looks like the wanted header."""
    encoding, unknown = _encoding(path, stated)
    with path.open(encoding=encoding, newline="") as file:
        lines = list(islice(iter(lambda: file.readline(1024**2), ""), TOP_ROWS))
    start = "".join(lines)
    if "\0" in start or re.match(r"\s*(<[!?a-zA-Z]|%PDF|\{\s*\"|\[\s*\{)", start):
        raise InputError(f"{path.name}: is not a table in a known format. Save it as CSV or xlsx.")
    declared = re.match(r'"?sep=(.)', start, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(lines, score)
    top = _sample(lines, delimiter)
    width, _ = _commonest_width(top)

    def rows() -> Iterator[list[str]]:
        number = 0
        with path.open(encoding=encoding, newline="") as file:
            try:
                for number, row in enumerate(_split(file, delimiter), 1):
                    if _swallows_rows(row, delimiter, width):
                        raise InputError(f"{path.name}, row {number}: a quotation mark is opened and not closed.")
                    yield row
            except csv.Error:
                raise InputError(
                    f"{path.name}, row {number + 1}: has a cell too long to read. Is a quotation mark left open?"
                ) from None

    def load(skip: int, positions: Sequence[int]) -> pd.DataFrame:
        # Arrow cannot split on runs of spaces, nor see a quotation mark that follows a space.
        if path.stat().st_size > LARGE_BYTES and delimiter != SPACES and f'{delimiter} "' not in start:
            from bayesdis.inputs.formats.large_text import load_large

            body = load_large(path, encoding, delimiter, max(width, max(positions) + 1), positions)
            if body is not None:
                return body.iloc[body.index.searchsorted(skip, side="right") :]
        return gather(rows(), skip, positions)

    return Grid(path.name, [[*row] for row in top], load, delimiter=delimiter, unknown_encoding=unknown)


def whole_text(path: Path, stated: str | None) -> tuple[str, bool]:
    """All of a text file, and whether its encoding is only a stand-in."""
    limits.at_most(path.stat().st_size, limits.WHOLE_FILE_BYTES, f"{path.name}, unpacked size in bytes")
    encoding, unknown = _encoding(path, stated)
    return path.read_text(encoding=encoding), unknown


def text_of(start: bytes) -> str:
    """The first bytes of a file as text, well enough to tell its format."""
    encoding = next((encoding for mark, encoding in MARKS if start.startswith(mark)), "latin-1")
    return start.decode(encoding, "ignore").replace("\0", "")


def _encoding(path: Path, stated: str | None) -> tuple[str, bool]:
    """The encoding, and whether it is only a stand-in for a code page that the file does not name."""
    with path.open("rb") as file:
        start = file.read(1000)
    known = next((encoding for mark, encoding in MARKS if start.startswith(mark)), stated)
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if not known and start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            known = encoding
    line = _undecodable_line(path, known or "utf-8")
    if line is None:
        return known or "utf-8", False
    if known:
        raise InputError(f"{path.name}, line {line}: is not {known} text. Check `encoding`, or save it as CSV UTF-8.")
    fallback = "cp1252" if _undecodable_line(path, "cp1252") is None else "latin-1"
    return fallback, True


def _undecodable_line(path: Path, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    with path.open("rb") as file:
        try:
            while block := file.read(1024**2):
                line += decoder.decode(block).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return line + error.object[: error.start].count(b"\n")
    return None


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _sample(lines: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(_split(lines, delimiter))
    except csv.Error:  # Under the right delimiter, loading meets the same fault and names its row.
        return rows or [["…"]]
    return rows


def _commonest_width(rows: list[list[str]]) -> tuple[int, int]:
    """Among rows of several cells, the commonest number of cells and how many rows have it."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.items(), key=lambda item: item[::-1], default=(1, 0))  # A tie goes to the wider.


def _delimiter(lines: list[str], score: Callable[[Sequence[object]], float]) -> str:
    """Choose the delimiter that reveals most of the wanted names, and then that gives most rows one width."""

    def merit(delimiter: str) -> tuple[float, int]:
        rows = _sample(lines, delimiter)
        return max((score(row) for row in rows if len(row) > 1), default=0), _commonest_width(rows)[1]

    for line in lines[:JOINED_WITHIN]:
        if joined := re.match(rf"{JOINED.pattern} *([\t;])", line):
            return joined[2]
    best = max(DELIMITERS, key=merit)
    names, agreeing = merit(best)
    # Any prose splits on spaces, so they are the last resort.
    if names == 0 or agreeing < 2:
        spaced_names, spaced_agreeing = merit(SPACES)
        if spaced_agreeing > agreeing and spaced_names >= names:
            return SPACES
    return best


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds what looks like a whole row."""
    for cell in row:
        if "\n" in cell or "\r" in cell:
            for line in cell.splitlines()[1:]:
                if line.count(delimiter) >= max(width - 1, 1) and re.search(r"[0-9]", line):
                    return True
    return False
