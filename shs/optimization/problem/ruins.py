"""Where a search has met ruinous paths. One sample easily misses them, so all paths that were run nearby count."""

from dataclasses import dataclass

import numpy as np

from shs.gradients.differences import FEWEST_RESPONSES
from shs.optimization.problem.reading import Point, Reading
from shs.optimization.quadratic_program import Array, Mask

_RUINOUS = 30  # times what the usual path costs
_FEWEST_PATHS = 4  # that show what is usual


@dataclass(frozen=True)
class Risk:
    cost: float
    """What the ruinous paths add to the mean of all paths nearby."""
    paths: int
    away: Array
    """From where they were met toward where all the paths were run."""

    def is_hidden(self, tolerance: float) -> bool:
        """Whether it matters, and yet rests on too few paths for the means and the gradients to have allowed for it."""
        return self.cost > tolerance and self.paths < FEWEST_RESPONSES


def is_ruinous(reading: Reading) -> Mask:
    """For each path."""
    usual = np.median(reading.values[:, 0])
    excess = reading.values[:, 0] - usual
    return np.asarray((excess > _RUINOUS * (abs(usual) + np.median(np.abs(excess)))) & (usual != 0))


class Ruins:
    def __init__(self) -> None:
        self._points: list[Point] = []
        self._tallies: list[tuple[int, int, float]] = []  # the paths, the ruinous ones, and their excess

    def add(self, reading: Reading) -> None:
        if len(reading) >= _FEWEST_PATHS:
            ruinous = (reading.values[:, 0] - np.median(reading.values[:, 0]))[is_ruinous(reading)]
            self._points.append(reading.point)
            self._tallies.append((len(reading), len(ruinous), float(ruinous.sum())))

    def near(self, point: Point, reach: Array) -> Risk:
        rows = [
            row
            for row, other in enumerate(self._points)
            if other.counts == point.counts and np.all(np.abs(other.theta - point.theta) <= reach)
        ]
        paths, ruinous, excess = np.array([self._tallies[row] for row in rows]).reshape(-1, 3).T
        if not ruinous.any():
            return Risk(0.0, 0, 0 * point.theta)
        away = (paths / paths.sum() - ruinous / ruinous.sum()) @ np.array([self._points[row].theta for row in rows])
        return Risk(float(excess.sum() / paths.sum()), int(ruinous.sum()), away)
