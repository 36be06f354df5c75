from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from scipy.special import expit, logit

import bayesdis as bd
from bayesdis.estimation.relational.between_areas import pooled
from bayesdis.estimation.relational.selection import f_sequence, f_test, stacking_weights
from bayesdis.inference.density import Density
from bayesdis.inference.model import FrequentistFit
from bayesdis.markov.relational import FORMS
from tests.findings import found as findings
from validation.relational import AGES, FIRST, PEOPLE, STANDARD, TRUE, small_areas, small_model, tables, true_schedule
from validation.sullivan import observe

SHARE = true_schedule(STANDARD, **TRUE)


def survey(size=60_000, share=SHARE, dispersion=0.0):
    found = tables(np.random.default_rng(3), share, dispersion, size)
    return found["schedules"], found["standard"]


def twin(*arguments, **options):
    return bd.fit_relational(*arguments, method="mle", **options).compare().set_index("parameter")


def with_data(model):
    values = np.array([[-0.5, 1.1, *[0.1] * (len(model.parameters) - 2)]])
    return observe(model, values, np.random.default_rng(0))


@pytest.mark.parametrize("form", ["ewbank_kappa", "ewbank_lambda", "ewbank"])
def test_each_ewbank_form_tends_to_brass_in_value_and_gradient(form):
    brass = with_data(small_model("brass", step=2))
    density, bends = Density.of(replace(brass, form=form).build()), FORMS[form][2:]
    value, gradient = Density.of(brass.build())(np.array([-0.8, 1.2, -3.0]))
    prior = sum(stats.norm.logpdf(0, 0, {"kappa": 0.5, "lambda": 1}[bend]) for bend in bends)

    def at(*values):
        return density(np.array([-0.8, 1.2, *values, -3.0]))

    slopes = [(at(*step)[0] - at(*-step)[0]) / 4e-3 for step in 2e-3 * np.eye(len(bends))]
    for size in (0, 1e-300, -1e-12, 1e-8, -1e-6, 1e-4):
        found, found_gradient = at(*[size] * len(bends))
        assert found - prior == pytest.approx(value, abs=1e-9 + 100 * abs(size))
        np.testing.assert_allclose(found_gradient[[0, 1, -1]], gradient, atol=1e-9 + 1000 * abs(size))
        np.testing.assert_allclose(found_gradient[2:-1], slopes, rtol=1e-3, atol=1000 * abs(size))


@pytest.mark.parametrize(("form", "band"), [("ewbank", 1), ("piecewise", 1), ("brass", 5)])
def test_the_graph_holds_the_beta_binomial_likelihood(form, band):
    model = with_data(small_model(form, band=band))
    point = model.starts(None)[0] + 0.05
    lp, _, values = Density.of(model.build()).evaluate(point)
    *coefficients, dispersion = values
    standard = STANDARD[::3]
    if form == "piecewise":
        p = np.where(AGES[::3] < 60, expit(2 * coefficients[2]), true_schedule(standard, *coefficients[:2]))
    else:
        p = true_schedule(standard, *coefficients).reshape(-1, band).mean(axis=1)
    expected = stats.betabinom.logpmf(model.cases, 300, p / dispersion**2, (1 - p) / dispersion**2)
    np.testing.assert_allclose(model.log_likelihood(values[None])[0], expected, rtol=1e-8)
    extra = {"ewbank": [(0, 0.5), (0, 1)], "piecewise": [(-2, 1.5)], "brass": []}[form]
    prior = stats.norm.logpdf(point[:-1], *np.transpose([(-1, 1.5), (1, 1), *extra])).sum()
    jacobian = np.log(
        np.diff([np.log(Density.of(model.build()).evaluate(point + h)[2][-1]) for h in (-1e-6, 1e-6)]) / 2e-6
    )
    prior += stats.norm.logpdf(np.log(dispersion), -2.5, 1.5) + jacobian.item()
    assert lp == pytest.approx(expected.sum() + prior, abs=1e-6)


def test_the_full_ewbank_form_samples_cleanly_and_recovers_its_parameters():
    fit = bd.fit_relational(*survey(2_000_000, dispersion=0.01), "ewbank", draws=500)
    found = fit.compare()[:4]
    assert fit.diagnostics["divergences"] == 0
    assert not fit.warnings
    assert (np.abs(found["mean"] - list(TRUE.values())) < 3 * found["sd"]).all()
    assert (found["sd"] < [0.01, 0.03, 0.03, 0.3]).all()


