"""Runs independent tasks here or on a Dask cluster. Where a task runs never changes its numbers."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral

from threadpoolctl import threadpool_limits

from bayesdis import progress
from bayesdis.errors import InputError
from bayesdis.inference.model import Estimate
from bayesdis.studies.core.running.worker_pool import Task, WorkerPool
from bayesdis.threads import lending

# A worker process first spends some seconds importing PyMC, which a few fits do not repay.
WORTH_PROCESSES = {"nuts": 3, "laplace": 8}

type Fitter = Callable[..., Estimate]


@dataclass(frozen=True)
class Runner:
    """`cores` limits this machine's use; None means all. `scheduler` is a Dask scheduler's address."""

    cores: int | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.cores is not None and not (isinstance(self.cores, Integral) and self.cores >= 1):
            raise InputError(f"Cores ({self.cores}) must be at least 1, and a whole number.")

    @property
    def workers(self) -> int:
        from joblib import cpu_count  # It knows of container limits and affinity.

        return self.cores or cpu_count()

    def processes(self, fits: int, method: str) -> int:
        """How many processes of this machine share so many fits, this one included."""
        return min(self.workers, fits) if self.scheduler is None and fits >= WORTH_PROCESSES[method] else 1

    @contextmanager
    def fitting(self, processes: int) -> Iterator[Callable[[Fitter, Sequence[Task]], list[Estimate]]]:
        """Start worker processes at once, and yield a function that runs fits on them. Fits hold the GIL."""
        with WorkerPool(processes - 1) as pool:
            yield partial(self._fits, pool)

    def _fits(self, pool: WorkerPool, function: Fitter, tasks: Sequence[Task]) -> list[Estimate]:
        reports = progress.begin("Fitting the Bayesian models", len(tasks))
        if self.scheduler:
            return _awaited(self._on_cluster(function, tasks), reports)
        return pool.share(partial(on_one_thread, function), tasks, reports)

    def projections[T](self, function: Callable[..., T], tasks: Sequence[Task]) -> list[T]:
        """Run array work in threads, or on the cluster, and return the results in order."""
        # The last task, across strata, is slight, and so is not counted.
        reports = [*progress.begin("Projecting", len(tasks) - 1), lambda share: None]
        if self.scheduler:
            return _awaited(self._on_cluster(function, tasks), reports)

        def one(report: Callable[[float], None], task: Task) -> T:
            with lending(self.workers // max(len(tasks) - 1, 1)):
                return progress.as_task(report, function, *task)

        with threadpool_limits(1):
            pool = ThreadPoolExecutor(self.workers)
            try:
                return list(pool.map(one, reports, tasks))
            finally:
                pool.shutdown(cancel_futures=True)
                progress.begin("Summarising")

    def _on_cluster[T](self, function: Callable[..., T], tasks: Sequence[Task]) -> Iterator[T]:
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


def _awaited[T](results: Iterator[T], reports: Sequence[Callable[[float], None]]) -> list[T]:
    """The results of tasks that run elsewhere, each counted as it arrives."""
    arrived = []
    for position, result in enumerate(results):
        arrived.append(result)
        reports[position](1.0)
    return arrived


def on_one_thread[T](function: Callable[..., T], *arguments: object) -> T:
    """Call with linear algebra on one thread: more would oversubscribe, and change the last digits."""
    import scipy.linalg  # noqa: F401  (Its library must be loaded before it can be limited.)

    with threadpool_limits(1):
        return function(*arguments)
