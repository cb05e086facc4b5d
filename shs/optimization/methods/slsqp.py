"""Sample average approximation: on fixed paths the objective is an ordinary function, which scipy can minimize."""

import warnings

import numpy as np

from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Reading
from shs.optimization.quadratic_program import Array, best_move, slight_curvature

_MOST_RESTARTS = 100
_WIDEST = 0.7  # a box's half-width, as a share of each parameter's size


def minimize_on(problem: Problem, paths: range, tolerance: float, reach: float = _WIDEST) -> Reading:
    """Minimize from the present θ by SLSQP, and give the best reading.

    Each solve is rescaled and confined to a box around θ. One solve would leap from the steep side onto a plateau.
    """
    region = problem.region
    best = problem.read(problem.theta, paths, region.scale(problem.theta) / 10)
    for _ in range(_MOST_RESTARTS):
        start, scale = best, region.scale(best.theta)
        try:
            best = _Solve(problem, paths, start, reach * scale).run(tolerance)
        except Unrunnable:
            reach /= 4
            continue
        if np.all(np.abs(best.theta - start.theta) <= np.sqrt(tolerance) * reach * scale):
            break
        reach = min(2 * reach, _WIDEST)
    problem.theta = best.theta
    return best


class _Solve:
    """One run of SLSQP, in units that make the box and the first gradients about 1."""

    def __init__(self, problem: Problem, paths: range, start: Reading, reach: Array) -> None:
        self.problem, self.paths, self.start, self.reach = problem, paths, start, reach
        self.best = self.latest = start
        self.low, self.high = problem.region.box(start.theta, reach)
        sizes = np.abs(start.gradient) @ reach
        self.sizes = np.where(sizes > 0, sizes, 1.0)

    def run(self, tolerance: float) -> Reading:
        from scipy.optimize import minimize

        start, value, gradient = self.start, self.start.value, self.start.gradient
        # A constraint that is out of the box's reach is the goal for now, and the others must not get worse.
        goal = best_move(value, gradient, lambda g: slight_curvature(gradient[g], self.reach), self.low, self.high).goal
        others = [index for index in range(1, len(value)) if index != goal]
        allowed = np.maximum(value, 0) * (goal > 0)
        constraints = {
            "type": "ineq",
            "fun": lambda z: ((allowed - self._at(z).value) / self.sizes)[others],
            "jac": lambda z: -self._slopes(z)[others],
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                lambda z: (self._at(z).value - value)[goal] / self.sizes[goal],
                np.zeros(len(start.theta)),
                jac=lambda z: self._slopes(z)[goal],
                bounds=list(zip(self.low / self.reach, self.high / self.reach, strict=True)),
                constraints=[constraints] if others else [],
                method="SLSQP",
                options={"ftol": tolerance, "maxiter": 50 + 5 * len(start.theta)},
            )
        if (inside := self.problem.region.project(self._at(found.x).theta)) is not None:
            last = self._consider(inside)
            # A solution may exceed a constraint by SLSQP's tolerance, which `_consider` would hold against it.
            if found.success and not goal and (last.value[0] <= value[0] or np.any(value[1:] > 0)):
                self._accept(last)
        return self.best

    def _slopes(self, z: Array) -> Array:
        return np.asarray(self._at(z).gradient * self.reach / self.sizes[:, None])

    def _at(self, z: Array) -> Reading:
        region = self.problem.region
        theta = np.clip(self.start.theta + z * self.reach, region.low, region.high)
        for bound in (region.low, region.high):
            theta = np.where((np.abs(theta - bound) < 1e-12 * self.reach) & (z != 0), bound, theta)
        return self._consider(theta)

    def _consider(self, theta: Array) -> Reading:
        region = self.problem.region
        if not np.array_equal(theta, self.latest.theta):
            self.latest = self.problem.read(theta, self.paths, region.scale(theta) / 10)
            if np.all(region.excess(theta) <= 0) and self.latest.averaged().beats(self.best.averaged(), self.reach):
                self._accept(self.latest)
        return self.latest

    def _accept(self, reading: Reading) -> None:
        if reading is not self.best:
            self.best = reading
            self.problem.note(reading.theta, reading)
