"""What each scenario is, and how it changes the main results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.limits import AGE
from bayesdis.presentation import SCENARIOS, Chart, Listing, Section, joined, spaced
from bayesdis.reporting.sections import headline
from bayesdis.reporting.words import SEXES, Words, capital
from bayesdis.result import Record

MOST_IN_CHART = 6  # outcomes
MOST_SERIES = 3
OPERATIONS = {
    "set": "sets {name} to {value}",
    "multiply": "multiplies {name} by {value}",
    "add": "adds {value} to {name}",
}
MOMENTS = {"mu": "mean", "sigma": "standard deviation"}
BOUNDS = {"lower": "lower bound", "upper": "upper bound"}
INDIRECT = ("LogNormal", "LogitNormal", "TruncatedNormal")  # Their mu and sigma are not the value's own.


def scenarios(record: Record) -> Section | None:
    if record.contrasts.empty:
        return None
    words, changes = Words.of(record), headline.rows_of(record, "contrasts")
    differences = changes[changes["scale"] == "difference"].drop(columns="scale")
    percent = changes[changes["scale"] == "percent"]
    differences = differences.assign(
        **_relative(differences, percent),
        probability_positive=differences["probability_positive"].where(differences["sd"] > 1e-9),
        _unit=units(differences, words),
    )
    size = differences[["mean", "frequentist"]].abs().max(axis=1)
    moved = differences["outcome"][size > 1e-9].unique()
    strata = headline.varying(record, differences)
    drawn = differences["outcome"].isin(moved[:MOST_IN_CHART]) & ~differences["scenario"].str.endswith("]")
    chart = Chart(
        "scenarios",
        "Change from the base scenario under each scenario",
        differences[drawn],
        "scenario",
        "forest",
        series=strata,
        panels=["outcome"],
        same_scale=False,
        reference=0,
        caption="An interval that crosses the line at zero leaves the direction of the change in doubt.",
    )
    few = not strata or len(differences[strata].drop_duplicates()) <= MOST_SERIES
    if not few:  # A line for each level of the longest label, unless the kind draws the changes itself.
        *others, longest = sorted(strata, key=lambda name: (name != "sex", differences[name].nunique()))
        series = [name for name in others if name == "sex"]
        views = ["scenario", *(name for name in others if name != "sex")]
        title = "Change from the base scenario"
        chart = replace(chart, title=title, x=longest, series=series, views=views)
    own = any(section.title == SCENARIOS for section in record._presentation.sections)
    table = differences.assign(_order=pd.factorize(differences["scenario"])[0])[size > 1e-9]
    table = table[["scenario", *(name for name in table if name != "scenario")]].sort_values("_order", kind="stable")
    definitions = [(name, described(scenario, words)) for name, scenario in record.study["scenarios"].items()]
    effects = [(name, capital(as_written(value))) for name, value in (record.study.get("effects") or {}).items()]
    text = "Each scenario is compared with the base scenario draw by draw, so an interval is that of the change itself."
    text += (
        " A result that a scenario does not move is left out." if len(moved) else " No scenario moves a main result."
    )
    return Section(
        SCENARIOS,
        text,
        [
            Listing("The scenarios", pd.DataFrame(definitions, columns=["scenario", "what_it_does"])),
            Listing("The named effects", pd.DataFrame(effects, columns=["effect", "value"])),
            *([chart] if few or not own else []),
            Listing(
                "Changes from the base scenario",
                table.drop(columns=["model", "extrapolated"], errors="ignore"),
                units={"percent_change": "%"},
            ),
        ],
    )


def _relative(differences: pd.DataFrame, percent: pd.DataFrame) -> dict[str, Array]:
    """Each change as a percentage. Of a base below zero it would have the wrong sign, and is left empty."""
    side = "frequentist_" * bool(percent["mean"].isna().all())
    point = side[:-1] or "mean"
    sound = np.sign(percent[point].to_numpy()) == np.sign(differences[point].to_numpy())
    columns = {"": point, "_lower": f"{side}lower", "_upper": f"{side}upper"}
    return {f"percent_change{end}": np.where(sound, percent[name], np.nan) for end, name in columns.items()}


def units(differences: pd.DataFrame, words: Words) -> list[str]:
    """A difference of two shares is in percentage points."""
    return ["points" if unit == "share" else unit for unit in words.unit_of(differences)]


def described(scenario: Mapping[str, Any], words: Words) -> str:
    """A scenario's settings as a sentence.

    >>> described({"multiply": {"job_exit": 0.8}, "ages": [50, 64]}, Words())
    'At ages 50 to 64, multiplies job exit by 0.8.'
    """
    given = {key: value for key, value in scenario.items() if value not in (None, {}, [])}
    ages, where = given.pop("ages", None), given.pop("where", {})
    changes = []
    for key, pattern in OPERATIONS.items():
        alike: dict[str, list[str]] = {}
        for name, value in given.pop(key, {}).items():
            alike.setdefault(as_written(_quoted(value), "or"), []).append(words.term(name))
        changes += [pattern.format(name=joined(names, len(names)), value=value) for value, names in alike.items()]
    changes += [f"sets {words.term(key)} to {as_written(value, 'or')}" for key, value in given.items()]
    limits = [f"at ages {ages[0]} to {ages[1]}" if ages[1] < AGE else f"from age {ages[0]}"] if ages else []
    limits += [f"where {spaced(column)} is {as_written(value, 'or')}" for column, value in where.items()]
    return capital(", ".join([*limits, "; ".join(changes) or "changes nothing"])) + "."


def _quoted(effect: Any) -> Any:
    """A word in place of a number is the name of an effect."""
    return f"the effect “{spaced(effect)}”" if isinstance(effect, str) else effect


def as_written(value: object, last: str = "and") -> str:
    """A setting's value in words. `last` comes before the end of a list.

    >>> as_written({"male": {"dist": "Beta", "mu": 0.54, "sigma": 0.05}, "female": 12000.0})
    'an uncertain value (Beta: mean 0.54, standard deviation 0.05) for men and 12,000 for women'
    """
    if isinstance(value, dict) and "dist" in value:
        names = BOUNDS if value["dist"] in INDIRECT else BOUNDS | MOMENTS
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
    return f"{value:,.10g}".replace("-", "−") if isinstance(value, float) else spaced(value)
