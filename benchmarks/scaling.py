"""Time and memory of whole runs at ten times the usual size. Neither may grow faster than the job."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks import panel
from benchmarks.timing import Ratio, timed_process

AGES = np.arange(20, 66)
GROWTH = 10
USUAL = {"strata": 4, "draws": 1000, "scenarios": 5, "people": 500_000}
STUDY = """
kind = "working_age"
by = ["region"]
prevalence = {{ file = "prevalence.csv", formula = "age" }}
recovery = {{ file = "recovery.csv", formula = "1" }}
life_table = {{ file = "life_table.csv" }}
scenarios.prevention.multiply.onset = {effects}
"""
PANEL_STUDY = """
kind = "multistate"
ages = [70, 110]
states = ["healthy", "dementia", "dead"]
panel = { file = "panel.csv", exact = ["dead"], censored = { alive = ["healthy", "dementia"] } }
"""


def run(folder: Path, strata: int, draws: int, scenarios: int, people: int = 0) -> tuple[float, float, float]:
    """Seconds, gigabytes, and the mean years inactive. With `people`, the survey has a row for each."""
    random = np.random.default_rng(0)
    if people:
        survey = pd.DataFrame({"region": random.integers(strata, size=people), "age": random.choice(AGES, people)})
        cases = random.binomial(1, expit(-5 + 0.06 * survey["age"]))
        survey = survey.assign(cases=cases, weight=random.lognormal(0, 0.3, people).round(3))
    else:
        survey = pd.MultiIndex.from_product([range(strata), AGES], names=["region", "age"]).to_frame(index=False)
        survey = survey.assign(cases=random.binomial(2000, expit(-5 + 0.06 * survey["age"])), total=2000)
    survey.to_csv(folder / "prevalence.csv", index=False)
    pd.DataFrame({"age": AGES, "cases": 20, "total": 100}).to_csv(folder / "recovery.csv", index=False)
    pd.DataFrame({"age": AGES, "qx": 0.00005 * 1.09**AGES}).to_csv(folder / "life_table.csv", index=False)
    (folder / "study.toml").write_text(STUDY.format(effects=np.linspace(0.5, 0.9, scenarios).round(4).tolist()))
    command = [sys.executable, "-m", "bayesdis", "run", folder, "--out", folder / "out", "--draws", draws]
    seconds, memory = timed_process(command)
    outcomes = pd.read_csv(folder / "out/outcomes.csv").query("scenario == 'base' and outcome == 'inactive_years'")
    return seconds, memory, outcomes.loc[outcomes["start"].isna(), "mean"].mean()


def run_panel(folder: Path, people: int) -> tuple[float, float, float]:
    """Seconds, gigabytes, and life expectancy."""
    panel.simulated(people).to_csv(folder / "panel.csv", index=False)
    moves = [
        f'transitions.{name} = {{ from = "{panel.STATES[a]}", to = "{panel.STATES[b]}", formula = "age" }}'
        for name, (a, b) in panel.MOVES.items()
    ]
    (folder / "study.toml").write_text(PANEL_STUDY + "\n".join(moves))
    command = [sys.executable, "-m", "bayesdis", "run", folder, "--out", folder / "out"]
    seconds, memory = timed_process([*command, "--method", "laplace", "--draws", 250])
    outcomes = pd.read_csv(folder / "out/outcomes.csv").query("outcome == 'life_expectancy' and start == 'healthy'")
    return seconds, memory, outcomes["mean"].item()


def compare(work: str, large: tuple[float, ...], usual: tuple[float, ...], tolerance: float) -> Ratio:
    """A row for a run at GROWTH times the size, from each run's seconds, gigabytes and headline result."""
    if (gap := abs(large[2] / usual[2] - 1)) > tolerance:
        raise AssertionError(f"{work}: the result moves by {gap:.1%}")
    time, memory = large[0] / usual[0], large[1] / usual[1]
    sides = [f"{side[0]:.0f} s, {side[1]:.2f} GB" for side in (large, usual)]
    ratio = f"{time:.1f}× the time, {memory:.1f}× the memory"
    return Ratio(work, *sides, ratio, f"at most {GROWTH}×", max(time, memory) <= GROWTH, f"within {gap:.1%}")


def measure(data: Path | None) -> list[Ratio]:
    if data:
        raise SystemExit("This benchmark scales data of its own, and takes none.")
    found = []
    with tempfile.TemporaryDirectory() as scratch:
        counts = USUAL | {"people": 0}
        run(Path(scratch), **counts)  # Fills the caches.
        usual = run(Path(scratch), **counts)
        for name, size in USUAL.items():
            small = run(Path(scratch), **USUAL) if name == "people" else usual
            large = run(Path(scratch), **counts | {name: GROWTH * size})
            found.append(compare(f"Working age: {GROWTH * size:,} {name} against {size:,}", large, small, 0.03))
        _, small, large = (run_panel(Path(scratch), times * panel.PEOPLE) for times in (1, 1, GROWTH))
        work = f"A panel under laplace: {GROWTH * panel.PEOPLE:,} people against {panel.PEOPLE:,}"
        found.append(compare(work, large, small, 0.06))
    return found
