"""What a file says of its figures is used, or held against the reading, wherever in the file it stands."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.inputs.cells import vocabulary
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.counts import read_events, read_proportions
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.inputs.tables.panels.visits import read_panel
from bayesdis.studies.core.loading import validate
from bayesdis.studies.core.sources.life_table import LifeTableSection
from bayesdis.studies.sullivan.settings import BandsOrCurve
from tests.findings import codes, found
from tests.inputs.reading import read, save, workbook

AGES = np.arange(65, 111)
Q = 1 - np.exp(-0.012 * np.exp(0.1 * (AGES - 65)))
EXPERIENCE = pd.DataFrame({"age": AGES, "exposure": 1e5, "deaths": (1e5 * Q).round()})
LIFE = pd.DataFrame({"age": AGES, "qx": EXPERIENCE["deaths"] / 1e5})
BANDS = ["20-34", "35-49", "50-64", "65-79", "80+"]
ILL = pd.DataFrame({"age": BANDS, "cases": [80, 150, 260, 400, 600], "total": 1000})
WELL = ILL.assign(cases=1000 - ILL["cases"])


def shares(file, name="prevalence", **section):
    return read_proportions(validate(BandsOrCurve, {"file": file, **section}, name), name)


def lives(file, **section):
    return read_life_table(validate(LifeTableSection, {"file": file, **section}, "life_table"))


@pytest.mark.parametrize(
    ("term", "saying", "silent"),
    [
        (
            "GOOD_HEALTH",
            ["GoodHealth", "pct_not_limited", "No disability", "Sans incapacité", "Very good or good", "healthy"],
            [
                "Not in good health",
                "Less than good health",
                "unhealthy",
                "Disabled",
                "No. limited",
                "Healthy life years",
            ],
        ),
        ("AGE_REACHED", ["Âge atteint dans l'année", "age_nearest_birthday"], ["Attained age", "Âge révolu"]),
        ("INITIAL_EXPOSURE", ["Initial exposed to risk", "exposure_initial"], ["Central exposure", "Initial claims"]),
        ("WEIGHTED", ["Weighted base", "Effectifs pondérés"], ["Unweighted base", "Effectifs non pondérés", "weight"]),
        ("SAMPLE_SIZE", ["Bases (unweighted)", "Sample size", "Fallzahl"], ["Weighted base", "Sample weight"]),
        ("MONTHS", ["Follow-up (months)", "time_months", "Durée en mois"], ["Years and months", "Month of birth"]),
    ],
)
def test_a_term_is_found_in_any_spelling_and_not_in_its_opposite(term, saying, silent):
    found_in = getattr(vocabulary, term).found_in
    assert [text for text in [*saying, *silent] if found_in(text)] == saying


@pytest.mark.parametrize("place", ["title", "sheet", "file", "heading"])
def test_ages_reached_are_noticed_wherever_the_file_says_so(tmp_path, place):
    def text(where, otherwise):
        return "Age reached" if place == where else otherwise

    rows = [[text("title", "Table 1")], [], [text("heading", "age"), "qx"], *LIFE.to_numpy().tolist()]
    file = workbook(tmp_path, {text("sheet", "data"): rows, "notes": [["None"]]}, text("file", "table") + ".xlsx")
    columns = {"age": text("heading", "age")}
    assert codes(lives(file, columns=columns).notes) == {"age-basis-not-set"}
    assert not codes(lives(file, columns=columns, age_basis="completed").notes)


@pytest.mark.parametrize(
    "life_table",
    [{"file": EXPERIENCE, "exposure_basis": "initial"}, {"file": EXPERIENCE.assign(qx=LIFE["qx"].round(6))}],
    ids=["by the key", "by qx beside the counts"],
)
def test_initial_exposure_gives_the_expectancy_of_deaths_halfway_through_the_year(life_table):
    alive = np.cumprod([1, *(1 - LIFE["qx"])])
    study = {"kind": "sullivan", "report_ages": [65], "prevalence": ILL, "life_table": life_table}
    outcomes = bd.run(study, method="mle", cores=1).outcomes.set_index("outcome")
    assert outcomes.loc["life_expectancy", "frequentist"] == pytest.approx(alive.sum() - 0.5, abs=0.002)


def test_a_qx_that_follows_from_central_exposure_leaves_it_alone():
    rate = EXPERIENCE["deaths"] / 1e5
    assert (lives(EXPERIENCE.assign(qx=(rate / (1 + rate / 2)).round(6))).frame["exposure"] == 1e5).all()
    confirmed = lives(EXPERIENCE.assign(qx=rate), exposure_basis="central").frame
    assert confirmed["mx"].to_numpy() == pytest.approx(rate)


def test_the_expectancy_that_is_headed_like_a_named_qx_is_read_with_it():
    rows = pd.DataFrame({"age": [75, 80, 85], "qx_Male (%)": [30, 47, 100], "ex_Female": 9, "ex_Male (Years)": 5.5})
    assert lives(rows, columns={"qx": "qx_Male (%)"}).frame["ex"].tolist() == [5.5] * 3


def test_a_column_that_rises_with_age_is_no_tx():
    assert "Tx" not in lives(LIFE.assign(t_x=EXPERIENCE["deaths"])).frame


def test_a_yearly_probability_in_bands_is_not_taken_for_that_of_the_band():
    yearly = LIFE[(AGES % 5 == 2) & (AGES < 95)].assign(age=lambda rows: rows["age"] - 2)
    assert "probability-over-whole-band" in codes(lives(yearly).notes)
    assert "probability-over-whole-band" not in codes(lives(yearly.assign(qx=1 - (1 - yearly["qx"]) ** 5)).notes)


def test_an_unused_probability_or_the_next_birthday_is_heeded_in_a_life_table():
    assert codes(lives(EXPERIENCE.assign(q_obs=LIFE["qx"])).notes) == {"exposure-basis-not-set"}
    headed = LIFE.rename(columns={"age": "Age next birthday"})
    assert codes(lives(headed, columns={"age": "Age next birthday"}).notes) == {"age-basis-not-set"}


def test_qx_and_mx_that_are_one_column_are_not_two_facts():
    table = lives(LIFE.assign(mx=LIFE["qx"]))
    assert codes(table.notes) == {"life-table-inconsistent"}
    assert table.frame["mx"].to_numpy() == pytest.approx(-np.log1p(-LIFE["qx"]))


def test_initial_exposure_of_events_is_noticed_and_converted():
    events = EXPERIENCE.rename(columns={"deaths": "events"})
    headed = events.rename(columns={"exposure": "Initial exposure"})
    for section in (
        {"file": headed, "columns": {"exposure": "Initial exposure"}},
        {"file": events.assign(q=LIFE["qx"])},
    ):
        assert codes(read_events(Source(**section), "rate").notes) == {"exposure-basis-not-set"}
        table = read_events(Source(**section, exposure_basis="initial"), "rate")
        assert not codes(table.notes)
        assert table.frame["exposure"].to_numpy() == pytest.approx(1e5 - events["events"] / 2)


def test_exposure_basis_is_refused_where_it_could_do_nothing():
    with pytest.raises(bd.InputError, match="`exposure_basis` has no effect"):
        lives(LIFE, exposure_basis="initial")


PEOPLE = pd.DataFrame({"age": np.repeat(BANDS, 1000), "cases": (np.arange(1000) < WELL[["cases"]].to_numpy()).ravel()})
SHARE = WELL.assign(prevalence=WELL["cases"] / 1000)


@pytest.mark.parametrize(
    ("rows", "name"),
    [
        (WELL, "cases"),
        (PEOPLE, "cases"),
        (SHARE.drop(columns="cases"), "prevalence"),
        (SHARE.drop(columns="total"), "cases"),
    ],
)
def test_the_complement_of_the_healthy_is_the_ill(rows, name):
    assert codes(shares(rows).notes) == {"share-falls-with-age"}
    table = shares(rows, columns={name: {"column": name, "complement": True}})
    assert table.frame[["cases", "total"]].to_numpy() == pytest.approx(ILL[["cases", "total"]].to_numpy())
    assert not codes(table.notes)
    assert not codes(shares(rows, columns={name: {"column": name, "complement": False}}).notes)


def test_the_complement_turns_limits_round():
    rows = pd.DataFrame({"age": ["60+"], "prevalence": 0.8, "lower": 0.76, "upper": 0.84})
    frame = shares(rows, columns={"prevalence": {"column": "prevalence", "complement": True}}).frame
    assert frame[["cases", "total"]].iloc[0].tolist() == pytest.approx([0.2 * 384.15, 384.15], rel=1e-4)


def test_good_health_is_noticed_in_a_heading_a_label_or_a_title(tmp_path):
    two = WELL.tail(2)
    labelled = pd.concat([two.assign(answer="Not limited"), two.assign(answer="Limited")])
    titled = save(tmp_path, "People in good health\n\n" + two.to_csv(index=False))
    for table in (
        shares(two.rename(columns={"cases": "healthy"}), columns={"cases": "healthy"}),
        shares(labelled, where={"answer": "Not limited"}),
        shares(titled),
    ):
        assert codes(table.notes) == {"share-named-healthy"}


def test_a_rare_condition_and_a_recovery_may_fall_with_age():
    assert not codes(shares(ILL.assign(cases=[200, 160, 120, 80, 50])).notes)
    assert not codes(shares(WELL, "recovery").notes)


def test_fractions_that_are_labelled_per_cent_are_not_scaled_in_silence():
    rows = pd.DataFrame({"age": BANDS, "metric": "Percent", "val": ILL["cases"] / 1000, "total": 500})
    section = {"where": {"metric": "Percent"}, "columns": {"prevalence": "val"}}
    scaled = section | {"columns": {"prevalence": {"column": "val", "scale": 0.01}}}
    assert codes(shares(rows, **scaled).notes) == {"per-cent-all-small"}
    assert codes(shares(rows.drop(columns="total"), total=500, **section).notes) == {"per-cent-all-small"}
    with_rates = pd.concat([rows, rows.assign(metric="Rate", val=1e5 * rows["val"])]).drop(columns="total")
    assert not codes(shares(with_rates, total=500, **section).notes)


def panel_codes(rows, **columns):
    scheme = Scheme(["well", "ill"], {"onset": (0, 1), "recovery": (1, 0)}, np.zeros(2, dtype=bool))
    return codes(read_panel(Source(file=rows, columns=columns), scheme).notes)


VISITS = pd.DataFrame({"id": np.repeat(np.arange(12), 3), "t": [0, 1, 2] * 12, "state": ["well", "ill", "ill"] * 12})


@pytest.mark.parametrize("title", ["Follow-up (months)", "days", "wave"])
def test_a_time_that_is_not_headed_as_years_needs_a_scale(title):
    rows = VISITS.rename(columns={"t": title})
    assert panel_codes(rows, age=title) == {"time-not-in-years"}
    assert not panel_codes(rows, age={"column": title, "scale": 1})


@pytest.mark.parametrize(
    "other",
    [
        {"year": 2010 + 2 * VISITS["t"]},
        {"months": 24 * VISITS["t"]},
        {"interview_date": [f"{2010 + 2 * t}-06-15" for t in VISITS["t"]]},
    ],
)
def test_waves_are_held_against_any_other_time(other):
    rows = VISITS.assign(**other)
    assert panel_codes(rows, age="t") == {"clocks-disagree"}
    assert not panel_codes(rows, age={"column": "t", "scale": 2})


def test_a_year_that_numbers_the_surveys_is_held_against_their_dates():
    rows = pd.concat([ILL.assign(round=n, survey_year=2000 + 4 * n) for n in (1, 2, 3)])
    assert codes(read(rows, covariates=["year"], columns={"year": "round"}).notes) == {"clocks-disagree"}


@pytest.mark.parametrize(
    ("values", "warns"),
    [
        ([*np.linspace(18, 41, 37), -9, -9, -1], True),
        ([*np.linspace(18, 41, 37), 999, 999, 999], True),
        ([0, 1] * 18 + [9] * 4, True),
        ([-2, -1, 0, 1, 2] * 8, False),
        (list(range(10)) * 4, False),
        (list(range(60, 100)), False),
    ],
)
def test_a_code_for_no_answer_is_not_taken_for_a_measurement(values, warns):
    rows = pd.DataFrame({"age": 60, "cases": [0, 1] * 20, "bmi": values})
    assert bool(found(read(rows, covariates=["bmi"]).notes, "missing-code-as-number")) == warns


def test_a_file_that_is_named_for_one_sex_does_not_serve_both_in_silence(tmp_path):
    life_table = save(tmp_path, LIFE.to_csv(index=False), "life_table_males.csv")
    both = pd.concat([ILL.assign(sex="male"), ILL.assign(sex="female")])
    for rows, warns in ((both, True), (both.head(5), False)):
        study = {"kind": "sullivan", "report_ages": [65], "prevalence": rows, "life_table": life_table}
        assert bool(found(bd.run(study, method="mle", cores=1), "sex-in-file-name")) == warns


def test_the_counts_of_another_measure_are_no_rate():
    rows = pd.DataFrame({"age": [60, 61, 62], "inc_num": [5, 7, 9], "inc_denom": 5000, "prev_num": [90, 130, 140]})
    assert not codes(read_events(Source(file=rows, columns={"events": "inc_num", "exposure": "inc_denom"}), "x").notes)
