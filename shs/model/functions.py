"""The functions of expressions. A smooth one, or one made from others, needs only its entry here."""

import bisect
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

ROUND_OFF = 16 * sys.float_info.epsilon


@dataclass(frozen=True)
class Function:
    """With `ufunc` it is smooth, and has the same name in sympy and in C. A `formula` is in the arguments a and b."""

    value: Callable[..., float]
    arguments: int = 1
    ufunc: np.ufunc | None = None
    formula: str | None = None
    flat_beyond: float | None = None
    """The size of argument from which it looks level to round-off."""
    has_poles: bool = False


def _floor(a: float) -> float:
    """A number within round-off of a whole one counts as that."""
    below = math.floor(a)
    return below + (a != below and below + 1 - a <= ROUND_OFF * abs(a))


def _mod(a: float, b: float) -> float:
    rest = a - b * _floor(a / b)
    return 0.0 if abs(rest) < 2 * ROUND_OFF * abs(a) else rest


def _interp(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    if not all(low < high for low, high in pairwise(xs)) or math.isnan(x):
        return math.nan
    k = bisect.bisect(xs, x)
    if k in (0, len(xs)):
        return ys[-1 if k else 0]
    return ys[k - 1] + (ys[k] - ys[k - 1]) * (x - xs[k - 1]) / (xs[k] - xs[k - 1])


FUNCTIONS: dict[str, Function] = {
    "exp": Function(math.exp, ufunc=np.exp, flat_beyond=36.0),
    "log": Function(math.log, ufunc=np.log),
    "sin": Function(math.sin, ufunc=np.sin),
    "cos": Function(math.cos, ufunc=np.cos),
    "tan": Function(math.tan, ufunc=np.tan, has_poles=True),
    "tanh": Function(math.tanh, ufunc=np.tanh, flat_beyond=18.0),
    "atan": Function(math.atan, ufunc=np.arctan),
    "sqrt": Function(math.sqrt, formula="a ^ 0.5"),
    "ceil": Function(lambda a: -_floor(-a), formula="-floor(-a)"),
    "mod": Function(_mod, 2, formula="a - b * floor(a / b)"),
    # Along a flow, each of the rest is a switch of its own kind.
    "abs": Function(abs),
    "min": Function(min, 2),
    "max": Function(max, 2),
    "floor": Function(_floor),
    "sign": Function(lambda a: float(np.sign(a))),
    "interp": Function(_interp, 3),
}
SMOOTH = {name: function.ufunc for name, function in FUNCTIONS.items() if function.ufunc}
