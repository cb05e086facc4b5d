"""Stochastic approximation on central differences (Kiefer and Wolfowitz, 1952)."""

from dataclasses import dataclass

import numpy as np

from shs.optimization.methods.base import option
from shs.optimization.methods.paired_readings import central_differences
from shs.optimization.methods.robbins_monro import WithoutGradients
from shs.optimization.problem.problem import Problem
from shs.optimization.problem.reading import Reading
from shs.optimization.quadratic_program import Array


@dataclass(frozen=True)
class KieferWolfowitz(WithoutGradients):
    """Central differences for each parameter, with common random numbers, over `width` times its size."""

    width: float = option(0.1, at_most=1)

    def cost(self, problem: Problem) -> int:
        return 2 * len(problem.theta)

    def read(self, problem: Problem, theta: Array, paths: range, count: int) -> Reading:
        widths = self.width * problem.region.scale(theta) / count ** (1 / 6)
        return central_differences(problem, theta, np.diag(widths), paths)
