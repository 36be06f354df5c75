"""Runs and checks the chains of a model that has a sampler of its own."""

import math
from collections.abc import Callable

import numpy as np
from arviz_stats.base import array_stats

from bayesdis.arrays import Array
from bayesdis.checks.fits import ESS, R_HAT
from bayesdis.inference.model import CHAINS
from bayesdis.inference.sample import OWN_SAMPLER, PosteriorSample

FEWEST_DRAWS = 1000  # in a chain. With fewer, R-hat would pass its limit by chance in one of so many parameters
LONGER = 3
SLOWEST = 50  # the local parameters that are checked in full


def from_own_chains(
    chains: Callable[[int, int], Array], log_density: Callable[[Array], Array], draws: int, local: int
) -> PosteriorSample:
    """`chains(count, every)` gives (chain, draw, parameter). If they mix slowly they are run once more, thinned.

    Of the first `local` parameters, those that move least from draw to draw are checked; the rest have no diagnostics.
    """
    spare = math.ceil(FEWEST_DRAWS / draws)
    for every in 1, LONGER:
        values: Array = np.empty(0)  # One run's draws are let go before the next's are made.
        values = chains(draws * spare, every)
        checked = np.union1d(_slowest(values[..., :local]), np.arange(local, values.shape[2]))
        by_parameter = np.moveaxis(values[..., checked], -1, 0)
        r_hat = np.full(values.shape[2], np.nan)
        ess = np.full(values.shape[2], np.nan)
        r_hat[checked] = array_stats.rhat(by_parameter)
        ess[checked] = array_stats.ess(by_parameter[..., ::spare])
        if not (np.nanmax(r_hat) > R_HAT or np.nanmin(ess) < min(ESS, CHAINS * draws / 3)):
            break

    values = np.ascontiguousarray(values[:, ::spare])
    diagnostics = {
        "r_hat": r_hat,
        "ess_bulk": ess,
        "divergences": np.array(0),
        "thinning": np.array(every * spare),
        OWN_SAMPLER: np.array(True),
    }
    return PosteriorSample(values, {"lp": np.array([log_density(chain) for chain in values])}, diagnostics)


def _slowest(values: Array) -> Array:
    """The parameters with the least mean squared step in any chain, beside their variance over all chains."""
    steps = np.array([np.square(np.diff(chain, axis=0)).mean(axis=0) for chain in values])
    variances = np.mean([chain.var(axis=0) for chain in values], axis=0) + values.mean(axis=1).var(axis=0)
    return np.argsort(steps.min(axis=0) / np.maximum(variances, 1e-300))[:SLOWEST]
