"""Policies as model points on a chain's steps. One that falls between steps is shared between its neighbours."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.projection.chain import Basis, Chain

FEW_PASSES = 64  # backward passes that are made exactly. With more, most ends and origins go to whole years
SHORT_TERM = 3  # years, below which an end is always kept to its step
KEPT_BYTES = 5e8  # of chains
NONE = -(10**6)  # in place of an entry age or an age at time 0 that the model does not go by


@dataclass(frozen=True)
class Book:
    """One stratum's policies on one basis.

    `policies` has `age`, `end_age`, `state` (a position), `duration`, `time` and `people`. `scales` gives, for each
    value, what multiplies its amounts in each policy.
    """

    basis: Basis
    policies: pd.DataFrame
    scales: Mapping[str, Array]
    _chains: dict[tuple[int, int], Chain] = field(default_factory=dict)

    def chain(self, entry: int, born: int) -> Chain:
        """That of those who enter at the age `entry`, and are aged `born` at time 0. Either may be NONE."""
        if (entry, born) not in self._chains:
            if sum(chain.nbytes for chain in self._chains.values()) > KEPT_BYTES:
                self._chains.popitem()
            self._chains[entry, born] = self.basis.chain(*(None if age == NONE else age for age in (entry, born)))
        return self._chains[entry, born]

    def by_chain(self, points: pd.DataFrame) -> Iterator[tuple[Chain, pd.DataFrame]]:
        for _, own in points.groupby(["entry", "born"]):
            yield self.chain(int(own["entry"].iloc[0]), int(own["born"].iloc[0])), own

    @property
    def any_chain(self) -> Chain:
        """For what all have in common, such as the durations that are told apart."""
        if self._chains:
            return next(iter(self._chains.values()))
        age = min(int(self.policies["age"].iloc[0]), self.basis.last_age - 1)
        return self.chain(age if self.basis.by_entry else NONE, age if self.basis.by_birth else NONE)

    def in_steps(self) -> pd.DataFrame:
        """A row for each policy, with its `start`, `end` and `duration` in steps, and a `weight` of 1."""
        basis = self.basis
        policies = self.policies
        longest = np.diff(self.any_chain.structure.rows) - 1
        steps = {
            "start": (policies["age"] - basis.first_age) * basis.per_year,
            "end": (policies["end_age"] - basis.first_age) * basis.per_year,
            "duration": np.minimum(policies["duration"] * basis.per_year, longest[policies["state"]]),
        }
        points = pd.DataFrame({name: np.round(np.asarray(values, dtype=float), 6) for name, values in steps.items()})
        labels = {name: policies[name].to_numpy(dtype=int) for name in ("state", "time")}
        return points.assign(**labels, policy=np.arange(len(points)), weight=1.0)

    def at_whole_ages(self, points: pd.DataFrame) -> pd.DataFrame:
        """Shared between the whole ages on either side, each with the policy's own term."""
        points = between(points.assign(term=points["end"] - points["start"]), "start", self.basis.per_year)
        return points.assign(end=points["start"] + points["term"]).drop(columns="term")

    def with_chains(self, points: pd.DataFrame, origins: pd.Series) -> pd.DataFrame:
        """With the `entry` and `born` of each one's chain. `origins` are the steps at which their time is 0."""
        basis = self.basis
        entry = np.minimum(basis.first_age + points["start"] // basis.per_year, basis.last_age - 1)
        born = basis.first_age + origins // basis.per_year
        return points.assign(entry=entry if basis.by_entry else NONE, born=born if basis.by_birth else NONE)

    def model_points(self, name: str) -> pd.DataFrame:
        """The points at which one value is looked up. Each `origin` and `end` needs a backward pass.

        Interest that is not level, escalation and cohorts make a value depend on the step at which time is 0. Where
        there are many such origins, a policy is valued at its own age in the passes of the two whole ages about it.
        """
        basis = self.basis
        points = self.in_steps()
        points = self.at_whole_ages(points) if basis.by_entry else between(points, "start", 1)
        points = between(between(points, "duration", 1), "end", 1)
        is_level = self.any_chain.benefits[name].is_level and not basis.by_birth
        points["origin"] = 0 if is_level else points["start"] - basis.per_year * points["time"]

        many = len(points[["origin", "end"]].drop_duplicates()) > FEW_PASSES
        if many or basis.by_birth:
            points = between(points, "origin", basis.per_year)
        if many and len(points[["origin", "end"]].drop_duplicates()) > FEW_PASSES:
            is_long = points["end"] - points["start"] >= SHORT_TERM * basis.per_year
            points = pd.concat([points[~is_long], between(points[is_long], "end", basis.per_year)], ignore_index=True)
        points["end"] = np.maximum(points["end"], points["start"])
        return self.with_chains(points, points["origin"])


def between(points: pd.DataFrame, column: str, spacing: int) -> pd.DataFrame:
    """Each point shared, by `weight`, between the multiples of `spacing` on either side of it in one column."""
    below, part = np.divmod(points[column].to_numpy(), spacing)
    return shared(points, column, below * spacing, (below + 1) * spacing, part / spacing)


def shared(points: pd.DataFrame, column: str, lower: Array, upper: Array, share: Array) -> pd.DataFrame:
    """Each point at `lower`, but for its `share` at `upper`."""
    weight = points["weight"].to_numpy()
    low = points.assign(**{column: lower.astype(int)}, weight=weight * (1 - share))
    high = points.assign(**{column: upper.astype(int)}, weight=weight * share)
    return pd.concat([low[share < 1], high[share > 0]], ignore_index=True)


def pieces(rows: slice, width: int, size: int) -> list[slice]:
    """Some rows, cut into pieces of a `size`; or the one row that serves them all, if there is a `width` of 1."""
    if width == 1:
        return [slice(0, 1)]
    return [slice(first, min(first + size, rows.stop)) for first in range(rows.start, rows.stop, size)]
