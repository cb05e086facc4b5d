"""The rules of `shs.engine.runtime.instants`, for sparse derivatives.

A guard or a timer that has passed the check on ties is checked again only if it, or τ′, has changed.
"""

from shs.engine.layout import AT_KINK, TIE
from shs.engine.network.runtime.sparse import add_present, discard_sum, settled, store
from shs.engine.network.runtime.watching import doubt_guard
from shs.engine.runtime.basics import note
from shs.engine.runtime.chatter import has_just_slid
from shs.engine.runtime.clocks import AT_HORIZON, is_due
from shs.engine.runtime.instants import AGREEMENT, better_cause, guard_delay
from shs.engine.runtime.intrinsics import Array, Hook, Path, called, rarely


def _stands_out(found: Array, power: int) -> bool:
    return abs(found.terms[power]) > AGREEMENT * found.sizes[power]


@called
def sum_stands_out(s: Path, first: int, last: int) -> bool:
    stands_out = False
    for k in range(s.summed_count):
        for power in range(first, last + 1):
            stands_out |= _stands_out(s.sums[s.summed[k]], power)
    return stands_out


@called
def check_kink(s: Path) -> None:
    """The sum is the derivative of what decides a kink that the path is on."""
    for k in range(s.summed_count):
        if settled(s.sums[s.summed[k]], 0) != 0.0:
            note(s, TIE, -1, AT_KINK)
    discard_sum(s)


@called
def _moves_clock(s: Path, clock: int) -> bool:
    add_present(s, s.timers[clock].vector, 1.0)
    add_present(s, s.time_vector, -1.0)
    moves = sum_stands_out(s, 0, 0)
    discard_sum(s)
    return moves


@called
def _store_time_derivative(s: Path) -> None:
    if store(s, s.time_vector):
        s.shift, s.near_checked = s.shift + 1, 0
        for k in range(0 if s.notes[TIE].seen else s.listed_count):
            doubt_guard(s, s.zeros[k])
    s.time_moves = s.vectors[s.time_vector].length != 0


def instant_rules(perform: Hook) -> tuple[Hook, Hook, Hook]:
    """The functions (enter_event, check_ties, leave_instant). A guard's `derivative` are the actions that sum up G."""

    @called
    def check_ties(s: Path, event: int, checks_timers: bool, data: Array) -> None:
        first = len(s.guards)
        for k in range(s.unchecked_count):
            j = s.unchecked[k]
            guard, watch = s.guards[j], s.watches[j]
            watch.is_unchecked = False
            if guard.on_zero and guard.used_at != s.instant and not (s.notes[TIE].seen or has_just_slid(s, j)):
                perform(s, watch.derivative, data)
                if sum_stands_out(s, 0, 0):
                    first = min(first, j)
                watch.is_cleared = not sum_stands_out(s, 0, s.derivative_degree)
                discard_sum(s)
        s.unchecked_count = 0
        if first < len(s.guards):
            note(s, TIE, first, event)
        if checks_timers and not s.notes[TIE].seen:
            first = len(s.due)
            for k in range(s.near_checked, s.near_count):
                if is_due(s, s.near[k], AT_HORIZON) and _moves_clock(s, s.near[k]):
                    first = min(first, s.near[k])
            s.near_checked = s.near_count
            if first < len(s.due):
                note(s, TIE, -2 - s.clock_event[first], event)

    def time_by_guard(s: Path, j: int, data: Array) -> None:
        guard = s.guards[j]
        perform(s, s.watches[j].derivative, data)
        if rarely(s.fired and guard.used_at != s.instant) and sum_stands_out(s, 0, 0):
            note(s, TIE, j, -1)
        guard.used_at = s.instant
        if s.summed_count:
            for k in range(s.summed_count):
                found = s.sums[s.summed[k]]
                found.terms[0] = guard_delay(s, j, settled(found, 0), _stands_out(found, 0))
                found.sizes[0] = abs(found.terms[0])
                for power in range(1, len(found.terms)):
                    found.terms[power] = 0.0
            add_present(s, s.time_vector, 1.0)
            _store_time_derivative(s)

    def enter_event(s: Path, event: int, data: Array) -> None:
        clock = s.event_clock[event]
        if clock >= 0:
            if s.time_moves or s.vectors[s.timers[clock].vector].length != 0:
                if s.fired and _moves_clock(s, clock):
                    note(s, TIE, -2 - s.clock_event[clock], -1)
                add_present(s, s.timers[clock].vector, 1.0)
                _store_time_derivative(s)
        elif s.zero_count:
            j, tested = -1, s.event_guards[event]
            for k in range(s.code[tested]):
                j = better_cause(s, s.code[tested + 1 + k], j)
            if j >= 0:
                time_by_guard(s, j, data)
        if s.zero_count + s.due_count > 1:
            check_ties(s, event, s.due_count != 0, data)

    def leave_instant(s: Path, data: Array) -> None:
        if s.unchecked_count != 0 and s.fired:
            check_ties(s, -1, False, data)
        s.vectors[s.time_vector].length, s.time_moves = 0, False

    return enter_event, check_ties, leave_instant
