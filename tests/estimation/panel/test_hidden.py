"""Misclassified states and phases, against a forward pass that takes one person and one matrix at a time."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm

import bayesdis as bd
from bayesdis.estimation.panel.checks import prevalence
from bayesdis.inference.density import Density
from bayesdis.inference.fitting import Sampling
from bayesdis.inference.model import Estimate
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from tests.findings import codes
from tests.inference.predictive import assert_predicts
from tests.tables import value
from validation.multistate import simulate_panel, simulate_visits, study_of
from validation.panels import flickering

BOTH = {"well": ["ill"], "ill": ["well"]}
CENSORED = {"alive": ["well", "ill"], "unwell": ["ill", "dead"]}
RATES = {"onset": 0.2, "recovery": 0.3, "death_well": 0.02, "death_ill": 0.1}
VALUES = {f"{name}: Intercept": math.log(rate) for name, rate in RATES.items()} | {
    "onset: age": 0.01,
    "recovery: later_phase": -1.2,
    "death_ill: later_phase": 0.4,
    "ill_phase: Intercept": -0.5,
    "first_ill: Intercept": -2.0,
    "first_ill: age": 0.02,
    "first_ill_later: Intercept": -1.0,
    "first_ill_later: age": -0.01,
    "misclassified: well_as_ill": 0.04,
    "misclassified: ill_as_well": 0.15,
}


def study(visits, formulas=None, **keys):
    sections = {name: {"formula": (formulas or {}).get(name, "1")} for name in RATES}
    return study_of(sections, panel={"file": visits, "exact": ["dead"], **keys}, scenarios={})


def model_of(content):
    return prepare(load_study(content), Sampling("mle")).jobs[0].model


def values_of(model):
    return np.array([VALUES[name] for name in model.parameters])


def slow_reference(visits, phases, errors, first_mix):
    """The hidden states are well, ill, dead and the later phase of ill."""

    def generator(age):
        q = np.zeros((4, 4))
        q[0, 1], q[1, 0], q[0, 2], q[1, 2] = RATES.values()
        q[0, 1] *= math.exp(0.01 * age)
        q[1, 3], q[3] = math.exp(-0.5) * phases, q[1] * np.exp([-1.2, 0, 0.4, 0])
        return q - np.diag(q.sum(axis=1))

    records = np.array([[1 - errors[0], errors[0], 0], [errors[1], 1 - errors[1], 0], [0, 0, 1]])[[0, 1, 2, 1]]
    total = 0.0
    for _, person in visits.groupby("id"):
        rows = list(person.itertuples())
        labels = [np.isin(["well", "ill", "dead"], CENSORED.get(row.state, [row.state])) for row in rows]
        odds = np.array([1, math.exp(-2 + 0.02 * rows[0].age), 0, phases * math.exp(-1 - 0.01 * rows[0].age)])
        vector = np.append(labels[0], 0.0) if first_mix == "known" else odds / odds.sum() * (records @ labels[0])
        for before, row, label in zip(rows, rows[1:], labels[1:], strict=False):
            pieces = math.ceil(row.age - before.age)
            length = (row.age - before.age) / pieces
            for piece in range(pieces):
                vector = vector @ expm(length * generator(before.age + (piece + 0.5) * length))
            vector = (vector @ generator(row.age) if row.state == "dead" else vector) * (records @ label)
        total += math.log(vector.sum()) if len(rows) > 1 or first_mix != "known" else 0
    return total


@pytest.fixture(scope="module")
def visits():
    """People who join well or ill at various ages, some seen only once, with censored labels anywhere."""
    random = np.random.default_rng(1)
    rows = flickering(random, simulate_panel(random, np.full(45, 2.0)))
    rows = rows[rows.groupby("id").cumcount().between(rows["id"] % 4, rows["id"] % 4 + rows["id"] % 5)]
    rows = rows[rows.duplicated("id") | (rows["state"] != "dead")]
    chance, last = random.uniform(size=len(rows)), ~rows["id"].duplicated(keep="last") & rows.duplicated("id")
    state = rows["state"].mask((chance < 0.2) & (rows["state"] != "dead"), "alive")
    return rows.assign(state=state.mask((chance > 0.7) & last & (rows["state"] != "well"), "unwell"))


def cohort(seed, people, waves=6, rates=(0.2, 0.3, 0.02, 0.1)):
    random = np.random.default_rng(seed)
    ages = np.tile(65.0 + np.arange(waves), (people, 1))
    ill = 1 * (random.uniform(size=people) < 0.3)
    return random, simulate_visits(random, ages, ill, lambda age, _: np.tile(rates, (len(age), 1)))


@pytest.mark.parametrize("first_mix", ["age", "known"])
@pytest.mark.parametrize(
    ("phases", "misclassified", "errors"),
    [
        (False, BOTH, (0.04, 0.15)),
        (True, {}, (0, 0)),
        (True, {"well": ["ill"], "ill": {"well": 0.1}}, (0.04, 0.1)),
        (False, {"ill": {"well": 0.1}}, (0, 0.1)),
    ],
)
def test_the_likelihood_and_its_gradient_are_a_slow_references(visits, phases, misclassified, errors, first_mix):
    keys = {"censored": CENSORED, "phases": ["ill"] * phases, "misclassified": misclassified, "first_mix": first_mix}
    model = model_of(study(visits, {"onset": "age"}, **keys))
    likelihood, expected = model.likelihood, slow_reference(visits, phases, errors, first_mix)
    point = likelihood.sampled(values_of(model))
    assert likelihood(point)[0] == pytest.approx(expected, rel=1e-9)
    assert model.log_likelihood(values_of(model)[None]).sum() == pytest.approx(expected, rel=1e-9)
    steps = 1e-5 * np.eye(len(point))
    differences = [(likelihood(point + step)[0] - likelihood(point - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(likelihood(point)[1], differences, rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(likelihood.scores(point).sum(axis=0), differences, rtol=1e-6, atol=1e-5)


def three_grades():
    """Everybody is of the middle grade for good, so that the records after the first are multinomial."""
    records = ["mild"] * 70 + ["none"] * 20 + ["severe"] * 10
    rows = [(n, age, state) for n in range(50) for age, state in enumerate(["mild", *records[2 * n : 2 * n + 2]])]
    moves = {"onset": {"from": "none", "to": "mild", "formula": "1"}}
    moves |= {
        "worse": {"from": "mild", "to": "severe", "rate": 1e-12},
        "end": {"from": "severe", "to": "dead", "rate": 1},
    }
    keys = {"misclassified": {"mild": ["none", "severe"]}, "first_mix": "known", "dispersion": False}
    return pd.DataFrame(rows, columns=["id", "age", "state"]), moves, keys


def test_two_errors_of_one_state_have_a_multinomials_standard_errors_and_a_dirichlets_posterior():
    visits, moves, keys = three_grades()
    fit = bd.fit_panel(visits, moves, method="mle", **keys)
    model, chances = fit._model, np.array([0.2, 0.1])
    np.testing.assert_allclose(fit._estimate.twin.estimate[1:], chances, rtol=1e-5)
    np.testing.assert_allclose(fit._estimate.twin.se[1:], np.sqrt(chances * (1 - chances) / 100), rtol=1e-4)
    density, gaps = Density.of(model.build()), []
    for point in np.random.default_rng(0).normal(size=(3, 3)) * [0, 1, 1]:
        _, own, (_, *errors) = density.report(point)  # The density is of the shares of the stick.
        gaps.append(own - math.log(1 - errors[0]) - stats.dirichlet.logpdf([1 - sum(errors), *errors], [75, 21, 11]))
    assert np.ptp(gaps) < 1e-6


def test_flicker_is_not_read_as_onset_and_recovery():
    random, true = cohort(0, 3000, rates=(0.05, 0.05, 0.02, 0.1))
    visits = flickering(random, true)
    result = bd.run(study(visits, misclassified=BOTH) | {"start": "observed"}, method="mle")
    assert not codes(result) & {"misclassification-undetermined", "misclassification-unseen", "states-swapped"}
    expected = {("onset", "Intercept"): math.log(0.05), ("recovery", "Intercept"): math.log(0.05)}
    expected |= {("misclassified", "well_as_ill"): 0.04, ("misclassified", "ill_as_well"): 0.15}
    for (model, parameter), truth in (expected | {("first_ill", "Intercept"): math.log(3 / 7)}).items():
        own = [value(result.parameters, c, model=model, parameter=parameter) for c in ("frequentist", "frequentist_se")]
        assert abs(own[0] - truth) < 3 * own[1]
    odds = math.exp(value(result.parameters, model="first_ill"))
    assert value(result.tables["occupancy"], quantity="ill", age=65) == pytest.approx(odds / (1 + odds))
    right = value(result.tables["misclassification"], state="ill", recorded="ill")
    assert right == pytest.approx(1 - value(result.parameters, parameter="ill_as_well"))
    plain = bd.run(study(visits), method="mle")
    assert value(plain.rates, quantity="recovery", age=65) > 3 * 0.05


def test_the_checks_expect_the_records_and_not_the_true_states():
    random, true = cohort(1, 2000)
    model = model_of(study(flickering(random, true), misclassified=BOTH))
    values = np.append(values_of(model)[:4], [math.log(3 / 7), 0.04, 0.15])
    simulated = model.simulate(np.tile(values, (40, 1)), random)
    assert np.abs((model.observed() - simulated.mean(axis=0)) / simulated.std(axis=0)).max() < 4
    cells, expected = prevalence(model.likelihood, values[None], lambda draw: model.classes(draw, False), [])
    assert np.abs(cells["observed"] - expected[0]).max() < 0.025


def test_errors_that_look_like_quick_recoveries_are_warned_of():
    random, true = cohort(2, 150, 3, (1.0, 2.0, 0.02, 0.1))
    result = bd.run(study(flickering(random, true), misclassified=BOTH), method="mle")
    assert "misclassification-undetermined" in codes(result)


def test_a_wide_posterior_and_swapped_names_are_warned_of():
    random, true = cohort(0, 1500, rates=(0.05, 0.05, 0.02, 0.1))
    model = model_of(study(flickering(random, true), misclassified=BOTH))
    twin = model.twin(random)

    def said(errors):
        draws = np.tile(twin.estimate, (1, 500, 1))
        draws[0, :, -1] = errors
        found = model.checks_after_fit(Estimate("panel", {}, "nuts", model.parameters, twin, draws, {}, {}, {}, {}, 0))
        return " ".join(map(str, found))

    assert not said(random.beta(30, 170, 500))
    assert "posterior of ill_as_well is over half as wide" in said(random.beta(2, 10, 500))
    assert "under a half for ill" in said(random.beta(140, 60, 500))


def test_of_two_sets_of_phases_that_fit_alike_the_one_with_the_shorter_early_phase_is_taken():
    random = np.random.default_rng(0)
    early = random.exponential(1 / 0.5, 3000)
    stay = early + (random.uniform(size=3000) < 0.8) * random.exponential(1 / 2.0, 3000)
    rows = pd.DataFrame({"id": np.arange(6000) // 2, "age": np.column_stack([0 * stay, stay]).ravel()})
    keys = {"exact": ["dead"], "phases": ["ill"], "first_mix": "known", "method": "mle"}
    death = {"death": {"from": "ill", "to": "dead", "formula": "1"}}
    fit = bd.fit_panel(rows.assign(state=["ill", "dead"] * 3000), death, **keys)
    early, late, onward = fit.predict(pd.DataFrame({"transition": ["death", "death_later", "ill_phase"]}))[
        "frequentist"
    ]
    assert (early + onward, late) == pytest.approx((2.0, 0.5), rel=0.25)
    assert "phases-ambiguous" in codes(fit)


def test_an_impossible_change_is_an_error_only_if_no_misclassification_explains_it():
    rows = pd.DataFrame({"id": 1, "age": [60, 61, 62], "state": ["well", "ill", "well"]})
    moves = {"onset": {"from": "well", "to": "ill", "formula": "1"}, "end": {"from": "ill", "to": "dead", "rate": 0.1}}
    with pytest.raises(bd.InputError, match=r"row 3: id 1 is well .* list the error in `misclassified`"):
        bd.fit_panel(rows, moves, method="mle")
    assert (
        bd.fit_panel(rows, moves, method="mle", misclassified={"well": {"ill": 0.1}}).diagnostics["log_likelihood"] < 0
    )
    with pytest.raises(bd.InputError, match="no chain of transitions or errors"):
        bd.fit_panel(rows[1:], moves, method="mle", misclassified={"well": {"ill": 0.1}}, first_mix="known")


def test_a_survey_is_told_that_its_first_records_are_not_known(visits):
    content = study(visits, censored=CENSORED, phases=["ill"], first_mix="known")
    assert any("only just entered" in str(found) for found in prepare(load_study(content), Sampling("mle")).findings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"misclassified": {"dead": ["ill"]}}, "dead has no way out, so it is never in doubt"),
        ({"misclassified": {"ill": ["dead"]}}, r"misclassified\.ill: dead has no way out"),
        ({"phases": ["ill"], "exact": ["ill", "dead"]}, "ill is in `exact`"),
        ({"misclassified": {"ill": ["wel"]}}, "there is no state 'wel'"),
        ({"misclassified": {"ill": ["ill"]}}, "only the wrong records"),
        ({"misclassified": {"ill": {"well": 1.5}}}, "less than 1"),
        ({"phases": ["ill"], "frailty": ["onset"]}, "`frailty` cannot be used beside"),
        ({"first_mix": "age"}, "has no effect"),
        ({"phases": ["ill"], "priors": {"ill_phases": {}}}, "nothing under 'ill_phases' is fitted"),
        ({"misclassified": BOTH, "where": {"age": [65, 66]}}, "nobody has three visits"),
    ],
)
def test_what_cannot_be_hidden_is_refused(keys, message):
    with pytest.raises(bd.InputError, match=message):
        model_of(study(cohort(0, 20)[1], **keys))


def test_pymc_predicts_from_a_posterior_that_is_near_the_maximum():
    random, true = cohort(0, 400, rates=(0.1, 0.1, 0.05, 0.2))
    moves = study(true)["transitions"]
    prior = {"misclassified": {"ill_as_well": {"dist": "Beta", "mu": 0.15, "sigma": 0.002}}}
    keys = {"exact": ["dead"], "misclassified": BOTH, "priors": prior, "method": "laplace", "draws": 100}
    fit = bd.fit_panel(flickering(random, true), moves, **keys)
    table = fit.compare()
    assert ((table["mean"] - table["frequentist"]).abs() < 1.5 * table["frequentist_se"]).all()
    assert value(table, "sd", parameter="ill_as_well") == pytest.approx(0.002, rel=0.2)
    assert_predicts(fit)
