"""How far Taylor series can be trusted. Spans are in units of `s.unit`, which follows the step size."""

from collections.abc import Callable

import numpy as np

from shs.engine import status
from shs.engine.runtime.basics import INFINITY, fail, finite
from shs.engine.runtime.guards import find_curve_roots
from shs.engine.runtime.intrinsics import EPSILON, ROUND_OFF, Array, Path, called, choose, rarely
from shs.engine.runtime.roots import approach, size_at
from shs.engine.runtime.stiffness import watch_stiffness

GROWTH = 16.0  # the longest span
_USUAL_GROWTH = 2.5  # and the longest unless nothing limited the last step
BEYOND = 8.0  # the terms left out are smaller than the last two by at least this factor
_FLAT_SPAN = 1e-6  # for a series that is 0 up to its last terms, which shows no scale
_SMALLEST_STEP = 1e-14  # relative to the time since the last event
_AT_EDGE = 30.0  # an edge within this many smallest steps has been reached
_MOST_TRIES = 60
TINY = 1e-300  # an error that underflow may cause
APPROACH = 0.75  # the share of the way to an edge that one step may go


def _excess(c: Array, head: int, last: int, span: float, tolerance: float) -> float:
    """The last two terms of a series, over what is allowed: `tolerance` times the change from terms 1 to `head`."""
    allowed = BEYOND * tolerance * span * size_at(c, 1, head, span) + EPSILON * abs(c[0]) + TINY
    return size_at(c, last - 1, last, span) * span ** (last - 1) / allowed


def _shrinkage(excess: float, last: int) -> float:
    return 0.92 * min(excess, 1e200) ** (-1.0 / (last - 1))


@called
def _shortened(c: Array, span: float, tolerance: float) -> float:
    last = len(c) - 1
    half = last // 2
    while last > half and c[last] == 0.0:
        last -= 1
    if last == half:  # a polynomial
        return span
    lowest = 0
    while c[lowest] == 0.0:
        lowest += 1
    if lowest >= last - 1:
        return min(span, _FLAT_SPAN)
    excess, tries = INFINITY, 0
    while excess > 1.0 and tries < _MOST_TRIES:
        excess, tries = _excess(c, min(max(half, lowest), last - 2), last, span, tolerance), tries + 1
        if excess > 1.0:
            span *= _shrinkage(excess, last)
    return span if excess <= 1.0 else np.nan


def _is_regular(c: Array, last: int) -> bool:
    """Whether its first and last terms show a series' scale."""
    return c[1] != 0.0 and c[last] != 0.0


