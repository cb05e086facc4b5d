"""The highest value that an expression has had. A step ends where it peaks higher, so the ends of steps suffice.

At a peak the expression is level, so its derivative at that fixed time is that of the highest value.
"""

from shs.engine.runtime.basics import INFINITY
from shs.engine.runtime.intrinsics import ROUND_OFF, Array, Path, called, choose
from shs.engine.runtime.roots import first_root, size_at, value_at

_PAST_A_TURN = 1.0 + 1e-7
_AGREEMENT = 1e-7  # of two derivatives, relative to their terms


@called
def _higher_turn(c: Array, degree: int, end: float, highest: float, slopes: Array, work: Array) -> float:
    for k in range(degree):
        slopes[k] = (k + 1) * c[k + 1]
    here, found, turns = 0.0, INFINITY, 0
    while here < end and found == INFINITY and turns <= 2 * degree:
        here = first_root(slopes, degree - 1, here, end, ROUND_OFF, 0.0, work)
        if here <= end and value_at(c, 0, degree, here) > highest:
            found = here
        here, turns = here * _PAST_A_TURN, turns + 1
    return found


def next_peak(s: Path, j: int, end: float) -> float:
    """The span until the curve turns above its highest value so far, or infinity if that is beyond `end`."""
    guard = s.guards[j]
    c = s.v[guard.row]
    highest = max(s.x[guard.highest], c[0]) + ROUND_OFF * guard.terms
    if c[0] + end * size_at(c, 1, guard.degree, end) > highest:
        return _higher_turn(c, guard.degree, end, highest, s.slopes, s.work)
    return INFINITY


def raise_highest(s: Path, j: int, value: float, terms: float, differs: bool) -> None:
    """Equals that differ in their derivatives are a tie."""
    guard = s.guards[j]
    guard.is_tied = (guard.is_tied or differs) and value <= s.x[guard.highest] + ROUND_OFF * terms
    s.x[guard.highest] = max(s.x[guard.highest], value)


def keep_highest(s: Path, j: int, value: float, terms: float, is_sensitive: bool) -> None:
    """The value is no lower than the highest, and has the derivative `s.dg`."""
    state, differs = s.guards[j].highest, False
    for p in range(len(s.tau) if is_sensitive else 0):
        change = choose(abs(s.dg[p]) > 1e3 * ROUND_OFF * s.dg_size[p], s.dg[p], 0.0)
        differs |= abs(change - s.dx[state, p]) > _AGREEMENT * (s.dg_size[p] + abs(s.dx[state, p]))
        s.dx[state, p] = change
    raise_highest(s, j, value, terms, differs)
