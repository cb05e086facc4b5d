"""Separates a model's structure, which is compiled, from its numbers, which are arguments of the kernel."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from shs.model import Model
from shs.model.expressions import STATISTICS, SUMMARIES, Call, Expr, Name, evaluate, names, walk
from shs.model.schema import Choice, Jumps, Law, Levels, Recorded, Source, Trace

Derivatives = bool | Literal["score"]
"""Those of IPA, none, or those with all draws and the times of all hazards held fixed."""
NOISE_STEP = "#step"
LIKELIHOOD = ("log likelihood", "chances at 0")
"""The last results of a kernel for the score. The second has a derivative only if θ makes the impossible possible."""


def metrics_of(model: Model) -> dict[str, Expr]:
    """With those of the constraints on expectations."""
    return model.metrics | {c.metric: c.excess for c in model.constraints if c.metric}


def summaries_in(exprs: Iterable[Expr]) -> list[Call]:
    parts = (part for expr in exprs for part in walk(expr, skip=SUMMARIES))
    return list(dict.fromkeys(part for part in parts if isinstance(part, Call) and part.op in SUMMARIES))


def statistics_in(exprs: Iterable[Expr]) -> list[Call]:
    parts = (part for expr in exprs for part in walk(expr, skip=SUMMARIES))
    return list(dict.fromkeys(part for part in parts if isinstance(part, Call) and part.op in STATISTICS))


def pooled_metrics(model: Model) -> dict[str, list[Call]]:
    """The metrics across paths, each with the statistics that it rests on."""
    pooled: dict[str, list[Call]] = {}
    for name, expr in metrics_of(model).items():
        inherited = (call for used in names(expr, skip=SUMMARIES) for call in pooled.get(used, ()))
        if calls := [*dict.fromkeys([*statistics_in([expr]), *inherited])]:
            pooled[name] = calls
    return pooled


def arguments_of_statistics(model: Model) -> dict[Expr, str]:
    """Each with the name of its output."""
    arguments = dict.fromkeys(call.args[0] for call in statistics_in(metrics_of(model).values()))
    return {argument: f"argument {number}" for number, argument in enumerate(arguments, 1)}


def inner_terms(model: Model) -> dict[str, Expr]:
    """What kernels give after the metrics: each summary that is not itself a metric, and what statistics take."""
    exprs = dict.fromkeys(metrics_of(model).values())
    terms: dict[str, Expr] = {f"term {k}": call for k, call in enumerate(summaries_in(exprs), 1) if call not in exprs}
    return terms | {name: argument for argument, name in arguments_of_statistics(model).items()}


@dataclass(frozen=True)
class Table:
    """Stands for a list of numbers."""

    index: int


@dataclass(frozen=True)
class Weighted:
    """A `Choice`. A table of weights holds their running shares."""

    values: Table | tuple[Expr, ...]
    weights: Table | tuple[Expr, ...]


@dataclass(frozen=True)
class Replayed:
    values: Table
    resampled: bool


Drawn = Law | Weighted | Replayed | Expr


@dataclass(frozen=True)
class JumpSignal:
    jumps: Drawn
    every: Drawn
    drift: Expr | None


@dataclass(frozen=True)
class LevelSignal:
    levels: tuple[Expr, ...]
    durations: tuple[Drawn, ...]
    transitions: tuple[Drawn, ...] | None


@dataclass(frozen=True)
class TraceSignal:
    times: Table
    values: Table
    slopes: Table | None


class Structure:
    """A model's inputs, with each number replaced by a constant named `#k` and each list of numbers by a table."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.constants = dict(model.constants)
        self.tables: list[NDArray[np.float64]] = []
        self.table_inputs: list[str] = []
        self.inputs: dict[str, Drawn | JumpSignal | LevelSignal | TraceSignal] = {}
        for self._input, value in model.inputs.items():
            if isinstance(value, Jumps):
                drift = value.drift and self._slot(value.drift)
                self.inputs[self._input] = JumpSignal(self._source(value.jumps), self._source(value.every), drift)
            elif isinstance(value, Levels):
                self.inputs[self._input] = LevelSignal(
                    tuple(map(self._slot, value.levels)),
                    tuple(map(self._source, value.durations)),
                    tuple(map(self._source, value.transitions)) if value.transitions else None,
                )
            elif isinstance(value, Trace):
                slopes = self._table(np.diff(value.values) / np.diff(value.times)) if value.linear else None
                self.inputs[self._input] = TraceSignal(self._table(value.times), self._table(value.values), slopes)
            else:
                self.inputs[self._input] = self._source(value)
        if model.noises:  # all take the shortest step, shortened so that the horizon holds a whole number of them
            step = min(model.noises.values())
            steps = math.ceil(min((model.horizon or step) / step, 1e300) * (1 - 1e-12))
            self.constants[NOISE_STEP] = (model.horizon or step) / steps / (1 + model.halves_noise)

    def digest(self) -> str:
        """Equal for two models exactly when one kernel serves both."""
        model = self.model
        constraints = [constraint for constraint in model.constraints if constraint.metric]
        parts = (
            [(name, each.integer) for name, each in model.parameters.items()],
            [*self.constants],
            self.inputs,
            model.states,
            model.definitions,
            model.flows,
            [*model.noises],
        )
        text = repr((*parts, model.automata, model.events, model.metrics, constraints))
        return hashlib.sha256(text.encode()).hexdigest()

    def _slot(self, expr: Expr) -> Expr:
        if names(expr):
            return expr
        name = f"#{len(self.constants)}"
        self.constants[name] = evaluate(expr, {})
        return Name(name)

    def _table(self, values: NDArray[np.float64]) -> Table:
        self.tables.append(values)
        self.table_inputs.append(self._input)
        return Table(len(self.tables) - 1)

    def _list(self, exprs: tuple[Expr, ...], shares: bool) -> Table | tuple[Expr, ...]:
        if any(map(names, exprs)):
            return tuple(map(self._slot, exprs))
        values = np.array([evaluate(expr, {}) for expr in exprs])
        return self._table(values.cumsum() / values.cumsum()[-1] if shares else values)

    def _source(self, source: Source) -> Drawn:
        if isinstance(source, Law):
            return replace(source, arguments={key: self._slot(e) for key, e in source.arguments.items()}, place="")
        if isinstance(source, Choice):
            return Weighted(self._list(source.values, False), self._list(source.weights, True))
        if isinstance(source, Recorded):
            return Replayed(self._table(source.values), source.resampled)
        return self._slot(source)
