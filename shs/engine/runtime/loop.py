"""The event loop, which is the same for every model. A generated kernel supplies the model's own functions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from shs.engine import status
from shs.engine.layout import AT_END, HISTORY, NEW_PATH, NEW_WINDOW, RESUME
from shs.engine.runtime.basics import INFINITY, fail
from shs.engine.runtime.clocks import AT_HORIZON, SAME_TIME, first_due, move_time, remaining, soonest
from shs.engine.runtime.instants import instant_rules
from shs.engine.runtime.intrinsics import ROUND_OFF, Array, Path, any_lane, called, choose, rarely
from shs.engine.runtime.sprint import sprint_pass

Hook = Callable[..., Any]
_MARGIN = 1.0 + 1e-6  # a timer fires without another look if no guard is met within this multiple of its wait


def _is_warming(s: Path) -> bool:
    return s.start < s.warmup * (1.0 - AT_HORIZON)


def _clear(s: Path, thetas: Array) -> None:
    s.t = s.t_low = s.elapsed = s.slip = s.blur = s.creep = 0.0
    s.fresh = s.unhindered = s.shifted = s.doubted = False
    s.events_at_start = s.events
    s.fired, s.arrived, s.gap_count = True, -1, 0
    s.unit = s.next_unit = s.first_unit
    s.firings += 1
    s.firings_at_start = s.firings
    s.instant += 1
    for k in range(len(s.theta)):
        s.theta[k] = thetas[s.row * s.theta_stride + k]
    for clock in range(len(s.due)):
        s.due[clock], s.due_low[clock] = INFINITY, 0.0
    for j in range(len(s.guards)):
        s.guards[j].slack = s.guards[j].travel = 0.0
    for event in range(len(s.arrivals)):
        s.arrivals[event].t = s.arrivals[event].gap = 0.0
        s.arrivals[event].streak = 0
    for p in range(len(s.tau)):
        s.tau[p] = 0.0
    for row in range(len(s.held)):
        s.held[row] = 0.0


def _ignore_event(s: Path, event: int) -> None:
    """Stands for a rule of derivatives in a kernel that has none."""


def _ignore_instant(s: Path) -> None:
    """Likewise."""


def _forget_last_look(s: Path) -> None:
    s.root, s.root_guard, s.zero_count, s.zero = INFINITY, -1, 0, 0
    if s.is_sprint:
        s.next_root, s.root_slope = INFINITY, 0.0
    else:
        s.due_count, s.broken = 0, -1
    for j in range(len(s.guards)):
        s.guards[j].on_zero = False
    for position in range(s.curve_count):
        s.guards[s.curves[position]].is_watched = False


def _remember(s: Path, event: int) -> None:
    """For logs and error messages, which come from a path that runs alone."""
    s.recent_events[s.firings & (HISTORY - 1)] = event
    s.recent_gaps[s.gap_count & (HISTORY - 1)] = s.elapsed
    s.gap_count += s.elapsed > 0.0


def event_loop(
    start: Hook,
    open_window: Hook,
    look: Hook,
    pick: Hook,
    plan: Hook,
    advance: Hook,
    snap: Hook,
    fire: Hook,
    finish: Hook,
    refresh: Hook | None = None,
    meet: Hook | None = None,
    guard_derivative: Hook | None = None,
) -> Hook:
    """The kernel's entry point. Each lane runs its paths one after the other, until all are done or one fails."""
    enter_event, check_ties, leave_instant = (
        instant_rules(guard_derivative) if guard_derivative else (_ignore_event, _ignore_event, _ignore_instant)
    )

    sprint = sprint_pass(advance, refresh, meet, fire, guard_derivative)

    @called
    def begin_window(s: Path, thetas: Array, data: Array) -> None:
        """Its end is the last clock."""
        if s.phase == NEW_PATH:
            _clear(s, thetas)
            start(s, data)
        s.start, s.phase = s.t, RESUME
        open_window(s)
        s.due[len(s.due) - 1] = s.warmup if _is_warming(s) else s.horizon

    @called
    def end_window(s: Path, data: Array, results: Array) -> None:
        s.phase = NEW_WINDOW
        if not s.doubted:
            if _is_warming(s):
                return
            s.due_count = 1  # an event at the horizon that θ moves is a tie too
            check_ties(s, AT_END)
            if not s.unreported:
                finish(s, data, results)
        if s.doubted:
            s.events, results[s.row * s.width] = s.events_at_start, np.nan
        if s.status == status.RUNNING:
            s.row += s.lanes
            s.path += s.lanes * s.path_step
            s.status, s.phase = status.RUNNING if s.row < s.rows else status.DONE, NEW_PATH

    def step(s: Path, clock: int, wait: float, runner_up: float) -> int:
        """Let time pass. Returns the event of a timer that ran out with nothing else near, to save a look."""
        leave_instant(s)
        reach = wait * _MARGIN
        free = plan(s, reach)  # until a guard is met or the series ends
        is_early, due = free < wait, s.due[clock]
        is_alone = free >= reach and runner_up - due > s.crowd * due and not s.clock_is_sensitive[clock]
        wait = choose(is_early, free, wait)
        s.arrived = choose(is_early and s.root == free, s.root_guard, -1)
        if wait > 0.0 and s.status == status.RUNNING:
            advance(s, wait)
            move_time(s, wait, clock, is_early)
        if not s.is_polynomial:
            s.unit = s.next_unit
        if s.lanes == 1 or not s.is_polynomial:
            s.elapsed += wait
        s.instant += 1
        s.fired, s.zero_count = False, 0
        s.fresh, s.slip = True, ROUND_OFF * wait
        if s.curve_count:
            s.blur = 0.0
        return choose(is_alone, s.clock_event[clock], s.no_event)

    @called
    def snap_all(s: Path) -> None:
        for j in range(len(s.guards)):
            if s.guards[j].on_zero and s.guards[j].met_at == s.instant:
                snap(s, j)

    def happen(s: Path, event: int, data: Array) -> None:
        enter_event(s, event)
        if s.zero_count > 1:
            snap_all(s)
        elif s.zero_count and s.guards[s.zero].met_at == s.instant:
            snap(s, s.zero)
        if s.lanes == 1:
            _remember(s, event)
        if s.lanes == 1 or s.redraws:
            s.firings += 1
        s.events += s.event_counts[event]
        s.fired, s.fresh, s.slip, s.elapsed = True, False, 0.0, 0.0
        fire(s, event, data)

    def act(s: Path, data: Array) -> None:
        """Fire the first event that is due, or else let time pass."""
        clock, runner_up = soonest(s)
        event, wait = s.event, remaining(s, clock)
        if rarely(wait <= SAME_TIME * s.t):
            event = min(event, first_due(s))
        if s.broken >= 0 and event >= s.first_user_event:  # no jump or switch is left to mend it
            fail(s, status.GUARD_NOT_FINITE, s.broken, 0.0)
        elif event == s.no_event:
            event = step(s, clock, wait, runner_up)
        if event != s.no_event and s.status == status.RUNNING:
            happen(s, event, data)

    def run(s: Path, thetas: Array, data: Array, results: Array, passes: int) -> None:
        """Each pass ends with a look, so the next call goes on as if there had been no pause."""
        while any_lane(passes > 0 and s.status == status.RUNNING):
            is_going = s.status == status.RUNNING and s.phase == RESUME
            if s.is_sprint:
                sprint(s, data, is_going)
            elif is_going:
                act(s, data)
            if s.status == status.RUNNING and not is_going:
                begin_window(s, thetas, data)
            _forget_last_look(s)
            look(s)
            pick(s)
            if not s.is_sprint:
                s.fresh, s.slip, s.arrived = False, 0.0, -1
            is_over = s.t >= s.due[len(s.due) - 1] * (1.0 - AT_HORIZON) or (s.is_sprint and s.doubted)
            if is_over and s.status == status.RUNNING:
                end_window(s, data, results)
            passes -= 1

    return run
