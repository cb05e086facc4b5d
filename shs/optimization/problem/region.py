"""The values that θ may take: its bounds, and the constraints among parameters."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from shs.errors import InputError
from shs.model import Model
from shs.model.expressions import evaluate
from shs.optimization.problem.reading import Point
from shs.optimization.quadratic_program import Array, solve_quadratic


class Region:
    """Vectors here hold the real parameters, `names`, and are taken with the whole ones at `counts`.

    The model's parameters that are not free keep their values.
    """

    def __init__(self, model: Model, free: tuple[str, ...]) -> None:
        self._model, self._free = model, free
        self.names = names = tuple(name for name in free if not model.parameters[name].integer)
        self.whole_names = tuple(name for name in free if name not in names)
        self.counts = tuple(int(model.theta[name]) for name in self.whole_names)
        self.low = np.array([model.parameters[name].low for name in names], dtype=float)
        self.high = np.array([model.parameters[name].high for name in names], dtype=float)
        self.constraints = [constraint for constraint in model.constraints if constraint.metric is None]
        self._fixed = model.constants | model.theta
        self.rescale(np.array([model.theta[name] for name in names], dtype=float))

    def named(self, point: Point) -> dict[str, float]:
        values = dict(
            zip(
                (*self.names, *self.whole_names),
                (*(point.theta + 0.0).tolist(), *map(float, point.counts)),
                strict=True,
            )
        )
        return {name: values[name] for name in self._free}

    def describe(self, point: Point) -> str:
        shown = [f"{name} = {value:.6g}" for name, value in self.named(point).items()]
        return ", ".join(shown[:8] + ["..."] * (len(shown) > 8))

    def whole(self, theta: Array | Point) -> Array:
        """All of the model's parameters."""
        return np.array([*(self._model.theta | self.named(self._point(theta))).values()], dtype=float)

    def point_of(self, whole: Array) -> Point:
        values = dict(zip(self._model.parameters, whole.tolist(), strict=True))
        return Point(
            np.array([values[name] for name in self.names]), tuple(int(values[name]) for name in self.whole_names)
        )

    def _point(self, theta: Array | Point) -> Point:
        return theta if isinstance(theta, Point) else Point(theta, self.counts)

    def clipped(self, theta: Array | Point) -> Point:
        point = self._point(theta)
        return Point(np.clip(point.theta, self.low, self.high), point.counts)

    def with_counts(self, theta: Array, counts: Iterable[float]) -> Point | None:
        """A point of the region with these whole numbers, kept to their bounds, and the others near `theta`."""
        declared = (self._model.parameters[name] for name in self.whole_names)
        present = self.counts
        self.counts = wanted = tuple(
            int(min(max(count, each.low), each.high)) for count, each in zip(counts, declared, strict=True)
        )
        inside, self.counts = self.project(theta), present
        return None if inside is None else Point(inside, wanted)

    def rescale(self, theta: Array) -> None:
        """Take `theta` as typical. `unit` is the size of a parameter that has come close to zero."""
        span = self.high - self.low
        self.unit = 0.1 * np.where(theta != 0, np.abs(theta), np.where(np.isfinite(span), span, 10.0))

    def scale(self, theta: Array) -> Array:
        """A large move for each parameter, in its own units."""
        return np.minimum(np.maximum(np.abs(theta), self.unit), (self.high - self.low) / 2)

    def box(self, theta: Array, reach: Array) -> tuple[Array, Array]:
        """The least and the greatest step within `reach` and the bounds."""
        return np.maximum(self.low - theta, -reach), np.minimum(self.high - theta, reach)

    def excess(self, theta: Array | Point) -> Array:
        """By how much each constraint is violated. One that has no value counts as violated without limit."""
        values = self._fixed | self.named(self._point(theta))
        excess = np.array([evaluate(constraint.excess, values) for constraint in self.constraints], dtype=float)
        return np.where(np.isnan(excess), np.inf, excess)

    def normals(self, theta: Array) -> Array:
        """The constraints' gradients, one to a row."""
        normals = np.zeros((len(self.constraints), len(theta)))
        if self.constraints:
            for index, shift in enumerate(np.diag(1e-6 * self.scale(theta))):
                above, below = np.minimum(theta + shift, self.high), np.maximum(theta - shift, self.low)
                with np.errstate(invalid="ignore"):
                    normals[:, index] = (self.excess(above) - self.excess(below)) / (above - below)[index]
        return np.where(np.isfinite(normals), normals, 0.0)

    def project(self, theta: Array) -> Array | None:
        """A point of the region near `theta`, by Newton's method on the constraints; None if that fails."""
        theta = np.clip(theta, self.low, self.high)
        for _ in range(60):
            excess = self.excess(theta)
            if np.all(excess <= 0):
                return theta
            if not (len(theta) and np.all(np.isfinite(excess))):
                return None
            normals, scale = self.normals(theta), self.scale(theta)
            round_off = 1e-13 * (np.abs(normals) @ np.maximum(scale, np.abs(theta)))
            if np.all(excess <= round_off):
                return theta
            box = self.low - theta, self.high - theta
            solved = solve_quadratic(np.diag(scale**-2.0), 0 * theta, normals, round_off / 2 - excess, *box)
            if solved is None:
                return None
            theta = np.clip(theta + solved[0], self.low, self.high)
        return None

    def moved(self, theta: Array, step: Array) -> Array:
        """The point that a step leads to, kept inside the region. A step to a bound lands exactly on it."""
        for _ in range(20):
            target = np.where(step <= self.low - theta, self.low, theta + step)
            if (inside := self.project(np.where(step >= self.high - theta, self.high, target))) is not None:
                return inside
            step = step / 2
        return theta

    def enter(self) -> Point:
        """A first point of the region, from the model's θ if possible and otherwise from points scattered around it."""
        theta, random = (
            np.array([self._model.theta[name] for name in self.names], dtype=float),
            np.random.default_rng(0),
        )
        spread = random.standard_cauchy((200, len(theta))) * self.scale(theta)
        for start, counts in zip((theta, *(theta + spread)), self._counts_to_try(random), strict=False):
            if inside := self.with_counts(start, counts):
                self.counts = inside.counts
                return inside
        listed = " and ".join(f"'{constraint.text}'" for constraint in self.constraints)
        raise InputError(
            f"the problem is infeasible: no θ was found within the bounds that meets {listed}. "
            "Loosen the constraints or widen the bounds.",
            "infeasible",
        )

    def _counts_to_try(self, random: np.random.Generator) -> Iterator[Iterable[float]]:
        """The model's own, and then roundings of a point that meets the constraints if fractions are allowed."""
        yield self.counts
        relaxed = np.array(self.counts, dtype=float)
        if self.counts:
            parameters = {name: replace(each, integer=False) for name, each in self._model.parameters.items()}
            region = Region(replace(self._model, parameters=parameters), self._free)
            found = region.named(region.enter())
            relaxed = np.array([found[name] for name in self.whole_names])
        for attempt in itertools.count():
            yield np.round(relaxed + attempt / 50 * random.standard_normal(len(relaxed)))

    def window(self, theta: Array, direction: Array) -> tuple[float, float]:
        """How far back (≤ 0) and forward (≥ 0) along `direction` to take differences, at most 1 each way.

        The window is centred if there is room, and otherwise one-sided. It keeps to the constraints, outside which
        a model may make no sense, unless they leave no room at all.
        """
        allowed = np.maximum(self.excess(theta), 0)
        for constrained in (True, False):
            back, forward = (self._room(theta, way * direction, allowed if constrained else None) for way in (-1, 1))
            if min(back, forward) >= max(back, forward) / 4 > 0:
                return -min(back, forward), min(back, forward)
            if max(back, forward) > 0:
                break
        return (-back, 0.0) if back > forward else (0.0, forward)

    def _room(self, theta: Array, direction: Array, allowed: Array | None) -> float:
        moving = direction != 0
        to_bound = (np.where(direction > 0, self.high, self.low) - theta)[moving] / direction[moving]
        room = float(to_bound.min(initial=1.0))
        if allowed is None or not self.constraints:
            return room
        shares = (room, room / 2, room / 4, room / 8)
        return next((share for share in shares if np.all(self.excess(theta + share * direction) <= allowed)), 0.0)
