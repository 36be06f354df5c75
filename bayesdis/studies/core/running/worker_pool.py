"""Worker processes that share a list of fits with this one.

They start early, so that they import PyMC while this process does other work. A worker takes a task only once it is
ready, so nothing ever waits for one to start. If a worker dies, this process does its task; if this process
dies, so do the workers.
"""

import ctypes
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import partial
from importlib import import_module
from typing import Self

from bayesdis import progress
from bayesdis.threads import collect_seldom

HEAVY = ("bayesdis.inference.density", "bayesdis.inference.samplers", "bayesdis.inference.checks", "nutpie")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
SYNCHRONIZE = 0x00100000  # Windows' right to wait for a process
FOR_EVER = 0xFFFFFFFF  # Windows' timeout that never ends

type Task = tuple[object, ...]


class WorkerPool:
    """So many processes beside this one. They end with the `with` block, whatever they are doing."""

    def __init__(self, size: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        # A pool for each, since a pool would give its next task to whichever worker is free.
        self._pools = [
            ProcessPoolExecutor(1, env=ONE_THREAD, initializer=_end_with, initargs=(os.getpid(),)) for _ in range(size)
        ]
        self._ready = [pool.submit(_get_ready) for pool in self._pools]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for pool in self._pools:
            pool.shutdown(kill_workers=True)

    def share[T](
        self, work: Callable[..., T], tasks: Sequence[Task], reports: Sequence[Callable[[float], None]]
    ) -> list[T]:
        """Run `work(*task)` for each task, sending its progress to its own function in `reports`.

        This process works from the front and the workers from the back, since neighbours often share a compilation.
        """
        waiting = deque(range(len(tasks)))  # Its pops are safe in threads.
        results: list[Future[T]] = [Future() for _ in tasks]

        def give_next(pool: Executor, before: Future[None] | Future[T]) -> None:
            if before.exception() is not None:
                return
            position = _taken(waiting.pop)
            if position is not None:
                try:
                    pool.submit(work, *tasks[position]).add_done_callback(partial(collect, pool, position))
                except RuntimeError as error:  # The pool has lost its process, or has been shut down.
                    results[position].set_exception(error)

        def collect(pool: Executor, position: int, done: Future[T]) -> None:
            error = done.exception()
            if error is not None:
                results[position].set_exception(error)
                return
            results[position].set_result(done.result())
            give_next(pool, done)
            reports[position](1.0)

        def work_here(position: int) -> T:
            return progress.as_task(reports[position], work, *tasks[position])

        for pool, ready in zip(self._pools, self._ready, strict=True):
            ready.add_done_callback(partial(give_next, pool))
        while (position := _taken(waiting.popleft)) is not None:
            results[position].set_result(work_here(position))
        return [
            work_here(position) if isinstance(result.exception(), BrokenExecutor) else result.result()
            for position, result in enumerate(results)
        ]


def _taken(pop: Callable[[], int]) -> int | None:
    try:
        return pop()
    except IndexError:
        return None


def _end_with(parent: int) -> None:
    """Have this worker end as soon as the process `parent` does, even if that is killed with no time to say so."""

    def watch() -> None:
        if sys.platform == "win32":
            kernel = ctypes.WinDLL("kernel32")
            kernel.OpenProcess.restype = ctypes.c_void_p
            handle = ctypes.c_void_p(kernel.OpenProcess(SYNCHRONIZE, False, parent))
            kernel.WaitForSingleObject(handle, ctypes.c_uint32(FOR_EVER))
        else:
            while os.getppid() == parent:  # An orphan is given another parent.
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _get_ready() -> None:
    """Prepare a worker process, by importing what a fit needs."""
    collect_seldom()
    for name in HEAVY:
        import_module(name)
