"""Expressions and named effects as a study writes them, and what can be told of them without working them out."""

import math
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from pydantic import BaseModel

from bayesdis.errors import InputError, suggestion
from bayesdis.estimation.terms.arithmetic import calculate, names_in
from bayesdis.inference.distributions import Distribution, MvNormal
from bayesdis.inputs.tables.ages import AgedSource

CLOCKS = ("age", "time", "duration", "year")  # An effect of one of these names takes its place.


class Expression(str):
    """Arithmetic on clocks and named effects, or an effect's name alone. `key` is its place in the study."""

    key = ""

    def refusal(self, cause: str) -> InputError:
        return InputError(f'{self.key} = "{self}" {cause}')


class EffectTable(AgedSource):
    """A named effect that is a table of `age` and `value`."""


def number_or_expression(text: str) -> float | Expression:
    """Arithmetic on numbers alone is worked out at once. A fault waits for `check_expressions`, which has its key."""
    try:
        value = math.nan if names_in(text) else float(calculate(text, {}))
    except InputError:
        return Expression(text)
    return value if math.isfinite(value) else Expression(text)


def worked_out(given: object) -> object:
    """For a key that takes a number, or arithmetic on numbers alone, such as "1 / 12"."""
    if not isinstance(given, str):
        return given
    value = number_or_expression(given)
    if isinstance(value, Expression):
        raise ValueError(f"'{given}' must be a number, or arithmetic on numbers alone")
    return value


def written_in(given: object, key: str = "") -> Iterator[tuple[str, object]]:
    """Each expression and distribution in a study or a part of one, with its key. Priors are left out."""
    if isinstance(given, Expression | Distribution | MvNormal):
        yield key, given
    elif isinstance(given, BaseModel | Mapping):
        for name, part in given.items() if isinstance(given, Mapping) else given:
            if isinstance(given, Mapping) or name not in ("priors", "file"):
                yield from written_in(part, f"{key}.{name}".removeprefix("."))
    elif isinstance(given, list):
        for part in given:
            yield from written_in(part, key)


def expressions_in(given: object) -> Iterator[Expression]:
    return (part for _, part in written_in(given) if isinstance(part, Expression))


class Effects:
    """A study's named effects. `owners` gives, for every name that can be used, the entry that defines it."""

    def __init__(self, entries: Mapping[str, object] | None = None) -> None:
        self.entries = entries or {}
        self.owners = {name: name for name, entry in self.entries.items() if not isinstance(entry, MvNormal)}
        for owner, entry in self.entries.items():
            for name in entry.names if isinstance(entry, MvNormal) else ():
                if name in self.owners or name in self.entries:
                    raise ValueError(f"effects.{owner}: there is already an effect '{name}'. Rename one")
                self.owners[name] = owner

    def named_by(self, expression: str) -> tuple[str, ...]:
        """The names in an expression. An effect's name may stand alone, whatever characters it has."""
        return (str(expression),) if expression in self.owners else names_in(expression)

    def reached(self, given: object) -> set[str]:
        """The effects and clocks that the expressions in a part of a study use, directly or through other effects."""
        reached: set[str] = set()
        waiting = [given]
        while waiting:
            names = {name for expression in expressions_in(waiting.pop()) for name in self.named_by(expression)}
            waiting += [self.entries.get(name) for name in names - reached]
            reached |= names
        return reached

    def clocks(self, given: object) -> set[str]:
        """Which of CLOCKS a part of a study depends on."""
        return self.reached(given) - self.owners.keys()

    def vary(self, given: object) -> bool:
        """Whether a part of a study depends on age, time or duration, or on a table by age."""
        tabled = any(isinstance(self.entries.get(name), EffectTable) for name in self.reached(given))
        return tabled or bool(self.clocks(given) - {"year"})

    def check(self, study: BaseModel) -> None:
        """Give each expression its key, and raise ValueError for a fault in one, or for a circle of effects."""
        for key, expression in written_in(study):
            if isinstance(expression, Expression):
                expression.key = key
                self._check_names(expression)
        uses = {
            name: [used for expression in expressions_in(entry) for used in self.named_by(expression)]
            for name, entry in self.entries.items()
        }
        try:
            TopologicalSorter(uses).prepare()
        except CycleError as error:
            circle = " uses ".join(reversed(error.args[1]))
            raise ValueError(f"effects.{error.args[1][0]}: is defined in a circle: {circle}") from None

    def _check_names(self, expression: Expression) -> None:
        try:
            names = self.named_by(expression)
        except InputError as error:
            raise ValueError(str(expression.refusal(str(error)))) from None
        for name in names:
            if name in self.owners or name in CLOCKS:
                continue
            if isinstance(joint := self.entries.get(name), MvNormal):
                raise ValueError(f"{expression.key}: '{name}' is several effects. Name one, such as {joint.names[0]}")
            mend = "Give a number, or define it there."
            if self.owners or name != expression:
                mend = suggestion(name, [*self.owners, *CLOCKS])
            raise ValueError(f"{expression.key}: there is no effect '{name}' in [effects]. {mend}")
