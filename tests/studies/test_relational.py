import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayesdis as bd
from tests.findings import codes, found
from tests.tables import value
from validation.relational import AGES, FIRST, PEOPLE, STANDARD, TRUE, area_study, tables, true_schedule
from validation.sullivan import life_table, true_years

BRASS = true_schedule(STANDARD, -0.5, 1.2)


def in_bands(share, width=5, people=PEOPLE):
    cases, total = (values[FIRST:].reshape(-1, width).sum(axis=1) for values in (share * people, people))
    return pd.DataFrame({"age": [f"{a}-{a + width - 1}" for a in AGES[FIRST::width]], "cases": cases, "total": total})


@pytest.fixture
def study():
    """Counts that follow Brass exactly."""
    return {
        "kind": "relational",
        "forms": ["brass"],
        "schedules": in_bands(BRASS, 1),
        "standard": in_bands(STANDARD, 1),
    }


@pytest.fixture
def areas():
    shifts = {"north": 0.4, "south": -0.4}
    return pd.concat(in_bands(expit(logit(STANDARD) + shift)).assign(area=name) for name, shift in shifts.items())


def run(study, **changes):
    return bd.run(study | changes, method="mle")


def test_people_and_expectancies_follow_from_the_schedule(study):
    scenarios = {"half": {"multiply": {"prevalence": 0.5}, "ages": [70, 130]}}
    outcomes = run(study, life_table=life_table(), report_ages=[10, 65], scenarios=scenarios).outcomes
    base = outcomes[outcomes["scenario"] == "base"]
    assert value(base, outcome="people", age=65) == pytest.approx(BRASS[65:] @ PEOPLE[65:])
    assert value(base, outcome="overall_prevalence", age=10) == pytest.approx(np.average(BRASS[10:], 0, PEOPLE[10:]))
    assert value(base, outcome="disabled_years", age=65) == pytest.approx(true_years(BRASS, 65), rel=1e-3)
    halved = BRASS * np.where(AGES >= 70, 0.5, 1)
    assert value(outcomes, scenario="half", outcome="people", age=10) == pytest.approx(halved[10:] @ PEOPLE[10:])


@pytest.mark.parametrize(
    ("schedule", "standard", "cells"), [(1, 5, 80), (10, 1, 80), (5, 5, 16), (8, 5, 80), (10, 5, 16)]
)
def test_single_ages_and_bands_mix(study, schedule, standard, cells):
    result = run(study, schedules=in_bands(BRASS, schedule), standard=in_bands(STANDARD, standard))
    assert result.parameters["frequentist"].tolist() == pytest.approx([-0.5, 1.2], abs=0.002)
    assert len(result.rates) == cells
    assert any("graduated" in words for words in result.conventions) == (cells == 80 and standard > 1)


def test_an_open_band_of_the_standard_is_graduated_to_the_schedules_last_age(study):
    standard = in_bands(STANDARD, 10).replace({"80-89": "80+"})
    result = run(study, standard=standard)
    np.testing.assert_allclose(result.rates["frequentist"], BRASS[FIRST:], rtol=0.03)


def test_ages_beyond_the_schedule_are_predicted_and_marked(study):
    rates = run(study, schedules=study["schedules"][10:60]).rates
    np.testing.assert_allclose(rates["frequentist"], BRASS[FIRST:])
    assert rates["age"][~rates["extrapolated"]].tolist() == list(range(20, 70))


def test_a_standard_of_bare_rates_gives_no_count_of_people(study):
    result = run(study, standard=pd.DataFrame({"age": AGES, "prevalence": STANDARD}))
    assert result.parameters["frequentist"].tolist() == pytest.approx([-0.5, 1.2])
    assert result.outcomes["outcome"].tolist() == ["overall_prevalence"]


def test_sexes_are_added_when_by_leaves_them_out(study):
    parts = [in_bands(BRASS * factor, 1).assign(sex=sex) for sex, factor in (("male", 0.8), ("female", 1.2))]
    assert run(study, schedules=pd.concat(parts)).parameters["frequentist"].tolist() == pytest.approx([-0.5, 1.2])


def test_years_are_fitted_together_and_projected_on_their_own_standards(study):
    shares = {2000: STANDARD, 2010: 0.9 * STANDARD, 2040: 0.7 * STANDARD}
    standard = pd.concat(in_bands(share, 1).assign(year=year) for year, share in shares.items())
    schedules = pd.concat(in_bands(true_schedule(shares[y], -0.5, 1.2), 1).assign(year=y) for y in (2000, 2010))
    rates = run(study, standard=standard, schedules=schedules, years=[2010, 2040]).rates.query("year == 2040")
    np.testing.assert_allclose(rates["frequentist"], true_schedule(shares[2040], -0.5, 1.2)[FIRST:])
    assert rates["extrapolated"].all()


