import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesdis as bd
from bayesdis.estimation.severity.curves import SHIFT, Curves, layout, vectors
from bayesdis.estimation.severity.twin import Search
from bayesdis.estimation.terms.multinomial import OVERDISPERSED, PLAIN
from tests.findings import found as findings
from validation.severity import (
    AGES,
    ASSUMED,
    GOMPERTZ,
    LEVELS,
    PAPER,
    START,
    observe,
    simulate_survey,
    small_model,
    true_mix,
)

LIFE_TABLE = pd.DataFrame({"age": AGES, "qx": GOMPERTZ})
MIX = true_mix(PAPER["female"] | ASSUMED, AGES, GOMPERTZ, START)


def survey(people, dispersion=0.0, seed=0):
    return simulate_survey(np.random.default_rng(seed), AGES, MIX, GOMPERTZ, people, dispersion)


def small(likelihood):
    """A model with data, and the parameters behind them."""
    model, random = small_model(likelihood), np.random.default_rng(3)
    named = model.curves.named(np.full((1, len(model.curves.coordinates)), 0.2), {"improvement": 0.1, SHIFT: 0.0})
    values = [named[name][0] for name in model.curves.reported]
    values = np.array([values + [0.1] * model.overdispersed])
    return observe(model, values, random), values


@pytest.mark.parametrize("likelihood", [PLAIN, OVERDISPERSED])
def test_the_likelihood_is_scipys(likelihood):
    model, values = small(likelihood)
    shares, counts = model.shares(model.thetas(values))[0], model.counts.astype(int)
    expected = sum(
        stats.dirichlet_multinomial.logpmf(row, p / 0.1**2, 400)
        if model.overdispersed
        else stats.multinomial.logpmf(row, 400, p / p.sum())
        for row, p in zip(counts, shares, strict=True)
    )
    assert model.log_likelihood(values).sum() == pytest.approx(expected)


def test_the_compiled_density_has_that_likelihood_and_the_gradient_of_finite_differences():
    from bayesdis.inference.density import Density

    model, _ = small(OVERDISPERSED)
    density = Density.of(model.build())
    point = np.append(np.random.default_rng(0).normal(0, 0.5, density.size - 3), [-2.0, -0.3, -2.5])
    value, gradient, values = density.evaluate(point)
    differences = [(density(point + h)[0] - density(point - h)[0]) / 2e-6 for h in 1e-6 * np.eye(density.size)]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-5)
    improvement = values[model.parameters.index("improvement")]
    shift = values[model.parameters.index(SHIFT)]
    prior = stats.norm.logpdf(point[:-3]).sum() + stats.norm.logpdf([shift, point[-1]], [0, -2.5], [0.5, 1.5]).sum()
    prior += np.log(
        1 / (1 + np.exp(-point[-2])) / np.log1p(np.exp(point[-2]))
    )  # the shift is log softplus, less a knee
    prior += stats.beta.logpdf(improvement, 9.9, 89.1) + np.log(improvement * (1 - improvement))
    assert value == pytest.approx(prior + model.log_likelihood(values[None]).sum())


def test_whatever_is_fixed_stays_so_and_the_rest_stay_in_range():
    paper = {name: value for name, value in PAPER["female"].items() if name not in ("widths", "deterioration")}
    for size in range(len(paper) + 1):
        for names in itertools.combinations(paper, size):
            given = {name: paper[name] for name in names} | {"improvement": 0.1, "extra_mortality": 0.2}
            curves = Curves(tuple(LEVELS), given, (25, 85))
            drawn = pd.DataFrame(curves.prior_draws(np.random.default_rng(0), 200), columns=layout(curves.levels))
            assert np.isfinite(drawn).all(axis=None)
            assert all(np.allclose(drawn[name], value, rtol=1e-12) for name, value in given.items())
            assert drawn[["onset_a", "onset_d"]].stack().between(0, 1).all()
            assert (drawn[["onset_b", "severity_b"]] > 1).all(axis=None)
            assert np.allclose(drawn.filter(like="start").sum(axis=1), 1)


def test_the_coordinates_are_the_curves_values_at_the_anchors():
    curves = Curves(("able", "mild", "severe"), {"improvement": 0.1, "extra_mortality": 0.2}, (25, 85))
    standard = np.random.default_rng(0).normal(size=(1, len(curves.coordinates)))
    z = dict(zip(curves.coordinates, curves.moments[0] + curves.moments[1] * standard[0], strict=True))
    a, b, c, d, _, f_a, f_b, f_c, *_, width = vectors(curves.levels, curves.named(standard, {}), 1)[0, :-3]
    onset = a + (d - a) / (1 + b ** (c - curves.anchors[:2]))
    log_f = np.log(f_a + (1 - f_a) / (1 + f_b ** (f_c - curves.anchors[2:])))
    assert np.log(onset / (1 - onset)).mean() == pytest.approx(z["onset_c"])
    assert log_f[1] - log_f[0] == pytest.approx(z["severity_a"])
    assert np.log(width) + log_f.mean() == pytest.approx(z["widths[severe]"])


