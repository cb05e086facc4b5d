"""A model as the optimizers see it: functions of θ that cost paths to read."""

from collections.abc import Callable

import numpy as np

from shs.errors import InputError, RunError
from shs.model import Model
from shs.optimization.checkpoint import Checkpoint, Entry, digest
from shs.optimization.quadratic import Array
from shs.optimization.reading import Reading
from shs.optimization.region import Region
from shs.optimization.result import Step
from shs.simulation import Simulator

# Where to read a function in a window, and the weights that give its slope at the centre, or at the near end.
_CENTRED = np.array([-1, -1 / 2, 1 / 2, 1]), np.array([1 / 6, -4 / 3, 4 / 3, -1 / 6])
_ONE_SIDED = np.array([0, 1 / 2, 1]), np.array([-3.0, 4.0, -1.0])

CURVE_POINTS = 16
_MOST_EVALUATION_PATHS = 1000


class OutOfPaths(Exception):
    """The search has spent its share of the budget."""


class Runaway(Exception):
    """The objective goes on improving as θ grows without limit."""


class Unrunnable(RunError):
    """The model fails at some θ. A search that has a better θ to return to treats it as off limits."""


class Problem:
    def __init__(
        self,
        model: Model,
        build: Callable[[Model], Simulator],
        names: tuple[str, ...],
        checkpoint: Checkpoint,
        seed: int,
        budget: int,
        evaluations: int,
    ) -> None:
        simulator = build(model)
        self.simulator, self.checkpoint, self.seed, self.budget = simulator, checkpoint, seed, budget
        self.build, self._evaluations = build, evaluations
        self.generator = np.random.default_rng(seed)
        self.region = Region(model, names)
        self.random = simulator.random
        self.sign = -1.0 if model.maximize else 1.0
        expected = [constraint for constraint in model.constraints if constraint.metric]
        self.constraints = [*expected, *self.region.constraints]
        self.metrics = ["objective", *(constraint.metric or "" for constraint in expected)]
        self.missed = np.array([any((m, name) in simulator.discontinuous for m in self.metrics) for name in names])
        """The parameters whose gradient IPA is known to get wrong. They get finite differences."""
        self.suspect = np.array([any((m, name) in simulator.suspect for m in self.metrics) for name in names])
        """Those that join them if IPA gives zero while the objective changes."""
        self.origin = self.region.enter(np.array([model.theta[name] for name in names], dtype=float))
        self.theta = self.origin
        """The best guess so far."""
        self.runnable = self.origin
        """The latest guess at which the model is known to run."""
        self.held = 0
        """Paths kept back for later stages."""
        self.least_paths = 32
        """Evidence needs this many, since fewer could hide a rare event."""
        self.used = 0
        self.searching = True
        self.history: list[Step] = []
        self.on_step: Callable[[Step], None] = lambda step: None
        self.progress: Callable[[float, float], None] = lambda done, total: None
        self._next_path = _MOST_EVALUATION_PATHS  # the first are the evaluation's, so that all optimizers share them
        self._first: tuple[Array, float] | None = None

    @property
    def evaluation_paths(self) -> int:
        """The size of the final evaluation. A search sees at least as many paths before it stops, for rare events."""
        return min(max(self.budget // 25, min(self.budget // 10, 32), 2), _MOST_EVALUATION_PATHS) if self.random else 1

    @property
    def limit(self) -> int:
        """How many paths may have been used when the present stage ends."""
        return (
            self.budget - self.held - self.evaluation_paths * (self._evaluations + self.affords_curve) * self.searching
        )

    @property
    def affords_curve(self) -> bool:
        return self.evaluation_paths >= 2 * CURVE_POINTS

    @property
    def left(self) -> int:
        return self.limit - self.used

    @property
    def cost(self) -> int:
        """The most simulated paths that `read` spends on one path number."""
        return 1 + len(_CENTRED[0]) * int(self.missed.sum())

    def fresh(self, count: int) -> range:
        """Path numbers that have not been used. A model with no randomness has only one path."""
        if not self.random:
            return range(1)
        self._next_path += count
        return range(self._next_path - count, self._next_path)

    def spend(self, paths: int) -> None:
        if paths > self.left:
            raise OutOfPaths
        self.used += paths

    def sample(self, theta: Array, paths: range, simulator: Simulator | None = None) -> Reading:
        """Values and IPA gradients. `theta` may hold a row for each path."""
        self.spend(len(paths))
        theta = np.clip(theta, self.region.low, self.region.high)

        def simulate() -> Entry:
            sample = (simulator or self.simulator).run(paths, self.whole(theta))
            return Entry(sample.values, sample.gradients, sample.events, sample.warnings)

        try:
            entry = self.checkpoint.recall(
                digest(self.seed, self.simulator.horizon, simulator is None, paths, theta), simulate
            )
        except (InputError, RunError) as error:
            raise Unrunnable(f"at {self.describe(np.atleast_2d(theta)[0])}: {error.message}", error.code) from error
        self.progress(self.used, self.budget)
        return self.reading(theta, entry)

    def read(self, theta: Array, paths: range, widths: Array) -> Reading:
        """A sample in which differences over ±`widths`, on the same paths, stand in for what IPA misses."""
        reading = self.sample(theta, paths)
        for index in np.flatnonzero(self.missed):
            direction = np.eye(len(theta))[index] * widths
            back, forward = self.region.window(theta, direction)
            nodes, weights = _CENTRED if back and forward else _ONE_SIDED
            reach = forward or back
            rises = [
                (self.sample(theta + node * reach * direction, paths) if node else reading).values - reading.values
                for node in nodes
            ]
            slopes = np.tensordot(weights, rises, 1) / (reach * widths[index])
            reading.gradients[:, : len(self.metrics), index] = slopes[:, : len(self.metrics)]
        return reading

    def reading(self, theta: Array, entry: Entry) -> Reading:
        """Pick the problem's functions out of a simulator's metrics, and add the constraints among parameters."""
        rows = [self.simulator.metrics.index(metric) for metric in self.metrics]
        columns = [self.simulator.parameters.index(name) for name in self.region.names]
        count, centre = len(entry.values), np.atleast_2d(theta)[0]
        values, gradients = np.empty((count, 1 + len(self.constraints))), entry.gradients[:, rows][:, :, columns]
        values[:, : len(rows)], values[:, len(rows) :] = entry.values[:, rows], self.region.excess(centre)
        gradients = np.concatenate([gradients, np.tile(self.region.normals(centre), (count, 1, 1))], axis=1)
        values[:, 0] *= self.sign
        gradients[:, 0] *= self.sign
        if not (np.all(np.abs(values) < 1e150) and np.all(np.abs(gradients) < 1e150)):
            message = "the objective, a constraint or a gradient is not finite. Set bounds that exclude this θ."
            raise Unrunnable(f"at {self.describe(centre)}: {message}", "not_finite")
        return Reading(theta, values, np.ascontiguousarray(gradients), entry.events / count, entry.warnings)

    def note(self, theta: Array, reading: Reading, time: float | None = None) -> None:
        """Record a step: the new best guess, and the reading that led to it."""
        self.theta, self.runnable = theta, reading.theta
        objective, gradient = self.sign * float(reading.value[0]), self.named(self.sign * reading.gradient[0])
        self.history.append(Step(self.used, self.named(theta), objective, gradient, time))
        self.on_step(self.history[-1])
        self._first = self._first or (np.maximum(self.region.scale(theta), np.abs(theta)), reading.events)
        unbounded = ~np.isfinite(np.where(theta > 0, self.region.high, self.region.low))
        growth = np.abs(theta[unbounded]) / self._first[0][unbounded]
        if np.any(growth > 1e15) or (np.any(growth > 100) and reading.events > max(1e3 * self._first[1], 2e6)):
            raise Runaway

    def whole(self, theta: Array) -> Array:
        """Add the parameters that are not being optimized."""
        parameters, values = self.simulator.parameters, self.simulator.model.theta
        whole = np.tile(np.array([values[name] for name in parameters], dtype=float), (*theta.shape[:-1], 1))
        whole[..., [parameters.index(name) for name in self.region.names]] = theta
        return whole

    def named(self, vector: Array) -> dict[str, float]:
        return dict(zip(self.region.names, (vector + 0.0).tolist(), strict=True))

    def describe(self, theta: Array) -> str:
        shown = [f"{name} = {value:.6g}" for name, value in self.named(theta).items()]
        return ", ".join(shown[:8] + ["..."] * (len(shown) > 8))
