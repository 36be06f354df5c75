"""The computed terms of a formula, such as `log(age)`: parsed once, checked, and worked out from that same tree.

Formulaic would hand their text to Python's `eval`. Here nothing does: a tree is walked, its names are the table's
columns, and its calls are the listed transforms. A term means what it does in R.
"""

import ast
import inspect
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.errors import InputError, listing

PLAIN = ("I", "log", "log10", "log2", "exp", "sqrt", "abs", "minimum", "maximum", "center", "scale")
TRANSFORMS = (*PLAIN, "C", "Treatment", "poly", "bs", "cr")
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
SYNTAX = (ast.Call, ast.keyword, ast.Name, ast.Load, ast.Constant, ast.List, ast.Tuple)
SYNTAX_OF_OPERATORS = (ast.BinOp, ast.UnaryOp, ast.Compare, *OPERATORS)
KEYWORDS = (
    *("df", "degree", "knots", "lower_bound", "upper_bound", "include_intercept"),
    *("raw", "levels", "reference", "center", "scale"),
)
# NumPy would take a further argument as the place for its result.
MOST_ARGUMENTS = {"log": 2, **dict.fromkeys(("I", "log10", "log2", "exp", "sqrt", "abs", "center"), 1)}
HIGHEST_POWER = 12
MOST_DEGREES = 50


@cache
def checked(code: str) -> ast.expr:
    """The tree of a term. Raises InputError if it holds anything but arithmetic and the listed transforms."""
    tree = ast.parse(code.strip(), mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and not (isinstance(node.func, ast.Name) and node.func.id in TRANSFORMS):
            raise InputError(f"may not call {ast.unparse(node.func)}. The transforms are {listing(TRANSFORMS, 20)}.")
    for node in ast.walk(tree):
        unlisted = isinstance(node, ast.keyword) and node.arg not in KEYWORDS
        if unlisted or not isinstance(node, (*SYNTAX, *SYNTAX_OF_OPERATORS)):
            raise InputError(f"may not contain '{ast.unparse(node) or type(node).__name__}'.")
        _check_size(node)
        if isinstance(node, ast.Call):
            check_arguments(node)
    return tree


def columns_in(code: str) -> list[str]:
    """The names in a term that are not transforms."""
    nodes = list(ast.walk(checked(code)))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    return [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]


def evaluate(code: str, columns: Mapping[str, Any], learnt: dict[str, dict[str, Any]]) -> Any:
    """A term's value. `learnt` keeps what each transform took from the first rows that it saw, such as its knots."""
    return walk(checked(code), columns, _transforms(), _compare, learnt)


def walk(
    tree: ast.expr,
    columns: Mapping[str, Any],
    functions: Mapping[str, Callable[..., Any]],
    compare: Callable[[Sequence[ast.cmpop], Sequence[Any]], Any],
    learnt: dict[str, dict[str, Any]] | None = None,
) -> Any:
    """The value of a tree that has been checked. It can call nothing but these `functions`."""

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name):
                return columns[name]
            case ast.List(items) | ast.Tuple(items):
                return [value(item) for item in items]
            case ast.UnaryOp(sign, operand):
                return OPERATORS[type(sign)](_as_number(value(operand)))
            case ast.BinOp(left, _, right):
                return _operate(node, value(left), value(right))
            case ast.Compare(left, signs, rights):
                return compare(signs, [value(side) for side in (left, *rights)])
            case ast.Call(ast.Name(name), arguments, keywords):
                transform = functions[name]
                options = {str(word.arg): value(word.value) for word in keywords}
                if learnt is not None and getattr(transform, "__is_stateful_transform__", False):
                    options["_state"] = learnt.setdefault(ast.unparse(node), {})
                if options.get("knots") is not None:
                    options["knots"] = np.sort(np.atleast_1d(options["knots"])).tolist()
                given = [value(argument) for argument in arguments]
                if name not in ("I", "C", "Treatment"):
                    given[0] = _as_number(given[0])
                result = transform(*given, **options)
                if options.get("levels") is not None:
                    check_levels(result, options["levels"], f"`levels` has no {ast.unparse(arguments[0])}")
                return result
        raise InputError(f"may not contain '{ast.unparse(node)}'.")

    return value(tree)


