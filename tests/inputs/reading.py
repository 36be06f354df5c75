"""A clean table, and the means to read it again as people might have saved it."""

import pandas as pd

from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.counts import read_proportions
from tests.findings import found

CLEAN = """\
sex,age,cases,total
male,60-64,120,1500
male,65+,310,1250
female,60-64,95,1620
female,65+,402,1875
"""
ROWS = [
    ("male", 60, 64, 120, 1500),
    ("male", 65, float("inf"), 310, 1250),
    ("female", 60, 64, 95, 1620),
    ("female", 65, float("inf"), 402, 1875),
]


def save(folder, text, name="table.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


def workbook(folder, sheets, name="book.xlsx", merged=()):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(folder / name)
    return folder / name


def cells(text=CLEAN):
    return [[int(cell) if cell.isdigit() else cell or None for cell in line.split(",")] for line in text.splitlines()]


def frame(text=CLEAN):
    header, *rows = cells(text)
    return pd.DataFrame(rows, columns=header)


def read(file, labels=(), covariates=(), **keys):
    return read_proportions(Source(file=file, **keys), "prevalence", labels, covariates)


def rows(table, *names):
    chosen = table.frame[list(names or ["sex", "age", "age_end", "cases", "total"])]
    return list(chosen.itertuples(index=False, name=None))


def same(table):
    return sorted(rows(table)) == sorted(ROWS)


def noted(table, code, figures=""):
    """Whether a table has a note with this code, which names these figures, rows or labels."""
    return any(figures in str(note) for note in found(table.notes, code, "note"))