def test_forms_that_need_lambda_are_left_out_if_the_standard_stays_below_a_half(study):
    del study["forms"]
    result = run(study, ages=[10, 70])
    assert result.models["model"].tolist() == ["brass", "ewbank_kappa", "piecewise"]
    (left_out,) = found(result, "form-left-out")
    assert "ewbank_lambda and ewbank" in left_out.cause


def test_a_schedule_with_almost_no_cases_has_a_posterior_and_no_least_squares(study):
    study["schedules"] = study["schedules"].assign(cases=(AGES[FIRST:] == 80) * 1, total=20)
    assert "Too few ages" in repr(run(study))
    result = bd.run(study, method="laplace", draws=100)
    assert result.rates["frequentist"].isna().all()
    assert 0 < value(result.outcomes, "mean", outcome="overall_prevalence") < 0.01


def test_stacking_and_the_f_tests_find_the_bend_and_survive_saving(tmp_path):
    study = tables(np.random.default_rng(0), true_schedule(STANDARD, **TRUE), size=400_000)
    result = bd.run(study | {"forms": ["brass", "ewbank_kappa"]}, method="laplace", draws=250)
    kappa = result.tables["forms"].iloc[1]
    assert kappa["chosen_by_f_test"] and kappa["chosen_by_loo"] and kappa["stacking_weight"] > 0.8
    stacked, chosen = (result.rates[result.rates["model"] == name] for name in ("stacked", "ewbank_kappa"))
    np.testing.assert_array_equal(stacked["frequentist"], chosen["frequentist"])
    np.testing.assert_allclose(stacked["mean"], chosen["mean"], rtol=0.03)
    result.save(tmp_path / "out")
    again = bd.load(tmp_path / "out").project({"half": {"multiply": {"prevalence": 0.5}}})
    pd.testing.assert_frame_equal(again.rates, result.rates)
    assert again.contrasts.query("scale == 'percent'")["mean"].tolist() == pytest.approx([-50] * 6)
    assert {"fit", "fit_logit", "forms"} <= set(again.figures)


def test_each_area_takes_the_relation_with_a_spread_that_is_never_left_out(study, areas):
    result = run(study, areas=areas)
    north = areas[areas["area"] == "north"]
    expected = true_schedule((north["cases"] / north["total"]).to_numpy(), -0.5, 1.2)
    np.testing.assert_allclose(result.rates.query("area == 'north'")["frequentist"], expected)
    people = result.outcomes.query("area == 'north' and outcome == 'people'").iloc[0]
    assert people["frequentist"] == pytest.approx(expected @ north["total"])
    assert people["frequentist_se"] / people["frequentist"] == pytest.approx(0.2 * 0.92, rel=0.1)
    assert "default-area-spread" in codes(result)
    assert "areas" in result.figures

    exact = run(study, areas=areas, assumptions={"between_area_sd": 0})
    chance = np.sqrt(people["frequentist"] * (1 - people["frequentist"] / north["total"].sum()))
    assert value(exact.outcomes, "frequentist_se", area="north", outcome="people") == pytest.approx(chance, rel=0.1)
    assert not exact.warnings


def test_an_areas_results_do_not_depend_on_the_chunks(study, areas, monkeypatch):
    whole = run(study, areas=areas).outcomes.sort_values(["area", "outcome"], ignore_index=True)
    monkeypatch.setattr("bayesdis.studies.relational.projection.CHUNK", 1)
    apart = run(study, areas=areas).outcomes.sort_values(["area", "outcome"], ignore_index=True)
    pd.testing.assert_frame_equal(whole, apart, rtol=1e-5)


def test_area_counts_teach_the_spread_and_narrow_their_own_areas():
    study, truths = area_study(np.random.default_rng(0))
    result = bd.run(study, method="laplace", draws=250)
    spread = result.parameters.query("parameter == 'between_area_sd'").iloc[0]
    assert spread["lower"] < 0.15 < spread["upper"] < 0.35
    people = result.outcomes.query("outcome == 'people'").dropna(subset="area")
    assert np.mean((people["lower"] < (truth := [t.value for t in truths])) & (people["upper"] > truth)) >= 0.85
    widths = (people["sd"] / people["mean"]).to_numpy()
    assert widths[1::2].mean() < 0.9 * widths[::2].mean()
    own = result.rates.query("area == 'town 3'")["mean"].to_numpy()
    assert own @ study["areas"].query("area == 'town 3'")["total"] == pytest.approx(people["mean"].iloc[3])
    assert value(result.tables["drivers"], "share", area="town 0", outcome="people", source="between areas") > 0.7


def test_an_area_that_is_counted_in_full_gets_its_count(study, areas):
    counts = in_bands(1.3 * BRASS, 10).assign(area="north")
    outcomes = run(study, areas=areas, area_counts=counts, assumptions={"between_area_sd": 0.2}).outcomes
    assert value(outcomes, area="north", outcome="people") == pytest.approx(counts["cases"].sum(), rel=1e-3)


