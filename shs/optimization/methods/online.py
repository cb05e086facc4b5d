"""Optimization along one path that never restarts: θ changes after each window, and the states carry over."""

import math
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from shs.errors import InputError
from shs.optimization.adaptive.plateaus import STAIRCASE, ladder
from shs.optimization.judgement.evidence import Evidence, examine
from shs.optimization.methods.base import Method, option
from shs.optimization.methods.live_system import LiveSystem
from shs.optimization.methods.projection import Projector
from shs.optimization.problem.problem import Problem
from shs.optimization.problem.reading import Reading
from shs.optimization.quadratic_program import Array

_MOST_WINDOWS = 1_000_000
_EVENTS_FOR_EVIDENCE = 5e7
_AUDITED_SHARE = 0.005  # of the horizon, at most: audits run on paths as short as a window
_LONG_PATH = 1e5  # events
_FLAT_WINDOWS = 10


class Steering:
    """Steps of a set share of each parameter's size, in units of the gradient's recent magnitude."""

    def __init__(self, problem: Problem, step: float, decreasing: bool) -> None:
        self.problem, self.step, self.decreasing = problem, step, decreasing
        count = len(problem.theta)
        self._projector = Projector(problem.region)
        self._square, self._seen, self._turns = np.zeros(count), np.zeros(count), np.zeros(count)
        self._direction, self._flat_for = np.zeros(count), np.zeros(count, dtype=int)
        self._probes: dict[int, list[float]] = {}
        self._windows = 0

    def next_theta(self, reading: Reading) -> Array:
        region, gradient = self.problem.region, reading.gradient[0]
        scale = region.scale(reading.theta)
        self._windows += 1
        self._seen += gradient != 0
        # Dividing by a magnitude that holds this very gradient would bias the steps, so only outliers count at once.
        size = np.sqrt(np.where(self._square > 0, np.maximum(self._square, gradient**2 / 25), gradient**2))
        self._square += (gradient**2 - self._square) * np.maximum(1 / np.maximum(self._seen, 1), 0.1)
        # Kesten's rule: the gain falls only when the direction changes.
        share = self.step * (3 / (1 + self._turns / 3) ** 0.7 if self.decreasing else 1.0)
        gains = share * scale / np.where(size > 0, size, np.max(size * scale) / scale if size.any() else 1.0)
        memory = 1 - self._windows**-0.6 if self.decreasing else min(1 - 1 / self._windows, 1 - self.step)
        theta = self._projector.step(reading, gradient, gains, scale / 2, memory)
        direction = np.sign(theta - reading.theta)
        self._turns += direction * self._direction < 0
        self._direction = np.where(direction != 0, direction, self._direction)
        self._flat_for = np.where(~reading.gradients[0, : len(self.problem.metrics)].any(axis=0), self._flat_for + 1, 0)
        return region.moved(theta, self._off_plateau(theta))

    def _off_plateau(self, theta: Array) -> Array:
        """A parameter whose gradient stays zero is tried further and further away, on alternate sides."""
        step = np.zeros(len(theta))
        stuck = self._flat_for >= np.where(self._seen > 0, _FLAT_WINDOWS, 2)
        doubted = stuck & self.problem.gradients.is_suspect & (self._seen == 0) & ~self.problem.missed
        for index in np.flatnonzero(doubted).tolist():
            self.problem.gradients.distrust(index, STAIRCASE)
        stuck &= ~doubted
        self._probes = {index: rungs for index, rungs in self._probes.items() if stuck[index]}
        for index in np.flatnonzero(stuck).tolist():
            if index not in self._probes:
                sides = zip_longest(*(ladder(self.problem, index, way, doublings=30) for way in (-1, 1)))
                self._probes[index] = [rung for pair in sides for rung in pair if rung is not None] + [theta[index]]
            if self._probes[index]:
                step[index] = self._probes[index].pop(0) - theta[index]
                self._square[index] = self._turns[index] = 0
                self.problem.region.unit[index] = min(
                    self.problem.region.unit[index], abs(theta[index]) / 100 or np.inf
                )
        return step


@dataclass(frozen=True)
class Online(Method):
    gain: str = option("decreasing", choices=("decreasing", "constant"))
    step: float = option(0.05, at_most=1)
    window: float | None = option(None)

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if problem.gradients.estimator == "score":
            raise InputError("estimator=score needs many paths, and optimizer=online has one. Leave the estimator out.")

    def search(self, problem: Problem) -> Evidence:
        horizon, system = problem.simulator.horizon, LiveSystem(problem)
        steering, theta = Steering(problem, self.step, self.gain == "decreasing"), problem.theta
        visited, events = [], 0.0
        ends = self._window_ends(problem, system)
        problem.audit_share = min(1 / len(ends), _AUDITED_SHARE)
        for until in ends:
            problem.audit()
            reading = system.window(until, theta)
            theta, events = steering.next_theta(reading), events + reading.events
            visited.append(theta)
            problem.note(theta, reading, until)
            problem.budget.progress(until, horizon)
        # Each further path is as long as the whole run, so only a few are spent on judging the result.
        if events > _LONG_PATH:
            problem.least_paths = 8
        one_round = 30 + problem.cost * (12 + 12 * len(theta)) + 30 * len(theta)
        affordable = max(int(_EVENTS_FOR_EVIDENCE / max(events, 1)), 10)
        allowed = one_round if affordable < one_round < 12 * affordable else affordable
        problem.budget.total = min(problem.budget.total, problem.budget.used + allowed)
        if self.gain == "constant":
            return Evidence(tracking=True, incurred=system.incurred())
        problem.theta = problem.region.moved(theta, np.mean(visited[len(visited) // 2 :] - theta, axis=0))
        evidence = examine(problem)
        evidence.incurred = system.incurred()
        return evidence

    def _window_ends(self, problem: Problem, system: LiveSystem) -> list[float]:
        """By default, the windows and the events in each both grow as the square root of the horizon."""
        horizon = problem.simulator.horizon
        if self.window:
            count = horizon / self.window
            if not 2 <= count <= _MOST_WINDOWS:
                raise InputError(
                    f"optimizer.window={self.window:g}: the horizon, {horizon:g}, must hold 2 to a million windows."
                )
        else:
            events = 100 * system.advance(horizon / 100, problem.theta, restart=False).events
            count = min(max(math.sqrt(events) / 2, 30), 1000)
        return list(np.linspace(system.time, horizon, round(count) + 1)[1:].tolist())
