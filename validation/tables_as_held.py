"""Surveys as people hold them: open and wide bands, a trend that turns, and short tables that vary too much.

People here have exact ages, and are counted into bands afterwards. The truths are integrals over exact age, so
nothing shares the package's yearly steps or its rules for bands.
"""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesdis.arrays import Array
from validation.cases import Case, Truth

type Simulated = tuple[dict[str, Any], list[Truth]]

STEP = 0.01
EXACT = np.arange(15, 120, STEP) + STEP / 2
WORKING_AGES = np.arange(16, 65)
YEARS = np.arange(2010, 2024)
FIVE_BANDS, EIGHT_BANDS = [15, 25, 45, 65, 80], list(range(15, 95, 10))


def alive(age: Array | float) -> Array:
    """By Makeham's law. Life expectancy at 65 is about 21 years."""
    return np.exp(-0.0003 * age - 0.0075 / 0.112 * np.exp(0.112 * (np.asarray(age) - 65)))


def disabled(age: Array) -> Array:
    return expit(-1.5 + 0.06 * (age - 65))


def life_table() -> pd.DataFrame:
    ages = np.arange(15, 111)
    return pd.DataFrame({"age": ages, "qx": np.append(1 - alive(ages[1:]) / alive(ages[:-1]), 1)})


def labels(starts: list[int]) -> list[str]:
    return [*(f"{first}-{after - 1}" for first, after in pairwise(starts)), f"{starts[-1]}+"]


def sullivan_study(table: pd.DataFrame, formula: str, report_ages: list[int], **keys: object) -> Simulated:
    study = {
        "kind": "sullivan",
        "report_ages": report_ages,
        "prevalence": {"file": table, "formula": formula, **keys},
        "life_table": life_table(),
    }
    years = [STEP * (alive(EXACT) * disabled(EXACT))[age < EXACT].sum() / alive(age) for age in report_ages]
    return study, [Truth("disabled_years", own, {}, {"age": age}) for age, own in zip(report_ages, years, strict=True)]


def in_bands(starts: list[int], formula: str, labelled: bool, random: np.random.Generator, **keys: object) -> Simulated:
    """20,000 people of the stationary population. Without labels, the table gives each band's first age alone."""
    ages = random.choice(EXACT, 20_000, p=alive(EXACT) / alive(EXACT).sum())
    band = np.searchsorted(starts, ages) - 1
    cases = np.bincount(band, random.uniform(size=len(ages)) < disabled(ages))
    table = pd.DataFrame({"age": labels(starts) if labelled else starts, "cases": cases, "total": np.bincount(band)})
    return sullivan_study(table, formula, [25, 65], **keys)


def short_table(starts: list[int], variance: float, random: np.random.Generator) -> Simulated:
    """Bands of 1,000 people. In each, the interviewers' own effect makes up the rest of the variance."""
    band = np.searchsorted(starts, EXACT) - 1
    share = np.bincount(band, alive(EXACT) * disabled(EXACT)) / np.bincount(band, alive(EXACT))
    share = np.clip(random.normal(share, np.sqrt((variance - 1) * share * (1 - share) / 1000)), 0, 1)
    table = pd.DataFrame({"age": labels(starts), "cases": random.binomial(1000, share), "total": 1000})
    return sullivan_study(table, "age", [25, 65])


def yearly_surveys(turn: float, wobble: float, random: np.random.Generator) -> Simulated:
    """9,800 people a year. The odds rise by `turn` in each of the last four years, and each survey has a wobble."""
    level = turn * (YEARS - 2019).clip(0) + random.normal(0, wobble, len(YEARS))
    cells = pd.DataFrame({"year": YEARS, "level": level}).merge(pd.DataFrame({"age": WORKING_AGES}), how="cross")
    share = expit(-2.3 + 0.04 * (cells["age"] - 40) + 0.0004 * (cells["age"] - 40) ** 2 + cells.pop("level"))
    recovered = random.binomial(150, expit(-0.5 - 0.0004 * WORKING_AGES**2))
    study = {
        "kind": "working_age",
        "prevalence": cells.assign(cases=random.binomial(200, share), total=200),
        "recovery": pd.DataFrame({"age": WORKING_AGES, "cases": recovered, "total": 150}),
        "life_table": life_table(),
    }
    inactive = alive(WORKING_AGES) / alive(16) * share[cells["year"] == YEARS[-1]].to_numpy()
    return study, [Truth("inactive_years", np.trapezoid(inactive), {}, {"year": YEARS[-1], "age": 16})]


CASES = [
    Case("bands_open", partial(in_bands, list(range(15, 75, 10)), "bs(age, df=4)", True), 400),
    Case("bands_wide", partial(in_bands, FIVE_BANDS, "age", True), 1000),
    Case("bands_wide_binomial", partial(in_bands, FIVE_BANDS, "age", True, dispersion=False), 200),
    Case("bands_first_ages", partial(in_bands, list(range(15, 90, 5)), "age", False), 200),
    Case("short_table", partial(short_table, EIGHT_BANDS, 1.0), 1000, "vary more than sampling"),
    Case("short_table_threefold", partial(short_table, EIGHT_BANDS, 3.0), 1000, "vary more than sampling"),
    Case("five_rows_threefold", partial(short_table, FIVE_BANDS, 3.0), 1000, "vary more than sampling"),
    Case("trend_turns", partial(yearly_surveys, 0.06, 0.0), 200, "straight line in year"),
    Case("trend_wobbles", partial(yearly_surveys, 0.0, 0.04), 200, "straight line in year"),
]
