"""The evidence for a `biased` verdict: one path on which the metric jumps, or on which IPA is not its slope."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from shs.errors import RunError
from shs.gradients.axis import Axis
from shs.gradients.jumps import Prober, Stretches, close_in
from shs.gradients.noise import Noise
from shs.gradients.window import Window
from shs.verification.divergence import Divergence, find_divergence
from shs.verification.pathwise import contradicting_slope
from shs.verification.remedies import remedy
from shs.verification.results import Curve, Witness

_CURVE_POINTS = 121
_RECORDED_EVENTS = (5_000, 50_000)
_CELLS, _BEAM = 16, 4


@dataclass(frozen=True)
class Bracket:
    """Two nearby values of the parameter, and the metric's jump between them."""

    low: float
    high: float
    excess: float


@dataclass
class WitnessSearch:
    """Examines paths for one metric over one window, each at most once, and remembers the first witness."""

    axis: Axis
    window: Window
    noise: Noise
    column: int
    found: Witness | None = None
    _examined: set[int] = field(default_factory=set)

    def at_nominal(self, paths: list[int]) -> None:
        """Look for a wrong derivative at the parameter's own value."""
        for path in paths:
            with suppress(RunError):
                self.found = self.found or self._wrong_derivative(path, self.axis.nominal)

    def across_window(self, paths: list[int], direction: float) -> Witness | None:
        for path in paths:
            if not self.found and path not in self._examined:
                self._examined.add(path)
                with suppress(RunError):  # closing in on a singular point may stall the path, which proves nothing
                    self.found = self._examine(path, direction)
        return self.found

    def _examine(self, path: int, direction: float) -> Witness | None:
        """Of several jumps, the largest in the given direction is the best witness."""
        simulator, grid = self.axis.simulator, np.linspace(self.window.low, self.window.high, _CELLS + 1)
        column, index = simulator.outputs.index(self._metric), simulator.parameters.index(self.axis.parameter)
        prober, floor = Prober(simulator), np.full(len(simulator.outputs), self.noise.total[self.column])
        points = prober.at([path] * len(grid), self.axis.theta(grid))
        cells = Stretches(points[:-1], points[1:])
        found = close_in(prober, cells[cells.suspects([column], 2 * _BEAM, floor)], [column], _BEAM, floor)
        if found.jumps:
            jump = max(found.jumps, key=lambda each: each.sizes[column] * direction > 0)
            return self._jump(path, Bracket(*map(float, (jump.start[index], jump.end[index], jump.sizes[column]))))
        return None if found.early_suspect is None else self._wrong_derivative(path, float(found.early_suspect[index]))

    def _jump(self, path: int, bracket: Bracket) -> Witness:
        axis, divergence = self.axis, self._divergence(path, bracket)
        value = _simplest(bracket.low, bracket.high)
        story = f"{self._metric} jumps by {bracket.excess:+.4g} as {axis.parameter} passes {value:.9g}."
        return self._witness(path, value, divergence, f"{story} {divergence.story}", bracket=bracket)

    def _divergence(self, path: int, bracket: Bracket) -> Divergence:
        """Recording is slow, so try a short record first."""
        axis, simulator = self.axis, self.axis.simulator
        for events in _RECORDED_EVENTS:
            below, above = (
                simulator.record(path, axis.theta(end), max_events=events) for end in self._clear_of(bracket)
            )
            if found := find_divergence(below, above, simulator.horizon, simulator.model.noises):
                return found
        return Divergence("late", f"The two sides part only after their first {events:,} events.")

    def _clear_of(self, bracket: Bracket) -> tuple[float, float]:
        """A little wider, so that events which swap are not within round-off of each other."""
        margin = 10 * (bracket.high - bracket.low)
        return max(bracket.low - margin, self.window.low), min(bracket.high + margin, self.window.high)

    def _wrong_derivative(self, path: int, value: float) -> Witness | None:
        slope = contradicting_slope(self.axis, self.window, self.noise, self.column, path, value)
        if slope is None:
            return None
        ipa = self.axis.run(range(path, path + 1), value).slopes[0, self.column]
        story = f"{self._metric} has slope {slope:.6g} at {self.axis.parameter} = {value:.9g}, but IPA gives {ipa:.6g}."
        return self._witness(path, value, Divergence("derivative", ""), story, slope=slope)

    @property
    def _metric(self) -> str:
        return self.axis.metrics[self.column]

    def _witness(
        self,
        path: int,
        value: float,
        divergence: Divergence,
        story: str,
        *,
        bracket: Bracket | None = None,
        slope: float | None = None,
    ) -> Witness:
        ends = [bracket.low, bracket.high] if bracket else [value]
        grid = np.unique([*np.linspace(self.window.low, self.window.high, _CURVE_POINTS), *ends])
        points = self.axis.along(path, grid)
        values, slopes = points.values[:, self.column], points.slopes[:, self.column]
        return Witness(
            path=path,
            theta=value,
            cause=divergence.cause,
            jump=bracket.excess if bracket else 0.0,
            ipa=float(slopes[np.searchsorted(grid, ends[0])]),
            slope=slope,
            time=divergence.time,
            events_below=divergence.below,
            events_above=divergence.above,
            counts=divergence.counts,
            explanation=f"On path {path}, {story}",
            remedy=remedy(divergence, self.axis.simulator.model, self._metric),
            curve=Curve(tuple(grid.tolist()), tuple(values.tolist()), tuple(slopes.tolist())),
        )


def _simplest(low: float, high: float) -> float:
    """The number with the fewest digits in the bracket."""
    if low <= 0 <= high:
        return 0.0
    rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if low <= value <= high)
