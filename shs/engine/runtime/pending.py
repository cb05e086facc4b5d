"""The firings that wait, for events that follow another. Each such event has a heap, whose top is on its clock.

An entry holds its timer and its number in the order of arrival, then the carried values, and from `s.entry_values` on
the derivatives: a row of them for the due time, and one for each value. `s.entry` is the one that comes or goes.
"""

from shs.engine import status
from shs.engine.layout import CARRIED
from shs.engine.runtime.basics import INFINITY, fail
from shs.engine.runtime.clocks import NEARLY_OVER, later
from shs.engine.runtime.intrinsics import Array, Hook, Path, called, choose

_DUE, _DUE_LOW, _NEAR, _NUMBER = range(CARRIED)


def _precedes(first: Array, second: Array) -> bool:
    gap = (first[_DUE] - second[_DUE]) + (first[_DUE_LOW] - second[_DUE_LOW])
    return gap < 0.0 or (gap == 0.0 and first[_NUMBER] < second[_NUMBER])


def copy_entry(source: Array, target: Array) -> None:
    for k in range(len(source)):
        target[k] = source[k]


def _set_clock(s: Path, row: Hook, heap: int, clock: int) -> None:
    top = row(s, heap, 0)
    s.due[clock] = choose(s.heap_size[heap] > 0, top[_DUE], INFINITY)
    s.due_low[clock], s.due_near[clock] = top[_DUE_LOW], top[_NEAR]


def will_fire(s: Path, heap: int, clock: int, delay: float, most: int) -> bool:
    if not delay >= 0.0:
        fail(s, status.BAD_DELAY, s.clock_event[clock], delay)
    elif s.heap_size[heap] >= most:
        fail(s, status.TOO_MANY_PENDING, s.clock_event[clock], float(most))
    return 0.0 <= delay < INFINITY and s.heap_size[heap] < most


def push(s: Path, row: Hook, heap: int, clock: int, delay: float) -> None:
    """`row(s, heap, slot)` is an entry of the heap, which must have room for one more."""
    slot = s.heap_size[heap]
    s.entry[_DUE], s.entry[_DUE_LOW] = later(s, delay)
    s.entry[_NEAR], s.entry[_NUMBER] = NEARLY_OVER * delay, float(s.events - s.events_at_start)
    s.heap_size[heap] = slot + 1
    while slot > 0 and _precedes(s.entry, row(s, heap, (slot - 1) // 2)):
        copy_entry(row(s, heap, (slot - 1) // 2), row(s, heap, slot))
        slot = (slot - 1) // 2
    copy_entry(s.entry, row(s, heap, slot))
    _set_clock(s, row, heap, clock)


def _earlier_child(s: Path, row: Hook, heap: int, slot: int, last: int) -> int:
    child = 2 * slot + 1
    return child + (child + 1 < last and _precedes(row(s, heap, child + 1), row(s, heap, child)))


def pop(s: Path, row: Hook, heap: int, clock: int) -> None:
    copy_entry(row(s, heap, 0), s.entry)
    slot, last = 0, max(s.heap_size[heap] - 1, 0)
    s.heap_size[heap] = last
    child = _earlier_child(s, row, heap, slot, last)
    while child < last and _precedes(row(s, heap, child), row(s, heap, last)):
        copy_entry(row(s, heap, child), row(s, heap, slot))
        slot = child
        child = _earlier_child(s, row, heap, slot, last)
    copy_entry(row(s, heap, last), row(s, heap, slot))
    _set_clock(s, row, heap, clock)


def _row(s: Path, heap: int, slot: int) -> Array:
    return s.pending[slot, heap]


def _set_due_derivative(s: Path, heap: int, clock: int) -> None:
    for p in range(len(s.tau) * s.has_gradients):
        s.ddue[clock, p] = s.pending[0, heap, s.entry_values + p]


@called
def add_pending(s: Path, heap: int, clock: int, delay: float, most: int) -> None:
    if will_fire(s, heap, clock, delay, most) and s.heap_size[heap] < s.room:
        push(s, _row, heap, clock, delay)
        s.outgrown |= s.heap_size[heap] == s.room
        _set_due_derivative(s, heap, clock)


@called
def take_pending(s: Path, heap: int, clock: int) -> None:
    pop(s, _row, heap, clock)
    _set_due_derivative(s, heap, clock)
