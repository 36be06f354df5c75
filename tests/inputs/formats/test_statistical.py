"""R's files, PC-Axis, JSON-stat and XTbML. The R samples were written by R itself; all figures are invented."""

import bz2
import json
import lzma
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

import bayesdis as bd
from bayesdis import InputError, limits
from bayesdis.inputs.cells.values import parse_label
from bayesdis.inputs.formats.r_data import read_r
from tests.inputs.publishers import life, population, warned
from tests.inputs.reading import CLEAN, read, rows, same, save, workbook

SAMPLES = Path(__file__).parent / "samples"
WORKSPACE = SAMPLES / "workspace.rda"
PX = """CHARSET="ANSI";
CODEPAGE="iso-8859-15";
LANGUAGES="en","sv";
TITLE="Limited; by sex "
"and age";
STUB="sex","age";
STUB[sv]="kön","ålder";
HEADING="contents";
VALUES("sex")="men","women";
VALUES[sv]("kön")="kvinnor","män";
CODES("sex")="M","K";
VALUES("age")="60-64 "
"years","65+ years";
VALUES("contents")="cases","total";
DATA=
120 1500 310 1250
95 1620
402 1875;
"""
JSON_STAT = {
    "class": "dataset",
    "id": ["SEX", "AGE", "what"],
    "size": [2, 2, 2],
    "dimension": {
        "SEX": {"label": "Sex", "category": {"index": {"F": 1, "M": 0}, "label": {"F": "Females", "M": "Males"}}},
        "AGE": {"label": "Age class", "category": {"index": ["1", "2"], "label": {"1": "60-64", "2": "65+"}}},
        "what": {"category": {"index": ["cases", "total"]}},
    },
    "value": [120, 1500, 310, 1250, 95, 1620, 402, 1875],
}
XTBML = """<?xml version="1.0" encoding="utf-8"?>
<XTbML><ContentClassification><ContentType tc="4">Insured Lives Mortality</ContentType>
<TableName>Invented Select and Ultimate - Female, ALB</TableName></ContentClassification>
<Table><MetaData><ScalingFactor>0</ScalingFactor>
<AxisDef><AxisName>Age</AxisName></AxisDef><AxisDef><AxisName>Duration</AxisName></AxisDef></MetaData>
<Values><Axis t="60"><Axis><Y t="1">0.001</Y><Y t="2">0.002</Y></Axis></Axis>
<Axis t="61"><Axis><Y t="1">0.003</Y><Y t="2">0.004</Y></Axis></Axis></Values></Table>
<Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData>
<Values><Axis><Y t="60">0.006</Y><Y t="61">0.007</Y></Axis></Values></Table></XTbML>
"""


def version_1(dataset):
    layout = {"id": dataset["id"], "size": dataset["size"]}
    return {"dimension": dataset["dimension"] | layout, "value": dataset["value"]}


@pytest.mark.parametrize(("name", "keys"), [("clean.rds", {}), ("clean-text.rds", {}), (WORKSPACE, {"table": "clean"})])
def test_a_data_frame_from_r_gives_the_clean_rows(name, keys):
    assert same(read(SAMPLES / name, **keys))


def test_an_rds_file_is_read_from_within_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.write(SAMPLES / "clean.rds", "clean.rds")
    assert same(read(tmp_path / "data.zip"))


def test_rs_classes_and_missing_values_keep_their_meaning(tmp_path):
    (tmp_path / "people").write_bytes(lzma.decompress((SAMPLES / "people.rds").read_bytes()))
    (grid,) = read_r(tmp_path / "people", None)
    cells = grid.load(0, range(len(grid.top[0])))
    assert {name: list(map(parse_label, cells[at].astype(object))) for at, name in enumerate(grid.top[0])} == {
        "id": ["1", "2", "3", "4"],
        "seen": ["2019-03-01", "", "2020-02-29", "1969-12-31"],
        "region": ["Île", "Île", "", "Nord"],
        "grade": ["b", "", "a", "b"],
        "alive": ["1", "", "0", "1"],
        "visits": ["1", "", "3", "4"],
        "answer": ["Yes", "No", "", ""],
    }


