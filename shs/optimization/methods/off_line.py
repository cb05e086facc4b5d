"""What the off-line optimizers of the textbooks share: a descent, and then an examination of its result."""

from dataclasses import dataclass

from shs.errors import InputError
from shs.optimization.adaptive.plateaus import leave_plateau
from shs.optimization.judgement.evidence import Evidence, examine
from shs.optimization.methods.base import Method
from shs.optimization.problem.problem import Problem

_STEPS = 400  # the batch is chosen to give about this many
_SHARE_FOR_EVIDENCE = 0.2


@dataclass(frozen=True)
class OffLine(Method):
    def search(self, problem: Problem) -> Evidence:
        varies = False
        with problem.budget.holding_back(int(_SHARE_FOR_EVIDENCE * problem.budget.left)):
            _, varies = leave_plateau(problem, 4)
            if self.follows_gradients:
                problem.audit()
            self.descend(problem)
        evidence = examine(problem)
        evidence.varies = varies
        return evidence

    def descend(self, problem: Problem) -> None:
        raise NotImplementedError


def check_fits(problem: Problem, setting: str, paths: int, cost: int) -> None:
    if 2 * paths * cost > problem.budget.left:
        raise InputError(
            f"optimizer.{setting}={paths}: a budget of {problem.budget.total} leaves no room for two steps."
        )


def plan(problem: Problem, batch: int | None, cost: int) -> tuple[int, int]:
    """The batch, and the number of steps that the paths allow. Without noise, more steps are not worth their time."""
    if not problem.random:
        return 1, min(problem.budget.left // cost, 5 * _STEPS)
    if batch:
        check_fits(problem, "batch", batch, cost)
    batch = batch or max(problem.budget.left // (cost * _STEPS), 1)
    return batch, problem.budget.left // (cost * batch)
