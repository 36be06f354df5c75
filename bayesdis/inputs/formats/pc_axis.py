"""PC-Axis (.px) files: statements such as `VALUES("sex")="men","women";`, and then the cells after `DATA=`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayesdis.errors import InputError
from bayesdis.inputs.formats.cubes import Dimension, cell_count, cube_grid, labelled
from bayesdis.inputs.formats.delimited import whole_text
from bayesdis.inputs.formats.grid import Grid

START = re.compile(r'\s*(CHARSET|AXIS-VERSION|CODEPAGE|LANGUAGE|CREATION-DATE|DECIMALS|MATRIX|SUBJECT-\w+) *= *["0-9]')
_STATEMENT = re.compile(
    r'\s*(?P<keyword>[\w-]+)(?P<language>\[[^\]]*\])?(?:\((?P<about>(?:"[^"]*"|[^")])*+)\))?\s*=\s*'
)
_VALUE = re.compile(r'((?:"[^"]*"|[^";])*+);')
_CELL = re.compile(r'"[^"]*"|[^\s,;"]+')

type Statements = dict[tuple[str, ...], list[str]]  # by the keyword, followed by what it is about


def read_pc_axis(path: Path, encoding: str | None) -> Grid:
    """The file's cube, in its main language."""
    text, unknown_encoding = whole_text(path, encoding)
    if unknown_encoding and (declared := re.search(r'CODEPAGE *= *"([\w-]+)"', text)):
        try:
            text = path.read_bytes().decode(declared[1])
            unknown_encoding = False
        except (LookupError, UnicodeError):
            pass  # Files are often saved again in another code page than the one that they declare.

    statements, data = _statements(text, path.name)
    stub = statements.get(("STUB",), [])
    dimensions = [_dimension(name, statements, path.name) for name in [*stub, *statements.get(("HEADING",), [])]]
    cell_count(dimensions, path.name)
    cells = _CELL.findall(data)
    if any(key[0] == "KEYS" for key in statements):
        cells = _with_absent_rows(cells, stub, dimensions, statements, path.name)
    elif not data.rstrip("\x1a \t\r\n").endswith(";"):
        raise InputError(f"{path.name}: its DATA do not end with a semicolon. It may be cut short.")

    title = [*statements.get(("TITLE",), []), *statements.get(("UNITS",), [])]
    if any(dimension.units for dimension in dimensions):
        title = statements.get(("TITLE",), [])
    grid = cube_grid(path.name, dimensions, _values(cells), title)
    return replace(grid, unknown_encoding=unknown_encoding)


def _statements(text: str, file: str) -> tuple[Statements, str]:
    """Split a file into the statements of its main language, and the text of its cells."""
    statements: Statements = {}
    position = 0
    while head := _STATEMENT.match(text, position):
        if head["keyword"] == "DATA":
            return statements, text[head.end() :]
        value = _VALUE.match(text, head.end())
        if not value:
            break
        if not head["language"]:
            statements[head["keyword"], *_texts(head["about"] or "")] = _texts(value[1]) or [value[1].strip()]
        position = value.end()
    line = text.count("\n", 0, len(text) - len(text[position:].lstrip())) + 1
    raise InputError(f"{file}, line {line}: is no PC-Axis statement, and DATA has not been reached. It may be damaged.")


def _texts(value: str) -> list[str]:
    """The quoted items of a list. Quotations with no comma between them are one long item."""
    items = re.findall(r'(?:"[^"]*"\s*)+', value)
    return ["".join(re.findall(r'"([^"]*)"', item)) for item in items]


def _dimension(name: str, statements: Statements, file: str) -> Dimension:
    texts = statements.get(("VALUES", name))
    if not texts:
        raise InputError(f'{file}: has no VALUES("{name}"), so its cells cannot be placed. It may be damaged.')
    codes = statements.get(("CODES", name), [])
    labels = list(map(labelled, codes, texts)) if len(codes) == len(texts) else texts
    is_time = ("TIMEVAL", name) in statements
    units = []
    if statements.get(("CONTVARIABLE",)) == [name] and all(("UNITS", text) in statements for text in texts):
        units = [statements["UNITS", text][0] for text in texts]
    return Dimension(name, labels, "time" if is_time else "", units)


def _with_absent_rows(
    cells: list[str], stub: Sequence[str], dimensions: Sequence[Dimension], statements: Statements, file: str
) -> list[str]:
    """Fill in a file with KEYS, in which each row starts with its labels, and rows of zeros are left out."""
    keys = []
    for name in stub:
        listed = statements.get(("CODES" if statements.get(("KEYS", name)) == ["CODES"] else "VALUES", name), [])
        keys.append({f'"{key}"': place for place, key in enumerate(listed)})
    width = cell_count(dimensions[len(stub) :], file)
    full = ["0"] * cell_count(dimensions, file)
    step = len(stub) + width
    for number, start in enumerate(range(0, len(cells), step), 1):
        row = cells[start : start + step]
        if len(row) < step or any(cell not in places for cell, places in zip(row, keys, strict=False)):
            raise InputError(f"{file}, row {number} of DATA: does not have its KEYS and {width} cells.")
        first = 0
        for cell, places, dimension in zip(row, keys, dimensions, strict=False):
            first = first * len(dimension.labels) + places[cell]
        full[first * width : (first + 1) * width] = row[len(stub) :]
    return full


def _values(cells: list[str]) -> pd.Series:
    """The cells as numbers. A dash is exactly zero, and dots stand for a figure that is missing or withheld."""

    def value(cell: str) -> object:
        text = cell.strip('"')
        if text == "-":
            return 0.0
        try:
            return float(text)
        except ValueError:
            return ".." if set(text) == {"."} else text

    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    return pd.Series(np.array([value(cell) for cell in distinct], dtype=object)[codes]).infer_objects()
