"""Events on `a == b`, which fire once each time that motion brings their guard to zero.

If arrivals pile up until one is lost in round-off, nothing would fire again and a ball would fall through its floor.
So the loss of one after a streak of ever shorter gaps stops the run as Zeno behaviour.
"""

from shs.engine import status
from shs.engine.runtime.basics import fail
from shs.engine.runtime.clocks import SAME_TIME
from shs.engine.runtime.intrinsics import Path, called, choose


@called
def _is_lost(s: Path, j: int, event: int) -> bool:
    arrival, guard = s.arrivals[event], s.guards[j]
    if guard.side == 0.0 or arrival.gap > 0.01 * arrival.first_gap or s.t - arrival.t > 4.0 * arrival.gap:
        return False
    if guard.met_at == s.instant:  # it should rebound, but too slowly to see
        return arrival.streak >= 2 and arrival.armed_at < 0 and guard.slope == 0.0 and s.v[guard.row, 1] != 0.0
    turned_unseen = s.just_stepped and (guard.side > 0.0) != (arrival.side > 0.0) and arrival.side != 0.0
    return turned_unseen or (guard.sign == 0.0 and arrival.streak >= 8 and arrival.gap <= 1e-6 * arrival.first_gap)


def await_arrival(s: Path, j: int, event: int) -> None:
    """The event is feasible. If a step has just ended, it was so during that step."""
    arrival = s.arrivals[event]
    arrival.armed_at = choose(s.just_stepped, s.instant, arrival.armed_at)
    if arrival.streak > 0 and _is_lost(s, j, event):
        fail(s, status.ZENO, event, 0.0)
    arrival.side = s.guards[j].side


def has_arrived(s: Path, j: int, event: int) -> bool:
    guard = s.guards[j]
    return (guard.met_at == s.instant) & (guard.sign == 0.0) & (s.arrivals[event].armed_at == s.instant)


@called
def count_arrival(s: Path, event: int) -> None:
    arrival = s.arrivals[event]
    gap = s.t - arrival.t
    unresolved = gap <= SAME_TIME * s.t
    arrival.streak = arrival.streak + 1 if gap < arrival.gap or (arrival.streak > 0 and unresolved) else 0
    arrival.t, arrival.gap, arrival.first_gap = s.t, gap, arrival.first_gap if arrival.streak else gap
    if unresolved and arrival.streak >= 20:
        fail(s, status.ZENO, event, 0.0)
