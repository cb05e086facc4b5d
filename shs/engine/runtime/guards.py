"""Watching guards: which side of zero each is on just afterwards, and when it will next be met."""

import numpy as np

from shs.engine.layout import GRAZING
from shs.engine.runtime.asymptotes import hold_off_zero, measure_decay
from shs.engine.runtime.basics import INFINITY, finite, note
from shs.engine.runtime.chatter import has_just_slid
from shs.engine.runtime.extremes import next_peak
from shs.engine.runtime.intrinsics import EPSILON, ROUND_OFF, Array, Path, called, choose, in_all_lanes, rarely
from shs.engine.runtime.roots import approach, first_root, size_at, value_at
from shs.engine.runtime.sprint import glance_at_level, glance_at_line

_CLEAR = 16.0  # a value this many times the noise has surely left zero
_MEMORY = 0.25  # the error of a step counts for this share in the next, which is less than a decay could leave


def _judge(s: Path, j: int, value: float, slope: float, is_clear: bool) -> None:
    """A guard that is not clear of zero is held there until it moves."""
    guard = s.guards[j]
    guard.sign, guard.side = choose(is_clear, value, 0.0), choose(is_clear, value, slope)
    guard.slope, guard.on_zero = slope, not is_clear
    s.zero_count += not is_clear
    s.zero = choose(is_clear, s.zero, j)
    if rarely(not finite(value)):
        s.guard_not_finite, guard.side, guard.slope = j, np.nan, np.nan


def _meet(s: Path, j: int, value: float, slope: float, size: float, is_clear: bool) -> None:
    """Record whether motion has just brought a guard to zero."""
    guard = s.guards[j]
    is_met = s.just_stepped and not is_clear and (guard.sign != 0.0 or s.arrived == j)
    guard.met_at = choose(is_met, s.instant, guard.met_at)
    guard.slack = choose(is_clear, 0.0, choose(is_met, 2.0 * abs(value), guard.slack))
    if s.curve_count and is_met:
        guard.skip = 0.0
        if slope != 0.0:
            s.time_error = max(s.time_error, 2.0 * (abs(value) + EPSILON * size) / abs(slope))


def watch_level(s: Path, j: int, value: float, size: float) -> None:
    """A guard that only jumps."""
    if s.is_sprint:
        in_all_lanes(glance_at_level, s, j, value, size)
    else:
        _judge(s, j, value, 0.0, abs(value) > ROUND_OFF * size)


def watch_line(s: Path, j: int, value: float, slope: float, size: float) -> None:
    """A guard that is linear in time."""
    if s.is_sprint:
        in_all_lanes(glance_at_line, s, j, value, slope, size)
        return
    is_clear = abs(value) > ROUND_OFF * size + s.guards[j].slack + abs(slope) * s.step_round_off and s.arrived != j
    _meet(s, j, value, slope, size, is_clear)
    _judge(s, j, value, slope, is_clear)
    root = -value / slope
    is_first = is_clear and 0.0 < root < s.root
    s.root, s.root_guard = choose(is_first, root, s.root), choose(is_first, j, s.root_guard)


def _time_in_noise(c: Array, degree: int, noise: float) -> float:
    """How long a curve that starts at 0 takes to rise out of its noise; or 0 if its slope alone does that."""
    clear = _CLEAR * noise
    leaves = clear / abs(c[1])
    if c[1] != 0.0 and leaves * leaves * size_at(c, 2, degree, leaves) <= clear:
        return 0.0
    for k in range(2, degree + 1):
        if c[k] != 0.0 and not leaves <= (clear / abs(c[k])) ** (1.0 / k):
            leaves = (clear / abs(c[k])) ** (1.0 / k)
    return 2.0 * leaves if finite(leaves) else 0.0


