"""Compiled code on disk: never stale, rebuilt when it is damaged, and done without where it cannot be written.

Numba has no public hook for this, so its private attributes are used, and only on the functions that we compile. Its
classes are never changed. If a release of Numba lacks those attributes, our kernels are compiled afresh in each run.
"""

import ast
import atexit
import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
DIGEST = 32  # bytes, at the end of a cache entry
# What `_sealed_files` overrides or reads of Numba's `IndexDataCacheFile`.
PRIVATE = (
    "_load_index",
    "_load_data",
    "_save_data",
    "_data_path",
    "_dump",
    "_open_for_write",
    "_index_path",
    "_source_stamp",
)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a `numba.njit` decorator whose cache holds while the function's file and its imports are unchanged.

    Numba's own watches the one file, though the compiled code has copies of functions and constants from others.
    """
    import numba

    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**options)(function)
        if dispatcher is function:  # Numba is switched off.
            return function
        try:
            dispatcher.enable_caching()
        except RuntimeError:  # No folder can be written to, so each run compiles it.
            return dispatcher
        if _seal(dispatcher, source_digest(function.__code__.co_filename)):
            return dispatcher
        return numba.njit(**options)(function)  # with no cache, since Numba's own could be stale

    return compiled


@cache
def source_digest(file: str) -> str:
    """Hash a module of this package together with every other that it imports, however indirectly."""
    sources: dict[Path, bytes] = {}
    waiting = [Path(file)]
    while waiting:
        path = waiting.pop()
        if path not in sources and path.is_file():
            sources[path] = path.read_bytes()
            waiting += [ROOT.joinpath(*name.split(".")).with_suffix(".py") for name in _imports(sources[path])]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()


@cache
def _imports(source: bytes) -> list[str]:
    names = []
    for node in ast.parse(source).body:
        if isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    return [name for name in names if name.startswith("bayesdis.")]


@contextmanager
def sealing_caches() -> Iterator[None]:
    """Protect the caches of the Numba functions that are made within the block, such as those of a PyTensor graph.

    They must not be called before the block ends. If they cannot be found, they keep Numba's own cache.
    """
    before = set(_dispatchers())
    yield
    for dispatcher in _dispatchers():
        if dispatcher not in before:
            _seal(dispatcher)


def _dispatchers() -> list[Any]:
    """List the living Numba functions. Each enters a weak reference to itself in the typing context as it is made."""
    try:
        from numba.core.dispatcher import Dispatcher
        from numba.core.registry import cpu_target

        entries = list(cpu_target.typing_context._globals)
    except (ImportError, AttributeError):
        return []
    living = [entry() for entry in entries if isinstance(entry, weakref.ref)]
    return [function for function in living if isinstance(function, Dispatcher)]


def _seal(dispatcher: Any, stamp: str | None = None) -> bool:
    """Give one function's cache the behaviour of `_sealed_files`, and return whether that could be done.

    Entries that were saved under another `stamp` are then stale.
    """
    files: Any = getattr(getattr(dispatcher, "_cache", None), "_cache_file", None)
    if not all(hasattr(files, name) for name in PRIVATE):
        return False
    if not hasattr(files, "with_digest"):
        files.__class__ = _sealed_files(files.__class__)
    if stamp is not None:
        files._source_stamp = stamp
    return True


@cache
def _sealed_files(numba_files: Any) -> Any:
    """Subclass Numba's cache files, to take a damaged entry for a missing one and carry on if one cannot be saved.

    An entry gains a digest after its pickle, where Numba's own class does not look.
    """

    class SealedFiles(numba_files):
        def with_digest(self, content: bytes) -> bytes:
            return content + hashlib.sha256(repr(self._source_stamp).encode() + content).digest()

        def _load_index(self) -> dict[Any, str]:
            try:
                return super()._load_index()
            except Exception:  # A damaged pickle raises almost anything.
                return {}

        def _load_data(self, name: str) -> Any:
            raw = Path(self._data_path(name)).read_bytes()
            return pickle.loads(raw) if self.with_digest(raw[:-DIGEST]) == raw else None

        def _save_data(self, name: str, entry: Any) -> None:
            with self._open_for_write(self._data_path(name)) as file:
                file.write(self.with_digest(self._dump(entry)))

        def save(self, key: Any, entry: Any) -> None:
            try:
                super().save(key, entry)
            except OSError:
                with suppress(OSError):  # The index is written first, and may now point to another signature's entry.
                    Path(self._index_path).unlink()

    return SealedFiles


def find_room_for_pytensor() -> None:
    """Give PyTensor a temporary folder if it cannot write to its own, without which it cannot be imported."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" in sys.modules or os.name == "nt":
        return
    try:
        configured = re.findall(r"base_compiledir=([^,]+)", flags)
        folder = Path(configured[-1] if configured else "~/.pytensor").expanduser()
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        usable = nearest.is_dir() and all(os.access(p, os.W_OK) for p in (nearest, *folder.glob("compiledir*")))
    except (OSError, RuntimeError):  # The second is for a user with no home.
        usable = False
    if not usable:
        temporary = tempfile.mkdtemp(prefix="bayesdis-")
        atexit.register(shutil.rmtree, temporary, ignore_errors=True)
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={temporary}".lstrip(",")
