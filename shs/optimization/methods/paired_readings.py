"""Gradients from the values at two points, for the optimizers that do without IPA."""

import numpy as np

from shs.optimization.problem.problem import Problem
from shs.optimization.problem.reading import Reading
from shs.optimization.quadratic_program import Array


def from_pairs(problem: Problem, theta: Array, pairs: list[tuple[Reading, Reading]]) -> Reading:
    """A reading at `theta` from pairs around it. Each parameter differs within one pair, or else has no gradient."""
    values = np.mean([(above.values + below.values) / 2 for above, below in pairs], axis=0)
    gradients = np.zeros((*values.shape, len(theta)))
    simulated = len(problem.metrics)
    for above, below in pairs:
        span = above.theta - below.theta
        rise = above.values[:, :simulated] - below.values[:, :simulated]
        gradients[:, :simulated] += rise[:, :, None] * np.divide(1, span, out=np.zeros_like(span), where=span != 0)
    values[:, simulated:], gradients[:, simulated:] = problem.region.excess(theta), problem.region.normals(theta)
    return Reading(theta, values, gradients, pairs[0][0].events)


def central_differences(problem: Problem, theta: Array, shifts: Array, paths: range) -> Reading:
    """Differences over ± each row of `shifts`, with common random numbers."""
    pairs = [(problem.sample(theta + shift, paths), problem.sample(theta - shift, paths)) for shift in shifts]
    return from_pairs(problem, theta, pairs)
