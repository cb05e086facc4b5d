"""The derivative u′ of a value that was observed, not drawn.

A law matters only where θ enters it. Holding the quantile fixed is then holding fixed any function z(u, arguments)
that has one distribution whatever the arguments are: u′ = −z′ / (∂z/∂u).
"""

import math
from collections.abc import Mapping

import numpy as np

from shs.errors import InputError
from shs.model import Model
from shs.model.checks import arguments_of
from shs.model.expressions import Expr, Name, is_call, names, to_text, walk
from shs.model.functions import FUNCTIONS, SMOOTH
from shs.model.jets import Jet, Scope
from shs.model.parser import parse
from shs.model.schema import Choice, Law, Sequence, Source

_PIVOTS = {
    ("uniform", "low"): "(u - low) / (high - low)",
    ("exponential", "mean"): "u / mean",
    ("exponential", "rate"): "u * rate",
    ("normal", "mean"): "(u - mean) / sd",
    ("lognormal", "mu"): "(log(u) - mu) / sigma",
    ("gamma", "shape"): "u / scale",
    ("weibull", "shape"): "shape * log(u / scale)",
    ("pareto", "shape"): "shape * log(u / scale)",
    ("triangular", "low"): "((u - low)^2 / (mode - low) if u < mode else -(high - u)^2 / (high - mode)) / (high - low)",
}
_PIVOT_EXPRESSIONS = {key: parse(text) for key, text in _PIVOTS.items()}
_SHAPES = {"gamma": ("shape",), "beta": ("a", "b")}  # arguments for which there is no such z in closed form
_BRANCHING = [name for name in FUNCTIONS if name not in (*SMOOTH, "sqrt")]


class Draws:
    def __init__(self, model: Model) -> None:
        self.sequences = {name: value for name, value in model.inputs.items() if isinstance(value, Sequence)}

    def observed(self, source: Source | None, value: float, scope: Scope) -> Jet:
        """The jet of a value that came from `source`."""
        jet = value * scope.one
        arguments = [scope(argument) for argument in arguments_of(source)] if source else []
        if not any(argument[1:].any() for argument in arguments):
            return jet
        if isinstance(source, Law):
            jet[1:-1] = _law_derivative(source, value, dict(zip(source.arguments, arguments, strict=True)), scope.one)
        else:
            options = arguments[: len(source.values)] if isinstance(source, Choice) else arguments
            jet[1:] = min(options, key=lambda option: abs(option[0] - value))[1:]
        return jet

    def explain(
        self, expr: Expr, result: float | None, scope: Scope, recorded: Mapping[str, float], slack: float = math.inf
    ) -> Jet:
        """The jet of an expression that was seen to give `result`.

        Its draws are worked out from that result if they are not `recorded`, or miss it by more than `slack`.
        """
        used = [name for name in names(expr) if name in self.sequences]
        draws = {name: self.observed(self.sequences[name], recorded[name], scope) for name in used if name in recorded}
        if len(draws) == len(used):
            jet = scope.including(draws)(expr)
            if not used or result is None or abs(jet[0] - result) <= slack:
                return jet
            draws = {}
        unknown = [name for name in used if name not in draws]
        if result is not None and not self._moves_with_theta(expr, scope):
            return result * scope.one
        if result is None or len(unknown) > 1 or any(is_call(part, "if", *_BRANCHING) for part in walk(expr)):
            raise InputError(f"'{to_text(expr)}' needs the draw of '{unknown[0]}'. Give it in a column of that name.")
        scope = scope.including(draws)
        value = _solve(expr, unknown[0], result, scope)
        return scope.including({unknown[0]: self.observed(self.sequences[unknown[0]], value, scope)})(expr)

    def _moves_with_theta(self, expr: Expr, scope: Scope) -> bool:
        parts = (arguments_of(self.sequences[name]) if name in self.sequences else [Name(name)] for name in names(expr))
        return any(scope(part)[1:].any() for group in parts for part in group)


def _solve(expr: Expr, unknown: str, result: float, scope: Scope) -> float:
    """By Newton's method, which borrows the jets' last column for d/du."""
    trial = (result or 1) * scope.one
    trial[-1] = 1
    for _ in range(60):
        jet = scope.including({unknown: trial})(expr)
        if not jet[-1] or abs(jet[0] - result) <= 1e-15 * abs(result):
            break
        trial[0] -= (jet[0] - result) / jet[-1]
    return float(trial[0])


def _law_derivative(law: Law, value: float, arguments: dict[str, Jet], one: Jet) -> Jet:
    derivative = 0 * one[1:-1]
    if law.is_truncated:
        raise InputError("a log cannot serve a parameter of a truncated distribution. Simulate the model.")
    if pivot := _PIVOT_EXPRESSIONS.get((law.name, law.distribution.arguments[0])):
        draw = value * one
        draw[-1] = 1
        z = Scope(one, {**arguments, "u": draw})(pivot)
        derivative -= z[1:-1] / z[-1]
    elif law.name not in _SHAPES and not law.distribution.discrete:
        raise InputError(f"the derivative of an observed draw is not known for the {law.name} distribution.")
    shapes = {name: arguments[name][0] for name in _SHAPES.get(law.name, ())}
    scale = arguments["scale"][0] if "scale" in arguments else 1.0
    for name in shapes:
        if arguments[name][1:].any():
            derivative += scale * _quantile_slope(law.name, value / scale, shapes, name) * arguments[name][1:-1]
    return derivative


def _quantile_slope(law: str, value: float, shapes: dict[str, float], varied: str) -> float:
    """By a five-point difference, at the quantile of `value`, counted from the nearer tail."""
    from scipy import stats

    family = getattr(stats, law)
    below, above = family.cdf(value, *shapes.values()), family.sf(value, *shapes.values())
    step = 5e-4 * shapes[varied]
    moved = (shapes | {varied: shapes[varied] + step * np.array([-2, -1, 1, 2])}).values()
    quantiles = family.ppf(below, *moved) if below < above else family.isf(above, *moved)
    return float(quantiles @ [1, -8, 8, -1] / (12 * step))
