"""The report of a `sullivan` study."""

from collections.abc import Mapping

import pandas as pd

from bayesdis.estimation.regression.separate_bands import SeparateBands
from bayesdis.findings import Finding, warning
from bayesdis.inputs.tables.bands import band_middle
from bayesdis.presentation import Chart, Listing, Presentation, Section, number, who, with_interval
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.expectancies import NAMES
from bayesdis.studies.core.sources.regressions import observed_and_fitted
from bayesdis.studies.sullivan.inputs import Inputs

MOST_IN_SENTENCE = 2
MOST_PANELS = 3
SHIFT = 0.5  # posterior standard deviations that the prior may move a result without a warning


def present(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    study, outcomes = inputs.study, tables["outcomes"]
    base = outcomes[outcomes["scenario"] == "base"]
    headline = base[(base["age"] == inputs.report_ages[0]) & (base["outcome"] != "disability_free_share")]
    own = {
        name: tables[name].rename(columns={"quantity": "outcome"}).drop(columns="scenario")
        for name in ("expectancies", "differences")
        if name in tables
    }
    strata = list(dict.fromkeys([*study.by, "year"]))
    panels, views = (strata, []) if len(inputs.populations) <= MOST_PANELS else ([], strata)
    by_age = own["expectancies"][own["expectancies"]["outcome"] != "disability_free_share"]
    fitted, data = (
        _fitted(inputs, tables, draws),
        "Points are the survey's proportions, drawn at the middle of their bands.",
    )
    sections = [
        Section(
            "Years still to live, by age",
            "Each year that the life table expects to be lived is shared out by the prevalence at that age.",
            [
                Chart(
                    "expectancies",
                    "Expected years, with and without disability",
                    by_age,
                    "age",
                    series=["outcome"],
                    panels=panels,
                    views=views,
                    x_label="Age",
                    y_label="Years",
                ),
                Listing("At each report age", base.drop(columns="scenario")),
            ],
        ),
        *([_differences(own["differences"], strata)] if "differences" in own else []),
        Section(
            "The data on prevalence",
            data if study.prevalence.draws is None else "This is the summary of your own draws.",
            [
                Chart(
                    "fit",
                    "Observed and fitted prevalence",
                    fitted,
                    "age",
                    panels=panels,
                    views=views,
                    x_label="Age",
                    scale="percent",
                )
            ],
        ),
    ]
    return Presentation(_answer(inputs, headline), headline, sections, NAMES, own, _prior_warnings(inputs, headline))


def _fitted(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> pd.DataFrame:
    section, parts = inputs.study.prevalence, []
    if section.draws is not None:
        return tables["rates"][tables["rates"]["quantity"] == "prevalence"]
    if section.formula:
        keys = [*inputs.apart, *["year"] * bool(section.forecast)]
        return observed_and_fitted(draws, "prevalence", keys, inputs.study.interval)
    for model, estimate in draws.fits:
        if not isinstance(model, SeparateBands):
            continue
        summary = draws.rows.summarise(draws.rows.stack(estimate), inputs.study.interval)
        observed = model.rows["cases"] / model.rows["total"]
        frame = pd.DataFrame({**estimate.stratum, "age": band_middle(model.rows), **summary, "observed": observed})
        parts.append(frame)
    return pd.concat(parts, ignore_index=True)


def _differences(table: pd.DataFrame, strata: list[str]) -> Section:
    chart = Chart(
        "differences",
        "The difference, and its two parts",
        table[table["outcome"] != "life_expectancy"],
        "part",
        "forest",
        panels=["outcome"],
        views=["difference", *strata, "age"],
        y_label="Years",
        reference=0,
    )
    return Section(
        "What lies behind the differences",
        "The mortality part is what the difference would be if only death rates differed, and the disability part "
        "if only prevalence did. They add up to the total.",
        [chart, Listing("Differences", table)],
    )


def _prior_warnings(inputs: Inputs, headline: pd.DataFrame) -> list[Finding]:
    years = headline[headline["outcome"] == "disabled_years"]
    gaps = (years["mean"] - years["frequentist"]).abs()
    if inputs.study.prevalence.formula or not (gaps > SHIFT * years["sd"]).any():
        return []
    cause = "The bands are so small that their priors, added up, move the years with disability by up to"
    return [warning("", f"{cause} {number(gaps.max())}.", "Use wider bands, or smooth prevalence with a `formula`.")]


def _answer(inputs: Inputs, headline: pd.DataFrame) -> str:
    by, age = inputs.study.by, inputs.report_ages[0]
    opening = f"At age {age}"
    if "year" not in by and pd.notna(year := headline["year"].max()):
        headline, opening = headline[headline["year"] == year], f"On the rates of {year}, at age {age}"
    first = inputs.populations[0]
    if inputs.study.ages and not inputs.mortality(first).counted.all():
        opening += f" and up to the end of age {inputs.study.ages[1]}"
    free, life = (headline[headline["outcome"] == name] for name in ("disability_free_years", "life_expectancy"))
    if len(free) > MOST_IN_SENTENCE:
        ordered = free.sort_values(["mean", "frequentist"])
        least, most = (f"{with_interval(row)} for {who(row, by)}" for _, row in ordered.iloc[[0, -1]].iterrows())
        return f"{opening}, expected years free of disability run from {least} to {most}."
    clauses = [
        f"{who(row, by)} can expect {with_interval(row)} years free of disability out of {number(total)}"
        for (_, row), total in zip(free.iterrows(), life["frequentist"].fillna(life["mean"]), strict=True)
    ]
    return f"{opening}, {', and '.join(clauses)}."
