"""The arguments of `Fit.curve` as a grid of rows to predict, with what each model needs and what it gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Stratum
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.estimation.indirect.model import Indirect
from bayesdis.estimation.lee_carter.model import LeeCarter
from bayesdis.estimation.panel.model import Panel
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.regression.yearly import Yearly
from bayesdis.estimation.relational.model import Relational
from bayesdis.estimation.severity.model import Severity
from bayesdis.estimation.states.model import Multinomial
from bayesdis.estimation.terms.formula import Design, variables
from bayesdis.inference.estimates import EXACT_AGE, PROPORTION
from bayesdis.inference.model import Model
from bayesdis.inputs.tables.health_states import HEALTH_STATES


@dataclass(frozen=True)
class Grid:
    """Every combination of some labels. `rows` run through `dims` in order, the last changing fastest."""

    dims: dict[str, list[object]]
    rows: pd.DataFrame

    @classmethod
    def of(cls, model: Model, stratum: Stratum, coordinates: Mapping[str, object]) -> Self:
        """Check the arguments against the model, and add the model's own dimension unless they choose from it."""
        outputs = _outputs(model)
        coordinates = {**coordinates, **{name: own for name, own in outputs.items() if name not in coordinates}}
        labels = {name: _labels(name, given) for name, given in coordinates.items()}
        _check_names(model, stratum, labels)

        rows = pd.DataFrame(index=[0])
        if labels:
            rows = pd.MultiIndex.from_product(list(labels.values()), names=list(labels)).to_frame(index=False)
        if isinstance(model, Multinomial):
            position = rows["health_state"].map(HEALTH_STATES.index)
            rows = rows.assign(sick=position % 2, disabled=position // 2)
        return cls({name: own for name, own in labels.items() if _is_many(coordinates[name])}, rows)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.dims.values()))

    def coords(self, clean: pd.DataFrame) -> dict[str, list[object]]:
        """Give each dimension's labels. Sexes and ages are as in `clean`, so that they line up with a life table's."""
        coords = dict(self.dims)
        for name in {"sex", "age"} & set(coords):
            coords[name] = clean[name].unique().tolist()
            if len(coords[name]) < len(self.dims[name]):
                raise InputError(f"curve: `{name}` names one {name} twice, in {listing(self.dims[name])}.")
        return coords


def curve_markers(model: Model) -> dict[str, bool]:
    """Give the markers of `inference.estimates` that say what a model's curve is."""
    if isinstance(model, Panel):
        return {EXACT_AGE: True}
    of_counts = isinstance(model, Regression) and model.family.link == "log"
    if of_counts or isinstance(model, Indirect | LeeCarter):
        return {}
    return {PROPORTION: True}


def _is_many(given: object) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", 1) > 0


def _labels(name: str, given: object) -> list[object]:
    """List one argument's values, as plain numbers or text."""
    if isinstance(given, Mapping | set) or getattr(given, "ndim", 1) > 1:
        raise InputError(f"curve: `{name}` must be one value, or a list of values.")
    values: list[Any] = list(given) if isinstance(given, Iterable) and _is_many(given) else [given]
    labels = [value.item() if getattr(value, "ndim", None) == 0 else value for value in values]
    if not labels:
        raise InputError(f"curve: `{name}` is empty.")
    for label in labels:
        if not isinstance(label, str | int | float) or (isinstance(label, float) and not np.isfinite(label)):
            raise InputError(f"curve: `{name}` has {label!r}, which is neither text nor a finite number.")
    if len(set(labels)) < len(labels):
        raise InputError(f"curve: `{name}` lists a value twice.")
    return labels


def _designs(model: Model) -> Mapping[str, Design]:
    """Give the design of each transition that a joint fit predicts."""
    if isinstance(model, Panel):
        return model.designs
    if isinstance(model, Indirect):
        return {name: rate.design for name, rate in model.fitted.items()}
    return {}


def _outputs(model: Model) -> dict[str, list[str]]:
    """Give the dimension of a model that predicts several things at once."""
    if designs := _designs(model):
        return {"transition": list(designs)}
    if isinstance(model, Multinomial):
        return {"health_state": list(HEALTH_STATES)}
    if isinstance(model, Severity):
        return {"level": list(model.curves.levels)}
    return {}


def _predictors(model: Model, transitions: Iterable[object]) -> list[str]:
    """List the columns that the predictions depend on. In a joint fit, those of these transitions."""
    if designs := _designs(model):
        formulas = [designs[str(name)].formula for name in transitions]
        return list(dict.fromkeys(name for formula in formulas for name in variables(formula)))
    if isinstance(model, Yearly):
        return [*variables(model.design.formula), "year"]
    if isinstance(model, Regression | Multinomial):
        return list(variables(model.design.formula))
    if isinstance(model, LeeCarter):
        return ["age", "year"]
    return ["age"]


def _check_names(model: Model, stratum: Stratum, labels: Mapping[str, list[object]]) -> None:
    """Refuse an argument that would change nothing, and the lack of one that is needed."""
    outputs = _outputs(model)
    for name in set(outputs) - {"level"}:  # The model reads a level as its table's were read.
        for label in labels[name]:
            if label not in outputs[name]:
                raise InputError(f"curve: there is no `{name}` '{label}'. {suggestion(str(label), outputs[name])}")

    # Any curve may be spread over ages, as a projection needs.
    allowed = ["age", *_predictors(model, _designs(model)), *outputs, *stratum]
    needed = _predictors(model, labels.get("transition", ()))
    if isinstance(model, Relational):
        allowed.append("standard")
        if "standard" in labels:
            needed = []

    for name in labels:
        if name not in allowed:
            raise InputError(f"curve: the fit does not depend on `{name}`. {suggestion(name, dict.fromkeys(allowed))}")
    for name in needed:
        if name not in labels:
            raise InputError(f"curve: the fit depends on `{name}`. Give one value or a list, as in {name}=...")
