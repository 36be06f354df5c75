"""Mortality and disability that wander as random walks, and what came of them twenty years after the last data.

The truth has a constant hazard within each year of age, which is no kind's own rule for years lived.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesdis.arrays import Array
from validation.cases import Case, Truth
from validation.severity import ASSUMED, PAPER, true_mix, true_step, true_years

AGES = np.arange(60, 91)  # the last stands for the open band
LABELS = [*map(str, AGES[:-1]), f"{AGES[-1]}+"]
FIRST, LAST, AHEAD = 1990, 2019, 2039
YEARS = np.arange(FIRST, AHEAD + len(AGES))
SURVEYS = np.arange(2001, LAST + 1, 2)
LEVEL = {"male": 0.011, "female": 0.007}  # the death rate at 60
RESPONSE = np.linspace(1.4, 0.6, len(AGES))  # of each age to the index
DRIFT, VOLATILITY, TOGETHER = -0.018, 0.02, 0.9
FORECAST = {"model": "lee_carter", "backtest": 0}  # the model that these deaths come from


def death_rates(random: np.random.Generator) -> dict[str, Array]:
    """(year, age) for each sex. Their yearly shocks are correlated."""
    shocks = random.multivariate_normal([0, 0], [[1, TOGETHER], [TOGETHER, 1]], len(YEARS))
    walks = (DRIFT + VOLATILITY * shocks).cumsum(axis=0).T
    shape = np.exp(0.1 * (AGES - 60) + 0.3 * (AGES[-1] == AGES))
    return {sex: LEVEL[sex] * shape * np.exp(np.outer(k, RESPONSE)) for sex, k in zip(LEVEL, walks, strict=True)}


def registered(random: np.random.Generator, rates: Array, entering: float = 200_000) -> pd.DataFrame:
    """Deaths and exposures up to the last year with data."""
    years = YEARS[YEARS <= LAST]
    exposure = entering * lived(rates[0])
    rows = pd.MultiIndex.from_product([years, LABELS], names=["year", "age"]).to_frame(index=False)
    deaths = random.poisson(exposure * rates[: len(years)])
    return rows.assign(deaths=deaths.ravel(), exposure=np.tile(exposure, len(years)))


def lived(rates: Array) -> Array:
    """Years at each age, by one alive at the first. The last age is open."""
    alive = np.exp(rates - rates.cumsum())
    return alive * np.append(-np.expm1(-rates[:-1]), 1) / rates


def sullivan_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    """Men's deaths for 30 years, and ten surveys of 6,200 men."""
    rates, walk = death_rates(random)["male"], (-0.005 + 0.03 * random.standard_normal(len(YEARS))).cumsum()
    share = expit(-1.8 + 0.06 * (AGES - 60) + walk[:, None])
    survey = pd.MultiIndex.from_product([SURVEYS, AGES], names=["year", "age"]).to_frame(index=False)
    survey = survey.assign(cases=random.binomial(200, share[SURVEYS - FIRST]).ravel(), total=200)
    study = {
        "kind": "sullivan",
        "years": [AHEAD],
        "cohort": True,
        "prevalence": {"file": survey, "formula": "age", "forecast": {"model": "random_walk"}},
        "life_table": {"file": registered(random, rates), "forecast": FORECAST},
    }
    rates, free, at = rates[AHEAD - FIRST :], 1 - share[AHEAD - FIRST :], {"year": AHEAD, "age": 60}
    return study, [
        Truth("life_expectancy", lived(rates[0]).sum(), {}, at),
        Truth("disability_free_years", lived(rates[0]) @ free[0], {}, at),
        Truth("cohort_disability_free_years", lived(rates.diagonal()) @ free.diagonal(), {}, at),
    ]


