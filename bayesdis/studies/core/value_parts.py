"""The parts of each `[values.NAME]`: what they are called, and the tables that give them by age."""

import math
from collections.abc import Iterator, Mapping

from bayesdis.errors import InputError, listing, suggestion
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.amounts import read_amounts
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.effects.written import EffectTable
from bayesdis.studies.core.names import among
from bayesdis.studies.core.settings import Study, Value

AMOUNT = Target(-math.inf)  # A premium, or a loss of quality, is negative.
DISCOUNT = Target(-1, 1, above_lower=True, by_age=False)


def parts_of(study: Study) -> list[str]:
    """What can be paid for as time passes. Each is a column of a table of amounts, and ends a scenario's target."""
    space = study.state_space
    return [*dict.fromkeys(["alive", *space.paid]), *(f"on_{move}" for move in space.moves)]


def initial_target(study: Study, name: str) -> str:
    """What a scenario calls the amount paid at the start: NAME_initial, unless something else has that name."""
    space = study.state_space
    taken = "initial" in space.paid or f"{name}_initial" in (*study.values, *space.moves)
    return f"{name}_at start" if taken else f"{name}_initial"


def initial_by_state(study: Study, name: str) -> Mapping[str, Value] | None:
    """The amounts paid at the start, by starting state. None if one amount, or one for each stratum, serves all."""
    given = study.values[name].initial
    space = study.state_space
    if not isinstance(given, Mapping) or (study.by and set(given).isdisjoint(space.paid)):
        return None
    for state in given:
        if state not in space.living:
            mend = suggestion(state, space.living)
            raise InputError(f"values.{name}.initial: there is no living state '{state}'. {mend}")
    return given


def value_targets(study: Study) -> Iterator[tuple[str, Target]]:
    """What scenarios may change: each value as a whole, and each of its amounts."""
    for name in study.values:
        yield name, AMOUNT
        for part in parts_of(study):
            yield f"{name}_{part}", AMOUNT
        yield initial_target(study, name), AMOUNT


def table_name(name: str) -> str:
    return f"values.{name}"


def effect_table_name(name: str) -> str:
    return f"effects.{name}"


def read_effects(study: Study) -> dict[str, Table]:
    """The table of each named effect that is one."""
    tabled = {effect_table_name(name): one for name, one in study.effects.items() if isinstance(one, EffectTable)}
    return {name: read_amounts(source, name, ["value"], study.by) for name, source in tabled.items()}


def refuse_unknown_parts(study: Study) -> None:
    """Refuse an amount on a state or a transition that the study lacks, or at a duration that it does not follow."""
    space = study.state_space
    for name, value in study.values.items():
        place = f"values.{name}"
        if value.transitions and not space.moves:
            raise InputError(f"{place}: a {study.kind} study has no transitions to pay on. Give amounts in `states`.")
        if value.window and not space.has_durations:
            raise InputError(
                f"{place}: `deferred` and `maximum_term` need the time spent in a state, which a {study.kind} study "
                "does not follow. Use the kind multistate."
            )
        try:
            among(place, value.states, space.paid)
            among(place, value.transitions, space.moves, "transition")
        except ValueError as error:
            raise InputError(str(error)) from None


def read_values(study: Study) -> dict[str, Table]:
    """The table of each value that has one."""
    tables = {}
    for name, value in study.values.items():
        if not value.file:
            continue
        table = read_amounts(value, table_name(name), parts_of(study), study.by)
        written = [*value.states, *(f"on_{move}" for move in value.transitions)]
        if value.alive != 0 and "alive" not in study.state_space.paid:
            written.append("alive")
        if twice := [part for part in written if part in table.frame]:
            raise InputError(
                f"{origin(table.frame)}: has amounts for {listing(twice)}, and so has [values.{name}]. "
                "Give each in one place."
            )
        tables[table_name(name)] = table
    return tables
