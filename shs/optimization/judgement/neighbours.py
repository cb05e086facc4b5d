"""The points around a result that its values are held against: along the axes, across them, and along creases."""

import itertools
from collections.abc import Iterator

import numpy as np

from shs.optimization.judgement.race import Race, race
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Point
from shs.optimization.quadratic_program import Array

_STEPS = (0.3, 0.23), (1.0, 0.5), (0.1, 0.09)  # away from 0 and toward it, in each parameter's scale; by importance
_MOST_FOR_DIAGONALS = 3
_CREASE_PATHS = 4


def poll(problem: Problem, paths: int, floor: float = 0.0) -> Race:
    """Wide steps count too, since a periodic model's cost ripples with the phase at the horizon."""
    region, theta, stop = problem.region, problem.theta, problem.budget.used + paths
    scale, count = region.scale(theta), len(theta)
    directions = [way * row for row in np.eye(count) for way in (-1, 1)]
    if count <= _MOST_FOR_DIAGONALS:
        directions += [a + b for a, b in itertools.combinations(directions, 2) if a @ b == 0]
    has_room = count > 1 and paths > 8 * _CREASE_PATHS * (2 * count + 4)
    if has_room and not problem.missed.any():
        crease = along_creases(problem, 0.01, problem.budget.fresh(_CREASE_PATHS))
        directions += [] if crease is None else [crease]
    affordable = max(paths // (24 * len(directions)), 1) if problem.random else len(_STEPS)
    steps = [
        direction * scale * (outward if np.count_nonzero(direction) == 1 and direction @ theta >= 0 else inward)
        for direction in directions
        for outward, inward in _STEPS[:affordable]
    ]
    rivals = [Point(region.moved(theta, step), region.counts) for step in steps]
    return race(problem, problem.point, rivals, stop - problem.budget.used, floor)


def along_creases(problem: Problem, radius: float, paths: range) -> Array | None:
    """A direction of descent, in units of scale, that holds on all sides of the creases within `radius`.

    It is the shortest mixture of the gradients nearby, to which each failed direction adds its own (Wolfe, 1975).
    """
    region, theta = problem.region, problem.theta
    scale, slopes, direction = region.scale(theta), list[Array](), np.zeros(len(theta))
    walls = [*_walls(problem, scale, radius)]
    for _ in range(2 * len(theta) + 4):
        try:
            slope = problem.sample(theta + radius * direction * scale, paths).gradient[0] * scale
        except Unrunnable:
            return None
        if len(slopes) and slope @ direction < 0.1 * max(other @ direction for other in slopes):
            return direction
        slopes.append(slope)
        shortest = _shortest_mixture(np.array(slopes), np.array(walls).reshape(-1, len(theta)))
        if not np.abs(shortest).max() > 1e-12 * np.abs(slopes).max():
            return None
        direction = -shortest / np.abs(shortest).max()
    return None


def _walls(problem: Problem, scale: Array, radius: float) -> Iterator[Array]:
    """The outward normals of the bounds and the constraints among parameters that are near."""
    region, theta = problem.region, problem.theta
    for way, bound in ((-1, region.low), (1, region.high)):
        yield from way * np.eye(len(theta))[np.abs(bound - theta) <= radius * scale]
    normals = region.normals(theta) * scale
    yield from normals[region.excess(theta) >= -radius * np.abs(normals).sum(axis=1)]


def _shortest_mixture(slopes: Array, walls: Array) -> Array:
    """Of the slopes, with weights that sum to 1, plus any multiples of the walls."""
    from scipy.optimize import nnls

    size = np.abs(slopes).max() or 1.0
    vectors, is_slope = np.vstack([slopes / size, walls]), np.arange(len(slopes) + len(walls)) < len(slopes)
    target = np.append(np.zeros(slopes.shape[1]), 1.0)
    weights, _ = nnls(np.vstack([vectors.T, is_slope]), target, maxiter=100 * len(vectors))
    return np.asarray(size * weights @ vectors / weights[is_slope].sum())
