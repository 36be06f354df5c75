"""An expression whose effects have been drawn for one stratum, so that it is a function of the clocks alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError, spans
from bayesdis.estimation.terms.arithmetic import calculate
from bayesdis.inference.summary import Rows
from bayesdis.limits import AGE
from bayesdis.projection.varying import Varying
from bayesdis.studies.core.effects.written import Expression
from bayesdis.studies.core.targets import Target


@dataclass(frozen=True)
class Clock:
    """What gives `time` and `year` their values.

    `time` runs from `report_age`. At younger ages, which only say who is alive then, it runs from `first_age`.
    """

    first_age: int = 0
    report_age: int | None = None  # None where nothing is projected from an age
    year: int | None = None
    cohort_age: int | None = None  # the age in that year of a cohort that passes through later years
    lifelong: bool = False  # a table that reaches old age is carried on to the end of life

    def year_at(self, ages: Array) -> Array:
        """The calendar year in which each age is met. In a period, one serves all."""
        assert self.year is not None
        if self.cohort_age is None:
            return np.full(1, self.year)
        return self.year + (ages.astype(int) - self.cohort_age).clip(min=0)


@dataclass(frozen=True)
class AgeTable:
    """An effect's table at every whole age, and NaN where it has no value. `origin` names its file."""

    by_age: Array
    origin: str

    def at(self, ages: Array) -> Array:
        return self.by_age[(ages + 1e-9).astype(int).clip(0, AGE + 1)]


@dataclass(frozen=True)
class Bound:
    """`parts` has every effect that the expression reaches, each after those that it uses. Draws are by row."""

    expression: Expression
    parts: Mapping[str, Array | AgeTable | Expression]
    clocks: frozenset[str]
    clock: Clock
    rows: Rows
    target: Target

    @property
    def by_month(self) -> bool:
        moving = ["age", "time"] if self.clock.cohort_age is None else ["age", "time", "year"]
        return not self.clocks.isdisjoint(moving)

    @property
    def varies(self) -> bool:
        """Whether it is more than one number for each row."""
        tabled = any(isinstance(part, AgeTable) for part in self.parts.values())
        return self.by_month or tabled or "duration" in self.clocks

    def constant(self) -> Array:
        """By row."""
        if self.varies and self.clock.cohort_age is not None:  # It takes the year shown.
            return replace(self, clock=replace(self.clock, cohort_age=None)).constant()
        if self.varies:
            with_what = " and ".join(sorted(self.clocks - {"year"})) or "age"
            raise self.expression.refusal(f"varies with {with_what}, but this key takes one number for all ages.")
        return np.atleast_1d(self(np.zeros(1), np.zeros(1), None))

    def varying(self) -> Varying:
        origins = (self.clock.first_age, self.clock.report_age or 0) if "time" in self.clocks else ()
        return Varying(self, self.by_month, "duration" in self.clocks, origins)

    def __call__(self, opening: Array, offset: Array, duration: Array | None) -> Array:
        """The value, as a `Varying` takes it. Raises InputError if it is out of range, or has none."""
        result = self.unchecked(opening, offset, duration)
        if self.target.holds(result):
            return result
        age = opening + offset
        self._refuse_gaps(age, result)
        shown = self._clock_values(opening, offset, duration)
        if any(isinstance(part, AgeTable) for part in self.parts.values()):
            shown["age"] = age
        raise self.expression.refusal(self.target.fault(result, self.rows, shown))

    def unchecked(self, opening: Array, offset: Array, duration: Array | None) -> Array:
        values = self._clock_values(opening, offset, duration)

        def worked_out(expression: Expression) -> Array:
            return values[expression] if expression in values else calculate(expression, values)

        for name, part in self.parts.items():
            if isinstance(part, AgeTable):
                values[name] = part.at(opening + offset)
            else:
                values[name] = worked_out(part) if isinstance(part, Expression) else part
        return np.atleast_1d(worked_out(self.expression))

    def _clock_values(self, opening: Array, offset: Array, duration: Array | None) -> dict[str, Array]:
        clock = self.clock
        values = {}
        if "age" in self.clocks:
            values["age"] = opening + offset
        if "time" in self.clocks:
            if clock.report_age is None:
                raise self.expression.refusal("uses `time`, but this is not worked out from a report age. Use `age`.")
            values["time"] = opening - np.where(opening < clock.report_age, clock.first_age, clock.report_age) + offset
        if "duration" in self.clocks:
            if duration is None:
                raise self.expression.refusal(
                    "uses `duration`, which only a rate or an amount in a state can, in a multistate study with "
                    "[transitions]."
                )
            values["duration"] = duration
        if "year" in self.clocks:
            if clock.year is None:
                raise self.expression.refusal(
                    "uses `year`, but this has no calendar year. A rate or an amount has one in a study with `years`."
                )
            values["year"] = clock.year_at(opening).astype(float)
        return values

    def _refuse_gaps(self, age: Array, result: Array) -> None:
        age, result = np.broadcast_arrays(age, result)
        ages = np.unique(age[np.isnan(result)].astype(int))
        for name, part in self.parts.items():
            if isinstance(part, AgeTable) and len(missing := ages[np.isnan(part.at(ages))]):
                raise InputError(
                    f"{part.origin}: has no value of {name} for ages {spans(missing)}, which "
                    f"{self.expression.key} needs. Extend it, or narrow `ages`."
                )
