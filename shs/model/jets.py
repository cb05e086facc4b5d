"""Evaluate a model's expressions together with their derivatives.

A jet is the array [value, d/dθ₁, ..., d/dθₚ, d/dt]. The chain rule carries every column alike, so an expression g
of jets yields ∂g/∂x x′ + ∂g/∂u u′ + ∂g/∂θ in the θ columns, and ġ in the last.
"""

from collections.abc import Callable, Hashable, Mapping
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from shs.model.expressions import COMPARISONS, STATISTICS, SUMMARIES, Call, Expr, Name, Number, items, to_text
from shs.model.functions import FUNCTIONS, SMOOTH
from shs.model.parser import formula_of

Jet = NDArray[np.float64]
Sign = Callable[[Hashable, Jet, Jet], int]
"""Decides one comparison of the model: the sign of left − right."""

_IMAGINARY_STEP = 1e-100  # gives the slope of a smooth function to round-off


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
        if expr.op in (*SUMMARIES, *STATISTICS):
            return self._summary(expr)
        if expr.op == "interp":
            return self._interp(expr)
        if expr.op == "if":
            return self(expr.args[1 if self(expr.args[0])[0] else 2])
        return self._apply(expr, [self(argument) for argument in expr.args])

    def _summary(self, call: Call) -> Jet:
        """A statistic that is not given is that of a single path."""
        if (text := to_text(call) + "()" * (not call.args)) in self._jets:
            return self._jets[text]
        if call.op == "average":
            return self(Call("total", call.args)) / self(Call("count", call.args[1:]))[0]
        return self(call.args[0]) * (call.op != "sd") if call.op in STATISTICS else self._jets[text]

    def _interp(self, call: Call) -> Jet:
        x, xs, ys = self(call.args[0]), *([self(item) for item in items(each)] for each in call.args[1:])
        k = sum(self._sign((id(call), place), x, point) > 0 for place, point in enumerate(xs))
        if k in (0, len(xs)):
            return ys[-1 if k else 0]
        return ys[k - 1] + _product(_product(ys[k] - ys[k - 1], x - xs[k - 1]), _reciprocal(xs[k] - xs[k - 1]))

    def _apply(self, call: Call, jets: list[Jet]) -> Jet:
        first = jets[0]
        if ufunc := SMOOTH.get(call.op):
            step = _IMAGINARY_STEP * (abs(first[0]) or 1.0)
            return _with_value(ufunc(first[0]), ufunc(first[0] + 1j * step).imag / step * first)
        if formula := formula_of(call.op):
            return Scope(self.one, dict(zip("ab", jets, strict=False)))(formula)
        if call.op in COMPARISONS:
            return COMPARISONS[call.op](self._sign(id(call), *jets), 0) * self.one
        match call.op:
            case "+":
                return reduce(np.add, jets)
            case "*":
                return reduce(_product, jets)
            case "neg":
                return -first
            case "inv":
                return _reciprocal(first)
            case "floor":
                return (FUNCTIONS["floor"].value(first[0]) if np.isfinite(first[0]) else first[0]) * self.one
            case "sign":
                return self._sign(id(call), first, 0 * first) * self.one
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


def _product(a: Jet, b: Jet) -> Jet:
    return _with_value(a[0] * b[0], a[0] * b + b[0] * a)


def _reciprocal(a: Jet) -> Jet:
    return _with_value(1 / a[0], -1 / a[0] ** 2 * a)


def _power(base: Jet, exponent: Jet) -> Jet:
    a, b = base[0], exponent[0]
    if a <= 0 < b and b % 1:
        return 0 * base  # a flow may end at the edge of the domain
    through_base = b * a ** (b - 1) * base if b else 0 * base
    return _with_value(a**b, through_base + (a**b * np.log(a) * exponent if a > 0 else 0))
