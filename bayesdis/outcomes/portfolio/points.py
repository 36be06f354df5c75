"""Policies as model points on a chain's steps. One that falls between steps is shared between its neighbours."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from math import gcd

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.projection.chain import Basis, Chain

FEW_PASSES = 64  # backward passes that are made exactly. With more, most ends and origins go to quarters or years
MANY_PASSES = 400  # above which origins go from quarters to whole years
FEW_ROWS = 20  # of state and duration. A model with more is allowed fewer passes, in proportion
SHORT_TERM = 3  # years, below which an end is always kept to its step
LONG_TERM = 12  # years, from which whole years serve in place of quarters
KEPT_BYTES = 5e8  # of chains
NONE = -(10**6)  # in place of an entry age or an age at time 0 that the model does not go by
PASS = ["origin", "end", "rises"]  # what the points of one backward pass have in common, beside their chain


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
            self._chains[entry, born] = self._built(None if entry == NONE else entry, None if born == NONE else born)
        return self._chains[entry, born]

    def _built(self, entry: int | None, born: int | None) -> Chain:
        """A term that is moved to a later age may overrun the last. Its time goes on, as for those a year younger."""
        basis = self.basis
        if entry is None:
            return basis.chain(entry, born)
        chain = basis.chain(min(entry, basis.last_age - 1), born)
        ages = self.policies["age"]
        overruns = (np.ceil(ages) == entry) & (self.policies["end_age"] + (entry - ages) > basis.last_age)
        if entry < basis.last_age and overruns.any():
            return chain.overrun_by(basis.chain(entry - 1, born))
        return chain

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
        entry = basis.first_age + points["start"] // basis.per_year
        born = basis.first_age + origins // basis.per_year
        return points.assign(entry=entry if basis.by_entry else NONE, born=born if basis.by_birth else NONE)

    def model_points(self, name: str) -> pd.DataFrame:
        """The points at which one value is looked up. Each distinct PASS needs a backward pass.

        Interest that is not level, and escalation, make a value depend on its `origin`, the step at which time is 0.
        Where there are many origins, a policy is valued at its own age in the passes of the two about its own. A final
        amount keeps the policy's own number of `rises`, since a day can make a year's difference to that.
        """
        basis = self.basis
        benefits = self.any_chain.benefits[name]
        points = self.in_steps()
        anniversaries = np.floor(self.terms_of(points)).astype(int) + points["time"]
        points["rises"] = anniversaries if benefits.escalation.any() and benefits.final.entries.any() else 0
        points = between(self.at_whole_ages(points), "end", 1) if basis.by_entry else _at_whole_steps(points)
        points = between(points, "duration", 1)
        points["born"] = points["start"] - basis.per_year * points["time"]
        points["origin"] = 0 if benefits.is_level else points["born"]

        if _passes(points) > FEW_PASSES and not benefits.is_level:
            points = self._at_fewer_origins(points)
            points["born"] = points["origin"]
        if _passes(points) > FEW_PASSES:
            points = between(points, "end", np.where(self.terms_of(points) < SHORT_TERM, 1, self._spacing(points)))
        if basis.by_birth:
            points = between(points, "born", basis.per_year)
        return self.with_chains(points, points["born"])

    def terms_of(self, points: pd.DataFrame) -> Array:
        """The years of cover."""
        return np.round((points["end"] - points["start"]).to_numpy() / self.basis.per_year, 6)

    def _at_fewer_origins(self, points: pd.DataFrame) -> pd.DataFrame:
        """On the finest grid that can be afforded."""
        most = MANY_PASSES * min(FEW_ROWS / self.any_chain.structure.rows[-1], 1)
        for spacing in self._quarter, self._spacing(points):
            fewer = between(points, "origin", spacing)
            if _passes(fewer) <= most:
                return fewer
        return between(points, "origin", self.basis.per_year)

    def _spacing(self, points: pd.DataFrame) -> Array:
        """In steps: a year for the points with a long term, and a quarter for the rest."""
        return np.where(self.terms_of(points) < LONG_TERM, self._quarter, self.basis.per_year)

    @property
    def _quarter(self) -> int:
        """The steps in a quarter; or in a half or a whole year, where cycles make no quarter."""
        return self.basis.per_year // gcd(self.basis.per_year, 4)


def _passes(points: pd.DataFrame) -> int:
    return len(points[["origin", "end"]].drop_duplicates())


def _at_whole_steps(points: pd.DataFrame) -> pd.DataFrame:
    """With `start` and `end` rounded up together as far as may be, so that no term moves by a whole step."""
    start, late_start = np.divmod(points["start"].to_numpy(), 1)
    end, late_end = np.divmod(points["end"].to_numpy(), 1)
    both_late = np.minimum(late_start, late_end)
    corners = [
        (0, 0, 1 - np.maximum(late_start, late_end)),
        (0, 1, late_end - both_late),
        (1, 0, late_start - both_late),
        (1, 1, both_late),
    ]
    parts = []
    for later_start, later_end, share in corners:
        steps = {"start": start.astype(int) + later_start, "end": end.astype(int) + later_end}
        parts.append(points.assign(**steps, weight=points["weight"] * share)[share > 1e-12])
    return pd.concat(parts, ignore_index=True)


def between(points: pd.DataFrame, column: str, spacing: Array | int) -> pd.DataFrame:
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
