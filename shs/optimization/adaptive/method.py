"""The default optimizer: approach by signs, refine by averaged Newton steps, and look around before believing it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from shs.model.limits import FEW_PARAMETERS
from shs.optimization.adaptive.compass_search import compass_search, follow_creases
from shs.optimization.adaptive.plateaus import Probes, leave_plateau
from shs.optimization.adaptive.sign_descent import SignDescent
from shs.optimization.adaptive.whole_numbers import search_whole_numbers
from shs.optimization.judgement.evidence import Evidence, examine
from shs.optimization.judgement.neighbours import poll
from shs.optimization.judgement.race import Race
from shs.optimization.methods.adam import Adam
from shs.optimization.methods.base import Method, option
from shs.optimization.methods.slsqp import minimize_on
from shs.optimization.newton.refinement import Refinement
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Reading

_MOST_ATTEMPTS = 8
_AMPLE_BUDGET = 10_000  # a smaller one audits only where the first steps have led
_NARROW = 0.004  # of a parameter's scale: no window is that narrow unless gradients jump within it
_AUDIT_SHARE = 0.12  # of the paths that are left, for the last audit of many parameters
_POLL_SHARE, _LEAST_HELD = 0.15, 340  # of the paths that are left, for the last audit and the neighbours


@dataclass(frozen=True)
class Adaptive(Method):
    precision: float = option(0.01, above=0)
    most_measured: int = option(FEW_PARAMETERS, whole=True)

    def check(self, problem: Problem) -> None:
        """It serves every model."""

    def search(self, problem: Problem) -> Evidence:
        whole = None
        if problem.region.whole_names:
            whole = Race(shortfall=4)
            problem.audit()
            with problem.budget.holding_back(problem.budget.left // 3 if len(problem.theta) else 0):
                whole = search_whole_numbers(problem, partial(_tune, problem, self.most_measured))
        if not len(problem.theta):
            return Evidence(whole_neighbours=whole, varies=True)
        missed = problem.missed
        if len(problem.theta) > self.most_measured:
            evidence = _descend(problem)
        else:
            evidence = self._search_random(problem) if problem.random else _search_exact(problem)
        is_misled = np.any(problem.missed & ~missed)  # the neighbours were then tuned by a wrong gradient
        evidence.whole_neighbours = None if is_misled else whole
        return evidence

    def _search_random(self, problem: Problem) -> Evidence:
        evidence, budget, share = Evidence(), problem.budget, problem.budget.total // 20
        first, widths = problem.point, None
        for attempt in range(_MOST_ATTEMPTS):
            may_restart = attempt < _MOST_ATTEMPTS - 1
            if widths is None:
                widths = SignDescent(problem).run(max(budget.left // 5, min(budget.left * 2 // 3, 200)))
                moved, varies = leave_plateau(problem, _probe_paths(problem))
                evidence.varies |= varies
                # The first steps cost far less than an audit, so they are taken on trust, and undone if IPA fails.
                is_biased = (budget.total >= _AMPLE_BUDGET and problem.audit(first)) or problem.audit()
                if is_biased:
                    problem.move_to(first)
                    problem.region.rescale(first.theta)
                if (moved or is_biased) and may_restart:
                    widths = None
                    continue
            refinement = Refinement(problem, np.minimum(widths, problem.region.scale(problem.theta) / 4))
            refinement.run(until=budget.used + min(2 * share, budget.left // 3), precision=self.precision)
            widths = None
            is_creased = np.sum(refinement.widths < _NARROW * problem.region.scale(problem.theta)) > 1
            if is_creased and not problem.missed.any() and not (refinement.fit and refinement.fit.optimum_is_good):
                _follow_shared_creases(problem)
                return Evidence(varies=True, is_creased=True)
            if may_restart and budget.left > 5 * share and _found_reason_to_restart(problem, share):
                continue
            evidence = self._finish(problem, refinement, evidence.varies)
            if not may_restart or budget.left < 2 * share:
                break
            if evidence.neighbours and (better := evidence.neighbours.better):
                widths = np.maximum(np.abs(better.theta - problem.theta) / 2, refinement.widths / 2)
                problem.note(better.theta, better)
            elif not (evidence.audit_failed or evidence.left_plateau):
                break
            evidence = Evidence(varies=True)
        return evidence

    def _finish(self, problem: Problem, refinement: Refinement, varies: bool) -> Evidence:
        """Refine with most of the paths that are left, and then hold the result against its neighbours."""
        evidence, budget = Evidence(varies=varies), problem.budget
        with budget.holding_back(int(max(_POLL_SHARE * budget.left, min(_LEAST_HELD, budget.left / 4)))):
            refinement.run(until=budget.limit, precision=self.precision)
        evidence.take(refinement)
        if problem.audit(is_last=True):
            return Evidence(varies=varies, audit_failed=True)
        if refinement.fit and refinement.fit.flat.any():
            with budget.holding_back(budget.left // 2):
                moved, evidence.varies = leave_plateau(problem, 4 * _probe_paths(problem))
                if moved:
                    return Evidence(varies=True, left_plateau=True)
            evidence.varies |= varies
        try:
            evidence.neighbours = poll(
                problem, budget.left * 4 // 5, refinement.fit.allowed_gap if refinement.fit else 0.0
            )
        except Unrunnable as failure:
            evidence.failure = failure
        return evidence


def _descend(problem: Problem) -> Evidence:
    """By gradients alone, since curvatures, probes and neighbours each cost runs for every parameter."""
    budget = problem.budget
    with budget.holding_back(int(_AUDIT_SHARE * budget.left) if problem.gradients.needs_audit else 0):
        problem.audit()
        if problem.random or problem.missed.any():
            Adam().descend(problem)
        else:
            problem.theta = minimize_on(problem, range(1), 1e-12).theta
    return Evidence(audit_failed=problem.audit(is_last=True), is_unmeasured=True)


def _tune(problem: Problem, most_measured: int, paths: int, is_far: bool) -> bool:
    """A short search over the real parameters. True if it ends near their best."""
    budget = problem.budget
    with budget.holding_back(max(budget.left - paths * (1 + is_far), 0)):
        if len(problem.theta) > most_measured:
            Adam().descend(problem)
            return False
        if not problem.random:
            return _search_exact(problem).exhaustive
        if is_far:
            SignDescent(problem).run(paths)
        refinement = Refinement(problem, 0.15 * problem.region.scale(problem.theta))
        refinement.run(until=budget.limit, precision=None)
        return bool(refinement.fit and (refinement.fit.optimum_is_good or refinement.fit.infeasible))
    return False


def _follow_shared_creases(problem: Problem) -> None:
    """Creases that all paths share stop Newton's steps. On fixed paths they are those of an ordinary function."""
    budget = problem.budget
    for evaluations, kept in ((4000, 3 / 4), (600, 1 / 2), (80, 0)):
        with budget.holding_back(int(kept * budget.left)):
            paths = budget.fresh(max(budget.left // evaluations, 2))
            problem.theta = follow_creases(problem, problem.sample(problem.theta, paths), paths).theta
            minimize_on(problem, paths, 1e-9)


def _probe_paths(problem: Problem) -> int:
    return int(np.clip(problem.budget.total // (1000 * problem.cost * len(problem.theta)), 2, 16))


def _found_reason_to_restart(problem: Problem, share: int) -> bool:
    """A bias in IPA here, or a better θ far away."""
    if problem.audit():
        return True
    paths = min(share // (20 * len(problem.theta)), 32)
    if paths < 2 or not Probes(problem, paths).find_better(share // 2):
        return False
    problem.region.rescale(problem.theta)
    return True


def _search_exact(problem: Problem) -> Evidence:
    """With no noise there is nothing to average. The evidence is that no method can improve on the best point."""
    problem.audit()
    best, varies, settled = problem.sample(problem.theta, range(1)), False, False
    for _ in range(_MOST_ATTEMPTS):
        before = best
        SignDescent(problem).run(problem.budget.left // 3)
        moved, saw_change = leave_plateau(problem, 1)
        best, varies = _better(problem, best), varies or saw_change
        if moved:
            continue
        problem.theta = best.theta
        if not problem.missed.any():
            best = minimize_on(problem, range(1), 1e-12)
        polished, best = best, compass_search(problem, best)
        if Probes(problem, 1).find_better(1):
            best = _better(problem, best)
        elif settled := _same(problem, polished, best) or _same(problem, before, best):
            break
    problem.theta = best.theta
    evidence = examine(problem)
    evidence.varies, evidence.exhaustive = varies, settled
    return evidence


def _better(problem: Problem, best: Reading) -> Reading:
    """The reading at the present θ, unless `best` beats it."""
    try:
        here = problem.sample(problem.theta, range(1))
    except Unrunnable:
        return best
    return best if best.beats(here, problem.region.scale(here.theta)) else here


def _same(problem: Problem, first: Reading, second: Reading) -> bool:
    close = np.abs(first.theta - second.theta) <= 1e-4 * problem.region.scale(second.theta)
    return bool(close.all() or np.allclose(first.value, second.value, rtol=1e-7, atol=0))
