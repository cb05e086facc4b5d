"""Differences of fourth order with common random numbers, at a step that the paths themselves choose.

The steps form a ladder, each rung half of the one above. The rung taken is the highest whose estimate agrees with the
rung above it and with those below. So it sinks as paths are added, and what truncation is left can be measured.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shs.gradients.noise import measure_noise, term_sizes
from shs.gradients.replicas import GROUPS, Replicas
from shs.gradients.stencils import CENTRAL_4, FORWARD, FORWARD_4, FOURTH_DIFFERENCE, Stencil
from shs.gradients.window import sizes
from shs.simulation.machine import Floats
from shs.simulation.moments import Moments

FEWEST_RESPONSES = 10  # paths, for a gradient that is not rare
RUNS = 6  # for each parameter: four, and two for the rung above
_FIRST_STEP = 0.25  # of the parameter's size
_HIGHEST, _LOWEST = -64, 45  # rungs, counted down from the first
_ONE_SIDED_COST = 5  # rungs by which a one-sided step must be longer, for the noise of a central one
_ABOVE, _BELOW, _KINK = 2.5, 3.3, 3.0  # standard errors by which a rung may differ, or show a kink
_TRUNCATION = 0.2  # of the gap to the rung above; a smooth mean has a fifteenth
_KINK_SHARE = 0.3  # of a kink that stands out from its noise; one at θ itself would cost a half
_FAINT = 0.02  # of an output's spread; a step that changes paths less may pass between their jumps
_ROUGH = 0.02  # a relative error that is worth a search for a longer step


@dataclass(frozen=True)
class Rung:
    """Of one output. Each array has a row for each replica."""

    step: float
    slopes: Floats
    bends: Floats
    """The fourth difference over the step. Halving the step takes it to an eighth, unless a kink or a jump is near."""
    changes: Floats
    curls: Floats
    """The first and the second difference over the inner half of the stencil."""


@dataclass(frozen=True)
class Difference:
    mean: float
    stderr: float
    """With the truncation error and round-off."""
    step: float
    is_settled: bool
    """False if no step is small enough, as at a jump of the mean."""
    responses: Callable[[int], float]
    """For any output, the replicas that changed."""
    concentration: float
    """The share of the variance that comes from five replicas."""


class Differences:
    """Of all outputs, in any parameter. `jump_sizes` says, by output and parameter, what a response must amount to."""

    def __init__(self, replicas: Replicas, theta: Floats, jump_sizes: Floats) -> None:
        self.replicas, self.theta, self.jump_sizes = replicas, theta, jump_sizes
        self._ladders: dict[tuple[int, int], tuple[_Ladder, int] | None] = {}

    @functools.cached_property
    def noise(self) -> Floats:
        simulator, values = self.replicas.simulator, self.replicas.at(self.theta)
        assert values is not None
        return measure_noise(values, term_sizes(simulator, simulator.outputs), simulator.tolerance).total

    def estimate(self, places: list[tuple[int, int]], paths: int) -> dict[tuple[int, int], Difference | None]:
        """By output and parameter. None where the model fails to both sides of θ."""
        self.replicas.paths = min(paths, GROUPS)
        self._ladders |= {place: self._first_choice(*place) for place in places if place not in self._ladders}
        for self.replicas.paths in (paths // 16, paths) if paths >= 64 * GROUPS else (paths,):
            for place in places:
                if chosen := self._ladders[place]:
                    rung = chosen[0].descend(chosen[1], depth=int(self.replicas.paths < paths))
                    self._ladders[place] = None if rung is None else (chosen[0], rung)
        return {place: chosen[0].result(chosen[1]) if (chosen := self._ladders[place]) else None for place in places}

    def unit_step(self, column: int, parameter: int, paths: int) -> Difference | None:
        replicas, unit = self.replicas, np.eye(1, len(self.theta), parameter)[0]
        replicas.paths = paths
        for step in (1, -1):
            values = replicas.at(self.theta), replicas.at(self.theta + step * unit)
            if values[0] is not None and values[1] is not None:
                changes = FORWARD.slope((values[0], values[1]), step)
                responses = (np.abs(changes) * replicas.weights[:, None] > self.noise).sum(axis=0)
                mean, stderr = replicas.mean(changes[:, column]), replicas.stderr(changes[:, column])
                return Difference(mean, stderr, 1.0, True, responses.item, _concentration(changes[:, column]))
        return None

    def _first_choice(self, column: int, parameter: int) -> "tuple[_Ladder, int] | None":
        """Central, unless a bound or a failure of the model leaves far more room to one side."""
        prober, value = self.replicas.prober, self.theta[parameter]
        rooms = {-1: value - prober.low[parameter], 1: prober.high[parameter] - value}
        usual = _FIRST_STEP * sizes(self.theta, prober.low, prober.high)[parameter]
        central = _Ladder(self, column, parameter, CENTRAL_4, min(usual, 0.499 * min(rooms.values())))
        best = None if (rung := central.choose()) is None else (central, rung)
        if best and central.rung(best[1] - 2) is not None:
            return best
        least = 2.0**_ONE_SIDED_COST * central.step(best[1]) if best else 0.0
        for side, room in sorted(rooms.items(), key=lambda item: -item[1]):
            ladder = _Ladder(self, column, parameter, FORWARD_4, side * min(max(usual, least), 0.499 * room))
            if abs(ladder.step(0)) < least or (best and not best[0].is_rough(best[1])):
                continue
            if (rung := ladder.choose()) is None:
                continue
            is_allowed = abs(ladder.step(rung)) <= usual or ladder.is_supported(rung)
            if not best or (is_allowed and ladder.rank(rung) < best[0].rank(best[1])):
                best = ladder, rung
        return best


class _Ladder:
    def __init__(self, owner: Differences, column: int, parameter: int, stencil: Stencil, first_step: float) -> None:
        self.owner, self.replicas, self.column, self.parameter = owner, owner.replicas, column, parameter
        self.stencil, self.first_step = stencil, first_step

    def step(self, rung: int) -> float:
        return self.first_step * 2.0**-rung

    def rung(self, rung: int, column: int | None = None) -> Rung | None:
        """None if the model fails there, or the step is lost in the round-off of θ."""
        theta, step, values = self.owner.theta, self.step(rung), dict[float, Floats]()
        if not abs(step) > 1e-12 * abs(theta[self.parameter]):
            return None
        for node in sorted(self.stencil.nodes, key=abs, reverse=True):
            if (found := self.replicas.at(theta + node * step * np.eye(1, len(theta), self.parameter)[0])) is None:
                return None
            values[node] = found[:, self.column if column is None else column]
        ordered = [values[node] for node in self.stencil.nodes]
        first, middle, last = (values[node] for node in self.stencil.nodes if abs(node) <= 1 / 2)
        slopes, bends = self.stencil.slope(ordered, step), FOURTH_DIFFERENCE.slope(ordered, abs(step))
        return Rung(float(abs(step)), slopes, bends, last - first, first - 2 * middle + last)

    def responses(self, rung: Rung, column: int | None = None) -> float:
        """Where paths are known to jump, a smooth change is no response."""
        column = self.column if column is None else column
        weights, jump = self.replicas.weights, self.owner.jump_sizes[column, self.parameter]
        responds = np.abs(rung.changes) * weights > self.owner.noise[column]
        for unsmooth in (rung.curls, rung.bends * rung.step) if jump else ():
            responds &= np.abs(unsmooth - np.median(unsmooth)) * weights >= jump / 8
        return float(responds.sum())

    def _error(self, rung: Rung) -> float:
        return self.replicas.stderr(rung.slopes)

    def _round_off(self, rung: Rung) -> float:
        return float(self.owner.noise[self.column] * np.abs(self.stencil.weights).sum() / rung.step)

    def _gap(self, rung: Rung, other: Rung) -> tuple[float, float]:
        gaps = rung.slopes - other.slopes
        return abs(self.replicas.mean(gaps)), self.replicas.stderr(gaps)

    def holds(self, number: int, depth: int) -> bool:
        """Whether the rung agrees with the one above it and with `depth` below, and shows no kink."""
        if (above := self.rung(number - 1)) is None or (rung := self.rung(number)) is None:
            return False
        replicas, error, round_off = self.replicas, self._error(rung), self._round_off(rung)
        gap, noise = self._gap(rung, above)
        if gap > _ABOVE * max(noise, error) + round_off:
            return False
        bends, wider = rung.bends, above.bends
        limit = max(_KINK * replicas.stderr(bends), error, 0.4 * abs(replicas.mean(wider)), 6 * round_off)
        if abs(replicas.mean(bends)) > limit:
            return False
        for below in filter(None, map(self.rung, range(number + 1, number + 1 + depth))):
            gap, noise = self._gap(rung, below)
            is_evidence = len(below.slopes) == 1 or self.responses(below) >= FEWEST_RESPONSES
            if is_evidence and gap > _BELOW * noise + error / 2 + self._round_off(below):
                return False
        return True

    def choose(self) -> int | None:
        runs = (number for number in range(_LOWEST) if self.rung(number - 1) is not None)
        if (number := next(runs, None)) is None:
            return None
        first, stride = number, 2
        while number - stride > _HIGHEST and self._is_unfelt(number) and self._is_unfelt(number - stride):
            number, stride = number - stride, min(2 * stride, 8)
        while number > _HIGHEST and self.replicas.weights.size > 1 and self._gains_above(number):
            number -= 1
        if number < first and (higher := self.descend(number, depth=2)) is not None and self.is_supported(higher):
            return higher
        return self.descend(first, depth=2)

    def _is_unfelt(self, number: int) -> bool:
        rung = self.rung(number)
        return bool(rung and len(rung.slopes) > 1 and not self.responses(rung))

    def is_supported(self, number: int) -> bool:
        """A step beyond the usual needs many paths that respond, since few could not show that it is too long."""
        rung = self.rung(number)
        assert rung
        return bool(self.responses(rung) >= max(len(rung.slopes) / 8, 1.5 * FEWEST_RESPONSES))

    def _gains_above(self, number: int) -> bool:
        """A step beyond the usual is for a parameter whose size is far below its scale, so that paths barely differ."""
        rung, nominal = self.rung(number), self.replicas.at(self.owner.theta)
        if rung is None or nominal is None:
            return False
        responses, groups = self.responses(rung), len(nominal)
        change, spread = rung.changes.std(), nominal[:, self.column].std()
        is_slight, is_faint = responses < groups / 5 or change < spread / 4, change < _FAINT * spread
        if not is_faint and (not is_slight or (responses > groups / 2 and not self.is_rough(number))):
            return False
        if responses >= FEWEST_RESPONSES and not self.holds(number, depth=0):
            return False
        if self.rung(number - 2) is None or (above := self.rung(number - 1)) is None:
            return False
        if responses < FEWEST_RESPONSES:
            return True
        is_sparse = responses < 5 * FEWEST_RESPONSES or _concentration(rung.slopes) > 0.25
        is_growing = is_faint or is_sparse or 0.55 < self._error(above) / (self._error(rung) or 1) < 0.9
        return is_growing and self.holds(number - 1, depth=1)

    def descend(self, number: int, depth: int) -> int | None:
        """The first rung from this one down that holds, or else the lowest at which the model runs."""
        lowest = None
        for lower in range(number, _LOWEST):
            if self.holds(lower, depth):
                return lower
            if self.rung(lower - 1) and self.rung(lower):
                lowest = lower
        return lowest

    def result(self, number: int) -> Difference:
        rung, above = self.rung(number), self.rung(number - 1)
        assert rung and above
        slopes, mean = rung.slopes, self.replicas.mean(rung.slopes)
        kinks = rung.bends - above.bends / 8
        kink = math.sqrt(max(self.replicas.mean(kinks) ** 2 - (1.5 * self.replicas.stderr(kinks)) ** 2, 0.0))
        truncation = math.hypot(_TRUNCATION * self._gap(rung, above)[0], _KINK_SHARE * kink)
        error = math.hypot(self._error(rung), truncation, self._round_off(rung) / 2)

        def responses(column: int) -> float:
            other = rung if column == self.column else self.rung(number, column)
            return self.responses(other, column) if other else 0.0

        return Difference(mean, error, rung.step, self.holds(number, 0), responses, _concentration(slopes))

    def is_rough(self, number: int) -> bool:
        if self.rung(number - 1) is None:
            return True
        found = self.result(number)
        is_rare = self.replicas.weights.size > 1 and found.responses(self.column) < FEWEST_RESPONSES
        return bool(is_rare or found.stderr > _ROUGH * abs(found.mean))

    def rank(self, number: int) -> tuple[bool, bool, float]:
        found = self.result(number)
        return not found.is_settled, bool(found.responses(self.column) < FEWEST_RESPONSES), found.stderr


def _concentration(slopes: Floats) -> float:
    moments = Moments(())
    moments.add(slopes)
    return float(moments.concentration)


def rough_variances(replicas: Replicas, theta: Floats, parameter: int) -> Floats:
    """Of one path's difference, for each output, from two runs at the usual step. Infinite if too few respond."""
    prober, unit = replicas.prober, np.eye(1, len(theta), parameter)[0]
    step = _FIRST_STEP * sizes(theta, prober.low, prober.high)[parameter] / 2
    ends = [np.clip(theta + side * step * unit, prober.low, prober.high) for side in (-1, 1)]
    low, high = map(replicas.at, ends)
    if low is None or high is None:
        return np.full(len(replicas.simulator.outputs), np.inf)
    variances = 1.5 * ((high - low) / (ends[1] - ends[0])[parameter]).var(axis=0)
    return np.where(np.count_nonzero(high - low, axis=0) < 3, np.inf, variances)
