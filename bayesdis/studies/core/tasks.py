"""Runs independent tasks here or on a Dask cluster. Where a task runs never changes its numbers."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from bayesdis.errors import InputError
from bayesdis.threads import lending

# A worker process first spends some seconds importing PyMC, which a few fits do not repay.
WORTH_PROCESSES = 8
WORTH_DRAWING_APART = 30  # figures, likewise


@dataclass(frozen=True)
class Runner:
    """`cores` limits this machine's use; None means all. `scheduler` is a Dask scheduler's address."""

    cores: int | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.cores is not None and self.cores < 1:
            raise InputError(f"Cores ({self.cores}) must be at least 1.")

    @property
    def workers(self) -> int:
        from joblib import cpu_count  # It knows of container limits and affinity.

        return self.cores or cpu_count()

    def in_turn(self, count: int) -> bool:
        """Whether this many fits run one after another here, so that each may use every core."""
        return self.scheduler is None and (count < WORTH_PROCESSES or self.workers == 1)

    def fits(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
        """For work that holds Python's lock, and so needs processes."""
        if self.in_turn(len(tasks)):
            return [on_one_thread(function, *task) for task in tasks]
        if self.scheduler:
            return self._track(self._on_cluster(function, tasks), len(tasks), "Fitting")
        return self._in_processes(function, tasks, "Fitting")

    def drawings(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
        """For a report's figures, which are always drawn here."""
        if len(tasks) < WORTH_DRAWING_APART or self.workers == 1:
            return [function(*task) for task in tasks]
        return self._in_processes(function, tasks, "Drawing")

    def _in_processes(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], doing: str) -> list[Any]:
        from joblib import Parallel, delayed, parallel_config

        with parallel_config("loky", inner_max_num_threads=1, idle_worker_timeout=2):
            pool = Parallel(min(self.workers, len(tasks)), return_as="generator", batch_size=1, max_nbytes=None)
            return self._track(pool(delayed(on_one_thread)(function, *task) for task in tasks), len(tasks), doing)

    def projections(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
        """For array work, which threads can share."""
        if self.scheduler:
            return self._track(self._on_cluster(function, tasks), len(tasks), "Projecting")

        def one(task: tuple[Any, ...]) -> object:
            with lending(self.workers // max(len(tasks) - 1, 1)):  # The last task, across strata, is slight.
                return function(*task)

        with threadpool_limits(1):
            pool = ThreadPoolExecutor(self.workers)
            try:
                return self._track(pool.map(one, tasks), len(tasks), "Projecting")
            finally:
                pool.shutdown(cancel_futures=True)

    def _on_cluster(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("A scheduler needs Dask. Install bayesdis with its extra, [dask].") from None
        try:
            client = Client(self.scheduler, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {self.scheduler}: {error}") from None
        with client:
            # Arguments travel with each task and are not scattered, so the loss of a worker loses nothing.
            futures = [client.submit(on_one_thread, function, *task, pure=False) for task in tasks]
            for future in futures:
                yield future.result()

    def _track(self, results: Iterator[Any], count: int, doing: str) -> list[Any]:
        if not self.progress or count < 2:
            return list(results)
        from rich.console import Console
        from rich.progress import track

        return list(track(results, doing, total=count, console=Console(file=sys.stderr), transient=True))


def on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call with linear algebra on one thread: more would oversubscribe, and change the last digits."""
    import scipy.linalg  # noqa: F401  (Its library must be loaded before it can be limited.)

    with threadpool_limits(1):
        return function(*arguments)
