"""Files and sheets for each sex, year or level; files about the same people; and names that may mean two things."""

import pandas as pd
import pytest

import bayesdis as bd
from bayesdis import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.levels import read_levels
from tests.inputs.publishers import life, warned
from tests.inputs.reading import frame, noted, read, rows, same, save, workbook

PEOPLE = pd.DataFrame({"SEQN": [1, 2, 3, 4, 5], "age": 60, "WT": [1.0, 1, 2, 2, 9]})
ANSWERS = pd.DataFrame({"SEQN": [4.0, 3, 2, 1], "Q1": [1, 2, 2, 1]})
JOINED = {"columns": {"id": "SEQN", "weight": "WT", "cases": "Q1"}, "recode": {"cases": {2: 0}}}


def of(sex):
    return frame()[frame()["sex"] == sex].drop(columns="sex")


def test_keys_say_whom_each_file_is_about():
    assert same(read({"Men": of("male"), "Women": of("female")}))
    nested = read({year: {"m": of("male"), "f": of("female")} for year in (2019, 2021)})
    assert rows(nested, "year", "sex", "cases")[::3] == [
        (2019, "male", 120),
        (2019, "female", 402),
        (2021, "female", 95),
    ]
    regions = read({"North": of("male"), "South": of("female")}, ["region"])
    assert rows(regions, "region", "cases")[1:3] == [("North", 310), ("South", 95)]
    with pytest.raises(InputError, match="are not sexes, years or values of any column"):
        read({"North": of("male"), "South": of("female")})
    with pytest.raises(InputError, match="is listed as female, but its own column of sex says male"):
        read({"female": frame().iloc[:2]})


def test_a_plain_list_of_files_that_overlap_offers_keys(tmp_path):
    files = [save(tmp_path, f"age,qx\n60,{qx}\n", name) for name, qx in (("a.csv", 0.1), ("b.csv", 0.2))]
    with pytest.raises(InputError, match=r"say which: file = { male = "):
        life(files)


def test_each_level_has_a_file_or_a_sheet(tmp_path):
    sheets = {"L1": [["age", "count", "total"], ["65+", 20, 100]], "L2": [["age", "count", "total"], ["65+", 5, 100]]}
    files = {
        level: workbook(tmp_path, {name: sheets[name]}, f"{name}.xlsx")
        for level, name in zip("ab", sheets, strict=True)
    }
    for source in (Source(file=files), Source(file=workbook(tmp_path, sheets), sheet={"a": "L1", "b": 2})):
        assert rows(read_levels(source, ["able", "a", "b"], []), "level", "count") == [
            ("a", 20),
            ("b", 5),
            ("able", 75),
        ]


def test_keyed_files_survive_saving(tmp_path):
    lives = {
        sex: pd.DataFrame({"age": ["60-64", "65+"], "mx": [0.01, mx]}) for sex, mx in (("male", 0.06), ("female", 0.05))
    }
    study = {"kind": "sullivan", "by": ["sex"], "prevalence": frame(), "life_table": {"file": lives}}
    result = bd.run(study, method="mle")
    result.save(tmp_path / "out")
    change = {"less": {"multiply": {"prevalence": 0.5}}}
    pd.testing.assert_frame_equal(bd.load(tmp_path / "out").project(change).outcomes, result.project(change).outcomes)


def test_person_files_are_joined_on_their_id_and_the_unmatched_are_counted():
    for files in ([PEOPLE, ANSWERS], [ANSWERS, PEOPLE]):
        table = read(files, **JOINED)
        assert rows(table, "cases", "total") == [pytest.approx((1.8, 3.6))]  # half of 6² / 10
        assert noted(table, "files-joined", "0 rows of 4 here, and 1 row of 5 there")
    with pytest.raises(InputError, match=r'columns = { id = "SEQN" }'):
        read([PEOPLE, ANSWERS], columns={"weight": "WT", "cases": "Q1"})
    with pytest.raises(InputError, match="no id in common"):
        read([PEOPLE, ANSWERS.assign(SEQN=range(11, 15))], **JOINED)
    with pytest.raises(InputError, match="id 1 comes a second time"):
        read([PEOPLE.assign(SEQN=1), ANSWERS.assign(SEQN=1)], **JOINED)
    with pytest.raises(InputError, match="has age 61 here, and 60 in"):
        read([PEOPLE, ANSWERS.assign(age=61)], **JOINED)


def test_a_summary_band_is_omitted_by_its_label():
    table = pd.DataFrame({"age": ["60+", "60-69", "70+"], "cases": [5, 1, 2], "total": [90, 10, 20]})
    with pytest.raises(InputError, match=r'omit = { age = "60\+" }'):
        read(table)
    assert rows(read(table, omit={"age": "60+"}), "age", "cases") == [(60, 1), (70, 2)]
    assert rows(read(table.iloc[1:], omit={"age": "65+"}), "age", "cases") == [(60, 1)]


def test_a_count_and_its_per_cent_give_the_total_unless_both_are_zero():
    table = pd.DataFrame({"age": ["60-69", "70+"], "cases": [30, 120], "prevalence": ["12.5%", "40%"]})
    assert rows(read(table), "total") == [(240,), (300,)]
    with pytest.raises(InputError, match="row 1: cases is 0 and prevalence is 0"):
        read(table.assign(cases=[0, 120], prevalence=[0, 0.4]))


@pytest.mark.parametrize("rival", ["height", "Height (cm)", "BMI", "finalwgt", "WTMEC2YR", "sampling_weight"])
def test_weight_beside_height_or_another_weight_must_be_settled(rival):
    people = pd.DataFrame({"age": 60, "cases": [1, 0], "weight": [90, 60], rival: [1, 3]})
    with pytest.raises(InputError, match=r"'weight' stands beside .* weight = false"):
        read(people)
    shares = [
        read(people, columns={"weight": choice}).frame.eval("cases / total").item()
        for choice in (False, "weight", rival)
    ]
    assert shares == pytest.approx([0.5, 0.6, 0.25])


@pytest.mark.parametrize("others", [["overweight"], ["weight_loss"], [f"repwt{n}" for n in range(1, 9)]])
def test_weight_beside_replicates_or_a_condition_is_the_sampling_weight(others):
    people = pd.DataFrame({"age": 60, "cases": [1, 0], "weight": [90, 60]} | dict.fromkeys(others, 1))
    assert read(people).frame.eval("cases / total").item() == pytest.approx(0.6)


def test_an_age_taken_from_another_column_beside_the_files_own_is_warned_of():
    table = pd.DataFrame({"years": [0, 1], "age": [60, 61], "cases": [1, 0]})
    assert "'years'" in warned(read(table, covariates=["age"], columns={"age": "years"}), "age-from-other-column")[0]
    assert not warned(read(table.assign(years=[60, 61]), covariates=["age"], columns={"age": "years"}))
