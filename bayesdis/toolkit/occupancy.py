"""A projected cohort, as Python users hold it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.inputs.tables.bands import REACHED
from bayesdis.outcomes.values import present_values, years_in_states
from bayesdis.projection.base import Projection
from bayesdis.projection.payments import Amounts, Discount, Payments
from bayesdis.toolkit.arguments import Argument, Cell, Layout, Uncertain

type Move = str | tuple[str, str]  # a transition's name, or its two states


@dataclass(frozen=True, repr=False, eq=False)
class Occupancy:
    """Where a cohort is at each age, for every draw of both approaches.

    Made by `project`, `sullivan` and `Result.occupancy`. It sums years and money by the rule of the method that made
    it. Everything that it gives is a Dataset of `posterior`, `frequentist` and `replicates`, paired draw for draw with
    whatever else rests on the same fits.

    Examples
    --------
    >>> import bayesdis as bd
    >>> bd.project({("alive", "dead"): 0.05}, ages=(60, 70), start="alive")
    Occupancy of alive, dead, from age 60
    """

    _layout: Layout
    _project: Callable[[Layout, Cell], Projection]
    _ages: Array  # those at which an amount is needed
    _moves: Mapping[Move, str]  # the name of each transition that can be paid on, by what the user may call it
    _cohort: int = 0  # among the projection's starts
    _lifelong: bool = False  # whether it runs to the end of life, so that amounts may stop at an old age

    @cached_property
    def shares(self) -> xr.Dataset:
        """The share of the starting cohort in each state on each birthday, by `age` and `state`.

        Examples
        --------
        >>> import bayesdis as bd
        >>> cohort = bd.project({("alive", "dead"): 0.05}, ages=(60, 70), start="alive")
        >>> cohort.shares["frequentist"].sel(age=70, state="alive").round(4).item()
        0.6065
        """
        by_cell = []
        for cell in self._layout.cells():
            snapshots = {age: shares[self._cohort] for age, shares in self._project(self._layout, cell).snapshots()}
            by_cell.append(np.stack(np.broadcast_arrays(*snapshots.values())).transpose(2, 0, 1))
        return self._layout.labelled(by_cell, {"age": list(snapshots), "state": self._any.states})

    def years(self) -> xr.Dataset:
        """Give the expected years in each living state, by `state`. Their sum is the life expectancy.

        Examples
        --------
        >>> import bayesdis as bd
        >>> cohort = bd.project({("alive", "dead"): 0.05}, ages=(60, 70), start="alive")
        >>> cohort.years()["frequentist"].round(3).item()
        7.869
        """
        by_cell = []
        for cell in self._layout.cells():
            projection = self._project(self._layout, cell)
            years = present_values(projection, years_in_states(projection))
            by_cell.append(np.column_stack(np.broadcast_arrays(*(own[self._cohort] for own in years.values()))))
        return self._layout.labelled(by_cell, {"state": self._any.living})

    def value(
        self,
        states: Mapping[str, Uncertain],
        *,
        transitions: Mapping[Move, Uncertain] | None = None,
        discount_rate: Uncertain = 0,
    ) -> xr.Dataset:
        """Give the expected present value, at the start, of amounts that are paid in states and on moves.

        Parameters
        ----------
        states
            The amount for each year in a state: a cost, a benefit or a quality weight. Each is a number, an estimate's
            Dataset or a DataArray, and may vary by `age`.
        transitions
            The amount for each time that a move is made, by its `(from, to)` or by its name in the study.
        discount_rate
            The yearly effective rate, such as 0.03.

        Examples
        --------
        >>> import bayesdis as bd
        >>> cohort = bd.project({("alive", "dead"): 0.05}, ages=(60, 70), start="alive")
        >>> assurance = cohort.value({}, transitions={("alive", "dead"): 1000}, discount_rate=0.03)
        >>> assurance["frequentist"].round().item()
        345.0
        """
        known = [*self._any.living, *self._any.groups]
        yearly = self._amounts("states", states, dict(zip(known, known, strict=True)), "living state")
        each_time = self._amounts("transitions", transitions or {}, self._moves, "transition")
        rate = Argument.of("`discount_rate`", discount_rate).without_age()
        rate.within(-0.999, 1, hint=" Write 3% as 0.03.")
        layout = self._layout.joined([*yearly.values(), *each_time.values(), rate])

        def by_age(arguments: dict[str, Argument], cell: Cell) -> dict[str, Amounts]:
            return {name: Amounts(layout.by_row(one, cell), one.ages) for name, one in arguments.items()}

        by_cell = []
        for cell in layout.cells():
            discount = Discount(layout.by_row(rate, cell)[:, 0])
            payments = Payments(by_age(yearly, cell), by_age(each_time, cell), discount=discount)
            by_cell.append(present_values(self._project(layout, cell), {"value": payments})["value"][self._cohort])
        return layout.labelled(by_cell, {})

    def __repr__(self) -> str:
        by = f", by {listing(self._layout.labels)}" if self._layout.labels else ""
        return f"Occupancy of {listing(self._any.states)}, from age {self._any.starts[self._cohort].age}{by}"

    @cached_property
    def _any(self) -> Projection:
        """The first cell's projection, for the names that all have."""
        return self._project(self._layout, next(self._layout.cells()))

    def _amounts[Key](
        self, argument: str, given: Mapping[Key, Uncertain], names: Mapping[Key, str], what: str
    ) -> dict[str, Argument]:
        """The amounts by the projection's own names, each at the ages that are needed."""
        if not isinstance(given, Mapping):
            raise InputError(f"`{argument}` must be a dict of amounts by {what}, and is a {type(given).__name__}.")
        amounts = {}
        for key, amount in given.items():
            if key not in names:
                raise InputError(f"`{argument}`: there is no {what} {key!r}. {suggestion(str(key), names)}")
            if names[key] in amounts:
                raise InputError(f"`{argument}` names {names[key]} twice.")
            one = Argument.of(f"`{argument}[{key!r}]`", amount)
            amounts[names[key]] = one.at(ages_to_cover(one, self._ages, self._lifelong)).within()
        return amounts


def ages_to_cover(argument: Argument, ages: Array, lifelong: bool) -> Array:
    """Those of `ages` that an argument must have. In a `lifelong` projection, one that reaches old age may stop."""
    given = argument.ages
    if lifelong and given is not None and given.max() >= max(REACHED, ages[0]):
        return ages[ages <= given.max()]
    return ages


def named_moves(names: Sequence[str], ends: Mapping[str, tuple[str, str]]) -> dict[Move, str]:
    """Each transition by its name, and by its two states where no other joins them."""
    pairs = list(ends.values())
    moves: dict[Move, str] = {name: name for name in names}
    return moves | {pair: name for name, pair in ends.items() if pairs.count(pair) == 1}
