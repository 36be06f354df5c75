"""Compiled code on disk: never stale, rebuilt when it is damaged, and done without where it cannot be written."""

import ast
import atexit
import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with a cache that holds only while the function's file, and all that it imports, are unchanged.

    Numba's own watches the one file, though the compiled code has copies of functions and constants from others.
    """
    import numba

    guard_cache()

    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**options)(function)
        if dispatcher is not function:  # as it is when Numba is switched off
            with suppress(RuntimeError):  # No folder can be written to, so each run compiles it.
                dispatcher.enable_caching()
                dispatcher._cache._cache_file._source_stamp = source_digest(function.__code__.co_filename)
        return dispatcher

    return compiled


@cache
def source_digest(file: str) -> str:
    """A digest of a module of this package, and of every other that it imports, however indirectly."""
    sources: dict[Path, bytes] = {}
    waiting = [Path(file)]
    while waiting:
        if (path := waiting.pop()) not in sources and path.is_file():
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


@cache
def guard_cache() -> None:
    """Make Numba take a damaged entry for a missing one, and carry on when it cannot save one.

    PyTensor's compiled graphs lie in the same kind of cache and offer no hook, so Numba's class itself is changed.
    An entry gains a digest after its pickle, where a Numba without this guard does not look.
    """
    from numba.core.caching import IndexDataCacheFile as Files

    load_index = Files._load_index
    save = Files.save

    def sealed(files: Any, content: bytes) -> bytes:
        return content + hashlib.sha256(repr(files._source_stamp).encode() + content).digest()

    def index_or_none(files: Any) -> dict[Any, str]:
        try:
            return load_index(files)
        except Exception:  # A damaged pickle raises almost anything.
            return {}

    def entry_or_none(files: Any, name: str) -> Any:
        raw = Path(files._data_path(name)).read_bytes()
        return pickle.loads(raw) if sealed(files, raw[:-32]) == raw else None

    def save_entry(files: Any, name: str, entry: Any) -> None:
        with files._open_for_write(files._data_path(name)) as file:
            file.write(sealed(files, files._dump(entry)))

    def save_if_possible(files: Any, key: Any, entry: Any) -> None:
        try:
            save(files, key, entry)
        except OSError:
            with suppress(OSError):  # The index is written first, and may now point to another signature's entry.
                Path(files._index_path).unlink()

    guards = {"_load_index": index_or_none, "_load_data": entry_or_none, "_save_data": save_entry}
    for name, guard in (guards | {"save": save_if_possible}).items():
        setattr(Files, name, guard)


def find_room_for_pytensor() -> None:
    """PyTensor cannot be imported unless it can write to its folder. If it cannot, give it a temporary one."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" in sys.modules or os.name == "nt":
        return
    try:
        folder = Path(["~/.pytensor", *re.findall(r"base_compiledir=([^,]+)", flags)][-1]).expanduser()
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        usable = nearest.is_dir() and all(os.access(p, os.W_OK) for p in (nearest, *folder.glob("compiledir*")))
    except (OSError, RuntimeError):  # The second is for a user with no home.
        usable = False
    if not usable:
        temporary = tempfile.mkdtemp(prefix="bayesdis-")
        atexit.register(shutil.rmtree, temporary, ignore_errors=True)
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={temporary}".lstrip(",")
