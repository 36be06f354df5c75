"""The report of a `multistate` study."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Literal

import pandas as pd

from bayesdis.outcomes.lifetimes import AGE_AT, SD_YEARS
from bayesdis.presentation import Chart, Listing, Presentation, Section, spaced
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.expectancies import COHORT
from bayesdis.studies.core.sources.regressions import observed_and_fitted
from bayesdis.studies.multistate.checks_after_fit import checks_after_fit
from bayesdis.studies.multistate.drop_out import drop_out, drop_out_listing
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.report.experience import with_experience
from bayesdis.studies.multistate.report.hidden import duration_section, errors_section, misclassification
from bayesdis.studies.multistate.report.tables import (
    hazard_ratios,
    leading,
    observed_prevalence,
    shortest,
    transition_counts,
)
from bayesdis.studies.multistate.report.wording import is_named, worded

MOST_SERIES = 3
GONE = 0.001  # share alive at which charts by age stop


def present(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    study = inputs.study
    scheme = study.scheme
    base = tables["outcomes"][tables["outcomes"]["scenario"] == "base"]
    headline = leading(inputs, base[base["age"] == inputs.report_ages[0]])
    # The chances of dying by the last age, and of returning to the first state, are no news.
    plain = [scheme.living[0]]
    if len(scheme.ends) == 1:
        plain += scheme.ends
    headline = headline[~headline["outcome"].isin([f"risk_{state}" for state in plain])]
    further = [prefix + state for prefix in (AGE_AT, SD_YEARS) for state in study.states]
    headline = headline[~headline["outcome"].str.removeprefix(COHORT).isin(set(further) - set(study.values))]

    extra_tables = {
        "transition_counts": transition_counts(inputs),
        "hazard_ratios": hazard_ratios(inputs, draws),
        "observed_prevalence": observed_prevalence(inputs, draws),
        "misclassification": misclassification(inputs, draws),
    }
    strata = study.by_and_year
    series = study.by if len(inputs.strata()) <= MOST_SERIES else []
    views = [name for name in strata if name not in series]
    occupancy = tables["occupancy"]
    alive = occupancy[occupancy["quantity"].isin(scheme.living) & (occupancy["frequentist"] > GONE)]
    last = alive["age"].max() + 1
    rates = shortest(inputs, tables["rates"][tables["rates"]["age"] <= last])
    timed = study.report_durations and "duration" in base  # Those rows have a table of their own.
    ahead = base[base["duration"].isna()] if timed else base

    sections = [
        Section(
            "States and transitions", blocks=[_diagram(inputs), _counts(inputs, extra_tables["transition_counts"])]
        ),
        *_fit(inputs, extra_tables["observed_prevalence"], draws),
        Section(
            "Transition probabilities" if study.matrix else "Transition rates",
            blocks=[
                _rates(inputs, rates, series, views),
                Chart(
                    "hazard_ratios",
                    "Hazard ratios",
                    extra_tables["hazard_ratios"],
                    "parameter",
                    "forest",
                    series=series,
                    panels=["model"],
                    views=[name for name in study.by if name not in series],
                    y_label="Ratio of rates",
                    scale="log",
                    same_scale=False,
                    reference=1,
                    caption="For one unit more of a number, or against a factor's first level.",
                ),
                Listing("Hazard ratios in figures", extra_tables["hazard_ratios"]),
            ],
        ),
        Section(
            "Where a cohort spends its years",
            blocks=[
                Chart(
                    "occupancy",
                    f"The share in each state, by the state at age {min(inputs.report_ages)}",
                    occupancy[occupancy["age"] <= last].assign(
                        start=lambda t: ("Starting in " + t["start"].map(study.name_of, "ignore").astype("str")).fillna(
                            "Everybody"
                        )
                    ),
                    "age",
                    "stack",
                    series=["quantity"],
                    panels=["start"],
                    views=strata,
                    x_label="Age",
                    scale="percent",
                ),
                Listing("What lies ahead, by age and state at the start", ahead.drop(columns="scenario")),
            ],
        ),
        *duration_section(inputs, tables),
        *errors_section(inputs, extra_tables["misclassification"]),
    ]
    filled = {name: table for name, table in extra_tables.items() if len(table)}
    shown = Presentation("", headline, sections, tables=filled, warnings=checks_after_fit(inputs, tables, draws))
    return worded(inputs, with_experience(inputs, draws, shown))


def _rates(inputs: Inputs, rates: pd.DataFrame, series: list[str], views: list[str]) -> Chart:
    """Curves by age; or, if no rate changes with age, an interval for each."""
    rates = rates[~rates["quantity"].isin(list(inputs.study.evidence))]  # Those curves are drawn beside their tables.
    matrix = bool(inputs.study.matrix)
    size = rates["frequentist"].fillna(rates["mean"])
    scale: Literal["percent", "log", "linear"]
    if matrix:
        title = "The chance of each move in one cycle"
        axis = ""
        scale = "percent"
    else:
        title = "Yearly rates"
        axis = "Moves per person-year"
        scale = "log" if (size > 1e-9).all() else "linear"

    chart = Chart("transitions", title, rates, "age", series=series, views=views, y_label=axis, scale=scale)
    if "duration" in rates and rates["duration"].notna().any() and "duration" not in inputs.study.by:
        chart = replace(chart, caption="A rate that depends on the time spent in a state is drawn as on entry.")

    curves = size.groupby([rates[name] for name in (*series, *views, "quantity")], dropna=False)
    if (curves.max() - curves.min() <= 1e-9 * curves.max()).all():
        return replace(chart, data=rates[rates["age"] == rates["age"].min()], x="quantity", style="forest")
    return replace(chart, title=f"{title}, by age", panels=["quantity"], x_label="Age", same_scale=False)


def _diagram(inputs: Inputs) -> Chart:
    states = inputs.study.states
    moves = inputs.study.scheme.moves
    ordered = sorted(moves.items(), key=lambda move: move[1])
    rows = []
    for name, (source, target) in ordered:
        label = name if is_named(inputs.study, name) else ""
        rows.append((states[source], states[target], label))
    arrows = pd.DataFrame(rows, columns=["from", "to", "transition"])
    arrows = arrows.groupby(["from", "to"], sort=False)["transition"].agg(", ".join).reset_index()
    return Chart("states", "The states, and the moves between them", arrows, "transition", "diagram")


def _counts(inputs: Inputs, counts: pd.DataFrame) -> Listing:
    if counts.empty or inputs.study.having("counts"):
        return Listing("Observed transitions", counts)
    order = inputs.study.scheme.labels
    table = counts.pivot_table("count", "from", "to", "sum", fill_value=0).astype(float)
    table = table.loc[[label for label in order if label in table.index], [label for label in order if label in table]]
    caption = ""
    if inputs.study.panel:
        caption = "Pairs of successive visits, unweighted. Several moves may lie between two visits."
    headings = {f"to {state}": f"To {spaced(inputs.study.name_of(state))}" for state in table}
    table = table.add_prefix("to ").rename_axis(columns=None).reset_index()
    return Listing("Observed transitions", table, caption, headings)


def _fit(inputs: Inputs, prevalence: pd.DataFrame, draws: Draws) -> list[Section]:
    study = inputs.study
    rates = [name for name in study.having("counts") if name not in inputs.standards]  # The others fit ratios.
    parts = [observed_and_fitted(draws, name, study.by, study.interval) for name in rates]
    by_age = partial(Chart, x="age", x_label="Age", views=study.by, same_scale=False)
    charts = [
        by_age(
            "prevalence",
            "Observed and expected prevalence",
            prevalence,
            panels=["state"],
            scale="percent",
            caption="Points are the shares of living people's later visits, in bands of age. Lines are what the "
            "model expects at those same visits, given only each person's first state.",
        ),
        by_age(
            "fit",
            "Observed and fitted rates",
            pd.concat([pd.DataFrame(), *parts]),
            panels=["quantity"],
            scale="log",
            caption="Points are events over exposure, with all years together, before any calibration.",
        ),
    ]
    charts = [chart for chart in charts if len(chart.data)]
    text = "The band is the uncertainty of the curve, not the range in which points should fall."
    blocks: list[Chart | Listing] = [*charts]
    if study.panel:
        blocks.append(drop_out_listing(drop_out(inputs.tables["panel"], study.scheme)))
    return [Section("The data, and the fit", text if charts else "", blocks, "models")] if blocks else []
