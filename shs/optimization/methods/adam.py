"""Adam (Kingma and Ba, 2015)."""

from dataclasses import dataclass

import numpy as np

from shs.optimization.methods.base import option
from shs.optimization.methods.off_line import OffLine, plan
from shs.optimization.methods.projection import Projector
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Point


@dataclass(frozen=True)
class Adam(OffLine):
    step: float = option(0.1, at_most=1)
    batch: int | None = option(None, whole=True)

    def descend(self, problem: Problem) -> None:
        """Steps are relative to each parameter's size. The result is the mean of the later half of the iterates."""
        region, projector = problem.region, Projector(problem.region)
        batch, steps = plan(problem, self.batch, problem.cost)
        iterates, first, second, caution = [problem.theta], 0.0, 0.0, 1.0
        paths = problem.budget.left
        for count in range(1, steps + 1):
            problem.audit(Point(iterates[-1]))
            done = max(count / steps, 1 - problem.budget.left / paths)
            scale = region.scale(iterates[-1])
            try:
                reading = problem.read(iterates[-1], problem.budget.fresh(batch), scale / 10)
            except Unrunnable:
                if len(iterates) == 1:
                    raise
                iterates, caution = iterates[:-1], caution / 2
                continue
            first = 0.8 * first + 0.2 * reading.gradient[0]
            second = 0.95 * second + 0.05 * reading.gradient[0] ** 2
            size = np.sqrt(second / (1 - 0.95**count))
            rate = caution * self.step * min(1.0, 0.01 + (1.4 * (1 - done)) ** 3)
            gains = rate * scale / np.where(size > 0, size, np.max(size * scale) / scale if size.any() else 1.0)
            direction = first / (1 - 0.8**count)
            iterates.append(projector.step(reading, direction, gains, scale / 2, 1 - count**-0.6))
            tail = np.array(iterates[len(iterates) // 2 :])
            problem.note(region.moved(iterates[-1], (tail - iterates[-1]).mean(axis=0)), reading)