def test_the_twin_recovers_the_papers_parameters_from_a_huge_survey():
    fit = bd.fit_severity(survey(10**13), LIFE_TABLE, LEVELS, assumptions={"start": START}, method="mle")
    found, paper = fit.compare().set_index("parameter")["frequentist"], PAPER["female"]
    for name in ("onset_a", "onset_b", "onset_c", "deterioration"):
        assert found[name] == pytest.approx(paper[name], rel=0.01)
    rows = pd.DataFrame({"age": [50, 70, 85], "level": [1, "5", "10"]})
    assert fit.predict(rows)["frequentist"].tolist() == pytest.approx(MIX[[30, 50, 65], [1, 5, 10]], rel=0.002)


def test_no_linear_programme_improves_on_the_twins_sum_of_absolute_differences():
    model, _ = small(PLAIN)
    search, least = Search(model), model.twin(np.random.default_rng(0)).details["absolute_differences"]
    point, radius, best = np.zeros((1, search.size)), 1.0, np.inf
    for _ in range(60):
        shares = search.shares(point)
        gaps = (model.counts / 400 - shares[0])[:, 1:].ravel()
        slopes, cells = search.slopes(point, shares)[0, ..., 1:].reshape(search.size, -1).T, np.eye(len(gaps))
        bounds = [(-radius, radius)] * search.size + [(0, None)] * 2 * len(gaps)
        costs = [0] * search.size + [1] * 2 * len(gaps)
        step = optimize.linprog(costs, A_eq=np.hstack([slopes, cells, -cells]), b_eq=gaps, bounds=bounds).x
        tried = point + step[: search.size]
        loss = np.abs(model.counts / 400 - search.shares(tried)[0])[:, 1:].sum()
        point, radius, best = (tried, radius, loss) if loss < best else (point, radius / 3, best)
    assert 0.8 * best < least < 1.005 * best


def test_overdispersion_is_found_and_widens_the_bootstrap():
    assumptions = {"start": START, "improvement": 0.1, "extra_mortality": 0.2}
    table, options = survey(300_000, 0.03), {"assumptions": assumptions, "method": "mle"}
    wide, narrow = (bd.fit_severity(table, LIFE_TABLE, LEVELS, dispersion=d, **options) for d in ("auto", "none"))
    assert findings(wide, "overdispersed", "note") and not findings(wide, "overdispersed")
    assert "dispersion = true" in findings(narrow, "overdispersed")[0].mend
    errors = [fit.predict(pd.DataFrame({"age": [65]}))["frequentist_se"].item() for fit in (wide, narrow)]
    assert errors[0] > 3 * errors[1]
    assert not bd.fit_severity(survey(300_000), LIFE_TABLE, LEVELS, **options).warnings


def test_fewer_cells_than_parameters_leave_the_twin_without_intervals():
    table = pd.DataFrame({"age": ["60-79", "80+"], "level": "frail", "count": [50, 300], "total": 1000})
    fit = bd.fit_severity(table, LIFE_TABLE, ["able", "frail"], method="mle")
    assert "2 cells" in findings(fit, "too-few-cells")[0].cause
    assert fit.predict(pd.DataFrame({"age": [70]}))["frequentist_se"].isna().all()


def test_the_starting_mix_is_the_first_bands_in_the_twin_and_nearer_the_truth_in_the_posterior():
    table = survey(3_000_000)
    fit = bd.fit_severity(table, LIFE_TABLE, LEVELS, method="laplace", draws=100)
    first = fit.predict(pd.DataFrame({"age": [20]})).iloc[0]
    band = table[table["age"] == "20-29"]["count"]
    assert first["frequentist"] == pytest.approx(1 - band.iloc[0] / band.sum())
    assert first["lower"] < 1 - START[0] < first["upper"] < first["frequentist"]


def test_the_split_that_gave_the_starting_mix_is_not_counted_again():
    model = replace(small_model("dirichlet_multinomial"), starts_as_observed=True)
    built = model.build()
    point = built.initial_point()
    outputs = [built.datalogp, *built.replace_rvs_by_values([built["parameters"]])]
    found, values = built.compile_fn(outputs, inputs=built.value_vars, mode="FAST_COMPILE")(point)
    weights = model.shares(model.thetas(values[None]))[0] / values[-1] ** 2
    first = stats.betabinom.logpmf(100, 400, weights[0, 0], weights[0, 1:].sum())
    others = stats.dirichlet_multinomial.logpmf(model.counts[1:], weights[1:], 400).sum()
    assert [found, model.log_likelihood(values[None]).sum()] == pytest.approx([first + others] * 2)
