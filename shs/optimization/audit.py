"""Catching a bias of IPA that the model's structure does not show, before the search trusts it.

Over any window, the rise of a path's cost equals the integral of its IPA derivative, unless the cost jumps there.
"""

import numpy as np

from shs.optimization.problem import Problem, Unrunnable
from shs.optimization.quadratic import Array
from shs.optimization.reading import stderr

_LEAST_PATHS = 48


def audit(problem: Problem, paths: int) -> bool:
    """Spend about `paths`, and mark the parameters for which IPA is wrong near θ. True if there are any."""
    trusted = np.flatnonzero(~problem.missed)
    groups = min(len(trusted), paths // (3 * _LEAST_PATHS))
    if not (problem.random and groups):
        return False
    each, found = paths // (3 * groups), False
    for group in np.array_split(trusted, groups):
        direction = np.zeros(len(problem.theta))
        inward = np.where(problem.region.high - problem.theta < problem.theta - problem.region.low, -1, 1)
        direction[group] = (inward * problem.region.scale(problem.theta) / 5)[group]
        try:
            # A second look, with more paths, guards against a skewed sample.
            if _is_biased(problem, direction, each, 3.5) and _is_biased(problem, direction, 2 * each, 5.0):
                problem.missed[group] = found = True
        except Unrunnable:
            continue
    return found


def _is_biased(problem: Problem, direction: Array, count: int, errors: float) -> bool:
    count = min(count, problem.left // 3)
    back, forward = problem.region.window(problem.theta, direction)
    if count < _LEAST_PATHS or back == forward:
        return False
    start, chord, paths = problem.theta + back * direction, (forward - back) * direction, problem.fresh(count)
    places = problem.generator.random((count, 1))
    first, last = problem.sample(start, paths), problem.sample(start + chord, paths)
    slopes = problem.sample(start + places * chord, paths).gradients @ chord
    trend = (last.gradient - first.gradient) @ chord
    # The last term has mean zero, and cancels most of the noise that the random place brings.
    missing = (last.values - first.values - slopes + trend * (places - 0.5))[:, : len(problem.metrics)]
    negligible = 1e-3 * (np.abs(slopes).mean(axis=0) + np.abs(trend)) + 1e-7 * np.abs(first.value)
    return bool(np.any(np.abs(missing.mean(axis=0)) > errors * stderr(missing) + negligible[: len(problem.metrics)]))
