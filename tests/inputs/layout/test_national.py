"""The layouts of national statistical offices, with invented figures."""

import pytest

from bayesdis import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.levels import read_levels
from bayesdis.inputs.tables.rates import read_rates
from tests.inputs.publishers import (
    AGES,
    BANDS,
    LIMITED,
    PEOPLE,
    QX,
    SEXES,
    assert_limited,
    assert_people,
    assert_qx,
    life,
    lines,
    population,
)
from tests.inputs.reading import noted, read, rows, save, workbook

SHORT = ("0-4", "5-9", "10-14", "15+")
AGED = ("Aged 4 years and under", "Aged 5 to 9 years", "Aged 10 to 14 years", "Aged 15 years and over")
ANS = ("0 à 4 ans", "5 à 9 ans", "10 à 14 ans", "15 ans et plus")
YEARS = ("Under 5 years", "5 to 9 years", "10 to 14 years", "15 years and over")


def answers(sex, at):
    lot = LIMITED[sex][at] // 3
    return {"A lot": lot, "A little": LIMITED[sex][at] - lot, "Not limited": PEOPLE[sex][at] - LIMITED[sex][at]}


def test_estimates_by_area_have_ages_across_and_a_sheet_for_each_sex(tmp_path):
    def sheet(sex, whom):
        return [
            [f"MYE2: {whom} by age for local authorities, mid-2022"],
            ["This worksheet contains one table."],
            ["Code", "Name", "Geography", "All ages", *SHORT],
            ["K1", "UTOPIA", "Country", sum(PEOPLE[sex]), *PEOPLE[sex]],
            ["E1", "North", "Region", 10, 1, 2, 3, 4],
        ]

    sheets = {
        f"MYE2 - {whom}": sheet(sex, whom) for sex, whom in zip(PEOPLE, ["Males", "Females", "Persons"], strict=True)
    }
    others = {
        "Contents": [["Contents"], ["MYE2", "By age"]],
        "MYE4": [["Code", "Name", "Mid-2022", "Mid-2021"], ["K1", "U", 9, 8]],
    }
    path = workbook(tmp_path, others | sheets)
    assert_people(population(path, where={"Name": "Utopia"}))
    with pytest.raises(InputError, match=r"They differ in .*Name.*choose with `where`"):
        population(path)


def test_a_census_table_has_a_row_for_each_answer_and_a_code_beside_each_label(tmp_path):
    body = [
        ["K04", at + 1, AGED[at], code, sex.title(), number, answer, n]
        for code, sex in enumerate(["female", "male"], 1)
        for at in range(4)
        for number, (answer, n) in enumerate({"Does not apply": 0, **answers(sex, at)}.items())
    ]
    names = (f"{name} (4 categories){code}" for name in ("Age", "Sex", "Disability") for code in (" Code", ""))
    path = save(tmp_path, lines(["Countries Code", *names, "Observation"], *body))
    cases = {"column": "Observation", "where": {"Disability (4 categories)": ["A lot", "A little"]}}
    total = {"column": "Observation", "where": {"Disability (4 categories)": list(answers("male", 0))}}
    assert_limited(read(path, ["sex"], columns={"cases": cases, "total": total}))
    columns = {"level": "Disability (4 categories)", "count": "Observation"}
    source = Source(file=path, columns=columns, omit={"level": "Does not apply"})
    assert read_levels(source, ["Not limited", "A little", "A lot"], ["sex"]).frame["count"].sum() == sum(
        PEOPLE["total"]
    )


