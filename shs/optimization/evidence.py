"""What is known about a search's result. No optimizer is believed because it has stopped."""

from contextlib import suppress
from dataclasses import dataclass

from shs.optimization.audit import audit
from shs.optimization.local import Fit
from shs.optimization.problem import OutOfPaths, Problem, Unrunnable
from shs.optimization.refine import Refinement
from shs.simulation import Estimate


@dataclass
class Evidence:
    fit: Fit | None = None
    near_optimal: bool = False
    varies: bool = False
    """Probes have seen the objective change, so a zero gradient marks a true plateau."""
    exhaustive: bool = False
    """With no randomness: neither gradients nor steps of any size along the axes lead anywhere better."""
    failure: Unrunnable | None = None
    runaway: bool = False
    tracking: bool = False
    """θ was meant to keep moving."""
    incurred: Estimate | None = None

    def take(self, refinement: Refinement) -> None:
        fit = self.fit = refinement.fit
        self.failure = refinement.failure
        if fit and (fit.paths >= refinement.problem.least_paths or not refinement.problem.random):
            self.near_optimal = fit.optimum_is_good if refinement.moving else fit.centre_is_good


def examine(problem: Problem) -> Evidence:
    """Judge the present θ, without moving it, with the paths that are left."""
    evidence = Evidence()
    share = 0.15 if problem.random or problem.missed.any() else 1e-4
    refinement = Refinement(problem, share * problem.region.scale(problem.theta), moving=False)
    with suppress(OutOfPaths):
        audit(problem, problem.left // 5)
        until = problem.limit if problem.random else problem.used + 12 * problem.cost * (1 + 2 * len(problem.theta))
        refinement.run(until=until, precision=0.01)
    evidence.take(refinement)
    return evidence