def _compare(signs: Sequence[ast.cmpop], values: Sequence[Any]) -> Any:
    tests = [OPERATORS[type(sign)](*values[n : n + 2]) for n, sign in enumerate(signs)]
    return tests[0] if len(tests) == 1 else np.logical_and.reduce(np.broadcast_arrays(*tests))


def check_levels(values: Any, levels: Iterable[object], lack: str) -> None:
    """Raise InputError if a factor has a value outside `levels`. `lack` opens the message.

    Formulaic would only warn, and code that value as the reference level.
    """
    column = getattr(values, "__wrapped__", values)
    if unknown := set(pd.unique(column)).difference(levels):
        labels = sorted(f"{value:g}" if isinstance(value, float) else str(value) for value in unknown)
        raise InputError(f"{lack} = {listing(labels)}.")


@cache
def _transforms() -> dict[str, Callable[..., Any]]:
    from formulaic.transforms import TRANSFORMS as THEIRS
    from formulaic.transforms import basis_spline, stateful_transform
    from formulaic.transforms.cubic_spline import cubic_spline

    replacements = {
        **ELEMENTWISE,
        # Studies project beyond the data's ages, and always have a level of their own.
        "bs": stateful_transform(partial(inspect.unwrap(basis_spline), extrapolation="extend")),
        "cr": stateful_transform(partial(cubic_spline, constraints="center")),
    }
    return {name: replacements.get(name) or THEIRS[name] for name in TRANSFORMS}


def _log(values: Any, base: Any = None) -> Any:
    return np.log(values) if base is None else np.log(values) / np.log(base)


ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "log": _log,
    "minimum": lambda *values: reduce(np.minimum, values),
    "maximum": lambda *values: reduce(np.maximum, values),
}


def _operate(node: ast.BinOp, left: Any, right: Any) -> Any:
    operation = OPERATORS[type(node.op)]
    if isinstance(node.op, ast.BitAnd | ast.BitOr):
        if not (_is_logical(left) and _is_logical(right)):
            raise InputError("& and | join comparisons, each in brackets, as in I((age >= 65) & (age < 80)).")
        return operation(left, right)
    # Text times a number, or text modulo one, can be of any length.
    if isinstance(node.op, ast.Mult | ast.Mod) and (_holds_text(left) or _holds_text(right)):
        raise InputError(f"'{ast.unparse(node)}' does arithmetic on text.")
    return operation(_as_number(left), _as_number(right))


def _is_logical(value: Any) -> bool:
    return np.asarray(value).dtype.kind == "b"


def _as_number(value: Any) -> Any:
    """A comparison as 0 or 1. NumPy would take the sum of two as their logical 'or'."""
    return value * 1.0 if _is_logical(value) else value


def check_arguments(call: ast.Call) -> None:
    """Refuse a call with an argument that would be passed over, or without one that it needs."""
    name = ast.unparse(call.func)
    most = MOST_ARGUMENTS.get(name)
    if most is not None and len(call.args) + len(call.keywords) > most:
        raise InputError(f"'{ast.unparse(call)}' has more arguments than the {most} that {name} takes.")
    if name in ("minimum", "maximum") and len(call.args) < 2:
        raise InputError(f"'{ast.unparse(call)}' needs two or more arguments, as in {name}(age, 65).")
    if name != "Treatment" and not call.args:
        raise InputError(f"'{ast.unparse(call)}' needs a column, as in {name}(age).")
    if name == "poly" and len(call.args) > 2:
        raise InputError(f"'{ast.unparse(call)}' takes one column and one degree, as in poly(age, 3).")


def _holds_text(value: object) -> bool:
    return not isinstance(value, int | float) and (
        isinstance(value, list) or np.asarray(value).dtype.kind not in "biuf"
    )


def _check_size(node: ast.AST) -> None:
    """Refuse what could take unbounded time or memory, such as 9**9**9 or 'a' * 10**12."""
    if isinstance(node, ast.BinOp):
        inside = [part for side in (node.left, node.right) for part in ast.walk(side)]
        if any(map(_is_not_a_number, (node.left, node.right))):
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
        if name not in ("C", "Treatment") and any(map(_is_not_a_number, node.args)):
            raise InputError(f"may not contain '{ast.unparse(node)}'.")


def _is_not_a_number(node: ast.AST) -> bool:
    is_text = isinstance(node, ast.Constant) and not isinstance(node.value, int | float)
    return is_text or isinstance(node, ast.List | ast.Tuple)


def _is_small(node: ast.AST, limit: int) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float) and node.value <= limit
