"""How far the audit moves each parameter. Its size is a first guess, which the paths then correct."""

import numpy as np

from shs.gradients.jumps import Indices, Mask, Points, Prober
from shs.gradients.window import sizes
from shs.simulation.machine import Floats

_SHARE = 0.2  # of a parameter's size
_FAINT, _FELT = 0.01, 0.05  # shares of an output's spread over paths
_WIDENING, _MOST_WIDENINGS = 8, 20
_FURTHEST = 1e3, 1e6  # times the usual move, or in any units; beyond both, round-off would pass for a change
_NARROWING, _MOST_NARROWINGS = 4, 8
_TRIAL_PATHS, _FEWEST_TRIAL_PATHS = 32, 4
SIDES = np.array([[-1.0], [1.0]])


class Reach:
    """`lengths` has a row for the moves down and one for those up. `anchors` are some paths at θ itself."""

    def __init__(self, prober: Prober, anchors: Points, movable: Mask, floor: Floats) -> None:
        self._prober, self._anchors, self._floor, self.theta = prober, anchors, floor, anchors.theta[0]
        self._room = np.where(movable, [self.theta - prober.low, prober.high - self.theta], 0.0)
        usual = _SHARE * sizes(self.theta, prober.low, prober.high)
        self._room = np.minimum(self._room, np.maximum(_FURTHEST[0] * usual, _FURTHEST[1]))
        self.lengths = np.minimum(usual, self._room)
        if len(anchors) > 1:
            self._widen_faint()
            self._widen_idle(movable & ~anchors.gradients.any(axis=(0, 1)))
        self._narrow_failing()

    def widened(self, factor: float) -> Floats:
        return np.minimum(factor * self.lengths, self._room)

    def changes(self, parameters: Indices) -> Mask:
        """For each parameter and output, whether moving that parameter alone changes it on some of a few paths."""
        count = int(np.clip(len(self._anchors) // max(len(parameters), 1), _FEWEST_TRIAL_PATHS, _TRIAL_PATHS))
        change = self._moved_alone(parameters, count) - self._anchors.values[:count]
        return np.asarray((np.abs(change) > self._floor).any(axis=(0, 2)))

    def _moved_alone(self, parameters: Indices, count: int) -> Floats:
        """The outputs, by side, parameter and path."""
        paths = self._anchors.paths[:count]
        steps = (SIDES * self.lengths)[:, None, :] * np.eye(len(self.theta))[parameters]
        thetas = np.repeat(self.theta + steps.reshape(-1, len(self.theta)), len(paths), axis=0)
        values = self._prober.at(np.tile(paths, 2 * len(parameters)), thetas).values
        return values.reshape(2, len(parameters), len(paths), values.shape[1])

    def _widen_faint(self) -> None:
        """A parameter that is near 0 by chance has a size far below its scale, which the slopes reveal."""
        spread, slopes = self._anchors.values.std(axis=0), np.abs(self._anchors.gradients).mean(axis=0)
        varies = spread > self._floor
        pace = (slopes[varies] / spread[varies, None]).max(axis=0, initial=0.0)
        is_faint = (pace > 0) & (pace * self.lengths.max(axis=0) < _FAINT)
        wanted = _FELT / np.where(is_faint, pace, 1.0)
        self.lengths = np.where(is_faint, np.minimum(wanted, self._room), self.lengths)

    def _widen_idle(self, idle: Mask) -> None:
        """With no slope to go by, widen until some path changes."""
        first, parameters = self.lengths.copy(), np.flatnonzero(idle)
        for _ in range(_MOST_WIDENINGS):
            if not len(parameters):
                break
            parameters = parameters[~self.changes(parameters).any(axis=1)]
            wider = self.widened(_WIDENING)[:, parameters]
            if np.array_equal(wider, self.lengths[:, parameters]):
                break
            self.lengths[:, parameters] = wider
        self.lengths[:, parameters] = first[:, parameters]

    def _narrow_failing(self) -> None:
        """Or one parameter near an undeclared limit would spoil the joint moves of all."""
        paths = self._anchors.paths[:2]
        corners = np.repeat(self.theta + SIDES * self.lengths, len(paths), axis=0)
        if not self._prober.at(np.tile(paths, 2), corners).failed.any():
            return
        parameters, fails = np.flatnonzero(self.lengths.any(axis=0)), np.zeros_like(self.lengths, dtype=bool)
        for _ in range(_MOST_NARROWINGS):
            fails[:, parameters] = np.isnan(self._moved_alone(parameters, 2)[..., 0]).any(axis=2)
            self.lengths[fails] /= _NARROWING
            if not len(parameters := np.flatnonzero(fails.any(axis=0))):
                break
        self.lengths[fails] = 0.0
