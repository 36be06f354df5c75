"""National offices' life tables and populations, with invented figures."""

import pytest

from bayesdis import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.rates import read_rates
from tests.inputs.publishers import (
    AGES,
    BANDS,
    PEOPLE,
    QX,
    SEXES,
    SHORT,
    assert_people,
    assert_qx,
    life,
    lines,
    population,
)
from tests.inputs.reading import noted, save, workbook

ANS = ("0 à 4 ans", "5 à 9 ans", "10 à 14 ans", "15 ans et plus")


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
    assert (table.frame["age_end"] == table.frame["age"]).all()
    assert noted(table, "layout-interpreted", "sex")
    assert "sex" not in life(workbook(tmp_path, {"Table 3": grid}), columns={"sex": False}).frame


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
