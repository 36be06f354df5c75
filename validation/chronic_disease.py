"""A simulated population of nine countries and four diseases, surveys of it, and its true outcomes.

Its coefficients, in chronic_disease_population.json, were tuned by `scripts.chronic_disease` to come near Table 6 of
the report of tender CHAFEA/2014/Health/07. The true outcomes use SciPy's `expm` on all nine states, and nothing of
the package.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.special import softmax

from bayesdis.arrays import Array
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.states.model import Multinomial
from bayesdis.estimation.terms.families import POISSON
from validation.cases import Calibration, Case, Truth
from validation.regression import observe

POPULATION = Path(__file__).with_name("chronic_disease_population.json")
DISEASES = ("cancer", "cardiovascular", "mental", "musculoskeletal")
SEXES = ("male", "female")
AGES = np.arange(50, 100)
# The report's yearly contribution, old-age pension and disability pension, in euros.
MONEY = {
    "Austria": (5217, 19497, 27056),
    "Belgium": (5968, 17641, 30629),
    "Denmark": (6154, 26795, 49613),
    "France": (7015, 15992, 22763),
    "Germany": (6186, 13257, 25477),
    "Italy": (6219, 14189, 15281),
    "Netherlands": (4624, 18754, 41330),
    "Spain": (5867, 13667, 20694),
    "Sweden": (5960, 19673, 40617),
}
INTERVIEWS = 150_000  # of 85,000 people, as the report describes SHARE
PERSON_YEARS = (INTERVIEWS - 85_000) * 2.5  # The years between interviews are an assumption.
SICK, DISABLED = np.array([0, 1, 0, 1]), np.array([0, 0, 1, 1])


@cache
def population() -> dict[str, float]:
    return json.loads(POPULATION.read_text())


def pensions(country: str, sex: str) -> dict[str, float]:
    """The report names Sweden's retirement age and Austrian women's. The others are taken to be 65."""
    age = 67 if country == "Sweden" else 60 if (country, sex) == ("Austria", "female") else 65
    money = zip(("contribution", "old_age_pension", "disability_pension"), MONEY[country], strict=True)
    return {"retirement_age": age, **dict(money)}


def true_rates(disease: str, country: str, sex: str, coefficients: Mapping[str, Any] | None = None) -> dict[str, Array]:
    """Rates and shares as (age, health state, set), where each coefficient is a number or has a value for each set."""
    given = coefficients or population()

    def linear(name: str, centre: int = 70, **conditions: Array) -> Array:
        decades = (AGES[:, None, None] - centre) / 10 * np.ones((4, 1))
        terms = {"level": 1, "age": decades, "age²": decades**2, country: 1, f"{country} {sex}": 1}
        for label, flag in {"male": np.full(4, sex == "male"), **conditions}.items():
            terms |= {label: flag[:, None], f"{label}:age": flag[:, None] * decades}
        return sum(given[f"{name}/{term}"] * values for term, values in terms.items() if f"{name}/{term}" in given)

    odds = [linear(f"state_counts {state}/{disease}")[:, 0] for state in (1, 2, 3)]
    return {
        "disease_incidence": np.exp(linear(f"disease_incidence/{disease}")),
        "disability_incidence": np.exp(linear(f"disability_incidence/{disease}", sick=SICK)),
        "job_exit": np.exp(linear("job_exit", 55, disabled=DISABLED)),
        "mortality": np.exp(linear(f"mortality/{disease}", sick=SICK, disabled=DISABLED)),
        "shares": softmax(np.stack([0 * odds[0], *odds], axis=1), axis=1),
        "life_table": np.exp(linear("life_table"))[:, :1],
    }


def true_outcomes(
    disease: str,
    country: str,
    sex: str,
    multiply: Mapping[str, float] | None = None,
    *,
    forced_retirement: bool = True,
    discount_rate: float = 0.0,
    report_age: int = 50,
    **policy: float,
) -> dict[str, float]:
    """Every outcome. `multiply` scales rates, and `policy` replaces the retirement age or a money value."""
    rates = {name: values[:, :, 0] for name, values in true_rates(disease, country, sex).items()}
    rates["mortality"] *= rates["life_table"] / (rates["shares"] * rates["mortality"]).sum(axis=1, keepdims=True)
    rates = {name: values * (multiply or {}).get(name, 1) for name, values in rates.items()}
    policy = pensions(country, sex) | policy
    states = list(product((0, 1), repeat=3))
    sick, disabled, stopped = np.array(states).T
    now, years, money = np.eye(9)[0], np.zeros(8), np.zeros(2)
    for age in np.arange(50, 100, 0.5):
        generator = np.zeros((9, 9))
        for place, (s, d, out) in enumerate(states):
            rate = {name: rates[name][int(age) - 50, s + 2 * d] for name in list(rates)[:4]}
            generator[place, states.index((1, d, out))] += rate["disease_incidence"] * (not s)
            generator[place, states.index((s, 1, out))] += rate["disability_incidence"] * (not d)
            generator[place, states.index((s, d, 1))] += rate["job_exit"] * (not out)
            generator[place, 8] = rate["mortality"]
        retired = age >= policy["retirement_age"]
        if retired and forced_retirement:
            now[1:8:2], now[0:8:2] = now[1:8:2] + now[0:8:2], 0
        if age == report_age:
            now, years, money = now / now[:8].sum(), 0 * years, 0 * money
        later = now @ expm((generator - np.diag(generator.sum(axis=1))) / 2)
        years += (now + later)[:8] / 4
        valued = (now + later / (1 + discount_rate) ** 0.5)[:8] / 4 / (1 + discount_rate) ** (age - report_age)
        pension = policy["old_age_pension"] if retired else policy["disability_pension"] * disabled
        money += valued @ (1 - stopped) * policy["contribution"], valued @ (stopped * pension)
        now = later
    return {
        "life_expectancy": years.sum(),
        "disability_free_years": years @ (1 - disabled),
        "disability_free_well_years": years @ ((1 - disabled) * (1 - sick)),
        "disability_free_sick_years": years @ ((1 - disabled) * sick),
        "working_years": years @ (1 - stopped),
        "years_ratio": years @ (1 - stopped) / (years @ stopped),
        "contributions": money[0],
        "pension_spending": money[1],
        "net_contributions": money[0] - money[1],
        "money_ratio": money[0] / money[1],
    }


def simulate_survey(
    random: np.random.Generator | None,
    diseases: Sequence[str] = DISEASES,
    countries: Sequence[str] = tuple(MONEY),
    dispersion: float = 0.0,
) -> dict[str, pd.DataFrame]:
    """A study's seven tables, each country having a ninth of SHARE. Without `random`, counts are their expectations.

    `dispersion` is the coefficient of variation between cells of each rate; the shares get 0.4 of it.
    """
    by_age = np.exp(-(((AGES - 58) / 15) ** 2) / 2)
    parts = []
    for disease, country, sex in product(diseases, countries, SEXES):
        rates = {name: values[:, :, 0] for name, values in true_rates(disease, country, sex).items()}
        portion = by_age / by_age.sum() * (0.45 if sex == "male" else 0.55) / len(MONEY)
        people, shares = np.rint(INTERVIEWS * portion).astype(int), rates.pop("shares")
        count = people[:, None] * shares
        if random:
            mixed = random.gamma(shares / (0.4 * dispersion) ** 2) if dispersion else shares
            count = random.multinomial(people, mixed / mixed.sum(axis=1, keepdims=True))
        columns = rates | {"age": AGES[:, None], "sick": SICK, "disabled": DISABLED, "count": count}
        columns["exposure"] = PERSON_YEARS * portion[:, None] * shares
        cells = {name: np.broadcast_to(values, shares.shape).ravel() for name, values in columns.items()}
        parts.append(pd.DataFrame({"disease": disease, "country": country, "sex": sex, **cells}))
    cells = pd.concat(parts, ignore_index=True)
    one = cells[cells["disease"] == diseases[0]]
    in_work = (0.85 - 0.04 * (one["age"] - 50)) * (1 - 0.3 * one["disabled"])
    workers = one.assign(exposure=one["exposure"] * in_work)[one["age"] <= 60]

    def events(name: str, rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
        table = rows.groupby(list(keys), sort=False, as_index=False).agg({name: "first", "exposure": "sum"})
        exposure = table.pop("exposure").round(1)
        found = table.pop(name) * exposure
        if random:
            found = random.poisson(random.gamma(dispersion**-2, found * dispersion**2) if dispersion else found)
        return table.assign(events=found, exposure=exposure)

    keys = ("disease", "country", "sex", "age")
    lives = one.drop_duplicates(list(keys)).rename(columns={"life_table": "mx"})
    return {
        "disease_incidence": events("disease_incidence", cells[cells["sick"] == 0], *keys),
        "disability_incidence": events("disability_incidence", cells[cells["disabled"] == 0], *keys, "sick"),
        "job_exit": events("job_exit", workers, *keys[1:], "disabled"),
        "mortality": events("mortality", cells, "disease", "sex", "age", "sick", "disabled"),
        "state_counts": cells[[*keys, "sick", "disabled", "count"]],
        "life_table": lives[[*keys[1:], "mx"]].reset_index(drop=True),
        "pensions": pd.DataFrame([{"country": c, "sex": s, **pensions(c, s)} for c, s in product(countries, SEXES)]),
    }


@cache
def _truths() -> list[Truth]:
    truths = []
    for country, sex in (("Austria", "male"), ("Germany", "female")):
        base, changed = (true_outcomes("cardiovascular", country, sex, {"disability_incidence": f}) for f in (1, 0.7))
        stratum, at = {"country": country, "sex": sex}, {"age": 50}
        for name in ("life_expectancy", "disability_free_years", "working_years", "net_contributions"):
            truths.append(Truth(name, base[name], stratum, at))
            truths += [
                Truth(name, base[name], stratum, at | {"n": n}, table="_dirichlet", approach=f"Dirichlet, n = {n}")
                for n in ("events", "at_risk")
            ]
        name = "disability_free_years"
        truths.append(Truth(name, changed[name] - base[name], stratum, at, "less_disability"))
    return truths


def coverage_study(dispersion: float, random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    study = {
        "kind": "chronic_disease",
        "by": ["country", "sex"],
        **simulate_survey(random, ["cardiovascular"], ["Austria", "Germany"], dispersion),
        "dirichlet": ["events", "at_risk"],
        "scenarios": {"less_disability": {"multiply": {"disability_incidence": 0.7}}},
    }
    return study, _truths()


def small_multinomial(likelihood: str, band: int = 1, pool: Sequence[str] = ()) -> Multinomial:
    table = pd.DataFrame(
        product("abcd", range(50, 80, 10), (0, 1), (0, 1)), columns=["area", "age", "sick", "disabled"]
    )
    table = table.assign(age_end=table["age"] + band - 1.0, count=50.0)
    return Multinomial.of(table, " + ".join(["age", *pool]), dispersion=likelihood, pool=pool)


def small_pooled() -> Regression:
    table = pd.DataFrame(product("abcdef", range(50, 80, 5)), columns=["area", "age"])
    table = table.assign(age_end=table["age"], events=10.0, exposure=200.0)
    return Regression.of(POISSON, table, "age + area", dispersion="poisson", pool=["area"])


def observe_states(model: Multinomial, values: Array, random: np.random.Generator) -> Multinomial:
    return replace(model, people=model.simulate(values, random).reshape(4, -1))


CASES = [
    Case("chronic_disease", partial(coverage_study, 0.0)),
    Case("chronic_disease_overdispersed", partial(coverage_study, 0.3)),
]
CALIBRATIONS = [
    Calibration("multinomial", partial(small_multinomial, "multinomial"), observe_states),
    Calibration("multinomial_bands", partial(small_multinomial, "multinomial", 10), observe_states),
    Calibration("multinomial_pooled", partial(small_multinomial, "multinomial", pool=["area"]), observe_states),
    Calibration("dirichlet_multinomial", partial(small_multinomial, "dirichlet_multinomial"), observe_states),
    Calibration("poisson_pooled", small_pooled, observe),
]
