"""The start of a path, and the two ends of a window. Only these touch the whole network."""

from shs.engine import status
from shs.engine.network.runtime.motion import shift_total
from shs.engine.network.runtime.queues import NEVER, include, include_all
from shs.engine.network.runtime.sparse import make_room, store, sum_of_total
from shs.engine.runtime.basics import fail, finite
from shs.engine.runtime.intrinsics import Array, Path
from shs.engine.runtime.loop import restart_path
from shs.engine.runtime.random import seed_stream


def clear(s: Path, thetas: Array) -> None:
    restart_path(s, thetas)
    s.zero_count = s.due_count = s.listed_count = s.unchecked_count = s.near_count = s.near_checked = 0
    s.guard_not_finite, s.may_overflow, s.entered = -1, False, s.no_event
    for heap in range(len(s.heap_size)):
        s.heap_size[heap] = 0
    for node in range(len(s.tree)):
        s.tree[node] = NEVER
    for clock in range(len(s.due)):
        s.timers[clock].is_due = False
    for j in range(len(s.guards)):
        guard, watch = s.guards[j], s.watches[j]
        guard.slack, s.clear_side[j] = 0.0, 0
        guard.on_zero = watch.is_listed = watch.is_unchecked = False
        if s.curve_count:
            guard.travel, guard.since, guard.since_low, guard.is_watched = 0.0, 0.0, 0.0, False
    for leaf in range(s.first_timer):
        s.roots[leaf].judged_at = 0.0
    for quantity in range(len(s.motions)):
        motion = s.motions[quantity]
        motion.since = motion.since_low = motion.area = 0.0
        for power in range(len(motion.terms)):
            motion.terms[power] = 0.0
    for k in range(s.stream_count):
        seed_stream(s, k)
    _clear_integrals(s, s.integral_count)
    if s.has_gradients:
        _clear_derivatives(s)


def _clear_derivatives(s: Path) -> None:
    for quantity in range(len(s.vectors)):
        s.vectors[quantity].length = 0
    for parameter in range(len(s.theta)):
        own = s.vectors[parameter]
        if own.room == 0:
            make_room(s, parameter, 1)
        own.length, s.entries[own.start].parameter, s.entries[own.start].terms[0] = 1, parameter, 1.0


def _clear_integrals(s: Path, count: int) -> None:
    for row in range(count):
        s.areas[row] = 0.0
        for parameter in range(s.totals.shape[1]):
            s.totals[row, parameter].terms[0] = s.totals[row, parameter].sizes[0] = 0.0


def open_window(s: Path, is_new_path: bool) -> None:
    """Between two windows, θ and `x` may have been changed from outside."""
    if not is_new_path:
        for k in range(s.moving_count):
            s.motions[s.moving[k]].terms[0] = s.value[s.moving[k]]
    _clear_integrals(s, s.metric_integral_count)
    for k in range(s.count_count):
        s.count[k] = 0.0
    s.met_count, s.first_waiting = 0, s.cell_count
    include_all(s.stale, s.cell_count)
    include(s.stale, 64 * (len(s.stale.words) - 1))
    include_all(s.ready, s.no_event + 1)


def store_integrals(s: Path) -> None:
    """Where an event has stopped the path, θ moves their upper end."""
    for k in range(s.term_count * s.time_moves):
        shift_total(s, s.vectors[s.integrands[k]].row, s.motions[s.integrands[k]].terms[0])
    for row in range(s.integral_count):
        sum_of_total(s, row)
        store(s, s.integrals[row])


def report(s: Path, results: Array) -> None:
    """One row of results: each value, and then each one's gradient."""
    outputs, row = len(s.outputs), (s.row * s.windows + s.window) * s.width
    columns = s.width // outputs - 1
    for place in range(s.width):
        results[row + place] = 0.0
    for k in range(outputs):
        results[row + k] = s.value[s.outputs[k]]
        own = s.vectors[s.outputs[k]]
        for place in range(own.start, own.start + own.length):
            results[row + outputs + k * columns + s.entries[place].parameter] = s.entries[place].terms[0]
    for k in range(s.metric_count):
        if not finite(results[row + k]):
            fail(s, status.METRIC_NOT_FINITE, k, results[row + k])
    for parameter in range(columns):
        for k in range(s.metric_count):
            if not finite(results[row + outputs + k * columns + parameter]):
                fail(s, status.GRADIENT_NOT_FINITE, k, results[row + outputs + k * columns + parameter])
