"""The report of a `working_age` study."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesdis.inference.summary import SUMMARY
from bayesdis.presentation import Chart, Listing, Presentation, Section
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.regressions import observed_and_fitted
from bayesdis.studies.working_age.findings import trend_warnings
from bayesdis.studies.working_age.inputs import SURVEYS, Inputs
from bayesdis.studies.working_age.projection import SCENARIO_RATES
from bayesdis.studies.working_age.wording import worded

MOST_SERIES = 3  # strata in one chart
# The title and the panels of the paper's Figures 7 and 8.
UNDER_SCENARIOS = {
    "scenario_deaths": (
        "One-year probabilities of death under each scenario",
        ["q_ii", "q_ia", "q_i", "q_aa", "q_ai", "q_a"],
    ),
    "scenario_rates": (
        "Who dies, and other one-year probabilities, under each scenario",
        ["inactive_share_of_deaths", "onset", "recovery", "p_aa", "p_ii"],
    ),
}


def present(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    """Lay out the report: its headline rows, sections and extra tables."""
    study = inputs.study
    outcomes = tables["outcomes"]
    rates = tables["rates"]
    base = outcomes[outcomes["scenario"] == "base"]
    headline = base[base["start"].isna() & (base["age"] == inputs.report_ages[0])]
    strata = study.by_and_year
    series = study.by if len(inputs.strata()) <= MOST_SERIES else []
    views = [name for name in strata if name not in series]

    fitted = pd.concat([observed_and_fitted(draws, name, study.by, study.interval) for name in SURVEYS])
    moves = ["onset", "recovery", "p_aa", "p_ii", "q_a", "q_i"]
    changed = tables.get(SCENARIO_RATES)
    by_age: dict[str, Any] = {
        "x": "age",
        "x_label": "Age",
        "scale": "percent",
        "panels": ["quantity"],
        "same_scale": False,
    }
    sections = [
        Section(
            "The data, and the fitted curves",
            "Points are the survey's proportions, with all years together. The band is the uncertainty of the "
            "curve, not the range in which points should fall.",
            [Chart("fit", "Observed and fitted proportions", fitted, views=study.by, **by_age)],
            part="models",
        ),
        Section(
            "Transition probabilities",
            "The chance of each event within a year. Onset is not observed: it is what must happen for prevalence "
            "to follow its curve, given recovery and death.",
            [
                Chart(
                    "transitions",
                    "One-year probabilities by age",
                    pd.concat(rates[rates["quantity"] == name] for name in moves),
                    series=series,
                    views=views,
                    **by_age,
                ),
                *(
                    Chart(
                        name, title, _changed_rates(changed, names, strata), series=["scenario"], views=strata, **by_age
                    )
                    for name, (title, names) in UNDER_SCENARIOS.items()
                ),
            ],
        ),
        Section(
            "Where a cohort spends its years",
            blocks=[
                Chart(
                    "occupancy",
                    f"The share in each state, of those alive at age {min(inputs.report_ages)}",
                    tables["occupancy"],
                    "age",
                    "stack",
                    series=["quantity"],
                    panels=series,
                    views=views,
                    x_label="Age",
                    scale="percent",
                ),
                Listing("What lies ahead, by age and state at the start", base[base["start"].notna()]),
            ],
        ),
    ]
    return worded(inputs, Presentation("", headline, sections, warnings=trend_warnings(inputs, tables)))


def _changed_rates(rates: pd.DataFrame | None, names: list[str], strata: list[str]) -> pd.DataFrame:
    """Select the quantities that differ between scenarios, and drop their intervals, which would hide one another."""
    if rates is None:
        return pd.DataFrame()
    rates = pd.concat([rates[rates["quantity"] == name] for name in names], ignore_index=True)
    differs = rates.groupby([*strata, "quantity", "age"], dropna=False)["frequentist"].transform("nunique") > 1
    rates = rates[rates["quantity"].isin(rates["quantity"][differs])]
    return rates.assign(value=rates["mean"].fillna(rates["frequentist"])).drop(columns=list(SUMMARY))