def test_a_census_table_has_a_column_for_each_answer_and_a_block_for_each_sex(tmp_path):
    def block(sex):
        body = [[AGED[at], PEOPLE[sex][at], *answers(sex, at).values()] for at in range(4)]
        top = ["All categories: Age", *(sum(row[at] for row in body) for at in range(1, 5))]
        names = ["Age", "All categories: Disability", *answers(sex, 0)]
        return [
            "LC3 - Disability by sex by age",
            "",
            "date       :,2011",
            f"sex        :,{sex.title()}s",
            "",
            names,
            top,
            *body,
            "",
            "Some records were swapped.",
            "",
        ]

    path = save(tmp_path, lines(*block("male"), *block("female")))
    assert_limited(read(path, ["sex"], columns={"cases": ["A lot", "A little"], "total": "All categories: Disability"}))
    levels = ["Not limited", "A little", "A lot"]
    found = read_levels(Source(file=path, columns={"level": levels, "count": "value"}), levels, ["sex"])
    assert sorted(rows(found, "sex", "age", "level", "count"))[-3:] == [
        ("male", 15, *one) for one in sorted(answers("male", 3).items())
    ]
    with pytest.raises(InputError, match=r'columns = { level = \["'):
        read_levels(Source(file=path), levels, ["sex"])
    with pytest.raises(InputError, match=r'columns = { count = "value" }'):
        read_levels(Source(file=path, columns={"level": levels}), levels, ["sex"])


def test_a_bulk_census_file_names_sex_age_and_answer_in_each_heading(tmp_path):
    cells = {
        f"Sex: {sex.title()}s; Age: {AGED[at]}; Disability: {answer}; measures: Value": n
        for sex in SEXES
        for at in range(4)
        for answer, n in {"All": PEOPLE[sex][at], **answers(sex, at)}.items()
    }
    path = save(tmp_path, lines(["date", "geography", *cells], [2011, "Utopia", *cells.values()]))
    cases = {"column": "value", "where": {"Disability": ["A lot", "A little"]}}
    assert_limited(
        read(path, ["sex"], columns={"cases": cases, "total": {"column": "value", "where": {"Disability": "All"}}})
    )


def test_blocks_for_persons_males_and_females_under_mid_years(tmp_path):
    grid = [["Table 11: estimates by sex and age"], ["Age", "Mid-2020", "Mid-2019"]]
    for sex, whom in (("total", "PERSONS"), ("male", "MALES"), ("female", "FEMALES")):
        grid += [[f"ALL {whom} (units)"], ["All Ages", sum(PEOPLE[sex]), 4]]
        grid += [*([age, n, 1] for age, n in zip(SHORT, PEOPLE[sex], strict=True)), []]
    assert_people(population(workbook(tmp_path, {"Table": grid}), where={"year": 2020}))


def test_projected_probabilities_have_a_sheet_for_each_sex_and_basis(tmp_path):
    def sheet(sex, basis):
        body = [[age, 1, round(qx * 1e5)] for age, qx in zip(AGES, QX[sex], strict=True)]
        return [
            [f"{basis.title()} mortality rates (qx) per 100,000, {sex}s"],
            ["Exact age (years)", "Year 2019", "Year 2020"],
            *body,
        ]

    path = workbook(
        tmp_path, {f"{sex}s {basis} qx": sheet(sex, basis) for sex in SEXES for basis in ("period", "cohort")}
    )
    keys = {"columns": {"qx": {"column": "value", "scale": 1e-5}}, "where": {"year": 2020}}
    assert_qx(life(path, sheet=["males period qx", "females period qx"], **keys))
    with pytest.raises(InputError, match=r"several sheets hold such a table"):
        life(path, **keys)


def test_a_french_life_table_has_the_sexes_over_its_columns(tmp_path):
    body = [
        [age, *(cell for sex in SEXES for cell in (90000 - age, round(QX[sex][at] * 1e5), 23.1))]
        for at, age in enumerate(AGES)
    ]
    grid = [
        ["TABLEAU 68 - TABLE DE MORTALITÉ DES ANNÉES 2017 - 2019"],
        ["Survivants S(x) à l'âge x"],
        ["Quotient de mortalité Q(x, x+1) pour 100 000 survivants à l'âge x"],
        [],
        ["Âge x", "Sexe masculin", None, None, "Sexe féminin"],
        [None, *["S(x)", "Q(x, x+1)", "E(x)"] * 2],
        *body,
        ["Champ : France métropolitaine"],
    ]
    assert_qx(
        life(workbook(tmp_path, {"T68": grid}), columns={"qx": {"column": "Q(x, x+1)", "scale": 1e-5}, "ex": False})
    )


