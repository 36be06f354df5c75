"""An expression that stands for a number in a study, such as `where(time < 3, hazard_ratio, 1)`.

It is worked out by the formulas' evaluator. Every value is a float, so no power can take long, and a value that is
not a number stays so through a comparison, for the caller to refuse.
"""

import ast
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing
from bayesdis.estimation.terms.expressions import ELEMENTWISE, OPERATORS, check_arguments, walk

LONGEST = 4000  # characters
DEEPEST = 200  # operations within one another
TIED = 1e-9  # Twelve monthly cycles make a year, though their rounded lengths may not add up to 1.


def _where(condition: Array, if_true: Array, if_false: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


def _quotient(number: Array, divisor: Array) -> Array:
    """`//`, for which a number that is a multiple but for rounding is one."""
    ratio = number / divisor
    return np.where(_is_whole(ratio), np.round(ratio), number // divisor)


def _remainder(number: Array, divisor: Array) -> Array:
    """`%`, likewise."""
    return np.where(_is_whole(number / divisor), 0.0, number % divisor)


def _is_whole(ratio: Array) -> Array:
    return np.abs(ratio - np.round(ratio)) <= TIED


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ELEMENTWISE,
    "I": np.positive,
    "exp": np.exp,
    "log10": np.log10,
    "log2": np.log2,
    "where": _where,
    "logit": lambda chance: np.log(chance) - np.log1p(-chance),
    "expit": lambda odds: 1 / (1 + np.exp(-odds)),
}
ARGUMENTS = {"where": 3, "logit": 1, "expit": 1}
JOINS: dict[type, str] = {ast.BitAnd: "minimum", ast.BitOr: "maximum"}
DIVISIONS: dict[type, str] = {ast.FloorDiv: "//", ast.Mod: "%"}
CALLED = FUNCTIONS | {"//": _quotient, "%": _remainder}


def calculate(code: str, values: Mapping[str, Array]) -> Array:
    """The expression's value, for arrays that broadcast. It is NaN or infinite where it has none.

    >>> calculate("6000 * (time < 2)", {"time": np.array([1.5, 2.5])})
    array([6000.,    0.])
    """
    with np.errstate(all="ignore"):
        return np.asarray(walk(_tree(code), values, CALLED, _compare), dtype=float)


@lru_cache(maxsize=4096)
def names_in(code: str) -> tuple[str, ...]:
    """The names that an expression uses. Raises InputError if it is anything but arithmetic."""
    nodes = list(ast.walk(_tree(code)))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    return tuple(dict.fromkeys(node.id for node in nodes if isinstance(node, ast.Name) and node not in called))


@lru_cache(maxsize=4096)
def _tree(code: str) -> ast.expr:
    if len(code) > LONGEST:
        raise InputError(f"is longer than {LONGEST} characters. Name its parts under [effects].")
    if "#" in code:  # Python would drop all that follows it.
        raise InputError("may not contain #. Put a comment after the closing quotation mark.")
    try:
        parsed = ast.parse(" ".join(code.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            'is neither a number nor an expression. Write it as in 1200, 0.035 or "0.8 * utility".'
        ) from None
    if _depth(parsed) > DEEPEST:
        raise InputError(f"has more than {DEEPEST} operations within one another. Name its parts under [effects].")
    return _rebuilt(parsed)


def _depth(tree: ast.AST) -> int:
    level = [tree]
    depth = 0
    while level:
        level = [child for node in level for child in ast.iter_child_nodes(node)]
        depth += 1
    return depth


def _rebuilt(node: ast.expr) -> ast.expr:
    """A copy that has only what is allowed, with every number a float."""
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            return ast.Constant(np.float64(number if number < 1e308 else np.inf))
        case ast.Name():
            return node
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return ast.UnaryOp(sign, _rebuilt(operand))
        case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as sign, right):
            if not (_is_condition(left) and _is_condition(right)):
                raise InputError("may use & and | only between comparisons in brackets, as in (age > 65) & (time < 2).")
            return ast.Call(ast.Name(JOINS[type(sign)]), [_rebuilt(left), _rebuilt(right)], [])
        case ast.BinOp(_, ast.BitXor(), _):
            raise InputError("may not contain ^. Write a power as **.")
        case ast.BinOp(left, sign, right) if type(sign) in DIVISIONS:
            return ast.Call(ast.Name(DIVISIONS[type(sign)]), [_rebuilt(left), _rebuilt(right)], [])
        case ast.BinOp(left, sign, right) if type(sign) in OPERATORS:
            return ast.BinOp(_rebuilt(left), sign, _rebuilt(right))
        case ast.Compare(left, signs, rights) if all(type(sign) in OPERATORS for sign in signs):
            return ast.Compare(_rebuilt(left), signs, [_rebuilt(right) for right in rights])
        case ast.Call(ast.Name(name), arguments, []) if name in FUNCTIONS:
            if name in ARGUMENTS and len(arguments) != ARGUMENTS[name]:
                raise InputError(f"gives {name} {len(arguments)} arguments, and it takes {ARGUMENTS[name]}.")
            check_arguments(node)
            return ast.Call(node.func, [_rebuilt(argument) for argument in arguments], [])
        case ast.Call(function, _, []):
            raise InputError(f"may not call {ast.unparse(function)}. The functions are {listing(FUNCTIONS, 20)}.")
        case ast.BoolOp() | ast.IfExp():
            raise InputError("may not contain `and`, `or` or `if`. Use &, | and where(condition, a, b).")
        case ast.Tuple():
            raise InputError("may not contain a comma. Write numbers as in 1200 or 0.5.")
    raise InputError(f"may not contain '{ast.unparse(node)}'.")


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare) or (isinstance(node, ast.BinOp) and type(node.op) in JOINS)


def _compare(signs: Sequence[ast.cmpop], values: Sequence[Array]) -> Array:
    """1 where every comparison holds, and 0 elsewhere. Numbers that differ only by rounding are equal."""
    tests = []
    for sign, left, right in zip(signs, values, values[1:], strict=False):
        tied = np.abs(left - right) <= TIED * np.minimum(1000 * np.abs(right), 1)
        holds = OPERATORS[type(sign)](np.where(tied, right, left), right)
        tests.append(np.where(np.isnan(left) | np.isnan(right), np.nan, holds))
    return reduce(np.minimum, tests)
