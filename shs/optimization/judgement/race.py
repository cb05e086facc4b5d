"""Compares rivals with one θ by their values, on fresh common paths. Those that are decided drop out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shs.optimization.newton.local_model import NEAR_OPTIMAL
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Point, Reading, stderr
from shs.simulation.estimates import student_quantile

_FEWEST_PATHS, _FIRST_PATHS = 4, 32
_FEWEST_DIFFERING = 5  # paths, before a small gain is believed early
_FEWEST_FOR_NORMAL = 30  # and before it is taken to err alike to both sides
_CLEARLY = 3.0  # standard errors
_WORTH_A_MOVE = 0.25  # of the tolerance


@dataclass(frozen=True)
class Race:
    better: Reading | None = None
    """At the best rival that is clearly better."""
    gain: float = 0.0
    """Its gain, or else that of the most promising of the undecided."""
    promising: Reading | None = None
    shortfall: float = 0.0
    """How many times as many paths would probably decide the rest: 0 if no rival can gain more than the tolerance."""
    centre: Reading | None = None
    error: float = 0.0
    """Of the gain of the most promising."""
    has_long_shot: bool = False
    """An undecided rival differs on only a few paths, so the objective has a tail that gradients barely feel."""

    @property
    def is_clear(self) -> bool:
        return self.better is None and not self.shortfall


def tolerance(values: np.ndarray) -> float:
    """An objective whose least value is near zero is measured by its spread over paths."""
    return NEAR_OPTIMAL * float(max(abs(values.mean()), 0.1 * values.std()))


def race(problem: Problem, centre: Point, rivals: Sequence[Point], paths: int, floor: float | None = None) -> Race:
    """In at most so many paths.

    With a `floor`, below which no gain matters, the gradients have already spoken for the centre. Then a rival that
    is still undecided at the end counts only if the paths speak for it.
    """
    rivals = [*{rival.key: rival for rival in rivals if rival.key != centre.key}.values()]
    stop = problem.budget.used + min(paths, problem.budget.left)
    first = min(max(paths // (4 * (len(rivals) + 1)), _FEWEST_PATHS), _FIRST_PATHS) if problem.random else 1
    if not rivals:
        return Race()
    if first * (len(rivals) + 1) > stop - problem.budget.used:
        return Race(shortfall=4 * first * (len(rivals) + 1) / max(paths, 1))
    base, running, batch = None, dict[Point, Reading | None].fromkeys(rivals), first
    while True:
        base, readings = _extended(problem, centre, base, running, problem.budget.fresh(batch))
        affordable = (stop - problem.budget.used) // (len(readings) + 1)
        is_last = not problem.random or affordable < max(len(base) // 4, 1)
        is_ample = is_last or len(base) >= problem.budget.evaluation_paths
        is_exact = not problem.random and floor is None  # then any gain is worth having
        judge = _Judge(problem, base, 0.0 if is_exact else max(tolerance(base.values[:, 0]), floor or 0.0))
        readings = [reading for reading in readings if not judge.is_out(reading, is_ample)]
        leaders = sorted(filter(judge.is_better, readings), key=judge.rank)
        if floor is not None and problem.random and problem.missed.any():  # what such a rival risks has not shown yet
            leaders = [leader for leader in leaders if judge.differing(leader) >= _FEWEST_DIFFERING]
        # A rare cost could hide behind a sure gain, so a leader is confirmed on many paths.
        if is_last or not readings or (leaders and len(base) >= min(paths // 6, 20 * problem.budget.evaluation_paths)):
            return judge.outcome(readings if floor is None else [*filter(judge.is_threat, readings)], leaders)
        kept = [*leaders[:2], *sorted(readings, key=judge.rank)[:2]] if leaders else readings
        running = {reading.point: reading for reading in kept}
        batch = min(len(base), (stop - problem.budget.used) // (len(running) + 1))


def _extended(
    problem: Problem, centre: Point, base: Reading | None, running: dict[Point, Reading | None], paths: range
) -> tuple[Reading, list[Reading]]:
    def more(point: Point, earlier: Reading | None) -> Reading:
        reading = problem.sample(point, paths)
        return earlier.joined(reading) if earlier else reading

    base, readings = more(centre, base), []
    for point, earlier in running.items():
        try:
            readings.append(more(point, earlier))
        except Unrunnable:
            continue
    return base, readings


class _Judge:
    def __init__(self, problem: Problem, base: Reading, tolerance: float) -> None:
        self.base, self.tolerance, self.scale = base, tolerance, problem.region.scale(base.theta)
        self.quantile = student_quantile(max(len(base) - 1, 1))
        self.goal = base.goal(self.scale)

    def _gain(self, rival: Reading) -> tuple[float, float]:
        gains = (self.base.values - rival.values)[:, self.goal]
        return float(gains.mean()), float(stderr(gains))

    def differing(self, rival: Reading) -> int:
        """The paths on which the gain is not the usual one."""
        gains = (self.base.values - rival.values)[:, 0]
        return int(np.count_nonzero(np.abs(gains - np.median(gains)) > 1e-6 * self.tolerance))

    def rank(self, rival: Reading) -> float:
        return float(rival.value[self.goal])

    def is_better(self, rival: Reading) -> bool:
        """Even if two more paths had lost as much as any has, for a loss that few paths show is easily missed."""
        gains = (self.base.values - rival.values)[:, 0]
        unseen = 2 * (np.median(gains) - gains.min()) / len(gains)
        gain, error = self._gain(rival)
        is_worthwhile = self.goal > 0 or bool(gain - max(unseen + 2 * error, _WORTH_A_MOVE * self.tolerance) > 0)
        return (
            is_worthwhile and self.is_safe(rival) and rival.beats(self.base, self.scale, max(_CLEARLY, self.quantile))
        )

    def is_safe(self, rival: Reading) -> bool:
        """Whether it clearly meets each constraint, or does no worse on it than the centre."""
        is_met = rival.value + _CLEARLY * stderr(rival.values) <= 0
        return bool(np.all((is_met | (rival.value <= self.base.value))[1:]))

    def is_out(self, rival: Reading, is_ample: bool) -> bool:
        """Whether it clearly breaks a constraint more than the centre does, or cannot gain the tolerance."""
        changes, errors = rival.values - self.base.values, max(_CLEARLY, self.quantile)
        is_worse = changes.mean(axis=0) > errors * stderr(changes)
        if np.any(is_worse & (rival.violations(self.scale, errors=1.0) > 0)):
            return True
        gain, error = self._gain(rival)
        if self.goal:
            return gain + self.quantile * error <= 0
        is_seen = is_ample or self.differing(rival) >= min(_FEWEST_DIFFERING, len(changes) - 1)
        is_small = gain + self.quantile * error <= self.tolerance + 1e-12 * abs(self.base.value[0])
        return (
            is_seen and is_small and not self.is_better(rival) and (is_ample or gain <= _WORTH_A_MOVE * self.tolerance)
        )

    def is_long_shot(self, rival: Reading) -> bool:
        """Whether it costs nothing on the usual path, and may gain much on a few."""
        is_free = abs(np.median((self.base.values - rival.values)[:, 0])) < _WORTH_A_MOVE * self.tolerance
        return bool(is_free and self.differing(rival) < min(_FEWEST_FOR_NORMAL, len(rival) / 2))

    def is_threat(self, rival: Reading) -> bool:
        gain, error = self._gain(rival)
        return self.is_safe(rival) and (gain - 2 * error > _WORTH_A_MOVE * self.tolerance or self.is_long_shot(rival))

    def outcome(self, undecided: list[Reading], leaders: list[Reading]) -> Race:
        if leaders:
            return Race(leaders[0], self._gain(leaders[0])[0], centre=self.base)
        if not undecided:
            return Race(centre=self.base)
        margins = [(self.quantile * error, abs(self.tolerance - gain)) for gain, error in map(self._gain, undecided)]
        shortfall = max((width / max(room, self.tolerance / 2, 1e-300)) ** 2 for width, room in margins)
        best = min(undecided, key=self.rank)
        (gain, error), has_long_shot = self._gain(best), any(map(self.is_long_shot, undecided))
        return Race(
            None,
            gain,
            best if self.is_safe(best) else None,
            min(max(shortfall, 2.0), 30.0),
            self.base,
            error,
            has_long_shot,
        )
