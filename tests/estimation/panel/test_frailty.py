"""A panel with frailty, against plain mixtures of matrix exponentials."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm
from scipy.special import logsumexp

import bayesdis as bd
from bayesdis.estimation.panel.checks import prevalence
from bayesdis.estimation.panel.frailty_classes import classes_for, normal_points
from bayesdis.inference.density import Density
from bayesdis.inference.fitting import Sampling, fit_twin
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from tests.findings import codes
from tests.findings import found as findings
from validation.multistate import MOVES, STATES, panel_study, simulate_panel, simulate_visits, study_of

FRAIL, FRAIL_CLUSTERED = "frailty_5", "frailty_5_clustered"
POINTS, SHARES = np.polynomial.hermite_e.hermegauss(5)
SHARES = SHARES / SHARES.sum()
RATES = np.array([0.2, 0.3, 0.02, 0.1])
LOADINGS = np.array([0.9, -0.4, 0.0, 0.0])
CONSTANT = {name: {"formula": "1"} for name in MOVES}
VALUES = np.array([[*np.log(RATES), 0.9, -0.4, 0.7]])  # the last is the shift of those who are ill at 65


def generator(z, factors=1.0):
    q = np.zeros((3, 3))
    q[tuple(zip(*MOVES.values(), strict=True))] = RATES * np.exp(LOADINGS * z) * factors
    return q - np.diag(q.sum(axis=1))


def chances(shift):
    odds = SHARES * np.exp(shift * POINTS)
    return odds / odds.sum()


def survivors(mix, span):
    """(class, living state), of a cohort that began as `mix`."""
    opening = np.array([SHARES, chances(0.7)]).T * mix
    return np.array([own @ expm(span * generator(z))[:2, :2] for own, z in zip(opening, POINTS, strict=True)])


def people(count, seed=0, ill=0.3):
    """Seen yearly from 65, with classes drawn as VALUES says."""
    random = np.random.default_rng(seed)
    first = (np.arange(count) < ill * count).astype(int)
    z = np.where(first, random.choice(POINTS, count, p=chances(0.7)), random.choice(POINTS, count, p=SHARES))
    ages = np.tile(np.arange(65.0, 71), (count, 1))
    return simulate_visits(random, ages, first, lambda _, who: RATES * np.exp(np.outer(z[who], LOADINGS)))


def study(visits, sections=CONSTANT, **keys):
    return study_of(sections, panel={"file": visits, "exact": ["dead"], "frailty": ["onset", "recovery"]}, **keys)


def prepared(content):
    return prepare(load_study(content), Sampling("laplace", draws=10))


def model_of(content):
    return prepared(content).jobs[0].model.using(FRAIL)


def projected(content):
    """Outcomes at VALUES, as a function of their labels."""
    ready = prepared(content)
    estimate = fit_twin(ready.jobs[0], ready.sampling)
    estimate = replace(estimate, twin=replace(estimate.twin, likelihood=FRAIL))
    estimate = replace(estimate, parameters=ready.jobs[0].model.parameters, posterior=np.tile(VALUES, (4, 10, 1)))
    found = [q for q in ready.project(ready.draws([estimate])) if q.table == "outcomes"]

    def value(name, start, age, scenario="base", row=-1):
        cells = [(q, q.find({"start": start, "age": age})) for q in found if (q.name, q.scenario) == (name, scenario)]
        return next(q.cells[row, cell] for q, cell in cells if cell is not None)

    return value


def years(q, span):
    """(from, to), by Van Loan's block exponential."""
    return expm(span * np.block([[q, np.eye(3)], [np.zeros((3, 6))]]))[:3, 3:]


def test_the_likelihood_mixes_each_persons_whole_history_over_the_classes():
    visits = people(40)
    visits["age"] += visits["id"] % 7
    youngest, expected = visits.query("age == 65")["state"].value_counts()[STATES[:2]].to_numpy() + 0.5, 0.0
    for _, rows in visits.groupby("id"):
        states, logs = rows["state"].map(STATES.index).to_numpy(), []
        for q in map(generator, POINTS):
            steps = [expm(q * gap) for gap in np.diff(rows["age"])]
            moves = zip(steps, states, states[1:], strict=False)
            logs.append(sum(np.log((step @ q if new == 2 else step)[old, new]) for step, old, new in moves))
        arrived = survivors(youngest, rows["age"].min() - 65)[:, states[0]]
        expected += logsumexp(logs, b=arrived / arrived.sum())
    model = model_of(study(visits))
    assert model.parameters[-2:] == ("recovery: frailty_loading", "frailty_shift[ill]")
    assert model.log_likelihood(VALUES).sum() == pytest.approx(expected, rel=1e-6)


