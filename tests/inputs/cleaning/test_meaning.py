"""Ambiguous cells, filters, labels and person rows."""

import datetime

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis import InputError
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import read_table, respell_tables
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.life_table import read_life_table
from tests.findings import codes, found
from tests.inputs.reading import CLEAN, ROWS, cells, frame, noted, read, rows, save, workbook

BY_CODE = CLEAN.replace("female", "1").replace("male", "0")


@pytest.mark.parametrize(
    ("text", "message", "keys"),
    [
        (BY_CODE, "sex is coded 0 and 1.*recode", {"recode": {"sex": {0: "male", 1: "female"}}}),
        (CLEAN.replace("1500", '"1,500"'), "row 2: total '1,500' is ambiguous.*decimal", {"decimal": "."}),
        (CLEAN.replace("1500", "1.500"), "row 2: total '1.500' is ambiguous.*decimal", {"decimal": ","}),
        (
            CLEAN.replace("60-64", "Jun-64"),
            "row 2: age 'Jun-64'.*date.*recode",
            {"recode": {"age": {"Jun-64": "60-64"}}},
        ),
        (CLEAN.replace("95", "[c]"), r"row 4: cases '\[c\]'.*suppressed.*recode", {"recode": {"cases": {"[c]": 95}}}),
        (CLEAN + "male,50-59,<5,40\n", "row 6: cases '<5'.*suppressed.*omit", {"omit": {"cases": "<5"}}),
        (CLEAN + "male,50-59,,40\n", "row 6: cases is blank.*omit", {"omit": {"cases": ""}}),
        (CLEAN + "male,Not stated,1,40\n", "row 6: age 'Not stated'.*omit", {"omit": {"age": "not stated"}}),
    ],
)
def test_an_ambiguity_stops_with_the_key_that_settles_it(tmp_path, text, message, keys):
    with pytest.raises(InputError, match=message):
        read(save(tmp_path, text))
    table = read(save(tmp_path, text), **keys)
    assert rows(table) == ROWS
    assert table.notes


@pytest.mark.parametrize("keys", [{"where": {"sex": "male"}}, {"where": {"sex": 1}}, {"recode": {"sex": {0: "male"}}}])
def test_neither_a_filter_nor_half_a_recode_hides_that_sex_is_0_and_1(tmp_path, keys):
    with pytest.raises(InputError, match="sex is coded 0 and 1"):
        read(save(tmp_path, BY_CODE), **keys)


def test_a_date_in_a_workbook_is_settled_by_the_text_that_the_message_gives(tmp_path):
    path = workbook(tmp_path, {"Data": [*cells()[:1], ["male", datetime.datetime(2024, 9, 5), 1, 10]]})
    with pytest.raises(InputError, match='"2024-09-05" = '):
        read(path)
    assert rows(read(path, recode={"age": {"2024-09-05": "5-9"}})) == [("male", 5, 9, 1, 10)]


def test_other_numbers_in_the_file_settle_the_decimal_mark(tmp_path):
    assert rows(read(save(tmp_path, 'age,cases,total\n60,12.5,"1,234"\n')), "total") == [(1234,)]
    assert rows(read(save(tmp_path, "age;cases;total\n60;0,5;1,234\n")), "total") == [(1.234,)]
    with pytest.raises(InputError, match=r"row 4: cases '2,5' is not a number with '\.'"):
        read(save(tmp_path, "age;cases;total\n60;0.5;9\n61;1.5;9\n62;2,5;9\n"))


def test_per_cent_is_read_from_a_sign_a_heading_or_a_scale(tmp_path):
    def cases(header, first, second, **keys):
        return rows(read(save(tmp_path, f"age;{header};total\n60;{first};200\n61;{second};200\n"), **keys), "cases")

    scaled = {"columns": {"prevalence": {"column": "rate", "scale": 0.01}}}
    expected = [(25,), (1,)]
    assert cases("prevalence", "12,5 %", "0,5 %") == cases("Prevalence (%)", "12.5", "0.5") == expected
    assert cases("Prevalence (%)", "12.5%", "0.5%") == cases("rate", "12.5", "0.5", **scaled) == expected
    for arguments, message in [
        (("prevalence", "12.5", "0.5"), "exceeds 1.*scale"),
        (("prevalence", "12.5%", "0.5"), "row 3: .*no per cent sign"),
        (("cases", "12.5%", "0.5%"), "is a percentage.*prevalence"),
    ]:
        with pytest.raises(InputError, match=message):
            cases(*arguments)


