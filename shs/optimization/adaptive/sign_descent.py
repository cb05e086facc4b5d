"""The first stage of the default optimizer: get near the optimum by the gradient's signs alone.

Each parameter has a stride, which grows while it keeps its direction and halves when it turns. Neither the units nor
the steepness of the objective matter.
"""

import numpy as np

from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Reading, stderr
from shs.optimization.quadratic_program import Array, Mask, Move, best_move, slight_curvature

_MOST_STEPS = 150
_TURNS_TO_SETTLE = 4
_STEPS_AT_REST = 3


class Strides:
    def __init__(self, sizes: Array) -> None:
        self.sizes = sizes
        self.direction = np.zeros(len(sizes))
        self.turns = np.zeros(len(sizes))
        self._streak = np.zeros(len(sizes))
        self._last = sizes

    def adapt(self, step: Array) -> Mask:
        """Take account of a proposed step, and say which parameters turned."""
        direction = np.sign(step) * (np.abs(step) > 1e-6 * self.sizes)
        turned, kept = direction * self.direction < 0, direction * self.direction > 0
        self.turns += turned
        self._streak = np.where(kept, self._streak + 1, 0)
        growth = np.where((self.turns == 0) | (self._streak > 3), 2.0, np.where(self._streak > 1, 1.3, 1.0))
        held_back = np.abs(step) < 0.9 * self.sizes
        halved = np.clip(self._last, self.sizes / 4, self.sizes) / 2
        self.sizes = np.where(turned, halved, np.where(kept & ~held_back, growth, 1.0) * self.sizes)
        self.direction = np.where(direction != 0, direction, self.direction)
        self._last = np.where(direction != 0, np.minimum(np.abs(step), self.sizes) * np.where(kept, 2, 1), self._last)
        return turned


class SignDescent:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.region = problem, problem.region
        self.theta = problem.theta
        self.strides = Strides(self.region.scale(self.theta) / 2)
        self.widths = self.strides.sizes / 2
        """For each parameter, about the distance within which noise hides the gradient's sign."""
        self.batch = 8.0 if problem.missed.any() else 1.0  # differences see a jump on only some paths
        count = len(self.theta)
        self._noisy_turns, self._at_rest, self._variance = np.zeros(count), np.zeros(count), np.zeros(count)
        self._signs_seen = np.zeros((2, count), dtype=bool)
        self._plateau, self._informed = np.full(count, np.nan), np.zeros(count)

    def run(self, paths: int) -> Array:
        """Step until noise takes over or about `paths` are spent. Gives the widths for the next stage."""
        stop, previous = self.problem.budget.used + paths, None
        for _ in range(_MOST_STEPS):
            try:
                reading = self._read()
            except Unrunnable:
                if previous is None:
                    raise
                self.strides.sizes = np.where(self.theta != previous, 0.5, 1.0) * self.strides.sizes
                self.strides.turns += self.theta != previous
                self.theta = self.problem.theta = self.region.moved(previous, (self.theta - previous) / 4)
                continue
            previous = self.theta
            self.theta = self.region.moved(self.theta, self._step(reading))
            self.problem.note(self.theta, reading)
            if self._settled().all() or self.problem.budget.used >= stop:
                break
        # A parameter whose gradient only ever pointed to a plateau is left well onto it, for the probes to judge.
        one_way = ~self._signs_seen.all(axis=0) & np.isfinite(self._plateau)
        target = self._plateau + self._informed * self.region.scale(self._plateau) / 2
        self.problem.theta = self.region.moved(self.theta, np.where(one_way, target - self.theta, 0.0))
        unit = self.region.unit
        self.region.unit = np.where(self.problem.missed, unit, np.clip(self.widths, 1e-3 * unit, unit))
        return np.minimum(self.widths, self.region.scale(self.problem.theta) / 4)

    def _read(self) -> Reading:
        scale = self.region.scale(self.theta)
        widths = np.clip(self.strides.sizes, scale / 4, scale / 2)
        return self.problem.read(self.theta, self.problem.budget.fresh(int(self.batch)), widths, is_rough=True)

    def _settled(self) -> Mask:
        tiny = self.strides.sizes < (1e-7 if self.problem.random else 1e-3) * self.region.scale(self.theta)
        return (self._noisy_turns >= _TURNS_TO_SETTLE) | (self._at_rest >= _STEPS_AT_REST) | tiny

    def _step(self, reading: Reading) -> Array:
        move = self._move(reading)
        flat = reading.flat(move.goal) & (np.abs(move.step) <= 1e-6 * self.strides.sizes)
        overshot = flat & (self.strides.direction != 0)
        further = overshot & ~((self.theta - self._plateau) * self._informed <= 0)
        self._plateau = np.where(further, self.theta, self._plateau)
        self._signs_seen |= [move.step < 0, move.step > 0] & ~flat
        # A zero gradient means that the last informative step went too far: head back against it.
        back = -self._informed
        self._informed = np.where(flat, self._informed, np.sign(move.step))

        unsettled = ~self._settled()
        turned = self.strides.adapt(np.where(overshot, back * self.strides.sizes, move.step))
        # Along a binding constraint the steps zigzag, and the next stage does better.
        coupled = np.any(reading.gradient[1:][move.weights[1:] > 0] != 0, axis=0)
        noisy = self._is_noise(reading, move) | overshot | coupled
        self._noisy_turns += turned & noisy
        self._at_rest = np.where((np.abs(move.step) <= 1e-6 * self.strides.sizes) & ~overshot, self._at_rest + 1, 0)
        self.widths = np.where(unsettled & turned, 4 * self.strides.sizes, self.widths)
        self.widths = np.maximum(self.widths, (coupled | self.problem.missed) * self.region.scale(self.theta) / 8)
        self.strides.sizes = np.where(unsettled, self.strides.sizes, np.maximum(self.strides.sizes, self.widths / 16))
        self._grow_batch(noisy)
        return np.where(overshot, back * self.strides.sizes, self._move(reading).step)

    def _grow_batch(self, noisy: Mask) -> None:
        moving = self._at_rest == 0
        if 2 * noisy[moving].sum() >= moving.sum():
            self.batch = min(self.batch * 1.25, 64)
        if 2 * np.count_nonzero(self.strides.turns[moving]) >= moving.sum():
            self.batch = max(self.batch, 2)

    def _move(self, reading: Reading) -> Move:
        """The best step within the strides. It nears zero by stages, since many models fail or crawl there."""
        sizes, theta, gradient = self.strides.sizes, self.theta, reading.gradient
        low, high = self.region.box(theta, sizes)
        inward = np.where(np.abs(theta) > self.region.unit, 0.7 * np.abs(theta), np.inf)
        low = np.where(theta > 0, np.maximum(low, -inward), low)
        high = np.where(theta < 0, np.minimum(high, inward), high)
        return best_move(reading.value, gradient, lambda goal: slight_curvature(gradient[goal], sizes), low, high)

    def _is_noise(self, reading: Reading, move: Move) -> Mask:
        """Where the Lagrangian's gradient is within its noise, which two paths alone would judge poorly."""
        slopes = np.einsum("f,nfp->np", move.weights, reading.gradients)
        self._variance = (self._variance + stderr(slopes) ** 2) / 2
        return np.asarray((slopes.mean(axis=0) ** 2 < 4 * self._variance) & (self._variance > 0))
