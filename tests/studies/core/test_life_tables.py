"""One table has one life expectancy, in whichever columns it comes and whichever kind reads it."""

import numpy as np
import pandas as pd
import pytest

import bayesdis as bd
from bayesdis.findings import sentences
from bayesdis.inference.fitting import Sampling
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from tests.findings import codes, found
from tests.tables import value
from validation.forecasts import CARE

STARTS, GRID = np.arange(60, 86, 5), np.linspace(60, 130, 7001)
ALIVE = 1e5 * np.exp(-0.012 / 0.105 * np.expm1(0.105 * (GRID - 60)))  # Gompertz's law, integrated on a fine grid
AHEAD = np.append(((ALIVE[1:] + ALIVE[:-1]) / 200)[::-1].cumsum()[::-1], 0)
SURVEY = pd.DataFrame({"age": ["60-69", "70-79", "80+"], "cases": [10, 20, 40], "total": 100})
LEVELS = pd.concat(SURVEY[["age"]].assign(level=level, count=100) for level in CARE["levels"])


def abridged(*columns, starts=STARTS):
    """Every column of the true table. The last row is open, but is labelled as a plain number."""
    alive, total = ALIVE[(starts - 60) * 100], AHEAD[(starts - 60) * 100]
    deaths, lived, step = -np.diff(alive, append=0), -np.diff(total, append=0), starts[1] - starts[0]
    table = {"lx": alive, "Lx": lived, "Tx": total, "ex": total / alive, "qx": deaths / alive, "mx": deaths / lived}
    table["ax"] = (lived - step * (alive - deaths)) / deaths
    return pd.DataFrame({"age": starts, **{name: table[name] for name in columns}})


TRUE = abridged("ex")["ex"].to_numpy()


def sullivan(table, **keys):
    return {"kind": "sullivan", "prevalence": SURVEY, "life_table": table} | keys


def prepared(study):
    return prepare(load_study(study), Sampling("mle", draws=10))


def told(study, level="warning"):
    return " ".join(sentences(prepared(study).findings, level))


def warned(study):
    return codes(prepared(study).findings)


def warning(study, code):
    """The text of the study's warnings with this code, for the figures that they must name."""
    return " ".join(map(str, found(prepared(study).findings, code)))


def expectancy(table, age=60):
    inputs = prepared(sullivan(table)).inputs
    return inputs.life_table({}).at(None, np.array([age])).expectancy()[0]


@pytest.mark.parametrize("columns", ["lx Lx", "lx Tx", "lx ex", "qx mx", "qx ax mx", "mx ax", "qx mx lx Lx Tx ex ax"])
def test_any_columns_that_state_the_years_lived_give_the_true_expectancy_quietly(columns):
    table = abridged(*columns.split())
    assert [expectancy(table, age) for age in (60, 80)] == pytest.approx(TRUE[[0, 4]], abs=1e-6)
    assert not warned(sullivan(table))


def test_an_ax_that_never_passes_one_is_a_fraction_of_the_band():
    table = abridged("mx", "ax").assign(ax=lambda rows: (rows["ax"] / 5).clip(upper=0.6).mask(rows["age"] == 85, 0.5))
    assert expectancy(table) == pytest.approx(TRUE[0], abs=1e-6)
    assert "fraction" in told(sullivan(table), "note")


@pytest.mark.parametrize("columns", ["qx mx", "lx Lx", "qx lx ex"])
def test_a_last_single_age_is_the_open_band_if_its_figures_say_so(columns):
    table = abridged(*columns.split(), starts=np.arange(60, 86))
    assert expectancy(table, 85) == pytest.approx(TRUE[-1], abs=1e-6)


def test_a_last_qx_of_one_with_nothing_beside_it_is_warned_of():
    assert "age 85" in warning(sullivan(abridged("qx", starts=np.arange(60, 86))), "last-qx-is-one")


