"""What a scenario does to a rate, a probability or an amount, and how the result is held in range."""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array


@dataclass(frozen=True)
class Change:
    """The map from a value x to factor · x + term. Both are (row, age), and one row or one age serves all."""

    factor: Array
    term: Array

    @classmethod
    def of(cls, operation: str, effect: Array) -> "Change":
        """To `set`, `multiply` or `add` by an effect (row, age)."""
        one = np.ones((1, 1))
        zero = np.zeros((1, 1))
        if operation == "set":
            return cls(zero, effect)
        if operation == "multiply":
            return cls(effect, zero)
        return cls(one, effect)

    def then(self, later: "Change") -> "Change":
        """This change followed by another."""
        return Change(self.factor * later.factor, self.term * later.factor + later.term)

    def only(self, inside: Array) -> "Change":
        """The same change at the ages marked `inside`, and none at the others."""
        return Change(np.where(inside, self.factor, 1.0), np.where(inside, self.term, 0.0))

    def at(self, ages: slice) -> "Change":
        """The change at some of its ages."""
        factor, term = (part[:, ages] if part.shape[1] > 1 else part for part in (self.factor, self.term))
        return Change(factor, term)

    def apply(self, values: Array) -> Array:
        """The changed values. Their first axis is the row; and their second the age, if the change varies by age."""
        factor = _aligned(self.factor, values.ndim)
        term = _aligned(self.term, values.ndim)
        changed = values * factor
        if not factor.all():  # What is set has its new value even where it had none.
            changed = np.where(factor == 0, 0.0, changed)
        if term.size == 1 and not term.any():
            return changed
        return changed + term


def held_in_range(values: Array, lower: Array | float = 0.0, upper: Array | float = np.inf) -> tuple[Array, Array]:
    """The values held within their bounds, and a mask of those that passed a bound by more than rounding."""
    if values.size and values.min() >= np.max(lower) and values.max() <= np.min(upper):
        return values, np.zeros(values.shape, dtype=bool)
    held = np.clip(values, lower, upper)
    return held, np.abs(held - values) > 1e-12


def _aligned(part: Array, axes: int) -> Array:
    """From (row, age) to an array that broadcasts against one with so many axes."""
    if axes == 1:
        return part[:, 0]
    return part.reshape(*part.shape, *[1] * (axes - 2))
