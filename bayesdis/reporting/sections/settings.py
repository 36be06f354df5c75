"""A study's scenarios and assumptions, in words."""

import re
from collections.abc import Mapping
from typing import Any

from bayesdis.limits import AGE
from bayesdis.presentation import SEXES, TREND, capital, joined, spaced
from bayesdis.reporting.words import Words

OPERATIONS = {
    "set": "sets {name} to {value}",
    "multiply": "multiplies {name} by {value}",
    "add": "adds {value} to {name}",
}
MOMENTS = {"mu": "mean", "sigma": "standard deviation"}
BOUNDS = {"lower": "lower bound", "upper": "upper bound"}
LIMITS = {"lower": "lower limit", "upper": "upper limit"}
INDIRECT = ("LogNormal", "LogitNormal", "TruncatedNormal")  # Their mu and sigma are not the value's own.


def assumed(study: Mapping[str, Any], words: Words) -> dict[str, str]:
    """Each assumption that bears on a result. A value's own discount rate takes the place of the study's."""
    given = dict(study.get("assumptions") or {})
    if (values := study.get("values")) is not None:
        if all(value.get("discount_rate") is not None for value in values.values()):
            given.pop("discount_rate", None)
        given |= {f"values.{name}.discount_rate": value.get("discount_rate") for name, value in values.items()}

    stated = {}
    for name, value in given.items():
        if isinstance(value, bool):
            stated[words.term(name)] = "in force" if value else "not in force"
        elif value not in (None, {}, []):
            stated[words.term(name)] = as_written(value)
    return stated


def amounts(study: Mapping[str, Any], words: Words) -> dict[str, str]:
    """The rates and amounts that a study states, in words."""
    return {words.term(name): as_written(value) for name, value in _amounts(study).items() if value}


def _amounts(study: Mapping[str, Any]) -> dict[str, object]:
    """Each rate and amount, under the name by which a scenario changes it."""
    given = {name: move.get("rate") for name, move in (study.get("transitions") or {}).items()}
    given |= {f"multiply {name}": move.get("multiply") for name, move in (study.get("transitions") or {}).items()}
    for name, value in (study.get("values") or {}).items():
        given |= {f"{name}_{state}": amount for state, amount in value["states"].items()}
        given |= {f"{name}_on_{move}": amount for move, amount in value["transitions"].items()}
        given |= {f"{name}_{part}": value.get(part) for part in ("alive", "initial", "final")}
    return given


def assumed_sources(study: Mapping[str, Any]) -> set[str]:
    """The sources in drivers.csv that the study gives as distributions, which only the Bayesian side varies."""
    assumptions = study.get("assumptions") or {}
    effects = study.get("effects") or {}
    given = {**assumptions, **effects, **{f"effect {name}": effect for name, effect in effects.items()}}
    given |= {name: amount for name, amount in _amounts(study).items() if amount}
    for name, value in (study.get("values") or {}).items():
        given |= {f"values.{name}.{key}": value.get(key) for key in ("discount_rate", "escalation")}
    sources = {name for name, setting in given.items() if is_uncertain(setting, {})}
    return sources | {TREND} if assumptions.get("onset_volatility") else sources


def described(scenario: Mapping[str, Any], words: Words) -> str:
    """A scenario's settings as a sentence.

    >>> described({"multiply": {"job_exit": 0.8}, "ages": [50, 64]}, Words())
    'At ages 50 to 64, multiplies job exit by 0.8.'
    """
    given = {key: value for key, value in scenario.items() if value not in (None, {}, [])}
    ages = given.pop("ages", None)
    where = given.pop("where", {})
    changes = []
    for key, pattern in OPERATIONS.items():
        alike: dict[str, list[str]] = {}
        for name, value in given.pop(key, {}).items():
            alike.setdefault(as_written(_quoted(value), "or"), []).append(words.term(name))
        changes += [pattern.format(name=joined(names, len(names)), value=value) for value, names in alike.items()]
    changes += [f"sets {words.term(key)} to {as_written(value, 'or')}" for key, value in given.items()]

    limits = []
    if ages:
        limits.append(f"at ages {ages[0]} to {ages[1]}" if ages[1] < AGE else f"from age {ages[0]}")
    limits += [f"where {spaced(column)} is {as_written(value, 'or')}" for column, value in where.items()]
    return capital(", ".join([*limits, "; ".join(changes) or "changes nothing"])) + "."


def is_uncertain(setting: object, effects: Mapping[str, object]) -> bool:
    """Whether a setting holds a distribution, other than a prior, or names an effect that does."""
    if isinstance(setting, str):
        named = {setting, *re.findall(r"\w+", setting)}
        used = [name for name, effect in effects.items() if named & {name, *_joint_names(effect)}]
        others = {name: effect for name, effect in effects.items() if name not in used}
        return bool(used) and is_uncertain([effects[name] for name in used], others)
    if isinstance(setting, dict):
        return "dist" in setting or is_uncertain([part for key, part in setting.items() if key != "priors"], effects)
    return isinstance(setting, list) and any(is_uncertain(part, effects) for part in setting)


def _joint_names(effect: object) -> list[str]:
    return effect.get("names", []) if isinstance(effect, dict) and "dist" in effect else []


def _quoted(given: object) -> object:
    """A word in place of a number is the name of an effect, and any other text an expression."""
    if not isinstance(given, str):
        return given
    return f"the effect “{spaced(given)}”" if re.fullmatch(r"[\w ]+", given) else f"“{given}”"


def as_written(value: object, last: str = "and") -> str:
    """A setting's value in words. `last` comes before the end of a list.

    >>> as_written({"male": {"dist": "Beta", "mu": 0.54, "sigma": 0.05}, "female": 12000.0})
    'an uncertain value (Beta: mean 0.54, standard deviation 0.05) for men and 12,000 for women'
    """
    if isinstance(value, dict) and "dist" in value:
        names = BOUNDS if value["dist"] in INDIRECT else BOUNDS | MOMENTS
        if "estimate" in value:
            names = LIMITS
        inner = [f"{names.get(name, name)} {as_written(item)}" for name, item in value.items() if name != "dist"]
        return f"an uncertain value ({value['dist']}: {', '.join(inner)})"
    if isinstance(value, dict):
        given = [f"{as_written(v)} for {SEXES.get(name, spaced(name))}" for name, v in value.items() if v is not None]
        return joined(given, len(given))
    if isinstance(value, list):
        items = [as_written(item) for item in value]
        return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str) and re.search(r"[(*/+<>]| - ", value):  # An expression keeps its names as they are.
        return value
    return f"{value:,.10g}".replace("-", "−") if isinstance(value, float) else spaced(value)
