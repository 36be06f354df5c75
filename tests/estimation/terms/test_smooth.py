"""The term `s()`: its columns, its REML twin, and its posterior."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, optimize
from scipy.special import expit

import bayesdis as bd
from bayesdis.estimation.terms.formula import Design
from bayesdis.estimation.terms.smooth import shapes_at
from bayesdis.inference.geometry.smooths import standardise_bends
from bayesdis.inference.penalised import FREE, penalised_maximum
from tests import surveys
from tests.findings import codes
from tests.findings import found as findings
from validation import indirect, multistate

# Invented counts at ages 15 to 94, with a shoulder in the fifties.
CASES = "11 16 8 17 10 11 15 11 13 6 15 13 12 17 12 14 10 14 12 13 18 14 16 26 25 21 19 17"
CASES += " 16 30 23 18 27 31 30 26 31 40 26 46 24 35 32 35 37 47 36 52 39 38 34 39 40 38 36 31"
CASES += " 43 42 35 43 40 41 32 48 52 48 51 54 60 43 42 46 54 40 50 28 45 43 43 31"
TOTAL = "400 400 400 400 400 400 400 400 400 400 400 400 400 400 400 400 400 400 400 400 400 400 400 400"
TOTAL += " 400 400 400 400 400 399 399 399 399 399 399 399 398 398 398 397 397 396 396 395 394 393 392 390"
TOTAL += " 388 386 384 381 378 374 370 365 359 352 345 336 327 317 305 292 279 264 249 233 217 200 183 167"
TOTAL += " 151 136 121 108 95 83 73 64"
SHOULDER = pd.DataFrame({"age": range(15, 95), "cases": np.int64(CASES.split()), "total": np.int64(TOTAL.split())})
SEXES = pd.DataFrame({"age": range(20, 80)}).merge(pd.DataFrame({"sex": ["female", "male"]}), how="cross")


def two_curves():
    """Women's logit is straight, and men's has a wave."""
    logits = -4 + 0.04 * SEXES["age"] + (SEXES["sex"] == "male") * (0.5 + 0.4 * np.sin(SEXES["age"] / 7))
    return SEXES.assign(cases=np.random.default_rng(1).binomial(1000, expit(logits)), total=1000)


def predicted(table, formula, rows, **options):
    return bd.fit_prevalence(table, formula, method="mle", **options).predict(rows)[["frequentist", "frequentist_se"]]


def test_the_squares_of_the_bends_are_the_curves_roughness_and_the_sd_its_distance_from_a_line():
    knots = np.array([0, 0.25, 0.5, 1, 2, 5, 10])
    shapes = shapes_at(knots, knots)
    second = interpolate.CubicSpline(knots, shapes, bc_type="natural")(np.linspace(0, 10, 40_001), 2)
    roughness = np.trapezoid(second[:, :, None] * second[:, None, :], axis=0)
    np.testing.assert_allclose(roughness / roughness[0, 0], np.eye(5), atol=1e-5)
    np.testing.assert_allclose(np.vander(knots, 2).T @ shapes, 0, atol=1e-10)
    assert (shapes**2).sum(axis=1).mean() == pytest.approx(1)


def test_the_twin_is_mgcvs():
    """The mean of three fits by `gam` with REML, in the bases tp, ps and cr."""
    estimate = np.array([0.0301, 0.0492, 0.0874, 0.106, 0.268, 0.398])
    se = np.array([0.00248, 0.00303, 0.00423, 0.0048, 0.0103, 0.0156])
    found = predicted(SHOULDER, "s(age)", pd.DataFrame({"age": [20, 40, 55, 70, 85, 90]}))
    assert np.abs((found["frequentist"] - estimate) / se).max() < 0.15
    np.testing.assert_allclose(found["frequentist_se"], se, rtol=0.05)


def test_reml_maximises_the_marginal_likelihood_of_a_normal_model():
    random = np.random.default_rng(0)
    columns = np.column_stack([np.ones(40), random.normal(size=(40, 10))])
    outcome = columns @ np.append(3, np.repeat([0.3, 2], 5) * random.normal(size=10)) + random.normal(size=40)

    def marginal(log_sds):
        covariance = np.eye(40) + columns * np.append(1e6, np.repeat(np.exp(2 * log_sds), 5)) @ columns.T
        return np.linalg.slogdet(covariance)[1] + outcome @ np.linalg.solve(covariance, outcome)

    def density(point):
        return -np.sum((outcome - columns @ point) ** 2) / 2, (outcome - columns @ point) @ columns

    mode = penalised_maximum(density, [np.zeros(11)], np.repeat([FREE, 0, 1], [1, 5, 5]))
    expected = np.exp(optimize.minimize(marginal, [0, 0], method="Nelder-Mead").x)
    np.testing.assert_allclose(mode.penalty[[1, 6]] ** -0.5, expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*beyond the ages")
def test_beyond_the_data_the_curve_is_straight_and_its_interval_widens():
    fit = bd.fit_prevalence(SHOULDER, "s(age)", method="mle")
    found = fit.predict(pd.DataFrame({"age": [94, 100, 106, 112]})).filter(like="frequentist")
    logits = np.log(found / (1 - found))
    np.testing.assert_allclose(np.diff(logits["frequentist"], 2), 0, atol=1e-9)
    assert (np.diff(logits["frequentist_upper"] - logits["frequentist_lower"]) > 0.05).all()


def test_a_sullivan_study_follows_the_curve_beyond_the_data():
    life_table = pd.DataFrame({"age": range(15, 101), "qx": 0.0001 * 1.1 ** np.arange(86)})
    study = {"kind": "sullivan", "prevalence": {"file": SHOULDER, "formula": "s(age)"}, "life_table": life_table}
    beyond = bd.run(study, method="mle").rates.query("94 < age <= 100")
    assert len(beyond) == 6 and beyond["extrapolated"].all()
    assert (np.diff(beyond["frequentist"]) > 0.01).all()


@pytest.mark.parametrize(
    "formula", ["s(age, by=sex)", "sex + s(age, by=sex)", "0 + s(age, by=sex)", "age * sex + s(age, by=sex)"]
)
def test_each_level_has_the_curve_of_its_own_fit_however_the_formula_is_written(formula):
    table = two_curves()
    assert not bd.fit_prevalence(table, formula, method="mle").warnings
    for _, rows in table.groupby("sex"):
        alone = predicted(rows.drop(columns="sex"), "s(age)", rows[["age"]])
        np.testing.assert_allclose(predicted(table, formula, rows[["age", "sex"]]), alone, rtol=0.01)


def test_a_design_survives_pickling_with_what_its_transforms_learnt():
    design = Design.of("s(scale(age), by=age > 50, k=5)", SEXES)
    rows = SEXES.tail(3)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(design)).matrix(rows), design.matrix(SEXES)[-3:])


def test_a_shared_curve_that_does_not_fit_is_told_to_take_by():
    (warning,) = findings(
        bd.fit_prevalence(
            two_curves().assign(cases=lambda t: t["cases"] + (t["sex"] == "male") * t["age"] * 2),
            "s(age) + sex",
            method="mle",
        ),
        "lack-of-fit",
    )
    assert "s(age, by=sex)" in warning.mend


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("s(year)", {}, r"s\(year\) needs at least 4 distinct values of year.*3 distinct values"),
        ("s(age, by=age > 77)", {}, "2 distinct values where age > 77 is True"),
        ("s(sex)", {}, "needs one column of numbers"),
        ("s(age):sex", {}, r"cannot be crossed.*by=sex"),
        ("s(age, year)", {}, "takes one column"),
        ("s(age, by='sex')", {}, "without quotes"),
        ("s(age, k=2)", {}, "from 4 to 50"),
        ("s(log(age - 20))", {}, "not finite where age = 20"),
        ("s(open(age))", {}, "may not call open"),
        ("s(age, by=sex)", {"pool": ["sex"]}, "are not pooled"),
        ("s(age)", {"priors": {"sd(s(age))": {"dist": "Normal", "mu": 0, "sigma": 1}}}, "any positive number"),
    ],
)
def test_a_faulty_smooth_is_refused(formula, options, message):
    table = two_curves().assign(year=2000 + SEXES["age"] % 3)
    with pytest.raises(bd.InputError, match=message):
        bd.fit_prevalence(table, formula, method="mle", **options)


def test_three_bands_are_too_few_however_many_ages_they_hold():
    table = pd.DataFrame({"age": ["20-39", "40-59", "60-79"], "cases": [10, 30, 80], "total": 200})
    with pytest.raises(bd.InputError, match="3 age groups"):
        bd.fit_prevalence(table, "s(age)", method="mle")


def test_a_panel_and_indirect_evidence_with_straight_rates_give_the_straight_fits_answers():
    visits = multistate.simulate_panel(np.random.default_rng(0), np.ones(300))
    panel = multistate.study_of({}, panel={"file": visits, "exact": ["dead"]})
    for study in panel, indirect.study_of(indirect.simulate_tables(np.random.default_rng(1))):
        transitions = study["transitions"] | {"onset": study["transitions"]["onset"] | {"formula": "s(age, k=6)"}}
        line, curve = (bd.run(each, method="mle") for each in (study, study | {"transitions": transitions}))
        assert "REML" in curve.tables["models"]["twin"].item()
        assert not curve.tables.get("hazard_ratios", line.parameters)["parameter"].str.startswith("s(").any()
        gaps = (curve.outcomes["frequentist"] - line.outcomes["frequentist"]).abs()
        assert (gaps <= 0.5 * line.outcomes["frequentist_se"] + 1e-9).all()


def test_a_design_of_independent_people_gives_the_plain_bayesian_covariance():
    people = surveys.PEOPLE[["age", "cases"]].assign(psu=range(len(surveys.PEOPLE)))
    rows = pd.DataFrame({"age": [25, 50, 75]})
    plain = predicted(people[["age", "cases"]], "s(age)", rows)
    np.testing.assert_allclose(predicted(people, "s(age)", rows, design={"cluster": "psu"}), plain, rtol=0.04)


class Funnel:
    """A level, a log sd, and three bends, with a normal likelihood."""

    size = 5
    columns = np.random.default_rng(0).normal(size=(12, 4)) * [1, 10, 1, 0.1]
    outcome = columns @ [1, 0.5, -0.5, 0.5]

    def __call__(self, point):
        log_sd, bends = point[1], point[2:]
        residuals = self.outcome - self.columns @ np.delete(point, 1)
        squares = bends @ bends * np.exp(-2 * log_sd)
        slope = residuals @ self.columns - np.append(0, bends * np.exp(-2 * log_sd))
        value = -(residuals @ residuals + squares + log_sd**2) / 2 - 3 * log_sd
        return value, np.insert(slope, 1, squares - log_sd - 3)


def test_standardised_bends_are_standard_normal_at_every_sd_with_the_right_gradient():
    density, _ = standardise_bends(Funnel(), [np.zeros(5)], [(slice(1, 2), slice(2, 5))], None)
    for log_sd in -5, 0, 2:
        point = np.array([0.7, log_sd, 1, -2, 0.5])
        gradient = density(point)[1]
        np.testing.assert_allclose(gradient[2:], -point[2:], atol=1e-4)
        np.testing.assert_allclose(gradient, optimize.approx_fprime(point, lambda x: density(x)[0]), atol=1e-4)


def test_the_posterior_learns_each_curves_smoothness_and_is_projected_again_from_a_saved_result(tmp_path):
    study = {
        "kind": "sullivan",
        "by": ["sex"],
        "ages": [20, 79],
        "prevalence": {"file": two_curves(), "formula": "s(age, by=sex)", "dispersion": False},
        "life_table": SEXES.assign(qx=0.0001 * 1.08 ** (SEXES["age"] - 20)),
    }
    result = bd.run(study, method="laplace", draws=250)
    sds = result.parameters.set_index("parameter")["mean"]
    assert sds["sd(s(age, by=sex)[male])"] > 4 * sds["sd(s(age, by=sex)[female])"]
    assert "not-converged" not in codes(result)
    rates = result.rates.query("quantity == 'prevalence'")
    assert ((rates["mean"] - rates["frequentist"]).abs() < rates["sd"]).all()
    result.save(tmp_path)
    again = bd.load(tmp_path).project({"unchanged": {}}).outcomes.query("scenario == 'base'")
    np.testing.assert_allclose(again["mean"], result.outcomes["mean"])
