"""What a projection draws on: each fit's parameters, and each assumption, as rows of one array."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from graphlib import TopologicalSorter
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe, listing
from bayesdis.inference.distributions import Distribution, MvNormal
from bayesdis.inference.model import Estimate, Model
from bayesdis.inference.streams import stream
from bayesdis.inference.summary import Rows
from bayesdis.projection.changes import Change, Operation, VaryingChange
from bayesdis.projection.varying import Varying
from bayesdis.studies.core.effects.bound import AgeTable, Bound, Clock
from bayesdis.studies.core.effects.moved import Input, Moved
from bayesdis.studies.core.effects.written import Effects, EffectTable, Expression
from bayesdis.studies.core.fit_index import FitIndex
from bayesdis.studies.core.settings import OPERATIONS, Effect, Scenario
from bayesdis.studies.core.targets import ANY_NUMBER
from bayesdis.studies.core.targets import Target as Target

type Number = float | Distribution | str | Mapping[str, Number]  # text is an expression; a mapping is by stratum
type Written = Number | Effect


class Context(Protocol):
    """What an expression needs of a study's inputs."""

    def effect_table(self, name: str, stratum: Stratum, clock: Clock) -> AgeTable: ...

    def targets(self) -> dict[str, Target]: ...

    def written_names(self) -> set[str]: ...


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
    """A named effect, or what a scenario writes. It goes by its name in `effects`, or by its operation and target."""

    name: str
    value: float | Distribution | MvNormal | Expression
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
    fits: FitIndex = field(default_factory=FitIndex)
    stratum: Stratum = field(default_factory=dict)
    used: dict[str, Array] = field(default_factory=dict)
    effects: Effects = field(default_factory=Effects)
    context: Context | None = None
    clock: Clock = field(default_factory=Clock)
    moved: Moved = field(default_factory=Moved)
    paths: dict[int, Any] = field(default_factory=dict)  # each thread's latest forecast, which is slow to simulate

    def within(self, stratum: Stratum) -> "Draws":
        """The same draws, for another stratum."""
        return replace(self, stratum=stratum)

    def timed(self, **clock: Any) -> "Draws":
        """The same draws, with these fields of the `Clock` changed, such as its `year` or `report_age`."""
        return replace(self, clock=replace(self.clock, **clock))

    def fit(self, name: str) -> Fitted:
        """The fit of this name that serves the stratum, be it separate, pooled or shared."""
        model, estimate = self.fits.serving(name, self.stratum)
        values = self.rows.stack(estimate)
        self.used[estimate.label] = values[self.rows.posterior]
        return Fitted(model, estimate, values)

    def replicated(self, sources: Iterable[str]) -> bool:
        """Whether the frequentist side of what rests on these keys of `used` has a sampling distribution."""
        return self.fits.without_replicates.isdisjoint(sources)

    def value(self, given: Number, name: str) -> Array:
        """An assumption that is the same at every age, by row.

        One name always gives the same draws. The frequentist rows hold each distribution's central value.
        """
        values = self.assumed(given, name)
        return values.constant() if isinstance(values, Bound) else values

    def varying(self, given: Number, name: str, target: Target = ANY_NUMBER) -> Array | Varying:
        """An assumption by row; or a function, if it depends on age, time or duration. It must be in range."""
        values = self.assumed(given, name, target)
        if isinstance(values, Bound):
            return values.varying() if values.varies else values.constant()
        return values

    def by_age(self, given: Number, name: str, ages: Array, target: Target = ANY_NUMBER) -> Array:
        """An assumption's mean over the step that opens at each age, as (row, age). One age may serve all."""
        values = self.varying(given, name, target)
        return values.over(ages, _step(ages)) if isinstance(values, Varying) else values[:, None]

    def assumed(self, given: Number, name: str, target: Target = ANY_NUMBER) -> Array | Bound:
        """A number or a distribution by row, or an expression that is ready to be worked out and held to `target`."""
        if isinstance(given, Mapping):
            return self.assumed(*self._own(given, name), target)
        if isinstance(given, Expression):
            return self._bound(given, target)
        if not isinstance(given, Distribution):
            return np.array([float(given)])
        values = self._written(given, name, name)
        self.used[name] = values[self.rows.posterior].copy()
        return values

    def _written(self, given: Distribution, stream: str, label: str) -> Array:
        """A distribution that is written in place, by row."""
        what = Input("distribution", stream)
        self.moved.met.setdefault(what, (label, given))
        return self.moved.applied(what, _by_row(given, stream, self.rows, self.seed).copy())

    def _bound(self, expression: Expression, target: Target) -> Bound:
        parts: dict[str, Array | AgeTable | Expression] = {}
        clocks = set()
        for name in self._reached(expression):
            owner = self.effects.owners.get(name)
            if owner is None:
                clocks.add(name)
            elif self._is_replaced(name):
                parts[name] = self.moved.values[Input("effect", name)]
            elif isinstance(self.effects.entries[owner], EffectTable):
                assert self.context is not None
                parts[name] = self.context.effect_table(name, self.stratum, self.clock)
            else:
                parts[name] = self._named(name)
        return Bound(expression, parts, frozenset(clocks), self.clock, self.rows, target)

    def _reached(self, expression: Expression) -> list[str]:
        """The effects and clocks that an expression uses in this stratum, each after those that it uses."""
        uses: dict[str, tuple[str, ...]] = {}
        waiting = list(self.effects.named_by(expression))
        while waiting:
            name = waiting.pop(0)
            if name not in uses:
                is_defined = name in self.effects.owners and not self._is_replaced(name)
                entry = self.entry(name).value if is_defined else None
                uses[name] = self.effects.named_by(entry) if isinstance(entry, Expression) else ()
                waiting += uses[name]
        return list(TopologicalSorter(uses).static_order())

    def _is_replaced(self, name: str) -> bool:
        """Whether a named effect has been moved in every row, so that its definition no longer counts."""
        moved = self.moved.values.get(Input("effect", name))
        return moved is not None and not np.isnan(moved).any()

    def entry(self, name: str) -> Resolved:
        """What defines a named effect in this stratum."""
        owner = self.effects.owners[name]
        entry: Any = self.effects.entries[owner]
        if isinstance(entry, Mapping):
            entry, owner = self._own(entry, owner)
        return Resolved(owner, entry, named=True)

    def _named(self, name: str) -> Array | Expression:
        """A named effect by row, or the expression that defines it."""
        effect = self.entry(name)
        if isinstance(effect.value, Expression):
            return effect.value
        values = self.drawn(effect)
        if isinstance(effect.value, Distribution | MvNormal):
            self.used[self.source_name(effect)] = values[self.rows.posterior]
        what = Input("effect", name)
        if isinstance(effect.value, MvNormal):
            values = values[:, effect.value.names.index(name)].copy()
            self.moved.met.setdefault(what, (name, effect.value.marginals[name]))
        elif isinstance(effect.value, Distribution):
            own = Input("distribution", effect.stream)  # Another stratum may have another.
            self.moved.met.setdefault(own, (self.source_name(effect), effect.value))
            values = self.moved.applied(own, values)
        return self.moved.applied(what, values)

    def source_name(self, effect: Resolved) -> str:
        """A named effect's key in `used`. A fit, or a distribution that is written in place, may have its name."""
        taken = self.context is not None and effect.name in self.context.written_names()
        return f"effect {effect.name}" if taken or self.fits.labelled([effect.name]) else effect.name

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
        """Whether the scenario changes any of these, in this stratum, or a one-way analysis moves one."""
        if any(self.moved.target(name) is not None for name in names):
            return True
        return self.applies(scenario) and not set(names).isdisjoint(scenario.targets)

    def resolve(self, operation: str, target: str, given: Written) -> Resolved:
        """What a scenario's effect comes to in this stratum."""
        name = f"{operation} {target}"
        if isinstance(given, Mapping):
            given, name = self._own(given, name)
        assert isinstance(given, int | float | Distribution | Expression)  # A sweep has been taken apart.
        return Resolved(name, given, named=False)

    def distributions_in(self, effect: Resolved) -> Iterator[Resolved]:
        """Those that a scenario's effect rests on."""
        parts = [effect]
        if isinstance(effect.value, Expression):
            parts = [self.entry(name) for name in self._reached(effect.value) if name in self.effects.owners]
        return (part for part in parts if isinstance(part.value, Distribution | MvNormal))

    def drawn(self, effect: Resolved) -> Array:
        """A number or a distribution, by row. It is not counted as `used`."""
        if isinstance(effect.value, Distribution | MvNormal):
            return _by_row(effect.value, effect.stream, self.rows, self.seed).copy()
        return np.array([float(effect.value)])

    def effect(self, operation: str, name: str, given: Written) -> Array:
        """A scenario's effect, by row, where it must be the same at every age.

        A named effect is one draw wherever it is used. Any other is one draw in every scenario that does the same
        with it to the same target.
        """
        values = self.scenario_effect(operation, name, given)
        return values.constant() if isinstance(values, Bound) else values

    def scenario_effect(self, operation: str, name: str, given: Written) -> Array | Bound:
        """A scenario's effect by row, or its expression, which is held to the range that the operation allows."""
        effect = self.resolve(operation, name, given)
        if isinstance(effect.value, Distribution):
            return self._written(effect.value, effect.stream, effect.name)
        if not isinstance(effect.value, Expression):
            return self.drawn(effect)
        target = self.context.targets().get(name, ANY_NUMBER) if self.context else ANY_NUMBER
        return replace(self, used={})._bound(effect.value, target.of(operation))  # No base outcome rests on it.

    def change_of(self, scenario: Scenario, names: Iterable[str], ages: Array | None = None) -> Change | None:
        """What a scenario does to something that goes by these names, the general first; or None if it does nothing.

        Under each name it sets, then multiplies, then adds. With `ages`, the change is by age, within the scenario's,
        and an expression is taken as its mean over the step that opens at each.
        """
        change = self.varying_change_of(scenario, names, ages)
        if not isinstance(change, VaryingChange):
            return change
        assert ages is not None
        return change.over(ages, _step(ages))

    def varying_change_of(
        self, scenario: Scenario, names: Iterable[str], ages: Array | None
    ) -> Change | VaryingChange | None:
        """As `change_of`, but a change that depends on age, time or duration stays a function."""
        names = list(names)
        moved = [values for values in map(self.moved.target, names) if values is not None]
        steps = []
        for name in names if self.applies(scenario) else ():
            for operation in OPERATIONS:
                given = getattr(scenario, operation).get(name)
                if given is not None:
                    steps.append((operation, self.scenario_effect(operation, name, given)))
        if ages is not None and any(isinstance(effect, Bound) and effect.varies for _, effect in steps):
            first = [self._operation(Scenario(), "set", values) for values in moved]
            return VaryingChange([*first, *(self._operation(scenario, *step) for step in steps)])

        changes = [Change.of("set", values[:, None]) for values in moved]
        if steps:
            by_row = [(op, effect.constant() if isinstance(effect, Bound) else effect) for op, effect in steps]
            change = reduce(Change.then, [Change.of(operation, values[:, None]) for operation, values in by_row])
            if scenario.ages is not None and ages is not None:
                change = change.only((scenario.ages[0] <= ages) & (ages < scenario.ages[1] + 1))
            changes.append(change)
        return reduce(Change.then, changes) if changes else None

    def _operation(self, scenario: Scenario, operation: str, effect: Array | Bound) -> Operation:
        first, last = scenario.ages or (0, np.inf)
        if not isinstance(effect, Bound):
            return Operation(operation, Varying(lambda *_: effect), first, last + 1)
        if "time" in effect.clocks:  # Before the report age, people are the base study's.
            first = max(first, self.clock.report_age or 0)
        return Operation(operation, effect.varying(), first, last + 1)

    def change(self, scenario: Scenario, name: str, values: Array, ages: Array | None = None) -> Array:
        """`values` under a scenario, or the same array if it is untouched.

        The first axis of `values` is the row. With `ages`, the second is the age, or broadcasts to it.
        """
        change = self.change_of(scenario, [name], ages)
        return values if change is None else change.apply(values)


def _step(ages: Array) -> float:
    """The length of the steps that open at these ages: a year, unless they are closer."""
    return min(float(ages[1] - ages[0]), 1.0) if len(ages) > 1 else 1.0


@lru_cache(maxsize=128)
def _by_row(given: Distribution | MvNormal, name: str, rows: Rows, seed: int) -> Array:
    """Kept, because every scenario asks again, and the quantiles of a Beta or a Gamma are slow to find."""
    central = given.central
    values = np.full((rows.size, *np.shape(central)), central)
    values[rows.posterior] = given.draw(stream(seed, "projection", name), rows.draws)
    return values