@called
def _curve_on_zero(s: Path, j: int) -> None:
    guard = s.guards[j]
    c, degree, time_error = s.v[guard.row], guard.degree, s.time_error
    if has_just_slid(s, j) and abs(c[1]) <= guard.least_slope * s.unit:
        c[1] = 0.0
    _meet(s, j, c[0], c[1] / s.unit, guard.terms, False)
    _judge(s, j, c[0], c[1] / s.unit, False)
    c[0] = 0.0
    if guard.met_at == s.instant and (s.just_stepped or guard.skip > 0.0):
        guard.skip = _time_in_noise(c, degree, guard.noise) * s.unit
        if guard.skip > 0.0 or c[1] == 0.0:
            guard.slope, s.time_error = 0.0, time_error
            if guard.can_graze and s.just_stepped:
                note(s, GRAZING, j, -1)
    else:
        guard.skip = 0.0
    first = 1
    while first < degree and c[first] == 0.0:
        first += 1
    guard.judged_at = max(guard.skip, s.time_error) / s.unit
    guard.side = value_at(c, first, degree, guard.judged_at)
    if guard.side * guard.slope < 0.0:
        guard.slope = 0.0


def watch_curve(s: Path, j: int, size: float) -> None:
    """Any other guard, whose Taylor coefficients are in its row of `v`."""
    guard = s.guards[j]
    value = s.v[guard.row, 0]
    guard.terms, guard.is_watched = size, True
    crossed = s.just_stepped and (s.arrived == j or np.sign(value) * guard.sign < 0.0)
    if guard.highest >= 0:
        guard.sign = 1.0
        if rarely(not finite(value)):
            s.guard_not_finite = j
    elif not s.is_polynomial and rarely(guard.decay > 0.0) and hold_off_zero(s, j):
        guard.slack = 0.0
    elif abs(value) > ROUND_OFF * size + guard.slack and not crossed:
        guard.sign, guard.side, guard.slack = value, value, 0.0
    else:
        _curve_on_zero(s, j)


def _floor(guard: Path, error: float) -> float:
    """The error in a curve's value before the present step: round-off, and for a series that of the last steps."""
    return ROUND_OFF * guard.terms + (error * guard.travel if error > ROUND_OFF else 0.0)


def _stays_clear(c: Array, span: float, error: float, floor: float) -> bool:
    """A quick test that spares most steps the search for a root."""
    return approach(c, span) + floor < (1.0 - 4.0 * error) * abs(c[0])


def find_curve_roots(s: Path, limit: float, error: float) -> None:
    """Lower `s.root` to the first root of any curve within `limit`. `error` is that of the coefficients."""
    for position in range(s.curve_count):
        j = s.curves[position]
        guard = s.guards[j]
        if guard.is_watched:
            end, root = min(limit, s.root) / s.unit, INFINITY
            c, floor = s.v[guard.row], _floor(guard, error)
            if not s.is_polynomial:
                measure_decay(s, j)
            if guard.highest >= 0:
                root = next_peak(s, j, end) * s.unit
            elif rarely(not (guard.is_edge and guard.sign != 0.0) and not _stays_clear(c, end, error, floor)):
                start = guard.judged_at if guard.sign == 0.0 else 0.0
                root = first_root(c, guard.degree, start, end, error, floor, s.work) * s.unit
            if root < s.root:
                s.root, s.root_guard = root, j


def carry_curves(s: Path, wait: float, error: float) -> None:
    """Before a step: what the next look needs to tell a met guard from round-off."""
    span = wait / s.unit
    for position in range(s.curve_count):
        guard = s.guards[s.curves[position]]
        if guard.is_watched:
            c = s.v[guard.row]
            travel = span * size_at(c, 1, len(c) - 1, span)
            guard.noise = error * (abs(c[0]) + travel) + _floor(guard, error)
            guard.travel = max(travel, _MEMORY * guard.travel)
            if rarely(guard.sign == 0.0):
                halfway = value_at(c, 0, guard.degree, 0.5 * span)
                if abs(halfway) > guard.noise + guard.slack:
                    guard.sign, guard.slack = halfway, 0.0
            guard.slack = max(guard.slack, ROUND_OFF * travel)
