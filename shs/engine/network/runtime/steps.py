"""Lets time pass, up to the first timer or the first root of a guard."""

from shs.engine.layout import TIE
from shs.engine.network.runtime.hazards import check_hazards
from shs.engine.network.runtime.motion import catch_up_all
from shs.engine.network.runtime.queues import include, last_key, schedule, take_first
from shs.engine.network.runtime.watching import place_near_timer
from shs.engine.runtime.basics import INFINITY
from shs.engine.runtime.clocks import move_time, remaining
from shs.engine.runtime.intrinsics import Path, called, prefetch, rarely, unrolled

_NEAR_IN_WAIT, _NEAR_IN_TIME = 1e-6, 1e-12  # what is due within these shares after the first is looked at with it
_CACHED_LEAVES = 256  # a network with no more stays in the processor's cache


def _reach(s: Path, leaf: int) -> int:
    return last_key(s, s.due[leaf] * (1.0 + _NEAR_IN_TIME) + _NEAR_IN_WAIT * max(s.due[leaf] - s.t, 0.0))


def recall_guard(s: Path, j: int) -> None:
    """It is judged anew, from the definitions that move within it."""
    at = s.watches[j].cells
    for k in range(s.code[at]):
        include(s.stale, s.code[at + 1 + k])


@called
def _recall_zeros(s: Path) -> None:
    """A guard that rests on zero, and that θ cannot move off it, stays so until what it reads changes."""
    for k in range(s.listed_count):
        guard, watch = s.guards[s.zeros[k]], s.watches[s.zeros[k]]
        watch.is_listed = False
        could_tie = s.has_gradients and guard.can_tie and not watch.is_cleared and not s.notes[TIE].seen
        if guard.on_zero and (guard.side != 0.0 or could_tie):
            recall_guard(s, s.zeros[k])
    s.listed_count = 0


@called
def _gather(s: Path, first: int) -> int:
    """Take the leaves that are near the first out of the tree. Returns the very first, by preference a timer."""
    s.gathered[0], s.gathered_count = first, 1
    while s.tree[1] <= _reach(s, first):
        s.gathered[s.gathered_count] = leaf = take_first(s)
        s.gathered_count += 1
        wait, least = remaining(s, leaf), remaining(s, first)
        if wait < least or (wait == least and first < s.first_timer <= leaf):
            first = leaf
    return first


def _look_at(s: Path, leaf: int) -> None:
    if leaf < s.first_timer:
        recall_guard(s, s.roots[leaf].guard)
    elif leaf < len(s.due) - 1:
        place_near_timer(s, leaf)
    else:
        schedule(s, leaf, s.due[leaf])


@called
def _look_at_gathered(s: Path) -> None:
    for k in range(s.gathered_count):
        _look_at(s, s.gathered[k])


def _prepare_for(s: Path, leaf: int) -> None:
    """In a large network, fetching what a leaf needs takes as long as an event does."""
    prefetch(s.due, leaf)
    prefetch(s.due_low, leaf)
    prefetch(s.tree, s.leaves + leaf)
    if leaf < s.first_timer:
        prefetch(s.guards, s.roots[leaf].guard)
        for line in unrolled(4):
            prefetch(s.code, s.watches[s.roots[leaf].guard].cells + 16 * line)
    elif leaf < len(s.due) - 1:
        prefetch(s.timers, leaf)
        for line in unrolled(3):
            prefetch(s.code, s.event_actions[s.clock_event[leaf]] + 16 * line)


def step(s: Path) -> int:
    """Returns the event of a timer that ran out with nothing else near, to save a look."""
    if s.listed_count:
        _recall_zeros(s)
    leaf = take_first(s)
    if s.leaves > _CACHED_LEAVES:
        _prepare_for(s, s.tree[1] & (s.leaves - 1))
    is_alone = s.tree[1] > _reach(s, leaf)
    if rarely(not is_alone):
        leaf = _gather(s, leaf)
    wait = remaining(s, leaf)
    if wait > 0.0:
        if s.hazard_count and s.doubted_count:
            check_hazards(s, wait)
        move_time(s, wait, leaf, False)
        s.elapsed += wait
        if rarely(s.may_overflow):
            catch_up_all(s)
            s.may_overflow = False
    s.instant += 1
    s.fired, s.just_stepped, s.met_count, s.near_count, s.near_checked = False, True, 0, 0, 0
    if s.curve_count:
        s.time_error = 0.0
    if is_alone and leaf >= s.first_timer and s.timers[leaf].vector == s.zero_vector and s.timer_margin < INFINITY:
        return s.clock_event[leaf]
    if leaf < s.first_timer:
        s.arrived = s.roots[leaf].guard
        s.clear_side[s.arrived] = 0
    if is_alone:
        _look_at(s, leaf)
    else:
        _look_at_gathered(s)
    return s.no_event
