import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdis as bd
from tests.findings import codes, found
from tests.tables import value
from validation.sullivan import AGES, HAZARD, PREVALENCE, life_table, true_years

BANDS = ["60-69", "70-79", "80+"]
LIVED, P, N = np.array([9000.0, 6500, 3000]), np.array([0.0, 0.3, 0.5]), np.array([200, 100, 50])
SINGLE = pd.DataFrame({"age": life_table()["age"], "prevalence": PREVALENCE, "total": 100})


@pytest.fixture
def study():
    return {
        "kind": "sullivan",
        "prevalence": pd.DataFrame({"age": BANDS, "prevalence": P, "total": N}),
        "life_table": pd.DataFrame({"age": BANDS, "lx": [1000, 800, 500], "Lx": LIVED}),
    }


def run(study, **changes):
    return bd.run(study | changes, method="mle")


def test_both_sides_follow_their_closed_forms(study):
    result = bd.run(study | {"report_ages": [60, 70]})
    free = result.outcomes.query("outcome == 'disability_free_years'")
    assert free["frequentist"].tolist() == pytest.approx([15.05, 6050 / 800])
    assert free["frequentist_se"].iloc[0] == pytest.approx(np.sqrt(LIVED**2 @ (P * (1 - P) / N)) / 1000)
    posterior = stats.beta(P * N + [1 / 2, 1 / 6, 1 / 6], (1 - P) * N + 1 / 3)
    assert free["mean"].iloc[0] == pytest.approx(LIVED @ (1 - posterior.mean()) / 1000, abs=0.02)
    assert free["sd"].iloc[0] == pytest.approx(np.sqrt(LIVED**2 @ posterior.var()) / 1000, rel=0.04)
    assert value(result.outcomes, "sd", outcome="life_expectancy", age=60) == 0
    assert result.converged and result.models["ess_bulk"].item() > 400
    assert result.fit("prevalence").predict(pd.DataFrame({"age": [75]}))["frequentist"].item() == 0.3


def test_the_design_effect_and_the_prior_reach_the_bands(study):
    plain = run(study).outcomes["frequentist_se"].iloc[1]
    section = {"file": study["prevalence"], "design_effect": 4}
    assert run(study, prevalence=section).outcomes["frequentist_se"].iloc[1] == pytest.approx(2 * plain)
    section["priors"] = {"prevalence": {"dist": "Beta", "alpha": 50, "beta": 50}}
    result = bd.run(study | {"prevalence": section}, draws=250)
    assert result.rates["mean"][0] == pytest.approx(1 / 3, abs=0.005)
    assert "band-priors-matter" in codes(result)


def life_tables():
    alive = 1e5 * np.exp(HAZARD - HAZARD.cumsum())
    deaths = -np.diff(alive, append=0)
    full = life_table().assign(lx=alive, Lx=deaths / HAZARD, qx=deaths / alive, deaths=deaths)
    starts = np.array([0, 1, *range(5, 90, 5)])
    short = pd.DataFrame({name: np.add.reduceat(full[name].to_numpy(), starts) for name in ("deaths", "Lx")})
    short = short.assign(age=starts, lx=alive[starts], exposure=short["Lx"])
    return {
        "mx": (full[["age", "mx"]], 0.005),
        "qx and mx": (full[["age", "qx", "mx"]], 0.01),
        "lx and Lx": (full[["age", "lx", "Lx"]], 1e-9),
        "qx and Lx": (full[["age", "qx", "Lx"]], 1e-9),
        # At 62 a constant hazard through 60-64 puts l too low by 0.3%, and so the years too high by 0.04.
        "abridged Lx": (short[["age", "lx", "Lx"]], 0.04),
        "abridged deaths": (short[["age", "deaths", "exposure"]], 0.06),
        "qx, closed": (full[["age", "qx"]][:-1], 0.1),
        "lx, closed": (full[["age", "lx"]], 0.1),
    }


@pytest.mark.parametrize("form", life_tables())
def test_every_form_of_life_table_gives_the_same_years(form):
    table, tolerance = life_tables()[form]
    result = run({"kind": "sullivan", "prevalence": SINGLE, "life_table": table, "report_ages": [0, 62]})
    for age in (0, 62):
        years = value(result.outcomes, outcome="disability_free_years", age=age)
        assert years == pytest.approx(true_years(1 - PREVALENCE, age), abs=tolerance)
    assert any("closed by" in words for words in result.conventions) == form.endswith("closed")


def test_a_closing_rule_that_matters_is_warned_of(study):
    warnings = run(study, life_table=life_table()[:82], report_ages=[65]).warnings
    assert "rests on a closing rule" in warnings[0]


def test_ages_give_an_expectancy_between_two_ages():
    study = {"kind": "sullivan", "prevalence": SINGLE[:70], "life_table": life_table()[:65], "ages": [20, 64]}
    expected = true_years(PREVALENCE * (AGES < 65), 20)
    assert value(run(study).outcomes, outcome="disabled_years") == pytest.approx(expected, rel=1e-4)


def test_a_formula_smooths_and_scenarios_change_what_they_name():
    scenarios = {
        "longer": {"multiply": {"mortality": 0.7}, "ages": [60, 130]},
        "worse": {"add": {"prevalence": 0.6}},
    }
    section = {"file": SINGLE.assign(age=AGES), "formula": "age"}
    result = run({"kind": "sullivan", "prevalence": section, "life_table": life_table(), "scenarios": scenarios})
    expected = {
        "base": true_years(PREVALENCE, 0),
        "longer": true_years(PREVALENCE, 0, HAZARD * np.where(AGES >= 60, 0.7, 1)),
        "worse": true_years(np.minimum(PREVALENCE + 0.6, 1), 0),
    }
    years = {name: value(result.outcomes, outcome="disabled_years", scenario=name) for name in expected}
    assert years == pytest.approx(expected, abs=0.005)
    assert result.tables["limits"]["age"].min() == AGES[PREVALENCE > 0.4][0]


