"""The United Kingdom's working-age population as Naka, Boado-Penas and Lanot fitted it, and surveys of it."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from bayesdis.arrays import Array
from validation.cases import Case, Truth

# Powers 0 to 4 of age, then years since 1999. They lie within the rounding of the paper's Table 2, and give
# the prevalences that its text quotes.
PREVALENCE = {
    "male": (1.93799, -0.496382, 0.01790794, -2.7905e-4, 1.735e-6, -0.0038),
    "female": (-1.1506, -0.2339006, 0.01109192, -2.106462e-4, 1.540068e-6, -0.0057),
}
RECOVERY = (-1.1705, -0.2379, -0.000672)  # Table 3: constant, female, age²
PEOPLE = {"male": 288_576, "female": 287_826}
LAST_AGE = {"male": 64, "female": 59}
YEARS = np.arange(1999, 2012)
FOLLOWED = 8_000  # inactive people seen a year later; gives standard errors close to Table 3's


def true_prevalence(sex: str, age: Array, year: Array | int) -> Array:
    *powers, trend = PREVALENCE[sex]
    return expit(np.polynomial.polynomial.polyval(age, powers) + trend * (year - 1999))


def true_recovery(sex: str, age: Array) -> Array:
    constant, female, square = RECOVERY
    return expit(constant + female * (sex == "female") + square * age**2)


def simulate_survey(random: np.random.Generator, dispersion: float = 0.0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Prevalence and recovery tables at the paper's size. A `dispersion` above zero makes them beta-binomial."""

    def cases(total: Array, share: Array) -> Array:
        if dispersion:
            share = random.beta(share / dispersion**2, (1 - share) / dispersion**2)
        return random.binomial(total, share)

    prevalence, recovery = [], []
    for sex, people in PEOPLE.items():
        ages = np.arange(16, LAST_AGE[sex] + 1)
        year, age = (axis.ravel() for axis in np.meshgrid(YEARS, ages, indexing="ij"))
        total = random.multinomial(people, np.full(len(age), 1 / len(age)))
        found = cases(total, true_prevalence(sex, age, year))
        prevalence.append(pd.DataFrame({"sex": sex, "year": year, "age": age, "cases": found, "total": total}))
        inactive = true_prevalence(sex, ages, 2005)
        total = random.multinomial(FOLLOWED // 2, inactive / inactive.sum())
        found = cases(total, true_recovery(sex, ages))
        recovery.append(pd.DataFrame({"sex": sex, "age": ages, "cases": found, "total": total}))
    return pd.concat(prevalence, ignore_index=True), pd.concat(recovery, ignore_index=True)


def true_inactive_years(sex: str, ages: Array, q: Array, onset_factor: float = 1.0) -> float:
    """Years inactive in 2011, with every k at ½. Finds roots of equations 10 and 11, as the package does not."""
    v, recovery = true_prevalence(sex, ages, 2011), true_recovery(sex, ages)
    active, inactive, years = 1 - v[0], v[0], 0.0
    for now, later, r, deaths in zip(v, v[1:], recovery, q, strict=False):

        def onset(q_ii: float) -> float:
            return max(0, (later * (1 - deaths) - now * (1 - r - q_ii)) / ((1 - now) * (1 - q_ii / 2)))  # noqa: B023

        q_ii = brentq(lambda x: x * ((1 - now) * (1 + onset(x)) / 2 + now * (1 + r / 4)) - deaths, 0, 1)  # noqa: B023
        w, before = onset_factor * onset(q_ii), inactive
        active, inactive = (
            active * (1 - w - q_ii / 2) + inactive * r * (1 - q_ii / 4),
            active * w * (1 - q_ii / 2) + inactive * (1 - r - q_ii),
        )
        years += (before + inactive) / 2
    return years


def coverage_study(dispersion: float, random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    prevalence, recovery = simulate_survey(random, dispersion)
    ages = np.arange(16, 60)
    q = 0.0003 + 0.00003 * 1.1**ages
    study = {
        "kind": "working_age",
        "by": ["sex"],
        "ages": [16, 59],
        "prevalence": prevalence,
        "recovery": recovery,
        "life_table": pd.DataFrame({"age": ages, "qx": q}),
        "scenarios": {"prevention": {"multiply": {"onset": 0.8}}},
    }
    truths = []
    for sex in PEOPLE:
        base, changed = (true_inactive_years(sex, ages, q, factor) for factor in (1, 0.8))
        place = {"sex": sex}, {"year": 2011, "age": 16}
        truths += [Truth("inactive_years", base, *place), Truth("inactive_years", changed - base, *place, "prevention")]
    return study, truths


CASES = [
    Case("working_age", partial(coverage_study, 0.0)),
    Case("working_age_overdispersed", partial(coverage_study, 0.08)),
]
