"""A result must not be clearly worse than the start, or than a point that the search has passed."""

import numpy as np

from shs.gradients.caveats import is_dominated
from shs.optimization.judgement.race import race, tolerance
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Point, Reading
from shs.simulation.moments import Moments

SHARE = 0.04  # of the budget
_FEWEST_PATHS = 30
_SPREAD, _LUCKIEST = 6, 3  # steps that are tried again


def is_carried_by_few(reading: Reading) -> bool:
    """Whether a few paths make up most of the objective's variance, and leave its mean in doubt."""
    moments = Moments(())
    moments.add(reading.values[:, 0])
    return len(reading) >= 20 and is_dominated(
        float(moments.concentration), float(moments.stderr), float(moments.mean), 0.01
    )


def better_earlier_point(problem: Problem, paths: int, is_local_optimum: bool) -> Point | None:
    """A local optimum gives way only to a clearly better point outside its own valley. Any other result does to a
    probably better one. A few ruinous paths never make it clearly worse, so against them a lower mean is enough.
    """
    history, scale = problem.history, problem.region.scale(problem.theta)
    lowest = np.argsort([problem.sign * step.objective for step in history.steps])[:_LUCKIEST]
    spread = np.linspace(0, len(history.steps) - 1, min(_SPREAD, len(history.steps)), dtype=int)
    seen = [problem.start, *(history.readings[index] for index in lowest), *(history.points[index] for index in spread)]
    apart = 0.3 if is_local_optimum else 0.01
    rivals = [
        point
        for point in seen
        if point.counts != problem.region.counts or np.any(np.abs(point.theta - problem.theta) > apart * scale)
    ]
    try:
        found = race(problem, problem.point, rivals[: max(paths // 8 - 1, 1)], paths)
    except Unrunnable:
        return None
    if (rival := found.promising) and found.centre:
        is_safer = is_carried_by_few(found.centre) and not is_carried_by_few(rival)
        is_better = found.gain > max(tolerance(rival.values[:, 0]), 0 if is_safer else 2 * found.error)
        is_better &= is_safer or not is_local_optimum and len(rival) >= _FEWEST_PATHS
        return rival.point if is_better else None
    if found.better and found.centre:
        is_worthwhile = found.centre.goal(scale) or found.gain > tolerance(found.better.values[:, 0]) / 2
        return found.better.point if is_worthwhile else None
    return None
