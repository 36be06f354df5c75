"""A projected cohort, as Python users hold it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.inputs.tables.bands import REACHED
from bayesdis.outcomes.premiums import charged, reserve
from bayesdis.outcomes.values import NOBODY, net_premium, present_values, years_in_states
from bayesdis.projection.base import Projection, Stepwise
from bayesdis.projection.payments import Payments
from bayesdis.toolkit import portfolio
from bayesdis.toolkit.arguments import Argument, Cell, Layout, Uncertain
from bayesdis.toolkit.contract import Contract, Interest, checked_window, yearly_rate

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
        spot_rates: Sequence[float] | None = None,
        escalation: Uncertain = 0,
        final: Mapping[str, Uncertain] | None = None,
        deferred: float = 0,
        maximum_term: float | None = None,
        this_stay: bool = False,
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
        spot_rates
            In its place, yearly effective spot rates for terms of 1, 2, … years from the start.
        escalation
            The rise in every amount at each anniversary of the start.
        final
            The amount that is paid at the last age, by state.
        deferred, maximum_term
            The years of each stay before the amounts in `states` begin, and the most years for which they then run.
        this_stay
            Value only what `states` pays until the starting state is first left, as for a claim in payment.

        Examples
        --------
        >>> import bayesdis as bd
        >>> cohort = bd.project({("alive", "dead"): 0.05}, ages=(60, 70), start="alive")
        >>> assurance = cohort.value({}, transitions={("alive", "dead"): 1000}, discount_rate=0.03)
        >>> assurance["frequentist"].round().item()
        345.0
        """
        if this_stay and (transitions or final):
            raise InputError("`this_stay` values the amounts in `states` alone. Leave out `transitions` and `final`.")
        interest = Interest.of(discount_rate, spot_rates)
        contract = self._contract(states, transitions, final, interest, escalation, deferred, maximum_term)
        layout = self._layout.joined(contract.arguments)
        age = self._any.starts[self._cohort].age
        by_cell = []
        for cell in layout.cells():
            payments = replace(contract.payments(layout, cell, age), first_stay=this_stay)
            payments = payments.escalated(age, np.arange(age, self._any.last_age + 1))
            if payments.needs_durations:
                _check_durations(self._any, payments)
            by_cell.append(present_values(self._project(layout, cell), {"value": payments})["value"][self._cohort])
        return layout.labelled(by_cell, {})

    def premium(self, benefits: xr.Dataset, states: Sequence[str], **interest: Any) -> xr.Dataset:
        """Give the level yearly premium, paid continuously in `states`, that is worth as much as `benefits`.

        `benefits` comes from `value`. Give the `discount_rate` or the `spot_rates` that you gave there.

        Examples
        --------
        >>> import bayesdis as bd
        >>> cohort = bd.project({("alive", "dead"): 0.05}, ages=(60, 70), start="alive")
        >>> assurance = cohort.value({}, transitions={("alive", "dead"): 1000}, discount_rate=0.03)
        >>> cohort.premium(assurance, ["alive"], discount_rate=0.03)["frequentist"].round().item()
        50.0
        """
        layout, (values, annuities) = self._by_cell(benefits=benefits, annuity=self._annuity(states, interest))
        if not all((annuity > NOBODY).all() for annuity in annuities):
            raise InputError(f"The cohort is never in {listing(states)}, so it pays no premium.")
        return layout.labelled(list(map(net_premium, values, annuities)), {})

    def reserve(self, benefits: xr.Dataset, premium: Uncertain, states: Sequence[str], **interest: Any) -> xr.Dataset:
        """Give the value of `benefits`, less that of a yearly `premium` that is paid continuously in `states`.

        A policy has one premium, so every draw is charged its posterior mean, and every replicate its estimate. Give
        the `discount_rate` or the `spot_rates` that you gave to `value`.

        Examples
        --------
        >>> import bayesdis as bd
        >>> cohort = bd.project({("alive", "dead"): 0.05}, ages=(60, 70), start="alive")
        >>> assurance = cohort.value({}, transitions={("alive", "dead"): 1000})
        >>> cohort.reserve(assurance, 40, ["alive"])["frequentist"].round(1).item()
        78.7
        """
        layout, arrays = self._by_cell(benefits=benefits, annuity=self._annuity(states, interest), premium=premium)
        by_cell = zip(*arrays, strict=True)
        return layout.labelled(
            [reserve(value, annuity, charged(due, layout.rows)) for value, annuity, due in by_cell], {}
        )

    def portfolio(
        self,
        policies: object,
        states: Mapping[str, Uncertain],
        *,
        transitions: Mapping[Move, Uncertain] | None = None,
        discount_rate: Uncertain = 0,
        spot_rates: Sequence[float] | None = None,
        escalation: Uncertain = 0,
        final: Mapping[str, Uncertain] | None = None,
        deferred: float = 0,
        maximum_term: float | None = None,
        scale: str | None = None,
        quantiles: Sequence[float] = (),
        seed: int = 0,
    ) -> dict[str, pd.DataFrame]:
        """Value a book of policies on this cohort's rates, with the luck of its lives and the doubt about the rates.

        Parameters
        ----------
        policies
            A DataFrame or a path: `age` and `state`, and any of `people`, `duration`, `end_age` and `time`.
        states, transitions, discount_rate, spot_rates, escalation, final, deferred, maximum_term
            What one person is paid, as in `value`. Interest and escalation run from time 0.
        scale
            The column that multiplies each policy's amounts.
        quantiles
            Those of the discounted outgo to give.
        seed
            For the lives that are simulated, in a book that is too small for its moments to give the quantiles.

        Returns
        -------
        dict
            The tables `portfolio`, `cash_flows` and `policies`, as a study with [portfolio] gives them.

        Examples
        --------
        >>> import pandas as pd
        >>> import bayesdis as bd
        >>> cohort = bd.project({("alive", "dead"): 0.05}, ages=(60, 70), start="alive")
        >>> policies = pd.DataFrame({"age": [60], "state": "alive", "people": 100})
        >>> book = cohort.portfolio(policies, {}, transitions={("alive", "dead"): 1})
        >>> book["portfolio"]["frequentist"].round(1).tolist()[:2]
        [39.3, 4.9]
        """
        interest = Interest.of(discount_rate, spot_rates)
        contract = self._contract(states, transitions, final, interest, escalation, deferred, maximum_term)
        layout = self._layout.joined(contract.arguments)
        if layout.labels:
            raise InputError(f"A portfolio takes one set of rates and amounts. Choose one {listing(layout.labels)}.")
        payments = contract.payments(layout, {}, None)
        return portfolio.tables(self._project(layout, {}), payments, layout, policies, scale, quantiles, seed)

    def __repr__(self) -> str:
        by = f", by {listing(self._layout.labels)}" if self._layout.labels else ""
        return f"Occupancy of {listing(self._any.states)}, from age {self._any.starts[self._cohort].age}{by}"

    @cached_property
    def _any(self) -> Projection:
        """The first cell's projection, for the names that all have."""
        return self._project(self._layout, next(self._layout.cells()))

    def _contract(
        self,
        states: Mapping[str, Uncertain],
        transitions: Mapping[Move, Uncertain] | None,
        final: Mapping[str, Uncertain] | None,
        interest: Interest,
        escalation: Uncertain,
        deferred: float,
        maximum_term: float | None,
    ) -> Contract:
        living = {state: state for state in self._any.living}
        groups = {group: group for group in self._any.groups}
        at_end = self._amounts("final", final or {}, living, "living state")
        if at_end and self._lifelong:
            raise InputError("`final` is paid at the last age, but this cohort is followed to the end of life.")
        return Contract(
            states=self._amounts("states", states, living | groups, "living state"),
            transitions=self._amounts("transitions", transitions or {}, self._moves, "transition"),
            final={state: amount.without_age() for state, amount in at_end.items()},
            interest=interest,
            escalation=yearly_rate("escalation", escalation),
            window=checked_window(deferred, maximum_term),
        )

    def _annuity(self, states: Sequence[str], interest: Mapping[str, Any]) -> xr.Dataset:
        if unknown := interest.keys() - {"discount_rate", "spot_rates"}:
            raise InputError(
                f"A premium is level. It takes `discount_rate` or `spot_rates`, and not {listing(unknown)}."
            )
        return self.value(dict.fromkeys([states] if isinstance(states, str) else states, 1), **interest)

    def _by_cell(self, **given: Uncertain) -> tuple[Layout, list[list[Array]]]:
        """Each of some single values, by cell and then by row."""
        arguments = [Argument.of(f"`{name}`", value).without_age() for name, value in given.items()]
        layout = self._layout.joined(arguments)
        return layout, [[layout.by_row(one, cell)[:, 0] for cell in layout.cells()] for one in arguments]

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


def _check_durations(projection: Projection, payments: Payments) -> None:
    if not isinstance(projection, Stepwise):
        raise InputError(
            "`deferred`, `maximum_term` and `this_stay` need the time spent in a state. Only an Occupancy from "
            "`project`, or from a multistate study, follows it."
        )
    projection.schedule.telling_apart([payments])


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
