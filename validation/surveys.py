"""Stratified, clustered surveys with informative weights, drawn person by person from a known population."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import hadamard
from scipy.special import expit

from bayesdis.arrays import Array
from validation.cases import Case, Truth

AGES = np.arange(20, 85)
SEXES = ("male", "female")
QUADRATIC = "age + I(age**2)"
FAY = 0.3


def survivors(sex: str) -> Array:
    """At each birthday from 20 to 85, under Gompertz's law."""
    level = {"male": 5e-5, "female": 3e-5}[sex]
    return np.exp(-level / 0.09 * np.expm1(0.09 * np.arange(20, 86)))


def lived(sex: str) -> Array:
    alive = survivors(sex)
    return (alive[:-1] + alive[1:]) / 2 / alive[0]


def logit(age: Array, female: Array | bool) -> Array:
    return -1.4 + 0.035 * (age - 50) + 0.0004 * (age - 50) ** 2 + 0.2 * female


def prevalence(sex: str, spread: float) -> Array:
    """By age, averaged over clusters whose logits have this standard deviation."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(31)
    return expit(logit(AGES, sex == "female")[:, None] + spread * nodes) @ weights / weights.sum()


def disabled_years(sex: str, spread: float) -> float:
    """From 20 to 85."""
    return float(lived(sex) @ prevalence(sex, spread))


def respondents(random: np.random.Generator, people: int, strata: int, spread: float) -> pd.DataFrame:
    """Two clusters in each stratum. The old are sought out, and the disabled answer two-thirds as often."""
    approached = 5 * people
    cluster, years = random.integers(2 * strata, size=approached), np.concatenate([lived(sex) for sex in SEXES])
    female, age = np.divmod(random.choice(len(years), approached, p=years / years.sum()), len(AGES))
    age = AGES[age]
    disabled = random.random(approached) < expit(logit(age, female) + spread * random.normal(size=2 * strata)[cluster])
    chance = np.where(disabled, 2 / 3, 1) * np.where(age >= 65, 1.5, 1)
    chance *= np.exp(0.4 * random.normal(size=approached).clip(-2, 2))
    chance *= people / chance.sum()
    columns = {"stratum": cluster // 2 + 1, "psu": cluster % 2 + 1, "weight": 1 / chance}
    columns |= {"sex": np.array(SEXES)[female], "age": age, "cases": disabled.astype(int)}
    return pd.DataFrame(columns)[random.random(approached) < chance].reset_index(drop=True)


def in_bands(people: pd.DataFrame) -> pd.DataFrame:
    first = people["age"] // 5 * 5
    return people.assign(age=first.astype(str) + "-" + (first + 4).astype(str))


def with_fay_weights(people: pd.DataFrame, rho: float = FAY) -> pd.DataFrame:
    """Balanced half-samples, as the columns rw1, rw2, ..."""
    size = 2 ** int(people["stratum"].max()).bit_length()
    signs = hadamard(size)[:, people["stratum"]] * (2 * people["psu"].to_numpy() - 3)
    weights = people["weight"].to_numpy() * (1 + (1 - rho) * signs)
    return pd.concat([people, pd.DataFrame(weights.T, people.index, [f"rw{n + 1}" for n in range(size)])], axis=1)


def life_table() -> pd.DataFrame:
    parts = (
        pd.DataFrame({"sex": sex, "age": AGES, "qx": 1 - np.exp(np.diff(np.log(survivors(sex))))}) for sex in SEXES
    )
    return pd.concat(parts)


def surveyed(random: np.random.Generator, form: str) -> tuple[dict[str, Any], list[Truth]]:
    """5,000 people in 15 strata; or, with weights alone, 1,300 who are not clustered: ten at each age and sex."""
    spread = 0.0 if form == "weights" else 0.4
    people = respondents(random, 1300 if form == "weights" else 5000, 15, spread)
    design = {"stratum": "stratum", "cluster": "psu"}
    if form == "replicates":
        people, design = with_fay_weights(people), {"replicates": "rw*", "method": "fay", "rho": FAY}
    section = {
        "file": people if form in ("formula", "weights") else in_bands(people),
        "formula": QUADRATIC if form in ("formula", "weights") else None,
        "design": False if form == "weights" else design,
    }
    study = {"kind": "sullivan", "by": ["sex"], "ages": [20, 84], "prevalence": section, "life_table": life_table()}
    men, women = (disabled_years(sex, spread) for sex in SEXES)
    gap = {"difference": "female less male", "age": 20, "part": "total"}
    return study, [
        Truth("disabled_years", women, {"sex": "female"}, {"age": 20}),
        Truth("disabled_years", women - men, {}, gap, table="differences"),
    ]


def related(random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    """Women of the same survey, under one design effect. The standard is men's true prevalence."""
    people = in_bands(respondents(random, 5000, 15, 0.4))
    study = {
        "kind": "relational",
        "forms": ["brass"],
        "ages": [20, 84],
        "schedules": {"file": people, "where": {"sex": "female"}, "design": {"stratum": "stratum", "cluster": "psu"}},
        "standard": pd.DataFrame({"age": AGES, "prevalence": prevalence("male", 0.4)}),
        "life_table": life_table().query("sex == 'female'").drop(columns="sex"),
    }
    return study, [Truth("disabled_years", disabled_years("female", 0.4), {}, {"age": 20, "model": "brass"})]


CASES = [Case("survey_relational", related, 200)] + [
    Case(f"survey_{form}", partial(surveyed, form=form), data_sets)
    for form, data_sets in {"bands": 300, "replicates": 200, "formula": 200, "weights": 200}.items()
]
