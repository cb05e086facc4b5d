"""Finding the value of θ at which one path's metric jumps."""

from dataclasses import dataclass

import numpy as np

from shs.verification.axis import Axis
from shs.verification.expectation import unexplained
from shs.verification.window import Window

_FIRST_CELLS = 32
_CELLS = 4
_LEVELS = 14  # leaves about 1e-10 of the window
_LOOK_BACK = 6


@dataclass(frozen=True)
class Bracket:
    """Two nearby values of the parameter, and the part of the metric's change that its slopes do not explain."""

    low: float
    high: float
    excess: float


@dataclass(frozen=True)
class Zoom:
    """Ever narrower brackets around the least explained change of one path."""

    brackets: list[Bracket]

    def jump(self, noise: float) -> Bracket | None:
        """A jump keeps its size as the bracket shrinks. A steep ramp or a square root does not."""
        if len(self.brackets) <= _LEVELS:
            return None
        last, wider = self.brackets[-1], self.brackets[-1 - _LOOK_BACK]
        return last if abs(last.excess) > max(noise, abs(wider.excess) / 2) else None


def zoom(axis: Axis, window: Window, column: int, path: int, direction: float, floor: float) -> Zoom:
    """Close in on a change, upward for a positive `direction` if there is one, until it falls below `floor`."""
    brackets: list[Bracket] = []
    low, high = window.low, window.high
    for cells in (_FIRST_CELLS, *[_CELLS] * _LEVELS):
        grid = np.unique(np.linspace(low, high, cells + 1))
        points = axis.along(path, grid)
        values, slopes, widths = points.values[:, column], points.slopes[:, column], np.diff(grid)
        least, greatest = np.minimum(slopes[:-1], slopes[1:]), np.maximum(slopes[:-1], slopes[1:])
        excess = unexplained(np.diff(values), least * widths, greatest * widths)
        directed = excess * direction
        cell = int(np.argmax(directed if directed.max() > max(floor, abs(excess).max() / 100) else abs(excess)))
        if not abs(excess[cell]) > floor:
            break
        low, high = float(grid[cell]), float(grid[cell + 1])
        brackets.append(Bracket(low, high, float(excess[cell])))
    return Zoom(brackets)
