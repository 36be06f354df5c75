"""Dated stays against a count of every day, and fits against a standard against closed forms."""

import datetime
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdis as bd
from bayesdis.inputs.cells.dates import parse_date
from bayesdis.inputs.tables.spells import exposure
from tests.findings import codes
from tests.studies.test_multistate import run
from tests.tables import value
from validation.multistate import simulate_panel, study_of

AGES = np.arange(40, 100)
STANDARD = pd.DataFrame({"age": AGES, "rate": 0.02 * 1.1 ** (AGES - 60)})
HEADER = "id,birth,state,start,end,to"
GOOD = ("1,1950-01-01,well,2015-01-01,2016-06-01,ill", "1,1950-01-01,ill,2016-06-01,2017-01-01,dead")
OPENS = datetime.date(2016, 3, 1)
CLOSES = datetime.date(2019, 6, 30)


def study(file, death=None, **keys):
    return {
        "kind": "multistate",
        "states": ["well", "ill", "dead"],
        "ages": [60, 90],
        "spells": {"file": file, "observed_until": CLOSES, **keys},
        "transitions": {
            "onset": {"from": "well", "to": "ill", "formula": "1"},
            "death": {"from": "ill", "to": "dead", "formula": "1", **(death or {})},
        },
    }


def written(folder, *rows, header=HEADER):
    path = folder / "stays.csv"
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


def counts(table, **death):
    moves = {"death": {"from": "alive", "to": "dead", "file": table, "formula": "1", **death}}
    return {"kind": "multistate", "states": ["alive", "dead"], "ages": [60, 90], "transitions": moves}


@pytest.fixture(scope="module")
def stays():
    random = np.random.default_rng(0)

    def days(most):
        return pd.to_timedelta(random.integers(1, most, 120), "D")

    start = pd.Timestamp("2015-01-01") + days(1500)
    rows = pd.DataFrame({"birth": pd.Timestamp("1945-01-01") + days(3000), "start": start, "end": start + days(900)})
    rows["sex"] = random.choice(["male", "female"], len(rows))
    rows["state"] = np.where(rows.index < 20, "well", "ill")
    rows["to"] = np.where(rows.index % 3, np.where(rows.index < 20, "ill", "dead"), "")
    return rows.assign(end=rows["end"].mask(rows.index % 6 == 0))


def by_quarter_days(stays, bands):
    """Walk through every quarter of a day, the step on which birthdays and these bands fall."""
    years = Counter()
    events = Counter()
    for stay in stays.query("state == 'ill'").itertuples():
        start = stay.start.toordinal()
        end = np.inf if pd.isna(stay.end) else stay.end.toordinal()
        moments = np.arange(max(start, OPENS.toordinal()), min(end, CLOSES.toordinal()), 0.25)
        for moment in moments:
            band = max(opening for opening in bands if opening * 365.25 <= moment - start)
            age = int((moment - stay.birth.toordinal()) / 365.25)
            cell = stay.sex, age, datetime.date.fromordinal(int(moment)).year, band
            years[cell] += 0.25 / 365.25
        if len(moments) and stay.to and end <= CLOSES.toordinal():
            events[cell] += 1
    return years, events


@pytest.mark.parametrize("cells", [exposure.MOST_CELLS, 1])
def test_exposure_is_that_of_counting_every_day(stays, cells, monkeypatch):
    monkeypatch.setattr(exposure, "MOST_CELLS", cells)
    content = study(stays, {"formula": "sex + year + duration"}, observed_from=OPENS, duration_bands=[0, 1, 2])
    table = run(content | {"by": ["sex"]}).inputs["death"].set_index(["sex", "age", "year", "duration"])
    years, events = by_quarter_days(stays, [0, 1, 2])
    assert table["exposure"].to_dict() == pytest.approx(dict(years))
    assert table["events"][table["events"] > 0].to_dict() == events