def test_matrices_within_a_list_are_tables_by_age_and_year():
    table = life(WORKSPACE, table={"mx": "country$rate$male", "exposure": "country$pop$male"}, where={"year": 2019})
    assert rows(table, "age", "mx", "exposure") == [(60, 0.04, 4000), (61, 0.05, 5000), (62, 0.06, 6000)]
    sexes = {"male": "country$rate$male", "female": "country$rate$female"}
    table = life(WORKSPACE, table=sexes, columns={"mx": "value"}, where={"year": 2018, "age": 61})
    assert rows(table, "sex", "mx") == [("male", 0.02), ("female", 0.01)]


def test_a_cross_tabulation_from_r_keeps_the_names_of_its_dimensions():
    table = population(WORKSPACE, table="counts", columns={"population": "value"}, where={"sex": "female"})
    assert rows(table, "age", "population") == [(60, 1620), (65, 1875)]


def test_a_workspace_lists_its_tables_and_not_its_functions():
    with pytest.raises(InputError, match=r"several tables: 'clean \(sex, age.*country\$rate\$male") as refusal:
        read(WORKSPACE)
    assert "code" not in str(refusal.value)


def test_a_saved_study_keeps_its_choice_of_tables(tmp_path):
    life_table = pd.DataFrame({"age": ["60-64", "65+"], "mx": [0.01, 0.05]})
    study = {"kind": "sullivan", "prevalence": {"file": WORKSPACE, "table": "clean"}, "life_table": life_table}
    bd.run(study, method="mle").save(tmp_path / "out")
    halved = bd.load(tmp_path / "out").project({"half": {"multiply": {"prevalence": 0.5}}})
    assert halved.study["prevalence"]["table"] == "clean"


@pytest.mark.parametrize("encoding", ["iso-8859-15", "utf-8-sig", "utf-16"])
def test_pc_axis_is_read_in_its_main_language(tmp_path, encoding):
    assert same(read(save(tmp_path, PX.replace("\n", "\r\n"), "table.px", encoding)))


def test_pc_axis_rows_that_keys_leave_out_are_zeros_as_a_dash_is(tmp_path):
    text = PX.partition("DATA=")[0] + 'KEYS("sex")=CODES;KEYS("age")=VALUES;DATA=\n"K","65+ years",402 1875;\n'
    text += '"M","60-64 years","-" 1500;\n'
    table = population(save(tmp_path, text, "table.px"), columns={"population": "value"}, where={"contents": "total"})
    assert rows(table, "population") == [(1500,), (0,), (0,), (1875,)]
    assert rows(read(save(tmp_path, PX.replace("120 ", '"-" '), "table.px")), "cases")[0] == (0,)


@pytest.mark.parametrize(
    "content",
    [
        JSON_STAT,
        JSON_STAT | {"value": dict(reversed(list(enumerate(JSON_STAT["value"]))))},
        {"bundled": version_1(JSON_STAT)},
        {"class": "collection", "link": {"item": [{"href": "elsewhere.json"}, JSON_STAT]}},
    ],
)
def test_json_stat_in_each_of_its_forms(tmp_path, content):
    assert same(read(save(tmp_path, json.dumps(content), "table.json")))


def test_a_json_stat_filter_takes_a_code_or_a_label_under_either_name(tmp_path):
    path = save(tmp_path, json.dumps(JSON_STAT), "table.json")
    assert rows(read(path, where={"SEX": "F", "Age class": "65+"}), "cases") == [(402,)]


def test_a_cubes_unit_is_checked_as_a_titles_is(tmp_path):
    path = save(tmp_path, PX.replace("DATA=", 'UNITS="thousands";DATA='), "table.px")
    assert warned(population(path, columns={"population": "value"}, where={"contents": "total"}))


def test_xtbml_has_a_select_and_an_ultimate_table_of_the_sex_in_its_name(tmp_path):
    path = save(tmp_path, XTBML, "t0.xml", "utf-8-sig")
    assert rows(life(path, table=2), "sex", "age", "qx") == [("female", 60, 0.006), ("female", 61, 0.007)]
    assert rows(life(path, table=1, where={"Duration": 2}), "age", "qx") == [(60, 0.002), (61, 0.004)]


