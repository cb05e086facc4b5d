"""The steps of a path that is stiff: implicit ones where it is smooth, and Taylor steps through its fast transients.

An implicit step leaves polynomials in `v` and `w` as a Taylor step does, so guards and `advance` serve both.
"""

from shs.engine.layout import IMPLICIT, READY, TAYLOR
from shs.engine.runtime.asymptotes import decay_over_step
from shs.engine.runtime.basics import INFINITY
from shs.engine.runtime.fading import drop_faded, forget_peaks, keeps_fading, mark_fading
from shs.engine.runtime.intrinsics import Hook, Path, called, choose, unrolled
from shs.engine.runtime.radau import derivative_rule, fastest_rate, state_rule
from shs.engine.runtime.roots import value_at
from shs.engine.runtime.steps import wait_for_root
from shs.engine.runtime.stiffness import are_guards_quiet, is_quiet, is_state_quiet

NOT_IMPLICIT = -1.0  # in place of a wait
_STABLE = 4.0  # a Taylor step, in time constants of the fastest mode
_GROWTH, _SHRINKAGE = 8.0, 0.1  # the most from one step to the next
_SLOW_NEWTON = 20  # after this many iterations, a longer step might fail
_FIRST_TRIES = 3
_FAINT = 1e-10  # relative to a derivative, a transient that an implicit step may pass over
_PATIENCE = 80  # quiet steps, after which the derivatives and the guards are no longer waited for
_LONGEST_PAUSE = 4096
_NEAR_START = 1e-3  # a root within this share of a step is as good as on its start


def _least_step(s: Path, taylor_step: float) -> float:
    """The one that costs as much as the Taylor steps that it replaces."""
    return (8 + s.moving_count) * taylor_step


def _are_states_quiet(s: Path, span: float) -> bool:
    quiet = True
    for row in range(s.moving_count):
        own = is_state_quiet(s, row, span)
        quiet &= own | mark_fading(s, s.v[row], row, 0, span, own)
    return quiet


def _are_derivatives_quiet(s: Path, span: float) -> bool:
    quiet = True
    for row in range(s.moving_count if s.has_gradients else 0):
        for p in range(len(s.tau)):
            c = s.w[row, :, p]
            own = is_quiet(c, len(c) - 1, span, _FAINT * abs(c[0]))
            quiet &= own | mark_fading(s, c, row, p + 1, span, own)
    return quiet


@called
def consider_implicit(s: Path, wait: float, reach: float) -> None:
    """After planning a Taylor step: let the next be implicit if the fast modes have died away."""
    watch, span = s.stiffness, wait / s.unit
    if not watch.has_peaks:
        forget_peaks(s)
    watch.is_known = watch.has_peaks = True
    watch.pause, s.radau.fade_time = max(watch.pause - 1, 0), 0.0
    if 0.0 < wait < s.root and 2.0 * _least_step(s, wait) < reach:
        is_smooth, is_calm = _are_states_quiet(s, span) and are_guards_quiet(s, span), _are_derivatives_quiet(s, span)
        for position in range(s.curve_count):
            guard = s.guards[s.curves[position]]
            is_leaving = guard.is_watched and guard.sign == 0.0 and guard.side != 0.0
            is_calm &= not is_leaving
            is_smooth &= not (is_leaving and guard.is_edge)
        watch.steps = choose(is_smooth, watch.steps + 1, 0)
        is_ready = watch.pause == 0 and watch.steps >= choose(is_calm, 1, _PATIENCE) and not watch.is_leaping
        if is_ready and 2.0 * s.radau.fade_time < reach:
            watch.method, watch.steps = READY, 0
    s.radau.clock += min(wait, reach)


def follows_implicit_step(s: Path) -> bool:
    """Before a look. An event may excite the fast modes, so Taylor steps follow it."""
    watch = s.stiffness
    if not s.just_stepped:
        s.elapsed = choose(watch.method == IMPLICIT, 0.0, s.elapsed)
        watch.method, watch.has_peaks, watch.is_leaping = TAYLOR, False, False
    return watch.method == IMPLICIT


@called
def continue_polynomials(s: Path) -> None:
    """In place of Taylor series, whose slopes would hold the state's round-off times the fastest rate."""
    r = s.radau
    c, degree, span = r.powers, len(r.work), r.taken / r.step
    for row in range(s.moving_count + s.curve_count):
        for k in unrolled(degree + 1):
            c[k] = r.curves[row, k]
        for lowest in unrolled(degree):
            for k in unrolled(degree - lowest):
                c[degree - 1 - k] += span * c[degree - k]
        scale = 1.0
        for k in unrolled(1, s.v.shape[1]):
            scale *= s.unit / r.step
            s.v[row, k] = c[min(k, degree)] * scale if k <= degree else 0.0


