"""The report of a `chronic_disease` study."""

from collections.abc import Mapping

import pandas as pd

from bayesdis.presentation import SCENARIOS, Listing, Presentation, Section
from bayesdis.studies.chronic_disease.charts import MAIN, Charts
from bayesdis.studies.chronic_disease.dirichlet import beside_posterior
from bayesdis.studies.chronic_disease.inputs import Inputs
from bayesdis.studies.chronic_disease.wording import worded
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.expectancies import COHORT

HEADINGS = {
    "n": "Sample size taken as",
    "estimate": "Dirichlet",
    "posterior": "Bayesian",
    "width_ratio": "Dirichlet width ÷ Bayesian",
    "frequentist_width_ratio": "Dirichlet width ÷ frequentist",
    "floored_ages": "Ages with the size raised to 1",
}


def present(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    """Lay out the report: its headline rows, sections and extra tables."""
    base = tables["outcomes"][tables["outcomes"]["scenario"] == "base"]
    at_first_age = base[base["age"] == inputs.report_ages[0]]
    headline = at_first_age[at_first_age["outcome"].isin(MAIN)]
    charts = Charts.of(inputs, headline)
    extra = {}
    sections = []

    if changes := charts.changes(tables["contrasts"]):
        text = ""
        if "net_contributions" in set(headline["outcome"]):
            text = "A fall in contributions less pensions is a rise in the public payer's cost."
        sections.append(Section(SCENARIOS, text, changes))
    every_result = Listing("Every result", base.drop(columns="scenario"))
    sections.append(Section("Results for each group", blocks=[*charts.results(headline), every_result]))

    if "_dirichlet" in tables:
        extra["dirichlet"] = beside_posterior(tables)
        sections.append(_dirichlet_section(extra["dirichlet"], charts, headline))
    sections += [
        Section(
            "The data, and the fitted rates",
            "Points are the survey's own rates; a zero cannot be drawn on a logarithmic scale. The band is the "
            "uncertainty of the curve, not the range in which points should fall.",
            charts.fits(tables["rates"], draws),
            part="models",
        ),
        Section(
            "Mortality, calibrated to the life table",
            "The survey gives the ratios between the four health states, and the life table the level.",
            [charts.mortality(tables["rates"])],
            part="models",
        ),
        Section("Where a cohort spends its years", blocks=[charts.occupancy(tables["occupancy"])]),
    ]
    if "left_out" in inputs.tables:
        extra["left_out"] = inputs.tables["left_out"].drop(columns=["_file", "_row"])
        sections.append(Section("What was left out of the records", "", [Listing("", extra["left_out"])], "models"))
    with_cohorts = at_first_age[at_first_age["outcome"].str.removeprefix(COHORT).isin(MAIN)]
    return worded(inputs, Presentation("", with_cohorts, sections, tables=extra))


def _dirichlet_section(table: pd.DataFrame, charts: Charts, headline: pd.DataFrame) -> Section:
    """Compare the Dirichlet intervals with the posterior's, or with the frequentist ones if there is no posterior."""
    shown = table.rename(columns={"lower": "estimate_lower", "upper": "estimate_upper"}).drop(columns="sd")
    if table["width_ratio"].notna().any():
        ratio = "width_ratio"
        rival = "posterior"
        shown = shown.rename(columns={"posterior_mean": "posterior"})
        shown = shown.drop(columns=[name for name in shown if name.startswith("frequentist")])
    else:
        ratio = "frequentist_width_ratio"
        rival = "frequentist"

    summary = table.groupby(["n", "outcome"], sort=False)[ratio].agg(least="min", median="median", greatest="max")
    return Section(
        "The Dirichlet analysis, for comparison",
        "The source report drew each row of each transition matrix from a Dirichlet distribution, independently "
        "for every half-year. That ignores what neighbouring ages, other countries and the life table say about a "
        "rate, and that one error in a curve persists over many ages. Its intervals are shown to compare, not to use.",
        [
            charts.three_intervals(table, headline),
            Listing(f"Dirichlet width ÷ {rival} width, over the strata", summary.reset_index(), headings=HEADINGS),
            Listing("Each interval", shown[shown["outcome"].isin(MAIN)], headings=HEADINGS),
        ],
        "models",
    )
