"""The summary of an estimate agrees with NumPy, and with a study's, whatever arithmetic came first."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesdis as bd
from bayesdis.inference.estimates import as_dataset, markers
from bayesdis.inference.summary import SUMMARY, Rows
from tests.toolkit.test_curves import clustered

COORDS = {"age": [60, 61, 62], "state": ["well", "ill"]}


def estimate(replicates=100, draws=80, freedoms=(), replicated=True):
    rows = Rows(replicates, draws, freedoms)
    return as_dataset(np.random.default_rng(0).normal(5, 1, (rows.size, 3, 2)), rows, COORDS, replicated)


def own_draws():
    return xr.DataArray(np.random.default_rng(1).normal(1, 0.1, (4, 20)), dims=("chain", "draw"))


def test_each_cell_has_the_moments_and_quantiles_of_its_draws():
    x = estimate()
    table = bd.summary(x.transpose("state", "draw", ...), 0.8)
    assert set(table) == {"age", "state", *SUMMARY}
    row = table.set_index(["age", "state"]).loc[61, "ill"]
    cell = x.sel(age=61, state="ill")
    expected = []
    for centre, side in (cell["posterior"].mean(), "posterior"), (cell["frequentist"], "replicates"):
        expected += [centre.item(), cell[side].values.std(ddof=1), *np.quantile(cell[side], [0.1, 0.9])]
    np.testing.assert_allclose(row, expected)


def test_a_side_that_does_not_exist_stays_empty_after_a_sum():
    total = bd.summary((estimate(draws=0) + estimate()).sum("state").sel(age=60))
    assert total[["mean", "sd", "lower", "upper"]].isna().all(axis=None)
    assert total["frequentist_se"].item() > 0

    total = bd.summary(estimate(replicated=False).sum("state"))
    assert total["frequentist_se"].isna().all() and total["frequentist"].notna().all()


def test_something_exact_has_no_spread():
    exact = as_dataset(np.full((1, 3, 2), 0.1), Rows(100, 80), COORDS)
    table = bd.summary(exact)
    assert (table[["sd", "frequentist_se"]] == 0).all(axis=None)
    assert (table[["mean", "lower", "frequentist_upper"]] == 0.1).all(axis=None)


def test_designs_widen_the_frequentist_interval_by_the_least_degrees_of_freedom():
    plain = bd.summary(estimate() + estimate())
    designed = bd.summary(estimate(freedoms=(("a", 5),)) + estimate(freedoms=(("b", 30),)))
    reach = [table["frequentist_upper"] - table["frequentist"] for table in (designed, plain)]
    np.testing.assert_allclose(reach[0] / reach[1], stats.t.ppf(0.975, 5) / stats.norm.ppf(0.975))
    assert list(designed) == list(plain)


def test_a_designed_curve_has_the_interval_of_predict():
    fit = bd.fit_prevalence(clustered(), "age", design={"cluster": "psu"}, method="mle")
    curve = fit.curve(age=[70])
    assert markers(curve, 0.2) == {"no_posterior": True, "design_df_7": True}
    np.testing.assert_allclose(bd.summary(curve), fit.predict({"age": [70]}))


def test_the_users_own_draws_have_no_frequentist_side():
    assert markers(own_draws()) == {"no_frequentist": True, "no_replicates": True}
    assert bd.summary(own_draws())["mean"].item() == pytest.approx(own_draws().values.mean())
    for x in own_draws(), estimate() * own_draws():
        table = bd.summary(x)
        assert table["sd"].gt(0).all() and table.filter(like="frequentist").isna().all(axis=None)


@pytest.mark.parametrize(
    ("x", "interval", "words"),
    [
        (estimate(), 95, "`interval`"),
        (0.2, 0.95, "must be a Dataset"),
        (estimate()["frequentist"], 0.95, "dimension `draw`"),
        (estimate().sum(), 0.95, "lost its dimension `draw`"),
        (estimate().rename(state="mean"), 0.95, "dimension 'mean'"),
        (estimate().sel(age=[60]) + estimate().sel(age=[61]), 0.95, "has no age"),
    ],
)
def test_what_has_no_honest_summary_is_refused(x, interval, words):
    with pytest.raises(bd.InputError, match=words):
        bd.summary(x, interval)
