import math

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import bayesdis as bd
from bayesdis.estimation.panel.checks import prevalence
from bayesdis.estimation.panel.data import PanelLikelihood
from bayesdis.estimation.panel.model import Panel
from bayesdis.estimation.panel.twin import CLUSTERED
from bayesdis.inputs.tables.panels.scheme import Scheme
from tests.findings import codes
from tests.findings import found as findings
from validation.multistate import LEVELS, MOVES, SLOPES, STATES, simulate_panel, study_of

CENSORED = {"alive": ["well", "ill"], "unwell": ["ill", "dead"]}
TRANSITIONS = study_of({})["transitions"]
FIXED = np.array([[-6.0, 0.06, 0.3], [1.5, -0.04, -0.2], [-10.0, 0.09, 0.5], [-7.0, 0.07, 0.1]])


def likelihood_of(visits, formula="age + dose", exact=("dead",), censored=CENSORED):
    scheme = Scheme(STATES, MOVES, np.array([False, False, True]), exact, censored)
    return PanelLikelihood.of(visits, scheme, dict.fromkeys(MOVES, formula), {}, {})


def slow_reference(visits, coefficients, exact):
    """One person and one piece at a time, with SciPy's matrix exponential."""

    def generator(age, dose):
        q = np.zeros((3, 3))
        for move, row in zip(MOVES.values(), coefficients, strict=True):
            q[move] = math.exp(row @ [1, age, dose])
        return q - np.diag(q.sum(axis=1))

    total = 0.0
    for _, person in visits.groupby("id"):
        rows = list(person.itertuples())
        allowed = [np.isin(STATES, CENSORED.get(row.state, [row.state])) for row in rows]
        vector = allowed[0].astype(float)
        for before, row, mask in zip(rows, rows[1:], allowed[1:], strict=False):
            pieces = math.ceil(row.age - before.age)
            length = (row.age - before.age) / pieces
            for piece in range(pieces):
                vector = vector @ expm(length * generator(before.age + (piece + 0.5) * length, before.dose))
            vector = (vector @ generator(row.age, before.dose) if row.state in exact else vector) * mask
        total += math.log(vector.sum())
    return total


@pytest.fixture(scope="module")
def visits():
    """Irregular visits, a covariate that changes, and censored labels first, last and in runs."""
    random = np.random.default_rng(1)
    rows = simulate_panel(random, np.ones(30))
    hidden, last = random.uniform(size=len(rows)), ~rows["id"].duplicated(keep="last")
    state = rows["state"].mask((hidden < 0.3) & (rows["state"] != "dead"), "alive")
    state = state.mask((hidden > 0.7) & last & (rows["state"] != "well"), "unwell")
    return rows.assign(state=state, dose=random.normal(size=len(rows)))


@pytest.fixture(scope="module")
def cohort():
    return simulate_panel(np.random.default_rng(2), np.ones(600))


@pytest.mark.parametrize("exact", [("dead",), ()])
@pytest.mark.parametrize("speed", [-6.0, 0.0, 3.5])
def test_the_likelihood_is_that_of_a_slow_reference(visits, exact, speed):
    likelihood, coefficients = likelihood_of(visits, exact=exact), FIXED + np.array([speed, 0, 0])
    found = likelihood(likelihood.sampled(coefficients.ravel()))[0]
    assert found == pytest.approx(slow_reference(visits, coefficients, exact), rel=1e-9)
    assert Panel(likelihood).log_likelihood(coefficients.reshape(1, -1)).sum() == pytest.approx(found)


