"""A path that never restarts, read window by window as one would read a running system."""

from dataclasses import replace

import numpy as np

from shs.errors import InputError
from shs.model import Model
from shs.model.expressions import EXTREMES, Call, Expr, Number, to_text
from shs.optimization.methods.paired_readings import from_pairs
from shs.optimization.problem.checkpoint import Entry, digest
from shs.optimization.problem.problem import Problem
from shs.optimization.problem.reading import Point, Reading, stderr
from shs.optimization.quadratic_program import Array
from shs.simulation import Estimate, Sample

_LEAD_IN = 0.2
_DITHER = 0.15


def _at_full_length(model: Model, length: float) -> Model:
    """The model with a window's integrals and counts scaled up to a whole path's, so that trade-offs stay the same."""

    def scaled(expr: Expr) -> Expr:
        if not isinstance(expr, Call) or expr.op in ("mean", "final", "average"):
            return expr
        if expr.op in EXTREMES:
            raise InputError(
                f"optimizer=online: {to_text(expr)[:60]} over a short window says little about that of a whole path. "
                "Optimize off line."
            )
        if expr.op == "duration":
            return Number(length)
        if expr.op in ("integral", "count", "total"):
            return Call("*", (Number(length), expr, Call("inv", (Call("integral", (Number(1.0),)),))))
        return Call(expr.op, tuple(map(scaled, expr.args)))

    constraints = tuple(replace(constraint, excess=scaled(constraint.excess)) for constraint in model.constraints)
    return replace(model, metrics={name: scaled(expr) for name, expr in model.metrics.items()}, constraints=constraints)


class LiveSystem:
    def __init__(self, problem: Problem) -> None:
        problem.budget.spend(1)
        self.problem, self.time = problem, 0.0
        self.costs: list[tuple[float, float]] = []  # (duration, objective)
        whole = problem.simulator
        simulator = problem.build(_at_full_length(whole.model, whole.horizon - whole.warmup))
        self._path = simulator.start(problem.budget.fresh(1).start, problem.region.whole(problem.theta))
        self._key = digest(problem.seed, "live")

    def advance(self, until: float, theta: Array, *, restart: bool) -> Reading:
        problem = self.problem

        def simulate() -> Entry:
            if restart:
                self._path.restart_derivatives()
            sample = self._path.advance(until, problem.region.whole(theta))
            return Entry(sample.values, sample.gradients, sample.events, sample.warnings, self._path.snapshot())

        self._key = digest(self._key, until, theta, restart)
        entry = problem.checkpoint.recall(self._key, simulate)
        if self._path.time < until and not self._path.restore(entry.snapshot):
            entry = simulate()
        reading = problem.reading(Point(theta), Sample(entry.values, entry.gradients, entry.events, entry.warnings))
        self.costs.append((until - self.time, problem.sign * float(reading.value[0])))
        self.time = until
        return reading

    def window(self, until: float, theta: Array) -> Reading:
        """Where IPA misses a gradient, the window's two halves run on either side of θ and are compared."""
        problem, region = self.problem, self.problem.region
        if not problem.missed.any():
            return self._settled(until, theta)
        shift = _DITHER * region.scale(theta) * problem.missed * problem.generator.choice((-1, 1), len(theta))
        first = self._settled((self.time + until) / 2, np.clip(theta + shift, region.low, region.high))
        second = self._settled(until, np.clip(theta - shift, region.low, region.high))
        reading = from_pairs(problem, theta, [(first, second)])
        trusted = (slice(None), slice(len(problem.metrics)), ~problem.missed)
        reading.gradients[trusted] = (first.gradients[trusted] + second.gradients[trusted]) / 2
        return reading

    def _settled(self, until: float, theta: Array) -> Reading:
        """Derivatives restart in each window, or a θ that scales a clock would make their noise grow without limit.

        The window's first part is not read, because the derivatives and the state still remember the restart.
        """
        self.advance(self.time + _LEAD_IN * (until - self.time), theta, restart=True)
        return self.advance(until, theta, restart=False)

    def incurred(self) -> Estimate:
        """The mean over time, with an error from batch means."""
        batches = np.array_split(np.array(self.costs), min(20, len(self.costs)))
        means = np.array([np.average(batch[:, 1], weights=batch[:, 0]) for batch in batches])
        mean = np.average(means, weights=[batch[:, 0].sum() for batch in batches])
        return Estimate(float(mean), float(stderr(means)), degrees_of_freedom=max(len(means) - 1, 1))
