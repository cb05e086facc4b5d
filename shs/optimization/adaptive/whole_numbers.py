"""The search among whole numbers: a pattern search on values, with the real parameters tuned at each neighbour."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from shs.optimization.judgement.race import Race, race
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Point

_MOST_MOVES, _MOST_RETRIES = 200, 3
_MOST_FOR_DIAGONALS = 4


def search_whole_numbers(problem: Problem, tune: Callable[[int, bool], bool]) -> Race:
    """Gives the last race, among the next numbers.

    `tune` improves the real parameters in about so many paths, from afar or not, and says if they are near their best.
    """
    budget, strides = problem.budget, np.maximum(np.abs(problem.region.counts) // 4, 1)
    has_reals, tuned, settled = len(problem.theta) > 0, dict[tuple[int, ...], Point](), set[tuple[int, ...]]()
    each = budget.left // (12 + 4 * len(strides))

    def prepared(point: Point) -> Point:
        if has_reals and point.counts not in settled:
            here = problem.point
            problem.move_to(tuned.get(point.counts, point))
            try:
                with suppress(Unrunnable):
                    settled.update([point.counts] * tune(min(each, budget.left // 3), not tuned))
                    tuned[point.counts] = problem.point
            finally:
                problem.move_to(here)
        return tuned.get(point.counts, point)

    retries = 0
    for _ in range(_MOST_MOVES):
        is_fine = strides.max() == 1
        problem.move_to(prepared(problem.point))
        rivals = [*map(prepared, _neighbours(problem, strides))]
        paths = budget.left // ((3 if is_fine else 8) * (1 + has_reals)) if problem.random else budget.left
        found = race(problem, problem.point, rivals, paths)
        if leader := found.better or (found.promising if found.gain > 0 else None):
            moved = np.array(leader.counts) != problem.region.counts
            problem.move_to(leader.point)
            problem.note(leader.theta, leader)
            strides = np.where(moved & bool(found.better), strides + (strides + 1) // 2 * (not has_reals), strides)
        elif not is_fine:
            strides = np.maximum(strides // 3, 1)
        elif not has_reals or all(rival.counts in settled or rival.counts not in tuned for rival in rivals):
            return found
        elif (retries := retries + 1) > _MOST_RETRIES:
            break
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
