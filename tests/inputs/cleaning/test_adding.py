"""`add_over` adds counts once each, and refuses what cannot be added."""

import pandas as pd
import pytest

from bayesdis.errors import InputError
from bayesdis.inputs.cleaning.adding import deaths_by_cause
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.counts import read_events, read_proportions
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.inputs.tables.population import read_population
from tests.findings import codes

BANDS = {"60-69": 1, "70-79": 3, "80+": 9}
CAUSES = {"heart": 20, "cancer": 11}


def deaths(years=(2020, 2021), causes=CAUSES):
    rows = [
        (year, cause, age, count * risk + year - 2020, 5000 - 100 * risk)
        for year in years
        for cause, count in causes.items()
        for age, risk in BANDS.items()
    ]
    return pd.DataFrame(rows, columns=["year", "cause", "age", "deaths", "exposure"])


def read(frame, over=("year", "cause"), **keys):
    return read_life_table(Source(file=frame, add_over=list(over), **keys), banded=True)


def test_exposure_is_added_over_years_and_counts_once_over_causes():
    table = read(deaths())
    assert table.frame["deaths"].tolist() == [64, 188, 560]
    assert table.frame["exposure"].tolist() == [9800, 9400, 8200]
    assert table.frame["mx"].tolist() == pytest.approx([64 / 9800, 188 / 9400, 560 / 8200])
    assert deaths_by_cause(table.frame).to_dict("list") == {"heart": [41, 121, 361], "cancer": [23, 67, 199]}
    assert "year" not in table.frame and not codes(table.notes)


def test_an_exposure_from_another_file_serves_every_cause():
    people = deaths().query("cause == 'heart'").drop(columns=["cause", "deaths"])
    table = read([deaths().drop(columns="exposure"), people])
    assert table.frame["exposure"].tolist() == [9800, 9400, 8200]


def test_a_cause_with_no_row_has_no_deaths():
    table = read(deaths().drop(index=3))
    assert table.frame["exposure"][0] == 9800 and table.frame["deaths"][0] == 53
    assert not codes(table.notes)


def test_a_year_that_lacks_an_age_is_warned_of():
    assert codes(read(deaths().drop(index=[0, 3])).notes) == {"added-rows-incomplete"}


@pytest.mark.parametrize("name", ["All causes", "A00-Y89"])
def test_a_total_beside_its_parts_is_not_added_to_them(name):
    parts = deaths()
    whole = parts.groupby(["year", "age", "exposure"], as_index=False)["deaths"].sum().assign(cause=name)
    assert read(pd.concat([parts, whole])).frame["deaths"].tolist() == [64, 188, 560]


def test_all_other_causes_are_a_part():
    assert read(deaths(causes=CAUSES | {"All other causes": 50})).frame["deaths"][0] == 165


def test_causes_under_another_name_are_warned_of():
    renamed = deaths().rename(columns={"cause": "icd"})
    assert codes(read(renamed, ["year", "icd"]).notes) == {"same-people-added"}
    assert read(renamed, columns={"cause": "icd"}).frame["exposure"][0] == 9800


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (deaths(causes=CAUSES | {"All causes": 50}), "'All causes' reads as a total"),
        (deaths().assign(exposure=lambda rows: rows["exposure"] + rows.index), "row 4: exposure .* first cause"),
        (deaths().assign(deaths=lambda rows: rows["deaths"].mask(rows.index == 4)), "row 5: deaths is blank"),
        (deaths().replace({"deaths": {11: -11}}), r"deaths \(-11\) is negative"),
        (deaths().replace({"year": {2020: "2019-2021", 2021: "2020-2022"}}), "periods overlap"),
        (deaths().drop(columns=["deaths", "exposure"]).assign(qx=0.1), "qx cannot be added up"),
        (deaths().drop(columns="cause"), "has no column 'cause'"),
        (pd.concat([deaths(), deaths().head(1)]), "overlaps"),
        (pd.concat([deaths([2020]), deaths([2021]).replace({"age": {"60-69": "65-69"}})]), "overlaps"),
    ],
)
def test_what_cannot_be_added_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        read(frame)


AREAS = pd.DataFrame({"region": ["north", "north", "south"], "area": ["a", "b", "c"], "age": "65+"})


def test_areas_add_up_to_their_regions_in_every_table_of_counts():
    def added(reader, *name, **columns):
        return reader(Source(file=AREAS.assign(**columns), add_over="area"), *name, ["region"]).frame

    shares = added(read_proportions, "prevalence", prevalence=[0.1, 0.3, 0.5], total=[100, 300, 50])
    assert shares["cases"].tolist() == pytest.approx([100, 25]) and shares["total"].tolist() == [400, 50]
    assert added(read_events, "onset", events=[1, 2, 4], exposure=[50, 50, 70])["exposure"].tolist() == [100, 70]
    assert added(read_population, population=[10, 20, 5])["population"].tolist() == [30, 5]


def test_a_sum_does_not_hide_more_cases_than_people():
    with pytest.raises(InputError, match=r"row 1: cases \(20\) exceeds total"):
        read_proportions(Source(file=AREAS.assign(cases=[20, 1, 1], total=[10, 90, 40]), add_over="area"), "prevalence")


def test_rows_of_people_are_refused():
    with pytest.raises(InputError, match="a row per person"):
        read_proportions(Source(file=AREAS.assign(age=70, cases=[0, 1, 1]), add_over="area"), "prevalence")