def test_a_select_standard_is_split_at_its_own_bands_and_keeps_its_shape(stays, tmp_path):
    factors = pd.DataFrame({"duration": [0, 1, 2, 10], "factor": [3, 2, 1, 0.5]})
    select = STANDARD.merge(factors, how="cross").merge(pd.DataFrame({"sex": ["male", "female"]}), how="cross")
    select["rate"] *= select.pop("factor") * np.where(select["sex"] == "male", 1.5, 1)
    death = {"formula": "C(duration)", "standard": select}
    result = run(study(stays, death, observed_from=OPENS, duration_bands=[0, 2]) | {"by": ["sex"]})

    years, events = by_quarter_days(stays, [0, 1, 2])
    rates = select.set_index(["sex", "age", "duration"])["rate"]
    early = [cell for cell in years if cell[0] == "male" and cell[3] < 2]
    ratio = sum(events[cell] for cell in early) / sum(years[cell] * rates["male", cell[1], cell[3]] for cell in early)
    fitted = result.rates.query("quantity == 'death' and sex == 'male' and age == 89").set_index("duration")
    assert fitted["frequentist"][[0, 1]].tolist() == pytest.approx([ratio * rates["male", 89, band] for band in (0, 1)])
    assert fitted["frequentist"][10] == pytest.approx(fitted["frequentist"][2] / 2)

    experience = result.tables["experience"]
    expected = sum(time * rates[sex, age, band] for (sex, age, _, band), time in years.items())
    for rows in experience[experience["age"].isna()], experience[experience["age"].notna()]:
        assert rows["actual"].sum() == events.total()
        assert rows["expected"].sum() == pytest.approx(expected)

    result.save(tmp_path)
    again = bd.load(tmp_path).project({"worse": {"multiply": {"death": 2}}})
    base = again.outcomes.query("scenario == 'base'")
    np.testing.assert_allclose(base["frequentist"], result.outcomes["frequentist"])


def test_bands_of_age_weigh_the_ratio_by_the_events_expected():
    truth = STANDARD["rate"] * np.exp(1.2 - 0.02 * AGES)
    table = pd.DataFrame({"age": AGES[::10], "events": 100 * truth.groupby(AGES // 10).sum().to_numpy()})
    table = table.assign(age=[f"{age}-{age + 9}" for age in table["age"]], exposure=1000)
    result = run(counts(table, formula="age", standard=STANDARD))
    assert result.parameters["frequentist"].tolist() == pytest.approx([1.2, -0.02], rel=1e-4)


def test_a_panel_against_a_standard_is_the_fit_with_that_offset():
    """The log of a standard by sex is a known multiple of columns that the formula also has."""
    visits = simulate_panel(np.random.default_rng(0), np.ones(200))
    visits["sex"] = np.where(visits["id"] % 2, "male", "female")
    standard = pd.DataFrame({"age": "0+", "sex": ["female", "male"], "rate": [0.01, 0.04]})
    sections = {name: {"formula": "1"} for name in ("recovery", "death_ill")} | {"onset": {"formula": "age + sex"}}
    sections["death_well"] = {"formula": None, "rate": 0.02}
    keys = {"panel": visits, "by": ["sex"], "scenarios": {}}
    plain = run(study_of(sections, **keys))
    sections["onset"]["standard"] = standard
    against = run(study_of(sections, **keys))
    np.testing.assert_allclose(against.outcomes["frequentist"], plain.outcomes["frequentist"], rtol=1e-4)
    effects = [value(one.parameters, model="onset", parameter="sex[T.male]") for one in (plain, against)]
    assert effects[0] - effects[1] == pytest.approx(np.log(4), abs=1e-4)
    assert codes(against) == codes(plain)


def test_an_open_band_may_outlast_the_standard():
    table = pd.DataFrame({"age": ["60-64", "65+"], "events": [20, 90], "exposure": 1000})
    result = run(counts(table, standard=STANDARD.assign(rate=0.11)))
    assert value(result.rates, age=80) == pytest.approx(0.055)


def test_the_ratio_has_exact_limits_and_the_posterior_of_a_quadrature():
    table = pd.DataFrame({"age": [60, 61], "events": [12, 0], "exposure": [390, 100]})
    result = bd.run(counts(table, standard=STANDARD, dispersion=False), method="laplace", draws=250, cores=1)
    row = result.tables["experience"].iloc[0]
    assert stats.poisson.sf(11, 10 * row["frequentist_lower"]) == pytest.approx(0.025)
    assert stats.poisson.cdf(12, 10 * row["frequentist_upper"]) == pytest.approx(0.025)
    assert row["upper"] == pytest.approx(stats.gamma.ppf(0.975, 12.5) / 10)

    logs = np.linspace(-3, 3, 601)
    density = np.exp(12 * logs - 10 * np.exp(logs) - (logs - np.log(1.3)) ** 2 / (2 * 2.5**2))
    assert value(result.parameters, "mean", parameter="Intercept") == pytest.approx(
        np.average(logs, weights=density), abs=0.03
    )


def test_overdispersed_counts_widen_the_ratios_interval():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"age": AGES, "exposure": 200 / STANDARD["rate"]})
    table["events"] = random.poisson(200 * random.gamma(10, 0.1, len(table)))
    row = run(counts(table, standard=STANDARD)).tables["experience"].iloc[0]
    assert row["frequentist_se"] == pytest.approx(stats.sem(table["events"] / 200))


def test_exact_ages_and_a_stay_of_no_length(tmp_path):
    rows = "well,60.5,62,ill", "ill,62,62,dead", "ill,70,70,", "well,61,,"
    result = run(study(written(tmp_path, *rows, header="state,start,end,to"), observed_until=63))
    onset = result.inputs["onset"]
    assert onset[["age", "events", "exposure"]].to_numpy().tolist() == [[60, 0, 0.5], [61, 1, 2], [62, 0, 1]]
    assert result.inputs["death"][["age", "events", "exposure"]].to_numpy().tolist() == [[62, 1, 0.5 / 365.25]]
    assert "spells-not-counted" in codes(result, "note")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2,1950-01-01,well,2016-01-01,2015-01-01,", r"its end \(2015-01-01\) is before its start"),
        ("2,2017-01-01,well,2016-01-01,,", "is before its birth"),
        ("2,1850-01-01,well,2016-01-01,,", "runs past age"),
        ("1,1950-01-01,well,2016-12-01,,", "overlaps that in row 3"),
        ("1,1951-01-01,well,2018-01-01,,", "another birth"),
        ("2,1950-01-01,well,03/04/2016,,", "could be read two ways. Set day_first"),
        ("2,13/01/50,well,2016-01-01,,", "its year has two digits"),
        ("2,1950-01-01,well,2016-02-30,,", "not a day of the calendar"),
        ("2,1950-01-01,well,42370,,", "is a number, and not a date"),
        ("2,1950-01-01,well,,,", "start is blank"),
        ("2,1950-01-01,sick,2016-01-01,,", "state 'sick' is not one of the study's states"),
        ("2,1950-01-01,well,2016-01-01,2017-01-01,lapsed", "to 'lapsed' is not one of the study's states"),
        ("2,1950-01-01,well,2016-01-01,2017-01-01,dead", "no such transition"),
        ("2,1950-01-01,dead,2016-01-01,,", "which no transition leaves"),
        ("2,1950-01-01,well,2016-01-01,,ill", "its end is blank"),
    ],
)
def test_a_bad_stay_is_refused_by_file_and_row(tmp_path, row, cause):
    with pytest.raises(bd.InputError, match=f"stays.csv, row 4: .*{cause}"):
        run(study(written(tmp_path, *GOOD, row)))


