"""One table gives the same rows in every format, and files that cannot be read say why."""

import gzip
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from bayesdis import InputError, limits
from bayesdis.inputs.formats import delimited
from tests.inputs.reading import CLEAN, ROWS, cells, frame, noted, read, rows, same, save, workbook

SAVED = {
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace("1500", "1.500,0"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "quoted": "\n".join(", ".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.splitlines()),
    "capitals and padding": CLEAN.upper().replace(",", " ,\xa0"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "title": "Table 3: cases, by sex, age\nYear,2019\n\n" + CLEAN,
    "title without a gap": "Disability, by age, sex\n" + CLEAN,
    "empty rows": "\n,,,\n" + CLEAN.replace("\nfemale,60", "\n\n,,,\nfemale,60"),
    "footnotes": CLEAN + "\nSource: Survey of Ageing, 2019\n1,Provisional figures\n* rounded,,,\nEnd\n",
    "comment": CLEAN.replace("female,60", "# second wave\nfemale,60"),
    "header again": CLEAN.replace("female,60", "sex,age,cases,total\nfemale,60"),
    "units row": CLEAN.replace("total\n", "total\n,(years),(people),(people)\n"),
    "rule": CLEAN.replace("total\n", "total\n---,---,---,---\n"),
    "one unit": CLEAN.replace("total\n", "total\n-,-,-,people\n"),
    "index column": "".join(f"{n or ''},{line}\n" for n, line in enumerate(CLEAN.splitlines())),
    "grand total": CLEAN + "Total,,927,6245\n",
    "words": CLEAN.replace("female", "F").replace("male", "Men").replace("-", " to ").replace("+", " and over"),
    "sex codes": CLEAN.replace("female", "2").replace("male", "1"),
    "sex as floats": CLEAN.replace("female", "2.0").replace("male", "1.0"),
    "other names": CLEAN.replace("sex,age", "Gender,Age group"),
    "spaced thousands": CLEAN.replace(",1250", ",1\u202f250"),
}


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """Sends even a small file through the parser for large ones."""
    if request.param == "large":
        monkeypatch.setattr(delimited, "LARGE_BYTES", 0)


@pytest.mark.parametrize("form", SAVED)
def test_a_text_file_reads_the_same_however_it_was_saved(tmp_path, size, form):
    assert rows(read(save(tmp_path, SAVED[form]))) == ROWS


def test_a_clean_file_notes_only_its_columns_and_every_other_step_leaves_a_note(tmp_path):
    (note,) = read(save(tmp_path, CLEAN)).notes
    assert (note.code, note.place) == ("columns-taken", "prevalence")
    assert "age, sex, cases, total" in note.cause
    for form, (code, figures) in {
        "title": ("layout-interpreted", "row 4"),
        "footnotes": ("layout-interpreted", "rows 7 to 10"),
        "comment": ("layout-interpreted", "# second wave"),
        "header again": ("layout-interpreted", "row 4"),
        "units row": ("layout-interpreted", "rows 1 to 2"),
        "grand total": ("totals-left-out", "1 total row"),
        "sex codes": ("sex-from-codes", ""),
        "other names": ("columns-taken", "'Gender'"),
        "semicolons": ("numbers-interpreted", ""),
    }.items():
        assert noted(read(save(tmp_path, SAVED[form])), code, figures), form


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_the_encoding_does_not_matter(tmp_path, size, encoding):
    assert rows(read(save(tmp_path, "Enquête santé\n" + CLEAN.replace("-", "–"), encoding=encoding))) == ROWS


def test_a_label_in_an_unnamed_code_page_is_not_guessed(tmp_path, size):
    path = save(tmp_path, "area,age,cases,total\nŁódź,60,1,10\n", encoding="cp1250")
    with pytest.raises(InputError, match=r"row 2: area .* code page.*encoding ="):
        read(path, ["area"])
    assert rows(read(path, ["area"], encoding="cp1250"), "area") == [("Łódź",)]
    with pytest.raises(InputError, match="line 2: is not utf-8"):
        read(path, ["area"], encoding="utf-8")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("female,65+,402", "row 7: has 3 cells"),
        ("female,65+,402,1,875", "row 7: has 5 cells.*quotation marks"),
        ("fem", "row 7: has 1 cells"),
        ("female,,,", "row 7: age is blank"),
        ("femael,65+,402,1875", "row 7: sex 'femael'"),
        ("female,65+,see note,see note", "row 7: cases 'see note'"),
        ('female,"65+,402,1875\nmale,70,1,2', "row 7: a quotation mark"),
        ("Second wave\nmale,50,1,2", "row 7: holds only 'Second wave'"),
    ],
)
def test_a_damaged_row_is_not_taken_for_a_footnote(tmp_path, size, damage, message):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path, "Title\n\n" + CLEAN.replace("female,65+,402,1875", damage)))


def test_a_damaged_first_row_is_not_taken_for_part_of_the_header(tmp_path):
    with pytest.raises(InputError, match="row 2: age 'x'"):
        read(save(tmp_path, CLEAN.replace("60-64,120,1500", "x,few,many")))


def test_a_table_above_the_header_is_not_taken_for_a_title(tmp_path):
    with pytest.raises(InputError, match=r"2 tables with different headings: 1 in rows 2 to 5"):
        read(save(tmp_path, CLEAN.replace("cases,total", "ill,n") + CLEAN))


