"""The range that a rate, a probability or an amount must stay in, and the words for a value outside it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.inference.summary import Rows


@dataclass(frozen=True)
class Target:
    """Something that a scenario may change, and the range that it must stay in."""

    lower: float = 0.0
    upper: float = math.inf
    above_lower: bool = False  # the lower bound itself is not allowed
    by_age: bool = True  # a scenario may limit the change to some ages

    def check(self, values: Array, what: str) -> Array:
        """The same values, if all are in range."""
        bad = ~self._inside(values)
        if not bad.any():
            return values
        message = f"{what} reaches {values[bad].flat[0]:.6g}, but must be {self._allowed}."
        if not bad[0].any():  # The central value is in range, and only some draws are not.
            message += " Use a distribution that stays in range, such as Beta or TruncatedNormal."
        raise InputError(message)

    def of(self, operation: str) -> "Target":
        """The range of what a scenario may set this to, multiply it by, or add to it."""
        if operation == "set":
            return self
        return Target() if operation == "multiply" and self.lower >= 0 else ANY_NUMBER

    def holds(self, values: Array) -> bool:
        """Whether all are finite and in range."""
        ends = np.array([values.min(), values.max()])
        return bool(np.isfinite(ends).all() and self._inside(ends).all())

    def fault(self, values: Array, rows: Rows, clocks: Mapping[str, Array]) -> str:
        """Say where values (..., row) first leave the range, by the `clocks` that broadcast to them, and how often."""
        values, *times = np.broadcast_arrays(values, *clocks.values())
        bad = ~(self._inside(values) & np.isfinite(values))
        first = tuple(np.argwhere(bad)[0])
        words = f"reaches {values[first]:.6g}" if np.isfinite(values[first]) else "has no finite value"
        if clocks:
            when = {name: round(at[first], 4) for name, at in zip(clocks, times, strict=True)}
            words += " at " + " and ".join(f"{name} {value:g}" for name, value in when.items())
        by_row = bad[first[:-1]]
        if len(by_row) == rows.size and rows.draws and not by_row.all():
            words += f", in {100 * by_row[rows.posterior].mean():.3g}% of draws"
        if not np.isfinite(values[first]):
            return f"{words}. Look for a division by 0, or the logarithm or a power of a negative number."
        words += f", but must be {self._allowed}."
        if not by_row[0]:
            words += " Use distributions that stay in range, or bound it with minimum() or maximum()."
        return words

    def _inside(self, values: Array) -> Array:
        high_enough = values > self.lower if self.above_lower else values >= self.lower
        return high_enough & (values <= self.upper)

    @property
    def _allowed(self) -> str:
        allowed = f"above {self.lower:g}" if self.above_lower else f"at least {self.lower:g}"
        return f"{allowed} and at most {self.upper:g}" if math.isfinite(self.upper) else allowed


ANY_NUMBER = Target(-math.inf)
