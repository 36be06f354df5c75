"""Formulas: checked against a fixed list of transforms, then turned into columns by formulaic."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing
from bayesdis.estimation.terms.expressions import check_levels, columns_in, evaluate
from bayesdis.estimation.terms.predictor import Basis
from bayesdis.estimation.terms.smooth import Smooth, SmoothCall, smooth_call
from bayesdis.inference.penalised import FREE
from bayesdis.inputs.tables.bands import Bands, YearsLived


@cache
def variables(formula: str) -> tuple[str, ...]:
    """The columns that a formula uses. Raises InputError if it could do anything but make columns.

    >>> variables("sex + s(age) + I(year - 2000)")
    ('sex', 'age', 'year')
    """
    with _faults_of(formula):
        factors = [factor for term in _parsed(formula) for factor in term.factors]
        names = [_columns_of(factor) for factor in factors]
        smooth_calls(formula)
    return tuple(dict.fromkeys(name for some in names for name in some))


@cache
def smooth_calls(formula: str) -> tuple[SmoothCall, ...]:
    """A formula's `s()` terms."""
    calls = []
    for term in _parsed(formula):
        for call in filter(None, map(_smooth_call, term.factors)):
            if len(term.factors) > 1:
                raise InputError(f"{call.name} cannot be crossed with another term. Write s({call.argument}, by=sex).")
            calls.append(call)
    return tuple(calls)


def is_smooth_in_age(formula: str | None) -> bool:
    """Whether it has `s(age)`, which unlike a polynomial may be followed beyond the data."""
    return formula is not None and any(call.argument == "age" for call in smooth_calls(formula))


@dataclass(frozen=True)
class Design:
    """A formula bound to the table it was fitted on, which fixes its knots, levels and centres.

    The columns are the ordinary terms'; then the levels and slopes of the `smooths`, where the ordinary terms do not
    already give them; and last all their bends.
    """

    formula: str
    names: tuple[str, ...]
    fitted: pd.DataFrame
    smooths: tuple[Smooth, ...] = ()

    @classmethod
    def of(cls, formula: str, rows: pd.DataFrame) -> "Design":
        fitted = _used(formula, rows)
        levels = sum(fitted[name].nunique() for name in fitted if fitted[name].dtype.kind != "f")
        limits.at_most(levels, limits.FORMULA_COLUMNS, f"levels in the text columns of formula '{formula}'")
        ordinary = _evaluate(formula, fitted)
        with _faults_of(formula):
            smooths = tuple(Smooth.of(call, fitted) for call in smooth_calls(formula))
        names = (*ordinary.columns, *_smooth_names(smooths, fitted, ordinary.to_numpy(dtype=float)))
        if not names:
            raise InputError(f"formula '{formula}': has no terms. Write '1' for a constant.")
        limits.at_most(len(names), limits.FORMULA_COLUMNS, f"columns in formula '{formula}'")
        return cls(formula, names, fitted, smooths)

    @cached_property
    def _spec(self) -> Any:
        return _evaluate(self.formula, self.fitted).model_spec

    def matrix(self, rows: pd.DataFrame) -> Array:
        """The formula's columns for any rows."""
        used = _used(self.formula, rows)
        for name in used:
            if self.fitted[name].dtype.kind == "f":
                continue
            if new := set(used[name]) - set(self.fitted[name]):
                raise InputError(f"formula '{self.formula}': the fitted table has no {name} = {listing(new)}.")
        ordinary = _evaluate(self.formula, used, self._spec).to_numpy(dtype=float)
        if not self.smooths:
            return ordinary
        columns: dict[str, Array] = {}
        with _faults_of(self.formula):
            for smooth in self.smooths:
                columns |= smooth.lines(used) | smooth.bends(used)
        return np.column_stack([ordinary, *(columns[name] for name in self.names[ordinary.shape[1] :])])

    def basis(self, matrix: Array) -> Basis:
        """The basis in which a twin is fitted. `matrix` may have further columns after the formula's."""
        sizes = [smooth.size for smooth in self.smooths for _ in smooth.levels]
        curves = np.full(matrix.shape[1], FREE)
        curves[len(self.names) - sum(sizes) : len(self.names)] = np.repeat(range(len(sizes)), sizes)
        return Basis.penalised(matrix, curves)

    def __getstate__(self) -> dict[str, Any]:
        # Formulaic's specification holds local functions; a worker rebuilds it.
        return {name: value for name, value in self.__dict__.items() if name != "_spec"}


@cache
def _parsed(formula: str) -> Any:
    """Formulaic's terms. Its parser runs the code on the left of a `~`, so none may reach it."""
    from formulaic import Formula
    from formulaic.parser.algos.tokenize import tokenize

    limits.at_most(len(formula), limits.FORMULA_CHARACTERS, "characters in a formula")
    tokens = list(tokenize(formula))
    if any(
        str(token) == "~" or (token.kind is token.Kind.OPERATOR and set("~|") & set(str(token))) for token in tokens
    ):
        raise InputError("write only the terms, such as 'age + sex', with no '~' or '|'.")
    _check_operators([str(token) for token in tokens])
    return Formula(formula)


