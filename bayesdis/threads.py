"""Lends idle cores to compiled kernels, and keeps the interpreter out of their way.

The pieces of work are fixed first, so no number depends on the cores.
"""

import ctypes
import gc
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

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


def side_by_side[Piece, Found](work: Callable[[Piece], Found], pieces: Sequence[Piece]) -> list[Found]:
    """`work` on each piece, in threads if cores were lent. It must release Python's lock to gain anything."""
    if (cores := min(_CORES.get(), len(pieces))) < 2:
        return list(map(work, pieces))
    with ThreadPoolExecutor(cores) as pool:
        return list(pool.map(work, pieces))


def in_pieces(values: "Array", size: int) -> list["Array"]:
    """`values` cut along their first axis, for `side_by_side`. Each piece but the last is `size` long."""
    return [values[first : first + size] for first in range(0, len(values), size)]


def keep_thread_state() -> None:
    """For a thread that compiled code has started, and that will call Python many times.

    Python builds a state for such a thread at every call and tears it down after, which costs more than a small
    likelihood does. A claim that is never released keeps the state, for about 20 kB a thread.
    """
    ctypes.pythonapi.PyGILState_Ensure()


def collect_seldom() -> None:
    """For a process of our own. Imports make millions of objects that live on, and scanning them is wasted."""
    gc.set_threshold(500_000)
