"""Leave-one-out for many observations at once gives ArviZ's numbers."""

from contextlib import suppress

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.special import logsumexp

from bayesdis.inference.leave_one_out import leave_one_out


@pytest.mark.parametrize("draws", [20, 40, 1000])
def test_it_agrees_with_arviz_on_light_heavy_tied_and_constant_weights(draws):
    random = np.random.default_rng(draws)
    rows = -np.geomspace(0.01, 300, 40)[:, None] * random.chisquare(1, (40, draws))
    rows = np.vstack([rows, np.full(draws, -2.0), -random.integers(1, 3, draws), rows[5].round(2)])
    for row, *found in zip(rows, *leave_one_out(rows), strict=True):
        weights, k_hat = -row, np.nan
        with suppress(ValueError), np.errstate(all="ignore"):
            weights, k_hat = array_stats.psislw(row)
        elpd = logsumexp(weights + row) - logsumexp(weights)
        assert found == pytest.approx([elpd, float(k_hat), logsumexp(row, b=1 / draws) - elpd], abs=1e-8, nan_ok=True)
