"""Keeps the verdicts of `shs.engine.runtime.guards` and the timers current, without looking at those that are far off.

A guard is judged when what it reads changes, when time comes near its root, and after each step while it is on zero
and could leave. The leaves of the tree are the cells whose guards move, the timers, and the end of the window.
"""

from shs.engine.network.runtime.motion import time_since
from shs.engine.network.runtime.queues import bits_at, include, offer_events, schedule, unschedule
from shs.engine.runtime.basics import INFINITY
from shs.engine.runtime.chatter import rest_on_zero
from shs.engine.runtime.clocks import AT_HORIZON, SAME_TIME, is_due, later, remaining
from shs.engine.runtime.guards import carry_curves, find_curve_roots, watch_curve, watch_level, watch_line
from shs.engine.runtime.intrinsics import ROUND_OFF, Path, called, choose, rarely

_EARLY_FOR_LINES, _EARLY_FOR_CURVES = 1e-9, 1e-6  # a guard is looked at from this share of the wait before its root


def is_in(s: Path, at: int) -> bool:
    """Whether a mode variable has one of some values. `code` holds the variable, and a bit for each value.

    With many modes, it holds the place of those bits instead.
    """
    if s.has_many_modes:
        mode = int(s.mode[s.code[at]])
        return (int(s.code[s.code[at + 1] + (mode >> 5)]) >> (mode & 31)) & 1 != 0
    return (bits_at(s, at + 1) >> s.mode[s.code[at]]) & 1 != 0


@called
def is_in_any(s: Path, at: int) -> bool:
    """`code` holds the number of contexts, and for each the number of its pairs for `is_in`, and those."""
    found, place = False, at + 1
    for _ in range(s.code[at]):
        holds = True
        for k in range(s.code[place]):
            holds &= is_in(s, place + 1 + 3 * k)
        found |= holds
        place += 1 + 3 * s.code[place]
    return found


def has_sign(s: Path, j: int, signs: int) -> bool:
    """Just afterwards. The bits of `signs` stand for −1, 0 and 1."""
    side = s.guards[j].side
    return signs & (choose(side < 0.0, 1, 0) | choose(side == 0.0, 2, 0) | choose(side > 0.0, 4, 0)) != 0


def _forget(s: Path, j: int) -> None:
    s.zero_count -= s.guards[j].on_zero
    s.guards[j].on_zero = False


def forget_guard(s: Path, j: int) -> None:
    """It is not active."""
    if s.clear_side[j] == 0:
        _forget(s, j)


def doubt_guard(s: Path, j: int) -> None:
    """It is to be checked for a tie."""
    watch = s.watches[j]
    watch.is_cleared = False
    if s.guards[j].can_tie and not watch.is_unchecked:
        watch.is_unchecked, s.unchecked[s.unchecked_count] = True, j
        s.unchecked_count += 1


@called
def _list_zero(s: Path, j: int) -> None:
    if not s.watches[j].is_listed:
        s.watches[j].is_listed, s.zeros[s.listed_count] = True, j
        s.listed_count += 1
    if s.guards[j].met_at == s.instant:
        s.met[s.met_count] = j
        s.met_count += 1
    if s.has_gradients:
        doubt_guard(s, j)


def _pass_on(s: Path, j: int, old_side: float) -> None:
    guard = s.guards[j]
    s.clear_side[j] = choose(guard.sign == 0.0, 0, choose(guard.side > 0.0, 1, -1))
    if guard.on_zero:
        _list_zero(s, j)
    if guard.on_zero or not old_side * guard.side > 0.0:
        offer_events(s, s.watches[j].testers)


def _is_as_before(s: Path, j: int, value: float, noise: float) -> bool:
    """A guard that is still clear of zero on the same side needs no new verdict."""
    return value * s.clear_side[j] > noise


@called
def _rejudge_level(s: Path, j: int, value: float, size: float) -> None:
    old_side = s.guards[j].side
    _forget(s, j)
    watch_level(s, j, value, size)
    _pass_on(s, j, old_side)
    s.look_mask = 0


