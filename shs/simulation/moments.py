"""Means and variances of per-path results, in constant memory."""

import functools

import numpy as np

from shs.simulation.machine import Floats

_EXTREMES = 5


class Moments:
    """Of an array for each path. Batches are merged in the order given, so equal batches give equal results."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count = 0
        self.mean: Floats = np.zeros(shape)
        self.squares: Floats = np.zeros(shape)  # the sum of squared deviations from the mean
        self.nonzero = np.zeros(shape, dtype=np.int64)
        self._highest = self._lowest = np.empty((0, *shape))

    def add(self, rows: Floats) -> None:
        for cached in ("stderr", "concentration"):
            vars(self).pop(cached, None)
        mean = rows[0] + (rows - rows[0]).mean(axis=0)  # exact if all paths agree
        change, total = mean - self.mean, self.count + len(rows)
        with np.errstate(over="ignore", invalid="ignore"):
            self.squares += ((rows - mean) ** 2).sum(axis=0)
            if self.count:
                self.squares += change**2 * (self.count * len(rows) / total)
        self.mean += change * (len(rows) / total)
        self.count = total
        self.nonzero += np.count_nonzero(rows, axis=0)
        self._highest = _largest(np.concatenate([self._highest, rows]))
        self._lowest = -_largest(-np.concatenate([self._lowest, rows]))

    @functools.cached_property
    def stderr(self) -> Floats:
        if self.count < 2:
            return np.full_like(self.mean, np.nan)
        return np.sqrt(self.squares / (self.count * (self.count - 1)))

    @functools.cached_property
    def concentration(self) -> Floats:
        """The share of the variance that comes from the five most extreme paths."""
        with np.errstate(all="ignore"):
            extremes = _largest((np.concatenate([self._highest, self._lowest]) - self.mean) ** 2)
            return np.asarray(np.where(self.squares > 0, extremes.sum(axis=0) / self.squares, 0.0))


def _largest(rows: Floats) -> Floats:
    return rows if len(rows) <= _EXTREMES else np.partition(rows, -_EXTREMES, axis=0)[-_EXTREMES:].copy()
