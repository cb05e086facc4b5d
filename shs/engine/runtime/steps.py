"""How far Taylor series can be trusted. Spans are in units of `s.unit`, which follows the step size."""

import numpy as np

from shs.engine import status
from shs.engine.runtime.basics import INFINITY, fail, finite
from shs.engine.runtime.compiler import called, inlined
from shs.engine.runtime.guards import find_curve_roots
from shs.engine.runtime.intrinsics import EPSILON, ROUND_OFF, Array, Path
from shs.engine.runtime.roots import approach, size_at

GROWTH = 16.0  # the longest span
_USUAL_GROWTH = 2.5  # and the longest unless nothing limited the last step
_BEYOND = 8.0  # the terms left out are smaller than the last two by at least this factor
_FLAT_SPAN = 1e-6  # for a series that is 0 up to its last terms, which shows no scale
_SMALLEST_STEP = 1e-14  # relative to the time since the last event
_AT_EDGE = 30.0  # an edge within this many smallest steps has been reached
_APPROACH = 0.75  # the share of the way to an edge that one step may go


@inlined
def _excess(c: Array, head: int, last: int, span: float, tolerance: float) -> float:
    """The last two terms of a series, over what is allowed: `tolerance` times the change from terms 1 to `head`."""
    allowed = _BEYOND * tolerance * span * size_at(c, 1, head, span) + EPSILON * abs(c[0]) + 1e-300
    return size_at(c, last - 1, last, span) * span ** (last - 1) / allowed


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
    while excess > 1.0 and tries < 60:
        excess, tries = _excess(c, min(max(half, lowest), last - 2), last, span, tolerance), tries + 1
        if excess > 1.0:
            span *= 0.92 * min(excess, 1e200) ** (-1.0 / (last - 1))
    return span if excess <= 1.0 else np.nan


@inlined
def _is_accurate(c: Array, last: int, span: float, tolerance: float) -> bool:
    return (c[last] != 0.0) & (_excess(c, last // 2, last, span, tolerance) <= 1.0)


@inlined
def accurate_span(c: Array, last: int, span: float, tolerance: float) -> float:
    """A span, up to the given one, at which the last terms are within `tolerance` of the change.

    The test is relative, so no unit or origin matters. Returns NaN for a series that is not finite.
    """
    return span if _is_accurate(c, last, span, tolerance) else _shortened(c, span, tolerance)


@inlined
def _span_towards_zero(c: Array, span: float, distance: float) -> float:
    """A span, up to the given one, over which the series moves towards 0 by at most `distance`."""
    closing = approach(c, span)
    while closing > distance:
        span *= max(0.95 * distance / closing, 0.1)
        closing = approach(c, span)
    return span


@inlined
def span_of_exponent(c: Array, span: float, dormant: float) -> float:
    """Beyond ±`dormant`, exp and tanh look flat. Their argument must not pass 0, and a whole pulse, in one step."""
    return _span_towards_zero(c, span, max(0.1 * dormant, abs(c[0]) - dormant))


@inlined
def span_of_reciprocal(c: Array, span: float) -> float:
    """A peak of 1/a may be too faint in a state's series to limit the step, so keep within its own convergence."""
    within = _shortened(c, span, 1e-3)
    return within if within > 0.0 else span


@inlined
def _span_near_edge(s: Path, j: int, span: float, smallest: float) -> float:
    """Approach the zero of a power's base in ever shorter steps, and leave it in ever longer ones."""
    guard = s.guards[j]
    c = s.v[guard.row]
    if guard.sign == 0.0:
        if guard.side == 0.0:
            return span
        first = s.first_unit * max(1e-3 * s.tolerance ** (1.0 / min(abs(guard.exponent), 1.0)), 1e-150)
        s.creep = max(first, GROWTH * s.creep)  # it grows until the base has moved
        return min(span, s.creep / s.unit)
    inward = -1.0 if c[0] > 0.0 else 1.0
    near = max(inward * c[1] * _AT_EDGE * smallest / s.unit, 8.0 * ROUND_OFF * guard.terms * (inward * c[1] > 0.0))
    if abs(c[0]) <= near:
        s.root, s.root_guard = 0.0, j
        return span
    return _span_towards_zero(c, span, _APPROACH * abs(c[0]))


@inlined
def _accurate_for_all(s: Path, span: float, states: int, derivatives: int) -> float:
    order = s.v.shape[1] - 1
    for row in range(states):
        span = accurate_span(s.v[row], order, span, s.tolerance)
        if not finite(s.v[row, 1]):
            fail(s, status.FLOW_NOT_FINITE, row, 0.0)
    for position in range(s.curve_count):
        guard = s.guards[s.curves[position]]
        if not guard.is_state:
            span = accurate_span(s.v[guard.row], order - 1, span, s.tolerance)
    for row in range(derivatives):
        inaccurate = 0
        for p in range(len(s.tau)):  # without a branch, so that the parameters are tested side by side
            inaccurate += not _is_accurate(s.w[row, :, p], order, span, s.tolerance)
        for p in range(len(s.tau) if inaccurate else 0):
            span = accurate_span(s.w[row, :, p], order, span, s.tolerance)
            if not finite(s.w[row, 1, p]):
                fail(s, status.GRADIENT_NOT_FINITE, -1, 0.0)
    return span


@inlined
def plan_series(s: Path, reach: float, span: float, states: int, derivatives: int, uses_time: bool) -> float:
    """The wait until a guard is met or the series lose accuracy; at least `reach` if neither happens by then.

    The first `states` rows of `v` and the first `derivatives` rows of `w` are those of the moving states.
    """
    wanted = reach / s.unit
    cap = GROWTH if s.unhindered else _USUAL_GROWTH
    span, creep = min(wanted, span, cap), s.creep
    smallest = _SMALLEST_STEP * max(s.elapsed, 0.05 * s.t * uses_time)
    for position in range(s.curve_count):
        if s.guards[s.curves[position]].is_edge:
            span = _span_near_edge(s, s.curves[position], span, smallest)
    if s.root == 0.0:
        return 0.0
    span = _accurate_for_all(s, span, states, derivatives)
    if not span > 0.0:  # the coefficients overflowed: expand again in a smaller unit
        s.next_unit = s.unit * 1e-8
        if s.next_unit < 1e-290:
            fail(s, status.STEP_VANISHED, -1, 0.0)
        return 0.0
    wait = span * s.unit if span < wanted else reach
    s.next_unit, s.unhindered = wait if span < wanted else s.unit, span == cap
    if s.creep == creep:
        if wait >= smallest:
            s.creep = 0.0
        elif span < min(wanted, 1.0) and creep == 0.0:
            fail(s, status.STEP_VANISHED, -1, 0.0)
    find_curve_roots(s, wait, s.tolerance)
    end = s.due[len(s.due) - 1] - s.t
    if s.root < end <= min(s.root * (1.0 + s.tolerance), wait):  # met at the horizon, as far as the series can tell
        s.root = end
    return min(wait, s.root)
