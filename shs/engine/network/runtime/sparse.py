"""Derivatives as sparse vectors. An entry holds a parameter, and the derivative in it as a polynomial in time.

A new vector is added up in `sums`, which has a place for every parameter, and then stored or discarded.
"""

from shs.engine import status
from shs.engine.runtime.basics import fail
from shs.engine.runtime.intrinsics import ROUND_OFF, Array, Path, called, choose, rarely, unrolled

LEAST_ROOM, GROWTH = 4, 4  # a vector that outgrows its room moves to a larger one


def _sum_for(s: Path, parameter: int) -> Array:
    found = s.sums[parameter]
    s.summed[s.summed_count] = parameter
    s.summed_count += 1 - found.is_listed
    found.is_listed = 1
    return found


def add_term(found: Array, power: int, term: float) -> None:
    found.terms[power] += term
    found.sizes[power] += abs(term)


@called
def _add(s: Path, vector: int, weight: float, first: int, last: int, shift: int) -> None:
    start = s.vectors[vector].start
    for place in range(start, start + choose(weight != 0.0, s.vectors[vector].length, 0)):
        entry = s.entries[place]
        found = _sum_for(s, entry.parameter)
        if len(entry.terms) == 1:
            add_term(found, 0, weight * entry.terms[0])
        else:
            for power in range(first, last + 1):
                add_term(found, power + shift, weight * entry.terms[power])


def add(s: Path, vector: int, weight: float, shift: int) -> None:
    """The vector, times `weight` and the time from now to the power `shift`."""
    if s.derivative_degree > 0:  # with so many terms, the test is better left to the callee
        _add(s, vector, weight, 0, s.derivative_degree - shift, shift)
    else:
        add_present(s, vector, weight)


def add_present(s: Path, vector: int, weight: float) -> None:
    """Only its value now."""
    if s.vectors[vector].length != 0 and weight != 0.0:
        _add(s, vector, weight, 0, 0, 0)


def add_future(s: Path, vector: int) -> None:
    """All but its value now."""
    if s.derivative_degree > 0 and s.vectors[vector].length != 0:
        _add(s, vector, 1.0, 1, s.derivative_degree, 0)


def integrate_sum(s: Path) -> None:
    """From now on."""
    for k in range(s.summed_count):
        found = s.sums[s.summed[k]]
        for j in unrolled(s.derivative_degree):
            power = s.derivative_degree - j
            found.terms[power], found.sizes[power] = found.terms[power - 1] / power, found.sizes[power - 1] / power
        found.terms[0] = found.sizes[0] = 0.0


def settled(found: Array, power: int) -> float:
    """A term of the sum, or 0 if that is no more than round-off."""
    return choose(abs(found.terms[power]) < ROUND_OFF * found.sizes[power], 0.0, found.terms[power])


def _forget(found: Array) -> None:
    found.is_listed = 0
    for power in unrolled(len(found.terms)):
        found.terms[power] = found.sizes[power] = 0.0


@called
def discard_sum(s: Path) -> None:
    for k in range(s.summed_count):
        _forget(s.sums[s.summed[k]])
    s.summed_count = 0


def has_room(s: Path, entries: int) -> bool:
    """If not, the path fails."""
    if s.entries_used + entries >= len(s.entries):
        fail(s, status.OUT_OF_ROOM, 0, 0.0)
    return s.entries_used + entries < len(s.entries)


@called
def make_room(s: Path, vector: int, length: int) -> None:
    """What the vector held is lost."""
    room = LEAST_ROOM
    while room < length:
        room *= GROWTH
    room = min(room, len(s.sums))
    if has_room(s, room):
        s.vectors[vector].start, s.vectors[vector].room = s.entries_used, room
        s.entries_used += room
    else:
        discard_sum(s)


@called
def _store(s: Path, vector: int) -> bool:
    own, differs = s.vectors[vector], False
    for place in range(own.start, own.start + own.length):
        for power in unrolled(s.derivative_degree + 1):
            differs |= s.entries[place].terms[power] != settled(s.sums[s.entries[place].parameter], power)
    if rarely(s.summed_count > own.room):
        make_room(s, vector, s.summed_count)
    end = own.start
    for k in range(s.summed_count):
        entry, found, is_kept = s.entries[end], s.sums[s.summed[k]], False
        entry.parameter = s.summed[k]
        for power in unrolled(s.derivative_degree + 1):
            entry.terms[power] = term = settled(found, power)
            is_kept |= term != 0.0
        end += is_kept
        _forget(found)
    differs |= end - own.start != own.length
    own.length, s.summed_count = end - own.start, 0
    return differs


def store(s: Path, vector: int) -> bool:
    """Make the sum the vector, and say whether that has changed it."""
    return (s.summed_count | s.vectors[vector].length) != 0 and _store(s, vector)


def exchange(s: Path, first: int, second: int) -> None:
    a, b = s.vectors[first], s.vectors[second]
    a.length, a.start, a.room, b.length, b.start, b.room = b.length, b.start, b.room, a.length, a.start, a.room


def add_to_total(s: Path, row: int, is_squared: bool) -> None:
    """The present value of the sum goes to the derivative of an integral."""
    for k in range(s.summed_count):
        change = settled(s.sums[s.summed[k]], 0)
        add_term(s.totals[row, s.summed[k]], 0, change * change if is_squared else change)
    discard_sum(s)


def sum_of_total(s: Path, row: int) -> None:
    for parameter in range(len(s.sums)):
        if settled(s.totals[row, parameter], 0) != 0.0:
            add_term(_sum_for(s, parameter), 0, s.totals[row, parameter].terms[0])
