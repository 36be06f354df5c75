import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesdis as bd
from bayesdis.inputs.tables.panels.exposure import split_by_age
from bayesdis.inputs.tables.panels.interviews import PersonWaves
from bayesdis.inputs.tables.panels.person_waves import CLUSTERING, derive_tables
from tests.findings import codes, found
from validation.person_waves import simulate_records, true_rates

WANTED = {
    "disease_incidence": ["disease"],
    "disability_incidence": ["disease", "sick"],
    "job_exit": ["disabled"],
    "mortality": ["disease", "sick", "disabled"],
    "state_counts": ["disease"],
}
RECORDS = """id,age,sex,heart,disabled,working,age_at_death
b,58.5,f,1,0,0,
a,50.5,m,0,0,1,
a,52.5,m,1,0,1,
a,54.5,m,0,1,0,
b,56.5,f,1,0,1,
b,,f,,,,59.75
c,60,f,0,0,0,
c,62,f,,0,1,
d,70,m,0,0,0,
"""


def derive(records, **keys):
    tables = derive_tables(PersonWaves(file=records, diseases=["heart"], **keys), WANTED, [])
    return {name: table.frame for name, table in tables.items()}


def cells(table, **labels):
    rows = table.loc[(table[list(labels)] == pd.Series(labels)).all(axis=1)] if labels else table
    return {row.age: (row.events, row.exposure) for row in rows.itertuples()}


@pytest.fixture
def records():
    return pd.read_csv(io.StringIO(RECORDS))


def test_four_lives_give_the_tables_worked_out_by_hand(records):
    tables = derive(records)
    # Over 50.5 to 52.5 the chance of still being at risk falls evenly from 1 to 0.
    assert cells(tables["disease_incidence"]) == {50: (0.25, 0.4375), 51: (0.5, 0.5), 52: (0.25, 0.0625)}
    assert cells(tables["disability_incidence"], sick=1) == {
        **{52: (0.25, 0.4375), 53: (0.5, 0.5), 54: (0.25, 0.0625)},
        **{56: (0, 0.5), 57: (0, 1), 58: (0, 0.5)},
    }
    assert tables["job_exit"][["events", "exposure"]].sum().tolist() == [2, 4]
    assert cells(tables["mortality"], sick=1, disabled=0) == {
        **{52: (0, 0.5), 53: (0, 1), 54: (0, 0.5)},
        **{56: (0, 0.5), 57: (0, 1), 58: (0, 1), 59: (1, 0.75)},
    }
    assert tables["state_counts"].groupby(["sick", "disabled"])["count"].sum().to_dict() == {
        (0, 0): 3,
        (1, 0): 3,
        (1, 1): 1,
    }


def test_what_is_left_out_is_counted_with_its_reason(records):
    left = derive(records)["left_out"]
    assert {(row.table, row.reason.split()[0], row.unit): row.count for row in left.itertuples()} == {
        ("all", "No", "rows"): 1,
        ("rates", "Seen", "people"): 1,
        ("all", "Recoveries", "recoveries"): 1,
        ("all", "Returns", "returns to work"): 1,
        ("disease_incidence", "An", "intervals"): 1,
        ("disability_incidence", "Ended", "intervals"): 1,
        ("state_counts", "An", "rows"): 1,
    }


