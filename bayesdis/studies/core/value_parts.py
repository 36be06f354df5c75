"""The parts of each `[values.NAME]`: what they are called, and the tables that give them by age."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal

import pandas as pd

from bayesdis.errors import InputError, listing, suggestion
from bayesdis.findings import Finding
from bayesdis.inputs.cleaning.table import Table, respell_tables
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.amounts import read_amounts
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.effects.written import EffectTable
from bayesdis.studies.core.names import among
from bayesdis.studies.core.settings import Premium, Study, Value

type Once = Literal["initial", "final"]

ONCE: dict[Once, str] = {"initial": "at start", "final": "at end"}  # with what each is called if its name is taken
AMOUNT = Target(-math.inf)  # A premium, or a loss of quality, is negative.
DISCOUNT = Target(-1, 1, above_lower=True, by_age=False)


def parts_of(study: Study) -> list[str]:
    """What can be paid for as time passes. Each is a column of a table of amounts, and ends a scenario's target."""
    space = study.state_space
    return [*dict.fromkeys(["alive", *space.paid]), *(f"on_{move}" for move in space.moves)]


def once_target(study: Study, name: str, when: Once) -> str:
    """What a scenario calls an amount that is paid once: NAME_initial or NAME_final, if that name is free."""
    space = study.state_space
    taken = when in space.paid or f"{name}_{when}" in (*study.values, *space.moves)
    return f"{name}_{ONCE[when] if taken else when}"


def once_by_state(study: Study, name: str, when: Once) -> Mapping[str, Value] | None:
    """The amounts that are paid once, by state. None if one amount, or one for each stratum, serves all the living."""
    given = getattr(study.values[name], when)
    space = study.state_space
    if not isinstance(given, Mapping) or (study.by and set(given).isdisjoint(space.paid)):
        return None
    for state in given:
        if state not in space.living:
            mend = suggestion(state, space.living)
            raise InputError(f"values.{name}.{when}: there is no living state '{state}'. {mend}")
    return given


def this_stay(study: Study) -> dict[str, str]:
    """The outcomes that stop when the starting state is first left, each with the value that it is a part of."""
    by_duration = getattr(study, "report_durations", None)
    return {f"{name}_this_stay": name for name, value in study.values.items() if value.window or by_duration}


def value_targets(study: Study) -> Iterator[tuple[str, Target]]:
    """What scenarios may change: each value as a whole, and each of its amounts."""
    for name in study.values:
        yield name, AMOUNT
        for part in parts_of(study):
            yield f"{name}_{part}", AMOUNT
        for when in ONCE:
            yield once_target(study, name, when), AMOUNT
        if f"{name}_escalation" not in (*study.values, *(f"{name}_{part}" for part in parts_of(study))):
            yield f"{name}_escalation", DISCOUNT


def table_name(name: str) -> str:
    return f"values.{name}"


def effect_table_name(name: str) -> str:
    return f"effects.{name}"


def read_effects(study: Study, effects: Mapping[str, object]) -> dict[str, Table]:
    """The table of each of these named effects that is one."""
    tabled = {effect_table_name(name): one for name, one in effects.items() if isinstance(one, EffectTable)}
    return {name: read_amounts(source, name, ["value"], study.by) for name, source in tabled.items()}


def with_new_effects(
    study: Study, effects: Mapping[str, object], saved: Mapping[str, pd.DataFrame]
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """A saved study's tables under revised `effects`, in which only a new table is an `EffectTable`; and its notes."""
    gone = [effect_table_name(name) for name, effect in study.effects.items() if not isinstance(effect, EffectTable)]
    frames = {name: frame for name, frame in saved.items() if name not in gone}
    new = read_effects(study, effects)
    if not new:
        return frames, []
    agreed = respell_tables({name: Table(frame) for name, frame in frames.items() if name not in new} | new)
    notes = [note for name in new for note in agreed[name].notes]
    return frames | {name: agreed[name].frame.reset_index(drop=True) for name in new}, notes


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
    if study.premium:
        _refuse_unknown_in_premium(study, study.premium)


def _refuse_unknown_in_premium(study: Study, premium: Premium) -> None:
    if taken := [name for name in study.values if name in ("premium", "reserve")]:
        raise InputError(f"A value cannot be named '{taken[0]}' beside [premium], which has an outcome so called.")
    living = study.state_space.living
    try:
        among("premium.pays_for", premium.pays_for, list(study.values), "value")
        among("premium.states", premium.states, living, "living state")
        among("premium.start", [premium.start] if premium.start else [], living, "living state")
    except ValueError as error:
        raise InputError(str(error)) from None
    if len({repr(study.values[name].discount_rate) for name in premium.pays_for}) > 1:
        raise InputError(
            "premium.pays_for: these values have different discount rates, so no one premium pays for them."
        )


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
