"""A table checks its own reading, and `check` shows it."""

import pandas as pd
import pytest

import bayesdis as bd
from bayesdis import InputError
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.counts import read_events
from bayesdis.studies.core.key_figures import key_figures
from tests.inputs.publishers import life, population, warned
from tests.inputs.reading import read, rows, save

SURVEY = pd.DataFrame(
    {
        "age": ["60-69", "70-79", "80+"],
        "Limited": [120, 310, 250],
        "Not limited": [1380, 940, 210],
        "Asked": [1500, 1250, 460],
        "Invited": [2400, 2100, 990],
    }
)
ANSWERS = SURVEY.assign(Severely=[20, 110, 150], Somewhat=[100, 200, 100]).rename(columns={"Asked": "Total"})


@pytest.mark.parametrize(
    "unused",
    [
        {"%": [8.0, 24.8, 54.3]},
        {"Per cent limited": ["8%", "25%", "54%"]},
        {"Rate per 1,000": [80, 248, 543]},
        {"Prevalence": ["0,08", "0,25", "0,54"]},
    ],
)
def test_a_per_cent_beside_its_counts_shows_a_wrong_denominator(unused):
    table = SURVEY.assign(**unused)
    assert not warned(read(table, columns={"cases": "Limited", "total": "Asked"}))
    (warning,) = warned(read(table, columns={"cases": "Limited", "total": "Invited"}), "share-column-disagrees")
    for named in (f"'{next(iter(unused))}'", "'Limited' / 'Invited'", "3 of 3 rows"):
        assert named in warning


@pytest.mark.parametrize("unused", [{"Response rate": [62, 60, 46]}, {"%": [17.6, 45.6, 36.8]}, {"%": [92, 75, 46]}])
def test_a_per_cent_of_something_else_brings_no_warning(unused):
    assert not warned(read(SURVEY.assign(**unused), columns={"cases": "Limited", "total": "Asked"}))


def test_the_rest_taken_for_the_total_is_shown_by_their_sum():
    (warning,) = warned(
        read(SURVEY.iloc[:2], columns={"cases": "Limited", "total": "Not limited"}), "total-is-non-cases"
    )
    assert 'columns = { total = "Asked" }' in warning


def test_the_rest_taken_for_the_total_is_shown_by_its_name():
    table = ANSWERS.iloc[:2].drop(columns="Total").rename(columns={"Not limited": "Fine"})
    long = table.melt("age", ["Severely", "Somewhat", "Fine"], "answer", "n")
    cases = {"column": "n", "where": {"answer": ["Severely", "Somewhat"]}}
    assert "'Fine'" in warned(read(long, columns={"cases": cases, "total": "n"}), "total-is-non-cases")[0]
    assert not warned(read(long.replace("Fine", "Base"), columns={"cases": cases, "total": "n"}))
    named = SURVEY.iloc[:2, :3]
    assert warned(read(named, columns={"cases": "Limited", "total": "Not limited"}), "total-is-non-cases")


def test_a_misspelt_answer_is_not_taken_for_a_row_of_zero():
    long = ANSWERS.melt("age", ["Severely", "Somewhat", "Total"], "answer", "n")
    picks = {"cases": ["Severely", "Somewhat"], "total": "Total"}
    columns = {name: {"column": "n", "where": {"answer": answers}} for name, answers in picks.items()}
    assert not warned(read(long.iloc[1:], columns=columns))
    long.loc[0, "answer"] = "Severly"
    assert "'Severly'" in warned(read(long, columns=columns), "answers-incomplete")[0]


def test_a_rate_beside_its_events_shows_exposure_in_months():
    table = pd.DataFrame({"age": [60, 61, 62], "events": [3, 9, 14], "exposure": [600, 900, 700], "rate": [5, 10, 20]})
    assert not warned(read_events(Source(file=table), "onset"))
    in_months = read_events(Source(file=table.assign(exposure=[7200, 10800, 8400])), "onset")
    assert "'rate'" in warned(in_months, "share-column-disagrees")[0]


