"""Layouts met in real downloads, with invented figures."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis import InputError
from tests.inputs.publishers import AGES, QX, SEXES, assert_qx, life, lines, population
from tests.inputs.reading import read, rows, save, workbook

SELECT_AND_ULTIMATE = lines(
    *("Table Name:,Invented,,", "Table Identity:,0,,", "Content Type:,Mortality,,", ""),
    *("Table # ,1,,", "Axis:,Age,Duration,", "Least:,60,1,", "Step:,1,1,", "", "Row\\Column,1,2,3"),
    *([age, qx / 4, qx / 3, qx / 2] for age, qx in zip(AGES, QX["female"], strict=True)),
    *("", "Table # ,2,,", "Description:,Ultimate - Female,,", "Axis:,Age,,", "", "Row\\Column,1,,"),
    *([age, qx, "", ""] for age, qx in zip(AGES, QX["female"], strict=True)),
)
BY_LETTER = {"age": "column A", "qx": "column B"}
NQX = "nqx - probability of dying between ages x and x+n"


def test_the_sexes_lie_over_blocks_in_which_each_number_has_a_flag_and_a_unit(tmp_path):
    def block(qx):
        return [f"{qx:.3f}".replace(".", ","), "e", f"{1 - qx:.3f}".replace(".", ","), "e"]

    text = lines(
        *("Sterbetafel;;;;;;;;", ";Geschlecht;;;;;;;", ";männlich;;;;weiblich;;;"),
        ["", *["Sterbewahrscheinlichkeit [q(x)]", "", "Überlebenswahrscheinlichkeit [p(x)]", ""] * 2],
        ["", *["Ziffer"] * 8],
        "2022/24;;;;;;;;",
        *([f"{age} Jahre", *block(men), *block(women)] for age, men, women in zip(AGES, *QX.values(), strict=True)),
        by=";",
    )
    table = life(save(tmp_path, text))
    assert_qx(table)
    assert set(table.frame["year"]) == {2023}


@pytest.mark.parametrize("years", [",,2019,2019", ",,2019,", ",,2019,2019\n"])
def test_one_year_over_both_sexes_is_the_rows_year(tmp_path, years):
    body = ([NQX, age, men, women] for age, men, women in zip(AGES, *QX.values(), strict=True))
    assert_qx(life(save(tmp_path, lines(years, "Indicator,Age Group,Male,Female", *body)), where={"year": 2019}), SEXES)


def test_one_year_may_also_lie_over_a_column_that_is_of_no_sex(tmp_path):
    body = ([age, men, women, 0.5] for age, men, women in zip(AGES, *QX.values(), strict=True))
    path = save(tmp_path, lines(",2019,2019,2019", "age,Male,Female,Gap", *body))
    assert_qx(life(path, columns={"qx": "value"}, where={"year": 2019}))


def test_an_empty_first_column_that_is_asked_for_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 2"):
        life(save(tmp_path, ",x,risk\n,60,0.1\n,61,0.2\n"), columns={"age": "column A", "qx": "risk"})


@pytest.mark.parametrize(("word", "sex"), [("Both sexes", "total"), ("Male", "male")])
def test_one_sex_under_several_years_is_the_rows_sex(tmp_path, word, sex):
    body = ([NQX, age, 0.5, qx] for age, qx in zip(AGES, QX["male"], strict=True))
    path = save(tmp_path, lines(",,2019,2015", f"Indicator,Age Group,{word},{word}", *body))
    found = rows(life(path, where={"year": 2015}), "sex", "qx")
    assert found == [(sex, qx) for qx in QX["male"]]


def test_paths_through_several_breakdowns_give_the_rows_by_age(tmp_path):
    parts = {
        "": (1000, 300),
        "!!SEX!!Male": (450, 120),
        "!!SEX!!Female": (550, 180),
        "!!RACE!!White alone": (700, 200),
        "!!AGE!!65 to 74 years": (600, 100),
        "!!AGE!!75 years and over": (400, 200),
        "!!TYPE BY AGE!!With a hearing difficulty!!Population 75 years and over": (400, 50),
        "!!TYPE BY AGE!!With a vision difficulty!!Population 75 years and over": (400, 40),
    }
    groups = ("Total", "With a disability")
    names = [f"Estimate!!{group}!!Total civilian population{path}" for group in groups for path in parts]
    text = lines(["Geography", *names], ["North", *(pair[at] for at in (0, 1) for pair in parts.values())])
    columns = {
        "cases": {"column": "Estimate", "where": {"label": "With a disability"}},
        "total": {"column": "Estimate", "where": {"label": "Total"}},
    }
    assert rows(read(save(tmp_path, text), columns=columns), "age", "cases", "total") == [
        (65, 100, 600),
        (75, 200, 400),
    ]


def test_table_chooses_among_the_tables_of_a_file_or_a_sheet(tmp_path):
    assert_qx(life(save(tmp_path, SELECT_AND_ULTIMATE), table=2, columns=BY_LETTER), ["female"])
    sheets = {"notes": [["Invented"]], "rates": [line.split(",") for line in SELECT_AND_ULTIMATE.splitlines()]}
    assert_qx(life(workbook(tmp_path, sheets), sheet="rates", table=2, columns=BY_LETTER), ["female"])
    first = life(tmp_path / "table.csv", table=1, columns=BY_LETTER)
    assert first.frame["qx"].tolist() == pytest.approx([qx / 4 for qx in QX["female"]])
    with pytest.raises(InputError, match="has no table '3'"):
        life(tmp_path / "table.csv", table=3, columns=BY_LETTER)


def test_a_chosen_table_keeps_its_row_numbers_however_far_down(tmp_path):
    first = [[age, year, 1] for year in (2017, 2018, 2019) for age in range(100)]
    path = save(tmp_path, lines("age,year,population", *first, "", "age,qx", "60,0.01", "61,1.5", "62,0.02"))
    with pytest.raises(InputError, match="row 305: qx"):
        life(path, table=2)


def test_a_row_whose_figures_are_missing_starts_no_table(tmp_path):
    text = lines("sex,age,qx", "male,60,0.1", "male,61,0.1", "male,62,..", "female,60,..", "female,61,0.1", "f,62,0.1")
    assert len(life(save(tmp_path, text), table=1).frame) == 6


def test_a_year_with_a_change_of_territory_is_taken_after_the_change(tmp_path):
    years = {"1958": 10, "1959-": 11, "1959+": 20, "1960": 21}
    body = (f"  {year}  {age}  {n}.00  {n}.00  {2 * n}.00" for year, n in years.items() for age in ("0", "1+"))
    path = save(tmp_path, lines("Utopia, Population size (1-year)", "", "  Year  Age  Female  Male  Total", *body))
    keys = {"where": {"sex": "male", "age": 0}}
    assert rows(population(path, **keys), "year", "population") == [(1958, 10), (1959, 20), (1960, 21)]
    before = population(path, recode={"year": {"1959-": 1959}}, omit={"year": "1959+"}, **keys)
    assert rows(before, "year", "population")[1] == (1959, 11)


@pytest.mark.parametrize("name", ["exposure", "pop"])
def test_rates_and_exposures_are_forecast_as_their_deaths_would_be(name):
    table = pd.DataFrame({"year": range(2005, 2020)}).merge(pd.DataFrame({"age": range(90, 101)}), how="cross")
    rate = 0.15 * np.exp(0.1 * (table["age"] - 90) - 0.02 * (table["year"] - 2005))
    deaths = np.random.default_rng(0).poisson(1e4 * rate)

    def outcomes(file):
        prevalence = pd.DataFrame({"age": ["90-94", "95+"], "cases": [40, 60], "total": 100})
        life_table = {"file": file, "forecast": {"model": "lee_carter"}}
        study = {"kind": "sullivan", "years": [2030], "prevalence": prevalence, "life_table": life_table}
        return bd.run(study, method="mle").outcomes[["frequentist", "frequentist_se"]]

    from_rates = outcomes(table.assign(mx=deaths / 1e4, **{name: 1e4}))
    pd.testing.assert_frame_equal(from_rates, outcomes(table.assign(deaths=deaths, exposure=1e4)), rtol=1e-5)


def with_zero(place, **keys):
    shares = pd.DataFrame({"age": ["60-69", "70-79", "80+"], "prevalence": 0.2, "lower": 0.15, "upper": 0.25})
    shares.loc[place, ["prevalence", "lower", "upper"]] = 0
    life_table = pd.DataFrame({"age": shares["age"], "mx": [0.01, 0.03, 0.12]})
    return {"kind": "sullivan", "report_ages": [60], "prevalence": {"file": shares, **keys}, "life_table": life_table}


@pytest.mark.parametrize(("place", "level"), [(0, "note"), (1, "warning")])
def test_zero_with_limits_of_zero_is_exact(place, level):
    result = bd.run(with_zero(place), method="laplace", draws=50, cores=1)
    band = result.parameters.iloc[place]
    assert (band["frequentist"], band["upper"] < 1e-8) == (0, True)
    assert result.findings.query("code == 'published-zero-exact'")["level"].tolist() == [level]


def test_no_formula_is_forced_through_an_exact_zero():
    with pytest.raises(InputError, match=r"exactly zero.*omit = \{ upper = 0 \}.*before_first_age = 0"):
        bd.check(with_zero(0, formula="age"))
    assert bd.check(with_zero(0, formula="age", omit={"upper": 0}, before_first_age=0))
