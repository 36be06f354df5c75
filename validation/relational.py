"""Surveys of a disability whose schedule is a known Ewbank function of a census standard."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from bayesdis.arrays import Array
from bayesdis.estimation.relational.between_areas import BetweenAreas
from bayesdis.estimation.relational.model import Relational
from bayesdis.inference.distributions import Distribution
from bayesdis.inputs.tables.bands import Bands
from bayesdis.markov.relational import FORMS
from validation.cases import Calibration, Case, Truth
from validation.sullivan import AGES, life_table, observe, survey, true_years

FIRST = 10
STANDARD = 0.04 + 0.72 * expit((AGES - 74) / 11)
PEOPLE = np.rint(30_000 * expit((82 - AGES) / 7))
TRUE = {"alpha": -0.5, "beta": 0.95, "kappa": 0.25, "lambda_": 0.2}
SURVEYED = 12_000
BETWEEN_AREA_SD = 0.15


def true_schedule(standard: Array, alpha: float, beta: float, kappa: float = 0.0, lambda_: float = 0.0) -> Array:
    """Ewbank's equations in their own terms: powers of the standard's odds."""
    odds = standard / (1 - standard)
    below = (1 - odds**-kappa) / (2 * kappa) if kappa else np.log(odds) / 2
    above = (odds**lambda_ - 1) / (2 * lambda_) if lambda_ else np.log(odds) / 2
    return expit(2 * (alpha + beta * np.where(standard < 0.5, below, above)))


def tables(random: np.random.Generator, share: Array, dispersion: float = 0.0, size: int = SURVEYED) -> dict[str, Any]:
    """A study's schedule and standard, from age FIRST."""
    total = random.multinomial(size, PEOPLE[FIRST:] / PEOPLE[FIRST:].sum())
    cases = survey(random, share[FIRST:], total, dispersion)
    return {
        "kind": "relational",
        "schedules": pd.DataFrame({"age": AGES[FIRST:], "cases": cases, "total": total}),
        "standard": pd.DataFrame({"age": AGES, "prevalence": STANDARD, "total": PEOPLE})[FIRST:],
    }


def national_study(dispersion: float, random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    share = true_schedule(STANDARD, **TRUE)
    study = tables(random, share, dispersion) | {
        "forms": ["brass", "ewbank_kappa", "ewbank"],
        "life_table": life_table(),
        "report_ages": [FIRST, 65],
        "scenarios": {"prevention": {"multiply": {"prevalence": 0.8}, "ages": [30, 64]}},
    }
    young, old = ({"model": "stacked", "age": age} for age in (FIRST, 65))
    return study, [
        Truth("people", share[FIRST:] @ PEOPLE[FIRST:], {}, young),
        Truth("disabled_years", true_years(share, 65), {}, old),
        Truth("people", -0.2 * share[30:65] @ PEOPLE[30:65], {}, young, "prevention"),
    ]


def area_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    """Forty towns that stray from a Brass relation. In half of them, 500 of the people are surveyed."""
    study = tables(random, true_schedule(STANDARD, -0.6, 1.2)) | {"forms": ["brass"]}
    ages, people = AGES[FIRST + 2 :: 5], np.rint(PEOPLE[FIRST + 2 :: 5] / 10).astype(int)
    bands = [f"{age - 2}-{age + 2}" for age in ages]
    areas, counts, truths = [], [], []
    for number in range(40):
        standard = expit(logit(STANDARD[ages]) + random.normal(0, 0.3))
        share = expit(logit(true_schedule(standard, -0.6, 1.2)) + random.normal(0, BETWEEN_AREA_SD))
        cases, rows = random.binomial(people, share), pd.DataFrame({"area": f"town {number}", "age": bands})
        areas.append(rows.assign(prevalence=standard, total=people))
        truths.append(Truth("people", cases.sum(), {}, {"model": "brass", "area": f"town {number}", "age": FIRST}))
        if number % 2:
            asked = random.multinomial(500, people / people.sum())
            counts.append(rows.assign(cases=random.hypergeometric(cases, people - cases, asked), total=asked))
    return study | {"areas": pd.concat(areas), "area_counts": pd.concat(counts)}, truths


def small_model(form: str, step: int = 3, band: int = 1) -> Relational:
    """A row for each `band` ages, of every `step`-th age."""
    cells = pd.DataFrame({"age": AGES, "age_end": AGES * 1.0, "prevalence": STANDARD})[::step]
    rows, bands = cells[::band], Bands(cells, np.arange(len(cells)) // band, np.ones(len(cells)))
    return Relational(np.zeros(len(rows)), np.full(len(rows), 300.0), form, rows, bands, cells)


def small_areas() -> BetweenAreas:
    prior = Distribution(dist="LogNormal", mu=-1.6, sigma=0.75)
    return BetweenAreas(np.zeros(12), np.full(12, 800.0), np.linspace(0.03, 0.3, 12), "between_area_sd", prior)


CASES = [
    Case("relational", partial(national_study, 0.0)),
    Case("relational_overdispersed", partial(national_study, 0.08)),
    Case("relational_areas", area_study),
]
CALIBRATIONS = [
    *(Calibration(f"relational_{form}", partial(small_model, form), observe) for form in FORMS),
    Calibration("relational_bands", partial(small_model, "brass", 3, 5), observe),
    Calibration("relational_between_areas", small_areas, observe),
]
