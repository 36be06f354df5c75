"""Result tables as CSV files and as a workbook, and how to know our own files again."""

import re
import zipfile
import zlib
from pathlib import Path

import pandas as pd

from bayesdis.reporting.opening import Opening
from bayesdis.result import Record

FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
SHEET_ROWS = 1_048_575
LONG_TABLE = 1000  # rows
LONG_TABLE_DIGITS = 6
FIRST_SHEETS = [b"about", b"models", b"parameters"]


def as_text(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) and not NUMBER.fullmatch(cell) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """UTF-8, at full precision. Excel reads more than ASCII rightly only after a byte-order mark."""
    text = csv_text(table)
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def csv_text(table: pd.DataFrame) -> str:
    """What `write_csv` would write, for the page to carry. A long table has `LONG_TABLE_DIGITS`, to keep it small."""
    digits = f"%.{LONG_TABLE_DIGITS}g" if len(table) > LONG_TABLE else None
    return _escaped(table).to_csv(index=False, lineterminator="\n", float_format=digits)


def _escaped(table: pd.DataFrame) -> pd.DataFrame:
    text = {
        name: column.map({value: as_text(value) for value in column.dropna().unique()})
        for name, column in table.items()
        if not pd.api.types.is_numeric_dtype(column)
    }
    return table.assign(**text).rename(columns=as_text)


def write_workbook(record: Record, path: Path) -> None:
    """A sheet of notes, then one for each table. A table too long for a sheet runs on to the next."""
    opening = Opening.of(record)
    notes = [opening.title, *filter(None, [opening.simulated]), *opening.answers]
    notes += [f"Warning: {warning.with_code}" for warning in opening.warnings]
    notes += opening.notes
    notes += [f"{name}: {meaning}" for name, meaning in opening.glossary.items()]
    notes += record.conventions
    notes += [f"Accepted warning: {warning.with_code}" for warning in opening.accepted]
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with (
        path.open("wb") as file,
        pd.ExcelWriter(file, engine="xlsxwriter", engine_kwargs={"options": options}) as workbook,
    ):
        pd.DataFrame(notes).to_excel(workbook, sheet_name="about", index=False, header=False)
        for name, table in record.tables.items():
            for part, start in enumerate(range(0, max(len(table), 1), SHEET_ROWS), 1):
                sheet = name if part == 1 else f"{name} {part}"
                table.iloc[start : start + SHEET_ROWS].to_excel(
                    workbook, sheet_name=sheet, index=False, freeze_panes=(1, 0)
                )
                workbook.sheets[sheet].set_column(0, len(table.columns), 16)


def is_workbook(path: Path) -> bool:
    """Whether a file is a workbook of ours that no other program has saved since."""
    try:
        with zipfile.ZipFile(path) as archive:
            sheets = re.findall(rb'<sheet name="([^"]*)"', archive.read("xl/workbook.xml"))
            dates = re.findall(rb">([^<]*)</dcterms:(?:created|modified)>", archive.read("docProps/core.xml"))
            untouched = b"<AppVersion>12.0000<" in archive.read("docProps/app.xml")  # XlsxWriter's
    except PermissionError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, RuntimeError, OSError):
        return False
    return sheets[:3] == FIRST_SHEETS and untouched and len(set(dates)) == 1


def is_report(path: Path) -> bool:
    """Whether a file is one of our reports."""
    page = path.read_bytes().lstrip()
    return page[:15].lower() == b"<!doctype html>" and b'<h2 id="conventions">' in page and b"bayesdis" in page
