"""The default optimizer: approach by signs, refine by averaged Newton steps, and look around before believing it."""

from dataclasses import dataclass

import numpy as np

from shs.optimization.approach import Approach
from shs.optimization.audit import audit
from shs.optimization.compass import compass_search
from shs.optimization.evidence import Evidence, examine
from shs.optimization.fixed_paths import minimize_on
from shs.optimization.method import Method, option
from shs.optimization.probes import Probes, leave_plateau
from shs.optimization.problem import Problem, Unrunnable
from shs.optimization.reading import Reading
from shs.optimization.refine import Refinement

_MOST_ATTEMPTS = 8


@dataclass(frozen=True)
class Adaptive(Method):
    precision: float = option(0.01, above=0)

    def search(self, problem: Problem) -> Evidence:
        return self._search_random(problem) if problem.random else _search_exact(problem)

    def _search_random(self, problem: Problem) -> Evidence:
        evidence, share = Evidence(), problem.budget // 20
        for attempt in range(_MOST_ATTEMPTS):
            may_restart = attempt < _MOST_ATTEMPTS - 1
            widths = Approach(problem).run(max(problem.left // 5, min(problem.left * 2 // 3, 200)))
            moved, varies = leave_plateau(problem, _probe_paths(problem))
            evidence.varies |= varies
            if moved and may_restart:
                continue
            refinement = Refinement(problem, np.minimum(widths, problem.region.scale(problem.theta) / 4))
            refinement.run(until=problem.used + 2 * share, precision=self.precision)
            if may_restart and problem.left > 5 * share and _found_reason_to_restart(problem, share):
                continue
            refinement.run(until=problem.limit, precision=self.precision)
            evidence.take(refinement)
            if not (may_restart and refinement.fit and refinement.fit.flat.any() and problem.left > 5 * share):
                break
            moved, varies = leave_plateau(problem, 4 * _probe_paths(problem))
            evidence.varies |= varies
            if not moved:
                break
            evidence = Evidence(varies=True)
        return evidence


def _probe_paths(problem: Problem) -> int:
    return int(np.clip(problem.budget // (1000 * problem.cost * len(problem.theta)), 2, 16))


def _found_reason_to_restart(problem: Problem, share: int) -> bool:
    """A bias in IPA, or a better θ far away."""
    if audit(problem, share):
        problem.theta = problem.origin
        problem.region.rescale(problem.origin)
        return True
    paths = min(share // (20 * len(problem.theta)), 32)
    if paths < 2 or not Probes(problem, paths).find_better(share // 2):
        return False
    problem.region.rescale(problem.theta)
    audit(problem, share)
    return True


def _search_exact(problem: Problem) -> Evidence:
    """With no noise there is nothing to average. The evidence is that no method can improve on the best point."""
    best, varies, settled = problem.sample(problem.theta, range(1)), False, False
    for _ in range(_MOST_ATTEMPTS):
        before = best
        Approach(problem).run(problem.left // 3)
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
