"""Formulas in an xlsx workbook that no spreadsheet has calculated. The program that wrote them left 0 or nothing."""

import re
import zipfile
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

UNCALCULATED = "formula never calculated: recalculate the file and save it"  # stands in the cell
_FORMULA = re.compile(
    rb'<(?:\w+:)?c r="([A-Z]+)([0-9]+)"([^>/]*)><(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</(?:\w+:)?f>)(?:<(?:\w+:)?v>([^<]*))?'
)


def uncalculated_cells(path: Path, sheet: str) -> list[tuple[int, int]]:
    """The row and column, from 0, of each such formula in a sheet.

    A value of 0 counts only in a workbook that asks to be calculated on opening, as a spreadsheet's own does not.
    """
    if not zipfile.is_zipfile(path):
        return []
    with zipfile.ZipFile(path) as archive:
        try:
            book = archive.read("xl/workbook.xml")
            content = archive.read(sheet_member(archive, book, sheet))
        except (KeyError, ElementTree.ParseError):  # It is xlsb or ods.
            return []
    formulas = _FORMULA.findall(content) if b"f>" in content else []
    awaits_calculation = re.search(rb'fullCalcOnLoad="(1|true)"', book)
    # Where any formula has another value, the writer supplied them, and a 0 is meant.
    zeros_are_fillers = awaits_calculation and all(value in (b"", b"0") for *_, value in formulas)
    return [
        (int(row) - 1, column_number(letters) - 1)
        for letters, row, attributes, value in formulas
        if (not value and b't="str"' not in attributes) or (value == b"0" and zeros_are_fillers)
    ]


def column_number(letters: bytes) -> int:
    """A column's number, from 1.

    >>> column_number(b"AB")
    28
    """
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def sheet_member(archive: zipfile.ZipFile, book: bytes, sheet: str) -> str:
    """The name in the archive of a sheet's XML."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    entries = {entry.get("name"): entry for entry in ElementTree.fromstring(book).iterfind("{*}sheets/{*}sheet")}
    link = next((value for name, value in entries[sheet].items() if name.endswith("}id")), "")
    return str(PurePosixPath("/xl", targets[link])).lstrip("/")
