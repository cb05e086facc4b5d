"""Ordinary finite differences in one parameter, tallied beside IPA on the same paths."""

from collections.abc import Sequence
from dataclasses import dataclass

from shs.gradients.axis import Axis
from shs.gradients.columns import Columns
from shs.gradients.stencils import FORWARD
from shs.gradients.window import size
from shs.model import Model
from shs.simulation import Simulator
from shs.simulation.machine import Floats


@dataclass(frozen=True)
class Scheme:
    """The difference [L(high) − L(low)] / (high − low)."""

    method: str
    step: float
    low: float
    high: float


def schemes(model: Model, parameter: str, steps: Sequence[float]) -> list[Scheme]:
    """A one-sided and a central difference for each step, as far as they stay within the bounds."""
    declared = model.parameters[parameter]
    value, unit = declared.value, size(model, parameter)
    found = []
    for step in sorted(set(steps), reverse=True):
        low, high = value - step * unit, value + step * unit
        fits_above = high <= declared.high
        found.append(Scheme("forward", step, value, high) if fits_above else Scheme("backward", step, low, value))
        found.append(Scheme("central", step, low, high))
    return [scheme for scheme in found if declared.low <= scheme.low < scheme.high <= declared.high]


class Tally:
    def __init__(self, metrics: int) -> None:
        self.common, self.independent, self.less_ipa = Columns(metrics), Columns(metrics), Columns(metrics)


class Differences:
    """Call `begin` with each block of paths, then `add` with each scheme."""

    _paths: range
    _slopes: Floats
    _runs: dict[tuple[float, int], Floats]

    def __init__(self, axis: Axis, plain: Simulator, wanted: Sequence[Scheme], total_paths: int) -> None:
        self.axis = axis
        self.ipa = Columns(len(axis.metrics))
        self.tallies = {scheme: Tally(len(axis.metrics)) for scheme in wanted}
        self._plain = plain
        self._columns = [plain.metrics.index(metric) for metric in axis.metrics]
        self._fresh = total_paths

    def begin(self, paths: range) -> None:
        self._paths, self._runs = paths, {}
        self._slopes = self.axis.run(paths, self.axis.nominal).slopes
        self.ipa.add(self._slopes)

    def add(self, scheme: Scheme) -> None:
        high, width, tally = self._values(scheme.high, 0), scheme.high - scheme.low, self.tallies[scheme]
        common = FORWARD.slope([self._values(scheme.low, 0), high], width)
        tally.common.add(common)
        tally.less_ipa.add(common - self._slopes)
        tally.independent.add(FORWARD.slope([self._values(scheme.low, self._fresh), high], width))

    def _values(self, value: float, offset: int) -> Floats:
        """The block's metrics, or with an offset those of as many other paths."""
        if (value, offset) not in self._runs:
            paths = range(self._paths.start + offset, self._paths.stop + offset)
            self._runs[value, offset] = self._plain.run(paths, self.axis.theta(value)).values[:, self._columns]
        return self._runs[value, offset]
