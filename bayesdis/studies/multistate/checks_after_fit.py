"""Warnings that turn on a fit, or on what is projected from it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesdis.checks.multistate import (
    EXPECTANCY_CUT_SHORT,
    FRAILTY_NOT_RULED_OUT,
    OLD_AGE,
    PANEL_OF_SURVIVORS,
    SHARE_MISSED,
    SLIGHT_VARIANCE,
    STILL_ALIVE,
)
from bayesdis.errors import listing
from bayesdis.estimation.panel.model import Panel
from bayesdis.estimation.panel.twin import PRONE, SPREADS
from bayesdis.findings import Finding
from bayesdis.inference.model import Estimate
from bayesdis.inputs.rows import origin
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.reach import gravest, life_beyond_data
from bayesdis.studies.multistate.fits import unseen
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.last_band import early_last_bands
from bayesdis.studies.multistate.report.tables import leading, shortest

ONE_SIDED = 1.645  # standard errors, for 95%


def checks_after_fit(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> list[Finding]:
    rates = _estimates(tables["rates"], "rate")
    occupancy = _estimates(leading(inputs, tables["occupancy"]), "share")
    alive = occupancy[occupancy["quantity"].isin(inputs.study.scheme.living)]
    return [
        *_extrapolated(inputs, rates, alive),
        *_cut_short(inputs, alive),
        *_selected_by_survival(inputs, rates),
        *early_last_bands(inputs, rates),
        *panel_warnings(inputs, draws),
    ]


def _estimates(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Add columns `name`, `least` and `most`: the frequentist estimate and limits, or else the posterior's."""
    columns = {
        name: ("frequentist", "mean"),
        "least": ("frequentist_lower", "lower"),
        "most": ("frequentist_upper", "upper"),
    }
    return table.assign(**{new: table[first].fillna(table[second]) for new, (first, second) in columns.items()})


def _extrapolated(inputs: Inputs, rates: pd.DataFrame, alive: pd.DataFrame) -> list[Finding]:
    """Warn if much of life is lived at ages where a rate had no data."""
    keys = [*inputs.study.by_and_year, "age"]
    beyond = rates.groupby(keys, dropna=False)["extrapolated"].any().reset_index()
    lived = alive.groupby(keys, dropna=False)["share"].sum().reset_index().merge(beyond, on=keys)
    names = list(rates.loc[rates["extrapolated"], "quantity"].unique())
    warnings = []
    for _, rows in lived.groupby(keys[:-1], dropna=False):
        ages, shares, outside = (rows[column].to_numpy() for column in ("age", "share", "extrapolated"))
        warnings += life_beyond_data(names, ages, shares, outside, inputs.report_ages)
    return gravest(warnings)


def _cut_short(inputs: Inputs, alive: pd.DataFrame) -> Iterator[Finding]:
    """Warn of tables that end in old age, whose expectancy is easily taken for that of a whole life."""
    study = inputs.study
    last = inputs.ages[-1]
    at_last = alive[alive["age"] == last].groupby(study.by_and_year, dropna=False)["share"].sum()
    if not study.ages and study.fatal and last >= OLD_AGE and at_last.max() > STILL_ALIVE:
        cause = (
            f"Results stop at age {last}, where the tables do, and up to {at_last.max():.0%} of people are still alive "
            "then. Their later years are left out."
        )
        yield EXPECTANCY_CUT_SHORT.warning(
            "", cause, f"Set `ages`: to [{inputs.ages[0]}, 110] for whole lives, or to end at {last}."
        )


def _selected_by_survival(inputs: Inputs, rates: pd.DataFrame) -> Iterator[Finding]:
    """Warn of a panel of survivors, which misses whoever enters a deadlier state and dies before the next visit."""
    study = inputs.study
    visits = inputs.tables.get("panel")
    if visits is None:
        return
    left_out = unseen(study, visits)
    if not left_out:
        return

    keys = study.by_and_year
    sources = {name: study.transitions[name].source for name in left_out}
    exits = shortest(inputs, rates[rates["quantity"].isin(left_out)])
    exits = exits.assign(state=exits["quantity"].map(sources))
    by_state = exits.groupby([*keys, "age", "state"], dropna=False)["rate"].sum().unstack()
    by_state = by_state.reindex(columns=study.scheme.living).fillna(0)
    apart = (by_state.max(axis=1) - by_state.min(axis=1)).groupby("age").max()

    gaps = visits.groupby("id", sort=False)["age"].diff().dropna()
    middles = visits["age"][gaps.index] - gaps / 2
    # A move comes half-way through a gap on average, so the difference in rates has half of the gap to act in.
    excess_hazard = np.interp(middles, apart.index + 0.5, apart) * gaps / 2
    missed = 1 - np.exp(-np.average(excess_hazard, weights=gaps))
    if missed > SHARE_MISSED:
        cause = (
            f"records no {listing(left_out)}, whose rates differ from state to state. About {missed:.0%} of the moves "
            "into the riskiest state are then never seen, so the fitted rates understate the time spent there."
        )
        yield PANEL_OF_SURVIVORS.warning(
            origin(visits), cause, "Add a row for each of those exits, and fit them to the panel too."
        )


def panel_warnings(inputs: Inputs, draws: Draws) -> Iterator[Finding]:
    """Yield the warnings of each fit to the panel."""
    for model, estimate in draws.fits:
        if isinstance(model, Panel):
            yield from model.checks_after_fit(estimate)
            yield from _taken_as_alike(inputs, estimate)


def _taken_as_alike(inputs: Inputs, estimate: Estimate) -> Iterator[Finding]:
    """Warn of frailty until the data rule it out, since a spread too small to detect still biases a scenario."""
    study = inputs.study
    scheme = study.scheme
    if not study.panel or study.panel.frailty is False:
        return

    changes = {name: set(scenario.targets) for name, scenario in study.scenarios.items()}
    bounds = {}
    for name, (variance, error) in estimate.twin.details.get(SPREADS, {}).items():
        source, target = scheme.moves[name]
        repeatable = scheme.reachable()[target, source]
        is_changed = any(name in targets for targets in changes.values())
        detected = variance > PRONE * error  # The fit itself warns of those.
        upper = variance + ONE_SIDED * error
        if repeatable and is_changed and not detected and upper > SLIGHT_VARIANCE:
            bounds[name] = upper

    if bounds:
        scenarios = [name for name, targets in changes.items() if targets & set(bounds)]
        spread = max(bounds.values())
        reach = f"a standard deviation of {math.sqrt(spread):.1f}" if spread < 4 else "a wide spread"
        cause = (
            f"The effect of {listing(scenarios)} rests on people being equally prone to {listing(bounds)}. The panel "
            f"cannot rule out {reach} in their log rates, under which the effect would be overstated and its interval "
            "too narrow."
        )
        mend = f'Under [panel], set frailty = ["{next(iter(bounds))}"]; or frailty = false to take people as alike.'
        yield FRAILTY_NOT_RULED_OUT.warning(estimate.label, cause, mend)
