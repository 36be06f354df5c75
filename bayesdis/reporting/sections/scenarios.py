"""What each scenario is, and how it changes the main results."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.presentation import SCENARIOS, Chart, Listing, Section, capital
from bayesdis.reporting.sections import headline
from bayesdis.reporting.sections.settings import as_written, described
from bayesdis.reporting.words import Words
from bayesdis.result import Record

UNMOVED = "No change: this scenario does not move this result."
MOST_SERIES = 3


def scenarios(record: Record) -> Section | None:
    if record.contrasts.empty:
        return None
    words = Words.of(record)
    changes = headline.rows_of(record, "contrasts")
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
    kind_draws_them = any(section.title == SCENARIOS for section in record._presentation.sections)
    drawn = differences["outcome"].isin(moved)
    if kind_draws_them:  # It has a figure for each sweep.
        drawn &= ~differences["scenario"].str.endswith("]")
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

    table = differences.assign(_order=pd.factorize(differences["scenario"])[0])[size > 1e-9]
    table = table[["scenario", *(name for name in table if name != "scenario")]].sort_values("_order", kind="stable")
    definitions = [(name, described(scenario, words)) for name, scenario in record.study["scenarios"].items()]
    effects = [(name, capital(as_written(value))) for name, value in (record.study.get("effects") or {}).items()]
    text = "Each scenario is compared with the base scenario draw by draw, so an interval is that of the change itself."
    if len(moved):
        text += " These are the main results; one that no scenario moves is left out."
    else:
        text += " No scenario moves a main result."
    return Section(
        SCENARIOS,
        text,
        [
            Listing("The scenarios", pd.DataFrame(definitions, columns=["scenario", "what_it_does"])),
            Listing("The named effects", pd.DataFrame(effects, columns=["effect", "value"])),
            *([chart] if few or not kind_draws_them else []),
            Listing(
                "Changes from the base scenario",
                table.drop(columns=["model", "extrapolated"], errors="ignore"),
                units={"percent_change": "%"},
                caption="A main result that has no row for a scenario does not change under it.",
                absent=UNMOVED,
            ),
        ],
    )


def _relative(differences: pd.DataFrame, percent: pd.DataFrame) -> dict[str, Array]:
    """Each change as a percentage. Of a base below zero it would have the wrong sign, and is left empty."""
    has_posterior = percent["mean"].notna().any()
    side = "" if has_posterior else "frequentist_"
    point = "mean" if has_posterior else "frequentist"
    sound = np.sign(percent[point].to_numpy()) == np.sign(differences[point].to_numpy())
    columns = {"": point, "_lower": f"{side}lower", "_upper": f"{side}upper"}
    return {f"percent_change{end}": np.where(sound, percent[name], np.nan) for end, name in columns.items()}


def units(differences: pd.DataFrame, words: Words) -> list[str]:
    """List each difference's unit. That of two shares is percentage points."""
    return ["points" if unit == "share" else unit for unit in words.unit_of(differences)]