def test_a_unit_in_a_heading_or_an_impossible_rate_asks_for_a_scale():
    table = pd.DataFrame({"age": [30], "Deaths per 1,000": [0.8]})
    with pytest.raises(InputError, match=r"names a unit.*scale"):
        read_life_table(Source(file=table, columns={"mx": "Deaths per 1,000"}))
    source = Source(file=table, columns={"mx": {"column": "Deaths per 1,000", "scale": 0.001}})
    assert read_life_table(source).frame["mx"].item() == pytest.approx(0.0008)
    with pytest.raises(InputError, match=r"row 1: mx \(8\).*scale"):
        read_life_table(Source(file=pd.DataFrame({"age": [60], "mx": [8]})))


def test_a_unit_in_the_title_brings_a_warning_until_a_scale_answers_it(tmp_path):
    path = save(tmp_path, "People, in thousands\n\n" + CLEAN)
    (warning,) = found(read(path).notes, "unit-not-applied")
    assert warning.place == "table.csv"
    assert "'thousands'" in warning.cause
    assert not codes(read(path, columns={"total": {"column": "total", "scale": 1}}).notes)


@pytest.mark.parametrize("ids", [[7, 10], [7.0, 10.0], ["7", "10"], [" 7", 10]])
def test_identifiers_are_text_however_they_were_stored(ids):
    table = read_table(
        Source(file=pd.DataFrame({"id": ids, "age": 60})), "panel", Columns(labels=["id"], individual=True)
    )
    assert (table.frame["id"].tolist(), table.frame["id"].dtype) == (["7", "10"], "str")


@pytest.mark.parametrize(
    ("ages", "bands"),
    [
        (["60-65", "65-70", "70-75", "75+"], [(60, 64), (65, 69), (70, 74), (75, np.inf)]),
        (["80-84", "over 85"], [(80, 84), (85, np.inf)]),
        (["81-85", "over 85"], [(81, 85), (86, np.inf)]),
    ],
)
def test_neighbouring_bands_settle_where_a_band_ends(ages, bands):
    table = read(pd.DataFrame({"age": ages, "cases": 1, "total": 10}))
    assert (rows(table, "age", "age_end"), len(table.notes)) == (bands, 2)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ({"sex": "M"}, [2, 3]),
        ({"Sexe": "male"}, [2, 3]),
        ({"age": "65 and over"}, [3, 5]),
        ({"age": "50-64"}, [2, 4]),
        ({"wave": 1}, [2, 4]),
        ({"final": True}, [2, 5]),
        ({"code": "01"}, [2, 3]),
        ({"code": ["na", "01"], "WAVE": 2}, [3, 5]),
    ],
)
def test_where_compares_meanings_and_comes_before_parsing(tmp_path, where, kept):
    text = (
        "Sexe,age,cases,total,wave,final,code\n"
        "Hommes,60-64,1,10,1.0,TRUE,01\nHommes,65+,2,20,2.0,FALSE,01\n"
        "Femmes,60-64,3,30,1.0,no,1\nFemmes,65+,4,40,2.0,yes,NA\n"
        "Inconnu,unknown,..,..,3.0,,9\n"
    )
    assert read(save(tmp_path, text), columns={"sex": "Sexe"}, where=where).frame["_row"].tolist() == kept


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"where": {"sex": ["male", "femal"]}}, "no row has sex = femal. Did you mean 'female'"),
        ({"where": {"sexe": "male"}}, "no column 'sexe'. Its columns are .* Did you mean 'sex'"),
        (
            {"where": {"sex": "male", "cases": 95}},
            r"no row meets all.*\n.*\n.*left out 2 of 2 rows, with cases '120', '310'",
        ),
        ({"columns": {"case": "cases"}}, "'case', which is not used. Did you mean 'cases'"),
        ({"columns": {"total": "n"}}, "no column 'n'"),
        ({"columns": {"age": {"column": "age", "scale": 2}}}, "for columns of numbers"),
    ],
)
def test_a_key_that_finds_nothing_is_an_error(keys, message):
    with pytest.raises(InputError, match=message):
        read(frame(), **keys)


def test_two_columns_of_one_name_are_refused(tmp_path):
    with pytest.raises(InputError, match="more than one column named 'cases'"):
        read(save(tmp_path, "age,cases,total,cases\n60,1,10,2\n"))