def test_xtbml_of_something_else_than_deaths_is_not_taken_for_qx(tmp_path):
    with pytest.raises(InputError, match="has no column 'qx'"):
        life(save(tmp_path, XTBML.replace("Insured Lives Mortality", "Projection Scale"), "t0.xml"), table=2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PX.replace("95 ", ""), "has 7 values, but its labels need 8"),
        (PX[:-4], "do not end with a semicolon"),
        (PX.replace("95 ", '"...." '), r"'\.\.'"),
        (PX.replace('VALUES("age")', 'VALUES("ages")'), r'no VALUES\("age"\)'),
        (PX[:60], "line 3: is no PC-Axis statement"),
        (json.dumps(JSON_STAT)[:-9], "cannot be read as JSON"),
        (json.dumps(JSON_STAT | {"size": [2, 4, 1]}), "`size` does not match"),
        (json.dumps(JSON_STAT | {"size": [2, 2, float("inf")]}), "not valid JSON-stat"),
        (json.dumps(JSON_STAT | {"value": {"-1": 5}}), "outside the cube"),
        (json.dumps(JSON_STAT | {"value": dict(enumerate(JSON_STAT["value"][:-1]))}), "row 8"),
        (json.dumps({"class": "dataset", "href": "elsewhere.json"}), "no JSON-stat dataset"),
        (XTBML[:-20], "cannot be read as XML"),
        (XTBML.replace("<XTbML>", '<!DOCTYPE a SYSTEM "other.dtd"><XTbML>'), "has a DOCTYPE"),
        ((SAMPLES / "clean-text.rds").read_text()[:-60], "cannot be read as R data"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"table.dat.*{cause}"):
        read(save(tmp_path, text, "table.dat"))


@pytest.mark.parametrize("limit", ["WHOLE_FILE_BYTES", "CUBE_CELLS"])
def test_each_format_has_a_limit_of_size(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    paths = [WORKSPACE, save(tmp_path, PX, "a.px"), save(tmp_path, json.dumps(JSON_STAT), "a.json")]
    for path in [*paths, save(tmp_path, XTBML, "a.xml")] if limit == "WHOLE_FILE_BYTES" else paths:
        with pytest.raises(InputError, match="more than the limit of 5"):
            read(path)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_is_read_at_any_level(tmp_path, level):
    (tmp_path / "table.csv.bz2").write_bytes(bz2.compress(CLEAN.encode(), level))
    assert same(read(tmp_path / "table.csv.bz2"))


def with_formulas(path, column, values):
    """The clean table as XlsxWriter writes it, with a formula in each row of one column."""
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("empty")
        sheet = book.add_worksheet("a & b")
        sheet.write(0, 4, "remark")
        for number, line in enumerate(CLEAN.splitlines()):
            sheet.write_row(number, 0, [int(cell) if cell.isdigit() else cell for cell in line.split(",")])
        for number, value in enumerate(values, 1):
            sheet.write_formula(number, column, f"=D{number + 1}/10", value=value)
    return path


def test_a_formula_that_was_never_calculated_is_not_read_as_zero(tmp_path):
    with pytest.raises(InputError, match=r"row 2.*never calculated"):
        read(with_formulas(tmp_path / "book.xlsx", 2, [0, 0, 0, 0]))
    blank = workbook(tmp_path, {"a": [["age", "cases", "total"], ["60-64", 1, 10], ["65+", "=C3/2", 10]]})
    with pytest.raises(InputError, match=r"row 3.*never calculated"):
        read(blank)


def test_formulas_with_values_or_in_an_unused_column_do_no_harm(tmp_path):
    assert rows(read(with_formulas(tmp_path / "a.xlsx", 2, [0, 125, 162, 187])), "cases")[:2] == [(0,), (125,)]
    assert same(read(with_formulas(tmp_path / "b.xlsx", 4, [0, 0, 0, 0])))
