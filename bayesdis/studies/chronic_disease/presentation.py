"""The report of a `chronic_disease` study."""

from collections.abc import Mapping

import pandas as pd

from bayesdis.findings import Finding, warning
from bayesdis.presentation import Listing, Presentation, Section, who, with_interval
from bayesdis.studies.chronic_disease.charts import MAIN, Charts
from bayesdis.studies.chronic_disease.dirichlet import beside_posterior
from bayesdis.studies.chronic_disease.inputs import Inputs
from bayesdis.studies.core.draws import Draws

NAMES = {
    "life_expectancy": "Life expectancy",
    "disability_free_years": "Years free of disability",
    "disability_free_well_years": "Years free of disability, well",
    "disability_free_sick_years": "Years free of disability, sick",
    "working_years": "Years working",
    "net_contributions": "Contributions less pensions",
    "years_ratio": "Years working ÷ years not working",
    "money_ratio": "Contributions ÷ pensions",
    "life_table_mortality": "Life table",
    "mortality_well_able": "Well, able",
    "mortality_sick_able": "Sick, able",
    "mortality_well_disabled": "Well, disabled",
    "mortality_sick_disabled": "Sick, disabled",
    "working_able": "Working, able",
    "working_disabled": "Working, disabled",
    "not_working_able": "Not working, able",
    "not_working_disabled": "Not working, disabled",
}


def present(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    base = tables["outcomes"][tables["outcomes"]["scenario"] == "base"]
    headline = base[base["outcome"].isin(MAIN) & (base["age"] == inputs.report_ages[0])]
    charts, extra = Charts.of(inputs, headline), {}
    every = base.drop(columns="scenario")
    sections = [Section("Results by stratum", blocks=[*charts.results(headline), Listing("Every outcome", every)])]
    if blocks := charts.changes(tables["contrasts"]):
        text = "Where contributions less pensions falls, the public payer's cost rises."
        sections.insert(0, Section("Scenarios in pictures", text, blocks))
    if "_dirichlet" in tables:
        extra["dirichlet"] = table = beside_posterior(tables)
        sections.append(_dirichlet(table, charts, headline))
    sections += [
        Section(
            "The data, and the fitted rates",
            "Points are the survey's own rates; a zero cannot be drawn on a logarithmic scale. The band is the "
            "uncertainty of the curve, not the range in which points should fall.",
            charts.fits(tables["rates"], draws),
        ),
        Section(
            "Mortality, calibrated to the life table",
            "The survey gives the ratios between the four health states, and the life table the level.",
            [charts.mortality(tables["rates"])],
        ),
        Section("Where a cohort spends its years", blocks=[charts.occupancy(tables["occupancy"])]),
    ]
    if "left_out" in inputs.tables:
        extra["left_out"] = inputs.tables["left_out"].drop(columns=["_file", "_row"])
        sections.append(Section("What was left out of the records", blocks=[Listing("", extra["left_out"])]))
    return Presentation(_answer(inputs, headline), headline, sections, NAMES, extra, _warnings(inputs, tables["rates"]))


def _dirichlet(table: pd.DataFrame, charts: Charts, headline: pd.DataFrame) -> Section:
    bayesian = bool(table["width_ratio"].notna().any())
    ratio, rival = ("width_ratio", "posterior") if bayesian else ("frequentist_width_ratio", "frequentist")
    summary = table.groupby(["n", "outcome"], sort=False)[ratio].agg(least="min", median="median", greatest="max")
    shown = table.drop(columns=["sd", "posterior_mean", *(["frequentist_lower", "frequentist_upper"] * bayesian)])
    return Section(
        "The Dirichlet analysis, for comparison",
        "The source report drew each row of each transition matrix from a Dirichlet distribution, independently "
        "for every half-year. That ignores what neighbouring ages, other countries and the life table say about a "
        "rate, and that one error in a curve persists over many ages. Its intervals are shown to compare, not to use.",
        [
            charts.three_intervals(table, headline),
            Listing(f"Dirichlet width ÷ {rival} width, over the strata", summary.reset_index()),
            Listing("Each interval", shown[shown["outcome"].isin(MAIN)]),
        ],
    )


def _answer(inputs: Inputs, headline: pd.DataFrame) -> str:
    by, age = inputs.study.by, inputs.report_ages[0]
    if "year" in headline and "year" not in by:
        headline = headline[headline["year"] == headline["year"].max()]
    life, free, working = (headline[headline["outcome"] == name] for name in MAIN[:3])
    if len(life) == 1:
        life, free, working = (with_interval(rows.iloc[0]) for rows in (life, free, working))
        return (
            f"From age {age}, {who(headline.iloc[0], by)} can expect to live {life} years, {free} of them free of "
            f"disability and {working} in work."
        )

    def span(rows: pd.DataFrame) -> str:
        ordered = rows.sort_values(["mean", "frequentist"])
        return " to ".join(f"{with_interval(row)} for {who(row, by)}" for row in (ordered.iloc[0], ordered.iloc[-1]))

    return f"From age {age}, years free of disability run from {span(free)}, and years in work from {span(working)}."


def _warnings(inputs: Inputs, rates: pd.DataFrame) -> list[Finding]:
    exits = rates[rates["quantity"].str.startswith("job_exit")]
    unforced = not inputs.study.assumptions.forced_retirement or any(
        scenario.forced_retirement is False for scenario in inputs.scenarios.values()
    )
    if not unforced or not exits.loc[exits["age"] == exits["age"].max(), "extrapolated"].any():
        return []
    cause = (
        "Without forced retirement, working years and contributions rest on job exit rates far beyond the last age "
        f"in the data ({inputs.tables['job_exit']['age_end'].max():g}). Intervals assume that the formula holds there."
    )
    return [warning("", cause)]
