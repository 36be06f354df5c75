"""Interest: a level rate, or a curve of spot rates."""

from dataclasses import dataclass, field, replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.discounting import discount_factors


@dataclass(frozen=True, eq=False)
class Discount:
    """A level yearly effective `rate` by row, and on top of it any curve. One row serves all.

    `forwards` (row, year) is the curve's force of interest in each year from the age `origin`; the last holds for good.
    Times count from `elapsed` years after that.
    """

    rate: Array = field(default_factory=lambda: np.zeros(1))
    forwards: Array | None = None
    origin: int | None = None
    elapsed: float = 0.0

    @classmethod
    def of_spot_rates(cls, terms: Array, rates: Array, origin: int | None = None) -> "Discount":
        """From yearly effective rates (row, term) for whole `terms`. Between two terms, the forward rate is constant.

        >>> curve = Discount.of_spot_rates(np.array([1, 3]), np.array([[0.02, 0.04]]))
        >>> bool(np.isclose(curve.factor(3), 1.04**-3))
        True
        """
        gaps = np.diff(terms, prepend=0)
        forwards = np.diff(terms * np.log1p(rates), prepend=0) / gaps
        return cls(forwards=np.repeat(forwards, gaps, axis=1), origin=origin)

    def factors(self, times: Array | float) -> Array:
        """The value at time 0 of 1 paid at each time, as (row, time)."""
        level = discount_factors(self.rate, times)
        if self.forwards is None:
            return level
        return level * np.exp(self._accrued(self.elapsed) - self._accrued(self.elapsed + np.asarray(times)))

    def factor(self, time: float) -> Array:
        """The value at time 0 of 1 paid at one time, by row."""
        return self.factors(time)[:, 0]

    def rate_over(self, length: float = 1.0) -> Array:
        """The level rate, by row, that discounts as this does over the first so many years."""
        return self.rate if self.forwards is None else self.factor(length) ** (-1 / length) - 1

    def later(self, years: float) -> "Discount":
        """As it is seen from so many years on."""
        return self if self.forwards is None else replace(self, elapsed=self.elapsed + years)

    def from_age(self, age: float) -> "Discount":
        """As it is seen from an age. A curve with no `origin` begins there."""
        return self if self.origin is None else replace(self, elapsed=age - self.origin)

    def net_of(self, growth: Array) -> "Discount":
        """The discount on amounts that grow at this yearly rate."""
        return replace(self, rate=(1 + self.rate) / (1 + growth) - 1)

    def of(self, rows: slice) -> "Discount":
        """Some of the rows."""
        rate = self.rate[rows] if len(self.rate) > 1 else self.rate
        if self.forwards is None or len(self.forwards) == 1:
            return replace(self, rate=rate)
        return replace(self, rate=rate, forwards=self.forwards[rows])

    @property
    def rows(self) -> int:
        return len(self.rate) if self.forwards is None else max(len(self.rate), len(self.forwards))

    @property
    def is_zero(self) -> bool:
        return self.forwards is None and not self.rate.any()

    @property
    def key(self) -> bytes:
        """Equal for discounts that are the same in every row."""
        if self.forwards is None:
            return b"" if self.is_zero else self.rate.tobytes()
        return np.concatenate([self.rate, self.forwards.ravel(), [self.elapsed]]).tobytes()

    def _accrued(self, times: Array | float) -> Array:
        """The curve's force of interest, integrated from its origin to each time, as (row, time)."""
        assert self.forwards is not None
        times = np.atleast_1d(times)
        year = np.floor(times).astype(int).clip(0, self.forwards.shape[1] - 1)
        before = self.forwards.cumsum(axis=1) - self.forwards
        return before[:, year] + self.forwards[:, year] * (times - year)


def escalated(rate: Array, times: Array | float) -> Array:
    """What 1 has grown to by each time, as (row, time), if it rises by `rate` at each anniversary."""
    return discount_factors(rate, -np.floor(np.maximum(times, 0) + 1e-9))
