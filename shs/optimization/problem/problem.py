"""A model as the optimizers see it: functions of θ that cost paths to read."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from shs.errors import Caveat, InputError, RunError
from shs.gradients.noise_step import Quantity, coarse_step
from shs.gradients.per_path import PathGradients, Responses
from shs.model import Model
from shs.optimization.problem.budget import Budget, OutOfPaths
from shs.optimization.problem.checkpoint import Checkpoint, Entry, digest
from shs.optimization.problem.history import History
from shs.optimization.problem.reading import Point, Reading
from shs.optimization.problem.region import Region
from shs.optimization.problem.ruins import Ruins
from shs.optimization.quadratic_program import Array, Mask
from shs.simulation import Sample, Simulator
from shs.simulation.machine import Paths, Trials

_AUDIT_SHARE, _AUDITS_SHARE = 0.1, 0.25  # of the budget, for one audit and for all
_FEWEST_READINGS, _MOST_READINGS = 20, 1000  # of metrics across paths
_LEAST_AUDIT = 160  # paths
_AUDITED_NEAR = 0.3  # of each parameter's scale


class Unrunnable(RunError):
    """The model fails at some θ. A search that has a better θ to return to treats it as off limits."""


class Problem:
    """`theta` holds the real parameters of the best guess so far, and `counts` its whole ones."""

    def __init__(
        self,
        model: Model,
        build: Callable[[Model], Simulator],
        names: tuple[str, ...],
        estimator: str,
        checkpoint: Checkpoint,
        seed: int,
        paths: int,
        evaluations: int,
    ) -> None:
        self.simulator = simulator = build(model)
        self.build, self.checkpoint, self.seed, self.random = build, checkpoint, seed, simulator.random
        self.budget, self.region = (
            Budget(paths, self.random, evaluations, self._fewest_paths(paths)),
            Region(model, names),
        )
        self.generator = np.random.default_rng(seed)
        self.sign = -1.0 if model.maximize else 1.0
        expected = [constraint for constraint in model.constraints if constraint.metric]
        self.constraints = [*expected, *self.region.constraints]
        self.metrics = ["objective", *(constraint.metric or "" for constraint in expected)]
        self.gradients = PathGradients(simulator, estimator, self.metrics, self.region.names, self._run)
        self.start = self.region.enter()
        self.theta, self.history = self.start.theta, History(self.region, self.start, self.sign)
        self.ruins = Ruins()
        self.least_paths = 32
        """Evidence needs this many, since fewer could hide a rare event."""
        self.audit_share = 1.0
        """Of the horizon, on which audits run."""
        self._audited: list[tuple[Point, int]] = []  # each with the paths among which its extremes were chosen
        self._audit_paths = 0

    def _fewest_paths(self, budget: int) -> int:
        """A metric across paths has a bias that falls with the paths of a reading."""
        if not (self.simulator.pooling and self.random):
            return 1
        fewest = self.simulator.pooling.fewest_paths
        if budget < _FEWEST_READINGS * fewest:
            raise InputError(
                f"budget={budget}: each reading of this model's metrics across paths takes {fewest:,} paths. "
                f"Give at least budget={_FEWEST_READINGS * fewest}."
            )
        return max(fewest, budget // _MOST_READINGS)

    @property
    def point(self) -> Point:
        return Point(self.theta, self.region.counts)

    def move_to(self, point: Point) -> None:
        self.theta, self.region.counts = point.theta, point.counts

    @property
    def missed(self) -> Mask:
        """The parameters whose gradient does not come from IPA."""
        return self.gradients.estimators != "ipa"

    @property
    def cost(self) -> int:
        """The most simulated paths that `read` spends on one path number."""
        return self.gradients.cost

    def _run(self, simulator: Simulator, paths: Paths, theta: Array) -> Sample:
        """Every path of a search passes through here, and so through the budget and the checkpoint."""
        self.budget.spend(len(paths) * min(simulator.horizon / self.simulator.horizon, 1))

        def simulate() -> Entry:
            sample = simulator.run_outputs(paths, theta)
            return Entry(sample.values, sample.gradients, sample.events, sample.warnings)

        numbers = paths.numbers if isinstance(paths, Trials) else paths
        halved = ["halved"] * simulator.model.halves_noise
        key = digest(self.seed, simulator.horizon, simulator.warmup, simulator.outputs, numbers, theta, *halved)
        try:
            entry = self.checkpoint.recall(key, simulate)
        except (InputError, RunError) as error:
            where = self.region.describe(self.region.point_of(np.atleast_2d(theta)[0]))
            raise Unrunnable(f"at {where}: {error.message}", error.code) from error
        self.budget.progress(self.budget.used, self.budget.total)
        return Sample(entry.values, entry.gradients, entry.events, entry.warnings)

    def sample(self, theta: Array | Point, paths: range, simulator: Simulator | None = None) -> Reading:
        """Values, with IPA's gradients whether they are right or not."""
        point = self.region.clipped(theta)
        return self.reading(point, self._run(simulator or self.simulator, paths, self.region.whole(point)))

    def read(self, theta: Array, paths: range, widths: Array, *, is_rough: bool = False) -> Reading:
        """Values and gradients. Where those come from differences, they reach over ±`widths`."""
        region, point = self.region, self.region.clipped(theta)

        def window(index: int) -> tuple[float, float]:
            back, forward = region.window(point.theta, np.eye(len(widths))[index] * widths)
            return back * widths[index], forward * widths[index]

        return self.reading(point, *self.gradients.read(paths, region.whole(point), window, is_rough))

    def reading(self, point: Point, sample: Sample, responses: Responses | None = None) -> Reading:
        """Pick the problem's functions out of a simulator's metrics, and add the constraints among parameters."""
        rows, columns, count = self.gradients.rows, self.gradients.columns, len(sample.values)
        values, gradients = np.empty((count, 1 + len(self.constraints))), sample.gradients[:, rows][:, :, columns]
        values[:, : len(rows)], values[:, len(rows) :] = sample.values[:, rows], self.region.excess(point)
        gradients = np.concatenate([gradients, np.tile(self.region.normals(point.theta), (count, 1, 1))], axis=1)
        values[:, 0] *= self.sign
        gradients[:, 0] *= self.sign
        if not (np.all(np.abs(values) < 1e150) and np.all(np.abs(gradients) < 1e150)):
            message = "the objective, a constraint or a gradient is not finite. Set bounds that exclude this θ."
            raise Unrunnable(f"at {self.region.describe(point)}: {message}", "not_finite")
        gradients = np.ascontiguousarray(gradients)
        events = sample.events / count
        reading = Reading(point.theta, values, gradients, events, sample.warnings, point.counts, responses)
        self.ruins.add(reading)
        return reading

    def coarse_step(self, stderr: float | None, paths: int) -> list[Caveat]:
        """For the objective at the best guess, as far as the budget reaches."""
        theta = self.region.whole(self.point)
        errors: dict[Quantity, float] = {(self.gradients.rows[0], None): stderr or 0.0}
        with suppress(Unrunnable):
            paths = min(paths, self.budget.left // 2)
            return coarse_step(self.simulator, errors, paths, lambda each, block: self._run(each, block, theta))
        return []

    def note(self, theta: Array, reading: Reading, time: float | None = None) -> None:
        """Record a step: the new best guess, and the reading that led to it."""
        self.theta = theta
        self.history.add(self.point, reading, self.budget.used, time)

    @property
    def is_audited(self) -> bool:
        """Whether IPA has been checked near the present θ, or need not be."""
        return not self.gradients.needs_audit or any(self._is_near(self.point, other) for other, _ in self._audited)

    def _is_near(self, point: Point, other: Point) -> bool:
        reach = _AUDITED_NEAR * self.region.scale(point.theta)
        return point.counts == other.counts and bool(np.all(np.abs(point.theta - other.theta) <= reach))

    def audit(self, point: Point | None = None, *, is_last: bool = False) -> bool:
        """Check IPA as far as the budget allows, unless that was done nearby. True if it is found to fail.

        A reading of many more paths may have met a rare jump, so it calls for another look.
        """
        point, budget, seen = point or self.point, self.budget, self.gradients.extremes.count
        is_known = any(self._is_near(point, other) and seen <= max(8 * then, 32) for other, then in self._audited)
        if is_known or not self.gradients.needs_audit:
            return False
        allowed = max(_AUDIT_SHARE * budget.total, _LEAST_AUDIT * self.audit_share)
        runs = min(allowed, budget.left / 2) / self.audit_share
        if runs < _LEAST_AUDIT or (self._audit_paths + allowed > _AUDITS_SHARE * budget.total and not is_last):
            return False
        before, missed = budget.used, self.missed
        try:
            self.gradients.audit(self.region.whole(point), budget.fresh, int(runs), self.audit_share)
        except (Unrunnable, OutOfPaths):
            return False
        finally:
            self._audit_paths += budget.used - before
        self._audited.append((point, seen))
        return bool(np.any(self.missed & ~missed))
