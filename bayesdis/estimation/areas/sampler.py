"""Chains of the pooled model's own sampler: their start, their warm-up and their draws. Importing this loads Numba."""

from functools import partial

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.areas.data import AreaCounts
from bayesdis.estimation.areas.kernel import Cells, Chain, Structure, advance
from bayesdis.estimation.areas.priors import SPATIAL, SPREAD_SCALES, STANDARD_MEAN
from bayesdis.estimation.terms.families import NUMPY
from bayesdis.inference.model import CHAINS
from bayesdis.threads import side_by_side

WARM_UP = (10, 10, 20, 40, 80, 160)  # sweeps; after each stage the normal part of the likelihood is fitted afresh
WINDOW = 10  # the draws of a stage that it is fitted to
LEAST_WEIGHT = 1e-12


def sample(data: AreaCounts, draws: int, every: int, random: np.random.Generator) -> Array:
    """(chain, draw, value), keeping one sweep in `every`. The values are those that `kernel.advance` lists."""
    areas, bands = data.counts.shape
    form = _structure(data)
    kept = np.empty((CHAINS, draws, areas * bands + bands + areas + len(form.covariates) + len(SPREAD_SCALES)))
    side_by_side(partial(_run, data, form, every), list(zip(kept, random.spawn(CHAINS), strict=True)))
    return kept


def _run(data: AreaCounts, form: Structure, every: int, task: tuple[Array, np.random.Generator]) -> None:
    kept, random = task
    chain = _start(data, random)
    cells = _cells(data, chain.eta[None])
    window = np.empty((WINDOW, kept.shape[1]))
    for sweeps in WARM_UP:
        advance(chain, cells, form, random, sweeps // WINDOW * max(every // 2, 1), True, window)
        cells = _cells(data, window[:, : chain.eta.size].reshape(-1, *chain.eta.shape))
    advance(chain, cells, form, random, every, False, kept)


def _structure(data: AreaCounts) -> Structure:
    neighbours = data.neighbours
    both_ways = np.vstack([neighbours.pairs, neighbours.pairs[:, ::-1]]).astype(np.int64)
    both_ways = both_ways[np.argsort(both_ways[:, 0], kind="stable")]
    return Structure(
        standard_mean=STANDARD_MEAN[data.family.link],
        z=data.z.copy(),
        covariates=data.standardised.copy(),
        first=np.searchsorted(both_ways[:, 0], np.arange(neighbours.size + 1)),
        adjacent=both_ways[:, 1].copy(),
        weights=neighbours.weights.copy(),
        group=neighbours.group.copy(),
        group_sizes=neighbours.group_sizes.copy(),
    )


def _start(data: AreaCounts, random: np.random.Generator) -> Chain:
    """Each chain has spreads of its own, so that R-hat can show one that has not forgotten them."""
    areas = len(data.areas)
    spreads = np.array(SPREAD_SCALES) * random.uniform(0.2, 1, len(SPREAD_SCALES))
    if not data.is_spatial:
        spreads[SPATIAL] = 0
    standard = data.family.eta(NUMPY, data.crude)
    return Chain(
        eta=np.ascontiguousarray(data.rough + random.normal(0, 1e-3, data.counts.shape)),
        mean=np.tile(standard, (areas, 1)),
        standard=standard,
        coefficients=np.zeros(len(data.standardised)),
        own=np.zeros(areas),
        spatial=np.zeros(areas),
        slope=np.zeros(areas),
        precision=np.ones(areas),
        spreads=spreads,
        step=np.array([0.03]),
    )


def _cells(data: AreaCounts, eta: Array) -> Cells:
    """Fit the normal part to the likelihood's mean gradient and curvature over `eta` (draw, area, band)."""
    means = data.family.mean(NUMPY, eta)
    weight = np.maximum(data.sizes * data.family.variance(means).mean(axis=0), LEAST_WEIGHT)
    working = eta.mean(axis=0) + (data.counts - data.sizes * means.mean(axis=0)) / weight
    counts, sizes, weight, working = (
        np.array(part, float, order="C") for part in (data.counts, data.sizes, weight, working)
    )
    return Cells(counts, sizes, weight, working, data.family.link == "logit")