def test_quotients_have_years_down_ages_across_and_a_sheet_for_each_sex(tmp_path):
    def sheet(sex):
        return [
            ["Tableau 69 - Quotients de mortalité pour 100 000 survivants"],
            ["Année", "Âge atteint dans l'année"],
            [None, *(f"{age} ans" for age in AGES)],
            [2018, 1, 1, 1, 1],
            ["2019 (p)", *(round(qx * 1e5) for qx in QX[sex])],
            ["(p) Données provisoires"],
        ]

    path = workbook(tmp_path, {"qmortH": sheet("male"), "qmortF": sheet("female")})
    columns = {"qx": {"column": "value", "scale": 1e-5}}
    assert_qx(life(path, sheet={"male": "qmortH", "female": "qmortF"}, columns=columns, where={"year": 2019}))
    with pytest.raises(InputError, match=r'sheet = { male = "'):
        life(path, columns=columns)


def test_a_pyramid_has_a_column_for_each_sex(tmp_path):
    body = [
        [2020 - BANDS[at][0], ANS[at], *(f"{n[at]:,}".replace(",", "\u202f") for n in PEOPLE.values())]
        for at in range(4)
    ]
    names = "Année de naissance;Âge révolu;Nombre d'hommes;Nombre de femmes;Ensemble"
    text = lines(
        "Population totale par sexe et âge au 1er janvier 2021",
        "",
        names,
        *body,
        ["", "Total", *map(sum, PEOPLE.values())],
        "Champ : France.",
        by=";",
    )
    assert_people(population(save(tmp_path, text)))


def test_regions_have_sexes_over_ages_and_a_sheet_for_each_year(tmp_path):
    def sheet(year):
        return [
            [f"Estimation de population au 1er janvier {year}, par région, sexe et âge quinquennal"],
            [],
            ["Régions", *(cell for sex in ("Hommes", "Femmes", "Ensemble") for cell in (sex, *[None] * 4))],
            [None, *[*ANS, "Total"] * 3],
            *(
                [region, *(n for counts in PEOPLE.values() for n in (*counts, sum(counts)))]
                for region in ("Nord", "Sud")
            ),
            ["Source : Insee"],
        ]

    path = workbook(tmp_path, {"À savoir": [["Avertissement"]], "2020": sheet(2020), "2019": sheet(2019)})
    assert_people(population(path, where={"Régions": "Sud", "year": 2019}))


def test_commutation_columns_are_no_part_of_the_life_table(tmp_path):
    files = {}
    for sex in SEXES:
        alive, body = 80000.0, []
        for age, qx in zip(AGES, QX[sex], strict=True):
            body.append([2019, age, qx, round(alive), round(alive * (1 - qx / 2)), round(alive / 1.023**age)])
            alive *= 1 - qx
        for at, row in enumerate(body):
            later = 300000 + sum(other[5] for other in body[at:])
            row += [9000, 0.61, later, round(later / row[5], 4), round(12 * later / row[5], 2)]
        title = [
            "United States life table functions at 2.3 percent interest",
            "based on historical probabilities",
            f"{sex.title()}s",
            ",,,,,,,o,,,..,..(12)",
        ]
        files[sex] = save(
            tmp_path, lines(*title, "Year,x,q(x),l(x),L(x),D(x),M(x),A(x),N(x),a(x),12a(x)", *body), f"{sex[0]}.csv"
        )
    for file in (files, list(files.values())):
        table = life(file)
        assert_qx(table)
        assert "ax" not in table.frame and table.frame["lx"].iloc[0] == 80000 > table.frame["Lx"].iloc[0]
        assert table.frame["mx"].max() < 0.02


def test_probabilities_have_bare_ages_across_and_serve_as_rates_too(tmp_path):
    files = {
        sex: save(
            tmp_path,
            lines("Death probabilities", ["Year", *AGES], [2018, *QX["male"]], [2019, *QX[sex]]),
            f"{sex[0]}.csv",
        )
        for sex in SEXES
    }
    keys = {"columns": {"qx": "value"}, "where": {"year": 2019}}
    assert_qx(life(files, **keys))
    assert read_rates(Source(file=files, **keys), "death").frame["rate"].iloc[0] == pytest.approx(0.011061, abs=1e-6)
    with pytest.raises(InputError, match=r'columns = { qx = "value" }'):
        life(files)


