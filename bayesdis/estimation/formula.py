"""Formulas: checked against a fixed list of transforms, then turned into columns by formulaic."""

import ast
import inspect
import re
import warnings
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing

PLAIN = ("I", "log", "log10", "log2", "exp", "sqrt", "abs", "minimum", "maximum", "center", "scale")
TRANSFORMS = (*PLAIN, "C", "Treatment", "poly", "bs", "cr")
SYNTAX = (
    *(ast.Expression, ast.Call, ast.keyword, ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple),
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.BitAnd, ast.BitOr),
    *(ast.UnaryOp, ast.USub, ast.UAdd, ast.Compare, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)
KEYWORDS = (
    *("df", "degree", "knots", "lower_bound", "upper_bound", "include_intercept"),
    *("raw", "levels", "reference", "center", "scale"),
)
HIGHEST_POWER = 12
MOST_DEGREES = 50


@cache
def variables(formula: str) -> tuple[str, ...]:
    """The columns that a formula uses. Raises InputError if it could do anything but make columns.

    >>> variables("sex + bs(age, df=4) + I(year - 2000)")
    ('sex', 'age', 'year')
    """
    from formulaic import Formula
    from formulaic.parser.algos.tokenize import tokenize

    limits.at_most(len(formula), limits.FORMULA_CHARACTERS, "characters in a formula")
    try:
        tokens = list(tokenize(formula))
        _check_operators([str(token) for token in tokens])
        names = [
            name
            for term in Formula(formula)
            for factor in term.factors
            for name in _names(factor.expr, factor.eval_method.value)
        ]
    except Exception as error:  # The parser raises many types, and every one means a faulty formula.
        raise InputError(f"formula '{formula}': {_first_line(error)}") from None
    return tuple(dict.fromkeys(names))


@dataclass(frozen=True)
class Design:
    """A formula bound to the table it was fitted on, which fixes its knots, levels and centres."""

    formula: str
    names: tuple[str, ...]
    fitted: pd.DataFrame

    @classmethod
    def of(cls, formula: str, rows: pd.DataFrame) -> "Design":
        fitted = _used(formula, rows)
        levels = sum(fitted[name].nunique() for name in fitted if fitted[name].dtype.kind != "f")
        limits.at_most(levels, limits.FORMULA_COLUMNS, f"levels in the text columns of formula '{formula}'")
        names = tuple(_evaluate(formula, fitted).columns)
        if not names:
            raise InputError(f"formula '{formula}': has no terms. Write '1' for a constant.")
        limits.at_most(len(names), limits.FORMULA_COLUMNS, f"columns in formula '{formula}'")
        return cls(formula, names, fitted)

    @cached_property
    def _spec(self) -> Any:
        return _evaluate(self.formula, self.fitted).model_spec

    def matrix(self, rows: pd.DataFrame) -> Array:
        """The formula's columns for any rows."""
        used = _used(self.formula, rows)
        for name in used:
            if self.fitted[name].dtype.kind != "f" and (new := set(used[name]) - set(self.fitted[name])):
                raise InputError(f"formula '{self.formula}': the fitted table has no {name} = {listing(new)}.")
        return _evaluate(self.formula, used, self._spec).to_numpy(dtype=float)

    def __getstate__(self) -> dict[str, Any]:
        # Formulaic's specification holds local functions; a worker rebuilds it.
        return {name: value for name, value in self.__dict__.items() if name != "_spec"}


def _check_operators(tokens: list[str]) -> None:
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if token == "|" or token.startswith("~"):
            raise InputError("write only the terms, such as 'age + sex', with no '~' or '|'.")
        if token in ("**", "^") and following not in ("1", "2", "3"):
            raise InputError(f"'{token}' makes interactions, up to the third order. For a power write I(age**4).")
    for name, token, power in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if token in ("**", "^") and name != ")":  # Formulaic would read age**2 as age.
            raise InputError(f"for a power write I({name}**{power}).")
    if sum(token in ("*", "**", "^") for token in tokens) > 10:
        raise InputError("has more than 10 crossings.")


