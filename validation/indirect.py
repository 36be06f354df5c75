"""A disease with remission, seen only through a survey, a register and death certificates.

The truth solves Kolmogorov's equations with rates that change continuously with age. The fitted model holds each
rate through a year of age, so it is not quite the one that made the data.
"""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from bayesdis.arrays import Array
from bayesdis.estimation.indirect.model import Indirect
from bayesdis.inference.fitting import Sampling
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from validation.cases import Calibration, Case, Truth

FIRST, LAST, BAND = 30, 90, 5
ILL_AT_FIRST = 0.01
SURVEYED, REGISTERED, LIVING = 600, 15_000, 100_000  # in each band: people asked, and the two tables' person-years
PREVENTION = 0.8
DATA_SETS = 200


def true_rates(age: Array | float) -> tuple[Array, ...]:
    """Onset, remission, case fatality and other deaths."""
    since = np.asarray(age) - 60.0
    levels, slopes = (0.012, 0.05, 0.04, 0.008), (0.045, 0.0, 0.035, 0.09)
    return tuple(level * np.exp(slope * since) for level, slope in zip(levels, slopes, strict=True))


@cache
def cohort(onset_factor: float = 1.0) -> pd.DataFrame:
    """For each year of age: the years lived well and ill, new cases, and deaths of the disease and of other causes."""

    def slope(age: float, y: Array) -> list[Array]:
        onset, remission, fatality, other = true_rates(age)
        falling, recovering, dying = onset_factor * onset * y[0], remission * y[1], fatality * y[1]
        moves = [recovering - falling - other * y[0], falling - recovering - dying - other * y[1]]
        return [*moves, y[0], y[1], falling, dying, other * (y[0] + y[1])]

    start, ages = [1 - ILL_AT_FIRST, ILL_AT_FIRST, 0, 0, 0, 0, 0], np.arange(FIRST, LAST + 1)
    totals = solve_ivp(slope, (FIRST, LAST), start, "LSODA", ages, rtol=1e-10, atol=1e-13).y[2:]
    return pd.DataFrame(np.diff(totals).T, ages[:-1], ["well", "ill", "onset", "fatality", "other"])


def simulate_tables(
    random: np.random.Generator, dispersion: float = 0.0, registered: float = 1.0
) -> dict[str, pd.DataFrame]:
    """Three tables in bands, and the known rate of other deaths. The register finds this share of new cases."""
    lived = cohort()["well"] + cohort()["ill"]
    seen = cohort().div(lived, axis=0)
    bands = seen.groupby(seen.index // BAND * BAND).mean()  # Those counted are spread evenly over a band's ages.
    ages = pd.DataFrame({"age": [f"{age}-{age + BAND - 1}" for age in bands.index]})

    def events(rate: pd.Series, exposure: int) -> pd.DataFrame:
        noise = random.gamma(dispersion**-2, dispersion**2, len(rate)) if dispersion else 1.0
        return ages.assign(events=random.poisson(rate * exposure * noise), exposure=exposure)

    return {
        "survey": ages.assign(cases=random.binomial(SURVEYED, bands["ill"]), total=SURVEYED),
        "register": events(registered * bands["onset"], REGISTERED),
        "deaths": events(bands["fatality"], LIVING),
        "other_deaths": pd.DataFrame({"age": seen.index, "rate": seen["other"].to_numpy().round(7)}),
    }


def study_of(tables: dict[str, pd.DataFrame], **keys: Any) -> dict[str, Any]:
    """The study, with any further keys for each table of evidence."""
    other = {"to": "dead_otherwise", "file": tables["other_deaths"]}
    return {
        "kind": "multistate",
        "ages": [FIRST, LAST],
        "states": ["well", "ill", "dead_of_disease", "dead_otherwise"],
        "start": {"ill": ILL_AT_FIRST},
        "transitions": {
            "onset": {"from": "well", "to": "ill", "formula": "age"},
            "remission": {"from": "ill", "to": "well", "formula": "1"},
            "case_fatality": {"from": "ill", "to": "dead_of_disease", "formula": "age"},
            "other_well": {"from": "well", **other},
            "other_ill": {"from": "ill", **other},
        },
        "evidence": {
            "prevalence": {"file": tables["survey"], "states": ["ill"], **keys},
            "new_cases": {"file": tables["register"], "transitions": ["onset"], **keys},
            "disease_deaths": {"file": tables["deaths"], "transitions": ["case_fatality"], **keys},
        },
        "scenarios": {"prevention": {"multiply": {"onset": PREVENTION}}},
    }


def indirect_study(random: np.random.Generator, **faults: float) -> tuple[dict[str, Any], list[Truth]]:
    base, changed = cohort().sum(), cohort(PREVENTION).sum()
    truth = partial(Truth, stratum={}, labels={"age": FIRST})
    return study_of(simulate_tables(random, **faults)), [
        truth("years_ill", base["ill"]),
        truth("life_expectancy", base["well"] + base["ill"]),
        truth("years_ill", changed["ill"] - base["ill"], scenario="prevention"),
        Truth("remission", float(true_rates(60)[1]), {}, {"age": 60}, table="rates"),
        Truth("case_fatality", float(true_rates(60.5)[2]), {}, {"age": 60}, table="rates"),
    ]


def small_model() -> Indirect:
    """With priors on each level that keep the disease within what a survey could show."""
    study = study_of(simulate_tables(np.random.default_rng(0)), dispersion=False)
    for name, level in ("onset", -4.5), ("remission", -3.0), ("case_fatality", -3.2):
        prior = {"Intercept": {"dist": "Normal", "mu": level, "sigma": 0.5}}
        study["transitions"][name] |= {"formula": "1", "priors": prior}
    model = prepare(load_study(study), Sampling("mle")).jobs[0].model
    assert isinstance(model, Indirect)
    return model


def observe(model: Indirect, values: Array, random: np.random.Generator) -> Indirect:
    edges = np.cumsum([len(table.counts) for table in model.tables.values()])[:-1]
    drawn = zip(model.tables.items(), np.split(model.simulate(values, random)[0], edges), strict=True)
    return replace(model, tables={name: replace(table, counts=counts) for (name, table), counts in drawn})


CASES = [
    Case("indirect_disease", indirect_study, DATA_SETS),
    Case("indirect_overdispersed", partial(indirect_study, dispersion=0.1), DATA_SETS),
]
CALIBRATIONS = [Calibration("indirect", small_model, observe)]