@pytest.mark.parametrize("coefficients", [FIXED, np.tile([-2.0, 0, 0], (4, 1)), FIXED + np.array([3.5, 0, 0])])
def test_the_gradient_is_that_of_differences_even_when_rates_are_equal(visits, coefficients):
    likelihood = likelihood_of(visits)
    point = likelihood.sampled(coefficients.ravel())
    differences = [(likelihood(point + step)[0] - likelihood(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(12)]
    np.testing.assert_allclose(likelihood(point)[1], differences, rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(likelihood.scores(point).sum(axis=0), likelihood(point)[1], atol=1e-8)


def test_two_equal_rates_in_a_row_give_erlangs_probability():
    scheme = Scheme(["a", "b", "c"], {"first": (0, 1), "second": (1, 2)}, np.array([False, False, True]))
    rows = pd.DataFrame({"id": 1, "age": [0.0, 3.0], "state": ["a", "b"]})
    value, gradient = PanelLikelihood.of(rows, scheme, dict.fromkeys(scheme.moves, "1"), {}, {})(np.log([0.4, 0.4]))
    assert value == pytest.approx(math.log(1.2) - 1.2)
    assert gradient == pytest.approx([1 - 0.6, -0.6])


def test_absurd_rates_give_a_finite_likelihood_and_gradient(visits):
    likelihood = likelihood_of(visits)
    for point in np.random.default_rng(0).normal(0, 30, (5, 12)):
        value, gradient = likelihood(point)
        assert -1e9 < value < -300 and np.isfinite(gradient).all()


def test_identical_histories_are_merged_and_counted(visits):
    once = likelihood_of(visits)
    thrice = likelihood_of(pd.concat([visits.assign(id=visits["id"] + 1000 * n) for n in range(3)]))
    assert len(thrice.histories.points) == len(once.histories.points)
    assert thrice(thrice.sampled(FIXED.ravel()))[0] == pytest.approx(3 * once(once.sampled(FIXED.ravel()))[0])


def test_exactly_timed_entries_give_events_over_exposure():
    rows = [(1, 0, "well"), (1, 2, "ill"), (1, 3, "ill"), (1, 4.5, "dead"), (2, 0, "well"), (2, 3, "dead")]
    rows += [(3, 0, "well"), (3, 5, "well"), (4, 0, "well"), (4, 10, "ill"), (4, 11.5, "ill")]
    moves = {name: move | {"formula": "1"} for name, move in TRANSITIONS.items() if name != "recovery"}
    fit = bd.fit_panel(pd.DataFrame(rows, columns=["id", "age", "state"]), moves, exact=["ill", "dead"], method="mle")
    assert np.exp(fit.compare()["frequentist"]).tolist() == pytest.approx([2 / 20, 1 / 20, 1 / 4], rel=1e-5)
    assert fit.compare()["frequentist_se"].tolist() == pytest.approx([0.5**0.5, 1, 1], rel=1e-4)


def test_raw_age_needs_no_start_and_no_scaling_and_recovers_the_truth(cohort):
    table = bd.fit_panel(cohort, TRANSITIONS, exact=["dead"], method="mle").compare()
    truth = np.column_stack([np.log(LEVELS) - 65 * SLOPES, SLOPES]).ravel()
    assert (np.abs(table["frequentist"] - truth) < 3 * table["frequentist_se"]).all()
    maxima = [
        bd.fit_panel(cohort, TRANSITIONS | {"onset": TRANSITIONS["onset"] | {"formula": formula}}, method="mle")
        for formula in ("age + I(age**2) + I(age**3)", "poly(age, 3)")
    ]
    assert maxima[0].diagnostics["log_likelihood"] == pytest.approx(maxima[1].diagnostics["log_likelihood"], abs=1e-5)


def test_weights_never_count_as_people(cohort):
    def fitted(rows):
        return bd.fit_panel(rows, TRANSITIONS, exact=["dead"], dispersion=False, method="mle").compare()

    columns, odd = ["frequentist", "frequentist_se"], cohort["id"] % 2
    np.testing.assert_allclose(fitted(cohort.assign(weight=5000))[columns], fitted(cohort)[columns], rtol=1e-4)
    np.testing.assert_allclose(fitted(cohort.assign(weight=odd))[columns], fitted(cohort[odd == 1])[columns], rtol=1e-4)
    # Weights of 1 and 3 estimate as one and three copies do, and are worth 0.8 of the people, not twice them.
    weighted = fitted(cohort.assign(weight=1 + 2 * odd))
    copies = fitted(
        pd.concat([cohort, *(cohort[odd == 1].assign(id=lambda t, n=n: t["id"] + n) for n in (1000, 2000))])
    )
    np.testing.assert_allclose(weighted["frequentist"], copies["frequentist"], rtol=1e-4)
    np.testing.assert_allclose(weighted["frequentist_se"], copies["frequentist_se"] * (2 / 0.8) ** 0.5, rtol=1e-3)


def test_copies_within_a_cluster_add_no_precision(cohort):
    copies = pd.concat([cohort.assign(cluster=cohort["id"], id=cohort["id"] + 1000 * n) for n in range(4)])
    alone, clustered = (
        bd.fit_panel(rows, TRANSITIONS, exact=["dead"], method="laplace", draws=250) for rows in (cohort, copies)
    )
    assert (alone.diagnostics["likelihood"], clustered.diagnostics["likelihood"]) == ("markov", CLUSTERED)
    slopes = alone.compare()["parameter"] == "age"
    for column in ("frequentist_se", "sd"):
        np.testing.assert_allclose(clustered.compare()[column][slopes], alone.compare()[column][slopes], rtol=0.25)


def test_people_who_differ_are_noticed():
    random = np.random.default_rng(3)
    fit = bd.fit_panel(simulate_panel(random, random.lognormal(0, 1.5, 1500)), TRANSITIONS, exact="dead", method="mle")
    assert "people-differ" in codes(fit)


def test_a_transition_that_is_never_observed_is_warned_of_and_stays_finite(cohort):
    ever_ill = cohort["state"].eq("ill").groupby(cohort["id"]).cummax()
    rows = cohort.assign(state=cohort["state"].mask(ever_ill & (cohort["state"] == "well"), "ill")).query("id < 100")
    moves = {name: move | {"formula": "1"} for name, move in TRANSITIONS.items()}
    fit = bd.fit_panel(rows, moves, exact=["dead"], draws=250)
    assert any("recovery" in warning.cause for warning in findings(fit, "transition-never-observed"))
    assert fit.diagnostics["divergences"] == 0
    recovery = fit.compare().set_index("model").loc["recovery"]
    assert np.isnan(recovery["frequentist"]) and -15 < recovery["lower"] < recovery["upper"] < -3


def test_the_posterior_of_a_sparse_rate_is_that_of_quadrature():
    rows = pd.DataFrame({"id": [1, 1, 2, 2], "age": [60, 63, 70, 77], "state": ["alive", "dead", "alive", "alive"]})
    fit = bd.fit_panel(rows, {"death": {"from": "alive", "to": "dead", "formula": "1"}}, exact=["dead"])
    x = np.linspace(-15, 3, 4001)
    centre = np.log(1.5 / 15)  # the crude rate, with half a death and one mean gap added
    density = np.exp(x - 10 * np.exp(x) - ((x - centre) / 2.5) ** 2 / 2)
    mean = np.average(x, weights=density)
    found = fit.compare().iloc[0]
    assert [found["mean"], found["sd"]] == pytest.approx(
        [mean, np.average((x - mean) ** 2, weights=density) ** 0.5], abs=0.1
    )


def test_a_prior_on_one_coefficient_holds_it(cohort):
    prior = {"age": {"dist": "Normal", "mu": 0.2, "sigma": 1e-4}}
    moves = TRANSITIONS | {"recovery": TRANSITIONS["recovery"] | {"priors": prior}}
    table = bd.fit_panel(cohort.query("id < 150"), moves, exact=["dead"], method="laplace", draws=250).compare()
    held = table.set_index(["model", "parameter"]).loc["recovery", "age"]
    assert held["mean"] == pytest.approx(0.2, abs=1e-3) and held["frequentist"] < 0.1


def test_the_true_model_expects_the_counts_and_the_prevalence_that_are_seen(cohort):
    model = Panel(likelihood_of(cohort, "age", censored={}))
    truth = np.column_stack([np.log(LEVELS) - 65 * SLOPES, SLOPES]).reshape(1, -1)
    simulated = model.simulate(np.repeat(truth, 200, axis=0), np.random.default_rng(0))
    assert np.abs((model.observed() - simulated.mean(axis=0)) / simulated.std(axis=0)).max() < 3.5
    cells, expected = prevalence(model.likelihood, truth[:1], lambda draw: model.classes(draw, False), [])
    error = np.sqrt(expected[0] * (1 - expected[0]) / cells["visits"])
    assert np.abs((cells["observed"] - expected[0]) / error).max() < 3.5