def _names(code: str, method: str) -> list[str]:
    if method != "python":
        return [code] if method == "lookup" else []
    nodes = list(ast.walk(ast.parse(code.strip(), mode="eval")))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    for function in called:
        if not isinstance(function, ast.Name) or function.id not in TRANSFORMS:
            raise InputError(f"may not call {ast.unparse(function)}. The transforms are {listing(TRANSFORMS, 20)}.")
    for node in nodes:
        if not isinstance(node, SYNTAX) or (isinstance(node, ast.keyword) and node.arg not in KEYWORDS):
            raise InputError(f"may not contain '{ast.unparse(node) or type(node).__name__}'.")
        _check_size(node)
    return [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]


def _check_size(node: ast.AST) -> None:
    """Refuse what could take unbounded time or memory, such as 9**9**9 or 'a' * 10**12."""
    if isinstance(node, ast.BinOp):
        inside = [part for side in (node.left, node.right) for part in ast.walk(side)]
        if any(isinstance(side, ast.List | ast.Tuple) or _is_text(side) for side in (node.left, node.right)):
            raise InputError(f"may not contain '{ast.unparse(node)}'.")
        if isinstance(node.op, ast.Pow):
            nested = any(isinstance(part, ast.Pow) for part in inside)
            if nested or not _is_small(node.right, HIGHEST_POWER):
                raise InputError(f"a power must be a plain number up to {HIGHEST_POWER}.")
    if isinstance(node, ast.Call):
        name = ast.unparse(node.func)
        sizes = [word.value for word in node.keywords if word.arg in ("df", "degree")]
        sizes += node.args[1:] if name in ("poly", "bs", "cr") else []
        if not all(_is_small(size, MOST_DEGREES) for size in sizes):
            raise InputError(f"a degree or df must be a plain number up to {MOST_DEGREES}.")
        if name not in ("C", "Treatment") and any(
            isinstance(a, ast.List | ast.Tuple) or _is_text(a) for a in node.args
        ):
            raise InputError(f"may not contain '{ast.unparse(node)}'.")


def _is_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and not isinstance(node.value, int | float)


def _is_small(node: ast.AST, limit: int) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float) and node.value <= limit


def _used(formula: str, rows: pd.DataFrame) -> pd.DataFrame:
    names = list(variables(formula))
    if missing := [name for name in names if name not in rows]:
        raise InputError(f"formula '{formula}': the table has no column {listing(missing)}.")
    # Floats, because a power of whole-number years would overflow in silence.
    types = {name: float if pd.api.types.is_numeric_dtype(rows[name]) else object for name in names}
    return rows[names].astype(types).reset_index(drop=True)


@cache
def _context() -> dict[str, Any]:
    from formulaic.transforms import basis_spline, stateful_transform
    from formulaic.transforms.cubic_spline import cubic_spline

    return {
        "sqrt": np.sqrt,
        "abs": np.abs,
        "minimum": np.minimum,
        "maximum": np.maximum,
        # Studies project beyond the data's ages, and always have a level of their own.
        "bs": stateful_transform(partial(inspect.unwrap(basis_spline), extrapolation="extend")),
        "cr": stateful_transform(partial(cubic_spline, constraints="center")),
    }


def _evaluate(formula: str, rows: pd.DataFrame, spec: Any = None) -> Any:
    from formulaic import model_matrix
    from formulaic.errors import DataMismatchWarning

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            options = {} if spec else {"na_action": "ignore"}
            matrix = model_matrix(spec or formula, rows, context=_context(), **options)
            finite = np.isfinite(matrix.to_numpy(dtype=float))
    except Exception as error:  # The formula is the user's, so whatever it raises is bad input.
        raise InputError(f"formula '{formula}': {_first_line(error)}") from None
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        place = ", ".join(f"{name} = {value}" for name, value in rows.iloc[row].items())
        raise InputError(f"formula '{formula}': {matrix.columns[column]} is not finite where {place}.")
    return matrix


def _first_line(error: Exception) -> str:
    return re.sub(r"\x1b\[[\d;]*m", "", str(error)).strip().partition("\n")[0] or "cannot be understood."
