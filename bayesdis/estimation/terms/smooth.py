"""The term `s(x)`: a natural cubic spline, as a straight line and bends about it.

    s(x) = slope·(x − centre) + Σ bend[j]·shape[j](x),    bend[j] ~ Normal(0, sd)

The shapes are scaled so that Σ bend² is proportional to ∫ s″(x)² dx, and so that sd is the root mean square distance
of the curve from its line. Beyond its end knots each shape is straight. `s(x, by=g)` is one such curve, with a level
and an sd of its own, for each value of g.
"""

import ast
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array, Tensor
from bayesdis.errors import InputError, counted
from bayesdis.estimation.terms.expressions import MOST_DEGREES, check_levels, columns_in, evaluate
from bayesdis.inference.distributions import Distribution, not_power_scaled
from bayesdis.inference.model import dimension
from bayesdis.inference.penalised import ROUGHNESS

KNOTS = 12
FEWEST_VALUES = 4
ROUGHNESS_PRIOR = Distribution(dist="LogNormal", mu=-1.0, sigma=1.0)
USAGE = "write s(age), s(age, by=sex) or s(age, k=25)"
DIFFERS = "The posterior averages over how smooth the curve may be; the frequentist fit takes the likeliest smoothness."


@dataclass(frozen=True)
class SmoothCall:
    """What a formula wrote. `argument` and `by` are expressions."""

    name: str
    argument: str
    by: str | None
    knots: int

    @property
    def columns(self) -> list[str]:
        return columns_in(self.argument) + (columns_in(self.by) if self.by else [])

    def refuse_few(self, count: int, what: str = "distinct value", where: str = "") -> None:
        """Raise InputError if `count` values are too few to bend a line through."""
        if count < FEWEST_VALUES:
            raise InputError(
                f"{self.name} needs at least {FEWEST_VALUES} distinct values of {self.argument}, but the table has too "
                f"few: {counted(count, what)}{where}. Write {self.argument} for a straight line."
            )


@cache
def smooth_call(code: str) -> SmoothCall | None:
    """Read a factor of a formula. None if it is not a call of `s`."""
    match ast.parse(code.strip(), mode="eval").body:
        case ast.Call(ast.Name("s"), arguments, keywords) as call:
            options = {word.arg: word.value for word in keywords}
        case _:
            return None
    name = ast.unparse(call)
    if len(arguments) != 1 or not set(options) <= {"by", "k"}:
        raise InputError(f"'{name}' takes one column, and may take `by` and `k`: {USAGE}.")
    by = ast.unparse(options["by"]) if "by" in options else None
    if not columns_in(ast.unparse(arguments[0])) or (by and not columns_in(by)):
        raise InputError(f"'{name}' needs the names of columns, without quotes: {USAGE}.")
    match options.get("k", ast.Constant(KNOTS)):
        case ast.Constant(int(knots)) if FEWEST_VALUES <= knots <= MOST_DEGREES:
            return SmoothCall(name, ast.unparse(arguments[0]), by, knots)
    raise InputError(f"in '{name}', k must be a whole number of knots from {FEWEST_VALUES} to {MOST_DEGREES}.")


@dataclass(frozen=True)
class Smooth:
    """A call bound to the table that it was fitted on."""

    call: SmoothCall
    knots: Array
    levels: tuple[Any, ...]  # of `by`; without it, None alone
    learnt: dict[str, dict[str, Any]]  # by the transforms in the call

    @classmethod
    def of(cls, call: SmoothCall, rows: pd.DataFrame) -> Self:
        """Place the knots evenly among the distinct values, which all levels share."""
        learnt: dict[str, dict[str, Any]] = {}
        values = _numbers(call, rows, learnt)
        distinct = np.unique(values)
        call.refuse_few(len(distinct))
        knots = np.quantile(distinct, np.linspace(0, 1, min(call.knots, len(distinct))))
        if call.by is None:
            return cls(call, knots, (None,), learnt)

        counts = pd.Series(values).groupby(_groups(call.by, rows, learnt)).nunique()
        limits.at_most(len(counts) * len(knots), limits.FORMULA_COLUMNS, f"columns in {call.name}")
        call.refuse_few(counts.min(), where=f" where {call.by} is {_label(counts.idxmin())}")
        return cls(call, knots, tuple(counts.index), learnt)

    @property
    def size(self) -> int:
        """The count of each curve's bends."""
        return len(self.knots) - 2

    @property
    def curves(self) -> tuple[str, ...]:
        return tuple(self._name(level) for level in self.levels)

    def lines(self, rows: pd.DataFrame) -> dict[str, Array]:
        """Each curve's level and slope, as named columns. The first level comes last, to be the reference."""
        members = self._members(rows)
        distance = _numbers(self.call, rows, self.learnt) - self.knots.mean()
        first, *others = self.levels
        levels = {self._name(level, "level"): members[level] for level in (*others, first)}
        return levels | {self._name(level, "slope"): members[level] * distance for level in self.levels}

    def bends(self, rows: pd.DataFrame) -> dict[str, Array]:
        """Each curve's shapes, from the smoothest up, as named columns."""
        shapes = shapes_at(_numbers(self.call, rows, self.learnt), self.knots)
        return {
            self._name(level, str(number)): member * shape
            for level, member in self._members(rows).items()
            for number, shape in enumerate(shapes.T, 1)
        }

    def _members(self, rows: pd.DataFrame) -> dict[Any, Array]:
        if self.call.by is None:
            return {None: np.ones(len(rows))}
        groups = _groups(self.call.by, rows, self.learnt)
        check_levels(groups, self.levels, f"the fitted table has no {self.call.by}")
        return {level: 1.0 * (groups == level) for level in self.levels}

    def _name(self, level: Any, *part: str) -> str:
        inside = part if level is None else (_label(level), *part)
        return f"{self.call.name}[{', '.join(inside)}]" if inside else self.call.name


