"""What a search, or an examination of its result, has shown."""

from contextlib import suppress
from dataclasses import dataclass

from shs.optimization.judgement.neighbours import poll
from shs.optimization.judgement.race import Race
from shs.optimization.newton.local_model import Fit
from shs.optimization.newton.refinement import Refinement
from shs.optimization.problem.budget import OutOfPaths
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.simulation import Estimate


@dataclass
class Evidence:
    fit: Fit | None = None
    near_optimal: bool = False
    """By the gradients and the curvature."""
    neighbours: Race | None = None
    """By the values around it."""
    whole_neighbours: Race | None = None
    """By those at the next whole numbers."""
    varies: bool = False
    """Probes have seen the objective change, so a zero gradient marks a true plateau."""
    exhaustive: bool = False
    """With no randomness: neither gradients nor steps of any size, along axes or creases, lead anywhere better."""
    failure: Unrunnable | None = None
    runaway: bool = False
    tracking: bool = False
    """θ was meant to keep moving."""
    audit_failed: bool = False
    """IPA was found to fail only after the search had followed it to its end."""
    left_plateau: bool = False
    """A last probe has found a slope, so there is more to do."""
    is_creased: bool = False
    """The result lies on creases that all paths share, where no quadratic model holds."""
    is_unmeasured: bool = False
    """There are too many parameters to measure the curvature, or to try the neighbours."""
    fell_back: bool = False
    """The search ended at a θ that was worse than an earlier one."""
    incurred: Estimate | None = None

    def take(self, refinement: Refinement) -> None:
        fit = self.fit = refinement.fit
        self.failure = refinement.failure
        if fit and (fit.paths >= refinement.problem.least_paths or not refinement.problem.random):
            self.near_optimal = fit.optimum_is_good if refinement.moving else fit.centre_is_good


def examine(problem: Problem) -> Evidence:
    """Judge the present θ, without moving it, with the paths that are left."""
    evidence, budget = Evidence(audit_failed=problem.audit(is_last=True)), problem.budget
    share = 0.15 if problem.random or problem.missed.any() else 1e-4
    refinement = Refinement(problem, share * problem.region.scale(problem.theta), moving=False)
    with budget.holding_back(budget.left // 3):
        until = budget.limit if problem.random else budget.used + 12 * problem.cost * (1 + 2 * len(problem.theta))
        refinement.run(until=until, precision=0.01)
    evidence.take(refinement)
    if problem.audit(is_last=True):
        return Evidence(audit_failed=True)
    if evidence.near_optimal or not problem.random:
        with suppress(OutOfPaths, Unrunnable):
            evidence.neighbours = poll(problem, budget.left, refinement.fit.allowed_gap if refinement.fit else 0.0)
    return evidence