def test_empty_bands_of_an_area_are_ordinary_and_zero_standards_can_be_shrunk(study, areas):
    areas = areas.reset_index(drop=True)
    areas.loc[0, ["cases", "total"]] = 0
    areas.loc[17, "cases"] = 0
    with pytest.raises(bd.InputError, match=r"row 18: the standard is 0 at age 15-19.*shrink"):
        run(study, areas=areas)
    rates = run(study, areas={"file": areas, "shrink": 10, "graduate": True}).rates
    assert value(rates, area="north", age=12) == pytest.approx(BRASS[12], rel=0.2)
    assert 0 < value(rates, area="south", age=17) < 0.001


def edited(table, row, **cells):
    table = table.reset_index(drop=True)
    table.loc[row, list(cells)] = list(cells.values())
    return table


SINGLE, FIVE = in_bands(STANDARD, 1), in_bands(STANDARD)
TOWN = FIVE.assign(area="town")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"standard": edited(SINGLE, 4, cases=0)}, "standard table, row 5: the standard is 0 at age 14"),
        ({"standard": edited(SINGLE, 6, cases=9, total=9)}, "standard table, row 7: the standard is 1 at age 16"),
        ({"standard": edited(FIVE, 1, age="14-19")}, "standard table, row 2.*overlaps"),
        ({"schedules": edited(FIVE, 2, age="18-24")}, "schedules table, row 3.*overlaps"),
        ({"standard": SINGLE[:-2]}, "schedules table, row 79: .*does not cover age 88.*row 80"),
        ({"standard": FIVE.drop(index=3)}, "schedules table, row 16: .*does not cover age 25"),
        ({"ages": [10, 95]}, "does not cover age 95"),
        ({"areas": edited(TOWN, 0, age="5-14")}, "areas table, row 1: .*does not cover age 5 to 9"),
        ({"areas": pd.concat([TOWN, FIVE[1:].assign(area="vale")])}, "row 17: area 'vale' differs"),
        ({"areas": TOWN, "area_counts": FIVE.assign(area="vale")}, "row 1: area 'vale' is not among the areas"),
        ({"areas": TOWN, "assumptions": {"between_area_sd": -1}}, "between_area_sd reaches -1"),
        ({"forms": ["ewbank"], "ages": [10, 60]}, "no form can be fitted.*nothing of lambda"),
        ({"forms": ["bras"]}, "Did you mean 'brass'"),
        ({"break_age": 50}, "`break_age` has no effect"),
        ({"years": [2020]}, "`years` has no effect"),
        ({"area_counts": TOWN}, re.escape("has no effect without [areas]")),
        ({"standard": {"file": SINGLE, "open_band_end": 99}}, "`open_band_end` has no effect"),
        ({"schedules": {"file": SINGLE, "weights": {"sight": "equal"}}}, "no stratum has the value 'sight'"),
        ({"schedules": {"file": SINGLE, "priors": {"kappa": {"dist": "HalfNormal", "sigma": 1}}}}, "no parameter"),
        ({"scenarios": {"longer": {"multiply": {"mortality": 0.9}}}}, "there is no 'mortality' to change"),
    ],
)
def test_faults_are_named_before_any_fit(study, changes, message):
    with pytest.raises(bd.InputError, match=message):
        bd.check(study | changes)


def test_a_zero_standard_outside_the_ages_does_no_harm(study):
    assert run(study, standard=edited(SINGLE, 0, cases=0), ages=[11, 89]).rates["age"].min() == 11


def test_priors_dispersion_and_the_design_effect_reach_the_posterior():
    found = tables(np.random.default_rng(0), BRASS)

    def fit(**keys):
        options = {"method": "laplace", "draws": 250, "dispersion": "binomial"}
        return bd.fit_relational(found["schedules"], found["standard"], **options, **keys).compare()

    plain = fit()
    assert plain["parameter"].tolist() == ["alpha", "beta"]
    np.testing.assert_allclose(fit(design_effect=4)["sd"], 2 * plain["sd"], rtol=0.1)
    held = fit(priors={"alpha": {"dist": "Normal", "mu": -0.3, "sigma": 0.001}})
    assert held["mean"][0] == pytest.approx(-0.3, abs=0.002)


def test_a_study_warns_when_least_squares_overstates_rare_prevalence(study):
    assert not run(study).warnings
    rare = in_bands(true_schedule(STANDARD, -1.5, 1.0), 1, np.full(len(AGES), 150.0))
    rare["cases"] = np.random.default_rng(0).binomial(150, rare["cases"] / 150)
    result = run(study, schedules=rare)
    (warning,) = result.warnings
    assert codes(result) == {"least-squares-biased"}
    assert re.search(r"brass by \+\d\d", warning)
    assert bd.fit_relational(rare, study["standard"], method="mle").warnings == [warning]