def test_a_last_row_that_breaks_the_run_of_ages_is_open_by_its_exposure_and_in_doubt_by_its_rate():
    table = abridged("mx", "Lx", starts=np.arange(60, 86)).rename(columns={"Lx": "exposure"})
    assert '85 = "85+"' in warning(sullivan(table[["age", "mx"]]), "last-row-may-be-open")
    assert "last-row-may-be-open" not in warned(sullivan(table[["age", "mx"]][:-1], ages=[60, 84]))
    table = table.assign(deaths=table["mx"] * table["exposure"])
    assert expectancy(table.drop(columns="mx"), 85) == pytest.approx(TRUE[-1])
    assert "but it counts" in told(sullivan(table.assign(mx=table["mx"] / 3)))


@pytest.mark.parametrize(("shift", "disagrees"), [(0.05, False), (-0.5, False), (0.3, True)])
def test_ex_checks_the_reading_and_may_be_curtate(shift, disagrees):
    table = abridged("lx", "Lx", "ex").assign(ex=TRUE + shift)
    assert bool(warned(sullivan(table))) == disagrees
    assert expectancy(table) == pytest.approx(TRUE[0], abs=1e-6)


def test_commutation_columns_are_not_taken_for_death_rates():
    table = abridged("qx", "lx", "Lx", starts=np.arange(60, 86)).assign(Mx=9000.0, ax=12.5)
    assert expectancy(table) == pytest.approx(TRUE[0], abs=1e-6)


def test_calibrated_kinds_keep_the_tables_own_expectancy():
    table = abridged("lx", "Lx")
    multistate = {
        "kind": "multistate",
        "ages": [60, 130],
        "states": ["able", "dead"],
        "transitions": {"death": {"from": "able", "to": "dead", "rate": 1}},
    }
    for study in multistate, CARE | {"ages": [60, 115]}:
        outcomes = bd.run(study | {"life_table": table}, method="mle").outcomes
        assert value(outcomes, outcome="life_expectancy") == pytest.approx(TRUE[0], abs=0.005)


def counted(last, exposure="exposure"):
    table = abridged("Lx", "mx")
    deaths = np.append(table["Lx"] * table["mx"] / 200, last)[[0, 1, 2, 3, 4, 6]]
    return pd.DataFrame({"age": table["age"], "deaths": deaths, exposure: deaths / table["mx"]})


@pytest.mark.parametrize("exposure", ["exposure", "population"])
def test_counted_deaths_have_chiangs_variance_with_the_open_bands_share(exposure):
    table, alive = counted(150, exposure), abridged("lx")["lx"].to_numpy() / 1e5
    q = abridged("qx")["qx"].to_numpy()[:-1]
    variance = (alive[:-1] * (2.5 + TRUE[1:])) ** 2 @ (q**2 * (1 - q) / table["deaths"][:-1])
    variance += (alive[-1] * TRUE[-1]) ** 2 / 150
    for study in sullivan(table), CARE | {"life_table": {"file": table, "uncertain": True}}:
        se = value(bd.run(study, method="mle").outcomes, "frequentist_se", outcome="life_expectancy")
        assert se == pytest.approx(np.sqrt(variance), rel=0.1)


def test_few_deaths_are_warned_of_where_they_are_taken_as_exact():
    assert "few-deaths-taken-as-exact" in warned(CARE | {"life_table": counted(150)})
    assert not warned(CARE | {"life_table": {"file": counted(150), "uncertain": False}})
    with pytest.raises(bd.InputError, match="needs the columns deaths and exposure"):
        prepared(CARE | {"life_table": {"file": abridged("qx", "mx"), "uncertain": True}})


@pytest.mark.parametrize("deaths", [0, 1])
def test_an_open_band_with_few_deaths_borrows_from_those_before(deaths):
    table = counted(1).assign(deaths=lambda rows: rows["deaths"].mask(rows["age"] == 85, deaths))
    result = bd.run(sullivan(table, report_ages=[85]), method="mle")
    lower, upper = (
        value(result.outcomes, f"frequentist_{end}", outcome="life_expectancy") for end in ("lower", "upper")
    )
    assert lower < TRUE[-1] < upper < 3 * TRUE[-1]
    assert f"{deaths} death" in found(result, "open-band-few-deaths")[0].cause


