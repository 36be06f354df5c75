"""Surveys of a population with Gompertz mortality and logistic prevalence, whose expectancies are known."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesdis.arrays import Array
from bayesdis.estimation.regression.separate_bands import SeparateBands
from bayesdis.estimation.terms.proportions import Proportions
from validation.cases import Calibration, Case, Truth

AGES = np.arange(90)  # the last stands for the open band
HAZARD = 0.0002 + 0.00002 * 1.105**AGES
HAZARD[-1] = 0.22
PREVALENCE = expit(-3.4 + 0.04 * AGES)


def true_years(prevalence: Array, start: int, hazard: Array = HAZARD) -> float:
    """Years weighted by prevalence from age `start`, followed one age at a time under constant hazards."""
    alive, years = 1.0, 0.0
    for age in AGES[start:]:
        dying = 1.0 if age == AGES[-1] else 1 - np.exp(-hazard[age])
        years += prevalence[age] * alive * dying / hazard[age]
        alive *= 1 - dying
    return years


def life_table() -> pd.DataFrame:
    return pd.DataFrame({"age": [*map(str, AGES[:-1]), f"{AGES[-1]}+"], "mx": HAZARD})


def survey(random: np.random.Generator, share: Array, total: Array, dispersion: float) -> Array:
    """Cases. A `dispersion` above zero makes them beta-binomial."""
    if dispersion:
        share = random.beta(share / dispersion**2, (1 - share) / dispersion**2)
    return random.binomial(total, share)


def banded_study(random: np.random.Generator, deaths: bool) -> tuple[dict[str, Any], Array]:
    """7,200 people in five-year bands, within which the truth is level; and a town's deaths, if asked."""
    share, table = PREVALENCE[2::5], life_table()
    bands = [*(f"{age}-{age + 4}" for age in AGES[:-5:5]), "85+"]
    if deaths:
        exposure = 1500 * np.exp(-HAZARD.cumsum())
        exposure[-1] /= HAZARD[-1]
        table = table.drop(columns="mx").assign(deaths=random.poisson(HAZARD * exposure), exposure=exposure)
    counts = pd.DataFrame({"age": bands, "cases": random.binomial(400, share), "total": 400})
    return {"prevalence": counts, "life_table": table}, np.repeat(share, 5)


def smoothed_study(random: np.random.Generator, dispersion: float) -> tuple[dict[str, Any], Array]:
    counts = pd.DataFrame({"age": AGES, "cases": survey(random, PREVALENCE, np.full(90, 100), dispersion)})
    return {"prevalence": {"file": counts.assign(total=100), "formula": "age"}, "life_table": life_table()}, PREVALENCE


def coverage_study(tables: Any, random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    study, prevalence = tables(random)
    study |= {"kind": "sullivan", "report_ages": [0, 65], "scenarios": {"longer": {"multiply": {"mortality": 0.8}}}}
    truths = [Truth("disability_free_years", true_years(1 - prevalence, age), {}, {"age": age}) for age in (0, 65)]
    gain = true_years(prevalence, 65, 0.8 * HAZARD) - true_years(prevalence, 65)
    return study, [*truths, Truth("disabled_years", gain, {}, {"age": 65}, "longer")]


def small_model() -> SeparateBands:
    rows = pd.DataFrame({"age": [0, 30, 60], "age_end": [29, 59, np.inf]})
    return SeparateBands(np.zeros(3), np.array([5.0, 50, 200]), rows)


def observe[M: Proportions](model: M, values: Array, random: np.random.Generator) -> M:
    return replace(model, cases=model.simulate(values, random)[0])


CASES = [
    Case("sullivan_bands", partial(coverage_study, partial(banded_study, deaths=False))),
    Case("sullivan_deaths", partial(coverage_study, partial(banded_study, deaths=True))),
    Case("sullivan_smoothed", partial(coverage_study, partial(smoothed_study, dispersion=0.0))),
    Case("sullivan_smoothed_overdispersed", partial(coverage_study, partial(smoothed_study, dispersion=0.1))),
]
CALIBRATIONS = [Calibration("sullivan_bands", small_model, observe)]
