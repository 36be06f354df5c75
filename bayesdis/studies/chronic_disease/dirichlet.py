"""The report's own analysis of uncertainty, kept as a baseline: each row of each matrix is Dirichlet(n · row)."""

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
    Path,
    Rates,
    nine_state_rates,
    step_matrices,
)
from bayesdis.studies.chronic_disease.outcomes import COUNTED
from bayesdis.studies.chronic_disease.rates import RATES, STATES
from bayesdis.studies.chronic_disease.schedules import Schedules
from bayesdis.studies.chronic_disease.settings import ChronicDiseaseStudy

LEAST = 1.0  # Dirichlet(0) does not exist, and n is 0 wherever there are no data.
READINGS = {
    "events": "the events expected, at that age, in the cells of the regressions behind the row's exits",
    "at_risk": "the people counted in the row's health state at that age",
}


def sizes(study: ChronicDiseaseStudy, schedules: Schedules, stratum: Stratum, reading: str) -> Array:
    """n for each age and each of the eight living states."""

    def laid_out(name: str, amounts: Array) -> Array:
        rows = schedules.fits[name].model.rows.assign(_amount=amounts)
        return _by_age_and_state(rows, stratum, schedules.ages, getattr(study, name).open_band_end)

    if reading == "at_risk":
        return np.tile(laid_out("state_counts", schedules.fits["state_counts"].model.counts), 2)
    expected = {}
    for name in RATES:
        fit = schedules.fits[name]
        events = fit.model.means(fit.values[:1])[0] * fit.model.sizes
        expected[name] = laid_out(name, events)[:, :, None]
    leaves = np.eye(8)[[source for source, _ in NINE_STATE_MOVES]]
    return nine_state_rates(Rates(**expected))[:, :, 0] @ leaves


def simulate(schedules: Schedules, n: Array, retired: Array, count: int, random: np.random.Generator) -> Path:
    """The cohort at the frequentist estimate, and then in `count` simulations about it."""
    estimate = schedules.rates.rows(slice(1))
    matrices = np.repeat(step_matrices(nine_state_rates(estimate)[:, :, 0]), STEPS_A_YEAR, axis=0)
    n = np.repeat(np.maximum(n, LEAST), STEPS_A_YEAR, axis=0)
    n[retired, :4] = 0
    drawn = draw_matrices(matrices, n, 1 + count, random)
    drawn[0] = matrices
    return Path.of_matrices(drawn, retired, COUNTED)


def beside_posterior(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """dirichlet.csv: each simulated interval, with the posterior's and the ratio of their widths."""
    simulated = tables["_dirichlet"].rename(columns={"quantity": "outcome"})
    outcomes = tables["outcomes"][tables["outcomes"]["scenario"] == "base"]
    keys = [name for name in outcomes.loc[:, :"age"] if name != "scenario"]
    own = {
        "frequentist": "estimate",
        "frequentist_se": "sd",
        "frequentist_lower": "lower",
        "frequentist_upper": "upper",
    }
    table = simulated[[*keys, "n", *own]].rename(columns=own)
    other = {name: f"posterior_{name}" for name in ("mean", "lower", "upper")}
    table = table.merge(outcomes[[*keys, *other, "frequentist_lower", "frequentist_upper"]].rename(columns=other))
    width = table["upper"] - table["lower"]
    for prefix, name in (("posterior", "width_ratio"), ("frequentist", "frequentist_width_ratio")):
        theirs = table[f"{prefix}_upper"] - table[f"{prefix}_lower"]
        table[name] = width / theirs.where(theirs > 0)
    floors = tables["_dirichlet_floor"]
    floors = floors[[name for name in floors if name in (*keys, "n")]].assign(floored_ages=floors["frequentist"])
    return table.merge(floors.astype({"floored_ages": int}))


def _by_age_and_state(rows: pd.DataFrame, stratum: Stratum, ages: Array, open_band_end: int | None) -> Array:
    """A stratum's `_amount` as (age, health state). A band is shared evenly; a row serves each state it covers."""
    for name, value in stratum.items():
        rows = rows[rows[name] == value] if name in rows else rows
    found = np.zeros((len(ages), len(STATES)))
    if len(rows):
        bands = Bands.of(rows, open_band_end)
        single = bands.cells
        shared = bands.cells["_amount"].to_numpy() * bands.shares
        conditions = [name for name in CONDITIONS if name in single]
        covers = (single[conditions].to_numpy()[:, None] == STATES[conditions].to_numpy()).all(axis=2)
        found += (ages[:, None] == single["age"].to_numpy()) @ (shared[:, None] * covers)
    return found
