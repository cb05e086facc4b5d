"""What the paths at θ itself show, in memory that does not grow with their number."""

import numpy as np

from shs.gradients.jumps import finite
from shs.simulation import Sample, Simulator
from shs.simulation.machine import Floats
from shs.simulation.moments import Moments

_EXTREMES = 3  # at each end of each output
_ENOUGH = 100  # responses, after which they need no counting
_ROUND_OFF = 1e-11


class Tally:
    """`values` and `gradients` are those of the metrics. The counts are for all outputs."""

    def __init__(self, simulator: Simulator, scales: Floats) -> None:
        metrics, outputs, parameters = len(simulator.metrics), len(simulator.outputs), len(simulator.parameters)
        self.values, self.gradients, self.events = Moments((metrics,)), Moments((metrics, parameters)), 0
        self.sloping = np.zeros((outputs, parameters), dtype=int)
        """The paths on which an output has a derivative beyond round-off."""
        self.unusual = np.zeros(outputs, dtype=int)
        """Those on which it differs from its commonest value."""
        self._scales, self._usual = scales, np.zeros(outputs)
        self._extremes, self._extreme_paths = np.zeros((0, outputs)), np.zeros((0, outputs), dtype=int)

    @property
    def count(self) -> int:
        return self.values.count

    @property
    def extremes(self) -> list[int]:
        """The paths with the highest and the lowest outputs, where rare jumps hide."""
        return sorted(set(self._extreme_paths.ravel().tolist()))

    def add(self, sample: Sample) -> None:
        values, metrics = finite(sample.values), len(self.values.mean)
        if not self.count:
            self._usual = np.median(values[:1024], axis=0)
        self._keep_extremes(values)
        self.values.add(sample.values[:, :metrics])
        self.events += sample.events
        if self.unusual.min() < _ENOUGH:
            self.unusual += (np.abs(values - self._usual) > _ROUND_OFF * np.abs(self._usual)).sum(axis=0)
        if sample.gradients.size:
            self.gradients.add(sample.gradients[:, :metrics])
            if self.sloping.min() < _ENOUGH:
                changes = np.abs(sample.gradients) * self._scales
                self.sloping += (changes > _ROUND_OFF * np.abs(values - self._usual)[:, :, None]).sum(axis=0)

    def _keep_extremes(self, values: Floats) -> None:
        paths = np.broadcast_to(np.arange(self.count, self.count + len(values))[:, None], values.shape)
        paths, values = np.vstack([self._extreme_paths, paths]), np.vstack([self._extremes, values])
        if len(values) > 2 * _EXTREMES:
            order = np.argpartition(values, (_EXTREMES, -_EXTREMES), axis=0)[np.r_[:_EXTREMES, -_EXTREMES:0]]
            paths, values = np.take_along_axis(paths, order, axis=0), np.take_along_axis(values, order, axis=0)
        self._extreme_paths, self._extremes = paths, values
