"""A book of 100,000 policies: against one of 1,000, and against projecting each policy forwards in NumPy."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayesdis as bd
from bayesdis.arrays import Array
from benchmarks.timing import Ratio, timed, timed_process

POLICIES = 100_000
DRAWS = 4000
FIRST, LAST = 25, 65
DISCOUNT = 0.03
STATES = ["well", "ill", "dead"]
MOVES = [("well", "ill"), ("ill", "well"), ("well", "dead"), ("ill", "dead")]
FORWARDS = 100  # policies that are projected one by one. The time for the whole book is scaled from theirs


def rates() -> Array:
    """(move, draw, age)."""
    older = np.arange(FIRST, LAST) - 50
    central = np.array([[0.06], [0.8], [0.003], [0.04]]) * np.exp(np.array([[0.04], [-0.02], [0.09], [0.05]]) * older)
    return central[:, None] * np.random.default_rng(0).lognormal(0, 0.1, (len(MOVES), DRAWS, 1))


def policies(count: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    columns = {
        "age": random.uniform(FIRST, 59, count),
        "state": random.choice(STATES[:2], count, p=[0.93, 0.07]),
        "end_age": random.choice([60, 65], count),
        "benefit": random.integers(5, 50, count) * 1000,
    }
    return pd.DataFrame(columns)


def forwards(by_age: Array, book: pd.DataFrame) -> Array:
    """Each policy's mean value, month by month, for all draws at once."""
    onset, recovery, death_well, death_ill = np.ascontiguousarray(by_age.swapaxes(1, 2)) / 12
    values = []
    for age, state, end_age, benefit in book.itertuples(index=False):
        ill = np.full(DRAWS, float(state == "ill"))
        well = 1 - ill
        value = np.zeros(DRAWS)
        for month in range(round(12 * (end_age - age))):
            year = int(age + (month + 0.5) / 12) - FIRST
            falling = onset[year] * well - recovery[year] * ill
            after = ill + falling - death_ill[year] * ill
            well = well - falling - death_well[year] * well
            value += (ill + after) / 24 * (1 + DISCOUNT) ** -((month + 0.5) / 12)
            ill = after
        values.append(benefit * value.mean())
    return np.array(values)


def valued(book: pd.DataFrame) -> dict[str, pd.DataFrame]:
    coords = {"age": np.arange(FIRST, LAST)}
    given = {move: xr.DataArray(own, coords, ("draw", "age")) for move, own in zip(MOVES, rates(), strict=True)}
    cohort = bd.project(given, ages=(FIRST, LAST), start="well")
    return cohort.portfolio(book, {"ill": 1}, discount_rate=DISCOUNT, scale="benefit", quantiles=[0.995])


def measure(data: Path | None) -> list[Ratio]:
    small = policies(1000)
    large = policies(POLICIES)
    valued(small)  # Start-up: it compiles.
    small_seconds, _ = timed(lambda: valued(small), 2)
    seconds, tables = timed(lambda: valued(large), 2)
    forward_seconds, each = timed(lambda: forwards(rates(), large[:FORWARDS]), 2)
    forward_seconds *= POLICIES / FORWARDS
    gap = abs(tables["policies"]["mean"][:FORWARDS].sum() / each.sum() - 1)
    if gap > 0.01:
        raise AssertionError(f"the values differ from the forward projection's by {gap:.1%}")
    _, gigabytes = timed_process([sys.executable, "-m", "benchmarks.portfolio"])

    work = f"{POLICIES:,} policies and {DRAWS:,} draws, with cash flows and a quantile"
    growth = seconds / small_seconds
    speed = forward_seconds / seconds
    return [
        Ratio(
            work=f"{work}, against 1,000 policies",
            ours=f"{seconds:.1f} s, {gigabytes:.2f} GB",
            baseline=f"{small_seconds:.1f} s",
            ratio=f"{growth:.2f} times as long",
            target="at most 2, under 2 GB",
            met=growth <= 2 and gigabytes < 2,
            agreement="",
        ),
        Ratio(
            work=f"{work}, against each policy's expected value forwards in NumPy",
            ours=f"{seconds:.1f} s",
            baseline=f"{forward_seconds:.0f} s, scaled from {FORWARDS} policies",
            ratio=f"{speed:.0f}×",
            target="100×",
            met=speed >= 100,
            agreement=f"to {gap:.2%}",
        ),
    ]


if __name__ == "__main__":
    valued(policies(POLICIES))
