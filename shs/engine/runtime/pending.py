"""The firings that wait, for events that follow another. Each such event has a heap, whose top is on its clock.

An entry holds its timer and its number in the order of arrival, then the carried values, and from `s.entry_values` on
the derivatives: a row of them for the due time, and one for each value. `s.entry` is the one that comes or goes.
"""

from shs.engine import status
from shs.engine.layout import CARRIED
from shs.engine.runtime.basics import INFINITY, fail
from shs.engine.runtime.clocks import NEARLY_OVER, later
from shs.engine.runtime.intrinsics import Array, Path, called, choose

_DUE, _DUE_LOW, _NEAR, _NUMBER = range(CARRIED)


def _precedes(first: Array, second: Array) -> bool:
    gap = (first[_DUE] - second[_DUE]) + (first[_DUE_LOW] - second[_DUE_LOW])
    return gap < 0.0 or (gap == 0.0 and first[_NUMBER] < second[_NUMBER])


def _copy(source: Array, target: Array) -> None:
    for k in range(len(source)):
        target[k] = source[k]


def _set_clock(s: Path, heap: int, clock: int) -> None:
    top = s.pending[0, heap]
    s.due[clock] = choose(s.heap_size[heap] > 0, top[_DUE], INFINITY)
    s.due_low[clock], s.due_near[clock] = top[_DUE_LOW], top[_NEAR]
    if s.has_gradients:
        for p in range(len(s.tau)):
            s.ddue[clock, p] = top[s.entry_values + p]


@called
def add_pending(s: Path, heap: int, clock: int, delay: float, most: int) -> None:
    slot = s.heap_size[heap]
    if not delay >= 0.0:
        fail(s, status.BAD_DELAY, s.clock_event[clock], delay)
    elif slot >= most:
        fail(s, status.TOO_MANY_PENDING, s.clock_event[clock], float(most))
    elif delay < INFINITY and slot < s.room:
        s.entry[_DUE], s.entry[_DUE_LOW] = later(s, delay)
        s.entry[_NEAR], s.entry[_NUMBER] = NEARLY_OVER * delay, float(s.events - s.events_at_start)
        s.heap_size[heap] = slot + 1
        s.outgrown |= slot + 1 == s.room
        while slot > 0 and _precedes(s.entry, s.pending[(slot - 1) // 2, heap]):
            _copy(s.pending[(slot - 1) // 2, heap], s.pending[slot, heap])
            slot = (slot - 1) // 2
        _copy(s.entry, s.pending[slot, heap])
        _set_clock(s, heap, clock)


def _earlier_child(s: Path, heap: int, slot: int, last: int) -> int:
    child = 2 * slot + 1
    return child + (child + 1 < last and _precedes(s.pending[child + 1, heap], s.pending[child, heap]))


@called
def take_pending(s: Path, heap: int, clock: int) -> None:
    _copy(s.pending[0, heap], s.entry)
    slot, last = 0, max(s.heap_size[heap] - 1, 0)
    s.heap_size[heap] = last
    child = _earlier_child(s, heap, slot, last)
    while child < last and _precedes(s.pending[child, heap], s.pending[last, heap]):
        _copy(s.pending[child, heap], s.pending[slot, heap])
        slot = child
        child = _earlier_child(s, heap, slot, last)
    _copy(s.pending[last, heap], s.pending[slot, heap])
    _set_clock(s, heap, clock)
