"""Projected stochastic approximation (Robbins and Monro, 1951)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from shs.errors import InputError
from shs.optimization.methods.base import option
from shs.optimization.methods.off_line import OffLine, plan
from shs.optimization.methods.projection import Projector
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Reading, stderr
from shs.optimization.quadratic_program import Array, Mask

_FEWEST_STEPS = 8  # that can show a drift
_TRIAL_GAINS = 4.0 ** np.arange(-3, 7)


@dataclass(frozen=True)
class RobbinsMonro(OffLine):
    """θ ← θ − gain / kᵈᵉᶜᵃʸ · gradient, projected. If no gain is given, short trial runs choose one."""

    gain: float | None = option(None)
    decay: float = option(1.0, at_most=1)
    batch: int | None = option(None, whole=True)

    def cost(self, problem: Problem) -> int:
        return problem.cost

    def read(self, problem: Problem, theta: Array, paths: range, count: int) -> Reading:
        return problem.read(theta, paths, problem.region.scale(theta) / 10)

    def descend(self, problem: Problem) -> None:
        batch, steps = plan(problem, self.batch, self.cost(problem))
        if self.gain:
            descent = _Descent(self, problem, np.full(len(problem.theta), self.gain), batch)
        else:
            descent = self._best_trial(problem, batch, steps // (4 * len(_TRIAL_GAINS)))
        taken = []
        for count in range(1, steps + 1):
            if self.follows_gradients:
                problem.audit()
            reading = descent.step()
            if descent.overshot and not self.gain:
                descent.gains = descent.gains / 2
            taken.append(descent.theta - reading.theta)
            if count >= 2 * _FEWEST_STEPS and count.bit_count() == 1 and not self.gain:
                descent.gains = descent.gains * np.where(_is_drifting(np.array(taken[count // 2 :])), 3, 1)
            problem.note(descent.theta, reading)

    def _best_trial(self, problem: Problem, batch: int, steps: int) -> "_Descent":
        scale = problem.region.scale(problem.theta)
        slope = np.abs(self.read(problem, problem.theta, problem.budget.fresh(2 * batch), 1).gradient[0] * scale).max()
        trials = [_Descent(self, problem, gain * scale**2 / (slope or 1.0), batch) for gain in _TRIAL_GAINS]
        if steps == 0:
            return trials[3]
        paths, ends = problem.budget.fresh(max(batch * steps // 2, 2)), []
        for trial in trials:
            with suppress(Unrunnable):
                for _ in range(steps):
                    trial.step()
                ends.append((problem.sample(trial.theta, paths), trial))
        # The smallest gain that no other beats may yet stall, and the largest wander: take the second smallest.
        unbeaten = [trial for end, trial in ends if not any(other.beats(end, scale, 1.5) for other, _ in ends)]
        return unbeaten[:2][-1] if unbeaten else trials[0]


def _is_drifting(steps: Array) -> Mask:
    """Steps that clearly go one way mean a gain too small ever to arrive."""
    return np.asarray(np.abs(steps.mean(axis=0)) > 2.5 * stderr(steps))


class _Descent:
    def __init__(self, method: RobbinsMonro, problem: Problem, gains: Array, batch: int) -> None:
        self.method, self.problem, self.gains, self.batch = method, problem, gains, batch
        self.theta, self.count = problem.theta, 0
        self.overshot = False
        """The last step was long, and undid the one before."""
        self._last: Reading | None = None
        self._projector = Projector(problem.region)

    def step(self) -> Reading:
        """No step goes further than half a parameter's size: the usual guard against a wild gradient."""
        self.count += 1
        try:
            reading = self.method.read(self.problem, self.theta, self.problem.budget.fresh(self.batch), self.count)
        except Unrunnable:
            if self._last is None:
                raise
            self.theta, self.gains = self._last.theta, self.gains / 2
            return self._last
        gains, reach = self.gains / self.count**self.method.decay, self.problem.region.scale(self.theta) / 2
        self.theta = self._projector.step(reading, reading.gradient[0], gains, reach, 1 - self.count**-0.6)
        step, before = self.theta - reading.theta, reading.theta - (self._last or reading).theta
        self.overshot = bool(np.any((step * before < 0) & (np.abs(step) > reach / 3)))
        self._last = reading
        return reading


@dataclass(frozen=True)
class WithoutGradients(RobbinsMonro):
    """The same steps, on differences of the method's own."""

    follows_gradients = False

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if problem.gradients.estimator in ("ipa", "score"):
            raise InputError(
                f"estimator={problem.gradients.estimator}: this optimizer takes differences of its own. "
                "Leave the estimator out, or use optimizer=robbins_monro."
            )
