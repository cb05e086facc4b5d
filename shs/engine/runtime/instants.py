"""The derivative τ′ of the present instant, and the check that events which coincide agree on it.

While events fire, the derivative of a state is X = x′ + f τ′. An event whose own τ′ differs from the present one by δ
adds f δ to X and δ to τ′. An event set off by another has δ = 0. When time goes on, x′(τ⁺) = X − f⁺ τ′.

An instant changes few of the flows, so X is kept as `dx` + `held` τ′. Then `dx` stays as it is for the other states.
"""

from shs.engine.layout import TIE
from shs.engine.runtime.basics import note
from shs.engine.runtime.chatter import has_just_slid
from shs.engine.runtime.clocks import AT_HORIZON, is_due
from shs.engine.runtime.intrinsics import Hook, Path, called, choose, rarely, total

AGREEMENT = 1e-7  # relative to its terms, a derivative this small is 0


def _moves_guard_in(s: Path, p: int) -> bool:
    return abs(s.dg[p]) > AGREEMENT * s.dg_size[p]


def moves_guard(s: Path) -> bool:
    """Whether θ moves the guard of `dg` off zero at this instant."""
    moves = False
    for p in range(len(s.tau)):
        moves |= _moves_guard_in(s, p)
    return moves


def _moves_clock(s: Path, clock: int) -> bool:
    moves = False
    for p in range(len(s.tau)):
        moves |= abs(s.ddue[clock, p] - s.tau[p]) > AGREEMENT * abs(s.tau[p])
    return moves


def better_cause(s: Path, j: int, cause: int) -> int:
    """The guard that times an event is on zero with a slope, and by preference just met. −1 stands for none."""
    guard = s.guards[max(j, 0)]
    decides = j >= 0 and guard.on_zero and guard.slope != 0.0 and (cause < 0 or guard.met_at == s.instant)
    return choose(decides & (not has_just_slid(s, max(j, 0))), j, cause)


def deciding_guard(s: Path, event: int) -> int:
    cause = -1
    for position in range(s.event_guards.shape[1]):
        cause = better_cause(s, s.event_guards[event, position], cause)
    return cause


def guard_delay(s: Path, j: int, change: float, stands_out: bool) -> float:
    """δ = −G / ġ, in one parameter. A guard that was put on zero can only fire later: the right derivative."""
    delta = choose(s.fired and not stands_out, 0.0, -change / s.guards[j].slope)
    return choose(s.guards[j].met_at == s.instant, delta, max(delta, 0.0))


def _flow(s: Path, row: int) -> float:
    return s.v[row, 1] if s.is_polynomial else s.v[row, 1] / s.unit


def _hold(s: Path, row: int, flow: float) -> None:
    """Change what is held of a flow, and keep X as it is."""
    change = s.held[row] - flow
    if change != 0.0:
        for p in range(len(s.tau)):
            s.dx[s.moving[row], p] = total(s.dx[s.moving[row], p], change * s.tau[p])
    s.held[row] = flow


def _hold_flows(s: Path) -> None:
    for row in range(s.moving_count):
        _hold(s, row, _flow(s, row))


def settle(s: Path) -> None:
    """Before time goes on, `dx` becomes x′(τ⁺)."""
    _hold_flows(s)
    for p in range(len(s.tau)):
        s.tau[p] = 0.0
    s.time_moves = False


def apply_delta(s: Path) -> None:
    if rarely(not s.is_sprint and s.time_moves):
        _hold_flows(s)
    for row in range(s.moving_count):
        s.held[row] = _flow(s, row)
    shifted = False
    for p in range(len(s.tau)):
        s.tau[p] += s.delta[p]
        shifted |= s.tau[p] != 0.0
    s.time_moves = shifted


def time_by_clock(s: Path, clock: int) -> bool:
    moved = False
    for p in range(len(s.tau)):
        s.delta[p] = s.ddue[clock, p] - s.tau[p]
        moved |= s.delta[p] != 0.0
    return moved


def instant_rules(guard_derivative: Hook) -> tuple[Hook, Hook, Hook]:
    """From a model's G, the functions (enter_event, check_ties, leave_instant)."""

    def check_guard(s: Path, j: int, event: int) -> None:
        if s.guards[j].can_tie & (s.guards[j].used_at != s.instant) & (not has_just_slid(s, j)):
            guard_derivative(s, j)
            if moves_guard(s):
                note(s, TIE, j, event)

    @called
    def check_ties(s: Path, event: int) -> None:
        for j in range(len(s.guards) if s.zero_count else 0):
            if s.guards[j].on_zero:
                check_guard(s, j, event)
        for clock in range(len(s.due) - 1 if s.due_count else 0):
            if is_due(s, clock, AT_HORIZON) and _moves_clock(s, clock):
                note(s, TIE, -2 - s.clock_event[clock], event)

    def time_by_guard(s: Path, j: int) -> bool:
        guard = s.guards[j]
        guard_derivative(s, j)
        if rarely(s.fired and guard.used_at != s.instant) and moves_guard(s):
            note(s, TIE, j, -1)
        guard.used_at = s.instant
        moved = False
        for p in range(len(s.tau)):
            s.delta[p] = delta = guard_delay(s, j, s.dg[p], _moves_guard_in(s, p))
            moved |= delta != 0.0
        return moved

    def enter_event(s: Path, event: int) -> None:
        clock, moved = s.event_clock[event], False
        if clock >= 0:
            if rarely(s.time_moves or s.clock_is_sensitive[clock]):
                if s.fired and _moves_clock(s, clock):
                    note(s, TIE, -2 - s.clock_event[clock], -1)
                moved = time_by_clock(s, clock)
        elif s.zero_count:
            j = deciding_guard(s, event)
            if j >= 0:
                moved = time_by_guard(s, j)
        if moved:
            apply_delta(s)
        if s.zero_count + s.due_count > 1:
            check_ties(s, event)

    def leave_instant(s: Path) -> None:
        if s.zero_count and s.fired:
            if s.zero_count + s.due_count > 1:
                check_ties(s, -1)
            else:
                check_guard(s, s.zero, -1)
        if s.time_moves:
            settle(s)

    return enter_event, check_ties, leave_instant
