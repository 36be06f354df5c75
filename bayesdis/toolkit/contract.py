"""What an `Occupancy` is asked to value: amounts, interest and the terms of payment, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.inputs.tables.durations import as_window
from bayesdis.inputs.tables.spot_rates import HIGHEST
from bayesdis.projection.discount import Discount
from bayesdis.projection.payments import Amounts, Payments, Window
from bayesdis.toolkit.arguments import Argument, Cell, Layout, Uncertain

AS_FRACTION = " Write 3% as 0.03."


@dataclass(frozen=True)
class Interest:
    """A level rate, or a curve of spot rates."""

    rate: Argument
    spot_rates: Array | None

    @classmethod
    def of(cls, discount_rate: Uncertain, spot_rates: Sequence[float] | None) -> "Interest":
        rate = yearly_rate("discount_rate", discount_rate)
        if spot_rates is None:
            return cls(rate, None)
        if any(values.any() for values in rate.sides.values()):
            raise InputError("`spot_rates` cannot be given with `discount_rate`. Keep one.")
        curve = np.asarray(spot_rates)
        if curve.ndim != 1 or not len(curve) or curve.dtype.kind not in "iuf" or not (abs(curve) <= HIGHEST).all():
            raise InputError(f"`spot_rates` must be a list of rates for terms of 1, 2, … years.{AS_FRACTION}")
        return cls(rate, curve.astype(float))

    def discount(self, layout: Layout, cell: Cell, origin: int | None) -> Discount:
        if self.spot_rates is None:
            return Discount(layout.by_row(self.rate, cell)[:, 0])
        return Discount.of_spot_rates(np.arange(1, len(self.spot_rates) + 1), self.spot_rates[None], origin)


@dataclass(frozen=True)
class Contract:
    """Amounts by the projection's own names, and how they are paid."""

    states: Mapping[str, Argument]
    transitions: Mapping[str, Argument]
    final: Mapping[str, Argument]
    interest: Interest
    escalation: Argument
    window: Window | None

    @property
    def arguments(self) -> list[Argument]:
        amounts = [*self.states.values(), *self.transitions.values(), *self.final.values()]
        return [*amounts, self.interest.rate, self.escalation]

    def payments(self, layout: Layout, cell: Cell, origin: int | None) -> Payments:
        """Any yield curve begins at the age `origin`. The escalation has still to be applied."""

        def by_age(arguments: Mapping[str, Argument]) -> dict[str, Amounts]:
            return {name: Amounts(layout.by_row(one, cell), one.ages) for name, one in arguments.items()}

        yearly = by_age(self.states)
        return Payments(
            states={} if self.window else yearly,
            transitions=by_age(self.transitions),
            final=by_age(self.final),
            discount=self.interest.discount(layout, cell, origin),
            escalation=layout.by_row(self.escalation, cell)[:, 0],
            window=self.window,
            within_window=yearly if self.window else {},
        )


def yearly_rate(name: str, given: Uncertain) -> Argument:
    return Argument.of(f"`{name}`", given).without_age().within(-0.999, 1, hint=AS_FRACTION)


def checked_window(deferred: float, maximum_term: float | None) -> Window | None:
    if not isinstance(deferred, Real) or not 0 <= deferred <= 100:
        raise InputError(f"`deferred` is {deferred!r}, but must be from 0 to 100 years.")
    if maximum_term is not None and (not isinstance(maximum_term, Real) or not 0 < maximum_term <= 100):
        raise InputError(f"`maximum_term` is {maximum_term!r}, but must be above 0 and at most 100 years.")
    return as_window(deferred, maximum_term)
