"""Rebuild data/long-term-care and data/rickayzen-walsh: `python -m scripts.severity`."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bayesdis.arrays import Array
from scripts.tables import published_life_table, write
from validation.severity import ASSUMED, PAPER, START, simulate_survey, survivors, true_mix

AGES = np.arange(20, 109)  # as far as every one of the tables goes
ENGLISH_LIFE_TABLES = {
    1981: {"male": 520, "female": 521},
    1991: {"male": 1705, "female": 1704},
    2001: {"male": 1606, "female": 1605},
}
# Rickayzen and Walsh's Table 22: life expectancy at 65, 70, 75, 80 and 85.
EXPECTANCIES = {
    ("male", 1986): (13.51, 10.51, 8.01, 6.01, 4.52),
    ("male", 1996): (14.57, 11.37, 8.67, 6.49, 4.85),
    ("female", 1986): (17.30, 13.68, 10.47, 7.73, 5.59),
    ("female", 1996): (17.93, 14.27, 11.03, 8.23, 6.04),
}
YEARLY_IMPROVEMENT = 0.015  # after the last of the tables
AGED_20 = 350_000  # of each sex, in every year
SURVEYED = 40_000  # of each sex
REGISTERED = np.arange(1957, 1987)  # the years of the simulated deaths
VOLATILITY, TOGETHER = (
    0.02,
    0.9,
)  # of the yearly step in log mortality at the mean age; its correlation between the sexes


@cache
def english_tables(sex: str) -> Array:
    """(age, table)."""
    tables = (published_life_table({sex: identities[sex]}) for identities in ENGLISH_LIFE_TABLES.values())
    return np.transpose([table.set_index("age")["qx"][AGES] for table in tables])


def english_q(year: int, sex: str) -> Array:
    """Linear between the tables, and improving steadily after the last."""
    q = np.array([np.interp(year, list(ENGLISH_LIFE_TABLES), by_year) for by_year in english_tables(sex)])
    return q * (1 - YEARLY_IMPROVEMENT) ** max(year - max(ENGLISH_LIFE_TABLES), 0)


def scaled(q: Array, expectancies: tuple[float, ...]) -> Array:
    """`q` with a factor for each five years of age, from the oldest down, so that it has these expectancies."""
    found = q.copy()

    def gap(factor: float, age: int, end: float, wanted: float) -> float:
        return survivors(np.where(end > AGES, factor * q, found)[age <= AGES]).sum() - 0.5 - wanted

    for age, end, wanted in zip((85, 80, 75, 70, 65), (np.inf, 85, 80, 75, 70), expectancies[::-1], strict=True):
        found[end > AGES] = brentq(gap, 0.5, 1.4, (age, end, wanted)) * q[end > AGES]
    return found


def simulated_deaths(random: np.random.Generator) -> pd.DataFrame:
    """Deaths in five-year bands. Mortality passes through Table 14 in 1981, on a walk at the pace of 1981 to 2001."""
    steps = random.multivariate_normal([0, 0], [[1, TOGETHER], [TOGETHER, 1]], len(REGISTERED)).cumsum(axis=0)
    starts, parts = np.arange(20, 101, 5), []
    labels = [*(f"{age}-{age + 4}" for age in starts[:-1]), f"{starts[-1]}+"]
    for sex, walk in zip(PAPER, (steps - steps[REGISTERED == 1981]).T, strict=True):
        lived = AGED_20 * survivors(english_q(1981, sex)) * (1 - english_q(1981, sex) / 2)
        exposure = np.add.reduceat(lived, starts - AGES[0])
        then, now = (
            np.add.reduceat(-lived * np.log1p(-english_q(year, sex)), starts - AGES[0]) for year in (1981, 2001)
        )
        pace = np.log(now / then) / 20
        for year, k in zip(REGISTERED, walk, strict=True):
            deaths = random.poisson(then * np.exp(pace * (year - 1981 + VOLATILITY * k / pace.mean())))
            columns = {"age": labels, "deaths": deaths, "exposure": exposure.round().astype(int)}
            parts.append(pd.DataFrame({"sex": sex, "year": year, **columns}))
    return pd.concat(parts)


def by_age(sex: str, year: int, **columns: Array) -> pd.DataFrame:
    return pd.DataFrame({"sex": sex, "year": year, "age": AGES, **columns})


def main() -> None:
    random, survey, population, published = np.random.default_rng(1986), [], [], []
    for sex, parameters in PAPER.items():
        q = english_q(1981, sex)
        mix = true_mix(parameters | ASSUMED, AGES, q, START)
        survey.append(simulate_survey(random, AGES, mix, q, SURVEYED).assign(sex=sex))
        people = AGED_20 * survivors(q)
        for year in range(1986, 2027):
            population += [by_age(sex, year, population=people.round().astype(int))] * (year % 5 == 1)
            people = np.append(AGED_20, (people * (1 - english_q(year, sex)))[:-1])
        published.append(by_age(sex, 1980, qx=q))
        published += [by_age(sex, year, qx=scaled(q, EXPECTANCIES[sex, year]).round(6)) for year in (1986, 1996)]
    counts = pd.concat(survey)[["sex", "age", "level", "count"]]
    write("long-term-care", prevalence=counts, deaths=simulated_deaths(random), population=pd.concat(population))
    write("rickayzen-walsh", life_table=pd.concat(published))


if __name__ == "__main__":
    main()
