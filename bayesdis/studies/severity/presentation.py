"""The report of a `severity` study."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bayesdis.arrays import Stratum
from bayesdis.estimation.severity.curves import ASSUMED
from bayesdis.inputs.cells.ages import band_label
from bayesdis.presentation import Chart, Listing, Presentation, Section, joined, spaced
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.expectancies import COHORT
from bayesdis.studies.severity.calibration_tables import fit_by_band, narrowing
from bayesdis.studies.severity.fits import jobs
from bayesdis.studies.severity.inputs import Inputs
from bayesdis.studies.severity.projection import HEADLINE, MONEY
from bayesdis.studies.severity.wording import level_name, terms, worded

MOST_TOGETHER = 3  # strata in one chart


def present(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    """Lay out the report: its headline rows, sections and extra tables."""
    study = inputs.study
    outcomes = tables["outcomes"]
    at_age = outcomes[outcomes["age"] == inputs.report_ages[0]]
    everyone = at_age[at_age["start"].isna()]
    base = everyone[everyone["scenario"] == "base"]
    shown = list(HEADLINE)
    if study.assumptions.cost is not None:
        shown += MONEY
    headline = _select(_latest(inputs, base), shown)

    sections = []
    extra = {}
    if base["year"].nunique() > 1 and "year" not in study.by:
        sections.append(_years_section(inputs, everyone))
    if study.prevalence:
        fitted, extra["data_minus_model"] = fit_by_band(inputs, draws)
        sections.append(_fit_section(inputs, fitted, extra["data_minus_model"]))
    if jobs(inputs) and draws.rows.draws:
        extra["narrowing"] = narrowing(inputs, draws)
        sections.append(_evidence_section(inputs, extra["narrowing"]))
    sections.append(_curves_section(inputs, tables["rates"]))

    ahead = _latest(inputs, at_age[at_age["start"].notna() & (at_age["scenario"] == "base")]).drop(columns="scenario")
    text = f"What lies ahead of a person aged {inputs.report_ages[0]}, given their level then."
    sections.append(Section("Risk, cost and premium by level", text, [Listing("By level at the start", ahead)]))
    return worded(inputs, Presentation("", headline, sections, tables=extra))


def _select(table: pd.DataFrame, names: list[str], column: str = "outcome") -> pd.DataFrame:
    """Select the rows with these names in `column`, in the order of the names."""
    return pd.concat(table[table[column] == name] for name in names)


def _latest(inputs: Inputs, table: pd.DataFrame) -> pd.DataFrame:
    """Keep the last year's rows, unless year is a stratum or there are no years."""
    undated = "year" in inputs.study.by or table["year"].isna().all()
    return table if undated else table[table["year"] == table["year"].max()]


def _strata_layout(inputs: Inputs) -> Stratum:
    """Give a few strata a series each in one chart, and more a view each."""
    return {"series" if len(inputs.strata()) <= MOST_TOGETHER else "views": inputs.study.by}


def _years_section(inputs: Inputs, outcomes: pd.DataFrame) -> Section:
    study = inputs.study
    age = inputs.report_ages[0]
    outcomes = outcomes.fillna(dict.fromkeys(study.by, "total"))
    base = outcomes[outcomes["scenario"] == "base"]
    by_year: dict[str, Any] = {"x": "year", "x_label": "Year", "panels": ["outcome"], "same_scale": False}
    charts = {
        "people": (f"Disabled people aged {age} and over", ["disabled_people", "severe_people"]),
        "people_by_level": (f"People aged {age} and over, by level", [f"people_{n}" for n in study.levels[1:]]),
        "cost": (f"Cost of care for those aged {age} and over", ["cost", "cumulative_cost"]),
        "expectancies": (f"Years ahead at {age}", ["disability_free_years", "disabled_years", "severe_years"]),
        "cohorts": (f"Years ahead of the cohort aged {age}", [COHORT + "life_expectancy", COHORT + "severe_years"]),
    }

    blocks = []
    for name, (title, wanted) in charts.items():
        rows = _select(base, wanted)
        if len(rows):
            blocks.append(Chart(name, title, rows, **by_year, **_strata_layout(inputs)))
    if len(inputs.scenarios) > 1:
        compared = _select(outcomes, ["disability_free_years", "severe_years", "severe_people", "cost"])
        if len(inputs.scenarios) > 4:  # So many bands would hide one another.
            compared = compared.drop(columns=["lower", "upper"])
        title = f"Scenarios compared, from age {age}"
        blocks.append(Chart("scenario_paths", title, compared, series=["scenario"], views=study.by, **by_year))

    text = "Bands show what is uncertain in the fits, and in any assumption or trend that is given as a distribution."
    if fixed := inputs.unforecast():
        text += f" They hold fixed {joined(fixed)}."
    return Section("Through the years", text, blocks)


