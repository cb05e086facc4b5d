"""The smallest pieces of kernel code."""

import numpy as np

from shs.engine import status
from shs.engine.runtime.intrinsics import ROUND_OFF, Array, Path, called, choose, rarely

INFINITY = np.inf
RUN_BACK = 1e-9  # of the timer of a hazard, in one step, before its rate counts as negative


def finite(value: float) -> bool:
    return abs(value) < INFINITY


def scaled(slope: float, change: float) -> float:
    return choose(change == 0.0, 0.0, slope * change)


def power_log(base: float) -> float:
    return choose(base == 0.0, 0.0, np.log(base))


def whole_part(value: float) -> float:
    """The floor, for which a number within round-off of a whole one counts as that."""
    below = np.floor(value)
    return choose(value != below and below + 1.0 - value <= ROUND_OFF * abs(value), below + 1.0, below)


def fail(s: Path, code: int, culprit: int, detail: float) -> None:
    """Stop the path. The first failure is the one reported."""
    if s.is_sprint:
        s.is_abandoned = True
    elif rarely(s.status == status.RUNNING):
        s.status, s.culprit, s.detail = code, culprit, detail


def required(s: Path, requirement: int, holds: bool) -> float:
    if not holds:
        fail(s, status.UNMET, requirement, 0.0)
    return 0.0


def note(s: Path, kind: int, guard: int, event: int) -> None:
    """Remember the first tie, or the first grazing."""
    entry = s.notes[kind]
    if s.is_sprint:
        s.is_abandoned = True
    elif rarely(not entry.seen):
        entry.seen, entry.path, entry.t, entry.guard, entry.event = 1, s.path, s.t, guard, event


def count_firing(s: Path, event: int) -> None:
    s.events += s.event_counts[event]
    if s.numbers_firings:
        s.firings += 1


def lookup(s: Path, data: Array, table: int, row: float) -> float:
    if row >= s.table_rows[table]:
        fail(s, status.TRACE_ENDED, table, 0.0)
        return 0.0
    return data[s.table_start[table] + int(row)]


@called
def search(s: Path, data: Array, table: int, value: float) -> float:
    """The first row of an increasing table that is at least `value`."""
    low, high = 0, s.table_rows[table] - 1
    while low < high:
        middle = (low + high) // 2
        below = data[s.table_start[table] + middle] < value
        low, high = choose(below, middle + 1, low), choose(below, high, middle)
    return float(low)


def report(s: Path, results: Array, place: int, value: float, failure: int, metric: int) -> None:
    results[place] = value
    if not finite(value):
        fail(s, failure, metric, value)
