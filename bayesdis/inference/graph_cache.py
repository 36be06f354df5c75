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
from bayesdis.compiling import source_digest

DIGEST = 32  # bytes, at the end of a file


def place_of(inputs: list[Tensor], outputs: list[Tensor], maker: str) -> Path:
    """The file for a graph. `maker` is the source file of the code that rewrites it."""
    words = [_versions(), source_digest(maker), *(str(variable.type) for variable in inputs)]
    for node in toposort(outputs):
        words += [type(node.op).__name__, *(str(given.data) for given in node.inputs if hasattr(given, "data"))]
        words.append(str(getattr(node.op, "scalar_op", "")))
        if type(node.op).__module__.startswith("bayesdis."):  # Its gradient is written into the graph.
            words.append(source_digest(inspect.getfile(type(node.op))))
    return Path(pytensor.config.compiledir) / "bayesdis" / hashlib.sha256(" ".join(words).encode()).hexdigest()


def load(path: Path) -> Any:
    """What was saved, or None if it is missing or damaged."""
    with suppress(Exception):  # An Op that has since changed may raise anything.
        raw = path.read_bytes()
        if hashlib.sha256(raw[:-DIGEST]).digest() == raw[-DIGEST:]:
            return pickle.loads(raw)
    return None


def save(path: Path, content: object) -> None:
    """Whole or not at all. Where it cannot be saved, the next run does the work again."""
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
