"""The outputs at any θ as a fixed number of nearly independent replicas, on the same random numbers.

Any difference of them then has a standard error, in memory that does not grow with the paths.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shs.engine.structure import inner_terms, metrics_of
from shs.gradients.jumps import Prober, finite
from shs.simulation import Simulator
from shs.simulation.batches import BATCHES, batch_stderr, path_batches, pseudo_values
from shs.simulation.machine import Floats, Trials

GROUPS = 1024
_SCOUTS = 8  # paths that try a new θ first
_BATCH_NUMBERS = 2**17


@functools.lru_cache(8)
def _group_sizes(paths: int) -> Floats:
    return np.asarray((paths - np.arange(min(paths, GROUPS)) - 1) // GROUPS + 1, dtype=float)


class Replicas:
    """Means over groups of the first `paths` paths, which may be raised. Path i is in group i mod `GROUPS`."""

    def __init__(self, simulator: Simulator, events: float, progress: Callable[[int], None] | None = None) -> None:
        self.simulator, self.prober, self.progress = simulator, Prober(simulator, events), progress
        self.paths, self._most_events = 1, 30 * events + 1000  # on average
        self._known: dict[bytes, tuple[int, Floats] | None] = {}  # so many paths, and their sums
        self._means: dict[bytes, tuple[int, Floats]] = {}

    @property
    def weights(self) -> Floats:
        """The paths in each group."""
        return _group_sizes(self.paths)

    @property
    def degrees_of_freedom(self) -> float:
        return len(self.weights) - 1 or math.inf

    def at(self, theta: Floats) -> Floats | None:
        """A row for each group and a column for each output, or None if the model fails at this θ."""
        key = theta.tobytes()
        if np.any(theta < self.prober.low) or np.any(theta > self.prober.high):
            return None
        known = self._known[key] if key in self._known else (0, np.zeros((GROUPS, len(self.simulator.outputs))))
        if known and known[0] != self.paths:
            known = self._known[key] = self._extended(theta, *(known if known[0] < self.paths else (0, 0 * known[1])))
        if known and self._means.get(key, (0,))[0] != self.paths:
            self._means[key] = self.paths, known[1][: len(self.weights)] / self.weights[:, None]
        return self._means[key][1] if known else None

    def _extended(self, theta: Floats, done: int, sums: Floats) -> tuple[int, Floats] | None:
        if not done and self.paths >= 16 * _SCOUTS and not self._is_bearable(theta):
            return None
        batch = max(_BATCH_NUMBERS // (GROUPS * sums.shape[1]), 1) * GROUPS
        if self.simulator.pooling:  # a metric across paths needs them all at once
            done, sums, batch = 0, 0 * sums, self.paths
        for start in range(done, self.paths, batch):
            numbers = np.arange(start, min(start + batch, self.paths))
            trials = Trials(numbers, math.inf if start else self.prober.most_events, are_pooled=True)
            values = self.simulator.run_outputs(trials, theta).values
            if np.isnan(values[:, 0]).any():
                return None
            sums += np.column_stack([np.bincount(numbers % GROUPS, column, GROUPS) for column in finite(values).T])
            if self.progress:
                self.progress(len(numbers))
        return self.paths, sums

    def _is_bearable(self, theta: Floats) -> bool:
        """A few paths tell cheaply if the model fails at this θ, or explodes."""
        sample = self.simulator.run_outputs(Trials(np.arange(_SCOUTS), self.prober.most_events), theta)
        return not np.isnan(sample.values[:, 0]).any() and sample.events <= _SCOUTS * self._most_events

    def mean(self, rows: Floats) -> float:
        return float(rows[0] + np.average(rows - rows[0], weights=self.weights))

    def stderr(self, rows: Floats) -> float:
        """Of the mean of one number for each group. It is 0 for one path."""
        squares = np.sum((self.weights * (rows - self.mean(rows))) ** 2)
        return math.sqrt(squares * len(rows) / max(len(rows) - 1, 1)) / self.paths


class TraceReplicas(Replicas):
    """The batches of one recorded path. Where they give no error, as for a final value, all hold the whole path's."""

    @property
    def weights(self) -> Floats:
        return np.ones(BATCHES)

    def _extended(self, theta: Floats, done: int, sums: Floats) -> tuple[int, Floats] | None:
        trial, model = Trials(np.arange(1), self.prober.most_events, are_pooled=True), self.simulator.model
        whole = self.simulator.run_outputs(trial, theta).values
        if np.isnan(whole[0, 0]):
            return None
        moved = zip(model.parameters.items(), theta.tolist(), strict=True)
        parameters = {name: replace(parameter, value=value) for (name, parameter), value in moved}
        model = replace(model, parameters=parameters, metrics=metrics_of(model) | inner_terms(model))
        batches = path_batches(self.simulator, model)
        deviations = finite(pseudo_values(model, batches)[:, :, 0]) if batches else np.zeros((BATCHES, 1))
        return self.paths, finite(whole) + (deviations - deviations.mean(axis=0))

    def stderr(self, rows: Floats) -> float:
        return float(batch_stderr(rows))