def test_rates_may_serve_both_sexes_but_not_one_sexs_nor_a_count_of_people():
    both = pd.concat(SURVEY.assign(sex=sex) for sex in ("male", "female"))
    shared = sullivan(abridged("qx", "mx"), prevalence=both, by=["sex"])
    assert "serves every sex" in told(shared, "convention")
    with pytest.raises(bd.InputError, match="for one sex"):
        prepared(shared | {"life_table": abridged("qx", "mx").assign(sex="female")})
    tables = pd.concat(abridged("qx", "mx").assign(sex=sex) for sex in ("male", "female"))
    people = pd.DataFrame({"age": range(60, 106), "population": 10})
    with pytest.raises(bd.InputError, match="each sex would be given this whole population"):
        prepared(CARE | {"by": ["sex"], "life_table": tables, "population": people})
    surveys = pd.concat(SURVEY.assign(definition=name) for name in ("washing", "shopping"))
    working = {"kind": "working_age", "by": ["definition"], "life_table": abridged("qx", "mx"), "population": people}
    assert "population serves every definition" in told(
        working | {"prevalence": surveys, "recovery": SURVEY}, "convention"
    )


def test_an_undated_population_serves_a_life_table_of_several_years():
    table = pd.concat(abridged("qx", "mx").assign(year=year) for year in (2000, 2010))
    people = pd.DataFrame({"age": ["60-79", "80+"], "population": [300, 70]})
    inputs = prepared(CARE | {"years": [2005], "life_table": table, "population": people}).inputs
    assert inputs.population({}).at(2005, inputs.ages).sum() == pytest.approx(370)


def test_a_title_that_says_cohort_is_heeded(tmp_path):
    table = pd.concat(abridged("qx", "mx").assign(year=year) for year in (1930, 1940))
    (path := tmp_path / "table.csv").write_text("Cohort life tables\n\n" + table.to_csv(index=False))
    assert "cohort-life-table" in warned(sullivan(path))
    with pytest.raises(bd.InputError, match="years of birth"):
        prepared(CARE | {"life_table": path})


def test_a_severity_study_is_warned_of_the_assumptions_that_it_left_unset():
    study = CARE | {"life_table": abridged("qx", "mx")}
    assert not warned(study)
    unset = {name: given for name, given in CARE["assumptions"].items() if name != "improvement"}
    assert "improvement" in warning(study | {"assumptions": unset}, "assumptions-unset")


def hazards(table):
    """What a kind that steps through single ages is given, and is warned of."""
    study = {
        "kind": "multistate",
        "ages": [60, 130],
        "states": ["able", "dead"],
        "transitions": {"death": {"from": "able", "to": "dead", "rate": 1}},
        "life_table": table,
    }
    return prepared(study).inputs.life_table({}).at(None, np.arange(60, 130)), warning(study, "open-band-without-rate")


@pytest.mark.parametrize(("share", "step"), [(0.992, 1), (0.992, 5), (0.85, 1)])
def test_years_lived_with_no_survivors_beside_them_need_no_round_radix(share, step):
    table = abridged("qx", "mx", "Lx", starts=np.arange(60, 86, step))
    assert expectancy(table.assign(Lx=table["Lx"] * share)) == pytest.approx(TRUE[0], abs=0.012 * step)


def test_a_capital_lx_that_falls_by_qx_is_the_survivors():
    table = abridged("qx", "lx", starts=np.arange(60, 111))
    table = table.assign(lx=(table["lx"] * 0.992).round()).rename(columns={"lx": "Lx"})
    assert expectancy(table) == pytest.approx(TRUE[0], abs=0.005)


def test_an_open_band_whose_qx_is_not_one_makes_nobody_immortal():
    table = abridged("qx", starts=np.arange(60, 92))[:-1]
    lives, text = hazards(table.assign(age=[*table["age"][:-1], "90+"]))
    assert lives.expectancy()[0] == pytest.approx(TRUE[0], abs=0.02)
    assert "90+" in text