def test_five_census_counts_sample_cleanly():
    standard = pd.DataFrame({"age": [10, 30, 50, 70, 85], "prevalence": [0.04, 0.06, 0.13, 0.23, 0.49]})
    schedule = standard.assign(prevalence=[0.0055, 0.012, 0.075, 0.16, 0.34], total=3e7)
    fit = bd.fit_relational(schedule, standard)
    assert fit.diagnostics["divergences"] == 0
    assert fit.diagnostics["ess_bulk"] > 2000


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("band", [1, 10])
def test_least_squares_recovers_known_parameters_from_single_ages_and_from_bands(form, band):
    truth = {"alpha": -0.5, "beta": 0.95, "kappa": 0.25, "lambda": -0.4, "delta": -2.2}
    truth = {name: truth[name] for name in FORMS[form]}
    p = true_schedule(STANDARD, -0.5, 0.95, truth.get("kappa", 0), truth.get("lambda", 0))
    p = np.where((AGES < 60) & (form == "piecewise"), expit(-4.4), p)
    cases, total = (values[FIRST:].reshape(-1, band).sum(axis=1) for values in (p * PEOPLE, PEOPLE))
    ages = [f"{age}-{age + band - 1}" for age in AGES[FIRST::band]]
    found = twin(pd.DataFrame({"age": ages, "cases": cases, "total": total}), survey()[1], form)
    assert found["frequentist"].to_dict() == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("weights", ["observed", "five_year", "equal"])
