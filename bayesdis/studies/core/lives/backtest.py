"""A forecast of mortality against the years that were held out of its fit, and the warning when it misses them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.time import BACKTEST_FAILED, FEWEST_MISSES, JUDGED_AT, SHARE_MISSED
from bayesdis.errors import describe, spans
from bayesdis.estimation.terms.families import POISSON
from bayesdis.findings import Finding
from bayesdis.inputs.tables.lives.deaths import Deaths
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.fit_index import FitIndex
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.forecast import Forecast, Projected
from bayesdis.studies.core.sources.mortality import expectancy_from_rates
from bayesdis.studies.core.sources.walks import Walked

VERDICTS = "_backtest"  # a table whose `frequentist` is the observed life expectancy less the nearest in its interval
MOST_NAMED = 4  # strata in the warning


def expectancy(data: Deaths, rates: Array, age: int | None = None) -> Array:
    """Compute life expectancy by row from death rates (row, band), at single ages. The last rate holds for good."""
    ages = data.single_ages[data.single_ages >= (age or 0)]
    return expectancy_from_rates(ages, rates[:, data.band_of(ages)])


def crude_rates(data: Deaths, position: int, deaths: Array, fitted: Array) -> Array:
    """Divide deaths (row, band) by a year's exposure. With no exposure, or no deaths in the last band, use `fitted`."""
    exposure = data.exposure[:, position]
    unknown = (exposure == 0) | ((deaths == 0) & (data.starts == data.starts[-1]))
    return np.where(unknown, fitted, deaths / np.where(exposure > 0, exposure, 1))


def held_out_years(data: Deaths, forecast: Forecast, draws: Draws, interval: float) -> Iterator[Quantity]:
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

        judged = simulated[rows.posterior if rows.draws else rows.frequentist]
        miss = observed - np.clip(observed, *np.quantile(judged, [(1 - JUDGED_AT) / 2, (1 + JUDGED_AT) / 2]))
        yield Quantity(VERDICTS, "miss", np.array([miss]), {**forecast.stratum, "year": year}, sources=[])


def failures(tables: Mapping[str, pd.DataFrame], forecast: Forecast, has_posterior: bool) -> list[Finding]:
    """Warn, once for all strata, of backtests that missed too many years. `forecast` is any one stratum's."""
    if VERDICTS not in tables:
        return []
    verdicts = tables[VERDICTS]
    by = list(forecast.stratum)
    failed = []
    for values, rows in verdicts.groupby(by, sort=False) if by else [((), verdicts)]:
        missed = rows[rows["frequentist"] != 0]
        if len(missed) == len(rows) or (len(missed) >= FEWEST_MISSES and len(missed) > SHARE_MISSED * len(rows)):
            whose = f" for {describe(dict(zip(by, values, strict=True)))}" if by else ""
            failed.append(f"in {len(missed)} of {len(rows)} years{whose} ({_misses(missed)})")
    if not failed:
        return []

    if len(failed) > MOST_NAMED:
        failed = [*failed[:MOST_NAMED], f"and in {len(failed) - MOST_NAMED} more strata"]
    data = forecast.model.data
    cause = (
        f"the forecast failed its backtest. With {spans(verdicts['year'])} held out, life expectancy at "
        f"{data.starts[0]} lay outside the {JUDGED_AT:.0%} interval {'; '.join(failed)}. The pace of mortality changed "
        "by more than the forecast allowed, and may do so again."
    )
    if forecast.keys.model == "lee_carter":
        mend = 'Set model = "changing_pace" under `forecast`, and rely on its posterior.'
    elif not has_posterior:
        mend = "Use the method nuts or laplace: only the posterior lets the pace change."
    else:
        mend = "Leave any passing shock out with `skip_years`, or add scenarios for `mortality`. See the report."
    return [BACKTEST_FAILED.warning(data.place, cause, mend)]


def _misses(missed: pd.DataFrame) -> str:
    """Say in which years life expectancy lay on each side of its interval, and how far at most."""
    sides = {"above": missed[missed["frequentist"] > 0], "below": missed[missed["frequentist"] < 0]}
    return ", and ".join(
        f"{side} it in {spans(rows['year'])}, by up to {rows['frequentist'].abs().max():.2g} years"
        for side, rows in sides.items()
        if len(rows)
    )


def _bayesian_side(forecast: Forecast, draws: Draws) -> tuple[Projected, slice, Array | None]:
    """Death rates, their rows and the dispersion: the posterior's; or, under mle, those of its normal approximation."""
    fit = Walked.of(draws.within(forecast.stratum), forecast.name).fit
    rows = draws.rows
    if rows.draws:
        dispersion = fit.values[rows.posterior, -1:] if fit.model.overdispersed else None
        return forecast.projected(draws), rows.posterior, dispersion

    twin, approximate_dispersion = fit.model.approximated(draws.random(forecast.name, *forecast.stratum.values()))
    approximate = replace(draws, fits=FitIndex([(fit.model, replace(fit.estimate, twin=twin))]))
    dispersion = np.array([[approximate_dispersion]]) if approximate_dispersion else None
    return forecast.projected(approximate), rows.frequentist, dispersion
