"""Quantities that move. Each is kept as its polynomial at the time that it was last touched, as is its derivative.

The derivative of a state is x′, at a fixed time. While events fire, X = x′ + f τ′ must stay as it is when f changes,
so each change of a flow adds (f⁻ − f⁺) τ′ to x′ at once.

A quantity that is a term of an integrand gathers its area, and that of its derivative, as it catches up.
"""

from shs.engine import status
from shs.engine.network.runtime.sparse import add_future, add_present, add_term, exchange, store
from shs.engine.runtime.basics import fail, finite
from shs.engine.runtime.intrinsics import ROUND_OFF, Array, Path, called, choose, rarely, total, unrolled


def time_since(s: Path, record: Array) -> float:
    """The record is then marked as being of the present time."""
    span = (s.t - record.since) + (s.t_low - record.since_low)
    record.since, record.since_low = s.t, s.t_low
    return span


def _recentre(terms: Array, degree: int, span: float) -> None:
    for lowest in unrolled(degree):
        for k in unrolled(degree - lowest):
            terms[degree - 1 - k] += span * terms[degree - k]


def _area(terms: Array, degree: int, span: float) -> float:
    area = terms[degree] * (1.0 / (degree + 1))
    for k in unrolled(degree):
        area = area * span + terms[degree - 1 - k] * (1.0 / (degree - k))
    return area * span


@called
def _move_derivative(s: Path, quantity: int, span: float) -> None:
    own = s.vectors[quantity]
    for place in range(own.start, own.start + own.length):
        entry = s.entries[place]
        if own.row >= 0:
            add_term(s.totals[own.row, entry.parameter], 0, _area(entry.terms, s.derivative_degree, span))
        _recentre(entry.terms, s.derivative_degree, span)


def _catch_up(s: Path, quantity: int, degree: int) -> None:
    motion, own = s.motions[quantity], s.vectors[quantity]
    span = time_since(s, motion)
    if span > 0.0:
        motion.area += _area(motion.terms, degree, span)
        _recentre(motion.terms, degree, span)
        if s.has_gradients and own.length != 0 and (s.derivative_degree > 0 or own.row >= 0):
            _move_derivative(s, quantity, span)


@called
def _catch_up_curve(s: Path, quantity: int) -> None:
    _catch_up(s, quantity, s.degree)


def catch_up(s: Path, quantity: int) -> None:
    if s.degree > 1:
        _catch_up_curve(s, quantity)
    else:
        _catch_up(s, quantity, s.degree)


def _usable(flow: float) -> float:
    """A flow may have no finite value between two events of one instant."""
    return choose(finite(flow), flow, 0.0)


def slope_of(s: Path, quantity: int) -> float:
    return _usable(s.motions[quantity].terms[1])


def add_shift(s: Path, quantity: int, weight: float) -> None:
    """What X has beyond x′."""
    if slope_of(s, quantity) != 0.0:
        add_present(s, s.time_vector, weight * slope_of(s, quantity))


def set_term(s: Path, quantity: int, power: int, term: float) -> bool:
    """Says whether it has changed."""
    differs = s.motions[quantity].terms[power] != term
    s.motions[quantity].terms[power] = term
    return differs


def watch_finite(s: Path, value: float) -> None:
    if rarely(not finite(value)):
        s.may_overflow = True


@called
def _shift_derivative(s: Path, state: int, old_flow: float) -> None:
    """From x′ and the flow as they were when τ′ was found, so that changes which cancel leave no round-off."""
    held, base = s.held[state], state + len(s.value)
    if held.shift != s.shift:
        held.shift, held.flow = s.shift, old_flow
        exchange(s, state, base)
    add_present(s, base, 1.0)
    add_present(s, s.time_vector, total(held.flow, -slope_of(s, state)))
    s.vectors[state].length = 0
    store(s, state)


def carry_derivative(s: Path, state: int, old_flow: float, has_sum: bool) -> bool:
    """After a change of the flow. With `has_sum`, the sum holds the future of x′. Says whether x′ may have changed."""
    if s.time_moves and old_flow != slope_of(s, state):
        _shift_derivative(s, state, old_flow)
        return True
    if not has_sum:
        return False
    add_present(s, state, 1.0)
    return store(s, state)


def reset_derivative(s: Path, state: int) -> bool:
    """Of a moving state, whose new X is in the sum."""
    s.held[state].shift = -1
    add_present(s, s.time_vector, -slope_of(s, state))
    add_future(s, state)
    return store(s, state)


@called
def shift_total(s: Path, row: int, change: float) -> None:
    start = s.vectors[s.time_vector].start
    for place in range(start, start + s.vectors[s.time_vector].length):
        add_term(s.totals[row, s.entries[place].parameter], 0, change * s.entries[place].terms[0])


def set_integrand(s: Path, term: int, degree: int, value: float) -> bool:
    """Of any quantity that may be a term. If it comes out as it was, but for round-off, it has not jumped."""
    terms = s.motions[term].terms
    earlier = terms[0]
    _catch_up(s, term, degree)
    if s.has_gradients and s.time_moves and s.vectors[term].row >= 0:
        jump = _usable(terms[0]) - _usable(value)
        if abs(jump) > ROUND_OFF * (abs(_usable(earlier)) + abs(_usable(value))):
            shift_total(s, s.vectors[term].row, jump)
    return set_term(s, term, 0, value)


@called
def catch_up_all(s: Path) -> None:
    """Bring `x` up to the present time, and stop the path if a state is not finite."""
    for k in range(s.term_count):
        term = s.integrands[k]
        catch_up(s, term)
        s.areas[s.vectors[term].row] += s.motions[term].area
        s.motions[term].area = 0.0
    for k in range(s.moving_count):
        catch_up(s, s.moving[k])
        s.value[s.moving[k]] = s.motions[s.moving[k]].terms[0]
        if not finite(s.value[s.moving[k]]):
            fail(s, status.STATE_NOT_FINITE, -1, 0.0)
    for row in range(s.integral_count):
        s.value[s.integrals[row]] = s.areas[row]
        if not finite(s.areas[row]):
            fail(s, status.STATE_NOT_FINITE, -1, 0.0)
