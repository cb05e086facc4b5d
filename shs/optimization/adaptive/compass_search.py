"""A search by values, for models with no randomness. It passes the kinks, creases and jumps that stop gradients."""

import numpy as np

from shs.optimization.judgement.neighbours import along_creases
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Reading
from shs.optimization.quadratic_program import Array

_MOST_SWEEPS = 200
_MOST_CREASE_STEPS = 60
_CREASE_RADII = (1e-2, 1e-4, 1e-6)  # shares of each parameter's scale


def compass_search(problem: Problem, best: Reading) -> Reading:
    """Step each parameter both ways, from half its scale down to a ten-millionth, and keep what is better."""
    shares = np.full(len(best.theta), 0.5)
    shrink = 0.5 if problem.missed.any() else 0.125
    for _ in range(_MOST_SWEEPS):
        for index in np.flatnonzero(shares > 1e-7):
            step = np.eye(len(shares))[index] * shares
            if better := _improved(problem, best, step) or _improved(problem, best, -step):
                best = better
            else:
                shares[index] *= shrink
    return follow_creases(problem, best, range(1)) if len(shares) > 1 else best


def follow_creases(problem: Problem, best: Reading, paths: range) -> Reading:
    """Where creases meet, every step along an axis climbs out of one of them."""
    for radius in _CREASE_RADII:
        for _ in range(_MOST_CREASE_STEPS):
            problem.theta = best.theta
            if (direction := along_creases(problem, radius, paths)) is None:
                break
            steps = (length * direction for length in 0.5 ** np.arange(1, 2 - np.log2(radius)))
            if not (better := next(filter(None, (_improved(problem, best, step, paths) for step in steps)), None)):
                break
            best = better
    return best


def _improved(problem: Problem, best: Reading, step: Array, paths: range = range(1)) -> Reading | None:
    """The reading after a step in units of scale, if it is better."""
    scale = problem.region.scale(best.theta)
    theta = problem.region.moved(best.theta, step * scale)
    try:
        trial = best if np.array_equal(theta, best.theta) else problem.sample(theta, paths)
    except Unrunnable:
        return None
    if not trial.averaged().beats(best.averaged(), scale):
        return None
    problem.note(theta, trial)
    return trial