def test_counts_of_deaths_give_life_expectancy_the_delta_methods_error():
    deaths = HAZARD * 5000
    table = life_table().drop(columns="mx").assign(deaths=deaths, exposure=5000)
    study = {"kind": "sullivan", "prevalence": SINGLE, "life_table": table}
    ones = np.ones(90)
    slopes = [(true_years(ones, 0, HAZARD * (1 + 1e-6 * (age == AGES))) - true_years(ones, 0)) / 1e-6 for age in AGES]
    expected = np.sqrt(np.square(slopes) @ (1 / deaths))
    assert run(study).outcomes["frequentist_se"][0] == pytest.approx(expected, rel=0.07)
    assert run(study, life_table={"file": table, "uncertain": False}).outcomes["frequentist_se"][0] == 0


@pytest.fixture
def two_years(study):
    before, table = study["prevalence"], study["life_table"]
    later = table.assign(lx=[1000, 900, 700], Lx=[9500, 8000, 5000])
    return study | {
        "years": [2000, 2020],
        "prevalence": pd.concat([before.assign(year=2000), before.assign(year=2020, prevalence=[0.1, 0.2, 0.4])]),
        "life_table": pd.concat([table.assign(year=2000), later.assign(year=2020)]),
    }


def test_a_difference_splits_into_mortality_and_disability(two_years, tmp_path):
    result = bd.run(two_years, draws=250)
    parts = result.tables["differences"].query("outcome == 'disability_free_years'").set_index("part")
    mortality, disability = 0.5 * 0.95 + 1.5 * 0.75 + 2 * 0.55, -9.25 * 0.1 + 7.25 * 0.1 + 4 * 0.1
    assert parts["frequentist"].tolist() == pytest.approx([mortality + disability, mortality, disability])
    assert parts["difference"].unique().tolist() == ["2020 less 2000"]
    before, after = (result.outcome_draws("disability_free_years", year=year) for year in (2000, 2020))
    assert parts["sd"]["total"] == pytest.approx((after - before).std(ddof=1))
    assert (parts["lower"] < parts["frequentist"]).all() and (parts["frequentist"] < parts["upper"]).all()
    result.save(tmp_path / "out")
    again = bd.load(tmp_path / "out").project({"cure": {"set": {"prevalence": 0}}})
    pd.testing.assert_frame_equal(again.tables["differences"], result.tables["differences"])


def test_a_shared_life_table_leaves_no_mortality_part_though_it_is_uncertain(study):
    regions = pd.concat(study["prevalence"].assign(region=name, prevalence=P + i / 10) for i, name in enumerate("abc"))
    table = pd.DataFrame({"age": BANDS, "deaths": [20, 40, 90], "exposure": 1000})
    differences = {"gap": {"from": {"region": "a"}, "to": {"region": "c"}}}
    result = run(study, by=["region"], prevalence=regions, life_table=table, differences=differences)
    parts = result.tables["differences"].query("outcome == 'disabled_years'").set_index("part")
    assert parts.loc["mortality", ["frequentist", "frequentist_se"]].isna().all()
    assert "'gap'" in found(result, "difference-shares-life-table")[0].cause
    life = value(result.outcomes, outcome="life_expectancy", region="a")
    assert parts["frequentist"]["disability"] == pytest.approx(0.2 * life)


def test_a_band_with_nobody_surveyed_is_wide_and_warned_of(study):
    result = run(study, prevalence=study["prevalence"].assign(total=[200, 0, 50]))
    assert "70-79" in found(result, "empty-band")[0].cause
    assert value(result.outcomes, "frequentist_se", outcome="disabled_years") > 2


def test_the_example_compares_women_with_men():
    result = bd.run("sullivan", method="mle")
    life = result.outcomes.query("outcome == 'life_expectancy' and scenario == 'base' and age == 65")["frequentist"]
    gap = value(result.tables["differences"], outcome="life_expectancy", age=65)
    assert gap == pytest.approx(life.max() - life.min())


TABLE = pd.DataFrame({"age": BANDS, "cases": 5, "total": 50})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prevalence": TABLE.drop(index=1)}, "prevalence does not cover ages 70 to 79"),
        ({"prevalence": TABLE[:1]}, "prevalence does not cover ages 70 to 130"),
        ({"prevalence": TABLE.replace({"70-79": "65-79"})}, "row 2.*overlaps"),
        ({"prevalence": {"file": TABLE, "dispersion": True}}, "`dispersion` has no effect without a `formula`"),
        ({"life_table": life_table()[:70]}, "has no death rate at age 70"),
        ({"life_table": life_table().drop(index=84)}, "has no death rate at age 84"),
        ({"life_table": {"file": life_table(), "uncertain": True}}, "needs the columns deaths and exposure"),
        ({"life_table": pd.DataFrame({"age": BANDS, "lx": [9, 8, 5], "Lx": [85, 650, 30]})}, r"row 2: Lx \(650\)"),
        ({"report_ages": [50]}, "the tables begin at age 60"),
        ({"ages": [50, 90]}, "does not cover age 50"),
        ({"years": [2020]}, "`years` has no effect"),
        ({"differences": {"gap": {"from": {"sex": "male"}, "to": {"sex": "female"}}}}, "'sex' is not in `by`"),
        ({"differences": {"gap": {"from": {"year": 1}, "to": {"year": 2}}}}, "List both in `years`"),
    ],
)
def test_faults_are_named_before_any_fit(study, changes, message):
    with pytest.raises(bd.InputError, match=message):
        bd.check(study | changes)