def test_a_known_rate_takes_its_place_between_the_coefficients_and_the_loadings():
    visits, content = people(40), study(people(40))
    content["transitions"]["death_well"] = {"from": "well", "to": "dead", "rate": 0.02}
    found = model_of(content).log_likelihood(np.delete(VALUES, 2, axis=1))
    np.testing.assert_allclose(found, model_of(study(visits)).log_likelihood(VALUES))


def test_the_pymc_model_has_that_likelihood_and_its_gradient_even_when_clusters_widen_it():
    content = study(people(120).assign(cluster=lambda t: t["id"] // 10, age=lambda t: t["age"] + t["id"] % 7))
    content["transitions"]["death_well"] = {"from": "well", "to": "dead", "rate": 0.02}
    model = model_of(content).using(FRAIL_CLUSTERED)
    twin, built = model.twin(np.random.default_rng(0)), model.build()
    density, point = Density.of(built), model.starts(twin)[0] + 0.1
    differences = [(density(point + step)[0] - density(point - step)[0]) / 2e-5 for step in 1e-5 * np.eye(len(point))]
    np.testing.assert_allclose(density(point)[1], differences, rtol=1e-5, atol=1e-5)
    value, _, values = density.report(point)
    assert value == density(point)[0]
    free = {
        v.name: point[place].reshape(shape) for v, (place, shape) in zip(built.value_vars, density.pieces, strict=True)
    }
    potential = built.compile_fn(built.observedlogp, mode="FAST_COMPILE", on_unused_input="ignore")(free)
    assert model.log_likelihood(values[None]).sum() == pytest.approx(potential)
    assert model.using(FRAIL).log_likelihood(values[None]).sum() != pytest.approx(potential)
    assert twin.likelihood == FRAIL_CLUSTERED


def test_outcomes_average_the_classes_and_later_ages_have_the_survivors():
    value = projected(study(people(100), report_ages=[65, 72], start={"ill": 0.2}))
    opening = np.array([SHARES, chances(0.7)]).T  # (class, state)
    for scenario, factors in ("base", 1.0), ("prevention", np.array([0.8, 1, 1, 1])):
        ill = np.array([years(generator(z, factors), 15)[:2, 1] for z in POINTS])
        for state, name in enumerate(STATES[:2]):
            assert value("years_ill", name, 65, scenario) == pytest.approx(opening[:, state] @ ill[:, state])
        alive = survivors([0.8, 0.2], 7)
        later = alive * [years(generator(z, factors), 8)[:2, 1] for z in POINTS]
        assert value("years_ill", "ill", 72, scenario) == pytest.approx(later[:, 1].sum() / alive[:, 1].sum())
        assert value("years_ill", None, 72, scenario) == pytest.approx(later.sum() / alive.sum())
    ever = [1 - expm(15 * generator(z, np.array([1, 0, 1, 0])))[0, [0, 2]].sum() for z in POINTS]
    assert value("risk_ill", "well", 65) == pytest.approx(SHARES @ ever)


def test_a_deferred_benefit_averages_the_classes_of_the_survivors():
    income = {"income": {"states": {"ill": 1}, "deferred": 0.5}}
    value = projected(study(people(100), report_ages=[72], start={"ill": 0.2}, values=income))
    alive = survivors([0.8, 0.2], 7)[:, 0]
    worth = [np.exp(q[1, 1] / 2) * years(q, 7.5)[0, 1] for q in map(generator, POINTS)]
    assert value("income", "well", 72) == pytest.approx(alive @ worth / alive.sum(), rel=2e-3)


def test_without_a_start_later_ages_follow_the_panels_own_mix_and_the_twin_is_markov():
    visits = people(100)
    value, given = (projected(study(visits, report_ages=[72], **keys)) for keys in ({}, {"start": {"ill": 30.5 / 101}}))
    assert value("years_ill", "ill", 72) == pytest.approx(given("years_ill", "ill", 72))
    later = projected(study(visits, ages=[69, 80], report_ages=[72]))
    assert later("years_ill", "ill", 72) == pytest.approx(given("years_ill", "ill", 72))
    plain = bd.run(study_of(CONSTANT, panel={"file": visits, "exact": ["dead"]}, report_ages=[72]), method="mle")
    row = plain.outcomes.query("scenario == 'base' and outcome == 'years_ill' and start == 'ill'")
    assert value("years_ill", "ill", 72, row=0) == pytest.approx(row["frequentist"].item())


@pytest.mark.parametrize("clock", [{}, {"states": {"ill": 0}, "deferred": 0.5}])
def test_calibration_gives_the_whole_population_the_life_tables_deaths(clock):
    content = study(people(100), life_table=pd.DataFrame({"age": range(65, 81), "qx": 0.05}), start={"ill": 0.2})
    content["values"] = {"deaths": {"transitions": {"death_well": 1, "death_ill": 1}, **clock}}
    assert projected(content)("deaths", None, 65) == pytest.approx(1 - 0.95**15, rel=1e-6)


def test_the_checks_expect_what_frail_people_show():
    model = model_of(study(people(4000)))
    simulated = model.simulate(np.repeat(VALUES, 60, axis=0), np.random.default_rng(0))
    assert np.abs((model.observed() - simulated.mean(axis=0)) / simulated.std(axis=0)).max() < 3.5
    cells, expected = prevalence(model.likelihood, VALUES[:1], lambda draw: model.classes(draw, False), [])
    alive = survivors([0.7, 0.3], 5).sum(axis=0)
    assert expected[0, -1] == pytest.approx(alive[1] / alive.sum(), abs=0.005)
    np.testing.assert_allclose(cells["observed"], expected[0], atol=0.025)


@pytest.mark.slow
def test_a_fit_finds_the_frailty_and_is_saved_and_projected_again(tmp_path):
    content, truths = panel_study(np.random.default_rng(0), 0.8, frailty=["onset"])
    result = bd.run(content, method="laplace", draws=100, cores=1)
    loading = result.parameters.query("model == 'onset' and parameter == 'frailty_loading'").iloc[0]
    assert loading["lower"] < 0.8 < loading["upper"] < 1.2 and np.isnan(loading["frequentist"])
    gain = result.contrasts.query("outcome == 'years_ill' and start == 'well' and scale == 'difference'").iloc[0]
    assert gain["frequentist_upper"] < truths[-1].value and gain["lower"] < truths[-1].value < gain["upper"]
    assert result.models["likelihood"].item() == FRAIL
    result.save(tmp_path / "out")
    again = bd.load(tmp_path / "out").project(content["scenarios"])
    pd.testing.assert_frame_equal(again.contrasts, result.contrasts)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "lifelong frailty" in page and "Where they differ" in page and "in which people are alike" in page


def test_two_sets_of_loadings_that_fit_alike_are_reported():
    model = model_of(study(people(300)))
    best = model._maximum
    assert "several-maxima" not in codes(model.twin(np.random.default_rng(0)).warnings)
    vars(model._refined)["_peaks"] = [
        best,
        replace(best, point=best.point + 5 * best.factor[:, 0], value=best.value - 1),
    ]
    assert "several-maxima" in codes(model.twin(np.random.default_rng(0)).warnings)


@pytest.mark.parametrize("loading", [0.5, 1.0, 1.5, 2.0, 2.5, 3.0])
def test_the_classes_give_the_normals_chance_of_an_event_at_any_loading(loading):
    points, shares = normal_points(classes_for(loading))
    for level in (-4.0, -2.0, 0.0):
        exact = stats.norm.expect(lambda z, at=level: -np.expm1(-np.exp(at + loading * z)), lb=-9, ub=9)
        assert shares @ -np.expm1(-np.exp(level + loading * points)) == pytest.approx(exact, abs=0.003)


def test_a_large_loading_gets_more_classes():
    random = np.random.default_rng(0)
    visits = simulate_panel(random, random.lognormal(-1, 2, 300))
    model = prepared(study_of({}, panel={"file": visits, "exact": ["dead"], "frailty": "onset"})).jobs[0].model
    assert len(model.using(model.twin(random).likelihood).cohort.people.shares) >= classes_for(1.5)


def test_under_mle_the_result_is_the_markov_models_and_says_so():
    content = study(people(100))
    result = bd.run(content, method="mle")
    del content["panel"]["frailty"]
    pd.testing.assert_frame_equal(result.outcomes, bd.run(content, method="mle").outcomes)
    assert "frequentist-lacks-frailty" in codes(result)


def test_a_markov_fit_names_the_transition_in_which_people_differ():
    random = np.random.default_rng(0)
    visits, moves = simulate_panel(random, random.lognormal(0, 0.8, 800)), study_of({})["transitions"]
    (warning,) = findings(bd.fit_panel(visits, moves, exact=["dead"], method="mle"))
    assert warning.code == "frailty-needed" and 'frailty = ["onset"]' in warning.mend
    assert not bd.fit_panel(simulate_panel(random, np.ones(800)), moves, exact=["dead"], method="mle").warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s["panel"].update(frailty=["onst"]), "panel.frailty: there is no .* 'onst'.*onset"),
        (lambda s: s["panel"].update(frailty=["onset", "onset"]), "lists a transition twice"),
        (
            lambda s: s["transitions"]["onset"].update(
                priors={"frailty_loading": {"dist": "Normal", "mu": 0, "sigma": 1}}
            ),
            "the frailty_loading of onset, the first listed, is positive",
        ),
    ],
)
def test_a_frailty_that_cannot_be_fitted_is_refused(change, message):
    content = study(people(20))
    change(content)
    with pytest.raises(bd.InputError, match=message):
        prepared(content)