def test_brass_agrees_with_statsmodels_and_drops_empty_cells(weights):
    schedule, standard = survey(4000)
    p, groups = schedule["cases"] / schedule["total"], schedule.groupby(schedule["age"] // 5).transform("sum")
    source = groups / 5 if weights == "five_year" else schedule
    w = np.ones(len(p)) if weights == "equal" else source["cases"] * (1 - source["cases"] / source["total"])
    kept = (p > 0).to_numpy()
    assert not kept.all()
    design = sm.add_constant(logit(standard["prevalence"].to_numpy()[kept]) / 2)
    expected = sm.WLS(logit(p[kept]) / 2, design, np.asarray(w)[kept]).fit()
    study = {"kind": "relational", "forms": "brass", "standard": standard}
    result = bd.run(study | {"schedules": {"file": schedule, "weights": weights}}, method="mle")
    np.testing.assert_allclose(result.parameters["frequentist"], expected.params)
    np.testing.assert_allclose(result.parameters["frequentist_se"], expected.bse, rtol=1e-6)
    bounds = result.parameters[["frequentist_lower", "frequentist_upper"]].to_numpy()
    np.testing.assert_allclose(bounds, expected.conf_int(), atol=0.2 * expected.bse.max())
    assert result.tables["forms"]["r_squared"].item() == pytest.approx(expected.rsquared)
    assert result.models["log_likelihood"].item() == pytest.approx(expected.llf)


def test_ewbank_agrees_with_a_general_optimiser():
    schedule, standard = survey(1_000_000)
    p = schedule["cases"] / schedule["total"]
    expected, covariance = optimize.curve_fit(
        lambda s, *values: logit(true_schedule(s, *values)) / 2,
        standard["prevalence"].to_numpy(),
        logit(p) / 2,
        list(TRUE.values()),
        (schedule["cases"] * (1 - p)) ** -0.5,
    )
    found = twin(schedule, standard, "ewbank")
    np.testing.assert_allclose(found["frequentist"], expected, atol=1e-4)
    np.testing.assert_allclose(found["frequentist_se"], np.sqrt(np.diag(covariance)), rtol=1e-3)
    widths = found["frequentist_upper"] - found["frequentist_lower"]
    np.testing.assert_allclose(widths, 4 * found["frequentist_se"], rtol=0.15)


def test_a_lambda_that_runs_away_is_not_identified_and_its_limit_is_kept():
    share = true_schedule(np.minimum(STANDARD, 1 - STANDARD), -0.5, 1.0)
    fit = bd.fit_relational(*survey(1_000_000, share), "ewbank_lambda", method="mle")
    alpha, _, bend = fit.compare()["frequentist"]
    assert np.isnan(bend)
    assert "lambda" in findings(fit, "bend-unidentified")[0].cause
    assert fit.predict(pd.DataFrame({"standard": [0.55, 0.9]}))["frequentist"].tolist() == pytest.approx(
        [expit(2 * alpha)] * 2, rel=1e-5
    )


# Marshall, Norman and Plewis (2013), Table 4: the sums of squares of two forms, the parameters that the second
# adds, its parameters in all, and the printed p-value. The next test has the two that disagree.
TABLE_4 = [
    (1.47, 1.12, 1, 3, "<0.0001"),
    (1.91, 1.60, 1, 3, "0.0003"),
    (1.60, 1.58, 1, 4, "0.27"),
    (2.37, 2.00, 1, 3, "0.0004"),
    (2.94, 2.92, 1, 3, "0.46"),
    (2.94, 2.93, 2, 4, "0.92"),
    (8.17, 4.54, 1, 3, "<0.0001"),
    (4.54, 4.49, 1, 4, "0.42"),
    (1.00, 0.72, 1, 3, "<0.0001"),
    (0.72, 0.59, 1, 4, "0.0001"),
    (1.32, 1.05, 1, 3, "<0.0001"),
    (1.44, 1.13, 1, 3, "<0.0001"),
    (3.19, 3.00, 1, 3, "0.04"),
    (3.00, 3.00, 1, 4, "0.71"),
    (4.46, 3.63, 1, 3, "0.0001"),
    (3.63, 3.30, 1, 4, "0.01"),
]


def rounded_range(simple, fuller, extra, size):
    return [f_test(simple + slack, fuller - slack, extra, 76 - size)[1] for slack in (0.005, -0.005)]


@pytest.mark.parametrize(("simple", "fuller", "extra", "size", "printed"), TABLE_4)
def test_f_tests_agree_with_the_papers_table_4(simple, fuller, extra, size, printed):
    least, most = rounded_range(simple, fuller, extra, size)
    if printed.startswith("<"):
        assert most < 0.0001
    else:
        slack = 0.5 * 10.0 ** -(len(printed) - 2)
        assert least - slack <= float(printed) <= most + slack


def test_two_of_the_papers_p_values_do_not_follow_from_its_sums_of_squares():
    def reference(simple, fuller):
        return [stats.f.sf((simple - fuller + 2 * s) / (fuller - s) * 72, 1, 72) for s in (0.005, -0.005)]

    for squares, printed in (((2.00, 1.95), 0.51), ((1.05, 0.90), 0.0005)):  # men's personal care, women's locomotor
        least, most = rounded_range(*squares, 1, 4)
        assert [least, most] == pytest.approx(reference(*squares))
        assert not least <= printed <= most
        assert (most < 0.05) == (least < 0.05) == (printed < 0.05)


@pytest.mark.parametrize(
    ("squares", "correlation", "against", "chosen"),
    [
        ((2.94, 2.94, 2.92, 2.92, 9), 0.9, "brass", "brass"),
        ((1.91, 1.60, 1.90, 1.58, 9), 0.9, "ewbank_kappa", "ewbank_kappa"),
        ((1.00, 0.90, 0.72, 0.59, 9), 0.9, "ewbank_lambda", "ewbank"),
        ((1.00, 0.90, 0.72, 0.59, 9), 0.999, "ewbank_lambda", "ewbank_lambda"),
        ((8.17, 4.54, 8.00, 4.49, 5.03), 0.9, "ewbank_kappa", "ewbank_kappa"),
        ((8.17, 4.54, 8.00, 4.49, 4.03), 0.9, "ewbank_kappa", "piecewise"),
    ],
)
def test_the_sequence_of_tests_is_the_papers(squares, correlation, against, chosen):
    twins = {}
    for (form, names), value in zip(FORMS.items(), squares, strict=True):
        details = {"cells": 76, "sum_of_squares": value, "correlation": correlation if form == "ewbank" else 0.9}
        twins[form] = FrequentistFit(np.ones(len(names)), np.full(len(names), 0.1), None, 0, "", "", details=details)
    tests, found = f_sequence(twins)
    assert (tests["ewbank"]["compared_with"], found) == (against, chosen)


def test_stacking_weights_maximise_the_log_score():
    elpd = np.random.default_rng(1).normal(size=(2, 40))
    best = optimize.minimize_scalar(lambda w: -np.log([w, 1 - w] @ np.exp(elpd)).sum(), bounds=(0, 1))
    assert stacking_weights(elpd)[0] == pytest.approx(best.x, abs=1e-3)


def test_the_spread_between_areas_is_recovered():
    random, expected = np.random.default_rng(2), np.linspace(0.02, 0.3, 400)
    cases = random.binomial(500, expit(logit(expected) + random.normal(0, 0.25, 400)))
    found = replace(small_areas(), cases=cases, total=np.full(400, 500.0), expected=expected).twin(random)
    assert abs(found.estimate[0] - 0.25) < 3 * found.se[0] < 0.05


def test_pooling_has_the_moments_of_the_beta_posterior():
    centre, offset, sd = pooled(0.1, 0.2, 30, 200, 1e12)
    size = 1 / (0.2**2 * 0.1 * 0.9)
    posterior = stats.beta(0.1 * size + 30, 0.9 * size + 170)
    assert expit(centre) == pytest.approx(posterior.mean())
    assert expit(centre + offset + sd * np.array([-1.96, 1.96])) == pytest.approx(posterior.interval(0.95), rel=0.015)
