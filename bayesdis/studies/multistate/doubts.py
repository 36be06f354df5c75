"""Warnings that turn on a fit, or on what is projected from it."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from bayesdis.errors import listing, spans
from bayesdis.estimation.panel.model import Panel
from bayesdis.estimation.panel.twin import PRONE, SPREADS
from bayesdis.findings import Finding, warning
from bayesdis.inference.model import Estimate
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.report.tables import leading

NOTICEABLE = 0.1  # share of life expectancy that may lie outside the data without a warning
SLIGHT = 0.1  # a variance of people's log rates, below which a scenario's effect is overstated by a few per cent
ONE_SIDED = 1.645  # standard errors, for 95%


def doubts(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> list[Finding]:
    return [*_unobserved(inputs), *_extrapolated(inputs, tables), *panel_doubts(inputs, draws)]


def _unobserved(inputs: Inputs) -> Iterator[Finding]:
    for name in inputs.study.having("counts"):
        if not inputs.tables[name]["events"].any():
            yield warning(name, "The transition is never observed, so its rate rests on its prior.")


def _extrapolated(inputs: Inputs, tables: Mapping[str, pd.DataFrame]) -> Iterator[Finding]:
    study = inputs.study
    keys = list(dict.fromkeys([*study.by, "year", "age"]))
    beyond = tables["rates"].groupby(keys, dropna=False)["extrapolated"].any().reset_index()
    occupancy = leading(inputs, tables["occupancy"])
    lived = occupancy[occupancy["quantity"].isin(study.scheme.living)].merge(beyond, on=keys)
    lived = lived.assign(outside=lived["frequentist"] * lived["extrapolated"])
    totals = lived.groupby(keys[:-1], dropna=False)[["outside", "frequentist"]].sum()
    if (share := (totals["outside"] / totals["frequentist"]).max()) > NOTICEABLE:
        rates = tables["rates"][tables["rates"]["extrapolated"]]
        cause = (
            f"Up to {share:.0%} of the years of life are lived where {listing(rates['quantity'].unique(), 4)} had no "
            f"data (ages {spans(rates['age'])}), and rest on the formulas alone."
        )
        yield warning("", cause)


def panel_doubts(inputs: Inputs, draws: Draws) -> Iterator[Finding]:
    for model, estimate in draws.fits:
        if isinstance(model, Panel):
            yield from model.cautions(estimate)
            yield from _taken_as_alike(inputs, estimate)


def _taken_as_alike(inputs: Inputs, estimate: Estimate) -> Iterator[Finding]:
    """A spread too small to detect still biases a scenario, so the doubt stands until the data rule it out."""
    study, scheme, doubted = inputs.study, inputs.study.scheme, {}
    if not study.panel or study.panel.frailty is False:
        return
    changes = study.changes
    for name, (variance, error) in estimate.twin.details.get(SPREADS, {}).items():
        again, most = scheme.reachable()[scheme.moves[name][::-1]], variance + ONE_SIDED * error
        if again and most > SLIGHT and variance <= PRONE * error and any(name in own for own in changes.values()):
            doubted[name] = most
    if doubted:
        scenarios, spread = [name for name, own in changes.items() if own & set(doubted)], max(doubted.values())
        reach = f"a standard deviation of {math.sqrt(spread):.1f}" if spread < 4 else "a wide spread"
        cause = (
            f"The effect of {listing(scenarios)} rests on people being equally prone to {listing(doubted)}. The panel "
            f"cannot rule out {reach} in their log rates, under which the effect would be overstated and its interval "
            "too narrow."
        )
        mend = f'Under [panel], set frailty = ["{next(iter(doubted))}"]; or frailty = false to take people as alike.'
        yield warning(estimate.label, cause, mend)