def test_an_abridged_table_that_is_cut_short_does_not_end_in_an_open_band():
    whole = abridged("qx", "mx", "lx", "Lx", "Tx")[:-1]
    assert expectancy(whole) == pytest.approx(TRUE[0], abs=1e-6)
    assert not warned(sullivan(whole))
    for columns in ["age", "mx"], ["age", "qx", "mx"]:
        assert 'recode = { age = { 80 = "80-84" } }' in warning(sullivan(whole[columns]), "last-row-may-be-closed")
    assert "last-row-may-be-closed" not in warned(
        sullivan({"file": whole[["age", "mx"]], "recode": {"age": {80: "80-84"}}})
    )
    assert not warned(sullivan(abridged("mx", starts=np.arange(60, 81, 5))))
    young = pd.DataFrame({"age": range(50, 61, 5), "mx": 0.01})
    study = sullivan(young, prevalence=SURVEY.assign(age=["50-54", "55-59", "60-64"]), ages=[50, 64])
    years = value(bd.run(study, method="mle").outcomes, outcome="life_expectancy")
    assert years == pytest.approx(100 * -np.expm1(-0.15), abs=0.005)


def test_an_abridged_table_may_end_in_a_young_open_band():
    table = pd.DataFrame({"age": [45, 50, 55, 60], "mx": [0.002, 0.003, 0.005, 0.05]})
    assert expectancy(table, 60) == pytest.approx(20)


@pytest.mark.parametrize("ages", [[0, 1, 2, 3, 4, 5, 10, 15, 20], [0, 1, 5, 15, 25, 35]])
def test_an_abridged_table_may_begin_with_narrower_bands(ages):
    ages = [*ages, *range(2 * ages[-1] - ages[-2], 86, ages[-1] - ages[-2])]
    assert expectancy(pd.DataFrame({"age": ages, "mx": 0.02}), 0) == pytest.approx(50)


def test_a_radix_of_one_hides_no_open_band():
    table = abridged("qx", "lx", "Lx", starts=np.arange(60, 96))
    table = table.assign(qx=table["qx"].clip(upper=0.4), lx=table["lx"] / 1e5, Lx=table["Lx"] / 1e5)
    assert expectancy(table) == pytest.approx(TRUE[0], abs=1e-6)


def test_a_tables_own_deaths_and_person_years_are_not_counts():
    table = abridged("qx", "lx", "Lx").rename(columns={"Lx": "person_years"})
    table = table.assign(deaths=table["qx"] * table["lx"])
    assert not prepared(sullivan(table)).inputs.has_uncertain_deaths
    assert prepared(sullivan({"file": table, "uncertain": True})).inputs.has_uncertain_deaths
    assert expectancy(table) == pytest.approx(TRUE[0], abs=1e-6)


def test_a_last_row_that_is_open_for_one_sex_is_open_for_both():
    table = abridged("mx", "Lx", starts=np.arange(60, 86)).rename(columns={"Lx": "exposure"})
    fewer = table.assign(exposure=table["exposure"].mask(table["age"] == 85, 2 * table["exposure"].iloc[-2]))
    study = sullivan(pd.concat([table.assign(sex="female"), fewer.assign(sex="male")]), by=["sex"])
    assert prepared(study).inputs.life_table({"sex": "male"}).covered(None) == (60, np.inf)


def test_counts_that_run_out_of_people_are_carried_on_from_their_last_age():
    table = abridged("mx", "Lx", starts=np.arange(60, 101))
    table = table.assign(exposure=table["Lx"].mask(table["age"] > 96, 0), age=[*range(60, 100), "100+"])
    table = table.assign(deaths=table["mx"] * table["exposure"])[["age", "deaths", "exposure"]]
    assert expectancy(table) == pytest.approx(TRUE[0], abs=0.01)
    lives = prepared(CARE | {"life_table": table}).inputs.life_table({})
    assert lives.at(None, np.arange(60, 110)).expectancy()[0] == pytest.approx(TRUE[0], abs=0.02)


def test_a_life_table_of_one_sex_is_refused_for_a_population_of_both():
    people = pd.concat(pd.DataFrame({"age": ["60+"], "population": 10, "sex": sex}) for sex in ("male", "female"))
    with pytest.raises(bd.InputError, match="for one sex"):
        prepared(CARE | {"life_table": abridged("qx", "mx").assign(sex="female"), "population": people})


