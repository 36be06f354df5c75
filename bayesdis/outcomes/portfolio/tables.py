"""The columns of a book's tables: the measures of its outgo, its cash flows, and its policies' values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.inference.summary import SUMMARY, Rows
from bayesdis.outcomes.portfolio.cash_flows import CashFlows
from bayesdis.outcomes.portfolio.risk import Outgo
from bayesdis.outcomes.portfolio.values import Valued

type Columns = dict[str, Any]  # each an array, or one value for all rows


@dataclass(frozen=True)
class BookSummary:
    """How a book's rows are summarised. With no `frequentist` side, row 0 only holds its place."""

    rows: Rows
    interval: float
    frequentist: bool = True
    replicated: bool = True

    def of(self, values: Array) -> Columns:
        """The summary of (cell, row)."""
        summary = self.rows.summarise(values.T, self.interval, self.replicated)
        if not self.frequentist:
            summary |= {name: np.nan * column for name, column in summary.items() if name.startswith("frequentist")}
        return summary

    def measures(self, outgo: Outgo, probabilities: Sequence[float], random: np.random.Generator) -> Iterator[Columns]:
        rows = self.rows
        mean, variance = outgo.cumulants[:2]
        expected = self.of(mean[None])
        yield {"measure": "expected"} | expected
        process = variance[rows.posterior].mean() if rows.draws else np.nan
        yield self._points("process_sd", np.sqrt(variance[0]), np.sqrt(process))
        yield self._points("total_sd", np.nan, np.sqrt(process + expected["sd"][0] ** 2))
        if probabilities:
            quantiles = outgo.quantiles(probabilities, rows, random)
            for probability, both in zip(probabilities, quantiles.T, strict=True):
                yield self._points(f"quantile_{probability:.10g}", *both)

    def cash_flows(self, flows: CashFlows, values: Sequence[str], living: Sequence[str]) -> Iterator[Columns]:
        names = [*values, *(f"people_{state}" for state in living)]
        for name, by_year in zip(names, [*flows.paid, *flows.people.swapaxes(0, 1)], strict=True):
            yield {"outcome": name, "time": np.arange(len(by_year))} | self.of(by_year)

    def policies(self, policies: pd.DataFrame, valued: Valued, labels: Columns) -> Columns:
        people = policies["people"].to_numpy()
        drawn = people if self.rows.draws else np.nan * people
        place = {"row": policies.index.to_numpy() + 1, "file_row": policies["_row"].to_numpy()}
        frequentist = people * valued.central[0] * (1 if self.frequentist else np.nan)
        return place | labels | {"mean": drawn * valued.mean, "sd": drawn * valued.sd, "frequentist": frequentist}

    def _points(self, measure: str, frequentist: float, mean: float) -> Columns:
        points = {"frequentist": float(frequentist) if self.frequentist else np.nan, "mean": float(mean)}
        return {"measure": measure} | dict.fromkeys(SUMMARY, np.nan) | points


def years_covered(policies: pd.DataFrame) -> int:
    """From time 0 until the last policy has ended."""
    terms = np.ceil((policies["end_age"] - policies["age"]).round(6)).clip(lower=1)
    return int((policies["time"] + terms).max())
