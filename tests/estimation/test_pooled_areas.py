"""The pooled model of areas: its spatial prior, and its own sampler against importance sampling from the prior."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from bayesdis.estimation.areas.data import AreaCounts
from bayesdis.estimation.areas.model import PooledAreas
from bayesdis.estimation.areas.neighbours import Neighbours
from bayesdis.estimation.terms.families import BINOMIAL, POISSON

PAIRS = np.array([[0, 1], [1, 2]])  # a chain of three, and an island
COVARIATE = np.array([1.0, 4.0, 2.0, 7.0])


def spatial_covariance():
    chain = np.linalg.pinv(np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]]))
    covariance = np.eye(4)
    covariance[:3, :3] = chain / stats.gmean(chain.diagonal()) + 1
    return covariance


def model_of(family, counts, sizes, pairs):
    bands = pd.DataFrame({"age": [60, 70], "age_end": [69.0, 79.0]})
    covariates = pd.DataFrame({"deprivation": COVARIATE})
    arrays = np.array(counts, dtype=float), np.array(sizes, dtype=float)
    return PooledAreas(AreaCounts(family, tuple("abcd"), bands, *arrays, Neighbours(4, pairs), covariates))


def from_the_prior(model, count, random):
    """The reported parameters, and the likelihood, written out afresh from the documented equations."""
    data = model.data
    is_rate = data.family is POISSON
    standard = random.normal(-5 if is_rate else -1.5, 3, (count, 2))
    own, spatial, slope, cell = np.abs(random.normal(0, [0.5, 0.5, 0.25, 0.25], (count, 4))).T[:, :, None]
    spatial = spatial * data.is_spatial
    field = random.multivariate_normal(np.zeros(4), spatial_covariance(), count)
    level = own * random.standard_t(3, (count, 4)) + spatial * field
    coefficient = random.normal(0, 0.5, (count, 1)) / COVARIATE.std()
    eta = standard[:, None] + (level + coefficient * (COVARIATE - COVARIATE.mean()))[..., None]
    eta += slope[..., None] * random.normal(size=(count, 4, 1)) * [-1, 1]
    eta += cell[..., None] * random.normal(size=(count, 4, 2))
    eta = eta.clip(-30, 30)
    cumulant = np.exp(eta) if is_rate else np.logaddexp(0, eta)
    weights = special.softmax((data.counts * eta - data.sizes * cumulant).sum(axis=(1, 2)))
    common = level.mean(axis=1, keepdims=True)
    total = np.hypot(own, spatial)
    spreads = [total, (spatial / total) ** 2] if data.is_spatial else [total]
    parts = [eta.reshape(count, -1), standard + common, level - common, coefficient, *spreads, slope, cell]
    return np.hstack(parts), weights


@pytest.mark.parametrize(
    ("family", "counts", "sizes", "pairs"),
    [
        (BINOMIAL, [[0, 1], [1, 2], [0, 0], [4, 5]], [[4, 4], [5, 3], [0, 0], [5, 6]], PAIRS),
        (POISSON, [[0, 1], [0, 6], [0, 0], [0, 2]], [[90, 80], [50, 70], [60, 0], [99, 99]], PAIRS[:0]),
    ],
)
def test_the_sampler_agrees_with_importance_sampling(family, counts, sizes, pairs):
    random = np.random.default_rng(0)
    model = model_of(family, counts, sizes, pairs)
    sample = model.own_sample(3000, random)
    ours = sample.values.reshape(-1, len(model.parameters)).copy()
    ours[:, :8] = np.log(ours[:, :8]) if family is POISSON else special.logit(ours[:, :8])
    theirs, weights = from_the_prior(model, 600_000, random)

    error = np.sqrt(weights @ weights + 1 / sample.diagnostics["ess_bulk"].min())
    assert error < 0.035
    for chance in 0.05, 0.5, 0.95:
        below = weights @ (theirs < np.quantile(ours, chance, axis=0))
        assert np.abs(below - chance).max() < 4 * error * np.sqrt(chance * (1 - chance))


def test_the_spatial_prior_has_the_scaled_covariance():
    neighbours = Neighbours(4, PAIRS)
    averaging = neighbours.averaging.toarray()
    precision = neighbours.weights[:, None] * neighbours.laplacian.toarray() + averaging.T @ averaging
    assert np.linalg.inv(precision) == pytest.approx(spatial_covariance())

    random = np.random.default_rng(0)
    fields = np.array([neighbours.draw(random) for _ in range(800)])
    assert np.cov(fields.T) == pytest.approx(spatial_covariance(), abs=0.4)


def test_the_pymc_model_has_the_same_spatial_prior():
    built = model_of(BINOMIAL, np.ones((4, 2)), np.full((4, 2), 3), PAIRS).build()
    logp = built.compile_logp([built["spatial"]], mode="FAST_COMPILE")
    field = np.array([0.3, -1.0, 0.8, 1.5])
    point = {
        variable.name: np.zeros([len(built.coords[dim]) for dim in built.named_vars_to_dims.get(variable.name, ())])
        for variable in built.value_vars
    }
    gain = logp(point | {"spatial": field}) - logp(point)
    assert gain == pytest.approx(-field @ np.linalg.solve(spatial_covariance(), field) / 2)
