"""What each scenario is, and how it changes the main results."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesdis.presentation import SCENARIOS, Chart, Listing, Section, spaced
from bayesdis.reporting.sections import headline
from bayesdis.reporting.words import SEXES, Words, capital, joined
from bayesdis.result import Record

MOST_IN_CHART = 6  # outcomes
MOST_SERIES = 3
OPERATIONS = {
    "set": "sets {name} to {value}",
    "multiply": "multiplies {name} by {value}",
    "add": "adds {value} to {name}",
}
ARGUMENTS = {"mu": "mean", "sigma": "standard deviation", "lower": "lower bound", "upper": "upper bound"}
LOGARITHMIC = ("LogNormal", "LogitNormal")  # Their mu and sigma are not the value's own.


def scenarios(record: Record) -> Section | None:
    if record.contrasts.empty:
        return None
    words, changes = Words.of(record), headline.rows_of(record, "contrasts")
    differences = changes[changes["scale"] == "difference"].drop(columns="scale")
    percent = changes[changes["scale"] == "percent"]
    differences = differences.assign(
        percent_change=percent["mean"].fillna(percent["frequentist"]).to_numpy(), _unit=units(differences, words)
    )
    size = differences[["mean", "frequentist"]].abs().max(axis=1)
    moved = differences["outcome"][size > 1e-9].unique()
    strata = headline.varying(record, differences)
    drawn = differences["outcome"].isin(moved[:MOST_IN_CHART]) & ~differences["scenario"].str.endswith("]")
    chart = Chart(
        "scenarios",
        "Change from the base study under each scenario",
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
    table = differences[differences["outcome"].isin(moved)] if len(moved) else differences
    table = table[["scenario", *(name for name in table if name != "scenario")]].sort_values(
        "scenario", kind="stable", key=lambda names: pd.Series(pd.factorize(names)[0], index=names.index)
    )
    table = table.assign(percent_change=table["percent_change"].where(size > 1e-9))
    definitions = [(name, described(scenario, words)) for name, scenario in record.study["scenarios"].items()]
    text = "Each scenario is compared with the base study draw by draw, so an interval is that of the change itself."
    text += " A result that no scenario moves is left out." if len(moved) else " No scenario moves a main result."
    return Section(
        SCENARIOS,
        text,
        [
            Listing("The scenarios", pd.DataFrame(definitions, columns=["scenario", "what_it_does"])),
            *([chart] if few else []),
            Listing(
                "Changes from the base study",
                table.drop(columns=["model", "extrapolated"], errors="ignore"),
                units={"percent_change": "%"},
            ),
        ],
    )


def units(differences: pd.DataFrame, words: Words) -> list[str]:
    """A difference of two shares is in percentage points."""
    return ["points" if unit == "share" else unit for unit in words.unit_of(differences)]


def described(scenario: Mapping[str, Any], words: Words) -> str:
    """A scenario's settings as a sentence.

    >>> described({"multiply": {"job_exit": 0.8}, "ages": [50, 64]}, Words())
    'Multiplies job exit by 0.8, at ages 50 to 64.'
    """
    given = {key: value for key, value in scenario.items() if value not in (None, {}, [])}
    ages, where = given.pop("ages", None), given.pop("where", {})
    changes = [
        pattern.format(name=words.term(name), value=as_written(value, "or"))
        for key, pattern in OPERATIONS.items()
        for name, value in given.pop(key, {}).items()
    ]
    changes += [f"sets {words.term(key)} to {as_written(value, 'or')}" for key, value in given.items()]
    limits = [f"at ages {ages[0]} to {ages[1]}"] if ages else []
    limits += [f"where {spaced(column)} is {as_written(value, 'or')}" for column, value in where.items()]
    return capital(", ".join([joined(changes, len(changes)) or "changes nothing", *limits])) + "."


def as_written(value: object, last: str = "and") -> str:
    """A setting's value in words. `last` comes before the end of a list.

    >>> as_written({"male": {"dist": "Beta", "mu": 0.54, "sigma": 0.05}, "female": 12000.0})
    'an uncertain value (Beta: mean 0.54, standard deviation 0.05) for men and 12,000 for women'
    """
    if isinstance(value, dict) and "dist" in value:
        names = {} if value["dist"] in LOGARITHMIC else ARGUMENTS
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
