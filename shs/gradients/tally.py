"""What the paths at θ itself show, in memory that does not grow with their number."""

import numpy as np

from shs.gradients.jumps import finite
from shs.simulation import Sample, Simulator
from shs.simulation.machine import Floats
from shs.simulation.moments import Moments

_EXTREMES = 3  # at each end of each output
_ENOUGH = 100  # responses, after which they need no counting
_ROUND_OFF = 1e-11


class Extremes:
    """The paths with the highest and the lowest outputs, where rare jumps hide."""

    def __init__(self, outputs: int) -> None:
        self.count, self._values, self._paths = 0, np.zeros((0, outputs)), np.zeros((0, outputs), dtype=int)

    @property
    def paths(self) -> list[int]:
        return sorted(set(self._paths.ravel().tolist()))

    def add(self, numbers: range, values: Floats) -> None:
        paths = np.vstack([self._paths, np.broadcast_to(np.arange(numbers.start, numbers.stop)[:, None], values.shape)])
        values, self.count = np.vstack([self._values, values]), self.count + len(numbers)
        if len(values) > 2 * _EXTREMES:
            order = np.argpartition(values, (_EXTREMES, -_EXTREMES), axis=0)[np.r_[:_EXTREMES, -_EXTREMES:0]]
            paths, values = np.take_along_axis(paths, order, axis=0), np.take_along_axis(values, order, axis=0)
        self._paths, self._values = paths, values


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
        self.extremes = Extremes(outputs)

    @property
    def count(self) -> int:
        return self.values.count

    def add(self, sample: Sample) -> None:
        values, metrics = finite(sample.values), len(self.values.mean)
        if not self.count:
            self._usual = np.median(values[:1024], axis=0)
        self.extremes.add(range(self.count, self.count + len(values)), values)
        self.values.add(sample.values[:, :metrics])
        self.events += sample.events
        if self.unusual.min() < _ENOUGH:
            self.unusual += (np.abs(values - self._usual) > _ROUND_OFF * np.abs(self._usual)).sum(axis=0)
        if sample.gradients.size:
            self.gradients.add(sample.gradients[:, :metrics])
            if self.sloping.min() < _ENOUGH:
                changes = np.abs(sample.gradients) * self._scales
                self.sloping += (changes > _ROUND_OFF * np.abs(values - self._usual)[:, :, None]).sum(axis=0)
