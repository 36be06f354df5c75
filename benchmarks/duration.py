"""A projection by duration against a plain one in NumPy, and its growth with the number of bands."""

import math
import resource
import sys
from pathlib import Path

import numpy as np
from joblib import cpu_count

from bayesdis.arrays import Array
from bayesdis.markov.duration.stays import DurationGrid, Stays
from bayesdis.threads import lending
from benchmarks.timing import Ratio, timed
from validation.claims import MOVES, true_rates

FIRST, YEARS, DRAWS = 25, 40, 4000
CUTS = np.array([0, 3, 6, 12, 24, 60])  # months
DEFERRED, DISCOUNT, GROWTH = 6, 0.03, 10


def rates_of(cuts: Array) -> list[Array]:
    """For each year of age, (band, move, draw)."""
    noise = np.random.default_rng(0).lognormal(0, 0.05, (len(MOVES), DRAWS))
    bands = CUTS[np.searchsorted(CUTS, cuts, side="right") - 1] / 12  # Finer cuts change no rate.
    return [true_rates(FIRST + year, bands)[..., None] * noise for year in range(YEARS)]


def with_bayesdis(rates: list[Array], cuts: Array) -> Array:
    """By draw: the value of 1 a year while ill, after the deferred months, for a life that is well."""
    duration_grid = DurationGrid(list(MOVES.values()), cuts, np.array([0, cuts[-1], 0]), {})
    stays, value = Stays.starting(duration_grid, np.eye(3)[:1, :, None], [0]), np.zeros(DRAWS)
    with lending(cpu_count()):
        for year, own in enumerate(rates):
            stays, years, _ = stays.after(own[None], [np.array([DISCOUNT])], [(1, DEFERRED, math.inf)])
            value += years[0, 0, 1] * (1 + DISCOUNT) ** -year
    return value


def with_numpy(rates: list[Array]) -> Array:
    """A cohort for each month of entry, pooled past the last band, with every draw at once."""
    months = np.arange(CUTS[-1] + 2)
    band, paid = np.searchsorted(CUTS, months, side="right") - 1, (months >= DEFERRED) / 12
    well, ill, value = np.ones(DRAWS), np.zeros((CUTS[-1] + 1, DRAWS)), np.zeros(DRAWS)
    for month in range(12 * YEARS):
        onset, recovery, death_well, death_ill = rates[month // 12][band].swapaxes(0, 1) / 12
        new = recovery[0] + death_ill[0]
        recovery, death_ill = (recovery[1:] + recovery[:-1]) / 2, (death_ill[1:] + death_ill[:-1]) / 2
        staying = np.exp(-(recovery + death_ill))
        spent = ill * (1 - staying) / (recovery + death_ill)
        value += (paid[1:] + paid[:-1]) / 2 @ spent * (1 + DISCOUNT) ** -((month + 0.5) / 12)
        recovered, leaving = (spent * recovery).sum(axis=0), onset[0] + death_well[0]
        time_well = (well + recovered / 2) * -np.expm1(-leaving) / leaving
        entrants = time_well * onset[0] * -np.expm1(-new) / new
        well = well + recovered - time_well * death_well[0] - entrants
        ill = ill * staying
        ill = np.vstack([entrants, ill[:-2], ill[-2] + ill[-1]])
    return value


def measure(data: Path | None) -> list[Ratio]:
    if data:
        raise SystemExit("This benchmark has rates of its own, and takes no data.")
    rates = rates_of(CUTS)
    with_bayesdis(rates[:1], CUTS)  # Start-up: compiled code.
    ours, values = timed(lambda: with_bayesdis(rates, CUTS), 5)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    theirs, reference = timed(lambda: with_numpy(rates))
    cuts = np.append(np.arange(GROWTH * len(CUTS) - 1), CUTS[-1])
    finer = rates_of(cuts)
    large, again = timed(lambda: with_bayesdis(finer, cuts), 3)
    gap, moved = np.abs(values / reference - 1).max(), np.abs(again / values - 1).max()
    if gap > 0.01 or moved > 0.01:
        raise AssertionError(f"the plain projection differs by {gap:.2%}, and finer bands by {moved:.2%}")
    return [
        Ratio(
            f"Projection by duration: {YEARS} years in months, {DRAWS:,} draws, against NumPy",
            f"{ours:.3f} s, {memory:.2f} GB",
            f"{theirs:.1f} s",
            f"{theirs / ours:.0f}×",
            "20×, in under 1 GB",
            theirs / ours >= 20 and memory < 1,
            f"within {gap:.2%}",
        ),
        Ratio(
            f"The same with {len(cuts)} bands of duration against {len(CUTS)}",
            f"{large:.3f} s",
            f"{ours:.3f} s",
            f"{large / ours:.1f}× the time",
            f"at most {GROWTH}×",
            large / ours <= GROWTH,
            f"within {moved:.2%}",
        ),
    ]
