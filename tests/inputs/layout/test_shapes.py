"""Each shape in the forms that it takes, and the advice where one is not read."""

import pandas as pd
import pytest

from bayesdis import InputError
from bayesdis.inputs.cells.wording import says_cohort, sex_of_title
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.levels import read_levels
from tests.inputs.publishers import INF, life, population, warned
from tests.inputs.reading import read, rows, same, save, workbook

SURVEYS = {
    "measures down": "sex,measure,60-64,65+\nM,cases,120,310\nM,total,1500,1250\nF,cases,95,402\nF,total,1620,1875",
    "ages over measures": ",60-64,,65+,\nsex,cases,total,cases,total\nmale,120,1500,310,1250\nfemale,95,1620,402,1875",
    "ages in names": "sex,cases_60_64,cases_65+,total_60_64,total_65+\nm,120,310,1500,1250\nf,95,402,1620,1875",
    "blocks": "Âge;cases;total\nHommes;;\n60-64;120;1500\n65+;310;1250\nFemmes;;\n60-64;95;1620\n65+;402;1875",
    "blocks under their sums": (
        "age,cases,total\nMen,430,2750\n60-64,120,1500\n65+,310,1250\nWomen,497,3495\n60-64,95,1620\n65+,402,1875"
    ),
    "panels": "sex,age,cases,total,sex,age,cases,total\n"
    "m,60-64,120,1500,m,65+,310,1250\nf,60-64,95,1620,f,65+,402,1875",
}
LIVES = {
    "blocks with headers": "Table 1\n\nMales\nage,qx\n60,.1\n61,.2\n\nFemales\nage,qx\n60,.3\n61,.4\n\nSource: none",
    "blocks under one header": "age,qx\nMales,\n60,.1\n61,.2\nFemales,\n60,.3\n61,.4",
    "blocks named in the corner": "Males,qx\n60,.1\n61,.2\nFemales,qx\n60,.3\n61,.4",
    "blocks within years": "age,qx\n2019\nMales\n60,.1\n61,.2\nFemales\n60,.3\n61,.4",
    "panels in blocks": "Males\nAge,qx,Age,qx\n60,.1,61,.2\nFemales\nAge,qx,Age,qx\n60,.3,61,.4",
    "panels under sexes": "Males,,,,Females,,,\nAge,qx,Age,qx,Age,qx,Age,qx\n60,.1,61,.2,60,.3,61,.4",
    "panels saved by pandas": "sex,Age,qx,Age.1,qx.1\nm,60,.1,61,.2\nf,60,.3,61,.4",
    "panels and remarks": "sex,Age,qx,Age,qx,Remarks\nm,60,.1,61,.2,none\nf,60,.3,61,.4,none",
    "sexes above an empty row": ",Males,Females\n\nAge,qx,qx\n60,.1,.3\n61,.2,.4",
    "bulk, titled": "Title;\nunit,sex,age\\time;2019\nqx,M,Y60;.1\nqx,M,Y61;.2 p\nqx,F,Y60;.3\nqx,F,Y61;.4",
    "a row of units": ",Males,,Females,\nAge,lx,qx,lx,qx\n,no.,,no.,\n60,1000,.1,1000,.3\n61,900,.2,700,.4",
    "sexes in German": "Alter,Männlich,,Weiblich,\n,qx,lx,qx,lx\n60,.1,1000,.3,1000\n61,.2,900,.4,700",
    "the age twice": "Age,Male qx,,Age,Female qx\n60,.1,,60,.3\n61,.2,,61,.4",
    "an annuity": "sex,x,qx,Mx,ax,Ax\nm,60,.1,95,14,.4\nm,61,.2,93,13,.5\nf,60,.3,9,9,.4\nf,61,.4,8,8,.5",
}
REGIONS = "age,cases,total\nNorth\n60,1,10\n61,2,10\nSouth\n60,3,10\n61,4,10\n"


@pytest.mark.parametrize("form", SURVEYS)
def test_a_survey_gives_the_same_rows_in_every_shape(tmp_path, form):
    table = read(save(tmp_path, SURVEYS[form]), ["sex"])
    assert same(table) and not warned(table)


@pytest.mark.parametrize("form", LIVES)
def test_a_life_table_gives_the_same_rows_in_every_shape(tmp_path, form):
    found = sorted(rows(life(save(tmp_path, LIVES[form])), "qx", "sex", "age"))
    assert found == [(0.1, "male", 60), (0.2, "male", 61), (0.3, "female", 60), (0.4, "female", 61)]


def test_blocks_that_start_below_the_rows_searched_for_a_header_are_found(tmp_path):
    blocks = (
        f"{whom}\n" + "".join(f"{age},{n}\n" for age in range(105))
        for n, whom in enumerate(["Men", "Women", "Persons"], 1)
    )
    frame = population(save(tmp_path, "Age,population\n" + "".join(blocks))).frame
    assert frame.groupby("sex")["population"].sum().to_dict() == {"male": 105, "female": 210, "total": 315}


