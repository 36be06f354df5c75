"""The tables of `[portfolio]`: the book's value and quantiles, its cash flows, and each policy's value.

One draw serves the whole book, so strata are added up row by row.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from bayesdis.arrays import Stratum
from bayesdis.findings import Finding, convention
from bayesdis.outcomes.portfolio.cash_flows import CashFlows, cash_flows
from bayesdis.outcomes.portfolio.points import Book
from bayesdis.outcomes.portfolio.risk import BOOKS, Outgo, outgo_of
from bayesdis.outcomes.portfolio.tables import BookSummary, years_covered
from bayesdis.outcomes.portfolio.values import Cells
from bayesdis.projection.chain import Basis
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.sources.drawn import OWN
from bayesdis.studies.core.tabulate import Piece
from bayesdis.studies.core.valuation.policies import policies_of, scales_of

type BasisOf = Callable[[StudyInputs, Draws, str, int | None], Basis]  # under a scenario, in a year


def pieces(inputs: StudyInputs, draws: Draws, basis_of: BasisOf) -> dict[str, list[Piece]]:
    """Of portfolio.csv, cash_flows.csv and policies.csv; and with scenarios, of budget_impact.csv."""
    if inputs.study.portfolio is None:
        return {}
    tables = _Tables(inputs, replace(draws, used={}), basis_of)
    for year in inputs.years({}):
        base = tables.under("base", year)
        for scenario in list(inputs.scenarios)[1:]:
            tables.add_impact(tables.under(scenario, year), base, {"year": year, "scenario": scenario})
    return dict(tables.pieces)


def conventions(inputs: StudyInputs) -> Iterator[Finding]:
    keys = inputs.study.portfolio
    if keys is None:
        return
    yield convention(
        "The portfolio's lives are independent given the rates, and one draw of the rates serves them all. Its values "
        "are discounted to time 0, and escalate from then. Its cash flows are not discounted, and a final amount "
        "falls in the last year of cover."
    )
    if keys.quantiles:
        yield convention(
            "A quantile of the outgo comes from its first three moments in each draw. Where a few lives weigh much, "
            f"they are simulated, in {BOOKS:,} books."
        )


@dataclass(frozen=True)
class _Totals:
    """A book's outgo by value, and its cash flows."""

    outgo: dict[str, Outgo]
    flows: CashFlows

    def __add__(self, other: "_Totals") -> "_Totals":
        outgo = {name: own + other.outgo[name] for name, own in self.outgo.items()}
        return _Totals(outgo, CashFlows(self.flows.paid + other.flows.paid, self.flows.people + other.flows.people))


@dataclass(frozen=True)
class _Tables:
    inputs: StudyInputs
    draws: Draws
    basis_of: BasisOf
    pieces: dict[str, list[Piece]] = field(default_factory=lambda: defaultdict(list))

    def under(self, scenario: str, year: int | None) -> _Totals:
        """Add the rows of each stratum and of the whole book, and give the whole book's totals."""
        inputs = self.inputs
        labels = {"year": year, "scenario": scenario}
        books = policies_of(inputs).groupby("stratum")
        whole = reduce(add, (self._stratum(inputs.strata()[n], own, scenario, year) for n, own in books))
        if inputs.study.by:
            self._add(whole, dict.fromkeys(inputs.study.by) | labels)
        return whole

    def add_impact(self, changed: _Totals, base: _Totals, labels: Stratum) -> None:
        """The whole book's change from the base: in each year, and with `time` empty, in its present value."""
        for position, name in enumerate(self.inputs.study.values):
            yearly = changed.flows.paid[position] - base.flows.paid[position]
            present = changed.outgo[name].cumulants[:1] - base.outgo[name].cumulants[:1]
            times = np.array([None, *range(len(yearly))], dtype=object)
            summary = self._summary.of(np.vstack([present, yearly]))
            self.pieces["budget_impact"].append(labels | {"outcome": name, "time": times} | summary)

    def _stratum(self, stratum: Stratum, policies: pd.DataFrame, scenario: str, year: int | None) -> _Totals:
        inputs = self.inputs
        draws = self.draws.within(stratum)
        basis = self.basis_of(inputs, draws, scenario, year)
        positions = np.array([basis.states.index(state) for state in inputs.study.state_space.living])
        book = Book(basis, policies.assign(state=positions[policies["state"]]), scales_of(inputs, policies))

        outgo = {}
        for name in inputs.study.values:
            random = draws.random("portfolio", name, *stratum.values())
            outgo[name], valued = outgo_of(Cells.of(book, name), draws.rows, bool(self._quantiles), random)
            if scenario == "base":
                labels = {**stratum, "year": year, "outcome": name}
                self.pieces["policies"].append(self._summary.policies(policies, valued, labels))
        flows = cash_flows(book, draws.rows.size, years_covered(policies_of(inputs)))
        totals = _Totals(outgo, CashFlows(flows.paid, flows.people[:, positions]))
        self._add(totals, {**stratum, "year": year, "scenario": scenario})
        return totals

    def _add(self, totals: _Totals, labels: Stratum) -> None:
        for name, outgo in totals.outgo.items():
            random = self.draws.random("quantiles", name, *labels.values())
            for columns in self._summary.measures(outgo, self._quantiles, random):
                self.pieces["portfolio"].append(labels | {"outcome": name} | columns)
        for columns in self._summary.cash_flows(totals.flows, list(totals.outgo), self.inputs.study.state_space.living):
            self.pieces["cash_flows"].append(labels | columns)

    @property
    def _summary(self) -> BookSummary:
        """For what rests on the sources that have been used so far."""
        used = self.draws.used
        rows = self.draws.rows.resting_on(used)
        return BookSummary(rows, self.inputs.study.interval, OWN not in used, self.draws.replicated(used))

    @property
    def _quantiles(self) -> list[float]:
        assert self.inputs.study.portfolio is not None
        return self.inputs.study.portfolio.quantiles