def refine_flows(s: Path, flows_at: Hook) -> None:
    """After a Taylor expansion. Both sides of an event must sum a flow alike, or their round-off would seem a jump."""
    if s.stiffness.is_known:
        start = len(s.radau.work)
        flows_at(s, start)
        for row in range(s.moving_count):
            s.v[row, 1] = s.radau.values[row, start] * s.unit


def _guess(s: Path, step: float, degree: int) -> None:
    """From the first terms in `v`."""
    r = s.radau
    for i in range(len(r.z)):
        for node in range(len(r.work)):
            span = r.nodes[node] * step / s.unit
            r.z[i, node] = span * value_at(s.v[i], 1, degree, span)


def _change_unit(s: Path, unit: float) -> None:
    for position in range(s.curve_count):
        s.guards[s.curves[position]].judged_at *= s.unit / unit
    s.unit = unit


def _resize(s: Path, excess: float) -> float:
    """The factor that would bring the excess just below 1. It is infinite if Newton's method has failed."""
    factor = 0.85 * max(excess, 1e-30) ** (-1.0 / (len(s.radau.work) - 1))
    most = _GROWTH if s.radau.iterations < _SLOW_NEWTON else 1.0
    return choose(excess == INFINITY, 0.3, min(max(factor, _SHRINKAGE), most))


def _give_up(s: Path) -> None:
    """Each failure in a row doubles the Taylor steps before the next try. The time so far sets them no scale."""
    watch = s.stiffness
    watch.method, watch.last_pause = TAYLOR, min(2 * watch.last_pause + 4, _LONGEST_PAUSE)
    watch.pause, s.elapsed = watch.last_pause, 0.0


def _no_derivatives(_: Path) -> float:
    return 0.0


def implicit_planner(
    flows_at: Hook,
    curves_at: Hook,
    jacobian_at: Hook,
    terms_at: Hook,
    changes_at: Hook | None = None,
    change_terms_at: Hook | None = None,
) -> Hook:
    follow_states = state_rule(called(flows_at), curves_at, called(jacobian_at), terms_at)
    follow_derivatives = (
        derivative_rule(changes_at, change_terms_at) if changes_at and change_terms_at else _no_derivatives
    )

    def attempt(s: Path, step: float) -> float:
        """Returns the excess. A step with a root inside is taken again to end there, where it is most accurate."""
        s.root, s.root_guard = INFINITY, -1
        excess = follow_states(s, step)
        _change_unit(s, step)
        if excess <= 1.0:
            end = wait_for_root(s, step) + 10.0 * s.tolerance * step
            if _NEAR_START * step < end < step:
                _guess(s, end, len(s.radau.work))
                s.root, s.root_guard = INFINITY, -1
                excess = choose(follow_states(s, end) == INFINITY, INFINITY, excess)
                _change_unit(s, end)
                if excess <= 1.0:
                    wait_for_root(s, end)
        if excess <= 1.0 and s.radau.fade_time > 0.0:
            is_long = min(s.radau.step, s.root) >= s.radau.fade_time
            excess = choose(is_long and keeps_fading(s, jacobian_at), excess, INFINITY)
        if excess <= 1.0:
            excess = max(excess, follow_derivatives(s))
        return excess

    @called
    def plan_implicit(s: Path, reach: float) -> float:
        """The wait, as from `plan_series`. It is 0 if the step is given up, since `v` must be expanded again."""
        watch, r = s.stiffness, s.radau
        if watch.method == TAYLOR:
            return NOT_IMPLICIT
        taylor_step, least, is_first = s.unit, _least_step(s, s.unit), watch.method == READY
        step = max(watch.next_step, 4.0 * least, 2.0 * r.fade_time) if is_first else watch.next_step
        for position in range(s.curve_count):
            r.decays[position] = s.guards[s.curves[position]].decay
        excess, tries = INFINITY, 0
        while excess > 1.0 and step >= least and not (is_first and tries == _FIRST_TRIES):
            length = reach if reach <= step else min(step, 0.5 * reach)
            if is_first or tries > 0:
                _guess(s, 0.0, 0)
            else:
                _guess(s, length, 3)
            excess, tries = attempt(s, length), tries + 1
            resized = _resize(s, excess) * (length if excess <= 1.0 else r.step)
            step = max(step, resized) if resized >= length and length < step else resized
        watch.next_step, s.was_capped, r.taken = step, False, 0.0
        for position in range(s.curve_count):
            j, earlier = s.curves[position], r.decays[position]
            s.guards[j].decay = decay_over_step(s, j, earlier) if excess <= 1.0 and s.guards[j].is_watched else earlier
        if excess > 1.0:
            s.next_unit, s.root, s.root_guard = taylor_step, INFINITY, -1
            _give_up(s)
            return 0.0
        if is_first:
            drop_faded(s)
            watch.has_peaks = False
        watch.method, s.next_unit = IMPLICIT, min(_STABLE / fastest_rate(s), step)
        watch.last_pause = choose(step > 8.0 * least, 0, watch.last_pause)
        return min(r.step, s.root)

    return plan_implicit