def _limit_by_irregular(s: Path, c: Array, last: int, span: float, _: float) -> float:
    if not _is_regular(c, last) and size_at(c, last // 2 + 1, last, 1.0) != 0.0:
        return _shortened(c, span, s.tolerance)
    return span


def _worst_excess(s: Path, c: Array, last: int, worst: float, span: float) -> float:
    """A NaN is the worst of all."""
    excess = _excess(c, last // 2, last, span, s.tolerance)
    return choose(_is_regular(c, last) and worst == worst and not excess <= worst, excess, worst)


def _over_series(
    s: Path, update: Callable[..., float], found: float, span: float, states: int, derivatives: int
) -> float:
    """Update what is `found` with each series that limits the step."""
    order = s.v.shape[1] - 1
    for row in range(states):
        found = update(s, s.v[row], order, found, span)
    for position in range(s.curve_count):
        guard = s.guards[s.curves[position]]
        if not guard.is_state and guard.is_watched:
            found = update(s, s.v[guard.row], order - 1, found, span)
    for row in range(derivatives):
        for p in range(len(s.tau)):
            found = update(s, s.w[row, :, p], order, found, span)
    return found


def _span_towards_zero(c: Array, span: float, distance: float) -> float:
    """A span, up to the given one, over which the series moves towards 0 by at most `distance`."""
    closing = approach(c, span)
    while closing > distance:
        span *= max(0.95 * distance / closing, 0.1)
        closing = approach(c, span)
    return span


def span_of_exponent(c: Array, span: float, dormant: float) -> float:
    """Beyond ±`dormant`, exp and tanh look flat. Their argument must not pass 0, and a whole pulse, in one step."""
    return _span_towards_zero(c, span, max(0.1 * dormant, abs(c[0]) - dormant))


def span_of_reciprocal(c: Array, span: float) -> float:
    """A peak of 1/a may be too faint in a state's series to limit the step, so keep within its own convergence."""
    within = _shortened(c, span, 1e-3)
    return within if within > 0.0 else span


def _span_near_edge(s: Path, j: int, span: float, smallest: float) -> float:
    """Approach the zero of a power's base in ever shorter steps, and leave it in ever longer ones."""
    guard = s.guards[j]
    c = s.v[guard.row]
    if rarely(guard.sign == 0.0):
        if guard.side == 0.0:
            return span
        first = s.first_unit * max(1e-3 * s.tolerance ** (1.0 / min(abs(guard.exponent), 1.0)), 1e-150)
        s.edge_step = max(first, GROWTH * s.edge_step)  # it grows until the base has moved
        return min(span, s.edge_step / s.unit)
    inward = -1.0 if c[0] > 0.0 else 1.0
    near = max(inward * c[1] * _AT_EDGE * smallest / s.unit, 8.0 * ROUND_OFF * guard.terms * (inward * c[1] > 0.0))
    if abs(c[0]) <= near:
        s.root, s.root_guard = 0.0, j
        return span
    return _span_towards_zero(c, span, APPROACH * abs(c[0]))


def _accurate_for_all(s: Path, span: float, states: int, derivatives: int) -> float:
    """A span, up to the given one, at which the last terms of each series are within the tolerance of its change.

    The test is relative, so no unit or origin matters. Returns NaN if a series is not finite.
    """
    for row in range(states):
        if not finite(s.v[row, 1]):
            fail(s, status.FLOW_NOT_FINITE, row, 0.0)
    slopes = 0.0
    for row in range(derivatives):
        for p in range(len(s.tau)):
            slopes += abs(s.w[row, 1, p])
    if not finite(slopes):
        fail(s, status.GRADIENT_NOT_FINITE, -1, 0.0)
    span = _over_series(s, _limit_by_irregular, span, span, states, derivatives)
    excess, tries = INFINITY, 0
    while excess > 1.0 and tries < _MOST_TRIES:
        excess, tries = _over_series(s, _worst_excess, 0.0, span, states, derivatives), tries + 1
        if excess > 1.0:
            span *= _shrinkage(excess, s.v.shape[1] - 1)
    return span if excess <= 1.0 else np.nan


def plan_series(s: Path, reach: float, span: float, states: int, derivatives: int, uses_time: bool) -> float:
    """The wait until a guard is met or the series lose accuracy; at least `reach` if neither happens by then.

    The first `states` rows of `v` and the first `derivatives` rows of `w` are those of the moving states.
    """
    wanted = reach / s.unit
    cap = GROWTH if s.was_capped else _USUAL_GROWTH
    span, edge_step = min(wanted, span, cap), s.edge_step
    smallest = _SMALLEST_STEP * max(s.elapsed, 0.05 * s.t * uses_time)
    for position in range(s.curve_count):
        j = s.curves[position]
        if s.guards[j].is_edge and s.guards[j].is_watched:
            span = _span_near_edge(s, j, span, smallest)
    if s.root == 0.0:
        return 0.0
    longest, span = span, _accurate_for_all(s, span, states, derivatives)
    if rarely(not span > 0.0):  # the coefficients overflowed: expand again in a smaller unit
        s.next_unit = s.unit * 1e-8
        if s.next_unit < 1e-290:
            fail(s, status.STEP_VANISHED, -1, 0.0)
        return 0.0
    wait = span * s.unit if span < wanted else reach
    s.next_unit, s.was_capped = wait if span < wanted else s.unit, span == cap
    if s.edge_step == edge_step:
        if wait >= smallest:
            s.edge_step = 0.0
        elif span < min(wanted, 1.0) and edge_step == 0.0:
            fail(s, status.STEP_VANISHED, -1, 0.0)
    watch_stiffness(s, span, reach, span < longest)
    return wait_for_root(s, wait)


def wait_for_root(s: Path, wait: float) -> float:
    """The wait until the first guard is met, or `wait` if none is by then."""
    find_curve_roots(s, wait, s.tolerance)
    end = s.due[len(s.due) - 1] - s.t
    if s.root < end <= min(s.root * (1.0 + s.tolerance), wait):  # met at the horizon, as far as the series can tell
        s.root = end
    return min(wait, s.root)
