"""The search for jumps: bisect the stretches of θ over which a path's slopes do not explain its change."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shs.engine.runtime.intrinsics import ROUND_OFF
from shs.gradients.window import bounds
from shs.simulation import Sample, Simulator
from shs.simulation.machine import Floats, Paths, Trials

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Runner = Callable[[Simulator, Paths, Floats], Sample]

_HALVINGS = 30  # leave about 1e-9 of a stretch
_LOOK_BACK = 10  # a jump keeps half of its size over the last of them
_EARLY = 6
_STEP_BACK, _ACROSS = 8, 2**14  # in lengths of a jump's bracket
_MOST_EVENTS = 50, 100_000  # a trial may have so many times the usual number, and so many more


@dataclass(frozen=True)
class Points:
    """Paths, each at a θ of its own, with a column for each output. Where the model fails, the values are NaN."""

    paths: Indices
    theta: Floats
    values: Floats
    gradients: Floats

    def __getitem__(self, rows: Indices | Mask | slice) -> "Points":
        return Points(self.paths[rows], self.theta[rows], self.values[rows], self.gradients[rows])

    def __len__(self) -> int:
        return len(self.paths)

    def __add__(self, other: "Points") -> "Points":
        return Points(*(np.concatenate(parts) for parts in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def failed(self) -> Mask:
        return np.isnan(self.values[:, 0])


class OutOfRuns(Exception):
    """A prober has made all the runs that it may."""


class Prober:
    """Runs trials within the bounds, and counts them. `events` is the usual number on a path."""

    def __init__(
        self, simulator: Simulator, events: float = math.inf, run: Runner | None = None, most_runs: float = math.inf
    ) -> None:
        self.simulator, self.runs, self.most_runs = simulator, 0, most_runs
        self._run = run or type(simulator).run_outputs
        self.most_events = _MOST_EVENTS[0] * events + _MOST_EVENTS[1]
        self.low, self.high = bounds(simulator.model)

    def at(self, paths: ArrayLike, theta: Floats) -> Points:
        numbers = np.asarray(paths, dtype=np.int64)
        theta = np.clip(np.broadcast_to(theta, (len(numbers), len(self.low))), self.low, self.high)
        if self.runs + len(numbers) > self.most_runs:
            raise OutOfRuns
        self.runs += len(numbers)
        sample = self._run(self.simulator, Trials(numbers, self.most_events), theta)
        values = np.where(np.isnan(sample.values[:, :1]), np.nan, finite(sample.values))
        return Points(numbers, theta, values, finite(sample.gradients))


def finite(numbers: Floats) -> Floats:
    """A term that a metric does not use on some path, as in the other branch of an `if`, may have no value there."""
    return np.where(np.isfinite(numbers), numbers, 0.0)


def unexplained(change: Floats, least: Floats, greatest: Floats) -> Floats:
    """How far a change lies outside what the least and the greatest slope would give. A bend or a kink gives 0."""
    return np.asarray(change - np.clip(change, least, greatest))


@dataclass(frozen=True)
class Stretches:
    """Each row is one path at the two ends of a straight piece of θ."""

    start: Points
    end: Points

    def __getitem__(self, rows: Indices | Mask | slice) -> "Stretches":
        return Stretches(self.start[rows], self.end[rows])

    def __len__(self) -> int:
        return len(self.start)

    def __add__(self, other: "Stretches") -> "Stretches":
        return Stretches(self.start + other.start, self.end + other.end)

    def _changes(self) -> tuple[Floats, Floats, Floats]:
        """The true ones, and those that the slopes at each end would give."""
        step = (self.end.theta - self.start.theta)[:, :, None]
        first, last = ((points.gradients @ step)[:, :, 0] for points in (self.start, self.end))
        return self.end.values - self.start.values, first, last

    def residuals(self) -> Floats:
        """L(b) − L(a) − (b − a)(L′(a) + L′(b))/2, and 0 where the model fails."""
        with np.errstate(all="ignore"):
            change, first, last = self._changes()
            return finite(change - (first + last) / 2)

    def excesses(self) -> Floats:
        """The changes that no slope between those at the ends explains, nor the round-off of θ."""
        with np.errstate(all="ignore"):
            change, first, last = self._changes()
            blur = ROUND_OFF * (np.abs(self.start.gradients) @ np.abs(self.start.theta)[:, :, None])[:, :, 0]
            return finite(unexplained(change, np.minimum(first, last) - blur, np.maximum(first, last) + blur))

    def suspects(self, columns: Sequence[int], count: int, floor: Floats, residuals: Floats | None = None) -> Indices:
        """About `count` rows for each column: the largest residuals, and the changes that slopes explain least.

        The second kind keeps a few paths with large values and many kinks from crowding out the rest.
        """
        residuals = self.residuals() if residuals is None else residuals
        with np.errstate(all="ignore"):
            _, first, last = self._changes()
            excesses = np.abs(self.excesses())
            shares = finite(np.where(excesses > floor, excesses / (np.abs(first) + np.abs(last) + excesses), 0.0))
        half = -(-count // 2)
        rows = [*worst(residuals, columns, half, floor), *worst(shares, columns, half, 0 * floor)]
        rest = [row for row in worst(residuals, columns, count, floor) if row not in rows]
        return np.array([*dict.fromkeys([*rows, *rest])][: 2 * half * len(columns)], dtype=np.int64)

    def halves(self, prober: Prober) -> "Stretches":
        middle = prober.at(self.start.paths, (self.start.theta + self.end.theta) / 2)
        return Stretches(self.start + middle, middle + self.end)


@dataclass(frozen=True)
class Jump:
    """One path at two values of θ that all but coincide."""

    path: int
    start: Floats
    end: Floats
    sizes: Floats
    """Of each output: its value at `end` less that at `start`, or 0 if it does not jump."""


@dataclass(frozen=True)
class Search:
    jumps: list[Jump]
    early_suspect: Floats | None
    """The middle of the worst stretch after a few halvings. If it holds no jump, its slopes may be wrong."""


def worst(residuals: Floats, columns: Sequence[int], count: int, floor: Floats) -> Indices:
    """The rows that are among the `count` largest of any of the columns, and above its floor."""
    sizes = np.abs(residuals[:, columns])
    order = np.argsort(-sizes, axis=0, kind="stable")[:count]
    rows = order[np.take_along_axis(sizes, order, axis=0) > floor[list(columns)]]
    return np.array(list(dict.fromkeys(rows.tolist())), dtype=np.int64)


def close_in(prober: Prober, stretches: Stretches, columns: Sequence[int], beam: int, floor: Floats) -> Search:
    """Halve the stretches, and go on with the `beam` worst halves for each column, until they fall below `floor`.

    A jump keeps its size. A curve, a kink, a steep ramp or a square root does not.
    """
    earlier, suspect = np.zeros_like(stretches.start.values), None
    for halving in range(_HALVINGS):
        if not len(stretches):
            return Search([], suspect)
        if halving <= _EARLY:
            suspect = (stretches.start.theta[0] + stretches.end.theta[0]) / 2
        if halving == _HALVINGS - _LOOK_BACK:
            earlier = stretches.excesses()
        halves = stretches.halves(prober)
        kept = halves.suspects(columns, beam if halving else 2 * beam, floor)
        stretches, earlier = halves[kept], np.tile(earlier, (2, 1))[kept]
    excesses = stretches.excesses()
    sizes = np.where(np.abs(excesses) > np.abs(earlier) / 2, excesses, 0.0)
    jumps = [
        Jump(int(stretches.start.paths[row]), stretches.start.theta[row], stretches.end.theta[row], sizes[row])
        for row in worst(sizes, columns, beam, floor).tolist()
    ]
    return Search(jumps, suspect)


def crossings(prober: Prober, jump: Jump, groups: Sequence[Indices]) -> Floats:
    """By group of parameters and output: the jump as these alone rise across it, or 0 if they do not cross it."""
    across = jump.end - jump.start
    base, steps = jump.start - _STEP_BACK * across, np.zeros((len(groups), len(across)))
    for step, group in zip(steps, groups, strict=True):
        step[group] = _ACROSS * np.abs(across[group])
    points = prober.at([jump.path] * (1 + 2 * len(steps)), np.vstack([base, base + steps, base - steps]))
    up, down = np.split(Stretches(points[np.zeros(2 * len(steps), int)], points[1:]).excesses(), 2)
    larger = np.where(np.abs(up) > np.abs(down), up, -down)
    return np.where(np.abs(larger) > np.abs(jump.sizes) / 2, larger, 0.0)
