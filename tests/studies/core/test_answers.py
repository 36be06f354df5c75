"""Answers against what is possible, fits against their data, and keys against what they change."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import bayesdis as bd
from bayesdis import checks
from bayesdis.checks.ranking import USUAL_SIZES, ranked
from bayesdis.findings import Finding
from bayesdis.inference.agreement import widest_gap
from bayesdis.inference.counted import Counted
from bayesdis.inference.diagnostics import warnings_of
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import Estimate, FrequentistFit
from tests.findings import codes, found
from tests.tables import value

AGES = np.arange(60, 90)
DEATHS = pd.DataFrame({"age": AGES, "events": np.rint(5 * np.exp(0.1 * (AGES - 60))), "exposure": 300})
MOVES = {
    "onset": {"from": "well", "to": "ill", "rate": 0.05},
    "death_well": {"from": "well", "to": "dead", "rate": 0.02},
    "death_ill": {"from": "ill", "to": "dead", "rate": 0.06},
}
CHAIN = {
    "kind": "multistate",
    "ages": [60, 70],
    "states": ["well", "ill", "dead"],
    "start": "well",
    "transitions": MOVES,
}
BETA = {"dist": "Beta", "mu": 0.6, "sigma": 0.08}
BANDS = ["65-74", "75-84", "85+"]
SULLIVAN = {
    "kind": "sullivan",
    "prevalence": pd.DataFrame({"age": BANDS, "cases": [150, 280, 520], "total": 1000}),
    "life_table": pd.DataFrame({"age": BANDS, "mx": [0.02, 0.05, 0.15]}),
}


def run(study, **keys):
    return bd.run(study | keys, method="mle", cores=1)


def dying_by(table, well="age", ill="age"):
    return MOVES | {
        "death_well": {"from": "well", "to": "dead", "file": table, "formula": well},
        "death_ill": {"from": "ill", "to": "dead", "file": table, "formula": ill},
    }


# One table, or one distribution, is one estimate.


@pytest.mark.parametrize("last", [89, "89+"])
def test_one_table_on_two_transitions_has_the_error_of_one_living_state(last):
    table = DEATHS.assign(age=[*AGES[:-1], last])
    death = {"from": "alive", "to": "dead", "file": table, "formula": "age"}
    alone = run(CHAIN, ages=[80, 90], states=["alive", "dead"], start="alive", transitions={"death": death})
    twice = run(CHAIN, ages=[80, 90], transitions=dying_by(table))
    errors = [value(one.outcomes, "frequentist_se", outcome="life_expectancy") for one in (alone, twice)]
    assert errors[1] == pytest.approx(errors[0], rel=0.02)
    assert "fit-shared" in codes(twice, "note") and "table-fitted-twice" not in codes(twice)
    assert set(twice.models["model"]) == {"death_well", "death_ill"}


def test_one_table_under_two_formulas_is_warned_of():
    assert "table-fitted-twice" in codes(run(CHAIN, transitions=dying_by(DEATHS, ill="poly(age, 2)")))


@pytest.mark.parametrize(
    "keys",
    [
        {"values": {"QALYs": {"states": {"well": BETA, "ill": BETA}}}},
        {"transitions": {name: move | {"rate": BETA} for name, move in MOVES.items()}},
        {"scenarios": {"drug": {"multiply": {"death_well": BETA, "death_ill": BETA}}}},
    ],
)
def test_a_distribution_written_twice_is_warned_of_once(keys):
    assert len(found(run(CHAIN, **keys), "effect-written-twice")) == 1


# The answer against what is possible.


@pytest.mark.parametrize(("mu", "warned"), [(0.53, True), (1.5, True), (-0.63, False), (np.log(1.5), False)])
def test_a_ratio_written_as_a_lognormals_mu_is_warned_of(mu, warned):
    effects = {"ratio": {"dist": "LogNormal", "mu": mu, "sigma": 0.1}}
    cost = {"states": {"ill": {"dist": "LogNormal", "mu": 7, "sigma": 0.1}}}
    result = run(CHAIN, effects=effects, values={"cost": cost}, scenarios={"drug": {"multiply": {"onset": "ratio"}}})
    assert [one.place for one in found(result, "lognormal-mu")] == (["effects.ratio"] if warned else [])


def test_more_quality_adjusted_years_than_years_are_warned_of():
    fine = {"QALYs": {"states": {"well": 1, "ill": 0.9}}}
    assert not run(CHAIN, values=fine).warnings
    assert "quality-above-one" in codes(run(CHAIN, values={"QALYs": {"alive": 0.9, "states": {"ill": 0.5}}}))
    (warning,) = found(run(CHAIN, values=fine, scenarios={"drug": {"add": {"QALYs_alive": 0.1}}}))
    assert warning.code == "quality-above-one" and "drug" in warning.cause


def test_monthly_death_rates_taken_as_yearly_give_too_long_a_life():
    monthly = {name: move | {"rate": move["rate"] / 12} for name, move in MOVES.items()}
    assert "life-too-long" in codes(run(CHAIN, ages=[60, 120], transitions=monthly))
    assert not run(CHAIN, ages=[60, 120]).warnings


# Each fit against its own data.


def series(observed, expected):
    ages = np.arange(len(expected), dtype=float)
    return Counted("events", np.column_stack([ages, ages]), observed, expected)


def test_nearly_empty_rows_do_not_hide_a_missed_total_or_a_missed_range_of_ages():
    expected = np.append(np.full(80, 0.01), np.full(15, 30.0))
    observed = np.random.default_rng(0).poisson(0.7 * expected)
    assert widest_gap(series(observed, expected)).ages == "all"

    level = np.full(40, 50.0)
    bent = np.random.default_rng(0).poisson(level * np.repeat([0.6, 1.1, 1.15, 1.15], 10))
    assert widest_gap(series(bent, level)).ages == "0 to 9"


@pytest.mark.parametrize(
    ("rows", "size", "spread"), [(8, 5, 0), (40, 0.2, 0), (40, 50, 0), (12, 1e4, 0.1), (40, 1e4, 0.3)]
)
def test_counts_that_only_scatter_are_seldom_said_not_to_fit(rows, size, spread):
    random = np.random.default_rng(1)
    expected = size * np.geomspace(0.3, 3, rows)
    samples = random.poisson(expected * random.lognormal(-(spread**2) / 2, spread, (300, rows)))
    fitted = [series(sample, expected * sample.sum() / expected.sum()) for sample in samples]
    assert sum(widest_gap(one) is not None for one in fitted) <= 3


def test_a_table_that_the_posterior_gives_up_is_named_however_large_its_dispersion():
    table = pd.DataFrame({"age": AGES, "events": np.random.default_rng(0).poisson(20, 30), "exposure": 1000})
    fit = bd.fit_rate(table, "1", dispersion=True, method="mle")
    assert not fit.warnings
    astray = np.tile([np.log(0.05), 2.0], (4, 10, 1))  # a rate of 0.05, and a dispersion that excuses it
    posterior = replace(fit._estimate, parameters=fit._model.parameters, posterior=astray)
    (warning,) = found(replace(fit, _estimate=posterior), "table-not-reproduced")
    assert warning.size == pytest.approx(1 - table["events"].sum() / 1500, abs=0.02)


def test_the_table_of_agreement_has_the_files_own_counts_and_a_glms_exact_total():
    death = {"from": "well", "to": "dead", "file": DEATHS, "formula": "age", "design_effect": 2}
    table = run(CHAIN, transitions=MOVES | {"death_well": death}).tables["agreement"].set_index("ages")
    assert table.loc["all", ["observed", "frequentist_expected"]].tolist() == pytest.approx(
        [DEATHS["events"].sum()] * 2
    )
    assert table.loc["60 to 67", "observed"] == pytest.approx(DEATHS["events"][:8].sum())


def panel(leaving, people=600):
    """Five yearly visits. After each, somebody drops out with the chance that `leaving` gives their state."""
    random = np.random.default_rng(2)
    chances = {"well": [0.85, 0.12, 0.03], "ill": [0, 0.9, 0.1]}
    rows = []
    for person in range(people):
        group = "degree" if person % 2 else "basic"
        state = "ill" if person % 20 == 1 or (group == "basic" and person % 8) else "well"
        for wave in range(5):
            rows.append((person, 65.25 + wave, state, group, person / 7))
            if state == "dead" or random.uniform() < leaving[state]:
                break
            state = random.choice(["well", "ill", "dead"], p=chances[state])
    return pd.DataFrame(rows, columns=["id", "age", "state", "education", "income"])


def panel_study(visits, onset="1", **keys):
    moves = {name: {"from": move["from"], "to": move["to"], "formula": "1"} for name, move in MOVES.items()}
    moves["onset"]["formula"] = onset
    return run(CHAIN, ages=[65, 69], panel={"file": visits}, transitions=moves, **keys)


def test_a_panel_warns_where_drop_out_differs_twofold_by_last_state():
    (warning,) = found(panel_study(panel({"well": 0.06, "ill": 0.24})), "drop-out-by-state")
    assert "from ill" in warning.cause
    assert codes(panel_study(panel({"well": 0.1, "ill": 0.1}))).isdisjoint(
        {"drop-out-by-state", "table-not-reproduced"}
    )


# Whatever was asked for makes a difference, and rests on data.


def test_covariates_choose_the_observed_starting_mix_or_say_that_they_cannot():
    visits = panel({"well": 0, "ill": 0})
    result = panel_study(visits, "education", start="observed", covariates={"education": "degree"})
    well = value(result.outcomes, outcome="years_well", start="well")
    assert value(result.outcomes, outcome="years_well") == pytest.approx(0.9 * well)
    assert "covariate-not-reached" not in codes(result)
    assert "covariate-not-reached" in codes(panel_study(visits, "income", start="observed", covariates={"income": 20}))


@pytest.mark.parametrize(
    ("keys", "code", "place"),
    [
        ({"scenarios": {"low": {"set": {"discount_rate": 0.015}}}}, "scenario-changes-nothing", "scenarios.low"),
        ({"scenarios": {"low": {"set": {"onset": 0.05}}}}, "scenario-changes-nothing", "scenarios.low"),
        ({"scenarios": {"low": {"multiply": {"onset": 0.5, "cost_well": 2}}}}, "key-changes-nothing", "scenarios.low"),
        ({"scenarios": {"low": {"set": {"onset": 0.1, "discount_rate": 0}}}}, "key-changes-nothing", "scenarios.low"),
        ({"assumptions": {"discount_rate": 0.03}}, "key-changes-nothing", "assumptions.discount_rate"),
        ({"values": {"cost": {"states": {"ill": 1}, "deferred": 20}}}, "key-changes-nothing", "values.cost"),
        ({"effects": {"ratio": 0.5}}, "key-changes-nothing", "effects"),
    ],
)
def test_what_changes_nothing_is_warned_of(keys, code, place):
    result = run(CHAIN | {"values": {"cost": {"states": {"ill": 12_000}, "discount_rate": 0.06}}}, **keys)
    assert [(one.code, one.place) for one in found(result)] == [(code, place)]


def test_an_amount_that_only_a_scenario_brings_into_play_is_not_idle():
    moves = MOVES | {"cure": {"from": "ill", "to": "well", "rate": 0}}
    values = {"cost": {"transitions": {"cure": 500}}}
    assert not run(CHAIN, transitions=moves, values=values, scenarios={"treat": {"set": {"cure": 0.2}}}).warnings


def working_age(last_surveyed=64, surveys=(2020,), formula="age", **keys):
    rows = pd.MultiIndex.from_product([surveys, range(20, last_surveyed + 1)], names=["year", "age"]).to_frame(
        index=False
    )
    shares = expit(-4 + 0.04 * rows["age"] + 0.01 * (rows["year"] - 2020))
    study = {
        "kind": "working_age",
        "ages": [20, 67],
        "prevalence": {"file": rows.assign(cases=np.rint(400 * shares), total=400), "formula": formula},
        "recovery": {"file": pd.DataFrame({"age": range(20, 67), "cases": 30, "total": 100}), "formula": "1"},
        "life_table": pd.DataFrame(
            [(y, a, 0.002 - y * 1e-7) for y in surveys for a in range(20, 68)], columns=["year", "age", "qx"]
        ),
        "assumptions": {"k1": 0.5, "k2": 0.5, "k3": 0.5},
    }
    return run(study, **keys)


def test_a_result_that_rests_on_ages_beyond_the_data_is_warned_of_with_its_share():
    (warning,) = found(working_age(49, report_ages=[20, 55]))
    assert (warning.code, warning.size) == ("life-beyond-data", pytest.approx(1))
    assert not working_age(64, report_ages=[20, 55]).warnings


def test_a_sullivan_curve_that_reaches_back_over_half_of_life_is_warned_of():
    ages = np.arange(74, 105)
    table = pd.DataFrame({"age": ages, "cases": np.rint(300 * expit(0.05 * (ages - 95))), "total": 300})
    assert "life-beyond-data" in codes(run(SULLIVAN, ages=[65, 100], prevalence={"file": table, "formula": "age"}))


def test_a_survey_that_serves_for_a_year_long_before_it_is_warned_of():
    table = SULLIVAN["prevalence"].assign(year=2020)
    assert "years-beyond-data" in codes(run(SULLIVAN, prevalence=table, years=[1990]))
    assert not run(SULLIVAN, prevalence=table, years=[2015]).warnings


def test_years_that_one_fit_pools_are_warned_of():
    keys = {"years": [2010, 2020], "differences": {"change": {"from": {"year": 2010}, "to": {"year": 2020}}}}
    assert "years-pooled" in codes(working_age(64, keys["years"], **keys))
    assert not working_age(64, keys["years"], "age + year", **keys).warnings


def test_a_difference_between_strata_with_the_same_rates_is_warned_of():
    people = pd.DataFrame([(g, a, 100) for g in "ab" for a in range(60, 71)], columns=["region", "age", "population"])
    gap = {"gap": {"from": {"region": "a"}, "to": {"region": "b"}}}
    assert "difference-is-zero" in codes(run(CHAIN, by=["region"], population=people, differences=gap))


def test_no_default_difference_is_made_between_years_that_only_the_population_tells_apart():
    people = pd.DataFrame([(y, band, y) for y in (2020, 2025) for band in BANDS], columns=["year", "age", "population"])
    result = run(SULLIVAN, years=[2020, 2025], population=people)
    assert "differences" not in result.tables and not result.warnings


def estimate(draws, details, diagnostics, se=0.1):
    twin = FrequentistFit(np.zeros(1), np.array([se]), None, 0.0, "beta_binomial", "GLM", details=details)
    posterior = np.random.default_rng(0).normal(size=(4, draws, 2))
    return Estimate("fit", {}, "laplace", ("level", "dispersion"), twin, posterior, {}, diagnostics, {}, {}, 0.0)


def test_too_few_draws_are_warned_of_with_or_without_a_sampler():
    weights = {"ess_weights": np.array(900.0)}
    assert codes(warnings_of(estimate(10, {}, weights))) == {"not-converged"}
    assert not warnings_of(estimate(100, {}, weights))
    assert "few-draws" in codes(bd.run(CHAIN | {"values": {"QALYs": {"alive": BETA}}}, method="laplace", draws=10))


# What people read.


@pytest.mark.parametrize(("se", "said"), [(0.1, True), (3, False)])
def test_overdispersion_that_is_allowed_for_is_a_note_that_calls_narrow_only_what_is(se, said):
    (note,) = warnings_of(estimate(100, {"overdispersed": True, "pearson": 4.0}, {}, se))
    assert note.level == "note" and ("too narrow" in note.cause) == said


def test_warnings_are_ranked_by_how_far_they_could_move_the_answer():
    findings = [
        Finding("note", "", "", code="fit-shared"),
        Finding("warning", "", "", code="overdispersed"),
        Finding("warning", "", "", code="life-beyond-data", size=0.3),
        Finding("warning", "", "", code="lognormal-mu"),
    ]
    assert ranked(findings) == findings[::-1]
    assert {code for listed in USUAL_SIZES.values() for code in listed} <= set(checks.codes())


# A forecast is no surer than its past allows.


def census(years, seed=0):
    index = np.random.default_rng(seed).normal(-0.01, 0.03, len(years)).cumsum()
    rows = [
        (year, band, expit(-1.5 + n + k)) for year, k in zip(years, index, strict=True) for n, band in enumerate(BANDS)
    ]
    return pd.DataFrame(rows, columns=["year", "age", "prevalence"]), np.diff(index)


def test_an_exact_table_leaves_the_drift_and_the_volatility_uncertain():
    table, steps = census(range(2010, 2020))
    table = table.assign(age=table["age"].str[:2].astype(int))
    keys = {"uncertain": False, "formula": "age", "band_starts": False, "forecast": {"model": "random_walk"}}
    study = SULLIVAN | {"years": [2049], "ages": [65, 85], "prevalence": {"file": table, **keys}}
    parameters = bd.run(study, method="laplace", cores=1).parameters
    assert value(parameters, "frequentist_se", parameter="drift") == pytest.approx(steps.std(ddof=1) / 3, rel=1e-3)
    assert value(parameters, "sd", parameter="age") == 0

    random = np.random.default_rng(0)  # Draws of the default priors, weighted by the likelihood.
    prior = {"drift": random.normal(0, 0.05, 200_000), "volatility": random.lognormal(-3.5, 0.75, 200_000)}
    weights = stats.norm.pdf(steps[:, None], prior["drift"], prior["volatility"]).prod(axis=0)
    for name, draws in prior.items():
        spread = np.sqrt(np.cov(draws, aweights=weights))
        assert value(parameters, "sd", parameter=name) == pytest.approx(spread, rel=0.06)
        assert value(parameters, "mean", parameter=name) == pytest.approx(
            np.average(draws, weights=weights), abs=spread / 10
        )


def test_three_surveys_do_not_make_two_strata_move_as_one():
    parts = [census([2010, 2011, 2012])[0].assign(group=name) for name in "ab"]
    table = pd.concat(parts).assign(total=1e7)
    prevalence = {"file": table, "formula": "age", "forecast": {"model": "random_walk"}}
    result = run(SULLIVAN, by=["group"], years=[2040], prevalence=prevalence)
    gap = value(result.tables["differences"], "frequentist_se", outcome="disabled_years", part="total")
    assert gap > 0.5 * value(result.outcomes, "frequentist_se", outcome="disabled_years", group="a")


@pytest.mark.parametrize("key", ["mean", "median"])
def test_a_lognormal_takes_its_own_mean_or_median(key):
    written = {"dist": "LogNormal", key: 0.53, "sigma": 0.4}
    assert getattr(Distribution(**written).scipy(), key)() == pytest.approx(0.53)
    result = run(CHAIN, scenarios={"drug": {"multiply": {"onset": written}}})
    assert not result.warnings and result.study["scenarios"]["drug"]["multiply"]["onset"] == written
