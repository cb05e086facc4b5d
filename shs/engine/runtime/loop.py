"""The event loop, which is the same for every model. A generated kernel supplies the model's own functions."""

import numpy as np

from shs.engine import status
from shs.engine.layout import AT_END, NEW_PATH, NEW_WINDOW, RESUME
from shs.engine.runtime.basics import INFINITY, fail
from shs.engine.runtime.clocks import AT_HORIZON
from shs.engine.runtime.general import general_pass
from shs.engine.runtime.instants import instant_rules
from shs.engine.runtime.intrinsics import Array, Hook, Path, any_lane, called
from shs.engine.runtime.sprint import sprint_pass
from shs.engine.runtime.stiffness import forget_stiffness


def is_warming(s: Path) -> bool:
    return s.start < s.warmup * (1.0 - AT_HORIZON)


def restart_path(s: Path, thetas: Array) -> None:
    s.t = s.t_low = s.elapsed = s.step_round_off = s.time_error = s.edge_step = 0.0
    s.just_stepped = s.was_capped = s.time_moves = s.is_abandoned = s.has_stopped = s.outgrown = False
    s.events_at_start, s.window = s.events, 0
    s.fired, s.arrived, s.gap_count = True, -1, 0
    s.unit = s.next_unit = s.first_unit
    s.firings += 1
    s.firings_at_start = s.firings
    s.instant += 1
    for k in range(len(s.theta)):
        s.theta[k] = thetas[s.row * s.theta_stride + k]
    if s.theta_stride > len(s.theta):
        s.path = int(thetas[s.row * s.theta_stride + len(s.theta)])
    for clock in range(len(s.due)):
        s.due[clock], s.due_low[clock], s.due_near[clock] = INFINITY, 0.0, INFINITY
    for event in range(len(s.arrivals)):
        s.arrivals[event].t = s.arrivals[event].gap = 0.0
        s.arrivals[event].streak = 0


def end_of_window(s: Path) -> float:
    end = s.horizon * (s.window / (s.windows - 1)) if s.windows > 1 else s.horizon
    return s.t if s.has_stopped else s.warmup if is_warming(s) else end


def go_on(s: Path) -> None:
    """To the next window, or the next path."""
    if s.window + 1 < s.windows and not s.is_abandoned:
        s.window += 1
    elif s.status == status.RUNNING:
        s.row += s.lanes
        s.path += s.lanes * s.path_step
        s.status, s.phase = status.RUNNING if s.row < s.rows else status.DONE, NEW_PATH


def _clear(s: Path, thetas: Array) -> None:
    restart_path(s, thetas)
    forget_stiffness(s)
    for heap in range(len(s.heap_size)):
        s.heap_size[heap] = 0
    for j in range(len(s.guards)):
        s.guards[j].slack = s.guards[j].travel = s.guards[j].decay = 0.0
    for p in range(len(s.tau)):
        s.tau[p] = 0.0
    for row in range(len(s.held)):
        s.held[row] = 0.0


def _forget_last_look(s: Path) -> None:
    s.root, s.root_guard, s.zero_count, s.zero = INFINITY, -1, 0, 0
    if s.is_sprint:
        s.next_root, s.root_slope = INFINITY, 0.0
    else:
        s.due_count, s.guard_not_finite = 0, -1
    for j in range(len(s.guards)):
        s.guards[j].on_zero = False
    for position in range(s.curve_count):
        s.guards[s.curves[position]].is_watched = False


def _absent(*_: object) -> None:
    raise AssertionError("this kernel has no such function")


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
    refresh: Hook = _absent,
    meet: Hook = _absent,
    guard_derivative: Hook = _absent,
    observe: Hook = _absent,
) -> Hook:
    """The kernel's entry point. Each lane runs its paths one after the other, until all are done or one fails."""
    enter_event, check_ties, leave_instant = instant_rules(guard_derivative)
    act = general_pass(plan, advance, snap, fire, observe, enter_event, leave_instant)
    sprint = sprint_pass(advance, refresh, meet, fire, guard_derivative)

    @called
    def begin_window(s: Path, thetas: Array, data: Array) -> None:
        """Its end is the last clock."""
        if s.phase == NEW_PATH:
            _clear(s, thetas)
            start(s, data)
        s.start, s.phase = s.t, RESUME
        open_window(s)
        s.due[len(s.due) - 1] = end_of_window(s)

    @called
    def end_window(s: Path, data: Array, results: Array) -> None:
        """A path that a sprint abandons leaves NaN as its first result."""
        s.phase = NEW_WINDOW
        if not s.is_abandoned:
            if is_warming(s):
                if s.has_stopped:
                    fail(s, status.STOPPED_EARLY, 0, s.warmup)
                return
            if s.has_extremes and not s.has_stopped:
                observe(s)
            if s.events - s.events_at_start > s.most_events:
                fail(s, status.GIVEN_UP, 0, 0.0)
            if s.has_gradients:
                s.due_count = 1  # an event at the horizon that θ moves is a tie too
                check_ties(s, AT_END)
            if not s.unreported:
                finish(s, data, results)
        if s.is_abandoned:
            s.events, results[s.row * s.windows * s.width] = s.events_at_start, np.nan
        go_on(s)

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
                s.just_stepped, s.step_round_off, s.arrived = False, 0.0, -1
            is_over = s.t >= s.due[len(s.due) - 1] * (1.0 - AT_HORIZON) or (s.is_sprint and s.is_abandoned)
            if is_over and s.status == status.RUNNING:
                end_window(s, data, results)
            if s.can_outgrow and s.outgrown and s.status == status.RUNNING:
                s.status, s.outgrown = status.OUTGROWN, False
            passes -= 1

    return run
