"""Simultaneous perturbation stochastic approximation (Spall, 1992)."""

from dataclasses import dataclass

from shs.optimization.methods.base import option
from shs.optimization.methods.paired_readings import central_differences
from shs.optimization.methods.robbins_monro import WithoutGradients
from shs.optimization.problem.problem import Problem
from shs.optimization.problem.reading import Reading
from shs.optimization.quadratic_program import Array


@dataclass(frozen=True)
class Spsa(WithoutGradients):
    """One difference along random signs for all parameters, with common random numbers and Spall's exponents."""

    decay: float = option(0.602, at_most=1)
    width: float = option(0.1, at_most=1)

    def cost(self, problem: Problem) -> int:
        return 2

    def read(self, problem: Problem, theta: Array, paths: range, count: int) -> Reading:
        signs = problem.generator.choice((-1.0, 1.0), len(theta))
        shift = signs * self.width * problem.region.scale(theta) / count**0.101
        return central_differences(problem, theta, shift[None], paths)