def test_a_web_pages_life_table_has_footnote_marks_on_its_headings(tmp_path):
    body = [
        [age, *(cell for sex in SEXES for cell in (QX[sex][at], f'"{90000 - age:,}"', 21.5))]
        for at, age in enumerate(AGES)
    ]
    text = lines(
        "Period Life Table, 2020",
        "Exact age,Male,,,Female,,",
        ["", *["Death probability a", "Number of lives b", "Life expectancy"] * 2],
        *body,
        "a Probability of dying within one year.",
    )
    assert_qx(life(save(tmp_path, text), columns={"qx": "Death probability a", "ex": False}))


def test_single_ages_written_as_intervals_under_a_title_that_names_the_sex(tmp_path):
    grid = [
        ["Table 3. Life table for females: Utopia, 2019"],
        [None, "Probability of dying between ages x and x + 1", "Number dying between ages x and x + 1"],
        ["Age (years)", "qx", "dx"],
        *([f"{age}–{age + 1}", qx, 700] for age, qx in zip(AGES, QX["female"], strict=True)),
        ["SOURCE: National Center."],
    ]
    table = life(workbook(tmp_path, {"Table 3": grid}))
    assert_qx(table, ["female"])
    assert (table.frame["age_end"] == table.frame["age"]).all() and noted(table, "sex is taken from the title")
    assert "sex" not in life(workbook(tmp_path, {"Table 3": grid}), columns={"sex": False}).frame


def test_estimates_have_the_year_in_each_heading_and_codes_for_the_totals(tmp_path):
    body = [
        [code, age, 1, 2, n]
        for code, sex in enumerate(["total", *SEXES])
        for age, n in [*zip(SHORT, PEOPLE[sex], strict=True), (999, sum(PEOPLE[sex]))]
    ]
    path = save(tmp_path, lines("SEX,AGE,ESTIMATESBASE2020,POPESTIMATE2020,POPESTIMATE2021", *body))
    keys = {"recode": {"sex": {0: "total"}}, "omit": {"age": 999}}
    assert_people(population(path, columns={"population": "POPESTIMATE"}, where={"year": 2021}, **keys))
    assert_people(population(path, columns={"population": "POPESTIMATE2021"}, **keys))


def test_an_outline_has_sex_age_and_answer_in_one_column(tmp_path):
    def indented(depth, text, n):
        return ["\xa0" * 4 * depth + text, f'"{n:,}"', "±12"]

    body = [indented(0, "Total:", sum(PEOPLE["total"]))]
    for sex in SEXES:
        body.append(indented(1, f"{sex.title()}:", sum(PEOPLE[sex])))
        for age, cases, total in zip(YEARS, LIMITED[sex], PEOPLE[sex], strict=True):
            body += [indented(2, f"{age}:", total), indented(3, "With a disability", cases)]
            body += [indented(3, "No disability", total - cases)]
    path = save(tmp_path, lines("Label (Grouping),Utopia!!Estimate,Utopia!!Margin of Error", *body))
    cases = {"column": "Utopia!!Estimate", "where": {"label": "With a disability"}}
    total = {"column": "Utopia!!Estimate", "where": {"label": ["With a disability", "No disability"]}}
    assert_limited(read(path, ["sex"], columns={"cases": cases, "total": total}, decimal="."))


