"""The paths that a run may simulate, and which numbers they get."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

CURVE_POINTS = 16
_MOST_EVALUATION_PATHS = 1000


class OutOfPaths(Exception):
    """The present stage has spent its share of the budget."""


class Budget:
    """`evaluations` is the number of values of θ that the final evaluation needs. `fewest` paths make a reading."""

    def __init__(self, total: int, is_random: bool, evaluations: int, fewest: int = 1) -> None:
        self.total, self.used, self.fewest = total, 0, fewest
        self.progress: Callable[[float, float], None] = lambda done, total: None
        self._is_random, self._evaluations, self._held, self._is_searching = is_random, evaluations, 0, True
        self._paid_ahead = 0.0
        # The first paths are the evaluation's, so that all optimizers share them.
        self._next_path = max(_MOST_EVALUATION_PATHS, self.evaluation_paths)

    @property
    def evaluation_paths(self) -> int:
        """The size of the final evaluation. A search sees at least as many paths before it stops, for rare events."""
        wanted = max(self.total // 25, min(self.total // 10, 32), 2)
        return max(min(wanted, _MOST_EVALUATION_PATHS), 2 * self.fewest) if self._is_random else 1

    @property
    def affords_curve(self) -> bool:
        return self.evaluation_paths >= 2 * CURVE_POINTS * self.fewest

    @property
    def limit(self) -> int:
        """How many paths may have been used when the present stage ends."""
        evaluation = self.evaluation_paths * (self._evaluations + self.affords_curve)
        return self.total - self._held - evaluation * self._is_searching

    @property
    def left(self) -> int:
        return self.limit - self.used

    def fresh(self, count: int) -> range:
        """Path numbers that have not been used. A model with no randomness has only one path."""
        if not self._is_random:
            return range(1)
        count = max(count, self.fewest) if self.fewest > 1 else count
        self._next_path += count
        return range(self._next_path - count, self._next_path)

    def spend(self, paths: float) -> None:
        """Paths on a share of the horizon count as that share."""
        whole = max(-int((self._paid_ahead - paths) // 1), 0)
        if whole > self.left:
            raise OutOfPaths
        self.used, self._paid_ahead = self.used + whole, self._paid_ahead + whole - paths

    @contextmanager
    def holding_back(self, paths: int) -> Iterator[None]:
        """A stage that ends, at the latest, when only so many of the paths that are left now remain."""
        self._held += paths
        try:
            with suppress(OutOfPaths):
                yield
        finally:
            self._held -= paths

    def end_search(self) -> None:
        self._is_searching = False
