"""The layouts of Eurostat, the UN and WHO, with invented figures."""

import gzip
import zipfile

import pytest

from bayesdis import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.counts import read_events
from bayesdis.inputs.tables.levels import read_levels
from tests.inputs.publishers import (
    AGES,
    BANDS,
    INF,
    LIMITED,
    PEOPLE,
    QX,
    SEXES,
    SHORT,
    assert_people,
    assert_qx,
    life,
    lines,
    population,
    warned,
)
from tests.inputs.reading import noted, read, rows, save, workbook

CODES = ("Y_LT5", "Y5-9", "Y10-14", "Y_GE15")
WORDS = ("Less than 5 years", "From 5 to 9 years", "From 10 to 14 years", "15 years or over")


def bulk(labels, body):
    return lines([f"{labels}\\TIME_PERIOD", "2018 ", "2019 "], *body, by="\t")


def test_a_bulk_file_is_unpacked_split_at_commas_and_tabs_and_read_past_its_flags(tmp_path):
    body = [
        [f"A,{measure},{sex[0].upper()},Y{age},{geo}", ": ", f"{value} ep" if geo == "XX" else ": c"]
        for sex in SEXES
        for age, qx in zip(AGES, QX[sex], strict=True)
        for measure, value in (("PROBDEATH", qx), ("PROBSURV", 1 - qx))
        for geo in ("XX", "YY")
    ]
    path = tmp_path / "estat.tsv.gz"
    path.write_bytes(gzip.compress(bulk("freq,indic_de,sex,age,geo", body).encode()))
    table = life(path, columns={"qx": "value"}, where={"indic_de": "PROBDEATH", "geo": "XX", "year": 2019})
    assert_qx(table)
    assert noted(table, "figures-flagged", "'ep' in 8 rows")
    picked = {"qx": {"column": "value", "where": {"indic_de": "PROBDEATH"}}}
    assert_qx(life(path, columns=picked, where={"geo": "XX", "year": 2019}))
    with pytest.raises(InputError, match=r'"indic_de" = .*PROBDEATH'):
        life(path)


def test_a_bulk_life_tables_open_band_moves_between_years(tmp_path):
    body = [["M,Y84", 0.1, 0.09], ["M,Y85", ":", 0.11], ["M,Y_GE85", 1, ": "], ["M,Y_GE86", ": ", 1]]
    table = life(save(tmp_path, bulk("sex,age", body), "life.tsv"), columns={"qx": "value"})
    assert rows(table, "year", "age", "age_end") == [
        *((2018, 84, 84), (2018, 85, INF)),
        *((2019, 84, 84), (2019, 85, 85), (2019, 86, INF)),
    ]


def test_a_bulk_population_has_a_total_an_open_age_and_nobody_of_unknown_age(tmp_path):
    body = [
        [f"A,NR,{age},{sex[0].upper()},XX", f"{n} b", f"{n} "]
        for sex, counts in PEOPLE.items()
        for age, n in [("TOTAL", sum(counts)), ("UNK", 0), *zip([*CODES[:3], "Y_OPEN"], counts, strict=True)]
    ]
    text = bulk("freq,unit,age,sex,geo", body)
    assert_people(population(save(tmp_path, text, "pjan.tsv"), where={"year": 2019}))
    with pytest.raises(InputError, match=r'omit = { age = "UNK" }'):
        population(save(tmp_path, text.replace("\t0 \n", "\t9 \n"), "pjan.tsv"), where={"year": 2019})


def test_bulk_per_cents_by_level_have_overlapping_bands_to_choose_among(tmp_path):
    shares = {"Y16-44": (8, 2), "Y16-64": (14, 4), "Y45-64": (20, 6), "Y_GE16": (18, 7), "Y_GE65": (33, 17)}
    body = [
        [f"A,PC,{level},{age},F,XX", ": ", f"{value} u"]
        for age, (some, severe) in shares.items()
        for level, value in (("MOD", some), ("SEV", severe), ("SM_SEV", some + severe), ("NONE", 100 - some - severe))
    ]
    path = save(tmp_path, bulk("freq,unit,lev_limit,age,sex,geo", body), "silc.tsv")
    sizes = save(tmp_path, "age,total\n16-44,1000\n45-64,500\n65+,200\n")
    where = {"year": 2019, "age": ["16-44", "45-64", "65+"]}
    columns = {"prevalence": {"column": "value", "scale": 0.01, "where": {"lev_limit": ["MOD", "SEV"]}}}
    found = read([path, sizes], columns=columns, where=where)
    assert found.frame["cases"].tolist() == pytest.approx([100, 130, 100])
    columns = {"level": "lev_limit", "prevalence": {"column": "value", "scale": 0.01}}
    source = Source(file=[path, sizes], columns=columns, where=where, omit={"level": "SM_SEV"})
    levels = read_levels(source, ["NONE", "MOD", "SEV"], []).frame
    assert levels["count"][levels["level"] == "SEV"].tolist() == pytest.approx([20, 30, 34])


