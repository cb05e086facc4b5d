"""A shorter pass through the event loop, for models whose guards are lines, and paths on which nothing coincides.

Such a path needs no memory of its guards: each is exactly on zero or clear of it, and one that is met fires its event
without another look. At any sign that this does not hold, the path is abandoned, and left to the general pass. The two
round alike, so they give the same numbers.
"""

from shs.engine.runtime.basics import INFINITY, count_firing
from shs.engine.runtime.clocks import AT_HORIZON, move_time, remaining, soonest
from shs.engine.runtime.instants import apply_delta, moves_guard, settle, time_by_clock
from shs.engine.runtime.intrinsics import ROUND_OFF, Array, Hook, Path, called, choose, rarely

_APART = 1e-9  # relative to the wait for it, what follows an event must be this much later


def _glance(s: Path, j: int, value: float, side: float, size: float, is_active: bool) -> None:
    on_zero = is_active and value == 0.0
    s.guards[j].side = side
    if s.guards[j].can_slide:
        s.guards[j].sign = value
    s.is_abandoned |= is_active and not (abs(value) > ROUND_OFF * size or value == 0.0)
    if s.guards[j].can_tie:
        s.guards[j].on_zero, s.zero = on_zero, choose(on_zero, j, s.zero)
        s.zero_count += on_zero


def glance_at_level(s: Path, j: int, value: float, size: float, is_active: bool) -> None:
    _glance(s, j, value, value, size, is_active)


def glance_at_line(s: Path, j: int, value: float, slope: float, size: float, is_active: bool) -> None:
    _glance(s, j, value, choose(value == 0.0, slope, value), size, is_active)
    root = -value / slope
    root = choose(is_active and root > 0.0, root, INFINITY)
    is_first = root < s.root
    s.next_root, s.root = min(s.next_root, max(root, s.root)), min(s.root, root)
    s.root_guard, s.root_slope = choose(is_first, j, s.root_guard), choose(is_first, slope, s.root_slope)


def sprint_pass(advance: Hook, refresh: Hook, meet: Hook, fire: Hook, guard_derivative: Hook) -> Hook:
    @called
    def doubt_ties(s: Path, resting_only: bool) -> None:
        for j in range(len(s.guards)):
            if s.guards[j].on_zero and (not resting_only or s.guards[j].side == 0.0):
                guard_derivative(s, j)
                s.is_abandoned |= moves_guard(s)

    def time_event(s: Path, meets: bool, clock: int, is_timed: bool) -> None:
        """Find τ′ at the end of a step."""
        refresh(s)
        if meets:
            guard_derivative(s, s.root_guard)
            for p in range(len(s.tau)):
                s.delta[p] = -s.dg[p] / s.root_slope
        if is_timed:
            time_by_clock(s, clock)
        apply_delta(s)
        if rarely(s.zero_count):
            doubt_ties(s, True)

    def sprint(s: Path, data: Array, is_going: bool) -> None:
        """Let time pass unless an event is due, and fire one. A lane that is not going waits for no time."""
        clock, runner_up = soonest(s)
        timer, steps = remaining(s, clock), is_going and s.event == s.no_event
        meets, wait = steps and s.root < timer, choose(steps, min(timer, s.root), 0.0)
        rings = steps and not meets
        following = min(max(timer, s.root), s.next_root, runner_up - s.t)
        time_error = 2.0 * AT_HORIZON * (s.t + wait)
        s.is_abandoned |= is_going and (timer <= time_error or following <= (1.0 + _APART) * wait + time_error)
        if s.has_gradients and s.zero_count + s.time_moves:
            if s.zero_count > 1:
                doubt_ties(s, False)
            elif s.zero_count:
                guard_derivative(s, s.zero)
                s.is_abandoned |= moves_guard(s)
            if steps and s.time_moves:
                settle(s)
        advance(s, wait)
        if steps:
            move_time(s, wait, clock, meets)
        event = choose(rings, s.clock_event[clock], choose(is_going, s.event, s.no_event))
        is_timed = rings and s.clock_is_sensitive[clock]
        if meets or is_timed:
            if s.has_gradients:
                time_event(s, meets, clock, is_timed)
            if meets:
                event = meet(s, s.root_guard, s.root_slope)
                s.is_abandoned |= event == s.no_event
        count_firing(s, event)
        fire(s, event, data)

    return sprint