def judge_level(s: Path, j: int, value: float, size: float) -> None:
    if not _is_as_before(s, j, value, ROUND_OFF * size):
        _rejudge_level(s, j, value, size)


@called
def judge_sliding(s: Path, j: int, value: float) -> None:
    old_side = s.guards[j].side
    _forget(s, j)
    rest_on_zero(s, j, value)
    _pass_on(s, j, old_side)


def open_leaf(s: Path) -> None:
    """Before its guards are judged."""
    s.root, s.early_root, s.root_guard = INFINITY, INFINITY, 0


def close_leaf(s: Path, leaf: int) -> None:
    s.roots[leaf].judged_at, s.roots[leaf].guard = s.t, s.root_guard
    if s.root < INFINITY:
        s.due[leaf], s.due_low[leaf] = later(s, s.root)
        schedule(s, leaf, max(0.0, s.t + s.early_root))
    else:
        unschedule(s, leaf)


@called
def _rejudge_line(s: Path, j: int, leaf: int, value: float, slope: float, size: float) -> bool:
    """Says whether it is clear of zero."""
    old_side = s.guards[j].side
    s.step_round_off = choose(s.just_stepped, ROUND_OFF * (s.t - s.roots[leaf].judged_at), 0.0)
    _forget(s, j)
    watch_line(s, j, value, slope, size)
    _pass_on(s, j, old_side)
    return not s.guards[j].on_zero


def judge_line(s: Path, j: int, leaf: int, value: float, slope: float, size: float) -> None:
    noise = ROUND_OFF * (size + abs(slope) * s.t)
    is_clear = _is_as_before(s, j, value, noise) or _rejudge_line(s, j, leaf, value, slope, size)
    root = choose(is_clear & (-value / slope > 0.0), -value / slope, INFINITY)
    early = root * (1.0 - _EARLY_FOR_LINES) - 2.0 * ROUND_OFF * size / abs(slope)
    s.root_guard, s.root = choose(root < s.root, j, s.root_guard), choose(root < s.root, root, s.root)
    s.early_root = choose(early < s.early_root, early, s.early_root)


@called
def leave_curve(s: Path, j: int) -> None:
    """Before its row of `v` is filled anew."""
    span, s.curves[0] = time_since(s, s.guards[j]), j
    if span > 0.0:
        carry_curves(s, span, ROUND_OFF)
    s.guards[j].is_watched = False


@called
def judge_curve(s: Path, j: int, size: float) -> None:
    old_side = s.guards[j].side
    _forget(s, j)
    watch_curve(s, j, size)
    find_curve_roots(s, remaining(s, len(s.due) - 1) * (1.0 + _EARLY_FOR_CURVES), ROUND_OFF)
    s.early_root = s.root * (1.0 - _EARLY_FOR_CURVES)
    _pass_on(s, j, old_side)


def stop_timer(s: Path, clock: int) -> None:
    """It is no longer among those that are due."""
    if rarely(s.due_count != 0):
        s.due_count -= s.timers[clock].is_due
        s.timers[clock].is_due = False


def cancel_timer(s: Path, clock: int) -> None:
    stop_timer(s, clock)
    s.due[clock] = INFINITY
    unschedule(s, clock)


@called
def place_near_timer(s: Path, clock: int) -> None:
    """One that is due leaves the tree. One that is nearly so is remembered for the check on ties."""
    timer = s.timers[clock]
    if is_due(s, clock, SAME_TIME):
        timer.is_due = True
        s.due_count += 1
        include(s.ready, s.clock_event[clock])
        unschedule(s, clock)
    else:
        schedule(s, clock, s.due[clock])
    if timer.near_at == s.instant:
        s.near_checked = 0
    elif is_due(s, clock, AT_HORIZON):
        timer.near_at, s.near[s.near_count] = s.instant, clock
        s.near_count += 1


def place_timer(s: Path, clock: int) -> None:
    """After its due time is set."""
    stop_timer(s, clock)
    if rarely(not s.due[clock] > s.t * (1.0 + 2.0 * AT_HORIZON)):
        place_near_timer(s, clock)
    else:
        schedule(s, clock, s.due[clock])
