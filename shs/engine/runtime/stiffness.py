"""Notices that Taylor steps are short for the sake of stability alone: the path is smooth over very many of them."""

from shs.engine.layout import TAYLOR
from shs.engine.runtime.intrinsics import Array, Path, called, choose, rarely
from shs.engine.runtime.roots import size_at

_STEPS_TO_HORIZON, _STEPS_TO_TIMER = 20_000, 200  # fewer do not repay implicit steps
_CHECK_EVERY, _QUIET_STEPS = 8, 48
_STEADY = 4.0  # the factor within which those steps must stay
_SMOOTH = 1e-4  # the third term over the first two, if the path turns over some 40 steps
_FAINT = 1e-8  # relative to its value, a wiggle that may be round-off


def is_quiet(c: Array, last: int, span: float, floor: float) -> bool:
    """Whether the third term is slight, or is that of a mode at the limit of stability, whose terms barely fall."""
    head, tail = size_at(c, 1, 2, span) * span, size_at(c, last - 1, last, span) * span ** (last - 1)
    return abs(c[3]) * span**3 <= _SMOOTH * head + last * last / 8.0 * tail + floor + 1e-290


def is_state_quiet(s: Path, row: int, span: float) -> bool:
    return is_quiet(s.v[row], s.v.shape[1] - 1, span, _FAINT * abs(s.v[row, 0]))


def are_guards_quiet(s: Path, span: float) -> bool:
    quiet = True
    for position in range(s.curve_count):
        guard = s.guards[s.curves[position]]
        if not guard.is_state and guard.is_watched:
            quiet &= is_quiet(s.v[guard.row], s.v.shape[1] - 2, span, _SMOOTH * guard.terms)
    return quiet


@called
def _is_path_quiet(s: Path, span: float) -> bool:
    quiet = are_guards_quiet(s, span)
    for row in range(s.moving_count):
        quiet &= is_state_quiet(s, row, span)
    return quiet


def watch_stiffness(s: Path, span: float, reach: float, is_limited: bool) -> None:
    """After planning a Taylor step. `is_limited` says that its accuracy set the span."""
    watch, step = s.stiffness, span * s.unit
    is_short = _STEPS_TO_HORIZON * step < max(s.first_unit, s.horizon - s.t) and _STEPS_TO_TIMER * step < reach
    if rarely(is_limited and is_short and not s.is_stiff):
        watch.first_step = choose(watch.steps == 0, step, watch.first_step)
        watch.steps += 1
        if watch.steps & (_CHECK_EVERY - 1) == 0:
            is_steady = step < _STEADY * watch.first_step and watch.first_step < _STEADY * step
            watch.steps = choose(is_steady and _is_path_quiet(s, span), watch.steps, 0)
            s.is_stiff = watch.steps == _QUIET_STEPS
            s.outgrown |= s.is_stiff and not s.has_radau


def forget_stiffness(s: Path) -> None:
    watch = s.stiffness
    s.is_stiff = watch.is_known = watch.has_peaks = watch.is_leaping = False
    watch.method, watch.steps, watch.pause, watch.last_pause, watch.next_step = TAYLOR, 0, 0, 0, 0.0
