"""The report of a `working_age` study."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesdis.presentation import Chart, Listing, Presentation, Section, who, with_interval
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.regressions import observed_and_fitted
from bayesdis.studies.working_age.inputs import SURVEYS, Inputs

NAMES = {
    "active_years": "Years active",
    "inactive_years": "Years inactive",
    "life_years": "Years alive",
    "benefit_cost": "Present value of benefits",
    "premium": "Level yearly premium",
    "caseload": "People inactive",
    "spending": "Yearly spending",
    "prevalence": "Share inactive",
    "onset": "Becomes inactive (onset)",
    "recovery": "Recovers",
    "p_aa": "Stays active (p_aa)",
    "p_ii": "Stays inactive (p_ii)",
    "q_a": "Dies, if active (q_a)",
    "q_i": "Dies, if inactive (q_i)",
    "q_aa": "Dies still active (q_aa)",
    "q_ii": "Dies still inactive (q_ii)",
}
MOST_IN_SENTENCE = 2


def present(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    study, outcomes, rates = inputs.study, tables["outcomes"], tables["rates"]
    base = outcomes[outcomes["scenario"] == "base"]
    headline = base[base["start"].isna() & (base["age"] == inputs.report_ages[0])]
    strata = list(dict.fromkeys([*study.by, "year"]))
    few = len(inputs.strata()) <= 3
    series, views = (study.by, [name for name in strata if name not in study.by]) if few else ([], strata)

    fitted = pd.concat([observed_and_fitted(draws, name, study.by, study.interval) for name in SURVEYS])
    moves = ["onset", "recovery", "p_aa", "p_ii", "q_a", "q_i"]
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
                Chart(
                    "scenario_rates",
                    "One-year probabilities that scenarios change",
                    _changed(tables.get("_scenario_rates"), strata),
                    series=["scenario"],
                    views=strata,
                    **by_age,
                ),
            ],
        ),
        Section(
            "Where a cohort spends its years",
            blocks=[
                Chart(
                    "occupancy",
                    f"Share in each state, of those alive at {min(inputs.report_ages)}",
                    tables["occupancy"],
                    "age",
                    "stack",
                    series=["quantity"],
                    panels=series,
                    views=views,
                    x_label="Age",
                    scale="percent",
                ),
                Listing("By state at the start", base[base["start"].notna()]),
            ],
        ),
    ]
    names = dict(NAMES)
    if study.assumptions.benefit == 1:
        names |= {name: f"{NAMES[name]}, per 1 of yearly benefit" for name in ("benefit_cost", "premium", "spending")}
    return Presentation(_answer(inputs, headline), headline, sections, names)


def _changed(rates: pd.DataFrame | None, strata: list[str]) -> pd.DataFrame:
    """The quantities that differ between scenarios, without the bands, which would hide one another."""
    if rates is None:
        return pd.DataFrame()
    differs = rates.groupby([*strata, "quantity", "age"], dropna=False)["frequentist"].transform("nunique") > 1
    return rates[rates["quantity"].isin(rates["quantity"][differs])].drop(columns=["lower", "upper"])


def _answer(inputs: Inputs, headline: pd.DataFrame) -> str:
    years = headline[headline["outcome"] == "inactive_years"]
    year = years["year"].max()
    if "year" not in inputs.study.by and pd.notna(year):
        years = years[years["year"] == year]
    opening = f"On the rates of {year}, between" if "year" not in inputs.study.by and pd.notna(year) else "Between"
    span = f"{opening} ages {inputs.report_ages[0]} and {inputs.ages[-1]}"
    if len(years) > MOST_IN_SENTENCE:
        ordered = years.sort_values(["mean", "frequentist"])
        least, most = (
            f"{with_interval(row)} for {who(row, inputs.study.by)}" for row in (ordered.iloc[0], ordered.iloc[-1])
        )
        return f"{span}, expected years of inactivity run from {least} to {most}."
    first, *others = (row for _, row in years.iterrows())
    rest = "".join(f", and {who(row, inputs.study.by)} {with_interval(row)}" for row in others)
    return f"{span}, {who(first, inputs.study.by)} can expect to spend {with_interval(first)} years inactive{rest}."
