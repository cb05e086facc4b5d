"""Timers, kept as due times in two floats each, so that a million ticks end on time."""

from shs.engine import status
from shs.engine.runtime.basics import INFINITY, fail
from shs.engine.runtime.intrinsics import EPSILON, Path, called, choose

SAME_TIME = 4 * EPSILON  # relative to t, a timer this close is due
NEARLY_OVER = 1e-6  # of its own delay, so that a short delay late in a run is not taken for none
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
    if not s.is_sprint:
        s.due_near[clock] = NEARLY_OVER * delay


def stop_path(s: Path) -> None:
    s.has_stopped, s.due[len(s.due) - 1] = True, s.t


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


@called
def exactly_soonest(s: Path, clock: int) -> int:
    """Where due times agree in their first floats."""
    for other in range(len(s.due)):
        clock = choose(remaining(s, other) < remaining(s, clock), other, clock)
    return clock


def is_due(s: Path, clock: int, closeness: float) -> bool:
    return remaining(s, clock) <= min(closeness * s.t, s.due_near[clock])


def first_due(s: Path) -> int:
    """The first event, in the order of firing, whose timer has run out. Counts them all in `due_count`."""
    event = s.no_event
    for clock in range(len(s.due) - 1):
        rings = is_due(s, clock, SAME_TIME)
        event = choose(rings, min(event, s.clock_event[clock]), event)
        s.due_count += rings
    return event
