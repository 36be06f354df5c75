"""Rebuild data/claims-to-reserve, which is simulated: `python -m scripts.claims_to_reserve`."""

import datetime

import numpy as np
import pandas as pd

from scripts.tables import write

LIVES = 1500
POLICIES = 400  # of those in force at the end, the book that is valued
FIRST_DAY = datetime.date(2012, 1, 1)
LAST_DAY = datetime.date(2023, 12, 31)
YEAR = 365.25
EXPIRY = 65
AGES = np.arange(25, EXPIRY)
BANDS = np.array([0, 0.25, 0.5, 1, 2, 5, 10])  # years of duration
RECOVERY = np.array([3.0, 1.8, 0.9, 0.4, 0.15, 0.05, 0.05])  # at age 45, in the standard
RECOVERY_RATIO = 0.85  # of the true rates to the standards'
DEATH_RATIOS = {"well": 0.8, "ill": 10.0}


def onset(age: np.ndarray) -> np.ndarray:
    return 0.04 * np.exp(0.035 * (age - 45))


def standard_recovery(age: np.ndarray, band: np.ndarray) -> np.ndarray:
    return RECOVERY[band] * np.exp(-0.02 * (age - 45))


def standard_mortality(age: np.ndarray) -> np.ndarray:
    return 0.0004 + 0.002 * np.exp(0.095 * (age - 45))


def one_stay(random: np.random.Generator, state: str, born: int, start: int, last: int) -> tuple[int, str]:
    """The day on which a stay ends, and the state that follows, or "" if it lasts to the day `last`."""
    days = np.arange(start, last) + 0.5
    age = np.floor((days - born) / YEAR)
    band = np.searchsorted(BANDS, (days - start) / YEAR) - 1
    moving = onset(age) if state == "well" else RECOVERY_RATIO * standard_recovery(age, band)
    leaving = moving + DEATH_RATIOS[state] * standard_mortality(age)
    day = np.searchsorted(leaving.cumsum() / YEAR, random.exponential())
    if day == len(days):
        return last, ""
    other = "ill" if state == "well" else "well"
    return start + day + 1, other if random.random() < moving[day] / leaving[day] else "dead"


def stays(random: np.random.Generator) -> pd.DataFrame:
    """A row for each stay, with its days as ordinals. A policy is issued to someone well, and expires at 65."""
    rows = []
    for life in range(1, LIVES + 1):
        start = FIRST_DAY.toordinal() + int(random.integers(8 * 365))
        born = start - int(random.uniform(AGES[0] + 0.1, 60) * YEAR)
        last = min(LAST_DAY.toordinal(), born + int(EXPIRY * YEAR))
        state = "well"
        while state in DEATH_RATIOS and start < last:
            end, following = one_stay(random, state, born, start, last)
            rows.append({"id": life, "birth": born, "state": state, "start": start, "end": end, "to": following})
            state = following
            start = end
    return pd.DataFrame(rows)


def policies(random: np.random.Generator, in_force: pd.DataFrame) -> pd.DataFrame:
    """Some of the lives that are still observed on the last day, each with a yearly benefit."""
    book = in_force.sample(POLICIES, random_state=random).sort_values("id")
    age = np.floor(100 * (book["end"] - book["birth"]) / YEAR) / 100
    duration = ((book["end"] - book["start"]) / YEAR).where(book["state"] == "ill", 0).round(2)
    end_age = np.where((age < 55) & (random.random(POLICIES) < 0.3), 60, EXPIRY)
    benefit = 500 * np.round(random.lognormal(np.log(36), 0.45, POLICIES)).astype(int)
    columns = {"age": age, "state": book["state"], "duration": duration, "end_age": end_age, "benefit": benefit}
    return pd.DataFrame(columns)


def main() -> None:
    random = np.random.default_rng(0)
    records = stays(random)
    is_open = (records["end"] == LAST_DAY.toordinal()) & (records["to"] == "")
    book = policies(random, records[is_open])
    for name in "birth", "start", "end":
        records[name] = records[name].map(datetime.date.fromordinal)

    age, band = (grid.ravel() for grid in np.meshgrid(AGES, np.arange(len(BANDS)), indexing="ij"))
    write(
        "claims-to-reserve",
        records=records.assign(end=records["end"].mask(is_open)),
        standard_recovery=pd.DataFrame(
            {"age": age, "duration": BANDS[band], "rate": standard_recovery(age, band).round(4)}
        ),
        standard_mortality=pd.DataFrame({"age": AGES, "rate": standard_mortality(AGES).round(6)}),
        policies=book,
    )


if __name__ == "__main__":
    main()
