"""Runs independent tasks here or on a Dask cluster. Where a task runs never changes its numbers."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from bayesdis import progress
from bayesdis.errors import InputError
from bayesdis.threads import lending

# A worker process first spends some seconds importing PyMC, which a few fits do not repay.
WORTH_PROCESSES = 8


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
        reports = progress.begin("Fitting the Bayesian models", len(tasks))
        if self.in_turn(len(tasks)):
            pairs = zip(reports, tasks, strict=True)
            return [progress.as_task(report, on_one_thread, function, *task) for report, task in pairs]
        return _awaited((self._on_cluster if self.scheduler else self._in_processes)(function, tasks), reports)

    def _in_processes(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        from joblib import Parallel, delayed, parallel_config

        with parallel_config("loky", inner_max_num_threads=1, idle_worker_timeout=2):
            pool = Parallel(min(self.workers, len(tasks)), return_as="generator", batch_size=1, max_nbytes=None)
            yield from pool(delayed(on_one_thread)(function, *task) for task in tasks)

    def projections(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> list[Any]:
        """For array work, which threads can share."""
        # The last task, across strata, is slight, and so is not counted.
        reports = [*progress.begin("Projecting", len(tasks) - 1), lambda share: None]
        if self.scheduler:
            return _awaited(self._on_cluster(function, tasks), reports)

        def one(report: Callable[[float], None], task: tuple[Any, ...]) -> object:
            with lending(self.workers // max(len(tasks) - 1, 1)):
                return progress.as_task(report, function, *task)

        with threadpool_limits(1):
            pool = ThreadPoolExecutor(self.workers)
            try:
                return list(pool.map(one, reports, tasks))
            finally:
                pool.shutdown(cancel_futures=True)
                progress.begin("Summarising")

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


def _awaited(results: Iterator[Any], reports: Sequence[Callable[[float], None]]) -> list[Any]:
    """The results of tasks that run elsewhere, each counted as it arrives."""
    found = []
    for position, result in enumerate(results):
        found.append(result)
        reports[position](1.0)
    return found


def on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call with linear algebra on one thread: more would oversubscribe, and change the last digits."""
    import scipy.linalg  # noqa: F401  (Its library must be loaded before it can be limited.)

    with threadpool_limits(1):
        return function(*arguments)
