"""Rewritten graphs, kept beside PyTensor's compiled code.

PyTensor keeps what Numba makes of a graph, but differentiates and rewrites that graph again in every process, which
takes longer than sampling a small model. A file's name is only a hint: the graph in it is compared with the one wanted.
"""

import hashlib
import inspect
import os
import pickle
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pytensor
from pytensor.graph.traversal import toposort

from bayesdis.arrays import Tensor
from bayesdis.compiling import DIGEST, source_digest


def place_of(inputs: list[Tensor], outputs: list[Tensor], maker: str) -> Path:
    """Name the cache file of a graph. `maker` is the source file of the code that rewrites it."""
    parts = [_versions(), source_digest(maker), *(str(variable.type) for variable in inputs)]
    for node in toposort(outputs):
        parts += [type(node.op).__name__, *(str(given.data) for given in node.inputs if hasattr(given, "data"))]
        parts.append(str(getattr(node.op, "scalar_op", "")))
        if type(node.op).__module__.startswith("bayesdis."):  # Its gradient is written into the graph.
            parts.append(source_digest(inspect.getfile(type(node.op))))
    return Path(pytensor.config.compiledir) / "bayesdis" / hashlib.sha256(" ".join(parts).encode()).hexdigest()


def load(path: Path) -> Any:
    """Read what was saved, or return None if it is missing or damaged."""
    with suppress(Exception):  # An Op that has since changed may raise anything.
        raw = path.read_bytes()
        if hashlib.sha256(raw[:-DIGEST]).digest() == raw[-DIGEST:]:
            return pickle.loads(raw)
    return None


def save(path: Path, content: object) -> None:
    """Write the file atomically. Where it cannot be saved, the next run does the work again."""
    scratch = path.with_suffix(f".{os.getpid()}")
    with suppress(OSError, RecursionError, pickle.PicklingError, AttributeError, TypeError):
        raw = pickle.dumps(content)
        path.parent.mkdir(exist_ok=True)
        scratch.write_bytes(raw + hashlib.sha256(raw).digest())
        scratch.replace(path)
    with suppress(OSError):
        scratch.unlink()


@cache
def _versions() -> str:
    return " ".join(map(version, ("pytensor", "pymc", "numpy", "bayesdis")))
