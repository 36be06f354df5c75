"""What a projection draws on: each fit's parameters, and each assumption, as rows of one array."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import Estimate, Model
from bayesdis.inference.streams import stream
from bayesdis.inference.summary import Rows
from bayesdis.projection.changes import Change
from bayesdis.studies.core.settings import OPERATIONS, Effect, Scenario, Value

type Number = float | Distribution | Mapping[str, Number]  # the last has one for each stratum
type Written = Number | Effect


@dataclass(frozen=True)
class Target:
    """Something that a scenario may change, and the range that it must stay in."""

    lower: float = 0.0
    upper: float = math.inf
    above_lower: bool = False  # the lower bound itself is not allowed
    by_age: bool = True  # a scenario may limit the change to some ages

    def check(self, values: Array, what: str) -> Array:
        """The same values, if all are in range."""
        high_enough = values > self.lower if self.above_lower else values >= self.lower
        bad = ~(high_enough & (values <= self.upper))
        if not bad.any():
            return values
        allowed = f"above {self.lower:g}" if self.above_lower else f"at least {self.lower:g}"
        if math.isfinite(self.upper):
            allowed += f" and at most {self.upper:g}"
        message = f"{what} reaches {values[bad].flat[0]:.6g}, but must be {allowed}."
        if not bad[0].any():  # The central value is in range, and only some draws are not.
            message += " Use a distribution that stays in range, such as Beta or TruncatedNormal."
        raise InputError(message)


@dataclass(frozen=True)
class Fitted[M: Model]:
    """A model with its parameter `values`, as (row, parameter)."""

    model: M
    estimate: Estimate
    values: Array

    def predict(self, rows: pd.DataFrame) -> Array:
        return self.model.predict(self.values, rows)


@dataclass(frozen=True)
class Resolved:
    """One number or distribution of a scenario. It goes by its name in `effects`, or by its operation and target."""

    name: str
    value: float | Distribution
    named: bool

    @property
    def stream(self) -> str:
        """Equal for two effects only if they are the same draw."""
        prefix = "effect " if self.named else ""
        return f"{prefix}{self.name}, {self.value}"


@dataclass(frozen=True)
class Draws:
    """The inputs to one stratum's projection. See `inference.summary` for what the rows are.

    An array that does not vary has a single row, and broadcasts. `used` collects the posterior draws of every
    fit and distribution asked for, by name, so that an outcome's variance can be shared out among them.
    """

    rows: Rows
    seed: int
    fits: Sequence[tuple[Model, Estimate]] = ()
    stratum: Stratum = field(default_factory=dict)
    used: dict[str, Array] = field(default_factory=dict)
    effects: Mapping[str, Value] = field(default_factory=dict)  # the study's named effects

    def within(self, stratum: Stratum) -> "Draws":
        """The same draws, for another stratum."""
        return replace(self, stratum=stratum)

    def fit(self, name: str) -> Fitted:
        """The fit of this name that serves the stratum, be it separate, pooled or shared."""
        for model, estimate in self.fits:
            if estimate.name == name and estimate.stratum.items() <= self.stratum.items():
                values = self.rows.stack(estimate)
                self.used[estimate.label] = values[self.rows.posterior]
                return Fitted(model, estimate, values)
        raise LookupError(f"no fit '{name}' for {describe(self.stratum)}")

    def replicated(self, sources: Iterable[str]) -> bool:
        """Whether the frequentist side of what rests on these keys of `used` has a sampling distribution."""
        return {estimate.label for _, estimate in self.fits if estimate.twin.replicates is None}.isdisjoint(sources)

    def value(self, given: Number, name: str) -> Array:
        """An assumption, by row. One name always gives the same draws; the frequentist rows hold the mean."""
        if isinstance(given, Mapping):
            return self.value(*self._own(given, name))
        if not isinstance(given, Distribution):
            return np.array([float(given)])
        values = _by_row(given, name, self.rows, self.seed).copy()
        self.used[name] = values[self.rows.posterior].copy()
        return values

    def _own[T](self, given: Mapping[str, T], name: str) -> tuple[T, str]:
        """This stratum's entry of a value that is given for each, and the entry's name."""
        keys = [key for key in given if key in map(str, self.stratum.values())]
        if len(keys) != 1:
            raise InputError(
                f"{name} is given for {listing(given)}; exactly one of these must be a value of `by` for "
                f"{describe(self.stratum) or 'the study'}. For a distribution, add the key `dist`."
            )
        return given[keys[0]], f"{name} ({keys[0]})"

    def random(self, *names: object) -> np.random.Generator:
        """A stream that depends on the seed and the names alone. Add the stratum for one of its own."""
        return stream(self.seed, "projection", *names)

    def applies(self, scenario: Scenario) -> bool:
        """Whether the scenario's `where` takes in this stratum."""
        return all(
            str(self.stratum.get(name)) in map(str, wanted if isinstance(wanted, list) else [wanted])
            for name, wanted in scenario.where.items()
        )

    def changes(self, scenario: Scenario, *names: str) -> bool:
        """Whether the scenario changes any of these, in this stratum."""
        return self.applies(scenario) and not set(names).isdisjoint(scenario.targets)

    def resolve(self, operation: str, target: str, given: Written) -> Resolved:
        """What a scenario's effect comes to in this stratum."""
        name = f"{operation} {target}"
        named = False
        while isinstance(given, str | Mapping):
            if isinstance(given, Mapping):
                given, name = self._own(given, name)
            elif given in self.effects:
                name = given
                named = True
                given = self.effects[name]
            else:
                raise InputError(
                    f"{name}: there is no effect '{given}' in [effects]. {suggestion(given, self.effects)}"
                )
        assert not isinstance(given, list)  # A sweep has been taken apart into its steps.
        return Resolved(name, given, named)

    def effect(self, operation: str, name: str, given: Written) -> Array:
        """A scenario's effect, by row.

        A named effect is one draw wherever it is used. Any other is one draw in every scenario that does the same
        with it to the same target.
        """
        return self.drawn(self.resolve(operation, name, given))

    def drawn(self, effect: Resolved) -> Array:
        return replace(self, used={}).value(effect.value, effect.stream)  # No base outcome rests on it.

    def change_of(self, scenario: Scenario, names: Iterable[str], ages: Array | None = None) -> Change | None:
        """What a scenario does to something that goes by these names, the general first; or None if it does nothing.

        Under each name it sets, then multiplies, then adds. With `ages`, the change is by age, within the scenario's.
        """
        if not self.applies(scenario):
            return None
        steps = []
        for name in names:
            for operation in OPERATIONS:
                given = getattr(scenario, operation).get(name)
                if given is not None:
                    steps.append(Change.of(operation, self.effect(operation, name, given)[:, None]))
        if not steps:
            return None
        change = reduce(Change.then, steps)
        if scenario.ages is None or ages is None:
            return change
        return change.only((scenario.ages[0] <= ages) & (ages < scenario.ages[1] + 1))

    def change(self, scenario: Scenario, name: str, values: Array, ages: Array | None = None) -> Array:
        """`values` under a scenario, or the same array if it is untouched.

        The first axis of `values` is the row. With `ages`, the second is the age, or broadcasts to it.
        """
        change = self.change_of(scenario, [name], ages)
        return values if change is None else change.apply(values)


@lru_cache(maxsize=128)
def _by_row(given: Distribution, name: str, rows: Rows, seed: int) -> Array:
    """Kept, because every scenario asks again, and the quantiles of a Beta or a Gamma are slow to find."""
    values = np.full(rows.size, given.mean)
    values[rows.posterior] = given.draw(stream(seed, "projection", name), rows.draws)
    return values
