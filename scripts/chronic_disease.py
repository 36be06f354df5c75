"""Rebuild data/chronic-disease: `python -m scripts.chronic_disease [--tune]`.

With --tune, the simulated population is first fitted afresh to the report's Table 6.
"""

import json
import sys

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.markov.calibration import calibrate
from bayesdis.markov.chronic_disease.health_and_work import ChronicDiseaseRates, Path
from bayesdis.projection.discount import Discount
from bayesdis.projection.health_and_work import COUNTED, HealthAndWorkProjection
from bayesdis.studies.chronic_disease.outcomes import Policy, outcomes_of
from scripts.chronic_disease_published import OUTCOMES, TABLE_6
from scripts.tables import write
from validation.chronic_disease import MONEY, POPULATION, SEXES, pensions, simulate_survey, true_outcomes, true_rates

PUBLISHED = pd.DataFrame.from_dict(
    {
        (disease, country, sex): row
        for (country, disease), rows in TABLE_6.items()
        for sex, row in zip(SEXES, rows, strict=True)
    },
    orient="index",
    columns=list(OUTCOMES),
)
TOLERANCES = np.array([0.1, 0.1, 0.1, 3000])
# Guesses at age 70, with age in decades: onset and its slope, the log mortality ratio, and the log odds of being sick.
GUESSES = {
    "cancer": (0.014, 0.3, 1.2, -2.6),
    "cardiovascular": (0.03, 0.45, 0.6, -1.6),
    "mental": (0.045, 0.1, 0.35, -1.2),
    "musculoskeletal": (0.05, 0.2, 0.05, -1.2),
}


def starting_population() -> dict[str, tuple[float, float]]:
    """Each coefficient's guess, and how far the tuning may move it."""

    def curve(name: str, level: float, age: float, square: float, male: float, *countries: str) -> dict:
        terms = {"level": (level, 0.3), "age": (age, 0.05), "age²": (square, 0.01), "male": (male, 0.2)}
        terms |= {"male:age": (0, 0.04)} | dict.fromkeys(countries, (0, 0.15))
        return {f"{name}/{term}": guess for term, guess in terms.items()}

    found = curve("job_exit", np.log(0.07), 1.1, 0, 0, *MONEY)
    found |= {"job_exit/disabled": (0.5, 0.1), "job_exit/disabled:age": (0.1, 0.05)}
    found |= curve("life_table", np.log(0.011), 1.05, 0.04, 0.6, *(f"{c} {sex}" for c in MONEY for sex in SEXES))
    found["life_table/male:age"] = (-0.12, 0.01)
    for disease, (onset, slope, fatality, odds) in GUESSES.items():
        disability, mortality = f"disability_incidence/{disease}", f"mortality/{disease}"
        found |= curve(f"disease_incidence/{disease}", np.log(onset), slope, -0.03, 0, *MONEY)
        found |= curve(disability, np.log(0.13), 0.3, 0.02, -0.25, *MONEY)
        found |= {f"{disability}/sick": (0.5, 0.1), f"{disability}/sick:age": (-0.05, 0.02)}
        found |= curve(mortality, np.log(0.006), 0.95, 0.03, 0.5)
        found |= {f"{mortality}/sick": (fatality, 0.15), f"{mortality}/sick:age": (-0.15 * fatality, 0.03)}
        found[f"{mortality}/disabled"] = (0.7, 0.1)
        for state, (level, age) in enumerate([(odds, slope), (0, 0.55), (odds + 0.6, slope + 0.55)], 1):
            found |= curve(f"state_counts {state}/{disease}", level, age, 0, -0.3 * (state > 1), *MONEY)
    return found


def outcomes(coefficients: dict[str, Array]) -> Array:
    """Table 6 as (stratum, outcome, set of coefficients)."""
    found = []
    for disease, country, sex in PUBLISHED.index:
        rates, rules = true_rates(disease, country, sex, coefficients), pensions(country, sex)
        rates["mortality"] = calibrate(rates["mortality"], rates.pop("shares"), rates.pop("life_table")[:, 0], axis=1)
        retired = np.arange(50, 100, 0.5)[None] >= rules.pop("retirement_age")
        money = {name: np.full((1, 100), value) for name, value in rules.items()}
        policy = Policy(50 + np.arange(100) / 2, retired, True, money, Discount())
        path = Path.of(ChronicDiseaseRates(**rates), 17, COUNTED)
        values = outcomes_of(HealthAndWorkProjection.of(path, policy.may_work, 50, 50), policy)
        found.append([values[name] for name in OUTCOMES])
    return np.array(found)


def tune() -> None:
    """Gauss-Newton least squares, held near the guesses: Table 6 alone cannot determine the coefficients."""
    guesses = starting_population()
    start, freedom = np.array(list(guesses.values())).T
    weights = np.tile(1 / TOLERANCES, (len(PUBLISHED), 1))
    # Table 6 gives Austrian women 8.9 working years, and Table 13 gives 7.7, which fits retirement at 60.
    weights[[stratum[1:] == ("Austria", "female") for stratum in PUBLISHED.index], 2:] = 0
    moved, step = np.zeros(len(start)), 1e-4
    for _ in range(5):
        sets = (start + freedom * moved)[:, None] + freedom[:, None] * step * np.eye(len(start), len(start) + 1, 1)
        misses = (outcomes(dict(zip(guesses, sets, strict=True))) - PUBLISHED.to_numpy()[:, :, None]) * weights[
            ..., None
        ]
        misses = misses.reshape(-1, len(start) + 1)
        slopes = (misses[:, 1:] - misses[:, :1]) / step
        moved -= np.linalg.solve(slopes.T @ slopes + np.eye(len(start)), slopes.T @ misses[:, 0] + moved)
    tuned = dict(zip(guesses, (start + freedom * moved).round(4).tolist(), strict=True))
    POPULATION.write_text(json.dumps(tuned, indent=0) + "\n")


def distances() -> pd.DataFrame:
    """The population's true outcomes less those of Table 6."""
    truths = pd.DataFrame([true_outcomes(*stratum) for stratum in PUBLISHED.index], index=PUBLISHED.index)
    return truths[list(OUTCOMES)] - PUBLISHED


def main() -> None:
    if "--tune" in sys.argv:
        tune()
    tables = simulate_survey(np.random.default_rng(2014))
    write("chronic-disease", **tables | {"life_table": tables["life_table"].round({"mx": 6})})
    gaps = distances().abs()
    others = gaps[[stratum[1:] != ("Austria", "female") for stratum in gaps.index]]
    summary = {"mean": gaps.mean(), "greatest": gaps.max(), "greatest but for Austrian women": others.max()}
    print("Distance from Table 6\n", pd.DataFrame(summary).round(2).to_string(), sep="")


if __name__ == "__main__":
    main()
