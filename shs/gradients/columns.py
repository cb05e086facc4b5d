"""Running statistics with a column for each metric, in memory that does not grow with the number of paths."""

import math

import numpy as np

from shs.simulation import Estimate
from shs.simulation.machine import Floats
from shs.simulation.moments import Moments


class Columns(Moments):
    """Of independent rows."""

    def __init__(self, columns: int) -> None:
        super().__init__((columns,))

    def variance(self, column: int) -> float:
        """Of one row. It is 0 until there are two."""
        return float(self.squares[column]) / max(self.count - 1, 1)

    def estimate(self, column: int) -> Estimate:
        stderr = math.sqrt(self.variance(column) / self.count) if self.count > 1 else None
        return Estimate(float(self.mean[column]), stderr, degrees_of_freedom=self.count - 1)


class StratifiedColumns(Columns):
    """Of blocks whose rows lie one in each of consecutive strata.

    The variance comes from differences of neighbours, so a smooth trend along the strata is not counted as noise.
    """

    def add(self, rows: Floats) -> None:
        before = self.squares.copy()
        super().add(rows)
        if len(rows) > 1:
            self.squares = before + (np.diff(rows, axis=0) ** 2).mean(axis=0) / 2 * len(rows)
