"""The steps of a search."""

from collections.abc import Callable

import numpy as np

from shs.optimization.problem.reading import Point, Reading
from shs.optimization.problem.region import Region
from shs.optimization.quadratic_program import Array
from shs.optimization.result import Step


class Runaway(Exception):
    """The objective goes on improving as θ grows without limit."""


class History:
    def __init__(self, region: Region, start: Point, sign: float) -> None:
        self.steps: list[Step] = []
        self.points: list[Point] = []
        """The best guess after each step."""
        self.readings: list[Point] = []
        """Where the reading that led to it was taken."""
        self.runnable = start
        """The latest guess at which the model is known to run."""
        self.on_step: Callable[[Step], None] = lambda step: None
        self._region, self._sign = region, sign
        self._first: tuple[Array, float] | None = None

    def add(self, point: Point, reading: Reading, paths_used: int, time: float | None) -> None:
        region, theta = self._region, point.theta
        self.runnable = reading.point
        gradient = dict(zip(region.names, (self._sign * reading.gradient[0] + 0.0).tolist(), strict=True))
        self.steps.append(Step(paths_used, region.named(point), self._sign * float(reading.value[0]), gradient, time))
        self.points.append(point)
        self.readings.append(reading.point)
        self.on_step(self.steps[-1])
        self._first = self._first or (np.maximum(region.scale(theta), np.abs(theta)), reading.events)
        unbounded = ~np.isfinite(np.where(theta > 0, region.high, region.low))
        growth = np.abs(theta[unbounded]) / self._first[0][unbounded]
        if np.any(growth > 1e15) or (np.any(growth > 100) and reading.events > max(1e3 * self._first[1], 2e6)):
            raise Runaway
        if max(map(abs, point.counts), default=0) > 1e15:
            raise Runaway
