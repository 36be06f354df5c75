"""What the benchmarks share. Each other module here has `measure(data: Path | None) -> list[Ratio]`."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path


@dataclass(frozen=True)
class Ratio:
    """One comparison. `agreement` says how closely the sides agreed; a benchmark raises if they do not."""

    work: str
    ours: str
    baseline: str
    ratio: str
    target: str
    met: bool
    agreement: str


def measure_one(name: str, data: Path | None) -> list[Ratio]:
    return import_module(f"benchmarks.{name}").measure(data)


def timed[T](work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least of several times, in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def timed_process(command: Sequence[object], environment: dict[str, str] | None = None) -> tuple[float, float]:
    """Seconds, and the peak gigabytes resident in a command and its children together."""
    import psutil

    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(list(map(str, command)), stdout=log, stderr=log, env=environment)
        while True:
            with suppress(psutil.Error):
                peak = max(peak, sum(member.memory_info().rss for member in [process, *process.children(True)]))
            with suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                status = process.wait(0.1)
                break
        if status:
            log.seek(0)
            raise RuntimeError(f"{command} failed:\n{log.read().decode(errors='replace')[-2000:]}")
    return time.perf_counter() - started, peak / 1e9
