"""The layouts of censuses and surveys, with invented figures."""

import pytest

from bayesdis import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.levels import read_levels
from tests.inputs.publishers import (
    LIMITED,
    PEOPLE,
    SEXES,
    SHORT,
    assert_limited,
    assert_people,
    lines,
    population,
)
from tests.inputs.reading import read, rows, save

AGED = ("Aged 4 years and under", "Aged 5 to 9 years", "Aged 10 to 14 years", "Aged 15 years and over")
YEARS = ("Under 5 years", "5 to 9 years", "10 to 14 years", "15 years and over")


def answers(sex, at):
    lot = LIMITED[sex][at] // 3
    return {"A lot": lot, "A little": LIMITED[sex][at] - lot, "Not limited": PEOPLE[sex][at] - LIMITED[sex][at]}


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


def test_a_count_and_a_per_cent_stand_under_each_sex(tmp_path):
    body = [
        [YEARS[at], *(cell for sex in SEXES for cell in (LIMITED[sex][at], 100 * LIMITED[sex][at] / PEOPLE[sex][at]))]
        for at in range(4)
    ]
    path = save(tmp_path, lines("Age group,Males,,Females,", ",Number,%,Number,%", *body))
    assert_limited(read(path, ["sex"], columns={"cases": "Number", "prevalence": "%"}))


def test_counts_and_per_cents_are_rows_of_one_column_beside_their_totals(tmp_path):
    body = [
        [sex, age, town, unit, value]
        for town in ("State", "Capital")
        for sex in SEXES
        for age, cases, total in [
            ("All ages", sum(LIMITED[sex]), sum(PEOPLE[sex])),
            *zip(YEARS, LIMITED[sex], PEOPLE[sex], strict=True),
        ]
        for unit, value in (("Number", cases), ("%", 100 * cases / total))
    ]
    path = save(tmp_path, lines("Sex,Age Group,Town,UNIT,VALUE", *body))
    columns = {
        "cases": {"column": "VALUE", "where": {"UNIT": "Number"}},
        "prevalence": {"column": "VALUE", "where": {"UNIT": "%"}, "scale": 0.01},
    }
    assert_limited(read(path, ["sex"], columns=columns, where={"Town": "State"}))


def test_two_downloads_have_their_figures_under_the_same_name(tmp_path):
    files = {}
    for name, counts in (("cases", LIMITED), ("total", PEOPLE)):
        body = [[name, sex, *row] for sex in SEXES for row in zip(YEARS, counts[sex], strict=True)]
        files[name] = save(tmp_path, lines("Statistic,Sex,Age Group,VALUE", *body), f"{name[0]}.csv")
    columns = dict.fromkeys(files, "VALUE")
    assert_limited(read(files, ["sex"]))
    assert_limited(read(files, ["sex"], columns=columns))
    with pytest.raises(InputError, match="takes cases and total from the same cells"):
        read(list(files.values()), ["sex"], columns=columns)


def test_a_sex_is_written_once_beside_its_rows(tmp_path):
    body = [
        [sex.title() if at == 0 else "", YEARS[at], LIMITED[sex][at], PEOPLE[sex][at]]
        for sex in SEXES
        for at in range(4)
    ]
    assert_limited(read(save(tmp_path, lines(",,cases,total", *body)), ["sex"]))


def test_measures_and_sexes_run_down_while_ages_run_across(tmp_path):
    body = [line for sex in SEXES for line in (f"{sex.title()}s", ["Limited", *LIMITED[sex]], ["Base", *PEOPLE[sex]])]
    path = save(tmp_path, lines("Table 2: Limiting illness, by age and sex", ["", *SHORT], *body))
    columns = {
        name: {"column": "value", "where": {"label": row}} for name, row in (("cases", "Limited"), ("total", "Base"))
    }
    assert_limited(read(path, ["sex"], columns=columns))
    assert_limited(read(path, ["sex"], columns={"cases": "Limited", "total": "Base"}))
