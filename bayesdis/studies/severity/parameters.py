"""Which of the severity model's parameters a study fixes, or gives a prior."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.estimation.severity.curves import (
    AGES,
    ASSUMED,
    BASES,
    PROBABILITIES,
    SEVERITY,
    SHIFT,
    start_name,
    width_name,
)
from bayesdis.inference.distributions import Distribution
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.effects.written import Expression
from bayesdis.studies.severity.settings import Parameters, SeverityStudy


def keys_by_stratum(study: SeverityStudy) -> set[str]:
    """Give the values of `by` columns that have parameters or assumptions of their own in the calibration."""
    assumed = [getattr(study.assumptions, name) for name in (*ASSUMED, "start")]
    sections = [study.parameters.model_extra, *assumed]
    return {key for section in sections if isinstance(section, Mapping) for key in section}


def given_values(study: SeverityStudy, stratum: Stratum) -> dict[str, float | Distribution]:
    """Give each parameter that the study fixes or has a distribution for, checked to be in range."""
    sections = study.parameters.model_extra or {}
    by_stratum: dict[str, float | Distribution] = {}
    for key in sections.keys() & set(map(str, stratum.values())):
        parameters = _parameters(sections[key], study.levels, f"parameters.{key}")
        twice = by_stratum.keys() & parameters.keys()
        if twice:
            raise InputError(f"parameters: two sections give {listing(sorted(twice))} for {describe(stratum)}.")
        by_stratum |= parameters
    given = _parameters(study.parameters, study.levels, "parameters") | by_stratum

    for name in ASSUMED:
        assumed = _for_stratum(getattr(study.assumptions, name), name, stratum)
        given[name] = _in_range(name, assumed, "assumptions")

    start = _for_stratum(study.assumptions.start, "start", stratum)
    if isinstance(start, list):
        if len(start) != len(study.levels) or min(start) < 0 or abs(sum(start) - 1) > 1e-3:
            raise InputError(
                f"assumptions.start has {len(start)} shares that sum to {sum(start):.6g}. Give one for each of the "
                f"{len(study.levels)} levels, none negative, with a sum of 1."
            )
        given |= starting_shares(study.levels, np.array(start))
    return given


def starting_shares(levels: Sequence[str], amounts: Array) -> dict[str, float]:
    """Turn amounts by level into the named parameters of the mix at the first age."""
    return dict(zip(map(start_name, levels), (amounts / amounts.sum()).tolist(), strict=True))


def _for_stratum[T](given: T | Mapping[str, T], name: str, stratum: Stratum) -> T:
    """Pick a stratum's value of an assumption that may be given by stratum."""
    if not isinstance(given, Mapping):
        return given
    keys = given.keys() & set(map(str, stratum.values()))
    if len(keys) != 1:
        raise InputError(
            f"assumptions.{name} is given for {listing(given)}; exactly one of these must be a value of `by` for "
            f"{describe(stratum) or 'the study'}."
        )
    return given[keys.pop()]


def _parameters(section: Parameters, levels: Sequence[str], place: str) -> dict[str, float | Distribution]:
    """Flatten one section of parameters, with an entry for each level's width. `place` names it in errors."""
    values = {name: getattr(section, name) for name in Parameters.model_fields}
    given = {name: value for name, value in values.items() if value is not None}

    widths = given.pop("widths", {})
    disabled = levels[1:]
    if isinstance(widths, list):
        if len(widths) != len(disabled):
            raise InputError(f"{place}.widths has {len(widths)} entries; give one for each of {listing(disabled, 50)}.")
        widths = dict(zip(disabled, widths, strict=True))
    for level in widths:
        if level not in disabled:
            raise InputError(f"{place}.widths: '{level}' is not a disabled level. {suggestion(level, disabled)}")
    if widths.pop(disabled[0], 1) != 1:
        raise InputError(f"{place}.widths: the width of the first disabled level, '{disabled[0]}', must be 1.")
    given |= {width_name(level): value for level, value in widths.items()}

    unused = [name for name in (*SEVERITY, "deterioration") if name in given]
    if len(disabled) == 1 and unused:
        raise InputError(f"{place}: with one disabled level there is no {listing(unused)}. Leave it out.")
    return {name: _in_range(name, value, place) for name, value in given.items()}


def _in_range(name: str, given: float | Distribution | str, place: str) -> float | Distribution:
    """Give a parameter's value back, or refuse it if it is out of range. Ages and the shift have no range."""
    if isinstance(given, str):
        raise cast(Expression, given).refusal(
            "enters the calibration, so it must be a number or a distribution, written in place."
        )
    if name in (*AGES, SHIFT):
        return given
    if name in PROBABILITIES:
        target = Target(0, 1)
    else:
        lower = 1.0 if name in BASES else 0.0
        target = Target(lower, above_lower=True)
    values = [given.mean, *given.extremes] if isinstance(given, Distribution) else [given]
    target.check(np.array(values), f"{place}.{name}")
    return given