def test_codes_stay_text_and_one_slip_does_not_make_categories(tmp_path):
    path = save(tmp_path, "area,zone,dose,age,cases,total\nNA,01,1,60,1,10\nEU,02,2.5,60,1,10\n")
    table = read(path, ["area"], ["zone", "dose"])
    assert rows(table, "area", "zone", "dose") == [("NA", "01", 1.0), ("EU", "02", 2.5)]
    assert noted(table, "missing-mark-as-label", "'NA'")
    slip = pd.DataFrame({"dose": [*"12345678", "9x"], "age": 60, "cases": 1, "total": 10})
    with pytest.raises(InputError, match="row 9: dose '9x' is not a number"):
        read(slip, covariates=["dose"])
    with pytest.raises(InputError, match="row 3: dose 'about 3' is not a number"):
        read(slip[:3].assign(dose=["1.5", "2", "about 3"]), covariates=["dose"])


def test_labels_that_differ_in_case_or_padding_are_one_within_and_between_tables():
    def table(*areas):
        return read(pd.DataFrame({"area": areas, "age": range(len(areas)), "cases": 1, "total": 10}), ["area"])

    tables = respell_tables({"one": table("North East", " NORTH  EAST", "Wales"), "other": table("wales ", "Fife")})
    assert [one.frame["area"].tolist() for one in tables.values()] == [
        ["North East"] * 2 + ["Wales"],
        ["Wales", "Fife"],
    ]
    assert noted(tables["other"], "labels-respelt", "'wales' as 'Wales'")
    panel = Source(file=pd.DataFrame({"id": ["aB", "Ab"], "age": [60.5, 61.25]}))
    people = read_table(panel, "panel", Columns(labels=["id"], individual=True))
    assert rows(people, "id", "age") == [("aB", 60.5), ("Ab", 61.25)]


@pytest.mark.parametrize("answers", [[1, 0, 0], ["Yes", "no", "NO"], ["TRUE", "FALSE", "FALSE"], [True, False, False]])
@pytest.mark.parametrize("ages", [[60, 60, 61], [60.2, 60.99, 61.5], ["60,2", "60,99", "61"]])
def test_person_rows_are_counted_by_completed_years(answers, ages):
    table = read(pd.DataFrame({"age": ages, "cases": answers}))
    assert rows(table, "age", "age_end", "cases", "total") == [(60, 60, 1, 2), (61, 61, 0, 1)]


def test_answers_coded_1_and_2_and_impossible_exact_ages_are_refused():
    people = pd.DataFrame({"age": [60.5, 60.7], "cases": [1, 2]})
    with pytest.raises(InputError, match=r"row 2: cases is 2.*recode"):
        read(people)
    assert rows(read(people, recode={"cases": {2: 0}}), "cases", "total") == [(1, 2)]
    with pytest.raises(InputError, match=r"row 2: age '-0.5' is impossible"):
        read(people.assign(age=[60.5, -0.5]))


def test_weights_give_kishs_size():
    people = pd.DataFrame({"age": 60, "cases": [1, 0] * 3, "weight": [3000, 1000] * 3})
    table = read(people)
    assert rows(table, "cases", "total") == [pytest.approx((0.75 * 4.8, 4.8))]  # 12² / 30
    assert not codes(table.notes)


def test_the_reading_keys_survive_saving(study, tmp_path):
    table = study["prevalence"]["file"]
    study["prevalence"] |= {
        "file": table.assign(sex=(table["sex"] == "male").astype(int), total=0.5),
        "recode": {"sex": {0: "female", 1: "male"}},
        "columns": {"total": {"column": "total", "scale": 1000}},
        "omit": {"age": [35]},
    }
    result = bd.run(study, method="mle")
    result.save(tmp_path / "out")
    cure = {"cure": {"multiply": {"onset": 0.5}}}
    pd.testing.assert_frame_equal(bd.load(tmp_path / "out").project(cure).outcomes, result.project(cure).outcomes)
    study["prevalence"]["columns"] = {"total": {"column": "total", "scales": 1000}}
    with pytest.raises(InputError, match=r"prevalence\.columns\.total\.scales`\. Did you mean 'scale'"):
        bd.check(study)


def test_check_shows_what_was_understood(study):
    table = study["prevalence"]["file"]
    both = table.groupby("age", as_index=False)[["cases", "total"]].sum().assign(sex="Both sexes")
    study["prevalence"] |= {"file": pd.concat([table, both]).rename(columns={"total": "n"}), "columns": {"total": "n"}}
    text = " ".join(str(bd.check(study)).split())
    for words in ["age: 30 to 40", "sex: male, female", "11,000 in all", "11 total rows with sex 'total' left out"]:
        assert words in text
