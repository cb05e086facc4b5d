"""Sample average approximation: SLSQP on fixed paths."""

from dataclasses import dataclass

from shs.optimization.methods.base import option
from shs.optimization.methods.off_line import OffLine, check_fits
from shs.optimization.methods.slsqp import minimize_on
from shs.optimization.problem.problem import Problem
from shs.optimization.quadratic_program import Array


@dataclass(frozen=True)
class Saa(OffLine):
    paths: int | None = option(None, whole=True)

    def descend(self, problem: Problem) -> None:
        if problem.random and self.paths:
            check_fits(problem, "paths", self.paths, problem.cost)
        if not problem.random or self.paths:
            minimize_on(problem, problem.budget.fresh(self.paths or 1), 1e-6 if problem.random else 1e-12)
            return
        # Most of the way is made on a few paths. Each solve starts from the earlier answer that suits its paths best.
        evaluations = problem.cost * (7 + 2 * len(problem.theta))
        answers: list[Array] = []
        for share in (1 / 128, 1 / 24, 1 / 5, 1):
            paths = problem.budget.fresh(max(int(share * problem.budget.left / evaluations), 2))
            if len(answers) > 1:
                latest, earlier = (problem.sample(theta, paths) for theta in (answers[-1], answers[-2]))
                if earlier.beats(latest, problem.region.scale(latest.theta), errors=0.0):
                    problem.theta = answers[-1] = earlier.theta
            answers.append(minimize_on(problem, paths, 1e-4, reach=0.25).theta)
            problem.audit()
