"""The report's part on forecasts: fans that join the past to the future, with the backtest beside them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import spans
from bayesdis.inference.model import Estimate
from bayesdis.presentation import Chart, Listing, Presentation, Section
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.lives.backtest import crude_rates, expectancy, failures
from bayesdis.studies.core.lives.forecasts import forecasts, report_years
from bayesdis.studies.core.sources.forecast import BACKTEST, FIT, Forecast
from bayesdis.studies.core.sources.walks import Walked

INNER = 0.5  # the share of draws in a fan's darker band
MOST_FANS = 12
METHODS = (
    "Mortality was forecast by the model of Lee and Carter (1992), log m = a(age) + b(age)·k(year), with deaths as "
    "Poisson or negative binomial counts. {} Each draw had one path for every year and scenario. The frequentist "
    "estimate was the Poisson maximum (Brouhns et al., 2002), with a random walk with drift estimated from its index "
    "afterwards."
)
INDEX_IN_WORDS = {
    "lee_carter": "The index k followed a random walk with drift, which was its prior inside the fit.",
    "changing_pace": "In the posterior, the index k had passing shocks, and a pace that followed an autoregression "
    "about a long-run drift. Beyond the data, b was smoothed over age. Lasting departures of some ages from the "
    "surface were filtered from its residuals, and carried on with a pace of their own.",
}
REFERENCES = (
    "Lee, R. D. and Carter, L. R. (1992). Modeling and forecasting U.S. mortality. Journal of the American Statistical "
    "Association, 87.",
    "Brouhns, N., Denuit, M. and Vermunt, J. K. (2002). A Poisson log-bilinear regression approach to the construction "
    "of projected lifetables. Insurance: Mathematics and Economics, 31(3), 373–393.",
)
LEGEND = {"inner_lower": f"{INNER:.0%} interval", "x_reference": "Last year of data"}


def with_forecasts(
    inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], draws: Draws, presentation: Presentation
) -> Presentation:
    """The kind's presentation, with a section for each forecast, and a warning if a backtest failed."""
    walks = [fit for _, fit in draws.fits if "walk" in fit.twin.details and fit.name not in (FIT, BACKTEST)]
    sections = [_mortality(inputs, tables, draws)] if forecasts(inputs) else []
    for name in dict.fromkeys(estimate.name for estimate in walks):
        sections.append(_prevalence(inputs, draws, [estimate for estimate in walks if estimate.name == name]))
    warnings = list(presentation.warnings)
    if forecasts(inputs):
        warnings += failures(tables, forecasts(inputs)[0], draws.rows.draws > 0)
    return replace(presentation, sections=[*presentation.sections, *sections], warnings=warnings)


