"""What a decision adds to a run of 4,000 draws, and how that grows with the strategies."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bayesdis as bd
from bayesdis.arrays import Array
from bayesdis.examples import examples
from bayesdis.inference.fitting import Sampling
from bayesdis.studies.core import conclusion, pipeline
from bayesdis.studies.core.loading import load_study, read_toml
from bayesdis.studies.core.running.tasks import Runner
from benchmarks.timing import Ratio, timed

USUAL, GROWTH = 4, 10  # strategies
MOST_ADDED = 0.2
TURNS = 4


def among(strategies: int) -> dict[str, Any]:
    """The HIV example, with a strategy for each number of years of combination therapy and each price."""
    study = read_toml(examples()["multistate-hiv"])
    therapy = study["scenarios"]["combination"]
    study["scenarios"] = {
        f"therapy_{n}": therapy | {"ages": [0, 1 + n % 10], "add": {"cost_alive": 2086.5 + 100 * (n // 10)}}
        for n in range(strategies - 1)
    }
    return study | {"decision": study["decision"] | {"strategies": None, "thresholds": [5000, 6500, 8000]}}


def whole_run(study: dict[str, Any]) -> bd.Result:
    """From the study to its saved folder, report included."""
    with tempfile.TemporaryDirectory() as folder:
        result = bd.run(study, cores=1)
        result.save(Path(folder) / "out")
    return result


def agreement(result: bd.Result) -> float:
    """The relative gap between the EVPI and that worked out plainly from the outcomes' own draws."""
    row = result.tables["decision"].query("measure == 'evpi'").iloc[1]
    benefits = np.array(
        [
            (row["threshold"] * result.outcome_draws("life_expectancy", name) - result.outcome_draws("cost", name))
            for name in result.outcomes["scenario"].unique()
        ]
    ).reshape(-1, 4000)
    if (gap := abs(row["mean"] / (benefits.max(axis=0).mean() - benefits.mean(axis=1).max()) - 1)) > 1e-9:
        raise AssertionError(f"the EVPI differs by {gap:.2g} of itself")
    return gap


def summaries(study: dict[str, Any]) -> object:
    """The step in which the measures are worked out: projection, and every table."""
    return conclusion.summarise(pipeline.prepare(load_study(study), Sampling()), [], Runner(1))


def with_and_without(step: Callable[[dict[str, Any]], object], study: dict[str, Any]) -> Array:
    """Seconds with the decision and without it, each the least of several turns."""
    sides = study, study | {"decision": None}
    return np.min([[timed(partial(step, side))[0] for side in sides] for _ in range(TURNS)], axis=0)


def measure(data: Path | None) -> list[Ratio]:
    agreed = f"EVPI to {agreement(whole_run(among(USUAL))):.0e} of a plain sum"  # It serves as the start-up too.
    rows, times = [], []
    for count in USUAL, GROWTH * USUAL:
        deciding, bare = with_and_without(whole_run, among(count))
        added = max(np.subtract(*with_and_without(summaries, among(count))), 0)
        times.append(deciding)
        work = f"Decision measures for {count} strategies, against the run without them, after start-up"
        ratio = f"adds {added / bare:.0%}; {deciding / bare - 1:.0%} with its files and report"
        met = added / bare < MOST_ADDED
        rows.append(Ratio(work, f"{added:.2f} s", f"{bare:.2f} s", ratio, f"under {MOST_ADDED:.0%}", met, agreed))
        agreed = ""
    growth, work = times[1] / times[0], f"A run with a decision, at {GROWTH} times the strategies"
    usual, large = (f"{seconds:.2f} s" for seconds in times)
    return [*rows, Ratio(work, large, usual, f"{growth:.1f}×", f"at most {GROWTH}×", growth <= GROWTH, "")]
