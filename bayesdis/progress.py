"""One line at the terminal, which says what is being done and how long it will take.

A step is made of tasks, and a task may say how far it has come. Where no line is shown, as in a worker process,
every function here does nothing.
"""

import sys
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

WIDTH = 24  # of the bar, in letters


@dataclass
class Step:
    """`done` is the share of each task. The pace is measured from the first advance, which may follow a compilation."""

    doing: str
    done: list[float]
    began: float = field(default_factory=time.monotonic)
    first: tuple[float, float] | None = None  # a time, and the share then done
    ends: float | None = None

    @property
    def share(self) -> float:
        return sum(self.done) / len(self.done)

    def reach(self, task: int, share: float, now: float) -> None:
        """Record that a task has done this share, and estimate afresh when the step will end."""
        if share == self.done[task]:
            return
        self.done[task] = share
        since, before = self.first or (self.began, 0.0)
        if self.share > before and (self.first or share == 1):
            self.ends = now + (now - since) * (1 - self.share) / (self.share - before)
        self.first = self.first or (now, self.share)

    def line(self, now: float) -> str:
        """What the terminal shows."""
        if self.ends is None or self.ends < now:
            wait = f"{_duration(now - self.began)} so far"
        else:
            wait = f"about {_duration(self.ends - now)} left"
        bar = f" [{'#' * round(WIDTH * self.share):<{WIDTH}}] {self.share:.0%}" if self.share > 0 else ""
        return f"{self.doing}{bar}, {wait}"


_SHOWN: ContextVar[list[Step] | None] = ContextVar("shown", default=None)
_TASK: ContextVar[Callable[[float], None]] = ContextVar("task", default=lambda share: None)


@contextmanager
def showing(doing: str, shown: bool) -> Iterator[None]:
    """Keep the line on standard error meanwhile, if `shown`, and clear it afterwards."""
    if not shown:
        yield
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    steps = [Step(doing, [0.0])]
    token = _SHOWN.set(steps)
    try:
        with Live(
            console=Console(file=sys.stderr),
            get_renderable=lambda: Text(steps[-1].line(time.monotonic()), no_wrap=True),
            refresh_per_second=2,
            transient=True,
            redirect_stdout=False,
        ):
            yield
    finally:
        _SHOWN.reset(token)


def begin(doing: str, tasks: int = 1) -> list[Callable[[float], None]]:
    """Start a step. For each of its tasks this gives a function, which takes the share of that task that is done."""
    step = Step(doing, [0.0] * max(tasks, 1))
    steps = _SHOWN.get()
    if steps is None:
        return [lambda share: None] * tasks
    steps[-1] = step
    return [lambda share, task=task: step.reach(task, share, time.monotonic()) for task in range(tasks)]  # type: ignore[misc]


def as_task[T](report: Callable[[float], None], function: Callable[..., T], *arguments: object) -> T:
    """Call a function as one of a step's tasks, in any thread."""
    token = _TASK.set(report)
    try:
        result = function(*arguments)
    finally:
        _TASK.reset(token)
    report(1.0)
    return result


def reporter() -> Callable[[float], None]:
    """The function by which the running task says what share of it is done."""
    return _TASK.get()


def through[Item](items: Iterable[Item], part: Callable[[Item], Hashable], parts: int) -> Iterator[Item]:
    """Yield the items, reporting progress. There are so many `parts`; each ends when an item of the next comes."""
    report = reporter()
    seen = set()
    for item in items:
        seen.add(part(item))
        report(min((len(seen) - 1) / max(parts, 1), 0.99))
        yield item


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
