"""Which of the severity model's parameters a study fixes, or gives a prior."""

from collections.abc import Mapping, Sequence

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
from bayesdis.studies.severity.settings import Parameters, SeverityStudy


def keys_by_stratum(study: SeverityStudy) -> set[str]:
    """The values of `by` columns that have parameters or assumptions of their own in the calibration."""
    assumed = [getattr(study.assumptions, name) for name in (*ASSUMED, "start")]
    sections = [study.parameters.model_extra, *assumed]
    return {key for section in sections if isinstance(section, Mapping) for key in section}


def given_values(study: SeverityStudy, stratum: Stratum) -> dict[str, float | Distribution]:
    """Each parameter that the study fixes or gives a distribution for, in range."""
    sections = study.parameters.model_extra or {}
    own: dict[str, float | Distribution] = {}
    for key in sections.keys() & set(map(str, stratum.values())):
        found = _parameters(sections[key], study.levels, f"parameters.{key}")
        if twice := own.keys() & found.keys():
            raise InputError(f"parameters: two sections give {listing(sorted(twice))} for {describe(stratum)}.")
        own |= found
    given = _parameters(study.parameters, study.levels, "parameters") | own
    for name in ASSUMED:
        given[name] = _in_range(name, _for_stratum(getattr(study.assumptions, name), name, stratum), "assumptions")
    if isinstance(start := _for_stratum(study.assumptions.start, "start", stratum), list):
        if len(start) != len(study.levels) or min(start) < 0 or abs(sum(start) - 1) > 1e-3:
            raise InputError(
                f"assumptions.start has {len(start)} shares that sum to {sum(start):.6g}. Give one for each of the "
                f"{len(study.levels)} levels, none negative, with a sum of 1."
            )
        given |= starting_shares(study.levels, np.array(start))
    return given


def starting_shares(levels: Sequence[str], amounts: Array) -> dict[str, float]:
    return dict(zip(map(start_name, levels), (amounts / amounts.sum()).tolist(), strict=True))


def _for_stratum[T](given: T | Mapping[str, T], name: str, stratum: Stratum) -> T:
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
    given = {name: value for name in Parameters.model_fields if (value := getattr(section, name)) is not None}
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
    if len(disabled) == 1 and (idle := [name for name in (*SEVERITY, "deterioration") if name in given]):
        raise InputError(f"{place}: with one disabled level there is no {listing(idle)}. Leave it out.")
    return {name: _in_range(name, value, place) for name, value in given.items()}


def _in_range(name: str, given: float | Distribution, place: str) -> float | Distribution:
    if name not in (*AGES, SHIFT):
        target = Target(0, 1) if name in PROBABILITIES else Target(float(name in BASES), above_lower=True)
        values = np.array([given.mean, *given.extremes] if isinstance(given, Distribution) else [given])
        target.check(values, f"{place}.{name}")
    return given