def shapes_at(values: Array, knots: Array) -> Array:
    """The shapes as (value, shape). At the knots they are orthogonal to each other and to any line."""
    from scipy.interpolate import CubicSpline

    unit = (knots - knots[0]) / np.ptp(knots)
    gaps = np.diff(unit)
    # With y the curve at the knots, its second derivatives g solve overlap @ g = differences @ y, and ∫ s″² is
    # g @ overlap @ g. So these are the curves that each add 1 to that integral, with their lines taken out.
    differences = np.diff(np.diff(np.eye(len(unit)), axis=0) / gaps[:, None], axis=0)
    overlap = np.diag(gaps[:-1] + gaps[1:]) / 3 + (np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)) / 6
    axes, sizes, _ = np.linalg.svd(np.linalg.pinv(differences) @ np.linalg.cholesky(overlap), full_matrices=False)
    # Saved draws must mean the same on any machine, so no sign is left to the library.
    signs = np.sign(np.exp(-5 * np.arange(len(unit)) / len(unit)) @ axes)
    spline = CubicSpline(unit, axes * signs * sizes * np.sqrt(len(unit) / (sizes @ sizes)), bc_type="natural")

    places = (values - knots[0]) / np.ptp(knots)
    inside = places.clip(0, 1)
    return spline(inside) + (places - inside)[:, None] * spline(inside, 1)


@dataclass(frozen=True)
class Roughness:
    """The prior of one term's bends. `key` names it under `priors`, and `names` are those of its curves' sds."""

    key: str
    names: tuple[str, ...]
    size: int
    prior: Distribution

    @classmethod
    def of(cls, smooth: Smooth, prefix: str, priors: dict[str, Distribution]) -> Self:
        """The user's prior, if there is one, is taken out of `priors`."""
        key = f"{prefix}sd({smooth.call.name})"
        given = next((name for name in priors if name.replace(" ", "") == key.replace(" ", "")), key)
        prior = priors.pop(given, ROUGHNESS_PRIOR)
        if prior is not ROUGHNESS_PRIOR and prior.scipy().support() != (0, np.inf):
            raise InputError(f"priors: {key} may be any positive number, so {prior} cannot be its prior.")
        return cls(key, tuple(f"{prefix}sd({curve})" for curve in smooth.curves), smooth.size, prior)

    @property
    def count(self) -> int:
        """Of all its curves' bends."""
        return len(self.names) * self.size

    def add_to_model(self, prefix: str, number: int) -> Tensor:
        """Add the sds and then the bends to the PyMC model in context, and give the bends."""
        import pymc as pm

        curve = dimension(f"{prefix}curve_{number}", self.names)
        bend = dimension(f"{prefix}bend_{number}", range(1, self.size + 1))
        sds = getattr(pm, self.prior.dist)(f"{prefix}{ROUGHNESS}_{number}", **self.prior.arguments, dims=curve)
        bends = pm.Normal(f"{prefix}bends_{number}", 0.0, sds[:, None], dims=(curve, bend))
        return not_power_scaled(bends).ravel()

    def start(self, bends: Array) -> Array:
        """The free variables of `add_to_model`, unconstrained."""
        return np.append(np.full(len(self.names), np.log(self.prior.mean)), bends)

    def __str__(self) -> str:
        return f"{self.prior}. It is the typical distance of the curve from a straight line"


def _numbers(call: SmoothCall, rows: pd.DataFrame, learnt: dict[str, dict[str, Any]]) -> Array:
    values = np.asarray(evaluate(call.argument, rows, learnt))
    if values.dtype.kind not in "biuf" or values.ndim != 1:
        raise InputError(f"{call.name} needs one column of numbers. For a curve in each group, {USAGE}.")
    if not np.isfinite(values).all():
        row = rows.iloc[np.argmin(np.isfinite(values))]
        place = ", ".join(f"{name} = {row[name]}" for name in columns_in(call.argument))
        raise InputError(f"{call.argument} is not finite where {place}.")
    return values.astype(float)


def _groups(by: str, rows: pd.DataFrame, learnt: dict[str, dict[str, Any]]) -> Array:
    groups = evaluate(by, rows, learnt)
    return np.asarray(getattr(groups, "__wrapped__", groups))


def _label(level: Any) -> str:
    return f"{level:g}" if isinstance(level, float) else str(level)
