"""A mortality forecast's fits, its tables, and what a reader must be told of it."""

from collections.abc import Iterator

import numpy as np

from bayesdis.checks.life_tables import FORECAST_FITS_PANDEMIC, PANDEMIC
from bayesdis.errors import spans
from bayesdis.estimation.terms.walk import refuse_unequal_years
from bayesdis.findings import Finding, convention
from bayesdis.inference.fitting import Job
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs, remembered
from bayesdis.studies.core.lives.backtest import held_out_years
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.forecast import BACKTEST, Forecast, ForecastTable

PACE_IN_WORDS = {
    "lee_carter": ", and its index goes on as a random walk at the past's mean pace: no interval allows for a lasting "
    "change of pace, or a cohort effect.",
    "changing_pace": ". In the posterior it goes on at the recent pace, which wanders, and differs by age. The "
    "frequentist side, which is all that the method mle gives, keeps the past's mean pace, and is too sure.",
}


def forecasts(inputs: StudyInputs) -> list[Forecast]:
    """List the forecasts of mortality: one for each stratum that the life table has."""
    if not inputs.life_keys("forecast"):
        return []
    tables = [inputs.life_table(stratum) for stratum in inputs.strata()]
    distinct = {id(table): table.forecast for table in tables if isinstance(table, ForecastTable)}
    return list(distinct.values())


@remembered
def backtests(inputs: StudyInputs) -> list[tuple[Forecast, Forecast]]:
    """Pair each forecast that has a backtest with that backtest."""
    pairs = [(forecast, forecast.backtest()) for forecast in forecasts(inputs)]
    return [(forecast, backtest) for forecast, backtest in pairs if backtest]


def jobs(inputs: StudyInputs) -> list[Job]:
    """List the fits to deaths: the forecasts, and then their backtests."""
    refuse_unequal_years([forecast.model.walk for forecast in forecasts(inputs)])
    fitted = [*forecasts(inputs), *(part for _, part in backtests(inputs))]
    return [Job(forecast.name, forecast.model, forecast.stratum) for forecast in fitted]


def report_years(inputs: StudyInputs) -> list[int]:
    return sorted({year for stratum in inputs.strata() for year in inputs.years(stratum) if year is not None})


def quantities(inputs: StudyInputs, draws: Draws) -> Iterator[Quantity]:
    """Yield the rows of forecast.csv and backtest.csv."""
    for forecast in forecasts(inputs):
        projected = forecast.projected(draws)
        data = forecast.model.data
        for year in report_years(inputs):
            labels = {**forecast.stratum, "year": year, "age": data.starts}
            beyond = year not in data.years
            yield Quantity("forecast", "mx", np.exp(projected.log_rates(year)), labels, "base", beyond, sources=[])
    if any(estimate.name == BACKTEST for _, estimate in draws.fits):  # An early release made none unasked.
        for whole, part in backtests(inputs):
            yield from held_out_years(whole.model.data, part, draws, inputs.study.interval)


def findings(inputs: StudyInputs) -> list[Finding]:
    """List the conventions of a forecast, and warn if it is fitted to the pandemic."""
    by_stratum = forecasts(inputs)
    if not by_stratum:
        return []

    keys = by_stratum[0].keys
    data = by_stratum[0].model.data
    oldest = f"{data.starts[-1]} and over" if np.isinf(data.ends[-1]) else f"{data.ends[-1]:g}"
    start = "the death rates observed" if keys.jump_off == "observed" else "the fitted death rates"
    words = [
        f"Every year's life table, past ones too, comes from a Lee–Carter model of ages {data.starts[0]} to {oldest} "
        f"in {spans(data.years)}. The forecast sets out from {start} in {data.years[-1]}{PACE_IN_WORDS[keys.model]}"
    ]
    if len(by_stratum) > 1:
        words.append("The strata's mortality moves together, as their indices did in the past.")
    if keys.skip_years:
        words.append(
            f"{spans(keys.skip_years)} {'is' if len(keys.skip_years) == 1 else 'are'} left out of the fit. Their life "
            "table is the trend's, without the shock, and no such shock is taken to recur."
        )

    told = [convention(sentence) for sentence in words]
    if fitted := [year for year in PANDEMIC if year in data.years]:
        cause = (
            f"the forecast is fitted to {spans(fitted)}, in the COVID-19 pandemic. It takes that shock for a lasting "
            "step, and as a guide to future ones, so expectancies are lower and less sure."
        )
        told.append(
            FORECAST_FITS_PANDEMIC.warning(
                data.place, cause, f"To leave it out, set skip_years = {fitted} under `forecast`."
            )
        )
    return told
