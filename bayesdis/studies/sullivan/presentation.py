"""The report of a `sullivan` study."""

from collections.abc import Mapping

import pandas as pd

from bayesdis.checks.sullivan import BAND_PRIORS_MATTER, PRIOR_SHIFT
from bayesdis.estimation.regression.separate_bands import SeparateBands
from bayesdis.findings import Finding
from bayesdis.inputs.tables.bands import band_middle
from bayesdis.presentation import Chart, Listing, Presentation, Section, less, number, with_sexes
from bayesdis.studies.core.differences import as_written
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.regressions import observed_and_fitted
from bayesdis.studies.sullivan.inputs import Inputs
from bayesdis.studies.sullivan.wording import worded

MOST_PANELS = 3
PARTS = {"total": "Whole difference", "mortality": "Due to mortality", "disability": "Due to disability"}


def present(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    study = inputs.study
    outcomes = tables["outcomes"]
    base = outcomes[outcomes["scenario"] == "base"]
    headline = base[(base["age"] == inputs.report_ages[0]) & ~base["outcome"].str.endswith("_share")]
    own = {name: as_written(tables[name]) for name in ("expectancies", "differences") if name in tables}
    strata = study.by_and_year
    panels, views = (strata, []) if len(inputs.populations) <= MOST_PANELS else ([], strata)
    by_age = own["expectancies"][own["expectancies"]["outcome"] != "disability_free_share"]
    fitted = _fitted(inputs, tables, draws)
    data = "Points are the survey's proportions, drawn at the middle of their bands."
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
                Listing("Further results", base.drop(index=headline.index, columns="scenario")),
            ],
        ),
        *([_differences(inputs, own["differences"], strata)] if "differences" in own else []),
        Section(
            "The data on prevalence",
            data if study.prevalence.draws is None else "This is a summary of the draws that were supplied.",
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
            "models",
        ),
    ]
    found = _prior_warnings(inputs, headline)
    return worded(inputs, Presentation("", headline, sections, tables=own, warnings=found))


def _fitted(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> pd.DataFrame:
    section = inputs.study.prevalence
    parts = []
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


def _differences(inputs: Inputs, table: pd.DataFrame, strata: list[str]) -> Section:
    table = table.assign(part=table["part"].map(lambda part: PARTS.get(part, part)))
    name, *others = table["difference"].unique()
    asked = (inputs.study.differences or {}).get(name)
    sides = less(asked.to, asked.start) if asked else with_sexes(name)
    chart = Chart(
        "differences",
        "The difference and its two parts" + f": {sides}" * (not others),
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
    if inputs.study.prevalence.formula or not (gaps > PRIOR_SHIFT * years["sd"]).any():
        return []
    cause = "The bands are so small that their priors, added up, move the years with disability by up to"
    return [BAND_PRIORS_MATTER.warning("", f"{cause} {number(gaps.max())} years.", BAND_PRIORS_MATTER.mend)]
