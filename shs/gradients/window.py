"""The interval of one parameter over which a bias is measured."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shs.errors import InputError
from shs.model import Model
from shs.model.expressions import evaluate
from shs.simulation.machine import Floats

_NARROWINGS = (1, 1 / 4, 1 / 16)


@dataclass(frozen=True)
class Window:
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high

    def narrowed(self, value: float, factor: float) -> "Window":
        """Shrunk towards a value inside it."""
        return Window(value - (value - self.low) / factor, value + (self.high - value) / factor)

    def __str__(self) -> str:
        digits = 3 + max(1, math.ceil(math.log10(max(abs(self.low), abs(self.high)) / self.width)))
        return f"[{self.low:.{digits}g}, {self.high:.{digits}g}]"


def bounds(model: Model) -> tuple[Floats, Floats]:
    """The lows and the highs. Equal bounds only hold a parameter still for an optimizer, and do not count here."""
    pairs = [(each.low, each.high) if each.low < each.high else (-np.inf, np.inf) for each in model.parameters.values()]
    low, high = np.array(pairs, dtype=float).reshape(-1, 2).T
    return low, high


def sizes(theta: Floats, low: Floats, high: Floats) -> Floats:
    """The lengths that steps are fractions of: the value itself, or at 0 a tenth of the bounds' range, or else 1."""
    span = high - low
    is_bounded = np.isfinite(span)
    # A value that is 0 but for round-off, as an optimizer may leave it, has no size of its own.
    has_size = np.abs(theta) > 1e-12 * np.where(is_bounded, span, 0.0)
    return np.where(has_size, np.minimum(np.abs(theta), span), np.where(is_bounded, span / 10, 1.0))


def size(model: Model, parameter: str) -> float:
    declared = model.parameters[parameter]
    if declared.high == declared.low:
        raise InputError(f"the bounds of '{parameter}' leave it no room to vary. Leave it out with parameters=[...].")
    return float(sizes(*np.array([[declared.value], [declared.low], [declared.high]], dtype=float))[0])


def windows(model: Model, parameter: str, step: float) -> Iterator[Window]:
    """Windows in order of preference, for a model that cannot run on all of the first.

    Each contains the parameter's value and lies within its bounds. Narrower ones follow, then one-sided ones for a
    value on the edge of what the model allows. Those that break a constraint among parameters come last.
    """
    declared = model.parameters[parameter]
    width = 2 * step * size(model, parameter)
    found = []
    for share_below in (0.5, 0.0, 1.0):
        for narrowing in _NARROWINGS:
            reach = width * narrowing
            low = max(declared.low, min(declared.value - share_below * reach, declared.high - reach))
            high = declared.value if share_below == 1 else max(low + reach, declared.value)
            if (high := min(declared.high, high)) > low:
                found.append(Window(low, high))
    if not found:
        raise InputError(f"step={step} is too small to move '{parameter}'.")
    yield from sorted(dict.fromkeys(found), key=lambda window: _breaks_constraint(model, parameter, window))


def _breaks_constraint(model: Model, parameter: str, window: Window) -> bool:
    values = model.constants | model.theta
    return any(
        evaluate(constraint.excess, values | {parameter: end}) > max(evaluate(constraint.excess, values), 0)
        for constraint in model.constraints
        if constraint.metric is None
        for end in (window.low, window.high)
    )
