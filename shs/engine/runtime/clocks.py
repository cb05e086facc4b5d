"""Timers, kept as due times in two floats each, so that a million ticks end on time."""

from shs.engine import status
from shs.engine.runtime.basics import INFINITY, fail
from shs.engine.runtime.intrinsics import EPSILON, Path, choose

SAME_TIME = 4 * EPSILON  # relative to t, a timer this close is due
AT_HORIZON = 64 * EPSILON  # relative to T, an event this close to it does not fire


def later(s: Path, wait: float) -> tuple[float, float]:
    """The time after `wait`, as a float and the remainder that it cannot hold (Knuth's two-sum)."""
    wait += s.t_low
    high = s.t + wait
    part = high - s.t
    return high, (s.t - (high - part)) + (wait - part)


def move_time(s: Path, wait: float, clock: int, is_early: bool) -> None:
    """By `wait` if that is early, and otherwise exactly to the clock's due time."""
    high, low = later(s, wait)
    s.t, s.t_low = choose(is_early, high, s.due[clock]), choose(is_early, low, s.due_low[clock])


def set_timer(s: Path, clock: int, delay: float) -> None:
    if not delay >= 0.0:
        fail(s, status.BAD_DELAY, s.clock_event[clock], delay)
    s.due[clock], s.due_low[clock] = later(s, delay)


def soonest(s: Path) -> tuple[int, float]:
    """The clock that is due first, and the due time of the one after it."""
    clock, first, second = 0, s.due[0], INFINITY
    for other in range(1, len(s.due)):
        due = s.due[other]
        loser = choose(due < first, first, due)
        second = choose(loser < second, loser, second)
        clock = choose(due < first, other, clock)
        first = choose(due < first, due, first)
    return clock, second


def remaining(s: Path, clock: int) -> float:
    return (s.due[clock] - s.t) + (s.due_low[clock] - s.t_low)


def first_due(s: Path) -> int:
    """The first event, in the order of firing, whose timer has run out. Counts them all in `due_count`."""
    event = s.no_event
    for clock in range(len(s.due) - 1):
        is_due = remaining(s, clock) <= SAME_TIME * s.t
        event = choose(is_due, min(event, s.clock_event[clock]), event)
        s.due_count += is_due
    return event
