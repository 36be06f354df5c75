"""Surveys of a few thousand people: a prevalence that no polynomial follows, and a disability that is rare."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesdis.arrays import Array
from validation.cases import Case, Truth
from validation.sullivan import AGES, HAZARD, life_table, true_years

LIVING = np.exp(-HAZARD.cumsum())
# A hump in childhood, a shoulder in the fifties, and a steep rise after 75.
SHOULDER = expit(
    -3.6
    + 0.5 * np.exp(-(((AGES - 14) / 7) ** 2))
    + 1.3 * expit((AGES - 48) / 7)
    + 0.5 * np.logaddexp(0, (AGES - 75) / 4)
)
RARE = expit(-6.5 + 0.035 * (AGES // 5 * 5 + 2))


def surveyed(random: np.random.Generator, people: int, share: Array) -> pd.DataFrame:
    total = random.multinomial(people, LIVING / LIVING.sum())
    return pd.DataFrame({"age": AGES, "cases": random.binomial(total, share), "total": total})


def study_of(prevalence: object, share: Array) -> tuple[dict[str, Any], list[Truth]]:
    ages = [0, 65, 80]
    study = {"kind": "sullivan", "report_ages": ages, "prevalence": prevalence, "life_table": life_table()}
    return study, [Truth("disabled_years", true_years(share, age), {}, {"age": age}) for age in ages]


def shoulder_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    return study_of({"file": surveyed(random, 4000, SHOULDER), "formula": "s(age)"}, SHOULDER)


def rare_study(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    bands = surveyed(random, 3000, RARE).groupby(AGES // 5).sum()
    return study_of(bands.assign(age=[*(f"{age}-{age + 4}" for age in AGES[:-5:5]), "85+"]), RARE)


CASES = [Case("smooth_shoulder", shoulder_study, 200), Case("rare_bands", rare_study, 400)]