def test_ages_gaps_and_follow_up_obey_their_keys(records):
    whole = records.assign(age=records["age"] // 1, age_at_death=records["age_at_death"] // 1 - 1)
    tables = derive(whole, completed_years=["age", "age_at_death"], last_job_exit_age=53)
    assert cells(tables["disease_incidence"]) == cells(derive(records)["disease_incidence"])
    assert cells(tables["mortality"], sick=1)[58] == (1, 0.75)  # Seen at 58.5, and dead before 59.
    assert tables["job_exit"]["age"].max() == 53
    traced = records.assign(age_last_alive=np.where(records["id"] == "d", 80, np.nan))
    years = [derive(traced, **keys)["mortality"]["exposure"].sum() for keys in ({}, {"longest_gap": 5})]
    assert years == [19.25, 9.25]


def test_weights_set_the_rate_and_never_count_as_people():
    records = simulate_records(4000, np.random.default_rng(1))
    plain = derive(records)
    scaled = derive(records.assign(weight=750))
    for name in WANTED:
        pd.testing.assert_frame_equal(scaled[name], plain[name])
    two = records.iloc[[0] * 4].assign(id=[1, 1, 2, 2], age=[50, 51] * 2, heart=[0, 1, 0, 0], disabled=0, working=1)
    events, exposure = cells(derive(two.assign(weight=[3, 3, 1, 1], age_at_death=None))["disease_incidence"])[50]
    assert events / exposure == pytest.approx(3 / 2.5)
    assert exposure == pytest.approx(2.5**2 / 5.5)


def test_people_counted_twice_have_a_design_effect_of_two():
    once = simulate_records(2000, np.random.default_rng(2), waves=1).eval("age = age // 1")
    twice = pd.concat([once, once.eval("age = age + 0.5")])
    assert derive(twice)["state_counts"][CLUSTERING].iloc[0] == pytest.approx(2)


@given(st.lists(st.tuples(st.floats(0, 100), st.floats(0.01, 25), st.booleans()), min_size=1), st.booleans())
def test_splitting_by_age_loses_nothing(spells, dated):
    start, length, event = map(np.array, zip(*spells, strict=True))
    sums = split_by_age(start, start + length, event, np.ones(len(start)), np.zeros(len(start), int), 1, dated=dated)
    assert sums.min() >= 0
    assert sums[0].sum() == pytest.approx(event.sum())
    assert sums[1].sum() == pytest.approx(length @ (1 - event * (not dated) / 2))
    assert not sums[0][sums[1] == 0].any()


def test_simulated_records_give_back_their_true_rates(tmp_path):
    ages = np.arange(50, 90)
    study = {
        "kind": "chronic_disease",
        "ages": [50, 90],
        "person_waves": {"file": simulate_records(100_000, np.random.default_rng(3), gap=1), "diseases": "heart"},
        "life_table": pd.DataFrame({"age": ages, "mx": 0.012 * np.exp(0.08 * (ages - 60))}),
        "assumptions": {"retirement_age": 65},
    }
    result = bd.run(study, method="mle")
    for name, at in {"disease_incidence": 62, "disability_incidence": 62, "job_exit": 55, "mortality": 70}.items():
        rows = pd.DataFrame({"age": at, "sick": [0, 1, 0, 1], "disabled": [0, 0, 1, 1]})
        predicted = result.fit(name).predict(rows)
        truth = true_rates(rows["age"] + 0.5, rows["sick"], rows["disabled"])[name]
        assert (abs(predicted["frequentist"] - truth) < 3 * predicted["frequentist_se"]).all(), name
        np.testing.assert_allclose(predicted["frequentist"], truth, rtol=0.06)
    assert "Ended in death" in result.tables["left_out"]["reason"].str.cat()
    assert not any("id" in table for table in result.inputs.values())  # A saved result holds no person's record.
    result.save(tmp_path / "out")
    again = bd.load(tmp_path / "out").project({"later": {"add": {"retirement_age": 1}}})
    pd.testing.assert_frame_equal(again.outcomes.query("scenario == 'base'"), result.outcomes)


@pytest.mark.parametrize(
    ("column", "row", "cell", "message"),
    [
        ("heart", 2, -2, "row 3: heart is -2, but must be 0 or 1"),
        ("age", 2, 50.5, "row 3: id a has another row at age 50.5"),
        ("age_at_death", 5, 57.5, "row 1: id b has answers at age 58.5, which is after"),
        ("age_at_death", 0, 59, "row 6: id b has another age_at_death"),
        ("sex", 3, "f", "id a has another sex"),
        ("age", 8, 999, r"row 9: age \(999\) is above"),
    ],
)
def test_an_impossible_record_is_refused_by_row(records, column, row, cell, message):
    records.loc[row, column] = cell
    with pytest.raises(bd.InputError, match=message):
        derive(records)


def test_records_without_a_needed_column_or_a_second_wave_are_refused(records):
    with pytest.raises(bd.InputError, match="no column 'age_at_death'"):
        derive(records.drop(columns="age_at_death"))
    with pytest.raises(bd.InputError, match="no record can be used for disease_incidence"):
        derive(records.drop_duplicates("id"))


def warnings_of(records):
    notes = derive_tables(PersonWaves(file=records, diseases=["heart"]), WANTED, [])["left_out"].notes
    return found(notes)


def test_deaths_that_were_traced_for_longer_than_survivors_are_warned_of():
    records = simulate_records(1000, np.random.default_rng(0), waves=6)
    entry = records.groupby("id")["age"].transform("min")
    early = records[records["age"] < entry + 5]
    assert "deaths-traced-longer" in codes(warnings_of(early))
    assert not warnings_of(records)
    assert not warnings_of(early.assign(age_last_alive=(entry + 10).where(records["age_at_death"].isna())))


def test_recoveries_are_warned_of_when_over_a_tenth_are_overwritten():
    def records(recovering):
        later = pd.DataFrame({"id": range(100), "age": 62.5, "disabled": (np.arange(100) >= recovering) * 1})
        rows = pd.concat([later.assign(age=60.5, disabled=1), later, later.assign(id=later["id"] + 100, disabled=0)])
        rows = pd.concat([rows, rows.query("id >= 100").assign(age=58.5)])
        return rows.assign(heart=0, working=1, age_at_death=np.nan)

    (overwritten,) = found(warnings_of(records(11)), "recoveries-overwritten")
    assert "11 recoveries" in overwritten.cause and "100 people" in overwritten.cause
    assert not warnings_of(records(10))
