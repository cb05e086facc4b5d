"""The derivative τ′ of the present instant, and the check that events which coincide agree on it.

While events fire, `dx` holds X = x′ + f τ′. An event whose own τ′ differs from the present one by δ adds f δ to X and
δ to τ′. An event set off by another has δ = 0. Before time goes on, δ = −τ′ leaves x′(τ⁺) = X − f⁺ τ′.
"""

from collections.abc import Callable

from shs.engine.layout import TIE
from shs.engine.runtime.basics import note
from shs.engine.runtime.clocks import AT_HORIZON, remaining
from shs.engine.runtime.compiler import called, inlined
from shs.engine.runtime.intrinsics import Path

_AGREEMENT = 1e-7  # relative to its terms, a derivative this small is 0

Hook = Callable[..., None]


@inlined
def _moves_guard(s: Path) -> bool:
    """Whether θ moves the guard of `dg` off zero at this instant."""
    moves = False
    for p in range(len(s.tau)):
        moves |= abs(s.dg[p]) > _AGREEMENT * s.dg_size[p]
    return moves


@inlined
def _moves_clock(s: Path, clock: int) -> bool:
    moves = False
    for p in range(len(s.tau)):
        moves |= abs(s.ddue[clock, p] - s.tau[p]) > _AGREEMENT * abs(s.tau[p])
    return moves


@inlined
def _deciding_guard(s: Path, event: int) -> int:
    """The guard that times an event: one on zero with a slope, and by preference one just met. Otherwise −1."""
    cause = -1
    for position in range(s.event_guards.shape[1]):
        j = s.event_guards[event, position]
        if j >= 0:
            guard = s.guards[j]
            if guard.sign == 0.0 and guard.slope != 0.0 and (cause < 0 or guard.met_at == s.instant):
                cause = j
    return cause


def instant_rules(guard_derivative: Hook, shift: Hook) -> tuple[Hook, Hook, Hook]:
    """From a model's G and X += f δ, the functions (enter_event, check_ties, leave_instant)."""

    @called
    def check_ties(s: Path, event: int) -> None:
        for position in range(s.zero_count):
            j = s.zeros[position]
            if s.guards[j].can_tie and s.guards[j].used_at != s.instant:
                guard_derivative(s, j)
                if _moves_guard(s):
                    note(s, TIE, j, event)
        for clock in range(len(s.due) - 1 if s.due_count else 0):
            if remaining(s, clock) <= AT_HORIZON * s.t and _moves_clock(s, clock):
                note(s, TIE, -2 - s.clock_event[clock], event)

    @called
    def apply_delta(s: Path) -> None:
        moved = shifted = False
        for p in range(len(s.tau)):
            s.tau[p] += s.delta[p]
            moved |= s.delta[p] != 0.0
            shifted |= s.tau[p] != 0.0
        s.shifted = shifted
        if moved:
            shift(s)

    @called
    def time_by_guard(s: Path, event: int) -> None:
        """τ′ = −G / ġ."""
        j = _deciding_guard(s, event)
        if j >= 0:
            guard = s.guards[j]
            guard_derivative(s, j)
            met = guard.met_at == s.instant
            if s.fired and guard.used_at != s.instant and _moves_guard(s):
                note(s, TIE, j, -1)
            guard.used_at = s.instant
            for p in range(len(s.tau)):
                s.delta[p] = -s.dg[p] / guard.slope
                if not met:  # it was put on zero, and cannot fire earlier than that: the derivative from the right
                    s.delta[p] = max(s.delta[p], 0.0)
            apply_delta(s)

    @called
    def time_by_clock(s: Path, clock: int) -> None:
        if s.fired and _moves_clock(s, clock):
            note(s, TIE, -2 - s.clock_event[clock], -1)
        for p in range(len(s.tau)):
            s.delta[p] = s.ddue[clock, p] - s.tau[p]
        apply_delta(s)

    @inlined
    def enter_event(s: Path, event: int) -> None:
        clock = s.event_clock[event]
        if clock >= 0:
            if s.shifted or s.clock_is_sensitive[clock]:
                time_by_clock(s, clock)
        elif s.zero_count:
            time_by_guard(s, event)
        if s.zero_count + s.due_count > 1:
            check_ties(s, event)

    @inlined
    def leave_instant(s: Path) -> None:
        if s.zero_count and s.fired:
            check_ties(s, -1)
        if s.shifted:
            for p in range(len(s.tau)):
                s.delta[p] = -s.tau[p]
            apply_delta(s)

    return enter_event, check_ties, leave_instant
