"""The report of a `sullivan` study."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesdis.checks.sullivan import BAND_PRIORS_MATTER, PRIOR_SHIFT
from bayesdis.findings import Finding
from bayesdis.inputs.tables.bands import band_middle
from bayesdis.presentation import Chart, Listing, Presentation, Section, less, number, with_sexes
from bayesdis.studies.core.differences import as_written, of_pairs, pairs
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.regressions import observed_and_fitted
from bayesdis.studies.sullivan import pooling
from bayesdis.studies.sullivan.causes import has_causes
from bayesdis.studies.sullivan.differences import BY_AGE
from bayesdis.studies.sullivan.inputs import QUALITY, Inputs
from bayesdis.studies.sullivan.wording import worded

MOST_PANELS = 3
MOST_BY_AGE = 12  # differences that are drawn by age
PARTS = {"total": "Whole difference", "mortality": "Due to mortality", "disability": "Due to disability"}


def present(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    """Lay out the report: its headline rows, sections and extra tables."""
    outcomes = tables["outcomes"]
    base = outcomes[outcomes["scenario"] == "base"]
    headline = base[(base["age"] == inputs.report_ages[0]) & ~base["outcome"].str.endswith("_share")]
    extra = {name: as_written(tables[name]) for name in ("expectancies", "differences", BY_AGE) if name in tables}

    further = base.drop(index=headline.index, columns="scenario")
    sections = [_expectancies_section(inputs, extra["expectancies"], further)]
    if pairs(inputs):
        sections.append(_differences_section(inputs, extra, inputs.study.by_and_year))
    warnings = list(pooling.pulled_in(draws))
    if inputs.study.prevalence:
        sections.append(_fit_section(inputs, _fitted(inputs, tables, draws)))
        warnings += _check_priors(inputs, headline)
    if inputs.study.quality:
        sections.append(_scores_section(inputs, tables["rates"]))
    return worded(inputs, Presentation("", headline, sections, tables=extra, warnings=warnings))


def _layout(inputs: Inputs) -> dict[str, Any]:
    """Give a few populations a panel each, and more a view each."""
    key = "panels" if len(inputs.populations) <= MOST_PANELS else "views"
    return {"panels": [], "views": []} | {key: inputs.study.by_and_year}


def _expectancies_section(inputs: Inputs, expectancies: pd.DataFrame, further: pd.DataFrame) -> Section:
    chart = Chart(
        "expectancies",
        "Expected years, with and without disability" if inputs.study.prevalence else "Expected years",
        expectancies[expectancies["outcome"] != "disability_free_share"],
        "age",
        series=["outcome"],
        x_label="Age",
        y_label="Years",
        **_layout(inputs),
    )
    uses = []
    if inputs.study.prevalence:
        uses.append("shared out by the prevalence")
    if inputs.study.quality:
        uses.append("weighted by the mean health score")
    text = f"Each year that the life table expects to be lived is {', or '.join(uses)} at that age."
    return Section("Years still to live, by age", text, [chart, Listing("Further results", further)])


def _scores_section(inputs: Inputs, rates: pd.DataFrame) -> Section:
    scores = rates[rates["quantity"] == QUALITY]
    chart = Chart("scores", "Mean health score", scores, "age", x_label="First age of the band", **_layout(inputs))
    return Section("The data on quality of life", "Full health scores 1, and death 0.", [chart], "models")


def _fit_section(inputs: Inputs, fitted: pd.DataFrame) -> Section:
    if inputs.prevalence.draws is None:
        text = "Points are the survey's proportions, drawn at the middle of their bands."
    else:
        text = "This is a summary of the draws that were supplied."
    title = "Observed and fitted prevalence"
    chart = Chart("fit", title, fitted, "age", x_label="Age", scale="percent", **_layout(inputs))
    return Section("The data on prevalence", text, [chart], "models")


def _fitted(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> pd.DataFrame:
    """Tabulate fitted prevalence by age, beside the observed proportions if there are any."""
    section = inputs.prevalence
    if section.draws is not None:
        return tables["rates"][tables["rates"]["quantity"] == "prevalence"]
    if section.formula:
        keys = [*inputs.apart, "year"] if section.forecast else [*inputs.apart]
        return observed_and_fitted(draws, "prevalence", keys, inputs.study.interval)

    parts = []
    for labels in pooling.surveyed(inputs):
        here = replace(draws, stratum=labels, used={})
        fit = pooling.area_bands(inputs, here, labels) if section.pools_areas else here.fit("prevalence")
        rows = fit.model.rows
        summary = draws.rows.summarise(fit.values, inputs.study.interval)
        observed = rows["cases"] / rows["total"]
        parts.append(pd.DataFrame({**labels, "age": band_middle(rows), **summary, "observed": observed}))
    return pd.concat(parts, ignore_index=True)


def _differences_section(inputs: Inputs, tables: Mapping[str, pd.DataFrame], strata: list[str]) -> Section:
    table = of_pairs(inputs, tables["differences"])
    table = table.assign(part=table["part"].map(lambda part: PARTS.get(part, part)))
    name, *others = table["difference"].unique()
    title = "The difference and its two parts"
    if not others:
        asked = (inputs.study.differences or {}).get(name)
        sides = less(asked.to, asked.start) if asked and asked.to else with_sexes(name)
        title += f": {sides}"

    chart = Chart(
        "differences",
        title,
        table[~table["outcome"].isin(["life_expectancy", "disability_free_share"])],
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
        [chart, *_by_age(inputs, tables.get(BY_AGE), strata), Listing("Differences", table)],
    )


def _by_age(inputs: Inputs, table: pd.DataFrame | None, strata: list[str]) -> list[Chart]:
    """Stack each band's parts, with the causes of death in place of their sum."""
    if table is None or len(pairs(inputs)) > MOST_BY_AGE:
        return []
    rows = table[table["outcome"] != "disabled_years"]
    parts = rows["part"].map(PARTS)
    if has_causes(inputs):
        rows = rows[rows["cause"].notna() | (rows["part"] != "mortality")]
        parts = ("Deaths: " + rows["cause"]).fillna(parts)
    rows = rows.assign(
        part=parts,
        value=rows["mean"].fillna(rows["frequentist"]),
        _later=rows["outcome"] == "life_expectancy",
    )
    views = ["outcome", "difference", *strata, "age"]
    data = rows.sort_values(["_later", "at_age"], kind="stable")[[*views, "at_age", "part", "value"]]
    caption = f"Each band is named by its first age. {BY_AGE}.csv has the intervals."
    title = "The ages at which the difference arises"
    return [
        Chart(
            BY_AGE, title, data, "at_age", "bars", ["part"], views=views, y_label="Years", reference=0, caption=caption
        )
    ]


def _check_priors(inputs: Inputs, headline: pd.DataFrame) -> list[Finding]:
    """Warn if the priors of separate bands move the posterior away from the frequentist estimate."""
    years = headline[headline["outcome"] == "disabled_years"]
    gaps = (years["mean"] - years["frequentist"]).abs()
    shift = (gaps / years["sd"].where(years["sd"] > 0)).max()
    if inputs.prevalence.formula or inputs.study.pooled or not shift > PRIOR_SHIFT / 2:
        return []
    cause = "The bands are so small that their priors, added up, move the years with disability by up to"
    finding = BAND_PRIORS_MATTER.warning if shift > PRIOR_SHIFT else BAND_PRIORS_MATTER.note
    return [finding("", f"{cause} {number(gaps.max())} years.", BAND_PRIORS_MATTER.mend)]
