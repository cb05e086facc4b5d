"""Expression trees: what the parser makes, and how to walk, evaluate and print them."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

from shs.model.functions import FUNCTIONS


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """An operator or function. `+` and `*` take any number of terms; `a - b` is `a + neg(b)`, `a / b` is `a * inv(b)`.

    `if` takes (condition, then, otherwise). `list` holds the points of an `interp`.
    """

    op: str
    args: tuple["Expr", ...]


Expr = Number | Name | Call

OF_EVENTS = ("count", "total", "average")  # their last argument names an event
EXTREMES = {"highest": "max", "lowest": "min"}  # as they are written, with one argument
SUMMARIES = ("mean", "integral", "final", "duration", *OF_EVENTS, *EXTREMES)  # of one path
STATISTICS = ("E", "sd", "quantile", "cvar")  # across paths
DURATION = Call("duration", ())
COMPARISONS: dict[str, Callable[..., float]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
}
_OPERATIONS: dict[str, Callable[..., float]] = {
    **{name: function.value for name, function in FUNCTIONS.items()},
    **COMPARISONS,
    "+": lambda *terms: sum(terms),
    "neg": operator.neg,
    "^": math.pow,
    "and": lambda *parts: all(parts),
    "or": lambda *parts: any(parts),
    "not": operator.not_,
}
PRECEDENCE = {"if": 1, "or": 2, "and": 3, "not": 4, **dict.fromkeys(COMPARISONS, 5), "+": 6, "*": 7, "neg": 8, "^": 9}


def is_call(expr: Expr, *ops: str) -> bool:
    return isinstance(expr, Call) and expr.op in ops


def is_condition(expr: Expr) -> bool:
    return is_call(expr, "and", "or", "not", *COMPARISONS)


def difference(left: Expr, right: Expr) -> Expr:
    return Call("+", (left, Call("neg", (right,))))


def walk(expr: Expr, *, skip: tuple[str, ...] = ()) -> Iterator[Expr]:
    """Every node of the tree, except the arguments of calls to `skip`."""
    yield expr
    if isinstance(expr, Call) and expr.op not in skip:
        for argument in expr.args:
            yield from walk(argument, skip=skip)


def names(expr: Expr, *, skip: tuple[str, ...] = ()) -> list[str]:
    """The names used, once each, in order of appearance."""
    return list(dict.fromkeys(node.name for node in walk(expr, skip=skip) if isinstance(node, Name)))


def items(expr: Expr) -> tuple[Expr, ...]:
    assert isinstance(expr, Call) and expr.op == "list"
    return expr.args


def substitute(expr: Expr, replace: Callable[[str], Expr], *, skip: tuple[str, ...] = ()) -> Expr:
    if isinstance(expr, Call) and expr.op not in skip:
        return Call(expr.op, tuple(substitute(argument, replace, skip=skip) for argument in expr.args))
    return replace(expr.name) if isinstance(expr, Name) else expr


def evaluate(expr: Expr, values: Mapping[str, float]) -> float:
    """The value of an expression, or NaN where it has none. A condition gives 1 or 0."""
    if isinstance(expr, Number):
        return expr.value
    if isinstance(expr, Name):
        return values[expr.name]
    try:
        if expr.op == "if":
            return evaluate(expr.args[1 if evaluate(expr.args[0], values) else 2], values)
        if expr.op == "interp":
            points = ([evaluate(item, values) for item in items(each)] for each in expr.args[1:])
            return _OPERATIONS[expr.op](evaluate(expr.args[0], values), *points)
        if expr.op == "*":
            product = 1.0
            for factor in expr.args:
                if isinstance(factor, Call) and factor.op == "inv":
                    product /= evaluate(factor.args[0], values)
                else:
                    product *= evaluate(factor, values)
            return product
        return float(_OPERATIONS[expr.op](*(evaluate(argument, values) for argument in expr.args)))
    except (ArithmeticError, ValueError):
        return math.nan


def to_text(expr: Expr, outer: int = 0) -> str:
    """The expression as a model file would write it, in brackets if it binds less tightly than `outer`."""
    if isinstance(expr, Name):
        return expr.name
    if isinstance(expr, Number):
        return "pi" if expr.value == math.pi else f"({expr.value:.15g})" if expr.value < 0 else f"{expr.value:.15g}"
    level = PRECEDENCE.get(expr.op)
    if level is None:
        text = ", ".join(to_text(argument) for argument in expr.args)
        return f"[{text}]" if expr.op == "list" else f"{EXTREMES.get(expr.op, expr.op)}({text})" if text else expr.op
    if expr.op == "if":
        condition, then, otherwise = expr.args
        text = f"{to_text(then, 2)} if {to_text(condition, 2)} else {to_text(otherwise, 1)}"
    elif expr.op in ("neg", "not"):
        text = ("-" if expr.op == "neg" else "not ") + to_text(expr.args[0], level)
    else:
        text = to_text(expr.args[0], level + (expr.op == "^"))
        for _, argument in pairwise(expr.args):
            if isinstance(argument, Call) and (expr.op, argument.op) in (("+", "neg"), ("*", "inv")):
                text += f" {'-' if expr.op == '+' else '/'} {to_text(argument.args[0], level + 1)}"
            else:
                text += ("^" if expr.op == "^" else f" {expr.op} ") + to_text(argument, level + 1)
    return f"({text})" if level < outer else text