def test_the_parser_for_large_files_numbers_rows_across_its_batches(tmp_path):
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"age": rng.integers(50, 60, 100_000), "cases": rng.integers(0, 2, 100_000)})
    people["weight"] = rng.gamma(2, size=len(people))
    text = "Title\n\n" + people.to_csv(index=False, sep=";", decimal=",") + "\nSource: simulated\n"
    path = save(tmp_path, text)
    assert path.stat().st_size > 2 * delimited.LARGE_BYTES
    assert rows(read(path), "age", "cases", "total") == rows(read(people), "age", "cases", "total")
    lines = text.splitlines()
    lines[90_000] = "55;1;heavy"
    with pytest.raises(InputError, match="row 90001: weight 'heavy'"):
        read(save(tmp_path, "\n".join(lines)))


def test_a_workbook_is_read_past_its_cover_its_title_and_its_merged_cells(tmp_path):
    table = [["Table 1"], [], *cells(), [], ["Source: simulated"]]
    path = workbook(tmp_path, {"Cover": [["Age and disability"]], "Data": table}, merged=["A4:A5", "A6:A7"])
    assert rows(read(path)) == ROWS
    assert rows(read(path), "_file", "_row")[0] == ("book.xlsx, sheet Data", 4)
    assert rows(read(path.rename(tmp_path / "misnamed.xls"))) == ROWS


def test_among_several_sheets_none_is_guessed(tmp_path):
    path = workbook(tmp_path, {"Draft": cells(CLEAN.replace("120", "999")), "Final": cells()})
    with pytest.raises(InputError, match=r"several sheets.*sheet ="):
        read(path)
    assert rows(read(path, sheet="final")) == rows(read(path, sheet=2)) == ROWS
    with pytest.raises(InputError, match="Did you mean 'Final'"):
        read(path, sheet="Finale")
    with pytest.raises(InputError, match="not a workbook"):
        read(frame(), sheet="Final")


def test_parquet_and_dataframes_keep_their_types_and_their_index(tmp_path):
    table = frame().astype({"sex": "category", "cases": "Int32"}).set_index("age")
    table.to_parquet(tmp_path / "table.parquet")
    assert rows(read(tmp_path / "table.parquet")) == rows(read(table)) == ROWS
    cut = frame().assign(age=pd.cut([62, 70, 62, 70], [60, 65, np.inf], right=False), extra=[[1]] * 4)
    assert rows(read(cut)) == ROWS
    assert same(read(frame().pivot(index="age", columns="sex")))


@pytest.mark.parametrize("form", ["dta", "sav"])
def test_value_labels_give_the_meaning_of_codes(tmp_path, form):
    people = pd.DataFrame({"sex": [0, 0, 1, 1, 1], "age": [1, 1, 1, 1, 1], "ill": [1, 2, 2, 2, 9]})
    labels = {"sex": {0: "Female", 1: "Male"}, "age": {1: "16 to 19"}, "ill": {1: "Yes", 2: "No", 9: "Refused"}}
    path = tmp_path / f"people.{form}"
    getattr(pyreadstat, f"write_{form}")(people, str(path), variable_value_labels=labels)
    with pytest.raises(InputError, match=r"row 5: .*'Refused' is the label of code 9.*omit"):
        read(path, columns={"cases": "ill"})
    for refusal in (9, "refused"):
        table = read(path, columns={"cases": "ill"}, omit={"ill": refusal})
        assert rows(table) == [("female", 16, 19, 1, 2), ("male", 16, 19, 0, 2)]


@pytest.mark.parametrize(("suffix", "writer"), [("xpt", pyreadstat.write_xport), ("por", pyreadstat.write_por)])
def test_transport_files_are_read(tmp_path, suffix, writer):
    writer(frame(), str(tmp_path / f"table.{suffix}"))
    assert rows(read(tmp_path / f"table.{suffix}")) == ROWS


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"\n\n", "is empty"),
        ("a.csv", gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot be unpacked"),
        ("a.csv", bytes(range(256)), "not a table"),
        ("a.xls", b"<html><table></table></html>", "not a table"),
        ("a.xlsx", b"PK\x03\x04 cut short", "as a workbook"),
        ("a.xls", b"\xd0\xcf\x11\xe0 cut short", "as a workbook"),
        ("a.parquet", b"PAR1 cut short", "as Parquet"),
        ("a.dta", b"cut short", "as a .dta file"),
        ("a.sas7bdat", b"cut short", "as a .sas7bdat file"),
    ],
)
def test_a_file_that_is_no_table_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(tmp_path / name)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"none\.csv: cannot be read"):
        read(tmp_path / "none.csv")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


def test_sizes_past_the_limits_are_refused(tmp_path, monkeypatch):
    book = workbook(tmp_path, {"Data": cells()})
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 10**6)
    frame().to_parquet(tmp_path / "table.parquet")
    for limit, value, path, message in [
        ("FILE_BYTES", 50, save(tmp_path, CLEAN), "size in bytes"),
        ("WORKBOOK_BYTES", 10 * book.stat().st_size, book, "unpacked size"),
        ("ROWS", 3, tmp_path / "table.parquet", "rows: 4"),
    ]:
        with monkeypatch.context() as patch, pytest.raises(InputError, match=f"{message}.*limit"):
            patch.setattr(limits, limit, value)
            read(path)


def test_one_far_cell_cannot_exhaust_memory(tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "age")
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="row 1,048,576 and column 16,384"):
        read(tmp_path / "far.xlsx")


def test_a_small_csv_loads_no_library_for_other_formats(tmp_path):
    program = (
        "import sys; from bayesdis.inputs.tables.counts import Source, read_proportions as read; "
        "read(Source(file=sys.argv[1]), 'p'); "
        "print({'pyarrow.csv', 'pyarrow.parquet', 'pyreadstat', 'python_calamine'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", program, save(tmp_path, CLEAN)], capture_output=True, text=True)
    assert printed.stdout == "set()\n"
