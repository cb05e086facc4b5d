"""Metrics across paths, in a form that every estimator and optimizer can take for a metric of one path.

Each path of a sample gets the metric's value on the whole sample, plus its own influence on that. The mean of these
is the estimate, and their spread gives its standard error. So it is with the gradients.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from shs.engine.structure import arguments_of_statistics, metrics_of, pooled_metrics, statistics_in
from shs.errors import Caveat, InputError, RunError
from shs.model import Model
from shs.model.checks import fixed_values
from shs.model.expressions import Call, evaluate, names, to_text
from shs.model.jets import Scope, fixed_jets
from shs.simulation.machine import Floats
from shs.simulation.sample import Sample
from shs.simulation.statistics import STATISTICS, Statistic

Pool = Callable[[Sample, Floats], Sample]
"""From a kernel's sample, and one θ or one for each path."""

_FEWEST_IN_TAIL, _FEWEST_PATHS = 10, 64
_NUDGE = 1e-3  # of a statistic's standard error


def refuse_spread(model: Model, what: str) -> None:
    for call in statistics_in(metrics_of(model).values()):
        if call.op != "E":
            raise InputError(
                f"{model.file or model.name}: {to_text(call)[:60]} needs many paths, and {what} is one. "
                "Take that metric out, or give the model random inputs and simulate it."
            )


class Pooling:
    def __init__(self, model: Model, outputs: Sequence[str], has_scores: bool) -> None:
        self.model, self._has_scores, self.calls = model, has_scores, pooled_metrics(model)
        self.columns = [outputs.index(name) for name in self.calls]
        metrics, arguments = metrics_of(model), arguments_of_statistics(model)
        self.arguments = {call: outputs.index(arguments[call.args[0]]) for call in statistics_in(metrics.values())}
        fixed = fixed_values(model.constants | model.theta, model.definitions)
        self._formulas = metrics | {name: each.cases[0] for name, each in model.definitions.items() if name in fixed}
        self._exprs = [metrics[name] for name in self.calls]
        used = {name for expr in self._formulas.values() for name in names(expr)}
        self._direct = {name: column for column, name in enumerate(model.parameters) if name in used}

    def _level(self, call: Call) -> float:
        return evaluate(call.args[1], self.model.constants) if len(call.args) > 1 else 0.5

    def _paths_for(self, call: Call) -> int:
        """So that enough of them lie to each side of a quantile."""
        level = self._level(call)
        share = {"E": _FEWEST_IN_TAIL, "sd": 1.0, "cvar": 1 - level}.get(call.op, min(level, 1 - level))
        return math.ceil(round(_FEWEST_IN_TAIL / share, 6))

    @property
    def fewest_paths(self) -> int:
        """From which a search may read the metrics."""
        return max(_FEWEST_PATHS, *map(self._paths_for, self.arguments))

    def caveats(self, paths: int) -> list[Caveat]:
        if (needed := self._paths_for(call := max(self.arguments, key=self._paths_for))) <= paths:
            return []
        message = f"Fewer than {_FEWEST_IN_TAIL} paths decide {to_text(call)[:60]}, so its estimate and its interval"
        return [Caveat("rare", f"{message} are no evidence. Run at least {10 * needed:,} paths.")]

    def _statistics(self, sample: Sample) -> list[Statistic]:
        scores = np.nan_to_num(sample.gradients[:, -2]) if self._has_scores else np.zeros_like(sample.gradients[:, 0])
        return [
            STATISTICS[call.op](sample.values[:, column], sample.gradients[:, column], scores, self._level(call))
            for call, column in self.arguments.items()
        ]

    def _metrics(self, values: Floats, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """From the statistics' values: a row for each metric, with its value and its slopes in them and in θ."""
        variables = dict(zip(map(to_text, self.arguments), values, strict=True))
        variables |= {name: theta[column] for name, column in self._direct.items()}
        scope = Scope(*fixed_jets(self.model.constants, variables), self._formulas)
        jets, direct = np.array([scope(expr) for expr in self._exprs]), np.zeros((len(self._exprs), len(theta)))
        direct[:, [*self._direct.values()]] = jets[:, 1 + len(values) : -1]
        return jets[:, 0], jets[:, 1 : 1 + len(values)], direct

    def __call__(self, sample: Sample, thetas: Floats) -> Sample:
        if len(thetas) > 1:
            raise InputError(f"metric '{next(iter(self.calls))}' is one of all paths, so they must share one θ.")
        with np.errstate(all="ignore"):
            values, gradients = self._pooled(sample, thetas[0])
        for name, is_finite in zip(self.calls, np.isfinite(values + gradients.sum(axis=2)).all(axis=0), strict=True):
            if not is_finite:
                raise RunError(
                    f"metric '{name}' has no finite value or gradient on these {len(values)} paths. "
                    "If it divides by the mean of something that none of them has, run more paths.",
                    "not_finite",
                )
        return self._with(sample, values, gradients)

    def _pooled(self, sample: Sample, theta: Floats) -> tuple[Floats, Floats]:
        parts, width = self._statistics(sample), sample.gradients.shape[2]
        centre, slopes = np.array([part.value for part in parts]), np.array([part.gradient for part in parts])

        def gradient(at: Floats) -> Floats:
            _, weights, direct = self._metrics(at, theta)
            return np.asarray(direct[:, :width] + weights @ slopes)

        value, weights, _ = self._metrics(centre, theta)
        influence = np.array([part.influence for part in parts]).T @ weights.T
        gradients = np.tile(gradient(centre), (len(influence), 1, 1))
        for part, weight, unit in zip(parts, weights.T, np.eye(len(parts)), strict=True):
            gradients += weight[:, None] * part.gradient_influence[:, None]
            if width and (step := _NUDGE * part.influence.std() / math.sqrt(len(influence))) > 1e-12 * abs(part.value):
                bend = (gradient(centre + step * unit) - gradient(centre - step * unit)) / (2 * step)
                gradients += part.influence[:, None, None] * bend
        if self._has_scores:  # the score adds this part back
            gradients -= influence[:, :, None] * np.nan_to_num(sample.gradients[:, None, -2])
        return value + influence, gradients

    def _with(self, sample: Sample, pooled: Floats, slopes: Floats) -> Sample:
        values, gradients = sample.values.copy(), sample.gradients.copy()
        values[:, self.columns], gradients[:, self.columns] = pooled, slopes
        return replace(sample, values=values, gradients=gradients)

    def linearized(self, pilot: Sample, theta: Floats) -> Pool:
        """With the influences of a pilot for good, so that each path's number is a function of that path alone."""
        self(pilot, theta[None])  # which refuses a metric that has no value
        parts = self._statistics(pilot)
        value, weights, direct = self._metrics(np.array([part.value for part in parts]), theta)

        def changes(sample: Sample) -> tuple[Floats, Floats]:
            columns = [*self.arguments.values()]
            shapes = np.array([part.shape(sample.values[:, at]) for part, at in zip(parts, columns, strict=True)])
            return shapes[:, 0].T @ weights.T, weights @ (shapes[:, 1].T[:, :, None] * sample.gradients[:, columns])

        offset = value - changes(pilot)[0].mean(axis=0)

        def pool(sample: Sample, thetas: Floats) -> Sample:
            values, gradients = changes(sample)
            return self._with(sample, offset + values + (thetas - theta) @ direct.T, gradients + direct)

        return pool
