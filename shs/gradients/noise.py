"""How much of a change in a metric could be round-off or integration error, in the metric's own units."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from shs.engine.structure import inner_terms, metrics_of
from shs.model import Model
from shs.model.expressions import Expr, Name, Number, is_call
from shs.simulation import Simulator
from shs.simulation.machine import Floats

_ROUND_OFF = 200 * sys.float_info.epsilon


@dataclass(frozen=True)
class Noise:
    """An entry for each metric."""

    round_off: Floats
    total: Floats
    relative: float
    """The integration error, as a share of the quantity integrated."""


def rough_noise(values: Floats, tolerance: float) -> Floats:
    """Enough to end a search. Only `measure_noise` knows of terms that cancel."""
    return np.asarray((_ROUND_OFF + 10 * tolerance) * abs(values).mean(axis=0))


def measure_noise(values: Floats, term_sizes: Floats, tolerance: float) -> Noise:
    """Errors go with a metric's size, except that a constant added to it is exact, and terms that cancel are not."""
    relative = 10 * tolerance
    size = abs(values).mean(axis=0)
    cancels = size < min(10 * relative, 1e-7) * term_sizes
    integrated = np.where(cancels, term_sizes, np.minimum(size, term_sizes))
    round_off = _ROUND_OFF * np.maximum(size, integrated)
    return Noise(round_off, round_off + relative * integrated, relative)


def term_sizes(simulator: Simulator, metrics: Sequence[str]) -> Floats:
    """Roughly how large the integrated terms of each metric are before any cancel, judging by the first path."""
    model = simulator.model
    sizes = {name: abs(value) for name, value in (model.constants | model.theta).items()}
    path = simulator.record(max_events=200, points=20)
    sizes |= {name: float(abs(values).max()) for name, values in path.states.items()}
    sizes["t"] = float(path.time[-1]) if any(event.stop for event in model.events.values()) else simulator.horizon
    for name, by_mode in model.definitions.items():
        sizes[name] = max(_size(case, sizes, 1.0) for case in by_mode.cases)
    whole, exact = _metric_sizes(model, sizes, 1.0), _metric_sizes(model, sizes, 0.0)
    return np.array([whole[name] - exact[name] if whole[name] >= exact[name] else whole[name] for name in metrics])


def _metric_sizes(model: Model, sizes: Mapping[str, float], summary_weight: float) -> dict[str, float]:
    known = dict(sizes)
    for name, expr in (metrics_of(model) | inner_terms(model)).items():
        size = _size(expr, known, summary_weight)
        known[name] = size if math.isfinite(size) else 0.0
    return known


def _size(expr: Expr, sizes: Mapping[str, float], summary_weight: float) -> float:
    """The expression's value if every term were positive. A function counts as no larger than its argument or 1."""
    if isinstance(expr, Number):
        return abs(expr.value)
    if isinstance(expr, Name):
        return sizes.get(expr.name, 1.0)
    parts = [_size(argument, sizes, summary_weight) for argument in expr.args[is_call(expr, "if") :]]
    match expr.op:
        case "+":
            return sum(parts)
        case "*":
            return math.prod(parts)
        case "inv":
            return 1 / parts[0] if parts[0] else 0.0
        case "^" if isinstance(power := expr.args[1], Number) and 0 < power.value <= 4:
            return math.pow(min(parts[0], 1e75), power.value)
        case "sqrt":
            return math.sqrt(parts[0])
        case "mean" | "final" | "integral":
            return summary_weight * parts[0] * (sizes["t"] if expr.op == "integral" else 1)
        case "total" | "average" | "highest" | "lowest":
            return summary_weight * parts[0]
        case "duration":
            return summary_weight * sizes["t"]
        case "interp" | "mod":
            return parts[-1]
        case "min":
            return min(parts)
        case "E" | "sd" | "quantile" | "cvar" | "floor" | "ceil":
            return parts[0]
        case "neg" | "abs" | "max" | "if" | "list":
            return max(parts)
    return min(parts[0], 1.0)
