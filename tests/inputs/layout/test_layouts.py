"""The layouts of publishers, with made-up figures."""

import numpy as np
import pytest

from bayesdis import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.counts import read_events
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.inputs.tables.population import read_population
from bayesdis.studies.core.sources.life_table import LifeRules, LifeTable
from bayesdis.studies.core.sources.population import Population
from tests.inputs.reading import CLEAN, cells, frame, noted, read, rows, same, save, workbook

INF = float("inf")


def mortality(table, labels, ages, measure):
    found = LifeTable(table, labels, LifeRules(measure)).at(labels.get("year"), ages)
    return (found.q if measure == "qx" else found.hazard)[0]


def people(table, labels, ages):
    return Population(table, labels).at(labels.get("year"), ages)


def life(file, labels=(), **keys):
    return read_life_table(Source(file=file, **keys), labels)


def hmd(folder, name, title, header, lines):
    body = "".join("".join(f"{cell:>12}" for cell in line.split()) + "\n" for line in [header, *lines])
    return save(folder, f"{title}\tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)\n\n{body}", name)


def by_sex(folder, measure, lines):
    return hmd(folder, f"{measure}.txt", f"Utopia, {measure} (period 1x1), ", "Year Age Female Male Total", lines)


def test_hmd_life_tables_take_their_sex_and_country_from_the_title(tmp_path):
    header = "Year Age mx qx ax lx dx Lx Tx ex"
    lines = ["2000 0 .01 .01 .1 100000 1000 99100 1 1", "2000 1-4 .001 .004 2 99000 396 395208 1 1"]
    files = [
        hmd(tmp_path, "a.txt", "Utopia, Total Population, Life tables (period 5x1), Females", header, lines),
        hmd(tmp_path, "b.txt", "Erewhon, Life tables (period 5x1), Males", header, lines),
    ]
    table = life(files, ["country"])
    assert rows(table, "country", "sex", "age", "age_end", "lx", "Lx", "_row")[1:3] == [
        ("Utopia", "female", 1, 4, 99000, 395208, 5),
        ("Erewhon", "male", 0, 0, 100000, 99100, 4),
    ]
    assert np.prod(1 - mortality(table.frame, {"sex": "male"}, np.arange(1, 5), "qx")) == pytest.approx(0.996)
    assert "country" not in life(files[0], ["country"]).frame


def test_hmd_rates_have_their_sexes_as_columns_and_keep_the_total(tmp_path):
    table = life(by_sex(tmp_path, "Death rates", ["2000 109 0.5 . 0.6", "2000 110+ 0.7 0.9 0.8"])).frame
    ages = np.array([109, 115])
    assert mortality(table, {"sex": "female"}, ages, "mx").tolist() == [0.5, 0.7]
    assert mortality(table, {}, ages, "mx").tolist() == [0.6, 0.8]
    with pytest.raises(InputError, match="does not cover ages 109 for sex = male"):
        mortality(table, {"sex": "male"}, ages, "mx")


def test_hmd_deaths_and_exposures_are_matched_by_their_labels(tmp_path):
    deaths = by_sex(tmp_path, "Deaths", ["1914 60 . . .", "2000 60 10 30 40", "2000 61 20 60 80"])
    exposure = by_sex(
        tmp_path, "Exposure to risk", ["2000 61 500 1000 1500", "2000 60 1000 1500 2500", "1914 60 . . ."]
    )
    table = life([exposure, deaths]).frame
    assert mortality(table, {"sex": "male", "year": 2000}, np.array([60, 61]), "mx").tolist() == [0.02, 0.06]
    source = Source(file=[deaths, exposure], columns={"events": "deaths"}, where={"year": 2000, "age": 60})
    assert rows(read_events(source, "deaths"), "sex", "events", "exposure") == [
        ("female", 10, 1000),
        ("male", 30, 1500),
    ]
    with pytest.raises(InputError, match="no column 'exposure'"):
        life(deaths)
    with pytest.raises(
        InputError, match=r"Deaths.txt, row 4: .* has no exposure for age = 60, sex = female, year = 1914"
    ):
        life([deaths, by_sex(tmp_path, "Exposure to risk", ["2000 60 1 1 2", "2000 61 1 1 2"])])


