"""Evaluate a model's expressions together with their derivatives.

A jet is the array [value, d/dθ₁, ..., d/dθₚ, d/dt]. The chain rule carries every column alike, so an expression g
of jets yields ∂g/∂x x′ + ∂g/∂u u′ + ∂g/∂θ in the θ columns, and ġ in the last.
"""

from collections.abc import Callable, Hashable, Mapping
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from shs.model.expressions import COMPARISONS, SUMMARIES, Call, Expr, Name, Number, to_text

Jet = NDArray[np.float64]
Sign = Callable[[Hashable, Jet, Jet], int]
"""Decides one comparison of the model: the sign of left − right."""

_VALUE_AND_SLOPE: dict[str, Callable[[float], tuple[float, float]]] = {
    "neg": lambda a: (-a, -1),
    "inv": lambda a: (1 / a, -1 / a**2),
    "sqrt": lambda a: (np.sqrt(a), 0.5 / np.sqrt(a)) if a > 0 else (0, 0),  # a flow may end at the domain's edge
    "exp": lambda a: (np.exp(a), np.exp(a)),
    "log": lambda a: (np.log(a), 1 / a),
    "sin": lambda a: (np.sin(a), np.cos(a)),
    "cos": lambda a: (np.cos(a), -np.sin(a)),
    "tan": lambda a: (np.tan(a), 1 / np.cos(a) ** 2),
    "tanh": lambda a: (np.tanh(a), 1 - np.tanh(a) ** 2),
    "atan": lambda a: (np.arctan(a), 1 / (1 + a**2)),
}


def fixed_jets(constants: Mapping[str, float], theta: Mapping[str, float]) -> tuple[Jet, dict[str, Jet]]:
    """The jet of 1, and those of a model's constants and parameters."""
    one, *units = np.eye(len(theta) + 2)
    jets = {name: value * one for name, value in constants.items()}
    return one, jets | {name: value * one + unit for (name, value), unit in zip(theta.items(), units, strict=False)}


def plain_sign(_: Hashable, left: Jet, right: Jet) -> int:
    return int(left[0] > right[0]) - int(left[0] < right[0])


class Scope:
    """Names with their jets, and formulas for further names. Call it on an expression. A condition gives 1 or 0."""

    def __init__(
        self, one: Jet, jets: Mapping[str, Jet], formulas: Mapping[str, Expr] | None = None, sign: Sign = plain_sign
    ) -> None:
        self.one = one
        self._jets, self._formulas, self._sign = dict(jets), formulas or {}, sign

    def including(self, jets: Mapping[str, Jet]) -> "Scope":
        return Scope(self.one, {**self._jets, **jets}, self._formulas, self._sign)

    def __call__(self, expr: Expr) -> Jet:
        if isinstance(expr, Number):
            return expr.value * self.one
        if isinstance(expr, Name):
            if expr.name not in self._jets:
                self._jets[expr.name] = self(self._formulas[expr.name])
            return self._jets[expr.name]
        if expr.op in SUMMARIES:
            return self._jets[to_text(expr)]
        if expr.op == "if":
            return self(expr.args[1 if self(expr.args[0])[0] else 2])
        return self._apply(expr, [self(argument) for argument in expr.args])

    def _apply(self, call: Call, jets: list[Jet]) -> Jet:
        first = jets[0]
        if call.op in _VALUE_AND_SLOPE:
            value, slope = _VALUE_AND_SLOPE[call.op](first[0])
            return _with_value(value, slope * first)
        if call.op in COMPARISONS:
            return COMPARISONS[call.op](self._sign(id(call), *jets), 0) * self.one
        match call.op:
            case "+":
                return reduce(np.add, jets)
            case "*":
                return reduce(lambda a, b: _with_value(a[0] * b[0], a[0] * b + b[0] * a), jets)
            case "^":
                return _power(*jets)
            case "abs":
                return -first if self._sign(id(call), first, 0 * first) < 0 else first
            case "min" | "max":
                for place, other in enumerate(jets[1:]):
                    if self._sign((id(call), place), other, first) == (1 if call.op == "max" else -1):
                        first = other
                return first
        truths = [bool(jet[0]) for jet in jets]
        return {"and": all(truths), "or": any(truths), "not": not truths[0]}[call.op] * self.one


def _with_value(value: float, derivatives: Jet) -> Jet:
    derivatives[0] = value
    return derivatives


def _power(base: Jet, exponent: Jet) -> Jet:
    a, b = base[0], exponent[0]
    if a <= 0 < b and b % 1:
        return 0 * base  # as for sqrt
    through_base = b * a ** (b - 1) * base if b else 0 * base
    return _with_value(a**b, through_base + (a**b * np.log(a) * exponent if a > 0 else 0))
