"""A random walk in prevalence across surveys."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from scipy.special import expit, logit

import bayesdis as bd
from tests.tables import value

YEARS = np.array([2000, 2002, 2003, 2007, 2010])
K = {"male": np.array([0, -0.1, -0.05, -0.3, -0.25]), "female": np.array([0, -0.12, -0.04, -0.2, -0.2])}
AGES = np.arange(60, 70)
LIFE = pd.DataFrame({"age": range(60, 101), "qx": np.append(np.geomspace(0.01, 0.4, 40), 1)})
WALK = {"formula": "age", "forecast": {"model": "random_walk"}}


def surveys(sex="male", total=1e8):
    """Expected counts, so many that the levels are known."""
    rows = pd.DataFrame({"year": YEARS, "k": K[sex]}).merge(pd.DataFrame({"age": AGES}), how="cross")
    return rows.assign(sex=sex, cases=total * expit(-4 + 0.05 * rows["age"] + rows.pop("k")), total=total)


def by_hand(k):
    """The drift, the volatility and the standardised steps."""
    gaps, drift = np.diff(YEARS), k[-1] / 10
    steps = (np.diff(k) - gaps * drift) / np.sqrt(gaps)
    return drift, np.sqrt(steps @ steps / 3), steps


def study(years, table=None, **keys):
    prevalence = {"file": surveys() if table is None else table, **WALK}
    return {"kind": "sullivan", "ages": [60, 69], "years": years, "prevalence": prevalence, "life_table": LIFE} | keys


def test_the_twin_is_the_central_path_and_its_replicates_walk():
    result = bd.run(study([2005, 2010, 2030]), method="mle")
    drift, volatility, _ = by_hand(K["male"])
    assert value(result.parameters, parameter="walk[2007]") == pytest.approx(-0.3)
    assert value(result.parameters, parameter="drift") == pytest.approx(drift)
    assert value(result.parameters, parameter="volatility") == pytest.approx(volatility)
    assert value(result.parameters, "frequentist_se", parameter="drift") == pytest.approx(volatility / np.sqrt(10))
    # In the gap the walk is tied to both ends. Beyond the data it has 20 shocks, and 20 times the drift's error.
    for year, k, variance in (2005, -0.175, 1), (2030, -0.25 + 20 * drift, 20 + 400 / 10):
        low, middle, high = (
            logit(value(result.rates, f"frequentist{end}", year=year, age=60)) for end in ("_lower", "", "_upper")
        )
        assert middle == pytest.approx(-1 + k)
        assert (high - low) / 3.92 == pytest.approx(volatility * np.sqrt(variance), rel=0.1)


def test_separate_fits_move_together_as_their_steps_did():
    result = bd.run(study([2040], pd.concat([surveys("male"), surveys("female")]), by=["sex"]), method="mle")
    men, women = (by_hand(k)[2] for k in K.values())
    se = [value(result.outcomes, "frequentist_se", outcome="disabled_years", sex=sex) for sex in K]
    gap = value(result.tables["differences"], "frequentist_se", outcome="disabled_years", part="total")
    correlation = (se[0] ** 2 + se[1] ** 2 - gap**2) / (2 * se[0] * se[1])
    assert correlation == pytest.approx(men @ women / np.sqrt((men @ men) * (women @ women)), abs=0.04)


def test_a_year_has_one_path_whatever_else_is_asked():
    alone, among = (bd.run(study(years), method="mle").outcomes for years in ([2030], [2004, 2020, 2030]))
    pd.testing.assert_frame_equal(alone, among.query("year == 2030").reset_index(drop=True))


def test_working_age_and_single_fits_walk_too():
    recovery = pd.DataFrame({"age": AGES, "cases": 10, "total": 100})
    rates = bd.run(study([2020], kind="working_age", recovery=recovery), method="mle").rates
    assert value(rates, quantity="prevalence", age=60) == pytest.approx(expit(-1.5))
    fit = bd.fit_prevalence(surveys(), method="mle", **WALK)
    assert fit.predict(pd.DataFrame({"age": [60], "year": [2020]}))["frequentist"].item() == pytest.approx(expit(-1.5))


def test_the_prior_of_the_levels_is_the_walk():
    model = bd.fit_prevalence(surveys(total=200), dispersion=False, method="mle", **WALK).model
    values = pm.draw(model["parameters"], 400, random_seed=1, mode="FAST_COMPILE")
    k, drift, volatility = np.pad(values[:, 2:6], ((0, 0), (1, 0))), values[:, 6:7], values[:, 7:]
    steps = (np.diff(k) - np.diff(YEARS) * drift) / np.sqrt(np.diff(YEARS)) / volatility
    for standard in steps, drift / 0.05, (np.log(volatility) + 3.5) / 0.75:
        assert stats.kstest(standard.ravel(), "norm").pvalue > 0.001


def test_few_surveys_are_warned_of():
    warnings = bd.run(study([2012], surveys().query("year > 2000")), method="mle").warnings
    assert any("rests on 4 years" in words for words in warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (study([2020], surveys().query("year > 2003")), "at least 3 years"),
        (study([1999]), "1999 is needed"),
        (study(None, surveys().query("year == 2000").drop(columns="year")), "no column 'year'"),
        (study([2020], prevalence={"file": surveys(), **WALK, "formula": "age + year"}), "Take year out"),
        (study([2020], prevalence={"file": surveys(), **WALK, "formula": None}), "needs a `formula`"),
        (study([2020], pd.concat([surveys("male"), surveys("female")[10:]]), by=["sex"]), "some strata lack 2000"),
    ],
)
def test_faults_are_named_before_any_fit(keys, words):
    with pytest.raises(bd.InputError, match=words):
        bd.check(keys)
