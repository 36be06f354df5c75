"""The slow examples as whole processes, second run, against the first release. Needs the project's git history."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.timing import Ratio, timed_process

ROOT = Path(__file__).parent.parent
RELEASE = "4382141"
TARGETS = {"multistate": 4, "chronic-disease": 2, "long-term-care": 2, "relational": 2}
WARM_UP = ("--draws", 20)  # enough to compile everything


def second_run(tree: Path, example: str, out: Path) -> tuple[float, float]:
    """Seconds and gigabytes for the example as `tree` has it, with that tree's code."""
    command = [sys.executable, "-P", "-m", "bayesdis", "run", tree / "models" / f"{example}.toml"]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    timed_process([*command, *WARM_UP, "--out", out / "first"], environment)
    return timed_process([*command, "--out", out / "second"], environment)


def effort(out: Path) -> str:
    """How well the run sampled, since speed must not be bought with it."""
    models = pd.read_csv(out / "second" / "models.csv")
    return f"R-hat {models['r_hat'].max():.3f}, ESS {models['ess_bulk'].min():,.0f}"


def measure(data: Path | None) -> list[Ratio]:
    """`data` may name one example."""
    found = []
    with tempfile.TemporaryDirectory() as scratch:
        release = Path(scratch, "release")
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        for tree in (release, ROOT):
            subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "bayesdis"], check=True)
        for example in [data.name] if data else TARGETS:
            outs = Path(scratch, "now", example), Path(scratch, "then", example)
            now, then = (second_run(tree, example, out) for tree, out in zip((ROOT, release), outs, strict=True))
            sides = [f"{seconds:.0f} s, {memory:.2f} GB" for seconds, memory in (now, then)]
            ratio, target = then[0] / now[0], TARGETS[example]
            sampled = " against ".join(map(effort, outs))
            work = f"The example {example}, second run"
            found.append(Ratio(work, *sides, f"{ratio:.1f}×", f"{target}×", ratio >= target, sampled))
    return found