def test_headings_are_paths_under_a_row_of_codes(tmp_path):
    cells = {"Total:": sum(PEOPLE["total"])}
    for sex in SEXES:
        cells[f"Total:!!{sex.title()}:"] = sum(PEOPLE[sex])
        for age, cases, total in zip(YEARS, LIMITED[sex], PEOPLE[sex], strict=True):
            path = f"Total:!!{sex.title()}:!!{age}:"
            cells |= {path: total, f"{path}!!With a disability": cases, f"{path}!!No disability": total - cases}
    codes = [f"B18_{at:03}{letter}" for at in range(len(cells)) for letter in "EM"]
    names = [f"{kind}!!{path}" for path in cells for kind in ("Estimate", "Margin of Error")]
    body = [cell for n in cells.values() for cell in (n, 12)]
    file = save(tmp_path, lines(["GEO_ID", *codes, ""], ["Geography", *names, ""], ["US01", *body, ""]))
    picks = {"cases": "With a disability", "total": "Total"}
    columns = {name: {"column": "Estimate", "where": {"label": label}} for name, label in picks.items()}
    assert_limited(read(file, ["sex"], columns=columns))


def test_a_long_life_table_names_its_elements_in_a_column(tmp_path):
    body = [
        ["2017/2019", "Utopia", f"{age} years", f"{sex.title()}s", element, value]
        for sex in SEXES
        for age, qx in zip(AGES, QX[sex], strict=True)
        for element, value in (
            ("Death probability between age x and x+1 (qx)", qx),
            ("Margin of error of the death probability (m.e.(qx))", 0.0002),
        )
    ]
    assert_qx(life(save(tmp_path, lines("REF_DATE,GEO,Age group,Sex,Element,VALUE", *body))))


def test_headings_in_another_language_are_recoded_and_a_repeated_age_is_read_once(tmp_path):
    grid = [[None, "Miehet", None, "Naiset"], ["x", "q(x)", "d(x)", "q(x)", "d(x)", "x"]]
    grid += [[age, QX["male"][at], 9, QX["female"][at], 5, age] for at, age in enumerate(AGES)]
    path = workbook(tmp_path, {"Taulu": grid})
    with pytest.raises(InputError, match=r'recode = { sex = { "Miehet" = "male", "Naiset" = "female" } }'):
        life(path)
    assert_qx(life(path, recode={"sex": {"Miehet": "male", "Naiset": "female"}}))


def test_panels_for_print_each_have_both_sexes(tmp_path):
    body = [
        [cell for at in (first, first + 2) for cell in (AGES[at], QX["male"][at], QX["female"][at], "")]
        for first in (0, 1)
    ]
    path = save(tmp_path, lines("Age,Males,Females,,Age,Males,Females,", *body))
    assert_qx(life(path, columns={"qx": "value"}))
    spanned = lines(",Males,Females,,,Males,Females,", "Age,qx,qx,,Age,qx,qx,", *body)
    assert_qx(life(save(tmp_path, spanned)))


def test_a_count_and_a_per_cent_stand_under_each_sex(tmp_path):
    body = [
        [YEARS[at], *(cell for sex in SEXES for cell in (LIMITED[sex][at], 100 * LIMITED[sex][at] / PEOPLE[sex][at]))]
        for at in range(4)
    ]
    path = save(tmp_path, lines("Age group,Males,,Females,", ",Number,%,Number,%", *body))
    assert_limited(read(path, ["sex"], columns={"cases": "Number", "prevalence": "%"}))


def test_a_sex_is_written_once_beside_its_rows(tmp_path):
    body = [[sex.title() * (at == 0), YEARS[at], LIMITED[sex][at], PEOPLE[sex][at]] for sex in SEXES for at in range(4)]
    assert_limited(read(save(tmp_path, lines(",,cases,total", *body)), ["sex"]))


def test_measures_and_sexes_run_down_while_ages_run_across(tmp_path):
    body = [line for sex in SEXES for line in (f"{sex.title()}s", ["Limited", *LIMITED[sex]], ["Base", *PEOPLE[sex]])]
    path = save(tmp_path, lines("Table 2: Limiting illness, by age and sex", ["", *SHORT], *body))
    columns = {
        name: {"column": "value", "where": {"label": row}} for name, row in (("cases", "Limited"), ("total", "Base"))
    }
    assert_limited(read(path, ["sex"], columns=columns))
    assert_limited(read(path, ["sex"], columns={"cases": "Limited", "total": "Base"}))
