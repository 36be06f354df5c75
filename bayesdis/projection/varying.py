"""Rates, amounts and changes that move within a year of age, or with the time spent in a state.

They are functions, worked out where a projection asks for them, so that no array holds every month of every draw.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.discounting import MONTHS

# From the age at which a step opens, the years since then, and the duration. They broadcast, and end in an axis of
# length 1, which the result has for the row. The first two come apart so that a tiny time is not lost beside an age.
type Function = Callable[[Array, Array, Array | None], Array]

MIDDLES = (np.arange(MONTHS) + 0.5) / MONTHS
STEEPNESS = 8  # the power that crowds the first month's nodes towards 0, where a Weibull rate may be unbounded


@dataclass(frozen=True, eq=False)
class Varying:
    """A function of age, time and duration, for every row."""

    function: Function
    by_month: bool = False  # otherwise it holds through each year of age
    by_duration: bool = False
    origins: tuple[int, ...] = ()  # the ages at which its `time` is 0

    @classmethod
    def of_steps(cls, values: Array, ages: Array) -> "Varying":
        """From (row, step), whose steps open at `ages`. One step may serve all."""

        def function(opening: Array, offset: Array, duration: Array | None) -> Array:
            if values.shape[1] == 1:
                return values[:, 0]
            return values.T[(np.searchsorted(ages, opening[..., 0] + 1e-9, side="right") - 1).clip(min=0)]

        return cls(function)

    @classmethod
    def joined(cls, function: Function, parts: Sequence["Varying"]) -> "Varying":
        """A function that varies in every way in which its `parts` do."""
        return cls(
            function,
            by_month=any(part.by_month for part in parts),
            by_duration=any(part.by_duration for part in parts),
            origins=tuple({age for part in parts for age in part.origins}),
        )

    def __add__(self, other: "Varying") -> "Varying":
        return Varying.joined(lambda *when: self.function(*when) + other.function(*when), [self, other])

    def __mul__(self, other: "Varying") -> "Varying":
        return Varying.joined(lambda *when: self.function(*when) * other.function(*when), [self, other])

    def times(self, factors: Array) -> "Varying":
        """Multiplied by factors (row, 1)."""
        return replace(self, function=lambda *when: self.function(*when) * factors[:, 0])

    def between(self, first: float, end: float) -> "Varying":
        """The same from age `first` to before `end`. Other ages, where it may have no value, borrow one from there."""

        def function(opening: Array, offset: Array, duration: Array | None) -> Array:
            return self.function(np.where(opening >= end, end - 1, np.maximum(opening, first)), offset, duration)

        return replace(self, function=function)

    def at(self, ages: Array) -> Array:
        """At exact ages, as (row, age). One row or one age may serve all."""
        return np.atleast_2d(self.function(np.asarray(ages, float)[:, None], np.zeros(1), None)).T

    def at_age(self, age: float) -> Array:
        """At one exact age, by row."""
        return self.at(np.array([age]))[:, 0]

    def over(self, ages: Array, length: float = 1.0, begins: float = 0.0) -> Array:
        """The mean over the months of steps of this `length`, which open `begins` years after `ages`: (row, age)."""
        if not self.by_month:
            return self.at(ages)
        opening = np.asarray(ages, float)[:, None]
        offsets = begins + MIDDLES[: max(round(MONTHS * length), 1)]
        total = sum(self.function(opening, np.array([offset]), None) for offset in offsets)
        return np.atleast_2d(total / len(offsets)).T

    def in_year(self, age: float, cuts: Array | None = None, integrated: bool = False) -> Array:
        """(month, band, row) in the year from `age`, for bands of duration that open at `cuts` months.

        One of each may serve all. It is taken at the middle of each month and band; but if `integrated`, as a rate
        is, it is the mean over each of those that lie in the first year of time or of duration.
        """
        months = _Nodes.of(np.arange(MONTHS + 1), integrated and age in self.origins)
        bands = None
        if self.by_duration and cuts is not None:
            bands = _Nodes.of(np.append(cuts, cuts[-1] + 1), integrated)
        durations = None if bands is None else bands.years[:, None]
        values = self.function(np.full((1, 1, 1), float(age)), months.years[:, None, None], durations)
        values = months.means(values.reshape((1,) * (3 - values.ndim) + values.shape), axis=0)
        return values if bands is None else bands.means(values, axis=1)

    def as_factor(self, age: float, cuts: Array, shape: "Varying | None") -> Array:
        """As `in_year`, for a factor on a rate that has this `shape`, where a mean is weighted by the rate.

        Both may be steep in their first months, and then the mean of their product is not the product of their means.
        """
        plain = self.in_year(age, cuts, integrated=True)
        if shape is None:
            return plain
        both_in_time = age in self.origins and age in shape.origins
        if not both_in_time and not (self.by_duration and shape.by_duration):
            return plain
        weights = shape.in_year(age, cuts, integrated=True)
        weighted = (self * shape).in_year(age, cuts, integrated=True)
        return np.where(weights > 0, weighted / np.maximum(weights, 1e-300), plain)


@dataclass(frozen=True)
class _Nodes:
    """Points in some spans of time, with weights that sum to 1 in each span. `firsts` are each span's first point."""

    years: Array
    weights: Array
    firsts: Array

    @classmethod
    def of(cls, edges: Array, integrated: bool) -> "_Nodes":
        """For spans between these months: their middles, or Gauss-Legendre nodes for those in the first year."""
        if not integrated:
            count = len(edges) - 1
            return cls((edges[:-1] + edges[1:]) / (2 * MONTHS), np.ones(count), np.arange(count))
        months = []
        weights = []
        for begin, end in pairwise(edges):
            shares, weight = _FIRST if begin == 0 else _EARLY if begin < MONTHS else _MIDDLE
            months.append(begin + (end - begin) * shares)
            weights.append(weight)
        firsts = np.cumsum([0, *map(len, weights[:-1])])
        return cls(np.concatenate(months) / MONTHS, np.concatenate(weights), firsts)

    def means(self, values: Array, axis: int) -> Array:
        """By span, along one of three axes; or one for all spans, if they are alike."""
        first = values.take([0], axis=axis)
        if (values == first).all():
            return first
        if len(self.firsts) == len(self.years):
            return values
        return np.add.reduceat(values * self.weights.reshape(-1, *[1] * (2 - axis)), self.firsts, axis=axis)


def _gauss_legendre(count: int, power: int = 1) -> tuple[Array, Array]:
    """Nodes and weights for a mean over (0, 1), after the substitution t = u^power."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    u = (nodes + 1) / 2
    return u**power, weights / 2 * power * u ** (power - 1)


_FIRST = _gauss_legendre(16, STEEPNESS)
_EARLY = _gauss_legendre(3)
_MIDDLE = _gauss_legendre(1)
