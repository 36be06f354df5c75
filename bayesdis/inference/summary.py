"""One array for both approaches, and its summary.

Row 0 holds the frequentist estimate, the next rows its replicates, and the rest the posterior draws.
Everything downstream of a fit works on all rows alike, so both approaches share every line of code.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Final

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.model import REPLICATES, Estimate

if TYPE_CHECKING:
    import xarray as xr

SUMMARY = ("mean", "sd", "lower", "upper", "frequentist", "frequentist_se", "frequentist_lower", "frequentist_upper")
# Keys of `Details`, for a fit to a survey with a design.
DESIGN_DF: Final = "design_df"
JOINT_FACTOR: Final = "joint_factor"


@dataclass(frozen=True)
class Rows:
    """How many rows are frequentist replicates, and how many are posterior draws.

    `freedoms` has the label and the degrees of freedom of each fit whose variance a survey's design estimates.
    Frequentist intervals use Student's t with the least of them.
    """

    replicates: int
    draws: int
    freedoms: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, estimates: Sequence[Estimate]) -> "Rows":
        posterior = estimates[0].posterior
        draws = 0 if posterior is None else posterior.shape[0] * posterior.shape[1]
        return cls(REPLICATES, draws, freedoms(estimates))

    def resting_on(self, sources: Collection[str]) -> "Rows":
        """Keep the degrees of freedom of these fits alone, for a quantity that depends on no others."""
        return replace(self, freedoms=tuple(entry for entry in self.freedoms if entry[0] in sources))

    def reach(self, interval: float) -> float:
        """How many standard errors a frequentist interval reaches on each side."""
        if not self.freedoms:
            return NormalDist().inv_cdf((1 + interval) / 2)
        from scipy import special

        return float(special.stdtrit(min(freedom for _, freedom in self.freedoms), (1 + interval) / 2))

    def stretched(self, point: Array, bound: Array, interval: float) -> Array:
        """A bound that was found from normal replicates, moved away from the estimate as Student's t requires."""
        if not self.freedoms:
            return bound
        return point + (bound - point) * self.reach(interval) / NormalDist().inv_cdf((1 + interval) / 2)

    @property
    def size(self) -> int:
        return 1 + self.replicates + self.draws

    @property
    def frequentist(self) -> slice:
        return slice(1, 1 + self.replicates)

    @property
    def posterior(self) -> slice:
        return slice(1 + self.replicates, self.size)

    def stack(self, estimate: Estimate) -> Array:
        """A fit's parameters as (row, parameter). Those that the twin lacks are NaN in its rows."""
        twin = estimate.twin
        known = len(estimate.twin.estimate)
        values = np.full((self.size, len(estimate.parameters)), np.nan)
        values[: 1 + self.replicates, :known] = twin.estimate
        if twin.replicates is not None:
            values[self.frequentist, :known] = twin.replicates[np.arange(self.replicates) % len(twin.replicates)]
        if self.draws and estimate.posterior is not None:
            values[self.posterior] = estimate.posterior.reshape(self.draws, -1)
        return values

    def summarise(self, values: Array, interval: float, replicated: bool = True) -> dict[str, Array]:
        """The SUMMARY columns of (row, cell) values. A single row stands for a quantity with no uncertainty.

        Without `replicated`, the frequentist side has no standard error. A cell that is not finite in every
        draw is left empty: no draw is dropped.
        """
        if len(values) == 1:
            sides = [values[: min(self.draws, 1)], values[: min(self.replicates, 1)]]
        else:
            sides = [values[self.posterior], values[self.frequentist]]
        posterior = _spread(sides[0], interval)
        _, se, *bounds = _spread(sides[1] if replicated else values[:0], interval)
        point = np.where(np.isfinite(values[0]), values[0], np.nan)
        bounds = [self.stretched(point, bound, interval) for bound in bounds]
        return dict(zip(SUMMARY, [*posterior, point, se, *bounds], strict=True))


def freedoms(estimates: Sequence[Estimate]) -> tuple[tuple[str, float], ...]:
    """List the label and the design's degrees of freedom of each fit to a survey with a design."""
    return tuple((one.label, one.twin.details[DESIGN_DF]) for one in estimates if JOINT_FACTOR in one.twin.details)


def by_design(sources: Mapping[str, Array], estimates: Iterable[Estimate]) -> dict[str, Array]:
    """Group sources of draws into independent ones: fits that share a design become one, named as their table.

    One fit that serves under several names is one source too.
    """
    fits = [one for one in estimates if one.label in sources]
    tables = {one.label: one.name for one in fits if JOINT_FACTOR in one.twin.details}
    by_first_draw: dict[bytes, list[str]] = {}
    for one in fits:
        if one.posterior is not None and not one.twin.details.get("exact"):
            by_first_draw.setdefault(one.posterior[0, 0].tobytes(), []).append(one.label)
    for labels in (labels for labels in by_first_draw.values() if len(labels) > 1):
        tables |= dict.fromkeys(labels, " and ".join(labels))

    groups: dict[str, list[str]] = {}
    for name in sources:
        groups.setdefault(tables.get(name, name), []).append(name)

    independent = {}
    for table, names in groups.items():
        if len(names) > 1:
            independent[table] = np.hstack([sources[name] for name in names])
        else:
            independent[names[0]] = sources[names[0]]
    return independent


def _spread(values: Array, interval: float) -> list[Array]:
    """Mean, standard deviation and central interval down the rows."""
    count, cells = values.shape
    if not count:
        return [np.full(cells, np.nan)] * 4
    # Two selections, each of one place, are twice as quick as a sort, and many times as quick as np.quantile.
    ordered = np.array(values.T, dtype=float, order="C")
    end = count
    bounds: list[Array] = []
    for share in (1 + interval) / 2, (1 - interval) / 2:
        place, part = divmod(share * (count - 1), 1)
        below = int(place)
        above = min(below + 1, count - 1)
        if above < end:
            ordered[:, :end].partition(above, axis=1)
        low = ordered[:, : below + 1].max(axis=1)
        high = ordered[:, above]
        end = above
        with np.errstate(invalid="ignore"):
            bounds.insert(0, low + part * (high - low))
    with np.errstate(invalid="ignore"):
        ordered -= bounds[0][:, None]  # About a bound, a constant has its exact value and no spread.
        offset = ordered.mean(axis=1)
        squares = np.vecdot(ordered, ordered) - count * offset**2
    columns = [bounds[0] + offset, np.sqrt(np.maximum(squares, 0) / max(count - 1, 1)), *bounds]
    return list(np.where(np.isfinite(offset), columns, np.nan))


def draws_tree(estimate: Estimate) -> "xr.DataTree":
    """A fit's draws in ArviZ's layout: the variable `value`, by chain, draw and parameter."""
    import xarray as xr

    if estimate.posterior is None:
        return xr.DataTree()
    labels = estimate.labels
    sample = ("chain", "draw")
    posterior = xr.Dataset({"value": (tuple(labels), estimate.posterior)}, labels)
    stats = {name: (sample, values) for name, values in estimate.sample_stats.items()}
    return xr.DataTree.from_dict(
        {"posterior": posterior, "sample_stats": xr.Dataset(stats, {n: labels[n] for n in sample})}
    )
