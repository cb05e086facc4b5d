"""The search among whole numbers: a pattern search on values, with the real parameters tuned at each neighbour."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from shs.optimization.judgement.race import Race, race
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Point

_MOST_MOVES = 200
_MOST_FOR_DIAGONALS = 4


def search_whole_numbers(problem: Problem, tune: Callable[[int], None]) -> Race:
    """`tune` improves the real parameters in about so many paths. Gives the last race, among the next numbers."""
    budget, strides = problem.budget, np.maximum(np.abs(problem.region.counts) // 4, 1)
    has_reals, tuned = len(problem.theta) > 0, dict[tuple[int, ...], Point]()

    def prepared(point: Point, paths: int) -> Point:
        if has_reals and point.counts not in tuned:
            here = problem.point
            problem.move_to(point)
            try:
                tune(paths)
            except Unrunnable:
                problem.move_to(point)
            finally:
                tuned[point.counts] = problem.point
                problem.move_to(here)
        return tuned.get(point.counts, point)

    for _ in range(_MOST_MOVES):
        is_fine = strides.max() == 1
        paths = budget.left // (3 if is_fine else 8) if problem.random else budget.left
        rivals = [*_neighbours(problem, strides)]
        each = paths // (2 * len(rivals) + 2)
        problem.move_to(prepared(problem.point, each))
        rivals = [prepared(rival, each) for rival in _neighbours(problem, strides)]
        found = race(problem, problem.point, rivals, paths // (1 + has_reals))
        if leader := found.better or (found.promising if found.gain > 0 else None):
            moved = np.array(leader.counts) != problem.region.counts
            problem.move_to(leader.point)
            problem.note(leader.theta, leader)
            strides = np.where(moved & bool(found.better), 2 * strides - (strides > 1) * (strides // 2), strides)
        elif is_fine:
            return found
        else:
            strides = np.maximum(strides // 3, 1)
    return Race(shortfall=4)


def _neighbours(problem: Problem, strides: np.ndarray) -> Iterator[Point]:
    """A stride along each axis; and in two at once, where they are few or a constraint ties them."""
    region, counts = problem.region, np.array(problem.region.counts)
    steps = [way * row for row in np.diag(strides) for way in (-1, 1)]
    if len(counts) <= _MOST_FOR_DIAGONALS:
        steps += [a + b for a, b in itertools.combinations(steps, 2) if a @ b == 0]
    elif problem.constraints:
        steps += [a + b for a, b in itertools.combinations(steps, 2) if a @ b == 0 and a.sum() * b.sum() < 0]
    for step in steps:
        if (point := region.with_counts(problem.theta, counts + step)) and point.counts != region.counts:
            yield point
