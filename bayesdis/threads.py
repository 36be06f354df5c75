"""Lends idle cores to compiled kernels, and keeps the interpreter out of their way.

The pieces of work are fixed first, so no number depends on the cores.
"""

import ctypes
import gc
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesdis.arrays import Array  # `--help` imports this module, and must not load NumPy.

_CORES = ContextVar("cores", default=1)


@contextmanager
def lending(cores: int) -> Iterator[None]:
    """Let kernels that are called from this thread use so many cores."""
    token = _CORES.set(max(cores, 1))
    try:
        yield
    finally:
        _CORES.reset(token)


def side_by_side[Piece, Output](work: Callable[[Piece], Output], pieces: Sequence[Piece]) -> list[Output]:
    """Map `work` over the pieces, in threads if cores were lent. It must release the GIL to gain anything."""
    cores = min(_CORES.get(), len(pieces))
    if cores < 2:
        return list(map(work, pieces))
    with ThreadPoolExecutor(cores) as pool:
        return list(pool.map(work, pieces))


def in_pieces(values: "Array", size: int) -> list["Array"]:
    """Cut `values` along their first axis, for `side_by_side`. Each piece but the last is `size` long."""
    return [values[first : first + size] for first in range(0, len(values), size)]


@contextmanager
def ignoring_warnings(message: str) -> Iterator[None]:
    """Ignore the Python warnings that match `message`, by adding one filter and then removing that one alone.

    `warnings.catch_warnings` restores a whole saved list, so in threads it leaves or loses others' filters.
    """
    entry = ("ignore", re.compile(message), Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # The filters were reset meanwhile.
            filters.remove(entry)
        # Another thread's `catch_warnings` may have put a copy in the list's place.
        current: Any = warnings.filters
        if current is not filters:
            with suppress(ValueError):
                current.remove(entry)


def keep_thread_state() -> None:
    """Keep the Python state of a thread that compiled code has started, and that will call Python many times.

    Python builds a state for such a thread at every call and tears it down after, which costs more than a small
    likelihood does. A claim that is never released keeps the state, for about 20 kB a thread.
    """
    ctypes.pythonapi.PyGILState_Ensure()


def collect_seldom() -> None:
    """Collect garbage less often. Only for our own processes: the command line and its workers.

    Imports make millions of objects that live on, and scanning them is wasted.
    """
    gc.set_threshold(500_000)
