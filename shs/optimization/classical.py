"""The optimizers of the textbooks: Robbins–Monro, Adam, sample averages, Kiefer–Wolfowitz and SPSA."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from shs.errors import InputError
from shs.optimization.differences import central_differences
from shs.optimization.evidence import Evidence, examine
from shs.optimization.fixed_paths import minimize_on
from shs.optimization.method import Method, option
from shs.optimization.probes import leave_plateau
from shs.optimization.problem import OutOfPaths, Problem, Unrunnable
from shs.optimization.projection import Projector
from shs.optimization.quadratic import Array
from shs.optimization.reading import Reading

_STEPS = 400  # the batch is chosen to give about this many
_SHARE_FOR_EVIDENCE = 0.2
_TRIAL_GAINS = 4.0 ** np.arange(-3, 7)


@dataclass(frozen=True)
class Classical(Method):
    def search(self, problem: Problem) -> Evidence:
        varies = False
        with _holding_back(problem, int(_SHARE_FOR_EVIDENCE * problem.left)):
            _, varies = leave_plateau(problem, 4)
            self.descend(problem)
        evidence = examine(problem)
        evidence.varies = varies
        return evidence

    def descend(self, problem: Problem) -> None:
        raise NotImplementedError


@contextmanager
def _holding_back(problem: Problem, paths: int) -> Iterator[None]:
    problem.held += paths
    try:
        with suppress(OutOfPaths):
            yield
    finally:
        problem.held -= paths


def _check_fits(problem: Problem, setting: str, paths: int, cost: int) -> None:
    if 2 * paths * cost > problem.left:
        raise InputError(f"optimizer.{setting}={paths}: a budget of {problem.budget} leaves no room for two steps.")


def _plan(problem: Problem, batch: int | None, cost: int) -> tuple[int, int]:
    """The batch, and the number of steps that the paths allow. Without noise, more steps are not worth their time."""
    if not problem.random:
        return 1, min(problem.left // cost, 5 * _STEPS)
    if batch:
        _check_fits(problem, "batch", batch, cost)
    batch = batch or max(problem.left // (cost * _STEPS), 1)
    return batch, problem.left // (cost * batch)


@dataclass(frozen=True)
class Saa(Classical):
    paths: int | None = option(None, whole=True)

    def descend(self, problem: Problem) -> None:
        if problem.random and self.paths:
            _check_fits(problem, "paths", self.paths, problem.cost)
        if not problem.random or self.paths:
            minimize_on(problem, problem.fresh(self.paths or 1), 1e-6 if problem.random else 1e-12)
            return
        # Most of the way is made on a few paths. Each solve starts from the earlier answer that suits its paths best.
        evaluations = problem.cost * (7 + 2 * len(problem.theta))
        answers: list[Array] = []
        for share in (1 / 128, 1 / 24, 1 / 5, 1):
            paths = problem.fresh(max(int(share * problem.left / evaluations), 2))
            if len(answers) > 1:
                latest, earlier = (problem.sample(theta, paths) for theta in (answers[-1], answers[-2]))
                if earlier.beats(latest, problem.region.scale(latest.theta), errors=0.0):
                    problem.theta = answers[-1] = earlier.theta
            answers.append(minimize_on(problem, paths, 1e-4, reach=0.25).theta)


@dataclass(frozen=True)
class Adam(Classical):
    step: float = option(0.1, at_most=1)
    batch: int | None = option(None, whole=True)

    def descend(self, problem: Problem) -> None:
        """Steps are relative to each parameter's size. The result is the mean of the later half of the iterates."""
        region, projector = problem.region, Projector(problem.region)
        batch, steps = _plan(problem, self.batch, problem.cost)
        iterates, first, second, caution = [problem.theta], 0.0, 0.0, 1.0
        for count in range(1, steps + 1):
            scale = region.scale(iterates[-1])
            try:
                reading = problem.read(iterates[-1], problem.fresh(batch), scale / 10)
            except Unrunnable:
                if len(iterates) == 1:
                    raise
                iterates, caution = iterates[:-1], caution / 2
                continue
            first = 0.8 * first + 0.2 * reading.gradient[0]
            second = 0.95 * second + 0.05 * reading.gradient[0] ** 2
            size = np.sqrt(second / (1 - 0.95**count))
            rate = caution * self.step * min(1.0, 0.01 + (1.4 * (1 - count / steps)) ** 3)
            gains = rate * scale / np.where(size > 0, size, np.max(size * scale) / scale if size.any() else 1.0)
            direction = first / (1 - 0.8**count)
            iterates.append(projector.step(reading, direction, gains, scale / 2, 1 - count**-0.6))
            tail = np.array(iterates[len(iterates) // 2 :])
            problem.note(region.moved(iterates[-1], (tail - iterates[-1]).mean(axis=0)), reading)


@dataclass(frozen=True)
class RobbinsMonro(Classical):
    """θ ← θ − gain / kᵈᵉᶜᵃʸ · gradient, projected. If no gain is given, short trial runs choose one."""

    gain: float | None = option(None)
    decay: float = option(1.0, at_most=1)
    batch: int | None = option(None, whole=True)

    def cost(self, problem: Problem) -> int:
        return problem.cost

    def read(self, problem: Problem, theta: Array, paths: range, count: int) -> Reading:
        return problem.read(theta, paths, problem.region.scale(theta) / 10)

    def descend(self, problem: Problem) -> None:
        batch, steps = _plan(problem, self.batch, self.cost(problem))
        if self.gain:
            descent = _Descent(self, problem, np.full(len(problem.theta), self.gain), batch)
        else:
            descent = self._best_trial(problem, batch, steps // (4 * len(_TRIAL_GAINS)))
        for _ in range(steps):
            reading = descent.step()
            if descent.overshot and not self.gain:
                descent.gains = descent.gains / 2
            problem.note(descent.theta, reading)

    def _best_trial(self, problem: Problem, batch: int, steps: int) -> "_Descent":
        scale = problem.region.scale(problem.theta)
        slope = np.abs(self.read(problem, problem.theta, problem.fresh(2 * batch), 1).gradient[0] * scale).max()
        trials = [_Descent(self, problem, gain * scale**2 / (slope or 1.0), batch) for gain in _TRIAL_GAINS]
        if steps == 0:
            return trials[3]
        paths, ends = problem.fresh(max(batch * steps // 2, 2)), []
        for trial in trials:
            with suppress(Unrunnable):
                for _ in range(steps):
                    trial.step()
                ends.append((problem.sample(trial.theta, paths), trial))
        # The smallest gain that no other beats may yet stall, and the largest wander: take the second smallest.
        unbeaten = [trial for end, trial in ends if not any(other.beats(end, scale, 1.5) for other, _ in ends)]
        return unbeaten[:2][-1] if unbeaten else trials[0]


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
            reading = self.method.read(self.problem, self.theta, self.problem.fresh(self.batch), self.count)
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
class KieferWolfowitz(RobbinsMonro):
    """Central differences for each parameter, with common random numbers, over `width` times its size."""

    width: float = option(0.1, at_most=1)

    def cost(self, problem: Problem) -> int:
        return 2 * len(problem.theta)

    def read(self, problem: Problem, theta: Array, paths: range, count: int) -> Reading:
        widths = self.width * problem.region.scale(theta) / count ** (1 / 6)
        return central_differences(problem, theta, np.diag(widths), paths)


@dataclass(frozen=True)
class Spsa(RobbinsMonro):
    """One difference along random signs for all parameters, with common random numbers and Spall's exponents."""

    decay: float = option(0.602, at_most=1)
    width: float = option(0.1, at_most=1)

    def cost(self, problem: Problem) -> int:
        return 2

    def read(self, problem: Problem, theta: Array, paths: range, count: int) -> Reading:
        signs = problem.generator.choice((-1.0, 1.0), len(theta))
        shift = signs * self.width * problem.region.scale(theta) / count**0.101
        return central_differences(problem, theta, shift[None], paths)
