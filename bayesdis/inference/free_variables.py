"""The free variables of a PyMC model, recovered from draws of the parameters that it reports.

Draws are kept on the user's scale alone, but PyMC's predictive sampling looks for the model's own variables. The
model's graph takes those to the reported parameters, and Newton's method inverts it, so no model needs an inverse.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import vectorize_graph
from scipy.spatial.distance import cdist

from bayesdis.arrays import Array

PILOT_DRAWS = 20  # draws that are solved for first, for the others to start from
ROUNDS = 4  # of starting again from the nearest draw that is solved
ITERATIONS = 60
CHUNK = 250  # draws at a time
STEP = 1e-6


def with_free_variables(tree: xr.DataTree, built: pm.Model) -> xr.DataTree:
    """Add the model's free variables beside `value` in a fit's draws, and its data as ArviZ keeps them."""
    posterior = tree["posterior"].to_dataset()
    chains, draws, size = posterior["value"].shape
    for name, values in recover(built, posterior["value"].to_numpy().reshape(-1, size)).items():
        posterior[name] = _labelled(built, name, values.reshape(chains, draws, *values.shape[1:]), "chain", "draw")
    observed = {rv.name: built.rvs_to_values[rv] for rv in built.observed_RVs}
    groups = {
        "posterior": posterior,
        "sample_stats": tree["sample_stats"].to_dataset(),
        "observed_data": xr.Dataset({n: _labelled(built, n, _value(given)) for n, given in observed.items()}),
        # Without these, PyMC takes the data to have changed since the fit.
        "constant_data": xr.Dataset({d.name: _labelled(built, d.name, _value(d)) for d in built.data_vars}),
    }
    for dim, labels in built.coords.items():
        if not any(dim in group.dims for group in groups.values()):
            groups["constant_data"].coords[dim] = list(labels)
    return xr.DataTree.from_dict(groups)


def recover(built: pm.Model, values: Array) -> dict[str, Array]:
    """Solve, draw by draw, for the free variables at which the model reports `values` (draw, parameter)."""
    with np.errstate(all="ignore"):
        prior = pm.draw(built.free_RVs, draws=51, random_seed=0, mode="FAST_COMPILE")
        shapes = [drawn.shape[1:] for drawn in prior]
        report = _batched(built, shapes)
        points = _inverted(report, np.concatenate([np.median(drawn, axis=0).ravel() for drawn in prior]), values)
    lost = int(np.isnan(points[:, 0]).sum())
    if lost:
        warnings.warn(f"In {lost} draws the model's own variables could not be found, and are NaN.", stacklevel=2)
    return dict(zip((rv.name for rv in built.free_RVs), _split(points, shapes), strict=True))


def _batched(built: pm.Model, shapes: list[tuple[int, ...]]) -> Callable[[Array], Array]:
    """Build the function from joined free variables (row, element) to the reported parameters (row, parameter)."""
    inputs = {rv: pt.tensor(shape=(None, *rv.type.shape)) for rv in built.free_RVs}
    output = vectorize_graph(built["parameters"], inputs)
    function = pytensor.function(list(inputs.values()), output, mode="FAST_COMPILE", on_unused_input="ignore")
    return lambda points: function(*_split(points, shapes))


def _split(points: Array, shapes: list[tuple[int, ...]]) -> list[Array]:
    parts = np.split(points, np.cumsum([math.prod(shape) for shape in shapes])[:-1], axis=1)
    return [part.reshape(len(points), *shape) for part, shape in zip(parts, shapes, strict=True)]


def _inverted(report: Callable[[Array], Array], start: Array, values: Array) -> Array:
    """Solve `report(points) = values` by row. A row that cannot be solved is NaN."""
    spread = values.std(axis=0)
    standard = (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1)
    points = np.full((len(values), len(start)), np.nan)
    waiting = np.argsort(np.abs(standard).max(axis=1))[:PILOT_DRAWS]
    starts = np.tile(start, (len(waiting), 1))
    for _ in range(ROUNDS):
        newton = Newton.about(report, starts[0])
        for rows in np.array_split(np.arange(len(waiting)), len(waiting) // CHUNK + 1):
            solved = newton.solve(starts[rows], values[waiting[rows]])
            wanted = values[waiting[rows]]
            close = (np.abs(report(solved) - wanted) <= 1e-5 * spread + 1e-8 * np.abs(wanted) + 1e-12).all(axis=1)
            points[waiting[rows[close]]] = solved[close]
        unsolved = np.isnan(points[:, 0])
        if unsolved.all() or not unsolved.any():
            break
        waiting = np.flatnonzero(unsolved)
        starts = points[~unsolved][cdist(standard[unsolved], standard[~unsolved]).argmin(axis=1)]
    return points


@dataclass(frozen=True)
class Newton:
    """`back` inverts the Jacobian at one point. Only the `curved` columns differ elsewhere, and are found afresh."""

    report: Callable[[Array], Array]
    back: Array
    curved: Array

    @classmethod
    def about(cls, report: Callable[[Array], Array], point: Array) -> "Newton":
        nearby = point * (1 + 0.05 * np.random.default_rng(0).uniform(0.5, 1, len(point))) + 1e-3
        here, there = _jacobians(report, np.array([point, nearby]), np.arange(len(point)))
        lengths = np.maximum(np.linalg.norm(here, axis=1), 1e-300)
        back = np.linalg.pinv(here / lengths[:, None], rcond=1e-13) / lengths
        return cls(report, back, np.flatnonzero(~(np.abs(back @ (there - here)).max(axis=0) < 1e-5)))

    def solve(self, points: Array, wanted: Array) -> Array:
        residuals = self._residuals(points, wanted)
        points = points.copy()
        live = np.arange(len(points))
        for _ in range(ITERATIONS):
            live = live[np.abs(residuals[live]).max(axis=1) > 1e-11]
            if not len(live):
                break
            trying = live
            steps = self._steps(points[live], residuals[live])
            for _ in range(20):  # A step is halved until it gains.
                new_residuals = self._residuals(points[trying] + steps, wanted[trying])
                gained = np.linalg.norm(new_residuals, axis=1) < np.linalg.norm(residuals[trying], axis=1)
                points[trying[gained]] = points[trying[gained]] + steps[gained]
                residuals[trying[gained]] = new_residuals[gained]
                hopeful = ~gained & (np.abs(steps).max(axis=1) > 1e-9)
                live = np.setdiff1d(live, trying[~gained & ~hopeful])
                trying = trying[hopeful]
                if not len(trying):
                    break
                steps = steps[hopeful] / 2
            live = np.setdiff1d(live, trying)
        return points

    def _residuals(self, points: Array, wanted: Array) -> Array:
        return (wanted - self.report(points)) @ self.back.T

    def _steps(self, points: Array, residuals: Array) -> Array:
        curved = self.curved
        if not len(curved):
            return residuals.copy()
        slopes = np.nan_to_num(self.back @ _jacobians(self.report, points, curved))
        curved_steps = np.linalg.solve(slopes[:, curved] + 1e-13 * np.eye(len(curved)), residuals[:, curved, None])
        steps = residuals - (slopes @ curved_steps)[:, :, 0]
        steps[:, curved] = curved_steps[:, :, 0]
        return steps


def _jacobians(report: Callable[[Array], Array], points: Array, columns: Array) -> Array:
    """Compute Jacobians (row, parameter, column) by forward differences."""
    steps = STEP * np.maximum(np.abs(points[:, columns, None]), 1)
    moved = points[:, None] + steps * np.eye(points.shape[1])[columns]
    reported = report(moved.reshape(-1, points.shape[1])).reshape(len(points), len(columns), -1)
    return ((reported - report(points)[:, None]) / steps).swapaxes(1, 2)


def _value(variable: pt.TensorVariable) -> Array:
    return np.asarray(variable.get_value() if hasattr(variable, "get_value") else variable.eval(mode="FAST_COMPILE"))


def _labelled(built: pm.Model, name: str, values: Array, *leading: str) -> xr.DataArray:
    dims = built.named_vars_to_dims.get(name) or [f"{name}_dim_{axis}" for axis in range(values.ndim - len(leading))]
    return xr.DataArray(
        values, {dim: list(built.coords[dim]) for dim in dims if dim in built.coords}, (*leading, *dims)
    )