@pytest.mark.parametrize("form", ["codes", "labels", "both", "two columns"])
def test_sdmx_csv_has_codes_or_labels_or_both(tmp_path, form):
    def written(code, label):
        return {"codes": code, "labels": label, "both": f"{code}:{label}", "two columns": f"{code},{label}"}[form]

    names = "sex,Sex,age,Age class" if form == "two columns" else "sex,age"
    body = [
        ["ESTAT:DEMO(1.0)", "01/02/24 23:00:00", written(sex[0].upper(), f"{sex.title()}s"), written(*age), 2019, n, ""]
        for sex in SEXES
        for *age, n in zip(CODES, WORDS, PEOPLE[sex], strict=True)
    ]
    path = save(tmp_path, lines(f"DATAFLOW,LAST UPDATE,{names},TIME_PERIOD,OBS_VALUE,OBS_FLAG", *body))
    table = population(path, columns={"population": "OBS_VALUE"}, where={"year": 2019, "age": "0+"})
    assert_people(table)
    with pytest.raises(InputError, match=r'columns = { population = "OBS_VALUE" }'):
        population(path)


def test_a_data_browsers_workbook_has_a_sheet_for_each_sex_and_a_column_of_flags_after_each_year(tmp_path):
    def sheet(sex):
        return [
            ["Data extracted on 01/02/2024 10:00:00 from [ESTAT]"],
            ["Dataset: ", "Population on 1 January by age group and sex [demo]"],
            [],
            ["Time frequency", None, "Annual"],
            ["Sex", None, f"{sex.title()}s" if sex in SEXES else "Total"],
            ["Geopolitical entity (reporting)", None, "Utopia"],
            [],
            ["TIME", "2018", None, "2019", None],
            ["AGE (Labels)"],
            ["Total", ":", None, sum(PEOPLE[sex]), "p"],
            *([age, ":", None, n, "p"] for age, n in zip(WORDS, PEOPLE[sex], strict=True)),
            [],
            ["Special value"],
            [":", "not available"],
            ["Available flags:"],
            ["p", "provisional"],
        ]

    sheets = {f"Sheet {at}": sheet(sex) for at, sex in enumerate(["total", *SEXES], 1)}
    path = workbook(tmp_path, {"Summary": [["Contents"], ["Sheet 1", "Annual"]], **sheets})
    assert_people(population(path, sheet={"male": "Sheet 2", "female": "Sheet 3"}, where={"year": 2019}))
    assert_people(population(path, where={"year": 2019}))
    with pytest.raises(InputError, match=r"is listed as male, but the title says female"):
        population(path, sheet={"male": "Sheet 3", "female": "Sheet 2"})


def prospects(title, names, body):
    above = [["United Nations"], ["Population Division"], [], [f"File POP/02: {title}"], ["Estimates, 1950 - 2023"]]
    return [
        *above,
        ["© 2024, made available under a licence"],
        [],
        [None] * 5 + [title],
        ["Index", "Variant", "Region, subregion, country or area *", "Notes", "Year", *names],
        [1, "Estimates", "Development groups", "a", None, *["..."] * len(names)],
        *([at, "Estimates", place, None, *row] for place in ("World", "Utopia") for at, row in enumerate(body, 2)),
    ]


def test_a_workbook_for_each_sex_has_ages_across_and_people_in_thousands(tmp_path):
    files = {}
    for sex in SEXES:
        title = f"{sex.title()} population by five-year age group (thousands)"
        grid = prospects(title, SHORT, [[2019, *PEOPLE[sex]], [2020, *PEOPLE["total"]]])
        sheets = {"Estimates": grid, "Medium variant": grid, "NOTES": [["Notes"], ["(a) A group"]]}
        files[sex] = workbook(tmp_path, sheets, f"POP_{sex}.xlsx")
    keys = {"sheet": "Estimates", "where": {"Region, subregion, country or area *": "Utopia", "year": 2019}}
    columns = {"population": {"column": "value", "scale": 1000}}
    assert_people(population(files, columns=columns, **keys), unit=1000)
    assert_people(population(list(files.values()), columns=columns, **keys), unit=1000)
    assert "'thousands'" in warned(population(files, **keys), "unit-not-applied")[0]


def test_a_life_tables_symbols_are_found_at_the_end_of_long_headings(tmp_path):
    names = ["Age (x)", "Age interval (n)", "Central death rate m(x,n)", "Probability of dying q(x,n)"]
    names += ["Number of survivors l(x)", "Number of person-years lived L(x,n)", "Survival ratio S(x,n)"]
    body = [[2019, 0, 1, 0.01005, 0.01, 100000, 99500, 0.99], [2019, 1, 4, 0.00505, 0.02, 99000, 392040, 0.9]]
    body += [[2019, 5, -1, 0.02, 1, 97020, 4851000, "..."]]
    path = workbook(tmp_path, {"Estimates": prospects("Abridged life table, for females", names, body)})
    table = life(path, where={"Region, subregion, country or area *": "Utopia"})
    assert rows(table, "sex", "age", "age_end", "qx", "lx", "Lx")[1:] == [
        ("female", 1, 4, 0.02, 99000, 392040),
        ("female", 5, INF, 1, 97020, 4851000),
    ]