def test_a_workbook_with_a_sheet_for_each_period_and_the_sexes_side_by_side(tmp_path):
    def sheet(q, *stray):
        return [
            ["Life tables for three years"],
            ["Life tables, Males", None, None, None, "Life tables, Females"],
            ["age", "qx", "ex", None, "age", "qx", "ex", None, *stray],
            [0, q, 70, None, 0, q / 2, 75, None, *[1] * len(stray)],
            [1, 2 * q, 69, None, 1, q, 74],
        ]

    path = workbook(
        tmp_path, {"Notation": [["qx"], ["is a risk"]], "2018-2020": sheet(0.02), "2017-2019": sheet(0.04, "age")}
    )
    table = life(path)
    assert sorted(rows(table, "year", "sex", "age", "qx"))[::2] == [
        (2018, "female", 0, 0.02),
        (2018, "male", 0, 0.04),
        (2019, "female", 0, 0.01),
        (2019, "male", 0, 0.02),
    ]
    assert noted(table, "period-as-middle-year")
    for keys in ({"sheet": "2018-2020"}, {"where": {"year": 2019}}, {"where": {"year": "2018-2020"}}):
        assert rows(life(path, **keys), "year", "qx") == [(2019, 0.02), (2019, 0.04), (2019, 0.01), (2019, 0.02)]


def test_a_projection_with_years_as_columns(tmp_path):
    text = "Sex\tAge\t2016\t2017\r\n1\t   104\t50\t60\r\n1\t105 - 109\t10\t20\r\n"
    text += "2\t   104\t70\t80\r\n2\t105 - 109\t30\t40\r\n"
    table = read_population(Source(file=save(tmp_path, text, "projection.txt"))).frame
    ages = np.array([104, 105])
    assert people(table, {"sex": "female", "year": 2017}, ages).tolist() == [80, 8]
    assert people(table, {"year": 2016}, ages).tolist() == [120, 8]
    with pytest.raises(InputError, match="row 4: for year 2017, population is blank"):
        read_population(Source(file=save(tmp_path, text.replace("\t80", "\t"))))


def test_a_header_of_several_rows_answers_to_any_of_them(tmp_path):
    sheet = [
        ["TABLE 4"],
        [],
        ["[1]", "[1a]", "[6]", "[7]", "[10]", "[15]"],
        ["Age at start", "Age group", "survivors", "years lived", "proportion with disability", "Number in survey"],
        ["x", "x - x+n", "lx", "nLx", "pix", "Nx"],
        [80, "80-84", 1000, 4500, 0.25, 200],
        ["85+", "85_max", 800, 4000, 0.5, 100],
    ]
    path = workbook(tmp_path, {"Ex 4": sheet})
    assert rows(life(path), "age", "age_end", "lx", "Lx") == [(80, 84, 1000, 4500), (85, INF, 800, 4000)]
    for prevalence, total in [("pix", "Nx"), ("proportion with disability", "Number in survey")]:
        table = read(path, columns={"prevalence": prevalence, "total": total})
        assert rows(table, "age", "cases", "total") == [(80, 50, 200), (85, 50, 100)]


@pytest.mark.parametrize(
    "header",
    [
        "age,cases_male,total_male,cases_female,total_female",
        "Age,Men cases,Men total,Women cases,Women total",
        ",Males,,Females,\nage,cases,total,cases,total",
        "age,Males,,Females,\n,cases,total,cases,total",
    ],
)
def test_sexes_across_the_columns(tmp_path, header):
    assert same(read(save(tmp_path, f"{header}\n60-64,120,1500,95,1620\n65+,310,1250,402,1875\n")))


def test_sexes_under_each_measure_with_their_totals(tmp_path):
    text = (
        "age,cases,,,total,,\n,M,F,Total,M,F,Total\n60-64,120,95,215,1500,1620,3120\n65+,310,402,712,1250,1875,3125\n"
    )
    assert same(read(save(tmp_path, text)))


def test_sheets_may_be_named_for_sexes_or_for_what_they_hold(tmp_path):
    header, *table = [row[1:] for row in cells()]
    assert same(read(workbook(tmp_path, {"Men": [header, *table[:2]], "Women": [header, *table[2:]]})))
    header = ["age", "male", "female"]
    sheets = {
        "Cases": [header, ["60-64", 120, 95], ["65+", 310, 402]],
        "Total": [header, ["60-64", 1500, 1620], ["65+", 1250, 1875]],
    }
    assert same(read(workbook(tmp_path, sheets)))