@pytest.mark.parametrize(
    ("death", "keys", "cause"),
    [
        ({"formula": "duration"}, {}, "needs the years at which its bands open"),
        ({}, {"duration_bands": [0, 1]}, "has no effect"),
        ({"formula": "duration"}, {"duration_bands": [1, 2]}, "rising from 0"),
        ({}, {"observed_until": 2020}, "Write a date in full"),
        ({}, {"observed_until": 80}, "must be a date"),
        ({}, {"observed_from": "2018-01-01"}, "no stay has any exposure"),
        ({}, {"state": "well"}, "row 3: state is ill"),
        ({"standard": STANDARD.query("age != 66")}, {}, "no rate for ages 66"),
        ({"standard": STANDARD.query("age < 80")}, {}, "no rate for ages 80 to 89"),
        ({"standard": STANDARD.assign(rate=0.0)}, {}, "is zero"),
    ],
)
def test_keys_that_cannot_serve_are_refused(tmp_path, death, keys, cause):
    with pytest.raises(bd.InputError, match=cause):
        run(study(written(tmp_path, *GOOD), death, **keys))


def test_stays_that_do_not_join_are_warned_of(tmp_path):
    rows = [f"2,1950-01-01,{stay}" for stay in ("well,2015-01-01,2016-01-01,", "ill,2016-01-01,2017-01-01,")]
    path = written(tmp_path, *GOOD, *rows, "2,1950-01-01,ill,2017-01-01,2018-01-01,dead")
    result = run(study(path, {"formula": "duration"}, duration_bands=[0, 0.5, 5]))
    ours = {"spells-do-not-join", "spell-in-pieces", "duration-band-empty"}
    assert ours <= codes(result)
    assert not ours & codes(run(study(written(tmp_path, *GOOD))))


@pytest.mark.parametrize(
    ("cell", "day_first"),
    [
        ("2015-04-03T10:30:00", None),
        ("20150403", None),
        ("3 April 2015", None),
        ("03APR2015", None),
        ("Apr 3, 2015", None),
        ("3.4.2015", True),
        ("04/03/2015 00:00", False),
    ],
)
def test_dates_are_read_as_they_are_written(cell, day_first):
    assert parse_date(cell, day_first) == datetime.date(2015, 4, 3)


@pytest.mark.slow
def test_the_example_recovers_its_simulated_ratios():
    result = run("claims-to-reserve")
    for name, truth in {"recovery": 0.85, "death_well": 0.8, "death_ill": 10}.items():
        row = result.tables["experience"].set_index("transition").loc[name].iloc[0]
        assert row["frequentist_lower"] < truth < row["frequentist_upper"]
