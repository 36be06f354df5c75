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
GROWN = ("long-term-care",)  # Its study now asks for more, so the release's study is timed too.
WARM_UP = ("--draws", 20)  # enough to compile everything


def second_run(tree: Path, study: Path, out: Path) -> tuple[float, float]:
    """Seconds and gigabytes for the study, with that tree's code."""
    command = [sys.executable, "-P", "-m", "bayesdis", "run", study]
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
            study, before = Path("models", f"{example}.toml"), Path(scratch, example, "then")
            then, target = second_run(release, release / study, before), TARGETS[example]
            studies = {"": ROOT / study} | ({", as the release had it": release / study} if example in GROWN else {})
            for number, (words, own) in enumerate(studies.items()):
                now = second_run(ROOT, own, out := Path(scratch, example, str(number)))
                sides = [f"{seconds:.0f} s, {memory:.2f} GB" for seconds, memory in (now, then)]
                ratio, sampled = then[0] / now[0], f"{effort(out)} against {effort(before)}"
                work = f"The example {example}{words}, second run"
                found.append(Ratio(work, *sides, f"{ratio:.1f}×", f"{target}×", ratio >= target, sampled))
    return found