def test_unnamed_cells_across_the_columns_are_not_guessed(tmp_path):
    path = save(tmp_path, "age,Males,Females\n60,0.02,0.01\n")
    with pytest.raises(InputError, match='qx = "value"'):
        life(path)
    assert rows(life(path, columns={"qx": "value"}), "sex", "qx") == [("male", 0.02), ("female", 0.01)]
    assert rows(life(path, columns={"qx": "Males"}), "age", "qx") == [(60, 0.02)]


def test_a_total_is_not_shared_between_the_sexes(tmp_path):
    with pytest.raises(InputError, match="no column 'cases'"):
        read(save(tmp_path, "age,cases_male,cases_female,total\n60,1,2,100\n"))


def test_capitals_do_not_turn_survivors_into_years_lived(tmp_path):
    for header in ("Age,Lx", "AGE,LX", "age,l(x)"):
        assert life(save(tmp_path, f"{header}\n0,1000\n1,900\n")).frame["qx"][0] == pytest.approx(0.1)


def census(folder, statistics, name="census.csv"):
    lines = ['"Statistic Label","CensusYear","Sex","Single Year of Age","UNIT","VALUE"']
    for statistic, size in statistics.items():
        for sex, share in [("Both sexes", 3), ("Male", 1), ("Female", 2)]:
            for age, times in [("Under 1 year", 1), ("1 year", 2), ("2 years and over", 7)]:
                lines.append(f'"{statistic}","2022","{sex}","{age}","Number","{size * share * times}"')
    return save(folder, "\n".join(lines), name, "utf-8-sig")


def test_a_census_export_takes_its_totals_from_other_rows_or_another_file(tmp_path):
    types = {"Sight": 2, "Hearing, speech": 3}
    columns = {"age": "Single Year of Age", "cases": "VALUE", "type": "Statistic Label"}
    picked = columns | {"total": {"column": "VALUE", "where": {"Statistic Label": "Population"}}}
    counts, whole = census(tmp_path, types), census(tmp_path, types | {"Population": 100}, "whole.csv")
    totals = save(tmp_path, "age,male,female\n0,100,200\n1,200,400\n2+,700,1400\n", "total.csv")
    for file, given in [
        (whole, picked),
        ([counts, census(tmp_path, {"Population": 100}, "people.csv")], picked),
        ([counts, totals], columns),
    ]:
        table = read(file, ["type"], columns=given)
        assert len(table.frame) == 12
        assert rows(table, "type", "sex", "age", "cases", "total")[-1] == ("Hearing, speech", "female", 2, 42, 1400)
    one = read(whole, ["type"], columns=picked, where={"type": "sight"})
    assert (one.frame["cases"] / one.frame["total"]).tolist() == [0.02] * 6
    with pytest.raises(InputError, match=r"no column 'total'.*list a file"):
        read(counts, ["type"], columns=columns)
    with pytest.raises(InputError, match=r"counted again.*Statistic Label"):
        read(whole, columns={name: entry for name, entry in picked.items() if name != "type"})


def test_an_export_with_overlapping_rows_needs_a_filter(tmp_path):
    lines = ["lieu;annee;age;nb;pop;prevalence;recale;fin"]
    for adjusted, more in [("FALSE", 0), ("TRUE", 1)]:
        for age, cases, total, fine in [
            ("[80,85)", 10, 900, "TRUE"),
            ("[85,Inf]", 50, 700, "FALSE"),
            ("[85,90)", 20, 500, "TRUE"),
            ("[90,Inf]", 30, 200, "TRUE"),
        ]:
            lines.append(f"établissement;2019;{age};{cases + more},5;{total};1,1e-02;{adjusted};{fine}")
    path, columns = save(tmp_path, "\n".join(lines)), {"year": "annee", "cases": "nb", "total": "pop"}
    with pytest.raises(InputError, match=r"counted again.*recale.*`where`"):
        read(path, columns=columns)
    table = read(path, columns=columns, where={"annee": 2019, "recale": False, "fin": True, "lieu": "Établissement"})
    assert rows(table, "age", "age_end", "cases") == [(80, 84, 10.5), (85, 89, 20.5), (90, INF, 30.5)]


def test_files_that_follow_one_another_must_have_the_same_columns(tmp_path):
    men, women = frame()[:2], frame()[2:]
    assert same(read([men, women]))
    with pytest.raises(InputError, match="do not both have the columns sex"):
        read([men, women.drop(columns="sex")])
    with pytest.raises(InputError, match="table 2: has no column 'wave'"):
        read([men.assign(wave=1), women], where={"wave": 1})
    with pytest.raises(InputError, match="same file twice"):
        read([save(tmp_path, CLEAN)] * 2)
