"""The source report's analysis of uncertainty, as a baseline: each row of each matrix is Dirichlet(n · row)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.inputs.tables.bands import Bands
from bayesdis.inputs.tables.health_states import CONDITIONS
from bayesdis.markov.chronic_disease.dirichlet import draw_matrices
from bayesdis.markov.chronic_disease.health_and_work import (
    NINE_STATE_MOVES,
    STEPS_A_YEAR,
    ChronicDiseaseRates,
    Path,
    nine_state_rates,
    step_matrices,
)
from bayesdis.projection.health_and_work import COUNTED
from bayesdis.studies.chronic_disease.rates import RATES, STATES
from bayesdis.studies.chronic_disease.schedules import Schedules
from bayesdis.studies.chronic_disease.settings import ChronicDiseaseStudy

LEAST = 1.0  # Dirichlet(0) does not exist, and n is 0 wherever there are no data.
READINGS = {
    "events": "the events expected, at that age, in the cells of the regressions behind the row's exits",
    "at_risk": "the people counted in the row's health state at that age",
}


def sizes(study: ChronicDiseaseStudy, schedules: Schedules, stratum: Stratum, reading: str) -> Array:
    """Give the Dirichlet sample size n as (age, living state), by one of the `READINGS`."""

    def by_age_and_state(name: str, amounts: Array) -> Array:
        rows = schedules.fits[name].model.rows.assign(_amount=amounts)
        return _by_age_and_state(rows, stratum, schedules.ages, getattr(study, name).open_band_end)

    if reading == "at_risk":
        return np.tile(by_age_and_state("state_counts", schedules.fits["state_counts"].model.counts), 2)

    expected = {}
    for name in RATES:
        fit = schedules.fits[name]
        events = fit.model.means(fit.values[:1])[0] * fit.model.sizes
        expected[name] = by_age_and_state(name, events)[:, :, None]
    leaves = np.eye(8)[[source for source, _ in NINE_STATE_MOVES]]
    return nine_state_rates(ChronicDiseaseRates(**expected))[:, :, 0] @ leaves


def simulate(schedules: Schedules, n: Array, retired: Array, count: int, random: np.random.Generator) -> Path:
    """Project the cohort at the frequentist estimate (row 0), and then in `count` Dirichlet simulations about it."""
    estimate = schedules.rates.rows(slice(1))
    matrices = np.repeat(step_matrices(nine_state_rates(estimate)[:, :, 0]), STEPS_A_YEAR, axis=0)
    n = np.repeat(np.maximum(n, LEAST), STEPS_A_YEAR, axis=0)
    n[retired, :4] = 0
    drawn = draw_matrices(matrices, n, 1 + count, random)
    drawn[0] = matrices
    return Path.of_matrices(drawn, retired, COUNTED)


def beside_posterior(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Tabulate dirichlet.csv: each simulated interval, with the posterior's and the ratio of their widths."""
    simulated = tables["_dirichlet"].rename(columns={"quantity": "outcome"})
    outcomes = tables["outcomes"][tables["outcomes"]["scenario"] == "base"]
    keys = [name for name in outcomes.loc[:, :"age"] if name != "scenario"]

    simulated_names = {
        "frequentist": "estimate",
        "frequentist_se": "sd",
        "frequentist_lower": "lower",
        "frequentist_upper": "upper",
    }
    table = simulated[[*keys, "n", *simulated_names]].rename(columns=simulated_names)
    posterior_names = {name: f"posterior_{name}" for name in ("mean", "lower", "upper")}
    table = table.merge(
        outcomes[[*keys, *posterior_names, "frequentist_lower", "frequentist_upper"]].rename(columns=posterior_names)
    )

    width = table["upper"] - table["lower"]
    for prefix, name in (("posterior", "width_ratio"), ("frequentist", "frequentist_width_ratio")):
        other_width = table[f"{prefix}_upper"] - table[f"{prefix}_lower"]
        table[name] = width / other_width.where(other_width > 0)

    floors = tables["_dirichlet_floor"]
    floors = floors[[name for name in floors if name in (*keys, "n")]].assign(floored_ages=floors["frequentist"])
    return table.merge(floors.astype({"floored_ages": int}))


def _by_age_and_state(rows: pd.DataFrame, stratum: Stratum, ages: Array, open_band_end: int | None) -> Array:
    """Sum a stratum's `_amount` as (age, health state).

    A band is shared evenly among its ages, and a row counts whole in each state that it covers.
    """
    for name, value in stratum.items():
        if name in rows:
            rows = rows[rows[name] == value]
    if not len(rows):
        return np.zeros((len(ages), len(STATES)))

    bands = Bands.of(rows, open_band_end)
    cells = bands.cells
    amounts = cells["_amount"].to_numpy() * bands.shares
    conditions = [name for name in CONDITIONS if name in cells]
    covers_state = (cells[conditions].to_numpy()[:, None] == STATES[conditions].to_numpy()).all(axis=2)
    at_age = ages[:, None] == cells["age"].to_numpy()
    return at_age @ (amounts[:, None] * covers_state)
