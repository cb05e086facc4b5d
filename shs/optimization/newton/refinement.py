"""The second stage of the default optimizer: Robbins–Monro steps whose gain is the measured inverse Hessian.

Each round reads more paths than the last. The same rounds, with θ held still, judge the other optimizers' results.
"""

from dataclasses import replace

import numpy as np

from shs.optimization.newton.local_model import Fit, LocalModel
from shs.optimization.newton.secants import Secant, measure_secant
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Reading, stderr
from shs.optimization.quadratic_program import Array, Mask

_FIRST_BATCH = 16
_POOLED_ROUNDS = 4
_MOST_ROUNDS = 80
_MOST_FAILURES = 8


class Refinement:
    def __init__(self, problem: Problem, widths: Array, *, moving: bool = True) -> None:
        self.problem, self.widths, self.moving = problem, widths, moving
        self.fit: Fit | None = None
        self.failure: Unrunnable | None = None
        self._batch = float(min(_FIRST_BATCH, problem.least_paths))
        self._readings: list[Reading] = []
        self._secants: list[Secant] = []
        self._direction, self._widest = np.zeros(len(widths)), np.full(len(widths), np.inf)
        self._rounds = self._failures = 0

    def run(self, *, until: int, precision: float | None) -> bool:
        """Do rounds until `until` paths are used. Gives True if there is nothing more to learn.

        Without a `precision` for θ, it is enough to be near the best objective.
        """
        problem = self.problem
        while self._rounds < _MOST_ROUNDS and self._failures < _MOST_FAILURES:
            batch, secant_batch = self._sizes()
            if not batch or problem.budget.used >= until:
                return not batch
            try:
                self.fit = self._round(batch, secant_batch)
            except Unrunnable as failure:
                self._retreat(failure)
                continue
            if self._finished(self.fit, precision):
                break
        return True

    def _finished(self, fit: Fit, precision: float | None) -> bool:
        if precision is None:
            return fit.optimum_is_good and fit.paths >= self.problem.least_paths
        if fit.paths < self.problem.budget.evaluation_paths:
            return False
        precise = (fit.half_widths <= precision * self.problem.region.scale(fit.optimum)) & ~fit.unknown
        return fit.infeasible or (fit.optimum_is_good and (not self.problem.random or bool(np.all(precise | fit.flat))))

    def _sizes(self) -> tuple[int, int]:
        """Paths for the gradient and for each secant. The last round takes all that is left."""
        left, windows = self.problem.budget.left // self.problem.cost, 2 * len(self.widths)
        if not self.problem.random:
            return (1, 1) if left > windows else (0, 0)
        secant_batch = max(4, int(self._batch / 2 / windows), min(16, int(self._batch / windows)))
        if left < min(_FIRST_BATCH, self.problem.least_paths) + 4 * windows:
            return 0, 0
        if left > 2 * (self._batch + secant_batch * windows):
            return int(self._batch), secant_batch
        secant_batch = max(4, min(secant_batch, left // 3 // windows))
        return left - secant_batch * windows, secant_batch

    def _round(self, batch: int, secant_batch: int) -> Fit:
        problem, theta = self.problem, self.problem.theta
        paths = problem.budget.fresh(batch)
        reading = problem.read(theta, paths, self.widths)
        centre, shared = reading.first(secant_batch), paths[:secant_batch]
        self._pool(reading, [measure_secant(problem, centre, shared, self.widths, i) for i in range(len(theta))])
        fit = LocalModel(problem.region, self._readings, self._secants, self.widths).fit()
        if (is_coarse := self._is_coarse(reading, fit)).any():
            self._widest, self._readings = np.where(is_coarse, self.widths / 2, self._widest), []
            fit = replace(
                fit, optimum=theta, optimum_is_good=False, centre_is_good=False, unknown=fit.unknown | is_coarse
            )
            self.widths, self._rounds = np.minimum(self.widths, self._widest), self._rounds + 1
            return fit
        step = fit.optimum - theta
        clear = (np.abs(step) > 1.6 * fit.half_widths) & (np.abs(step) > 0.3 * self.widths)
        if self.fit and self.fit.goal != fit.goal:
            self._direction *= 0
        self._adapt_widths(fit, reading, np.sign(step) * clear)
        is_rare = reading.responses and problem.missed.any() and problem.gradients.rare_terms(reading.responses, 0)
        self._batch *= 1.3 if (clear.any() or fit.limited.any()) and not is_rare else 2.0
        self._rounds += 1
        if self.moving:
            problem.note(fit.optimum, reading)
        return fit

    def _is_coarse(self, reading: Reading, fit: Fit) -> Mask:
        """Where the truncation error of differences is no longer small beside their noise."""
        assert reading.responses
        rows = self.problem.gradients.rows
        truncation = fit.weights[: len(rows)] @ reading.responses.truncation[rows]
        noise = stderr(np.einsum("f,nfp->np", fit.weights, reading.gradients))
        return np.asarray((truncation > 0.7 * noise) & (noise > 0))

    def _pool(self, reading: Reading, secants: list[Secant]) -> None:
        """Keep the recent measurements that were made near this one."""
        recent = self._readings[1 - _POOLED_ROUNDS :] if self.problem.random else []
        near = [old for old in recent if np.all(np.abs(old.theta - reading.theta) <= 0.4 * self.widths)]
        if near and near[-1] is recent[-1]:
            pairs = zip(self._secants, secants, strict=True)
            secants = [old.joined(new) if old.width == new.width else new for old, new in pairs]
        self._readings, self._secants = [*near, reading], secants

    def _adapt_widths(self, fit: Fit, reading: Reading, direction: Array) -> None:
        """A window should be wide enough to show the curvature above the noise, and narrow enough to be quadratic."""
        region, gradient = self.problem.region, fit.weights @ reading.gradient
        factors = np.ones(len(self.widths))
        for index, secant in enumerate(self._secants):
            slopes, bends = secant.slopes[:, :, index] @ fit.weights, secant.bends @ fit.weights
            slope = abs(slopes.mean())
            bent = abs(bends.mean()) - 2 * stderr(bends) > 0.25 * max(slope, abs(gradient[index]) / secant.width / 4)
            faint = slope < 4 * stderr(slopes) and fit.half_widths[index] > 0.1 * secant.width
            faint |= self.problem.missed[index] and slope == 0
            if self.moving and direction[index] * self._direction[index] < 0 or (bent and not fit.limited[index]):
                factors[index] = 0.5
            elif fit.limited[index] or faint or fit.half_widths[index] > secant.width:
                factors[index] = 2.0
        self._direction = direction
        scale = region.scale(fit.optimum)
        self.widths = np.clip(
            self.widths * factors, 1e-9 * scale, np.minimum(np.maximum(scale / 2, self.widths), self._widest)
        )

    def _retreat(self, failure: Unrunnable) -> None:
        self.failure, self._failures = failure, self._failures + 1
        self.widths = self.widths / 2
        if self._readings and self.moving:
            self.problem.theta = self._readings[-1].theta