def _fit_section(inputs: Inputs, fitted: pd.DataFrame, differences: pd.DataFrame) -> Section:
    by = inputs.study.by
    levels = inputs.study.levels
    fitted = fitted[fitted["level"] != levels[0]].assign(quantity=lambda rows: "prevalence_" + rows["level"])
    keys = [name for name in dict.fromkeys([*by, "year"]) if name in differences and differences[name].notna().any()]
    rounded = differences.assign(
        age_band=list(map(band_label, differences["age"], differences["age_end"])),
        value=(1000 * differences["frequentist"]).round() + 0.0,  # Adding zero turns -0 into 0.
    )
    per_thousand = rounded.pivot_table("value", [*keys, "age_band"], "level", sort=False)[levels]
    chart = Chart(
        "fit",
        "Observed and fitted share in each level",
        fitted,
        "age",
        panels=["quantity"],
        x_label="Mean age of the band",
        scale="percent",
        same_scale=False,
        **_strata_layout(inputs),
    )
    table = per_thousand.rename(columns=level_name).rename_axis(columns=None).reset_index()
    return Section(
        "The data, and the model",
        "Points are the observed shares. The band is the uncertainty of the model's share, not the range in which "
        "points should fall.",
        [chart, Listing("Data minus model, per thousand", table, "The model here is the frequentist fit.")],
        "models",
    )


def _evidence_section(inputs: Inputs, table: pd.DataFrame) -> Section:
    free = table[table["narrowing"].notna()]
    assumed = table.loc[table["verdict"] == "assumed", "parameter"].unique()
    drawn = free.loc[free["parameter"].isin(ASSUMED), "parameter"].unique()
    unidentified = free.loc[free["verdict"] == "prior", "parameter"].unique()
    words = terms(inputs)

    def named(parameters: Iterable[str]) -> str:
        return joined(words.get(name, spaced(name)) for name in parameters)

    text = (
        "A cross-section cannot tell high onset with quick recovery from low onset with slow recovery. The fitted "
        f"onset, and with it lifetime risk and the premium, therefore rest on what is assumed about {named(ASSUMED)}."
    )
    if len(assumed):
        text += f" The intervals leave out any doubt about {'these' if len(assumed) > 1 else named(assumed)}."
    if len(drawn):
        text += f" What the data seem to say of {named(drawn)} comes only through the shapes given to the curves."
    if len(unidentified):
        text += f" The data say little about {named(unidentified)}."

    layout: dict[str, Any] = {"panels" if len(jobs(inputs)) <= MOST_TOGETHER else "views": inputs.study.by}
    chart = Chart(
        "narrowing",
        "How far the data narrowed each parameter's prior",
        free.assign(value=free["narrowing"].clip(lower=0)),
        "parameter",
        "bars",
        scale="percent",
        y_label="Part of the prior's interval removed",
        caption="At 0% the posterior is as wide as the prior; at 100% the data fix the parameter.",
        **layout,
    )
    headings = {
        "prior_lower": "Prior, from",
        "prior_upper": "Prior, to",
        "lower": "Posterior, from",
        "upper": "Posterior, to",
        "verdict": "Rests on",
    }
    figures = Listing("Priors and posteriors", table, "", headings, {"narrowing": "chance"})
    return Section("What rests on the data, and what on assumption", text, [chart, figures], "models")


def _curves_section(inputs: Inputs, rates: pd.DataFrame) -> Section:
    if "year" not in inputs.study.by and rates["year"].notna().any():
        rates = rates[rates["year"] == rates["year"].min()]
    levels = inputs.study.levels
    by_age: dict[str, Any] = {"x": "age", "x_label": "Age", "scale": "percent"}
    quantities = ["onset", "severe_share_of_onset"] if len(levels) > 2 else ["onset"]
    curves = _select(rates, quantities, "quantity")
    mix = _select(rates, [f"prevalence_{level}" for level in reversed(levels[1:])], "quantity")
    places: dict[str, Any] = {"panels" if len(inputs.strata()) <= MOST_TOGETHER else "views": inputs.study.by}
    return Section(
        "Onset and severity",
        "The chance that an able survivor becomes disabled within a year, how severe that disability is, and the "
        "prevalence that follows, all in the first year.",
        [
            Chart(
                "onset",
                "Onset and its severity",
                curves,
                panels=["quantity"],
                same_scale=False,
                **by_age,
                **_strata_layout(inputs),
            ),
            Chart(
                "levels",
                "The share in each disabled level",
                mix,
                style="stack",
                series=["quantity"],
                **by_age,
                **places,
            ),
        ],
    )
