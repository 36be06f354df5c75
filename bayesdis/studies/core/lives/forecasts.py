"""A mortality forecast's fits, its tables, and what a reader must be told of it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.checks.life_tables import FORECAST_FITS_PANDEMIC, PANDEMIC
from bayesdis.errors import spans
from bayesdis.estimation.terms.families import POISSON
from bayesdis.estimation.terms.walk import refuse_unequal_years
from bayesdis.findings import Finding, convention
from bayesdis.inference.fitting import Job
from bayesdis.inputs.tables.lives.deaths import Deaths
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs, remembered
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.forecast import Forecast, ForecastTable, Projected
from bayesdis.studies.core.sources.mortality import expectancy_from_rates
from bayesdis.studies.core.sources.walks import Walked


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
    """List the Lee–Carter fits: the forecasts, and then their backtests."""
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
    for whole, part in backtests(inputs):
        yield from _backtest(whole.model.data, part, draws, inputs.study.interval)


def expectancy(data: Deaths, rates: Array, age: int | None = None) -> Array:
    """Compute life expectancy by row from death rates (row, band), at single ages. The last rate holds for good."""
    ages = data.single_ages[data.single_ages >= (age or 0)]
    return expectancy_from_rates(ages, rates[:, data.band_of(ages)])


def crude_rates(data: Deaths, position: int, deaths: Array, fitted: Array) -> Array:
    """Divide deaths (row, band) by a year's exposure. With no exposure, or no deaths in the last band, use `fitted`."""
    exposure = data.exposure[:, position]
    unknown = (exposure == 0) | ((deaths == 0) & (data.starts == data.starts[-1]))
    return np.where(unknown, fitted, deaths / np.where(exposure > 0, exposure, 1))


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
        f"in {spans(data.years)}. The forecast sets out from {start} in {data.years[-1]}, and its index goes on as "
        "a random walk at the past's mean pace: no interval allows for a lasting change of pace, or a cohort effect.",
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


def _backtest(data: Deaths, forecast: Forecast, draws: Draws, interval: float) -> Iterator[Quantity]:
    """Yield each held-out year's predicted life expectancy, with the observed one and the coverage of deaths."""
    projected = forecast.projected(draws)
    fitted_years = forecast.model.data.years
    rows = draws.rows
    sides = {
        "coverage": _bayesian_side(forecast, draws),
        "frequentist_coverage": (projected, rows.frequentist, None),
    }
    for position, year in list(enumerate(data.years.tolist()))[len(fitted_years) :]:
        rates = np.exp(projected.log_rates(year))
        exposure = data.exposure[:, position]
        observed_deaths = data.deaths[:, position]
        deaths = rates * exposure
        coverage = {}
        for column, (predicted, side, dispersion) in sides.items():
            random = draws.random(forecast.name, *forecast.stratum.values(), year, column)
            deaths[side] = POISSON.draw(random, predicted.log_rates(year)[side], exposure, dispersion)
            low, high = np.quantile(deaths[side], [(1 - interval) / 2, (1 + interval) / 2], axis=0)
            coverage[column] = float(np.mean(((low <= observed_deaths) & (observed_deaths <= high))[exposure > 0]))

        observed = float(expectancy(data, crude_rates(data, position, observed_deaths[None], rates[:1]))[0])
        labels = {
            **forecast.stratum,
            "year": year,
            "horizon": year - int(fitted_years[-1]),
            "observed": observed,
            **coverage,
        }
        simulated = expectancy(data, crude_rates(data, position, deaths, rates))
        yield Quantity("backtest", "life_expectancy", simulated, labels | {"age": int(data.starts[0])}, sources=[])


def _bayesian_side(forecast: Forecast, draws: Draws) -> tuple[Projected, slice, Array | None]:
    """Death rates, their rows and the dispersion: the posterior's; or, under mle, those of its normal approximation."""
    fit = Walked.of(draws.within(forecast.stratum), forecast.name).fit
    rows = draws.rows
    if rows.draws:
        dispersion = fit.values[rows.posterior, -1:] if fit.model.overdispersed else None
        return forecast.projected(draws), rows.posterior, dispersion

    twin, approximate_dispersion = fit.model.approximated(draws.random(forecast.name, *forecast.stratum.values()))
    approximate = replace(draws, fits=[(fit.model, replace(fit.estimate, twin=twin))])
    dispersion = np.array([[approximate_dispersion]]) if approximate_dispersion else None
    return forecast.projected(approximate), rows.frequentist, dispersion
