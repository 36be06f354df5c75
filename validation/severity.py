"""Rickayzen and Walsh's population, surveys of it, and their model written out with whole matrices."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.severity.model import Severity
from bayesdis.estimation.terms.multinomial import OVERDISPERSED, PLAIN
from bayesdis.inference.fitting import Sampling
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from validation.cases import Calibration, Case, Truth

# Tables 19 and 20, and section 4.3.4.
PAPER: dict[str, dict[str, Any]] = {
    "male": {
        **{"onset_a": 0.0017, "onset_b": 1.1063, "onset_c": 93.5111, "onset_d": 0.6591, "onset_e": 70.3002},
        **{"severity_a": 0.8246, "severity_b": 1.1146, "severity_c": 91.7127, "deterioration": 1.1561},
        "widths": [1.0, 0.525, 0.4632, 0.4622, 0.6066, 0.4205, 0.6299, 0.637, 0.9004, 0.4874],
    },
    "female": {
        **{"onset_a": 0.0017, "onset_b": 1.0934, "onset_c": 103.6, "onset_d": 0.9567},
        **{"severity_a": 0.818, "severity_b": 1.0911, "severity_c": 85.5099, "deterioration": 1.183},
        "widths": [1.0, 0.6823, 0.8166, 0.6656, 1.1749, 1.0426, 1.4203, 0.9399, 1.2222, 1.0674],
    },
}
ASSUMED = {"improvement": 0.1, "extra_mortality": 0.2, "above": 5}
LEVELS = ["able", *map(str, range(1, 11))]
START = [0.98] + [0.002] * 10
AGES = np.arange(20, 111)
BANDS = {**{f"{age}-{age + 9}": (age, age + 9) for age in range(20, 80, 10)}, "80+": (80, 110)}
GOMPERTZ = -np.expm1(-0.0005 - 0.00004 * 1.1**AGES)


def true_deaths(p: dict[str, Any], age: float, mix: Array, q: float, u: int = 0) -> Array:
    """Each level's death probability."""
    ramp = np.maximum(np.arange(len(mix)) - p["above"], 0) / (len(mix) - 1 - p["above"])
    extra = (p["extra_mortality"] + p.get("extra_mortality_change", 0) * u) / (1 + 1.1 ** (50 - age)) * ramp
    mean = mix @ extra
    shrink = min(1, q / mean if mean else 1, (1 - q) / (extra[-1] - mean) if extra[-1] > mean else 1)
    return q + shrink * (extra - mean)


def true_moves(p: dict[str, Any], age: float, u: int = 0) -> Array:
    """The survivors' transition matrix, u years after the first. `p` holds the parameters and any trends."""
    count, x, y = len(p["widths"]) + 1, age - p.get("onset_delay", 0) * u, age - p.get("severity_delay", 0) * u
    onset = p["onset_a"] + (p["onset_d"] - p["onset_a"]) / (1 + p["onset_b"] ** (p["onset_c"] - x))
    onset *= (1 - np.exp(-(((x - p["onset_e"]) / 4) ** 2)) / 3) if "onset_e" in p else 1
    onset *= (1 + p.get("onset_change", 0)) ** u
    f = p["severity_a"] + (1 - p["severity_a"]) / (1 + p["severity_b"] ** (p["severity_c"] - y))
    shares = np.append(0, p["widths"] * f ** np.arange(count - 1))
    factor = 1 + (p["deterioration"] - 1) * p.get("deterioration_decay", 1) ** u
    worse = np.triu(np.outer(factor ** np.arange(count), onset * shares / shares.sum()), 1)
    worse /= np.maximum(worse.sum(axis=1, keepdims=True), 1)
    improvement = p["improvement"] + p.get("improvement_change", 0) * u
    better = (1 - improvement) * np.eye(count) + improvement * np.eye(count, k=-1)
    better[0, 0] = 1
    return worse + (1 - worse.sum(axis=1, keepdims=True)) * better


def true_step(p: dict[str, Any], age: float, mix: Array, q: float, u: int = 0) -> Array:
    """The matrix of a whole year. Its rows leave out those who die."""
    return (1 - true_deaths(p, age, mix, q, u))[:, None] * true_moves(p, age, u)


def true_mix(p: dict[str, Any], ages: Array, q: Array, start: Any, years: int = 0) -> Array:
    """The mix (age, level), `years` after the stationary one, on a life table that does not change."""
    mix = [np.array(start)]
    for age, deaths in zip(ages[:-1], q, strict=False):
        mix.append(mix[-1] @ true_step(p, age, mix[-1], deaths) / (1 - deaths))
    for u in range(years):
        mix[1:] = [m @ true_step(p, x, m, d, u) / (1 - d) for x, m, d in zip(ages[:-1], mix, q, strict=False)]
    return np.array(mix)


