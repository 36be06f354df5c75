"""The one-way analysis in the report: a tornado, and the inputs that can change the choice."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.checks.decisions import ONE_WAY_MOVES_NOTHING
from bayesdis.errors import listing
from bayesdis.findings import Finding
from bayesdis.presentation import Chart, Listing, scenario_name, spaced

MOST_BARS = 20
BENEFIT = "incremental_net_benefit"
MARK = "*"
UNMOVED = 1e-9  # as a share of the measure


@dataclass(frozen=True)
class Tornado:
    """`moved` is one_way.csv and `central` decision.csv. `cases` are the labels that tell decisions apart."""

    moved: pd.DataFrame
    central: pd.DataFrame
    cases: Sequence[str]
    money: Callable[[float], str]
    name_of: Callable[[str], str]

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Each moved measure, beside its `central` value."""
        keys = [*self.cases, "measure", "scenario", "threshold"]
        central = self.central[self.central["measure"].isin(self.moved["measure"])]
        central = central[[*keys, "frequentist"]].rename(columns={"frequentist": "central"})
        return self.moved.astype({"threshold": float}).merge(central, on=keys).dropna(subset=["frequentist", "central"])

    @cached_property
    def benefits(self) -> pd.DataFrame:
        """The net benefits, with the `best` strategy at each value, and whether that `changes` the choice."""
        rows = self.rows[self.rows["measure"] == BENEFIT].reset_index(drop=True)
        groups = rows.groupby([*self.cases, "threshold", "source", "value"], sort=False)

        def best(column: str) -> pd.Series:
            leading = rows["scenario"].to_numpy()[groups[column].transform("idxmax").to_numpy(int)]
            return pd.Series(leading).where(groups[column].transform("max") > 0, rows["versus"])

        return rows.assign(best=best("frequentist"), changes=best("frequentist") != best("central"))

    @property
    def sentence(self) -> str:
        deciding = self.benefits.loc[self.benefits["changes"], "source"].unique()
        if not len(deciding):
            return "In the one-way analysis, no input changes the choice."
        return f"In the one-way analysis, the choice can turn on {listing(map(spaced, deciding), 6)}."

    def chart(self, threshold: float, strategies: Sequence[str], axis: str) -> Chart:
        """At one threshold. Each bar runs from the central net benefit to that at one end of an input's range."""
        rows = self.benefits
        rows = rows[(rows["threshold"] == threshold) & rows["scenario"].isin(strategies)]
        views = [*self.cases, "scenario"]
        bars = []
        for labels, own in rows.groupby(views, sort=False):
            by_source = [list(_bars(moves)) for _, moves in own.groupby("source", sort=False)]
            by_source.sort(key=lambda ends: -sum(abs(end["value"]) for end in ends))
            bars += [dict(zip(views, labels, strict=True)) | end for ends in by_source[:MOST_BARS] for end in ends]

        is_single = rows["central"].nunique() == 1
        whose = self._strategy(rows["scenario"].iloc[0]) if rows["scenario"].nunique() == 1 else "a strategy"
        return Chart(
            "tornado",
            f"What moves the net benefit of {whose} over {self._strategy(rows['versus'].iloc[0])}",
            pd.DataFrame(bars),
            "source",
            "bars",
            series=["_end"],
            views=views,
            y_label=axis,
            reference=-rows["central"].iloc[0] if is_single else None,
            legend={"reference": "Break-even"},
            caption=f"At a threshold of {self.money(threshold)}. Each input is moved in every strategy at once, with "
            f"all else at its frequentist value. {MARK} marks one that can change the choice.",
        )

    def listing(self, per: str) -> Listing:
        rows = self.benefits
        table = rows[[*self.cases, "threshold", "scenario", "source"]].assign(
            threshold=rows["threshold"].map(self.money),
            moved_to=[f"{value:,.6g}" for value in rows["value"]],
            benefit=rows["frequentist"],
            choice=np.where(rows["changes"], "Changes to " + rows["best"].map(self._strategy), ""),
        )
        headings = {"threshold": f"Threshold {per}", "scenario": "Strategy", "source": "Input", "moved_to": "Moved to"}
        headings["benefit"] = f"Net benefit over {self._strategy(rows['versus'].iloc[0])}"
        return Listing("One input at a time", table, "", headings, {"benefit": "money"})

    def _strategy(self, key: str) -> str:
        return scenario_name(self.name_of(key))

    def idle(self) -> Iterator[Finding]:
        """Warn of a listed input that moves nothing, which would read as one that does not matter."""
        rows = self.rows
        moves = (rows["frequentist"] - rows["central"]).abs() > UNMOVED * (1 + rows["central"].abs())
        for source in rows.loc[~rows["source"].isin(rows.loc[moves, "source"]), "source"].unique():
            yield ONE_WAY_MOVES_NOTHING.warning(
                f"decision.one_way.{source}",
                "changes no strategy's extra cost or effect.",
                "Check that the decision rests on it. A value with its own `discount_rate`, or an amount that the "
                "scenarios `set`, can be moved once it is a named effect.",
            )


def _bars(moves: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """One input's two bars. If both point one way, the shorter lies within the longer, and is left out."""
    values = moves["value"].to_numpy()
    ends = [values.argmin(), values.argmax()]
    shifts = moves["frequentist"].to_numpy()[ends] - moves["central"].to_numpy()[ends]
    if shifts.prod() > 0:
        shifts[np.abs(shifts).argmin()] = 0
    span = " to ".join(
        dict.fromkeys(f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}" for value in values[ends])
    )
    label = f"{moves['source'].iloc[0]} ({span})"
    if moves["changes"].any():
        label += f" {MARK}"
    for end, shift in zip(("Lowest value", "Highest value"), shifts, strict=True):
        yield {"source": label, "_end": end, "value": shift}
