"""Carry x and x′ from one row of a log to the next, through the switches of `if`, `abs`, `min` and `max`."""

from collections import defaultdict
from collections.abc import Callable, Hashable

import numpy as np

from shs.errors import InputError
from shs.model.jets import Jet
from shs.observed.dynamics import Dynamics

_TOLERANCE = 1e-13
_BAND = 1e-13  # a switch is at zero within this share of the sizes that it compares
_LOOKS = 16  # at the switches, in each step
_MOST_STEPS = 50_000  # between two rows


def event_shift(guard: Jet) -> Jet:
    """τ′ = −(∂g/∂x x′ + ∂g/∂θ) / ġ, as the jet [0, τ′, 0]."""
    return np.concatenate([[0], -guard[1:-1] / guard[-1], [0]])


class Motion:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.time = 0.0
        self.x = np.zeros((len(dynamics.rows), len(dynamics.one)))
        self.sizes = np.zeros(len(self.x))  # how large each row gets, so that no tolerance depends on units
        self._sides: dict[Hashable, int] = {}  # each switch keeps its side until it is seen to cross
        self._switch_sizes: dict[Hashable, float] = defaultdict(float)
        self._crossed: dict[Hashable, Jet] = {}
        self._steps = 0

    def flow(self) -> Jet:
        return self._rates(self.time, self.x)[:, 0]

    def jump(self, shift: Jet, reset: Callable[[Jet], None]) -> None:
        """x′(τ⁺) = ∂r/∂x (x′(τ⁻) + f⁻ τ′) + ∂r/∂t τ′ + ∂r/∂u u′ + ∂r/∂θ − f⁺ τ′. `reset` applies r in place."""
        if shift.any():
            self.x = self.x + np.outer(self.flow(), shift)
        reset(self.x)
        if shift.any():
            self.x = self.x - np.outer(self.flow(), shift)

    def forget_switches(self) -> None:
        self._sides.clear()

    def advance(self, until: float) -> None:
        if until > self.time and not self._glide(until):
            self._steps = 0
            while self.time < until:
                self._integrate(until)
        self.sizes = np.maximum(self.sizes, np.abs(self.x[:, 0]))

    def _rates(self, time: float, x: Jet) -> Jet:
        return self.dynamics.rates(self.dynamics.scope(time * self.dynamics.one, x, self._side))

    def _trial_rates(self, time: float, x: Jet) -> Jet:
        """At a point that may lie far off the path, and so must leave no mark on the switches."""
        scope = self.dynamics.scope(time * self.dynamics.one, x, lambda switch, *_: self._sides[switch])
        return self.dynamics.rates(scope)

    def _side(self, switch: Hashable, left: Jet, right: Jet) -> int:
        gap = left - right
        self._switch_sizes[switch] = size = max(self._switch_sizes[switch], abs(left[0]), abs(right[0]))
        side = self._sides.setdefault(switch, int(np.sign(gap[0])) if abs(gap[0]) > 3 * _BAND * size else 0)
        if (side * gap[0] < -_BAND * size) if side else (abs(gap[0]) > 3 * _BAND * size):
            self._crossed[switch] = gap
        return side

    def _has_crossed(self, time: float, x: Jet) -> bool:
        self._crossed.clear()
        self._rates(time, x)
        return bool(self._crossed)

    def _glide(self, until: float) -> bool:
        """Take one exact step if the states move at constant rates and the integrands change linearly."""
        span, share, observable = until - self.time, 0.381966, self.dynamics.observable
        start = self._rates(self.time, self.x)
        self.sizes = np.maximum(self.sizes, np.abs(self.x[:, 0]))
        if self._sides:
            return False
        end, inside = (self._rates(self.time + part * span, self.x + part * span * start) for part in (1, share))
        bent = np.abs(inside - start - share * (end - start)) > 1e-14 * (np.abs(start) + np.abs(end))
        if bent.any() or (start != end)[:observable].any() or not np.isfinite(end + inside).all():
            return False
        self.time, self.x = until, self.x + span * (start + end) / 2
        return True

    def _integrate(self, until: float) -> None:
        """Go on to `until`, or to the first switch and across it."""
        from scipy.integrate import DOP853

        if self._has_crossed(self.time, self.x):
            self._cross()
            return
        start, span, shape = self.time, until - self.time, self.x.shape
        solver = DOP853(
            lambda elapsed, y: self._trial_rates(start + elapsed, y.reshape(shape)).ravel(),
            *(0.0, self.x.ravel(), span),
            rtol=_TOLERANCE,
            atol=self._negligible(span).ravel(),
            first_step=span,
        )

        def has_crossed(elapsed: float) -> bool:
            return self._has_crossed(start + elapsed, path(elapsed).reshape(shape))

        while solver.status == "running":
            self._count_step(solver.step())
            reach = np.abs(solver.y) + np.abs(solver.f) * solver.step_size
            self.sizes = np.maximum(self.sizes, reach.reshape(shape)[:, 0])
            if self._sides:
                path = solver.dense_output()
                if (elapsed := _first(has_crossed, solver.t_old, solver.t)) is not None:
                    self.time, self.x = min(start + elapsed, until), path(elapsed).reshape(shape)
                    self._cross()
                    return
        self.time, self.x = until, solver.y.reshape(shape)

    def _negligible(self, span: float) -> Jet:
        """The errors not worth chasing: those small beside a row's size, or made by round-off in its rate."""
        rates = self._rates(self.time, self.x)
        sizes = np.maximum(self.sizes, np.abs(rates[:, 0]) * span)
        units = [1, *(abs(value) or 1 for value in self.dynamics.model.theta.values()), 1]
        nudged = self.x * (1 + 1e-10 * np.sqrt(np.arange(2, len(self.x) + 2)))[:, None]
        round_off = 1e-5 * np.nan_to_num(np.abs(self._trial_rates(self.time * (1 + 1e-10), nudged) - rates))
        return _TOLERANCE / 10 * np.where(sizes, sizes, 1)[:, None] / units + round_off * span

    def _count_step(self, failure: str | None) -> None:
        self._steps += 1
        if failure or self._steps > _MOST_STEPS:
            raise InputError("the model's flows cannot be followed up to this row: they blow up, chatter or are stiff.")

    def _cross(self) -> None:
        """A switch is an event with no reset. It goes to zero first, since it may stay there."""
        self._count_step(None)
        moving = self.dynamics.moving(self.time, self.x, self.flow(), self._side)
        self._crossed.clear()
        self.dynamics.rates(moving)
        if not self._crossed:
            return
        switch, gap = next(iter(self._crossed.items()))

        def flip(_: Jet) -> None:
            # The others are decided anew, as this one may bring back into use some that have crossed meanwhile.
            self._sides = {switch: 0 if self._sides[switch] else int(np.sign(gap[0]))}

        self.jump(event_shift(gap) if gap[-1] else 0 * gap, flip)


def _first(holds: Callable[[float], bool], low: float, high: float) -> float | None:
    """The earliest point of (low, high] at which `holds`, as far as a few looks can tell."""
    for look in np.linspace(low, high, _LOOKS + 1)[1:]:
        if holds(look):
            high = look
            for _ in range(55):
                middle = (low + high) / 2
                low, high = (low, middle) if holds(middle) else (middle, high)
            return high
        low = look
    return None