def test_other_headings_over_blocks_are_read_as_the_message_advises(tmp_path):
    path = save(tmp_path, REGIONS)
    with pytest.raises(InputError, match=r"""'North', 'South'.*where = { heading = "South" }.*region = "heading" }"""):
        read(path)
    assert rows(read(path, where={"heading": "South"}), "cases") == [(3,), (4,)]
    assert rows(read(path, ["region"], columns={"region": "heading"}), "region", "cases")[1:3] == [
        ("North", 2),
        ("South", 3),
    ]
    recode = {"sex": {"North": "male", "South": "female"}}
    assert rows(read(path, recode=recode), "sex", "cases")[1:3] == [("male", 2), ("female", 3)]


def test_other_headings_over_columns_are_read_as_the_message_advises(tmp_path):
    path = save(tmp_path, ",North,,South,\nage,qx,dx,qx,dx\n60,0.1,1,0.3,3\n61,0.2,2,0.4,4\n")
    with pytest.raises(InputError, match=r'columns = { group = \["North", "South"\] }'):
        life(path)
    assert rows(life(path, columns={"group": ["North", "South"]}, where={"group": "South"}), "qx") == [(0.3,), (0.4,)]
    assert rows(life(path, columns={"qx": "column D"}), "qx") == [(0.3,), (0.4,)]


def test_a_few_bare_ages_across_are_read_as_the_message_advises(tmp_path):
    path = save(tmp_path, "Year,60,65\n2019,100,200\n")
    with pytest.raises(InputError, match=r'recode = { age = { 60 = "60-64", \.\.\. } }'):
        population(path)
    assert rows(population(path, recode={"age": {60: "60-64", 65: "65+"}}), "age_end", "population") == [
        (64, 100),
        (INF, 200),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Males\nAge,2019,2020\n0-64,1,2\n65+,3,4\n\nFemales\nAge,2020,2021\n0-64,5,6\n65+,7,8\n",
        "Year,0-4,5-9,10-14\n2019,1,2,3\n2020,1,2,4\n\nYear,15-19,20-24,25+\n2019,5,6,7\n2020,5,6,8\n",
    ],
)
def test_a_second_table_with_other_headings_is_never_read_under_the_firsts(tmp_path, text):
    with pytest.raises(InputError, match="2 tables with different headings"):
        population(save(tmp_path, text), where={"year": 2020, "age": "0+"})


@pytest.mark.parametrize(
    ("names", "cells"),
    [("income_2019,income_2020", "1,2"), ("kids_male,kids_female", "0,1"), ("q1,q2", "a: b; c: d,e: f; g: h")],
)
def test_other_columns_of_person_rows_are_taken_for_no_layout(tmp_path, names, cells):
    path = save(tmp_path, f"age,level,{names}\n" + "".join(f"60,{level},{cells}\n" for level in "aab"))
    assert rows(read_levels(Source(file=path), ["a", "b"], []), "level", "count") == [("a", 2), ("b", 1)]


def test_a_plain_table_is_not_given_a_layout_that_it_lacks(tmp_path):
    assert "year" not in read(save(tmp_path, ",age,cases\n2018,60,1\n2019,60,0\n")).frame
    assert rows(read(save(tmp_path, "age,men,women,total\n60,3,4,10\n"), columns={"cases": "men"}), "total") == [(10,)]
    sheets = {"People": [["age", "population"], [60, 100]], "Deaths": [["Year", 60, 61, 62, 63], [2019, 1, 2, 3, 4]]}
    assert rows(population(workbook(tmp_path, sheets)), "population") == [(100,)]


def test_ages_run_across_a_dataframe():
    wide = pd.DataFrame([[0.1, 0.2, 0.3, 0.4]], columns=range(60, 64), index=pd.Index([2019], name="year"))
    assert rows(life(wide, columns={"qx": "value"}), "year", "age", "qx")[-1] == (2019, 63, 0.4)


def test_a_year_may_be_the_day_of_a_count_and_ages_may_have_no_heading(tmp_path):
    text = "Bevölkerung\n;31.12.2019;31.12.2019;1 January 2021;1 January 2021\n;männlich;weiblich;männlich;weiblich\n"
    text += "unter 1 Jahr;1;2;3;4\n1 Jahr und mehr;5;6;7;8\n__________\n© Amt\n"
    found = rows(population(save(tmp_path, text)), "year", "sex", "age", "population")
    assert (found[0], found[-1]) == ((2019, "male", 0, 1), (2021, "female", 1, 8))


@pytest.mark.parametrize(
    ("title", "sex"),
    [
        (["Life table, males, 2019"], "male"),
        (["Table de mortalité des femmes"], "female"),
        (["Life tables for men and women"], ""),
        (["Males", "See the next sheet for females"], "male"),
        (["Isle of Man"], ""),
        (["Helped by a man or a woman"], ""),
        (["Adults, excluding pregnant women"], ""),
    ],
)
def test_a_title_gives_a_sex_only_if_the_table_is_of_it(title, sex):
    assert sex_of_title(title) == sex


def test_a_sheets_name_settles_whether_a_table_follows_a_cohort():
    both = "Period and cohort life tables"
    assert says_cohort("Cohort life table", "") and says_cohort(both, "males cohort qx")
    assert not says_cohort(both, "males period qx") and not says_cohort("Life table", "")
