"""A pass through the event loop that serves any model and any path."""

from shs.engine import status
from shs.engine.layout import HISTORY
from shs.engine.runtime.basics import count_firing, fail
from shs.engine.runtime.clocks import SAME_TIME, exactly_soonest, first_due, move_time, remaining, soonest
from shs.engine.runtime.intrinsics import ROUND_OFF, Array, Hook, Path, called, choose, rarely

_MARGIN = 1.0 + 1e-6  # a timer fires without another look if no guard is met within this multiple of its wait


def remember(s: Path, event: int) -> None:
    """For logs and error messages, which come from a path that runs alone."""
    s.recent_events[s.firings & (HISTORY - 1)] = event
    s.recent_gaps[s.gap_count & (HISTORY - 1)] = s.elapsed
    s.gap_count += s.elapsed > 0.0


def general_pass(
    plan: Hook, advance: Hook, snap: Hook, fire: Hook, observe: Hook, enter_event: Hook, leave_instant: Hook
) -> Hook:
    def step(s: Path, clock: int, wait: float, runner_up: float) -> int:
        """Let time pass. Returns the event of a timer that ran out with nothing else near, to save a look."""
        if s.has_extremes:
            observe(s)
        if s.has_gradients:
            leave_instant(s)
        reach = wait * _MARGIN
        free = plan(s, reach)  # until a guard is met or the series ends
        is_early, due = free < wait, s.due[clock]
        is_alone = free >= reach and runner_up - due > s.timer_margin * due and not s.clock_is_sensitive[clock]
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
        s.just_stepped, s.step_round_off = True, ROUND_OFF * wait
        if s.curve_count:
            s.time_error = 0.0
        return choose(is_alone and not s.has_extremes, s.clock_event[clock], s.no_event)

    @called
    def snap_all(s: Path) -> None:
        for j in range(len(s.guards)):
            if s.guards[j].on_zero and s.guards[j].met_at == s.instant:
                snap(s, j)

    def happen(s: Path, event: int, data: Array) -> None:
        if s.has_gradients:
            enter_event(s, event)
        if s.zero_count > 1:
            snap_all(s)
        elif s.zero_count and s.guards[s.zero].met_at == s.instant:
            snap(s, s.zero)
        if s.has_extremes and (event >= s.first_user_event or not s.fired):  # or else a switch may be out of date
            observe(s)
        if s.lanes == 1:
            remember(s, event)
        count_firing(s, event)
        s.fired, s.just_stepped, s.step_round_off, s.elapsed = True, False, 0.0, 0.0
        fire(s, event, data)

    def act(s: Path, data: Array) -> None:
        """Fire the first event that is due, or else let time pass."""
        clock, runner_up = soonest(s)
        if rarely(runner_up - s.due[clock] <= SAME_TIME * s.due[clock]):
            clock = exactly_soonest(s, clock)
        event, wait = s.event, remaining(s, clock)
        if rarely(wait <= SAME_TIME * s.t):
            event = min(event, first_due(s))
        if s.guard_not_finite >= 0 and event >= s.first_user_event:  # no jump or switch is left to mend it
            fail(s, status.GUARD_NOT_FINITE, s.guard_not_finite, 0.0)
        elif event == s.no_event:
            event = step(s, clock, wait, runner_up)
        if event != s.no_event and s.status == status.RUNNING:
            happen(s, event, data)

    return act
