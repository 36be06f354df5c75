"""Codes, declared missing values and error values keep the meaning that their file gives them."""

import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from bayesdis import InputError
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import read_table
from bayesdis.inputs.formats.error_cells import restore_errors
from bayesdis.inputs.source import Source
from tests.findings import codes
from tests.inputs.reading import read, rows, workbook

DEATHS = Columns(["id"], ["age_at_death"], ["id"], may_be_blank=["age_at_death"], individual=True)


def deaths(file, **keys):
    return read_table(Source(file=file, **keys), "person_waves", DEATHS)


@pytest.mark.parametrize(
    ("name", "labels"), [("sex", {1: "Female", 2: "Male"}), ("smokes", {1: "No", 2: "Yes"}), ("wave", {1: "2", 2: "1"})]
)
def test_a_code_in_a_filter_is_the_files_own(tmp_path, name, labels):
    people = pd.DataFrame({"age": 60, name: [1, 1, 1, 2], "cases": [1, 0, 0, 1]})
    pyreadstat.write_sav(people, tmp_path / "people.sav", variable_value_labels={name: labels})
    assert rows(read(tmp_path / "people.sav", where={name: 1}), "cases", "total") == [(1, 3)]
    assert rows(read(tmp_path / "people.sav", omit={name: 1}), "cases", "total") == [(1, 1)]


@pytest.mark.parametrize(("label", "warns"), [("Died, date unknown", True), ("Not applicable", False)])
@pytest.mark.parametrize("form", ["sav", "dta"])
def test_a_death_at_an_unknown_age_is_not_life(tmp_path, form, label, warns):
    code = -9 if form == "sav" else "a"
    people = pd.DataFrame({"id": [1, 2, 3], "age_at_death": [71.5, np.nan, code]})
    declared = {"missing_ranges" if form == "sav" else "missing_user_values": {"age_at_death": [code]}}
    file = tmp_path / f"waves.{form}"
    getattr(pyreadstat, f"write_{form}")(
        people, file, variable_value_labels={"age_at_death": {code: label}}, **declared
    )

    table = deaths(file)
    assert table.frame["age_at_death"].isna().tolist() == [False, True, True]
    assert codes(table.notes) == ({"unknown-taken-as-alive"} if warns else set())
    assert not codes(deaths(file, recode={"age_at_death": {label: ""}}).notes)
    assert len(deaths(file, omit={"age_at_death": code}).frame) == 2
    assert len(deaths(file, omit={"age_at_death": ""}).frame) == 1


def test_one_mark_for_no_death_is_quiet_and_a_second_is_not():
    assert not codes(deaths(pd.DataFrame({"id": [1, 2, 3], "age_at_death": ["71.5", "NA", "NA"]})).notes)
    assert codes(deaths(pd.DataFrame({"id": [1, 2, 3], "age_at_death": ["71.5", "", "#N/A"]})).notes)


def test_an_error_value_in_a_workbook_is_no_blank(tmp_path):
    file = workbook(tmp_path, {"waves": [["id", "age_at_death", "other"], [1, 71.5, "#REF!"], [2], [3, "#VALUE!"]]})
    with pytest.raises(InputError, match="row 4: age_at_death '#VALUE!' is a spreadsheet's error value"):
        deaths(file)
    assert len(deaths(file, omit={"age_at_death": "#VALUE!"}).frame) == 2


def test_an_error_value_in_an_ods_sheet_is_found_after_repeated_rows_and_cells(tmp_path):
    content = (
        '<d xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0" '
        'xmlns:c="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"><t:table t:name="waves">'
        '<t:table-row t:number-rows-repeated="2"/><t:table-row><t:table-cell t:number-columns-repeated="2"/>'
        '<t:table-cell c:value-type="error"><p>#DIV/0!</p></t:table-cell></t:table-row></t:table></d>'
    )
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("content.xml", content)
    cells = [[""] * 3 for _ in range(3)]
    restore_errors(cells, tmp_path / "book.ods", "waves")
    assert cells == [[""] * 3, [""] * 3, ["", "", "#DIV/0!"]]