def survivors(q: Array) -> Array:
    return np.cumprod([1, *(1 - q[:-1])])


def true_years(mix: Array, q: Array) -> Array:
    """Years in each level from the first age of `mix`."""
    return survivors(q) @ mix - mix[0] / 2


def true_ahead(p: dict[str, Any], ages: Array, q: Array, mix: Array, start: Array, severe: int, u: int = 0) -> Any:
    """For people who begin as `start` within a cohort of this mix: the risk, and who is where at each age."""
    path, spared, risk = [start], start * (np.arange(len(mix)) < severe), start[severe:].sum()
    for later, (age, deaths) in enumerate(zip(ages[:-1], q, strict=False)):
        matrix = true_step(p, age, mix, deaths, u + later)
        mix, spared = mix @ matrix / (1 - deaths), spared @ matrix
        risk, spared[severe:] = risk + spared[severe:].sum(), 0
        path.append(path[-1] @ matrix)
    return risk, np.array(path)


def simulate_survey(
    random: np.random.Generator, ages: Array, mix: Array, q: Array, people: int, dispersion: float = 0.0
) -> pd.DataFrame:
    """Counts by band and level from a stationary population. A `dispersion` makes them Dirichlet-multinomial."""
    alive, rows = survivors(q), []
    for band, (first, last) in BANDS.items():
        weights = alive * ((first <= ages) & (ages <= last))
        shares = weights @ mix / weights.sum()
        shares = random.dirichlet(shares / dispersion**2) if dispersion else shares
        counts = random.multinomial(round(people * weights.sum() / alive.sum()), shares)
        rows.append(pd.DataFrame({"age": band, "level": LEVELS, "count": counts}))
    return pd.concat(rows, ignore_index=True)


@cache
def _population() -> tuple[Array, list[Truth]]:
    """The paper's women, and their outcomes at 65."""
    p, old = PAPER["female"] | ASSUMED, AGES >= 65
    mix = true_mix(p, AGES, GOMPERTZ, START)
    years = true_years(mix[old], GOMPERTZ[old])
    risk, _ = true_ahead(p, AGES[old], GOMPERTZ[old], mix[old][0], mix[old][0], 8)
    delayed = true_years(true_mix(p | {"onset_delay": 0.1}, AGES, GOMPERTZ, START, 10)[old], GOMPERTZ[old])
    first, last = ({"year": year, "age": 65} for year in (2000, 2010))
    return mix, [
        Truth("disabled_years", years[1:].sum(), {}, first),
        Truth("severe_years", years[8:].sum(), {}, first),
        Truth("lifetime_risk", risk, {}, first),
        Truth("severe_years", (delayed - years)[8:].sum(), {}, last, "later_onset"),
    ]


def coverage_study(dispersion: float, random: np.random.Generator) -> tuple[dict[str, Any], list[Truth]]:
    mix, truths = _population()
    study = {
        "kind": "severity",
        "ages": [20, 110],
        "years": [2000, 2010],
        "report_ages": [65],
        "levels": LEVELS,
        "severe_from": "8",
        "prevalence": simulate_survey(random, AGES, mix, GOMPERTZ, 30_000, dispersion),
        "life_table": pd.DataFrame({"age": AGES, "qx": GOMPERTZ}),
        "scenarios": {"later_onset": {"onset_delay": 0.1}},
    }
    return study, truths


def small_model(likelihood: str) -> Severity:
    """Three disabled levels in five bands of 400 people, with improvement and the starting mix uncertain."""
    bands, levels = ["60-64", "65-69", "70-79", "80-89", "90+"], LEVELS[:4]
    cells = pd.MultiIndex.from_product([bands, levels], names=["age", "level"]).to_frame(index=False)
    study = {
        "kind": "severity",
        "levels": levels,
        "prevalence": {"file": cells.assign(count=100), "dispersion": likelihood},
        "life_table": pd.DataFrame({"age": AGES, "qx": GOMPERTZ}),
        "parameters": {"start_shift": {"dist": "Normal", "mu": 0.0, "sigma": 0.5}},
        "assumptions": {"start": [0.94, 0.03, 0.02, 0.01], "improvement": {"dist": "Beta", "mu": 0.1, "sigma": 0.03}},
    }
    return prepare(load_study(study), Sampling()).jobs[0].model  # type: ignore[return-value]


def observe(model: Severity, values: Array, random: np.random.Generator) -> Severity:
    return replace(model, counts=model.simulate(values, random).reshape(model.counts.shape))


CASES = [
    Case("severity", partial(coverage_study, 0.0)),
    Case("severity_overdispersed", partial(coverage_study, 0.025)),
]
CALIBRATIONS = [Calibration(f"severity_{name}", partial(small_model, name), observe) for name in (PLAIN, OVERDISPERSED)]
