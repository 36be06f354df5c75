"""Which states have a clock, and the months of duration at which a rate or an amount in them changes."""

import math

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inputs.tables.durations import DURATION, MONTHS
from bayesdis.inputs.tables.panels.hidden import passing
from bayesdis.markov.duration.stays import DurationGrid
from bayesdis.studies.core.inputs import remembered
from bayesdis.studies.core.value_parts import table_name
from bayesdis.studies.multistate.inputs import Inputs


@remembered
def rate_edges(inputs: Inputs) -> dict[str, Array]:
    """The months at which each band opens, for the transitions that depend on duration."""
    edges = {}
    for name in inputs.timed:
        of_standard = inputs.standards[name].durations if name in inputs.standards else []
        years = np.append(inputs.tables[name][DURATION], of_standard)
        edges[name] = np.unique((MONTHS * years).round()).astype(int)
    return edges


def paid_states(inputs: Inputs, name: str) -> list[str]:
    """Those that have an amount of a value, in the base study or in any scenario."""
    given = {*inputs.study.values[name].states, *inputs.tables.get(table_name(name), ())}
    changed = {target for scenario in inputs.scenarios.values() for target in (*scenario.set, *scenario.add)}
    return [state for state in inputs.study.states if state in given or f"{name}_{state}" in changed]


@remembered
def edges_by_state(inputs: Inputs, with_amounts: bool = True) -> dict[str, set[int]]:
    """The states that have a clock, each with the months at which something changes."""
    study = inputs.study
    found: dict[str, set[int]] = {state: set() for state in (study.panel.phases if study.panel else ())}
    for name, edges in rate_edges(inputs).items():
        found.setdefault(study.transitions[name].source, set()).update(edges.tolist())
    for name, value in study.values.items() if with_amounts else ():
        for state in paid_states(inputs, name) if value.window else ():
            found.setdefault(state, set()).update(int(edge) for edge in value.window or () if edge < math.inf)
    return found


def duration_grid_of(inputs: Inputs, risk_of: str | None = None) -> DurationGrid | None:
    """For the hidden states; None if no state has a clock. The risk of entering a state needs fewer durations."""
    study = inputs.study
    scheme = inputs.study.hidden
    if not (edges := edges_by_state(inputs)):
        return None
    reach = MONTHS * (len(inputs.ages) + max(study.report_durations or [0]))  # Nobody's duration passes it.
    cuts = sorted({0} | {edge for own in edges.values() for edge in own if edge <= reach})
    if risk_of:
        edges = edges_by_state(inputs, False) | {risk_of: set()}
    longest = [max(set(cuts) & edges.get(study.states[state], set()), default=0) for state in scheme.whole]
    phases = study.panel.phases if study.panel else ()
    onward = {study.states.index(state): list(scheme.moves).index(passing(state)) for state in phases}
    return DurationGrid(list(scheme.moves.values()), np.array(cuts), np.array(longest), onward)
