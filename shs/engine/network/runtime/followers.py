"""The heaps of `shs.engine.runtime.pending`, for sparse derivatives. They lie among the entries of the vectors.

In place of each row of derivatives, a pending firing holds the length, the start and the room of a vector. A slot that
is not in use keeps its vectors' room for the next firing.
"""

from shs.engine.layout import CARRIED
from shs.engine.network.runtime.sparse import GROWTH, LEAST_ROOM, add_present, has_room, store
from shs.engine.network.runtime.watching import place_timer
from shs.engine.runtime.intrinsics import Array, Path, called
from shs.engine.runtime.pending import copy_entry, pop, push, will_fire

HANDLE = 3  # the numbers that stand for a vector


def _row(s: Path, heap: int, slot: int) -> Array:
    return s.pending[s.heap_start[heap] + slot]


def _open(s: Path, vector: int, entry: Array, k: int) -> None:
    """The vector becomes the entry's k-th."""
    own, at = s.vectors[vector], s.entry_values + HANDLE * k
    own.length, own.start, own.room = int(entry[at]), int(entry[at + 1]), int(entry[at + 2])


def _keep_sum(s: Path, k: int) -> None:
    own, at = s.vectors[s.pending_vector], s.entry_values + HANDLE * k
    _open(s, s.pending_vector, s.entry, k)
    own.length = 0
    store(s, s.pending_vector)
    s.entry[at], s.entry[at + 1], s.entry[at + 2] = float(own.length), float(own.start), float(own.room)


@called
def _enlarge(s: Path, heap: int) -> None:
    words, width = 2 + s.derivative_degree, len(s.entry)  # of an entry of a vector, and of a heap
    room, start = max(LEAST_ROOM, GROWTH * s.heap_room[heap]), (s.entries_used * words) // width + 1
    end = ((start + room) * width) // words + 1
    if has_room(s, end - s.entries_used):
        for slot in range(s.heap_room[heap]):
            copy_entry(_row(s, heap, slot), s.pending[start + slot])
        s.heap_start[heap], s.heap_room[heap], s.entries_used = start, room, end


def _set_timer(s: Path, heap: int, clock: int) -> None:
    if s.has_gradients:
        _open(s, s.timers[clock].vector, _row(s, heap, 0), 0)
    place_timer(s, clock)


@called
def add_follower(s: Path, heap: int, clock: int, carried: int, delay: int, most: int) -> None:
    """`carried` is the place of a list of quantities, and `delay` is one."""
    if s.heap_size[heap] == s.heap_room[heap]:
        _enlarge(s, heap)
    if will_fire(s, heap, clock, s.value[delay], most) and s.heap_size[heap] < s.heap_room[heap]:
        copy_entry(_row(s, heap, s.heap_size[heap]), s.entry)
        if s.has_gradients:
            add_present(s, delay, 1.0)
            add_present(s, s.time_vector, 1.0)
            _keep_sum(s, 0)
        for k in range(s.code[carried]):
            s.entry[CARRIED + k] = s.value[s.code[carried + 1 + k]]
            if s.has_gradients:
                add_present(s, s.code[carried + 1 + k], 1.0)
                _keep_sum(s, 1 + k)
        push(s, _row, heap, clock, s.value[delay])
        _set_timer(s, heap, clock)


@called
def take_follower(s: Path, heap: int, clock: int, carried: int) -> None:
    pop(s, _row, heap, clock)
    copy_entry(s.entry, _row(s, heap, s.heap_size[heap]))
    for k in range(s.code[carried]):
        s.value[s.code[carried + 1 + k]] = s.entry[CARRIED + k]
        if s.has_gradients:
            _open(s, s.pending_vector, s.entry, 1 + k)
            add_present(s, s.pending_vector, 1.0)
            store(s, s.code[carried + 1 + k])
    _set_timer(s, heap, clock)
