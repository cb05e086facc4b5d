"""A result must not be clearly worse than the start, or than a point that the search has passed."""

from contextlib import suppress

import numpy as np

from shs.gradients.caveats import is_dominated
from shs.optimization.judgement.race import race, tolerance
from shs.optimization.newton.local_model import NEAR_OPTIMAL
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Point, Reading, stderr
from shs.optimization.problem.ruins import Risk, is_ruinous
from shs.simulation.moments import Moments

SHARE = 0.04  # of the budget
_FEWEST_PATHS = 30
_NEAR, _WIDE = 0.15, 0.5  # of each parameter's scale: how far the ruinous paths seen bear on a result, and on a rival
_SPREAD, _LUCKIEST = 6, 3  # steps that are tried again


def is_carried_by_few(reading: Reading) -> bool:
    """Whether a few paths make up most of the objective's variance, and leave its mean in doubt."""
    moments = Moments(())
    moments.add(reading.values[:, 0])
    concentration, stderr, mean = map(float, (moments.concentration, moments.stderr, moments.mean))
    return len(reading) >= 20 and is_dominated(concentration, stderr, mean, NEAR_OPTIMAL)


def hidden_risk(problem: Problem, point: Point) -> Risk | None:
    risk = problem.ruins.near(point, _NEAR * problem.region.scale(point.theta))
    usual = np.median([abs(step.objective) for step in problem.history.steps[-9:]] or [0.0])
    return risk if problem.random and risk.is_hidden(NEAR_OPTIMAL * float(usual)) else None


def better_earlier_point(problem: Problem, paths: int, is_local_optimum: bool) -> Point | None:
    """A local optimum gives way only to a clearly better point outside its own valley, and others to a probable one."""
    history, scale = problem.history, problem.region.scale(problem.theta)
    lowest = np.argsort([problem.sign * step.objective for step in history.steps])[:_LUCKIEST]
    spread = np.linspace(0, len(history.steps) - 1, min(_SPREAD, len(history.steps)), dtype=int)
    seen = [problem.start, *(history.readings[index] for index in lowest), *(history.points[index] for index in spread)]
    apart = (0.3 if is_local_optimum else 0.01) * scale
    rivals = [p for p in seen if p.counts != problem.region.counts or np.any(np.abs(p.theta - problem.theta) > apart)]
    with suppress(Unrunnable):
        found = race(problem, problem.point, rivals[: max(paths // 8 - 1, 1)], paths * 3 // 4)
        if found.centre and (rival := found.better or found.promising):
            least = tolerance(rival.values[:, 0])
            is_probable = not is_local_optimum and len(rival) >= _FEWEST_PATHS and found.gain > 2 * found.error
            is_clear = found.better and (found.centre.goal(scale) or found.gain > least / 2)
            is_worth_it = found.gain > problem.ruins.near(rival.point, _WIDE * problem.region.scale(rival.theta)).cost
            if (is_clear or (is_probable and found.gain > least)) and (is_worth_it or found.centre.goal(scale)):
                return rival.point
        if paths >= 24 and (risk := hidden_risk(problem, problem.point)):
            return _safer_point(problem, risk, paths // 4)
    return None


def _safer_point(problem: Problem, risk: Risk, paths: int) -> Point | None:
    """A few ruinous paths never make a result clearly worse. A safer point may cost up to their share more."""
    region, scale = problem.region, problem.region.scale(problem.theta)
    away = problem.ruins.near(problem.point, _WIDE * scale).away / scale
    if not np.abs(away).max(initial=0.0) > 1e-3:
        return None
    rival, common = (
        region.moved(problem.theta, 2 * _NEAR * scale * away / np.abs(away).max()),
        problem.budget.fresh(paths // 2),
    )
    here, there = problem.sample(problem.theta, common), problem.sample(rival, common)
    its_risk = problem.ruins.near(there.point, _NEAR * region.scale(rival))
    dearer = (there.values - here.values)[~(is_ruinous(here) | is_ruinous(there)), 0]
    is_cheaper = len(dearer) > 1 and dearer.mean() + 2 * stderr(dearer) < risk.cost - its_risk.cost
    return there.point if is_cheaper and not there.violations(scale, errors=0.0).any() else None
