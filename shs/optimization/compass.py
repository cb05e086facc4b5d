"""A search by values alone, for models with no randomness. It passes the kinks and jumps that stop gradients."""

import numpy as np

from shs.optimization.problem import Problem, Unrunnable
from shs.optimization.reading import Reading

_MOST_SWEEPS = 200


def compass_search(problem: Problem, best: Reading) -> Reading:
    """Step each parameter both ways, from half its scale down to a ten-millionth, and keep what is better."""
    region = problem.region
    shares = np.full(len(best.theta), 0.5)
    shrink = 0.5 if problem.missed.any() else 0.125
    for _ in range(_MOST_SWEEPS):
        for index in np.flatnonzero(shares > 1e-7):
            scale = region.scale(best.theta)
            step = np.eye(len(shares))[index] * shares * scale
            for theta in (region.moved(best.theta, step), region.moved(best.theta, -step)):
                try:
                    trial = best if np.array_equal(theta, best.theta) else problem.sample(theta, range(1))
                except Unrunnable:
                    continue
                if trial.beats(best, scale):
                    best = trial
                    problem.note(theta, trial)
                    break
            else:
                shares[index] *= shrink
    return best
