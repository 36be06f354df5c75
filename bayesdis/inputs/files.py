"""A file to a frame of uninterpreted cells, indexed by the row numbers that the user sees."""

import csv
import io
import re
from pathlib import Path

import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError

HMD_HEADER = re.compile(r"\s*Year\s+Age\s")
HMD_SEX = re.compile(r"\),\s*(Males|Females|Total)\b")


def read_cells(path: Path) -> pd.DataFrame:
    """Read a CSV file, or a text file of the Human Mortality Database."""
    try:
        limits.at_most(path.stat().st_size, limits.FILE_BYTES, f"{path.name}, size in bytes")
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except UnicodeDecodeError:
        raise InputError(f"{path.name}: is not UTF-8 text. Save it as CSV UTF-8.") from None
    lines = text.splitlines()
    if len(lines) > 2 and HMD_HEADER.match(lines[2]):
        cells = _frame(path.name, {number: line.split() for number, line in enumerate(lines[2:], 3)})
        sex = HMD_SEX.search(lines[0])
        return cells.assign(sex=sex[1]) if sex else cells
    return _frame(path.name, dict(enumerate(csv.reader(io.StringIO(text)), 1)))


def _frame(name: str, lines: dict[int, list[str]]) -> pd.DataFrame:
    rows = {number: cells for number, cells in lines.items() if any(cells)}
    if not rows:
        raise InputError(f"{name}: the file is empty.")
    header = rows.pop(min(rows))
    for number, cells in rows.items():
        if len(cells) != len(header):
            raise InputError(f"{name}, row {number}: has {len(cells)} cells, but the header has {len(header)}.")
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=[cell.strip() for cell in header])