@cache
def _ordinary_terms(formula: str) -> Any:
    from formulaic import Formula

    if not smooth_calls(formula):
        return _parsed(formula)
    return Formula([term for term in _parsed(formula) if not any(map(_smooth_call, term.factors))])


def _smooth_call(factor: Any) -> SmoothCall | None:
    return smooth_call(factor.expr) if factor.eval_method.value == "python" else None


def _columns_of(factor: Any) -> list[str]:
    if call := _smooth_call(factor):
        return call.columns
    if factor.eval_method.value == "python":
        return columns_in(factor.expr)
    return [] if factor.eval_method.value == "literal" else [factor.expr]


def _smooth_names(smooths: tuple[Smooth, ...], rows: pd.DataFrame, ordinary: Array) -> list[str]:
    """So `sex + s(age, by=sex)` and `s(age, by=sex)` are one model, and neither has a term to spare."""
    if not smooths:
        return []
    lines = {name: column for smooth in smooths for name, column in smooth.lines(rows).items()}
    aliased = Basis.of(np.column_stack([ordinary, *lines.values()])).aliased[ordinary.shape[1] :]
    needed = [name for name, spare in zip(lines, aliased, strict=True) if not spare]
    return needed + [name for smooth in smooths for name in smooth.bends(rows.head(1))]


@contextmanager
def _faults_of(formula: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:  # The formula is the user's, so whatever it raises is bad input.
        raise InputError(f"formula '{formula[: limits.FORMULA_CHARACTERS]}': {_first_line(error)}") from None


def _check_operators(tokens: list[str]) -> None:
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if token in ("**", "^") and following not in ("1", "2", "3"):
            raise InputError(f"'{token}' makes interactions, up to the third order. For a power write I(age**4).")
    for name, token, power in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if token in ("**", "^") and name != ")":  # Formulaic would read age**2 as age.
            raise InputError(f"for a power write I({name}**{power}).")
    if sum(token in ("*", "**", "^") for token in tokens) > 10:
        raise InputError("has more than 10 crossings.")


def _used(formula: str, rows: pd.DataFrame) -> pd.DataFrame:
    names = list(variables(formula))
    if missing := [name for name in names if name not in rows]:
        raise InputError(f"formula '{formula}': the table has no column {listing(missing)}.")
    # Floats, because a power of whole-number years would overflow in silence.
    types = {name: float if pd.api.types.is_numeric_dtype(rows[name]) else object for name in names}
    return rows[names].astype(types).reset_index(drop=True)


@cache
def _materializer() -> type:
    from formulaic.materializers import PandasMaterializer
    from interface_meta import override  # Formulaic's; it fails if a later version has no such method to replace.

    class Guarded(PandasMaterializer):
        """Formulaic's coding of terms as columns, without its `eval`."""

        @override
        def _evaluate(self, expr: str, metadata: Any, spec: Any) -> tuple[Any, set[Any]]:
            return evaluate(expr, self.data, spec.transform_state), set()

        @override
        def _encode_evaled_factor(self, factor: Any, spec: Any, drop_rows: Any, reduced_rank: bool = False) -> Any:
            _, fitted = spec.encoder_state.get(factor.expr, (None, {}))
            if "categories" in fitted:
                check_levels(factor.values, fitted["categories"], f"the fitted table has no {factor.expr}")
            return super()._encode_evaled_factor(factor, spec, drop_rows, reduced_rank)

        @override
        def _get_columns_for_term(self, factors: list[dict[str, Any]], spec: Any, scale: float = 1) -> dict[str, Any]:
            limits.at_most(math.prod(map(len, factors)), limits.FORMULA_COLUMNS, "columns in one term")
            return super()._get_columns_for_term(factors, spec, scale)

    return Guarded


def _evaluate(formula: str, rows: pd.DataFrame, spec: Any = None) -> Any:
    with _faults_of(formula):
        options = {} if spec else {"na_action": "ignore"}
        matrix = _materializer()(rows).get_model_matrix(spec or _ordinary_terms(formula), **options)
        finite = np.isfinite(matrix.to_numpy(dtype=float))
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        place = ", ".join(f"{name} = {value}" for name, value in rows.iloc[row].items())
        raise InputError(f"formula '{formula}': {matrix.columns[column]} is not finite where {place}.")
    return matrix


def _first_line(error: Exception) -> str:
    return re.sub(r"\x1b\[[\d;]*m", "", str(error)).strip().partition("\n")[0] or "cannot be understood."


def formula_bands(
    rows: pd.DataFrame, formula: str, open_band_end: int | None, lived: YearsLived | None = None, reached: bool = False
) -> Bands:
    """The cells at which a formula is worked out: single ages, as `Bands.fitted` gives them, if it uses age."""
    by_age = "age" in variables(formula) and "age_end" in rows
    for call in smooth_calls(formula):
        if by_age and call.argument == "age":  # A few bands have many ages, but say nothing of a bend between them.
            with _faults_of(formula):
                call.refuse_few(rows["age"].nunique(), "age group")
    return Bands.fitted(rows, open_band_end, lived, reached) if by_age else Bands.whole(rows)
