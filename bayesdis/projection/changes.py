"""What a scenario does to a rate, a probability or an amount, and how the result is held in range."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from bayesdis.arrays import Array
from bayesdis.projection.varying import Varying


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

    def applied(self, amounts: Varying, ages: Array) -> Varying:
        """Amounts under this change, whose steps open at `ages`."""
        factor = Varying.of_steps(self.factor, ages).function
        term = Varying.of_steps(self.term, ages).function
        return Varying.joined(lambda *when: amounts.function(*when) * factor(*when) + term(*when), [amounts])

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


@dataclass(frozen=True)
class Operation:
    """To `set`, `multiply` or `add` by an effect, in the steps that open from age `first` to before `end`."""

    name: str
    effect: Varying
    first: float
    end: float

    def holds_at(self, ages: Array | float) -> Array:
        return np.asarray((self.first <= ages) & (ages < self.end))

    def done(self, values: Array, effect: Array) -> Array:
        if self.name == "set":
            return effect
        return values * effect if self.name == "multiply" else values + effect


@dataclass(frozen=True)
class VaryingChange:
    """Operations in turn, of which some depend on age, time or duration."""

    operations: Sequence[Operation]
    shape: Varying | None = None  # of the rate that is changed, if an expression gives it one

    def over(self, ages: Array, length: float) -> Change:
        """With each effect taken as its mean over the step that opens at each age."""
        changes = []
        for operation in self.operations:
            inside = operation.holds_at(ages)
            effect = np.zeros((1, len(ages)))
            if inside.any():
                means = operation.effect.over(ages[inside], length)
                effect = np.zeros((len(means), len(ages)))
                effect[:, inside] = means
            changes.append(Change.of(operation.name, effect).only(inside))
        return reduce(Change.then, changes)

    def in_period(self, values: Array, age: float, cuts: Array | None) -> Array:
        """Change rates (month, band, row) in the year from `age`; or with no `cuts`, the chances in a cycle."""
        shape = self.shape
        for operation in self.operations:
            if not operation.holds_at(age):
                continue
            effect = operation.effect
            if cuts is None:
                now = effect.at_age(age)[None, None]
            elif operation.name == "multiply":
                now = effect.as_factor(age, cuts, shape)
                shape = effect if shape is None else shape * effect
            else:
                now = effect.in_year(age, cuts, integrated=True)
                shape = effect if operation.name == "set" else None
            values = operation.done(values, now)
        return values

    def applied(self, amounts: Varying) -> Varying:
        """Amounts under this change."""

        def function(opening: Array, offset: Array, duration: Array | None) -> Array:
            values = amounts.function(opening, offset, duration)
            for operation in self.operations:
                inside = operation.holds_at(opening)
                if inside.any():  # Outside its ages, an effect need have no value.
                    effect = operation.effect.function(np.where(inside, opening, opening[inside][0]), offset, duration)
                    values = np.where(inside, operation.done(values, effect), values)
            return values

        return Varying.joined(function, [amounts, *(operation.effect for operation in self.operations)])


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
