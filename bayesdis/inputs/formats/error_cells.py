"""Error values such as #VALUE! in xlsx and ods workbooks, which the workbook library gives as empty cells."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from bayesdis.inputs.formats.formulas import column_number, sheet_member

_ERROR = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)([0-9]+)"[^>/]*>'
    rb"(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</(?:\w+:)?f>))?<(?:\w+:)?v>([^<]*)"
)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def restore_errors(rows: list[list[object]], path: Path, sheet: str) -> None:
    """Put each error value of a sheet in its place among `rows`, as text, as a CSV file would have it."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        errors = list(_in_ods(archive, sheet) if "content.xml" in archive.namelist() else _in_xlsx(archive, sheet))
    for row, column, text in errors:
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text


def _in_xlsx(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    try:
        content = archive.read(sheet_member(archive, archive.read("xl/workbook.xml"), sheet))
    except (KeyError, ElementTree.ParseError):  # It is xlsb.
        return
    if b't="e"' in content:
        for letters, row, text in _ERROR.findall(content):
            yield int(row) - 1, column_number(letters) - 1, text.decode(errors="replace")


def _in_ods(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    content = archive.read("content.xml")
    if b'value-type="error"' not in content:
        return
    tables = ElementTree.fromstring(content).iter(f"{_TABLE}table")
    table = next(table for table in tables if table.get(f"{_TABLE}name") == sheet)
    row = 0
    for line in table.iter(f"{_TABLE}table-row"):
        column = 0
        for cell in line:
            if cell.get(_VALUE_TYPE) == "error":  # A cell with a formula is never written as a repeat.
                yield row, column, "".join(cell.itertext())
            column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        row += int(line.get(f"{_TABLE}number-rows-repeated", 1))
