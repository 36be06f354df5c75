"""The parts of each `[values.NAME]`: what they are called, and the tables that give them by age."""

from collections.abc import Mapping

import pandas as pd

from bayesdis.errors import InputError, listing, suggestion
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.amounts import read_amounts
from bayesdis.studies.core.settings import Value
from bayesdis.studies.multistate.settings import MultistateStudy


def parts_of(study: MultistateStudy) -> list[str]:
    """What can be paid for as time passes. Each is a column of a table of amounts, and ends a scenario's target."""
    return [*dict.fromkeys(["alive", *study.states]), *(f"on_{move}" for move in study.scheme.moves)]


def initial_target(study: MultistateStudy, name: str) -> str:
    """What a scenario calls the amount paid at the start: NAME_initial, unless something else has that name."""
    taken = "initial" in study.states or f"{name}_initial" in (*study.values, *study.scheme.moves)
    return f"{name}_{'at start' if taken else 'initial'}"


def initial_by_state(study: MultistateStudy, name: str) -> Mapping[str, Value] | None:
    """The amounts paid at the start, by starting state. None if one amount, or one for each stratum, serves all."""
    given = study.values[name].initial
    living = study.scheme.living
    if not isinstance(given, Mapping) or (study.by and not set(given) & set(study.states)):
        return None
    if unknown := [state for state in given if state not in living]:
        mend = suggestion(unknown[0], living)
        raise InputError(f"values.{name}.initial: there is no living state '{unknown[0]}'. {mend}")
    return given


def table_name(name: str) -> str:
    return f"values.{name}"


def read_values(study: MultistateStudy) -> dict[str, Table]:
    """The table of each value that has one."""
    tables = {}
    for name, value in study.values.items():
        if value.file:
            table = tables[table_name(name)] = read_amounts(value, table_name(name), parts_of(study), study.by)
            written = [*value.states, *(f"on_{move}" for move in value.transitions)]
            written += ["alive"] * (value.alive != 0 and "alive" not in study.states)
            if twice := [part for part in written if part in table.frame]:
                raise InputError(
                    f"{origin(table.frame)}: has amounts for {listing(twice)}, and so has [values.{name}]. "
                    "Give each in one place."
                )
    return tables


def amount_conventions(study: MultistateStudy, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    found = []
    for name, value in study.values.items():
        if value.file:
            table = tables[table_name(name)]
            found.append(
                f"{name} takes {listing(part for part in parts_of(study) if part in table)} by age from "
                f"{origin(table)}, as exact. An amount at age x holds from x to x + 1, or through a cycle that opens "
                "at that age."
            )
        if value.initial != 0:
            found.append(f"The initial amount of {name} is paid once, at each report age, and is not discounted.")
    return found
