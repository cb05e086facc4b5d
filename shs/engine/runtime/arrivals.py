"""Events on `a == b`, which fire once each time that motion brings their guard to zero."""

from shs.engine import status
from shs.engine.runtime.basics import fail
from shs.engine.runtime.clocks import SAME_TIME
from shs.engine.runtime.compiler import called, inlined
from shs.engine.runtime.intrinsics import Path, choose


@inlined
def await_arrival(s: Path, event: int) -> None:
    """The event is feasible. If a step has just ended, it was so during that step."""
    s.arrivals[event].armed_at = choose(s.fresh != 0, s.instant, s.arrivals[event].armed_at)


@inlined
def has_arrived(s: Path, j: int, event: int) -> bool:
    guard = s.guards[j]
    return (guard.met_at == s.instant) & (guard.sign == 0.0) & (s.arrivals[event].armed_at == s.instant)


@called
def count_arrival(s: Path, j: int, event: int) -> None:
    """Stop at arrivals that pile up until they cannot be told apart: one would be missed, and a ball fall through."""
    arrival = s.arrivals[event]
    gap = s.t - arrival.t
    arrival.streak = (
        arrival.streak + 1 if gap < arrival.gap or (arrival.streak > 0 and gap <= 2.0 * SAME_TIME * s.t) else 0
    )
    arrival.t, arrival.gap, arrival.first_gap = s.t, gap, arrival.first_gap if arrival.streak else gap
    lost_in_time = arrival.streak >= 20 and gap <= SAME_TIME * s.t
    lost_in_noise = arrival.streak >= 2 and gap <= 0.01 * arrival.first_gap and s.guards[j].skip > 0.0
    if lost_in_time or lost_in_noise:
        fail(s, status.ZENO, event, 0.0)
