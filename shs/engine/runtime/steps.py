"""How far Taylor series can be trusted. Spans are in units of `s.unit`, which follows the step size."""

from shs.engine import status
from shs.engine.runtime.basics import EPSILON, INFINITY, ROUND_OFF, Array, Path, fail, finite
from shs.engine.runtime.compiler import called, inlined
from shs.engine.runtime.guards import find_curve_roots

GROWTH = 16.0  # the longest span
_FLAT_SPAN = 1e-6  # for a series that is 0 up to its last terms, which shows no scale
_SMALLEST_STEP = 1e-14  # relative to the time since the last event
_AT_EDGE = 30.0  # an edge within this many smallest steps has been reached
_APPROACH = 0.75  # the share of the way to an edge that one step may go


@called
def accurate_span(c: Array, span: float, tolerance: float) -> float:
    """The longest span, up to the given one, at which the last terms are within `tolerance` of the change.

    The test is relative, so no unit or origin matters. Returns NaN for a series that is not finite.
    """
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
    head, excess, tries = min(max(half, lowest), last - 2), INFINITY, 0
    while excess > 1.0 and tries < 60:
        change, reach = 0.0, 1.0
        for k in range(1, last - 1):
            reach *= span
            change += abs(c[k]) * reach * (k <= head)
        tail = (abs(c[last - 1]) * (last - 1 > half) + abs(c[last]) * span) * reach * span
        excess, tries = tail / (tolerance * change + EPSILON * abs(c[0]) + 1e-300), tries + 1
        if not excess <= 1.0:
            span *= 0.9 * min(excess, 1e200) ** (-1.0 / (last - 1))
    return span if finite(tail) else tail * 0.0


@called
def _span_towards_zero(c: Array, span: float, distance: float) -> float:
    """A span, up to the given one, over which the series moves towards 0 by at most `distance`."""
    inward = -1.0 if c[0] > 0.0 else 1.0
    share = INFINITY
    while share > 1.0:
        closing = 0.0
        for k in range(1, len(c)):
            closing = (closing + max(inward * c[len(c) - k], 0.0)) * span
        share = closing / distance
        if share > 1.0:
            span *= max(0.95 / share, 0.1)
    return span


@inlined
def span_of_exponent(c: Array, span: float, dormant: float) -> float:
    """Beyond ±`dormant`, exp and tanh look flat. Their argument must not pass 0, and a whole pulse, in one step."""
    return _span_towards_zero(c, span, max(0.1 * dormant, abs(c[0]) - dormant))


@inlined
def span_of_reciprocal(c: Array, span: float) -> float:
    """A peak of 1/a may be too faint in a state's series to limit the step, so keep within its own convergence."""
    within = accurate_span(c, span, 1e-3)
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


@called
def plan_series(s: Path, reach: float, span: float, states: int, derivatives: int, uses_time: bool) -> float:
    """The wait until a guard is met or the series lose accuracy; at least `reach` if neither happens by then.

    The first `states` rows of `v` and the first `derivatives` rows of `w` are those of the moving states.
    """
    wanted = reach / s.unit
    span, creep = min(wanted, span), s.creep
    smallest = _SMALLEST_STEP * max(s.elapsed, 0.05 * s.t * uses_time)
    for position in range(s.curve_count):
        if s.guards[s.curves[position]].is_edge:
            span = _span_near_edge(s, s.curves[position], span, smallest)
    if s.root == 0.0:
        return 0.0
    for row in range(states + s.curve_count):
        c = s.v[row if row < states else s.guards[s.curves[row - states]].row]
        span = accurate_span(c, span, s.tolerance)
        if not finite(c[0] + c[1]):
            fail(s, status.FLOW_NOT_FINITE if row < states else status.STEP_VANISHED, row, 0.0)
    for row in range(derivatives):
        for p in range(len(s.tau)):
            for k in range(len(s.work)):
                s.work[k] = s.w[row, k, p]
            span = accurate_span(s.work[:], span, s.tolerance)
            if not finite(s.work[0] + s.work[1]):
                fail(s, status.GRADIENT_NOT_FINITE, -1, 0.0)
    if not span > 0.0:  # the coefficients overflowed: expand again in a smaller unit
        s.next_unit = s.unit * 1e-8
        if s.next_unit < 1e-290:
            fail(s, status.STEP_VANISHED, -1, 0.0)
        return 0.0
    wait = span * s.unit if span < wanted else reach
    s.next_unit = wait if span < wanted else s.unit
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
