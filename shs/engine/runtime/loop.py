"""The event loop, which is the same for every model. A generated kernel supplies the model's own functions."""

from collections.abc import Callable
from typing import Any

from shs.engine import status
from shs.engine.layout import AT_END, HISTORY, NEW_PATH, NEW_WINDOW, NO_EVENT, RESUME
from shs.engine.runtime.basics import INFINITY, fail
from shs.engine.runtime.clocks import AT_HORIZON, SAME_TIME, first_due, later, remaining, soonest
from shs.engine.runtime.compiler import called, inlined
from shs.engine.runtime.instants import instant_rules
from shs.engine.runtime.intrinsics import ROUND_OFF, Array, Path, record_at

Hook = Callable[..., Any]
_MARGIN = 1.0 + 1e-6  # a timer fires without another look if no guard is met within this multiple of its wait


@called
def _clear(s: Path, thetas: Array) -> None:
    s.t = s.t_low = s.elapsed = s.slip = s.blur = s.creep = 0.0
    s.fresh = s.unhindered = s.shifted = s.gap_count = 0
    s.fired, s.arrived = 1, -1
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


@inlined
def _nothing(s: Path, event: int = 0) -> None:
    """Stands for the rules of derivatives in a kernel that has none."""


def event_loop(
    start: Hook,
    open_window: Hook,
    look: Hook,
    plan: Hook,
    advance: Hook,
    snap: Hook,
    fire: Hook,
    finish: Hook,
    guard_derivative: Hook | None = None,
    shift: Hook | None = None,
) -> Hook:
    """The kernel's entry point. It runs paths until all are done, one fails or its budget is spent."""
    enter_event, check_ties, leave_instant = (
        instant_rules(guard_derivative, shift) if guard_derivative and shift else (_nothing,) * 3
    )

    @inlined
    def step(s: Path, clock: int, runner_up: float) -> int:
        """Let time pass. Returns the event of a timer that ran out with nothing else near, to save a look."""
        leave_instant(s)
        wait = remaining(s, clock)
        reach = wait * _MARGIN
        free = plan(s, reach)  # until a guard is met or the series ends
        event = NO_EVENT
        if free < wait:
            wait, s.arrived = free, s.root_guard if s.root == free else -1
            high, low = later(s, wait)
        else:
            high, low = s.due[clock], s.due_low[clock]
            if free >= reach and runner_up - high > s.crowd * high and s.clock_is_direct[clock]:
                event = s.clock_event[clock]
        if s.status == status.RUNNING and wait > 0.0:
            advance(s, wait)
            s.t, s.t_low = high, low
        s.unit = s.next_unit
        s.elapsed += wait
        s.instant += 1
        s.fired = s.zero_count = 0
        s.fresh, s.slip, s.blur = 1, ROUND_OFF * wait, 0.0
        return event

    @inlined
    def happen(s: Path, event: int, data: Array) -> None:
        enter_event(s, event)
        for position in range(s.zero_count):
            if s.guards[s.zeros[position]].met_at == s.instant:
                snap(s, s.zeros[position])
        s.recent_events[s.firings & (HISTORY - 1)] = event
        s.recent_gaps[s.gap_count & (HISTORY - 1)] = s.elapsed
        s.gap_count += s.elapsed > 0.0
        s.firings += 1
        s.events += s.event_counts[event]
        s.fired, s.fresh, s.slip, s.elapsed = 1, 0, 0.0, 0.0
        fire(s, event, data)

    @inlined
    def follow(s: Path, data: Array) -> None:
        """Until the end of the window, which is the last clock."""
        last = s.due[len(s.due) - 1] * (1.0 - AT_HORIZON)
        while s.status == status.RUNNING:
            s.zero_count = s.curve_count = s.due_count = 0
            s.root, s.root_guard, s.broken, s.event = INFINITY, -1, -1, NO_EVENT
            look(s)
            event = s.event
            s.fresh, s.slip, s.arrived = 0, 0.0, -1
            if s.t >= last or s.budget <= 0 or s.status != status.RUNNING:
                s.status = max(s.status, status.DONE if s.t >= last else status.PAUSED)  # failures rank above
            else:
                s.budget -= 1
                clock, runner_up = soonest(s)
                if remaining(s, clock) <= SAME_TIME * s.t:
                    event = min(event, first_due(s))
                if s.broken >= 0 and event >= s.first_user_event:  # no jump or switch is left to mend it
                    fail(s, status.GUARD_NOT_FINITE, s.broken, 0.0)
                elif event == NO_EVENT:
                    event = step(s, clock, runner_up)
                if event != NO_EVENT and s.status == status.RUNNING:
                    happen(s, event, data)

    def run(memory: Array, thetas: Array, data: Array, results: Array) -> None:
        s = record_at(memory)
        s.status = status.RUNNING
        while s.status == status.RUNNING:
            if s.phase == NEW_PATH:
                _clear(s, thetas)
                start(s, data)
            if s.phase != RESUME:
                s.start, s.phase = s.t, RESUME
                open_window(s)
            warming = s.start < s.warmup * (1.0 - AT_HORIZON)
            s.due[len(s.due) - 1] = s.warmup if warming else s.horizon
            follow(s, data)
            if s.status == status.DONE:
                s.status, s.phase = status.RUNNING, NEW_WINDOW
                if not warming:
                    s.due_count = 1  # an event at the horizon that θ moves is a tie too
                    check_ties(s, AT_END)
                    if not s.unreported:
                        finish(s, data, results)
                    if s.status == status.RUNNING:
                        s.row += 1
                        s.path += s.path_step
                        s.status, s.phase = status.RUNNING if s.row < s.rows else status.DONE, NEW_PATH

    return run