def _mortality(inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Section:
    every = forecasts(inputs)
    shown = every[:MOST_FANS]
    data = every[0].model.data
    age = int(np.clip((inputs.study.report_ages or [0])[0], data.starts[0], data.starts[-1]))
    fans = pd.concat([_life_fan(inputs, draws, forecast, age) for forecast in shown], ignore_index=True)
    caption = "Points are from each year's own deaths."
    if len(every) > MOST_FANS:
        caption += f" The first {MOST_FANS} strata are shown."
    title = f"Life expectancy at {age}, past and forecast"
    by = list(every[0].stratum)
    fan = _fan_chart("mortality_fan", title, fans, by, int(data.years[-1]), caption)
    blocks: list[Chart | Listing] = [replace(fan, y_label="Years")]

    text = f"Death rates in {spans(data.years)} set the pace of the forecast, and how far it may stray. "
    if "backtest" not in tables:
        text += "It has not been tried against the past: set `backtest` under `forecast` to do so."
    else:
        text += _verdict(tables["backtest"], inputs.study.interval)
        blocks += _backtest(tables["backtest"], by)
    methods = METHODS.format(INDEX_IN_WORDS[every[0].keys.model])
    return Section("The forecast of mortality", text, blocks, methods=methods, references=REFERENCES)


def _life_fan(inputs: StudyInputs, draws: Draws, forecast: Forecast, age: int) -> pd.DataFrame:
    """Tabulate life expectancy at `age` in every year, beside that of each year's own deaths."""
    projected = forecast.projected(draws)
    data = forecast.model.data
    years = _span(inputs, data.years)
    values = np.column_stack([expectancy(data, np.exp(projected.log_rates(year)), age) for year in years])

    observed = {}
    for position, year in enumerate(data.years):
        fitted = np.exp(forecast.central.log_rates(year))
        crude = crude_rates(data, position, data.deaths[None, :, position], fitted)
        observed[year] = expectancy(data, crude, age)[0]
    return _fan(draws, inputs.study.interval, forecast.stratum, years, values, observed)


def _prevalence(inputs: StudyInputs, draws: Draws, estimates: list[Estimate]) -> Section:
    name = estimates[0].name
    fans = []
    for estimate in estimates[:MOST_FANS]:
        paths = Walked.of(draws.within(estimate.stratum), name).paths
        years = _span(inputs, paths.years)
        observed = dict(zip(paths.years, np.exp(paths.known[0]), strict=True))
        fans.append(_fan(draws, inputs.study.interval, estimate.stratum, years, np.exp(paths.at(years)), observed))
    title = f"Odds in {name} at any age, as a multiple of those in {paths.years[0]}"
    caption = "Points are each survey's own level."
    by = list(estimates[0].stratum)
    chart = _fan_chart(f"{name}_fan", title, pd.concat(fans, ignore_index=True), by, int(paths.years[-1]), caption)
    text = (
        f"The level of {name} moves as a random walk, whose pace and volatility come from {len(paths.years)} surveys. "
        "With few surveys the volatility is mostly the prior's. "
    )
    if paths.breaks:
        text += f"The step into {spans(paths.breaks)} is a change of question, and tells neither."
    else:
        text += "A changed question is read as a real step, unless its year is among `breaks`."
    return Section(f"The forecast of {name}", text, [replace(chart, reference=1.0)])


def _span(inputs: StudyInputs, fitted: Array) -> Array:
    """List the years from the first that was fitted to the last that is fitted or reported."""
    return np.arange(fitted[0], max(fitted[-1], *report_years(inputs)) + 1)


def _fan(
    draws: Draws, interval: float, stratum: Stratum, years: Array, values: Array, observed: Mapping[int, float]
) -> pd.DataFrame:
    """Summarise values (row, year) with an outer and an inner interval."""
    summary = draws.rows.summarise(values, interval)
    inner = draws.rows.summarise(values, INNER)
    side = "" if draws.rows.draws else "frequentist_"
    bands = {f"inner_{end}": inner[side + end] for end in ("lower", "upper")}
    table = pd.DataFrame({**stratum, "year": years, **summary, **bands, "observed": map(observed.get, years)})
    return table.astype({"observed": float})


def _fan_chart(name: str, title: str, data: pd.DataFrame, by: list[str], last: int, caption: str) -> Chart:
    few = not by or len(data.drop_duplicates(by)) <= 3
    panels = by if few else []
    views = [] if few else by
    chart = Chart(name, title, data, "year", panels=panels, views=views, x_label="Year", caption=caption)
    return replace(chart, x_reference=last, legend=LEGEND)


def _verdict(table: pd.DataFrame, interval: float) -> str:
    """Say how often the backtest's intervals held: the posterior's, or without one the frequentist's."""
    side = "frequentist_" if table["mean"].isna().all() else ""
    coverage = table[f"{side}coverage"].mean()
    held = table["observed"].between(table[f"{side}lower"], table[f"{side}upper"]).sum()
    return (
        f"Fitted again without {spans(table['year'])}, its {interval:.0%} intervals held the life expectancy at "
        f"{table['age'].iloc[0]} in {held} of {len(table)} cases, and {coverage:.0%} of the deaths by "
        "age. The years of one backtest are not independent trials."
    )


def _backtest(table: pd.DataFrame, by: list[str]) -> list[Chart | Listing]:
    title = f"Backtest: life expectancy at {table['age'].iloc[0]}"
    caption = "Points are what happened."
    chart = replace(_fan_chart("backtest", title, table, by, 0, caption), x_reference=None)
    shares = ["coverage", "frequentist_coverage"]
    bayesian = "Bayesian" if table["mean"].notna().any() else "Approximately Bayesian"
    listing = Listing(
        "Backtest: the share of ages whose deaths lay in their interval",
        table[[*by, "year", "horizon", *shares]],
        headings={"horizon": "Years ahead", "coverage": bayesian, "frequentist_coverage": "Frequentist"},
        units=dict.fromkeys(shares, "share"),
    )
    return [chart, listing]
