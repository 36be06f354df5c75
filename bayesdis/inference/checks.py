"""Does a fit describe its data, and how much does it lean on its priors? The statistics are ArviZ's."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesdis.arrays import Array
from bayesdis.inference.leave_one_out import leave_one_out
from bayesdis.inference.model import Estimate, Model
from bayesdis.inference.precision import DOUBLE_PRECISION
from bayesdis.inference.sensitivity import sensitivities

if TYPE_CHECKING:
    import pymc as pm


CELLS = 1_000_000  # draws × observations for LOO; a long table is thinned, but to no fewer than 1,000 draws
REPLICATIONS = 400
PRIOR_DRAWS = 200


def run_checks(
    model: Model, build: Callable[[], "pm.Model"], values: Array, lp: Array, random: np.random.Generator
) -> dict[str, Array]:
    """Compute LOO, predictive checks and power-scaling sensitivity from draws (chain, draw, parameter).

    `elpd` and `pareto_k` are by observation; `posterior_pit` and `prior_pit` give each observed count's
    place among its simulations; the two sensitivities are by parameter.
    """
    chains, draws, size = values.shape
    observations = model.log_likelihood(values[0, :1]).shape[1]
    every = max(1, chains * draws // max(1000, CELLS // observations))
    thinned = values[:, ::every]
    lp = lp[:, ::every]
    pointwise = np.stack([model.log_likelihood(chain) for chain in thinned])
    likelihood = pointwise.sum(axis=2)

    shared = thinned.reshape(-1, size)[:, model.local_parameters :]
    unchecked = np.full(model.local_parameters, np.nan)
    flat = values.reshape(-1, size)
    replicated = flat[:: max(1, len(flat) // REPLICATIONS)]
    with np.errstate(all="ignore"):
        elpd, pareto_k, p_loo = leave_one_out(pointwise.reshape(-1, observations).T.copy())
        to_prior, to_likelihood = sensitivities(shared, [(lp - likelihood).ravel(), likelihood.ravel()])
        posterior_pit = _randomised_pit(model.observed(), model.simulate(replicated, random), random)
        prior = model.exact_prior(PRIOR_DRAWS, random)
        prior = prior_draws(build(), random) if prior is None else prior
        return {
            "elpd": elpd,
            "pareto_k": pareto_k,
            "p_loo": p_loo.sum(),
            "posterior_pit": posterior_pit,
            "prior_pit": _randomised_pit(model.observed(), model.simulate(prior, random), random),
            "prior_sensitivity": np.append(unchecked, to_prior),
            "likelihood_sensitivity": np.append(unchecked, to_likelihood),
        }


def prior_draws(built: "pm.Model", random: np.random.Generator, count: int = PRIOR_DRAWS) -> Array:
    """Draw the reported parameters (draw, parameter) from the prior of a `pm.Model`."""
    import pymc as pm

    with np.errstate(all="ignore"):
        return pm.draw(built["parameters"], draws=count, random_seed=random, mode="FAST_COMPILE").reshape(count, -1)


def with_check_groups(tree: xr.DataTree, model: Model, estimate: Estimate, random: np.random.Generator) -> xr.DataTree:
    """Copy a fit's tree, adding the groups that ArviZ's LOO, predictive and sensitivity functions read."""
    values = tree["posterior"]["value"].to_numpy()
    pointwise = np.stack([model.log_likelihood(chain) for chain in values])
    with DOUBLE_PRECISION:
        prior = prior_draws(model.build(), random)
    sample = ("chain", "draw")
    # A panel's likelihood runs over people while its checks run over cells.
    unit = "observation" if pointwise.shape[2] == len(model.observed()) else "unit"
    groups: dict[str, dict[str, tuple[str | tuple[str, ...], Array]]] = {
        "prior": {"value": ((*sample, "parameter"), prior[None])},
        "log_likelihood": {"counts": ((*sample, unit), pointwise)},
        "log_prior": {"value": (sample, estimate.sample_stats["lp"] - pointwise.sum(axis=2))},
        "observed_data": {"counts": ("observation", model.observed())},
        "prior_predictive": {"counts": ((*sample, "observation"), model.simulate(prior, random)[None])},
        "posterior_predictive": {
            "counts": (
                (*sample, "observation"),
                np.stack([model.simulate(chain, random) for chain in values]),
            )
        },
    }
    tree = tree.copy()
    for name, variables in groups.items():
        group = xr.Dataset(variables)
        labels: dict[Hashable, object] = {dim: np.arange(size) for dim, size in group.sizes.items()}
        if "parameter" in labels:
            labels["parameter"] = list(estimate.parameters)
        tree[name] = group.assign_coords(labels)
    return tree


def _randomised_pit(observed: Array, simulated: Array, random: np.random.Generator) -> Array:
    """Compute the randomised probability integral transform, which is uniform for counts that fit."""
    tied = np.abs(simulated - observed) < 0.5  # Effective counts are fractions.
    below = ((simulated < observed) & ~tied).sum(axis=0)
    return (below + random.uniform(size=len(observed)) * (tied.sum(axis=0) + 1)) / (len(simulated) + 1)
