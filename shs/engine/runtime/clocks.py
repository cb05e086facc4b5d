"""Timers, kept as due times in two floats each, so that a million ticks end on time."""

from shs.engine import status
from shs.engine.layout import NO_EVENT
from shs.engine.runtime.basics import INFINITY, fail
from shs.engine.runtime.compiler import called, inlined
from shs.engine.runtime.intrinsics import EPSILON, Path, choose

SAME_TIME = 4 * EPSILON  # relative to t, a timer this close is due
AT_HORIZON = 64 * EPSILON  # relative to T, an event this close to it does not fire


@inlined
def later(s: Path, wait: float) -> tuple[float, float]:
    """The time after `wait`, as a float and the remainder that it cannot hold (Knuth's two-sum)."""
    wait += s.t_low
    high = s.t + wait
    part = high - s.t
    return high, (s.t - (high - part)) + (wait - part)


@inlined
def set_timer(s: Path, clock: int, delay: float) -> None:
    if not delay >= 0.0:
        fail(s, status.BAD_DELAY, s.clock_event[clock], delay)
    s.due[clock], s.due_low[clock] = later(s, delay)


@inlined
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


@inlined
def remaining(s: Path, clock: int) -> float:
    return (s.due[clock] - s.t) + (s.due_low[clock] - s.t_low)


@called
def first_due(s: Path) -> int:
    """The first event, in the order of firing, whose timer has run out. Counts them all in `due_count`."""
    event = NO_EVENT
    for clock in range(len(s.due) - 1):
        if remaining(s, clock) <= SAME_TIME * s.t:
            event = min(event, s.clock_event[clock])
            s.due_count += 1
    return event