def test_a_populations_open_band_is_not_crowded_into_the_last_working_ages():
    people = pd.DataFrame({"age": ["60-64", "65+"], "population": [AHEAD[0] - AHEAD[500], AHEAD[500]]})
    study = {"kind": "working_age", "ages": [60, 69], "prevalence": SURVEY, "recovery": SURVEY, "population": people}
    table = abridged("lx", "Lx", "qx")
    whole, short = (
        prepared(study | {"life_table": rows}).inputs.population({}).at(None, np.arange(60, 70))
        for rows in (table, table[:2].assign(age=["60-64", "65-69"]))
    )
    assert whole.sum() == pytest.approx(AHEAD[0] - AHEAD[1000])
    assert short[5:] == pytest.approx(whole[4], rel=0.04)
    ending = study | {"life_table": table, "population": people.assign(population=[500, 450])}
    assert prepared(ending).inputs.population({}).at(None, np.arange(60, 70)).sum() == pytest.approx(950)


def test_a_population_that_may_be_of_other_people_than_the_survey_is_warned_of():
    people = pd.DataFrame({"age": ["60-79", "80+"], "population": [300, 70]})
    tables = pd.concat(abridged("qx", "mx").assign(sex=sex) for sex in ("male", "female"))
    women = SURVEY.assign(sex="female")
    study = {"kind": "working_age", "prevalence": women, "recovery": women, "life_table": tables}
    assert "population-may-be-both-sexes" in warned(study | {"population": people})
    assert "population-may-be-both-sexes" not in warned(study | {"population": people.assign(sex="female")})
    recovery = pd.concat([women, SURVEY.assign(sex="male")])
    assert "All its rows are fitted" in told(study | {"recovery": recovery}, "convention")
    both = pd.concat(LEVELS.assign(sex=sex) for sex in ("male", "female"))
    study = CARE | {"prevalence": both, "life_table": abridged("qx", "mx")}
    assert "population-of-one-sex" in warned(study | {"population": people.assign(sex="female")})


def test_a_forecast_is_warned_of_a_table_that_is_cut_short():
    table = abridged("mx", "Lx")[:-1].rename(columns={"Lx": "exposure"})
    years = [table.assign(year=2000 + n, deaths=table["mx"] * table["exposure"] * 0.99**n) for n in range(4)]
    forecast = {"file": pd.concat(years).drop(columns="mx"), "forecast": {"model": "lee_carter"}}
    assert "last-row-may-be-closed" in warned(sullivan(forecast))


def test_a_severity_study_is_told_where_its_survey_is_of_other_years_or_ages():
    study = CARE | {"life_table": abridged("qx", "mx"), "prevalence": LEVELS.assign(year=2010), "years": [2020]}
    assert "is a survey of 2010" not in told(study)
    assert "leave out their first 10 years" in told(study | {"scenarios": {"later": {"onset_delay": 0.1}}})
    ragged = pd.concat([LEVELS.assign(sex="female"), LEVELS[LEVELS["age"] != "60-69"].assign(sex="male")])
    study |= {"by": ["sex"], "prevalence": ragged, "assumptions": {"improvement": 0.1, "extra_mortality": 0.2}}
    assert "male begins at 60 with the mix of a band that begins at 70" in told(study)


def test_a_trend_that_leaves_its_range_is_refused_in_a_study_with_no_years():
    scenario = {"disabled_mortality_pace": 3.0, "multiply": {"mortality": 0.5}}
    with pytest.raises(bd.InputError, match="out of its range at age 60"):
        bd.run(CARE | {"life_table": abridged("qx", "mx"), "scenarios": {"fast": scenario}}, method="mle")


@pytest.mark.parametrize(("column", "words"), [("exposure", "high"), ("deaths", "low")])
def test_counts_in_thousands_are_warned_of(column, words):
    table = counted(150)
    assert words in warning(sullivan(table.assign(**{column: table[column] / 1000})), "death-rates-implausible")
