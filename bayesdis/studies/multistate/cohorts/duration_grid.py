"""Which states have a clock, and the months of duration at which a rate or an amount in them changes."""

from collections.abc import Iterator

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inputs.tables.durations import DURATION, MONTHS
from bayesdis.inputs.tables.panels.hidden import passing
from bayesdis.markov.duration.stays import DurationGrid, whole_months_about
from bayesdis.studies.core.inputs import remembered
from bayesdis.studies.core.value_parts import table_name
from bayesdis.studies.multistate.cohorts.duration_bands import expression_edges, longest_stay
from bayesdis.studies.multistate.inputs import Inputs


def table_edges(inputs: Inputs, name: str) -> Array:
    """The months at which the bands of a transition's table open, and those of its standard."""
    of_standard = inputs.standards[name].durations if name in inputs.standards else np.zeros(0)
    years = np.append(inputs.tables[name][DURATION], of_standard)
    return np.unique((MONTHS * years).round()).astype(int)


@remembered
def rate_edges(inputs: Inputs) -> dict[str, Array]:
    """The months at which each band opens, for the transitions that depend on duration in the base study."""
    found = {}
    for name, move in inputs.study.transitions.items():
        edges = expression_edges(inputs, [move.rate, move.multiply])
        if name in inputs.timed:
            edges.update(table_edges(inputs, name).tolist())
        if edges:
            found[name] = np.array(sorted(edges))
    return found


def _written_for(inputs: Inputs, *targets: str) -> list[object]:
    """What the scenarios do to these targets."""
    changes = (change for scenario in inputs.scenarios.values() for change in scenario.effects())
    return [given for _, target, given in changes if target in targets]


def _expressions_by_state(inputs: Inputs, with_amounts: bool) -> Iterator[tuple[str, list[object]]]:
    """Each state, with what is written for the scenarios' rates out of it, and for its amounts."""
    study = inputs.study
    scheme = study.hidden
    for name, (source, _) in scheme.moves.items():
        written = scheme.copied.get(name, name)
        names = [name, written, "mortality"] if written in study.fatal else [name, written]
        yield study.states[scheme.whole[source]], _written_for(inputs, *names)
    for name, value in study.values.items() if with_amounts else ():
        for state in study.states:
            own = [value.states.get(state), *_written_for(inputs, f"{name}_{state}")]
            if state in study.scheme.living:
                own += [value.alive, *_written_for(inputs, f"{name}_alive")]
            if state in (*study.scheme.living, *paid_states(inputs, name)):
                own += _written_for(inputs, name)
            yield state, own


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
    for name, months in rate_edges(inputs).items():
        found.setdefault(study.transitions[name].source, set()).update(months.tolist())
    if DURATION in inputs.clocks and not study.matrix:
        for state, written in _expressions_by_state(inputs, with_amounts):
            if edges := expression_edges(inputs, written):
                found.setdefault(state, set()).update(edges)
    for name, value in study.values.items() if with_amounts else ():
        for state in paid_states(inputs, name) if value.window else ():
            found.setdefault(state, set()).update(whole_months_about(value.window))
    return found


def duration_grid_of(inputs: Inputs, risk_of: str | None = None) -> DurationGrid | None:
    """For the hidden states; None if no state has a clock. The risk of entering a state needs fewer durations."""
    study = inputs.study
    scheme = inputs.study.hidden
    if not (edges := edges_by_state(inputs)):
        return None
    reach = longest_stay(inputs)
    cuts = sorted({0} | {edge for own in edges.values() for edge in own if edge <= reach})
    if risk_of:
        edges = edges_by_state(inputs, False) | {risk_of: set()}
    longest = [max(set(cuts) & edges.get(study.states[state], set()), default=0) for state in scheme.whole]
    phases = study.panel.phases if study.panel else ()
    onward = {study.states.index(state): list(scheme.moves).index(passing(state)) for state in phases}
    return DurationGrid(list(scheme.moves.values()), np.array(cuts), np.array(longest), onward)
