"""The test in expectation, for one parameter.

Over a window [a, b], with V uniform on it and independent of the path,

    D = L′(V) − [L(b) − L(a)] / (b − a)

has mean zero if L is continuous in θ, however wide the window and however curved L: the difference quotient is the
mean of L′ over the window. Every jump of L adds −jump / (b − a), so E[D] is IPA's bias, averaged over the window.
Two things cut the variance and leave the mean alone: V is stratified over a block of paths, and the straight line
through L′(a) and L′(b), less its mean, is subtracted from L′(V).
"""

import zlib

import numpy as np

from shs.gradients.axis import Axis, Points
from shs.gradients.columns import Columns, StratifiedColumns
from shs.gradients.jumps import unexplained
from shs.gradients.stencils import FORWARD
from shs.gradients.window import Window
from shs.simulation.machine import Floats

_SUSPECTS = 4


class WindowSample:
    """All that the paths so far say about each metric over one window."""

    def __init__(self, axis: Axis, window: Window, seed: int) -> None:
        self.axis = axis
        self.window = window
        self._seed = seed
        metrics = len(axis.metrics)
        self.bias = StratifiedColumns(metrics)
        self.value, self.ipa, self.difference = Columns(metrics), Columns(metrics), Columns(metrics)
        self.slope, self.slope_size = Columns(metrics), Columns(metrics)
        """L′(V) and its absolute value."""
        self._suspects = np.zeros((0, metrics), dtype=int)
        self._unexplained: Floats = np.zeros((0, metrics))

    def add(self, paths: range, nominal: Points) -> None:
        window = self.window
        random = np.random.default_rng([self._seed, zlib.crc32(self.axis.parameter.encode()), paths.start])
        position = (np.arange(len(paths)) + random.random(len(paths))) / len(paths)
        inner = self.axis.run(paths, window.low + position * window.width)
        low, high = (
            nominal if end == self.axis.nominal else self.axis.run(paths, end) for end in (window.low, window.high)
        )
        difference = FORWARD.slope([low.values, high.values], window.width)
        self.bias.add(inner.slopes - (position[:, None] - 0.5) * (high.slopes - low.slopes) - difference)
        self.value.add(nominal.values)
        self.ipa.add(nominal.slopes)
        self.difference.add(difference)
        self.slope.add(inner.slopes)
        self.slope_size.add(abs(inner.slopes))
        slopes = np.array(np.broadcast_arrays(low.slopes, inner.slopes, nominal.slopes, high.slopes))
        self._keep_suspects(paths, unexplained(difference, slopes.min(axis=0), slopes.max(axis=0)))

    def suspects(self, column: int) -> list[int]:
        """The paths most likely to jump: first those that would explain the bias seen, then the others."""
        excess = self._unexplained[:, column] * (-1 if self.bias.mean[column] > 0 else 1)
        order = sorted(np.flatnonzero(excess), key=lambda row: (excess[row] < 0, -abs(excess[row])))
        return list(dict.fromkeys(self._suspects[order, column].tolist()))

    def _keep_suspects(self, paths: range, excess: Floats) -> None:
        numbers = np.array(paths) if self.axis.simulator.random else np.zeros(len(paths), dtype=int)
        suspects = np.vstack([self._suspects, np.broadcast_to(numbers[:, None], excess.shape)])
        excess = np.vstack([self._unexplained, excess])
        order = np.argsort(excess, axis=0, kind="stable")
        extremes = np.vstack([order[:_SUSPECTS], order[-_SUSPECTS:]]) if len(order) > 2 * _SUSPECTS else order
        self._suspects = np.take_along_axis(suspects, extremes, axis=0)
        self._unexplained = np.take_along_axis(excess, extremes, axis=0)
