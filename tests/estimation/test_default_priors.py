"""The default priors add about one case to a table at most, however rare the condition."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesdis as bd
from bayesdis.estimation.regression.separate_bands import SeparateBands

FIRST = np.arange(15, 95, 5)
TOTAL = np.array([240, 230, 230, 260, 290, 300, 270, 250, 220, 200, 170, 140, 100, 60, 30, 10.0])


def posterior(cases, total=TOTAL):
    model = SeparateBands(np.array(cases, dtype=float), total, pd.DataFrame({"age": FIRST, "age_end": FIRST + 4}))
    return model.exact_draws(40_000, np.random.default_rng(0))[0]


@pytest.mark.parametrize("empty", [0, 1, 2, 5])
def test_bands_gain_about_one_case_in_all_and_an_empty_one_keeps_its_upper_limit(empty):
    cases = np.where(np.arange(16) < empty, 0, 2)
    expected = posterior(cases) * TOTAL
    assert expected.sum(axis=1).mean() - cases.sum() == pytest.approx(1, abs=0.4)
    assert (np.quantile(expected[:, :empty], 0.975, axis=0) > 1.65).all()


def test_a_band_of_nothing_but_cases_mirrors_one_of_none_and_a_band_of_nobody_is_jeffreys():
    total = np.append(TOTAL[:-1], 0)
    cases = np.append([0, *[3] * 14], 0)
    assert posterior(total - cases, total).mean(axis=0) == pytest.approx(
        1 - posterior(cases, total).mean(axis=0), rel=0.02
    )
    assert stats.kstest(posterior(cases, total)[:, -1], stats.beta(0.5, 0.5).cdf).statistic < 0.01


def test_the_prior_of_a_rate_adds_no_events_to_a_rare_disease():
    table = pd.DataFrame({"events": [4], "exposure": [2e6]})
    rate = np.exp(bd.fit_rate(table, "1", method="laplace").draws["posterior"]["value"])
    assert 2e6 * float(rate.mean()) == pytest.approx(4, abs=0.2)