@pytest.mark.parametrize("long", [False, True])
def test_an_answer_left_off_the_list_is_shown_by_the_tables_total(long):
    table = ANSWERS.melt("age", ["Severely", "Somewhat", "Not limited", "Total"], "answer", "n") if long else ANSWERS

    def summed(*answers):
        lists = {"cases": ["Severely", "Somewhat"], "total": list(answers)}
        return read(
            table, columns={k: {"column": "n", "where": {"answer": v}} if long else v for k, v in lists.items()}
        )

    whole = summed("Severely", "Somewhat", "Not limited")
    assert rows(whole, "cases", "total") == [(120, 1500), (310, 1250), (250, 460)] and not warned(whole)
    assert "2,810, against 3,210" in warned(summed("Severely", "Not limited"), "answers-differ-from-total")[0]


def test_totals_over_ages_and_sexes_check_their_parts(tmp_path):
    text = "age,male,female,total\n0-64,400,390,790\n65+,80,130,210\nAll ages,480,520,1000\n"
    assert not warned(population(save(tmp_path, text)))
    short = population(save(tmp_path, text.replace("65+,80,130,210\n", "")))
    assert "2,000" in warned(short, "ages-differ-from-total")[0]
    mistyped = population(save(tmp_path, text.replace("790", "79")))
    assert "79 in row 2" in warned(mistyped, "sexes-differ-from-total")[0]


def test_a_life_tables_own_deaths_need_not_add_up_over_the_sexes():
    qx = {"male": 0.02, "female": 0.01, "total": 0.015}
    table = pd.DataFrame([(sex, 60, q, 100_000, 100_000 * q) for sex, q in qx.items()])
    assert not warned(life(table.set_axis(["sex", "age", "qx", "lx", "deaths"], axis=1)))


def test_check_shows_the_columns_taken_and_figures_to_recognise():
    lives = pd.DataFrame({"Age group": ["60-64", "65+"], "mx": [0.0, 0.05]})
    survey = {"file": SURVEY, "columns": {"cases": "Limited", "total": "Asked"}}
    text = " ".join(bd.check({"kind": "sullivan", "prevalence": survey, "life_table": lives}).split())
    assert "columns taken: age; cases from 'Limited'; total from 'Asked'" in text
    assert "crude prevalence 21.2%, from 8.0% at 60-69 to 54.3% at 80+" in text  # 680 / 3,210
    assert "life expectancy 25.00 years at age 60 and 20.00 years at age 65" in text


def test_key_figures_of_people_panels_and_rates():
    people = pd.DataFrame({"age": [60, 60, 70, 70], "cases": [1, 0, 1, 0], "weight": [1, 3, 10, 6]})
    assert key_figures(read(people).frame, [])[0].startswith("crude prevalence 55.0%")
    published = pd.DataFrame({"age": ["60-69", "70+"], "prevalence": [0.1, 0.3], "total": 500})
    assert key_figures(read(published).frame, []) == ["prevalence from 10.0% at 60-69 to 30.0% at 70+"]
    visits = pd.DataFrame({"id": list("aabb"), "age": [60, 64, 70, 76], "state": ["well", "dead", "well", "well"]})
    assert key_figures(visits, [], ["well", "dead"]) == [
        "2 people, 4 visits and 10 person-years; 1 end as dead, or 100 per 1,000"
    ]
    events = pd.DataFrame({"sex": ["male"] * 2, "events": [1, 2], "exposure": [100, 50]})
    assert key_figures(events, []) == ["male: 20 events per 1,000 person-years"]
    short = life(pd.DataFrame({"age": [30, 31], "qx": [0.001, 0.002]})).frame
    assert key_figures(short, []) == ["qx is 0.001 at age 30"]


def test_events_and_their_rate_give_the_exposure():
    table = pd.DataFrame({"age": [60, 61], "events": [10, 30], "Per 1,000": [12.5, 20.0]})
    with pytest.raises(InputError, match=r'columns = { rate = "\.\.\." }'):
        read_events(Source(file=table), "onset")
    source = Source(file=table, columns={"rate": {"column": "Per 1,000", "scale": 0.001}})
    assert read_events(source, "onset").frame["exposure"].tolist() == pytest.approx([800, 1500])
