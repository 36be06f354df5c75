"""What a kind's module in this package provides: `CASES` for coverage, and `CALIBRATIONS` for ranks."""

import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from bayesdis.arrays import Array
from bayesdis.inference.model import Model
from bayesdis.studies.core.running.tasks import on_one_thread


@dataclass(frozen=True)
class Truth:
    """The true value of one outcome, picked out by its stratum and its other labels.

    With a `scenario`, it is the difference from the base. A `table` other than `outcomes` names a rival
    analysis that the kind projects in the posterior's rows, and that is scored under the name `approach`.
    """

    outcome: str
    value: float
    stratum: Mapping[str, Any]
    labels: Mapping[str, Any]
    scenario: str | None = None
    table: str = "outcomes"
    approach: str = "posterior"
    group: str = ""  # scored apart from the outcome's other truths, under this name


@dataclass(frozen=True)
class Case:
    """`simulate` gives a study, as a dict with DataFrames for files, and the truths behind it.

    A data set counts as warned of if any warning holds the words in `warning`. `after_fit` gives, from the inputs
    and the draws, any further warnings that the kind makes once it has fitted.
    """

    name: str
    simulate: Callable[[np.random.Generator], tuple[dict[str, Any], list[Truth]]]
    data_sets: int = 400
    warning: str = ""
    after_fit: Callable[..., Iterable[Any]] | None = None


@dataclass(frozen=True)
class Calibration:
    """`model` makes a model with its likelihood settled. `observe` gives it data simulated from `values`."""

    name: str
    model: Callable[[], Model]
    observe: Callable[[Any, Array, np.random.Generator], Model]
    data_sets: int = 100


def collect(attribute: str, prefixes: list[str]) -> list[Any]:
    """Every module's cases or calibrations, or those whose names begin with one of `prefixes`."""
    modules = [import_module(f"validation.{m.name}") for m in pkgutil.iter_modules([str(Path(__file__).parent)])]
    found = [item for module in modules for item in getattr(module, attribute, ())]
    return [item for item in found if item.name.startswith(tuple(prefixes or [""]))]


def resumed(path: Path, one: Callable[[int], pd.DataFrame], count: int, cores: int) -> pd.DataFrame:
    """The rows of the first `count` data sets. Each is kept in `path` as it is done, and is not done again."""
    done = set(pd.read_csv(path)["data_set"]) if path.exists() else set()
    tasks = (delayed(on_one_thread)(one, n) for n in range(count) if n not in done)
    for found in Parallel(cores, return_as="generator")(tasks):
        found.to_csv(path, mode="a", header=not path.exists(), index=False)
    return pd.read_csv(path).query("data_set < @count")