def sexes_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    """The gap between the sexes, whose mortality is fitted apart and moves together."""
    rates = death_rates(random)
    table = pd.concat(registered(random, rates[sex]).assign(sex=sex) for sex in rates)
    study = {
        "kind": "sullivan",
        "by": ["sex"],
        "years": [AHEAD],
        "prevalence": pd.DataFrame({"age": ["60-69", "70-79", "80+"], "cases": [10, 20, 40], "total": 100}),
        "life_table": {"file": table, "forecast": FORECAST},
    }
    men, women = (lived(rates[sex][AHEAD - FIRST]).sum() for sex in LEVEL)
    labels = {"year": AHEAD, "age": 60, "difference": "female less male", "part": "total"}
    return study, [Truth("life_expectancy", women - men, {}, labels, table="differences")]


OLD = np.arange(60, 106)
CURVES = {name: value for name, value in PAPER["female"].items() if name != "widths"} | {"widths": [1.0, 0.8]}
START, ONSET_VOLATILITY = [0.9, 0.07, 0.03], 0.02
CARE = {
    "kind": "severity",
    "ages": [60, 105],
    "levels": ["able", "mild", "severe"],
    "parameters": CURVES,
    "assumptions": {"start": START, "improvement": 0.1, "extra_mortality": 0.2, "extra_mortality_above": "mild"},
}
TRUE = CURVES | ASSUMED | {"above": 1}


def care_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    """Known curves of onset, whose level wanders; and a population that is carried on by the mortality to come."""
    rates = death_rates(random)["female"]
    q = -np.expm1(-rates[LAST - FIRST :, np.minimum(OLD, AGES[-1]) - AGES[0]])
    first = 1000 * np.cumprod([1, *(1 - q[0, :-1])])
    people, mix, k = first, true_mix(TRUE, OLD, q[0], START), 0.0
    for deaths in q[: AHEAD - LAST]:
        now = TRUE | {name: TRUE[name] * np.exp(k) for name in ("onset_a", "onset_d")}
        mix[1:] = [m @ true_step(now, x, m, d) / (1 - d) for x, m, d in zip(OLD[:-1], mix, deaths, strict=False)]
        people, k = np.append(first[0], (people * (1 - deaths))[:-1]), k + ONSET_VOLATILITY * random.standard_normal()
    study = CARE | {
        "years": [LAST, AHEAD],
        "life_table": {"file": registered(random, rates), "forecast": FORECAST},
        "population": pd.DataFrame({"age": OLD, "population": first}),
        "assumptions": CARE["assumptions"] | {"onset_volatility": ONSET_VOLATILITY},  # type: ignore[operator]
    }
    at = {"year": AHEAD, "age": 60}
    severe_years = true_years(mix, q[AHEAD - LAST])[-1]
    return study, [Truth("severe_people", people @ mix[:, -1], {}, at), Truth("severe_years", severe_years, {}, at)]


def village_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    """About 70 deaths in five-year bands, of which three or so are in the open band. Within a band the hazard rises."""
    rates, starts = 0.012 * np.exp(0.105 * (OLD - 60)), np.arange(0, 36, 5)
    years, q = 70 * lived(rates), np.append(-np.expm1(-rates[:-1]), 1)
    table = {
        "age": [*(f"{60 + n}-{64 + n}" for n in starts[:-1]), f"{60 + starts[-1]}+"],
        "deaths": random.poisson(np.add.reduceat(years * rates, starts)),
        "exposure": np.add.reduceat(years, starts),
    }
    expected, at = true_years(true_mix(TRUE, OLD, q, START), q), {"age": 60}
    study = CARE | {"life_table": {"file": pd.DataFrame(table), "uncertain": True}}
    return study, [Truth("life_expectancy", expected.sum(), {}, at), Truth("severe_years", expected[-1], {}, at)]


CASES = [
    Case("forecast_sullivan", sullivan_study, 200, "hold fixed"),
    Case("forecast_sexes", sexes_study, 200),
    Case("forecast_care", care_study, 200, "hold fixed"),
    Case("small_area_open_band", village_study, warning="the open band"),
]