def test_a_zipped_csv_has_the_sexes_in_its_column_names_and_the_year_as_time(tmp_path):
    body = [
        ["Utopia", "Medium", year, year + 0.5, SHORT[at], BANDS[at][0], 5, *(counts[at] for counts in PEOPLE.values())]
        for year in (2019, 2020)
        for at in range(4)
    ]
    text = lines("Location,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal", *body)
    with zipfile.ZipFile(tmp_path / "wpp.zip", "w") as archive:
        archive.writestr("wpp.csv", text)
    assert_people(population(tmp_path / "wpp.zip", where={"year": 2019}))
    assert set(population(tmp_path / "wpp.zip").frame["year"]) == {2019, 2020}
    scaled = {"population": {"column": "Pop", "scale": 1000}}
    assert_people(population(tmp_path / "wpp.zip", columns=scaled, where={"year": 2019}), unit=1000)


def test_a_file_of_rates_for_each_sex_has_periods_across(tmp_path):
    files = {}
    for sex in SEXES:
        body = [[900, '"Utopia"', age, 0.5, rate] for age, rate in zip(AGES, QX[sex], strict=True)]
        text = lines(['"country_code"', '"name"', '"age"', '"2010-2015"', '"2015-2020"'], *body, by="\t")
        files[sex] = save(tmp_path, text, f"mx{sex[0].upper()}.txt")
    table = life(files, columns={"mx": "value"}, where={"name": "Utopia", "year": "2015-2020"})
    assert table.frame["mx"].tolist() == [*QX["male"], *QX["female"]]


def test_rows_named_for_a_life_tables_columns_under_years_and_sexes(tmp_path):
    ages = ("&lt;1 year", "1-4  years", "5+ years")
    named = {
        "nMx - age-specific death rate between ages x and x+n": (0.01005, 0.00505, 0.02),
        "nqx - probability of dying between ages x and x+n": (0.01, 0.02, 1),
        "lx - number of people left alive at age x": (100000, 99000, 97020),
        "ndx - number of people dying between ages x and x+n": (1000, 1980, 97020),
        "nLx - person-years lived between ages x and x+n": (99500, 392040, 4851000),
    }
    body = [
        [name, age, *[value] * 4] for name, values in named.items() for age, value in zip(ages, values, strict=True)
    ]
    path = save(tmp_path, lines(",,2019,2019,2015,2015", "Indicator,Age Group, Male, Female, Male, Female", *body))
    table = life(path, where={"year": 2019, "sex": "female"})
    assert rows(table, "age", "age_end", "qx", "lx", "Lx")[:2] == [
        (0, 0, 0.01, 1e5, 99500),
        (1, 4, 0.02, 99000, 392040),
    ]
    long = [[name, 2019, "Sex", "Female", age, value, value] for name, age, value, *_ in body]
    path = save(tmp_path, lines("Indicator,Period,Dim1 type,Dim1,Dim2,FactValueNumeric,Value", *long))
    columns = {"sex": "Dim1", "age": "Dim2"}
    assert rows(life(path, columns=columns), "qx", "lx", "Lx") == rows(table, "qx", "lx", "Lx")


def test_columns_that_are_only_numbered_are_not_taken_for_ages(tmp_path):
    body = [[4308, 2019, code, sum(PEOPLE[sex]), *PEOPLE[sex]] for code, sex in enumerate(SEXES, 1)]
    path = save(tmp_path, lines("Country,Year,Sex,Pop1,Pop2,Pop3,Pop4,Pop5", *body))
    with pytest.raises(InputError, match=r"numbered from 1.*recode"):
        population(path)
    recode = {"age": {"1": "total", **dict(zip("2345", SHORT, strict=True))}}
    assert_people(population(path, recode=recode))


def test_events_and_exposures_come_in_a_file_each_with_ages_across(tmp_path):
    files = {
        name: save(tmp_path, lines(["Sex", "All ages", *SHORT], *([sex, sum(n[sex]), *n[sex]] for sex in SEXES)), file)
        for name, n, file in (("events", LIMITED, "a.csv"), ("exposure", PEOPLE, "b.csv"))
    }
    table = read_events(Source(file=files), "onset")
    assert sorted(rows(table, "sex", "age", "events", "exposure"))[-1] == ("male", 15, 820, 4100)
    assert len(table.frame) == 8 and not warned(table)


def test_an_open_age_follows_the_last_single_age_that_a_country_gives(tmp_path):
    body = [["F,Y84", 9, 8], ["F,Y85", 7, ": "], ["F,Y_OPEN", 30, 40]]
    path = save(tmp_path, bulk("sex,age", body), "pjan.tsv")
    table = population(path, where={"year": 2019}, omit={"population": ":"})
    assert rows(table, "age", "age_end", "population") == [(84, 84, 8), (85, INF, 40)]
