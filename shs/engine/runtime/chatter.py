"""Notices the switches of a boundary flipping back and forth at one instant, which is where sliding begins."""

from shs.engine.runtime.intrinsics import Path, choose

_LEVEL = 1e-7


def _flips(s: Path, boundary: int) -> int:
    """Since time last passed, or an event of the model's own fired."""
    guard = s.guards[boundary]
    return choose((guard.flipped_at == s.t) & (guard.flipped_after == s.events), guard.flips, 0)


def count_flip(s: Path, boundary: int, j: int) -> None:
    """Of a switch that tests guard j."""
    guard = s.guards[boundary]
    guard.flips = _flips(s, boundary) + (s.guards[j].sign == 0.0)
    guard.flipped_at, guard.flipped_after = s.t, s.events


def chatters(s: Path, boundary: int, flips: int) -> bool:
    return _flips(s, boundary) >= flips


def rest_on_zero(s: Path, j: int, value: float) -> None:
    """While the path slides along it, a guard is 0 whatever the error of integration, and so it leaves."""
    guard = s.guards[j]
    guard.sign = guard.side = guard.slope = 0.0
    guard.slack, guard.slid_at, guard.least_slope = 2.0 * abs(value), s.instant, 0.0


def has_just_slid(s: Path, j: int) -> bool:
    """Then θ does not move the guard off zero, whatever the error of its derivative."""
    return s.guards[j].can_slide & (s.guards[j].slid_at == s.instant)


def let_go(s: Path, j: int, jump: float) -> None:
    """The path leaves along a tangent, so its slope there is mere error. `jump` is the slope's, across the guard."""
    s.guards[j].least_slope = _LEVEL * abs(jump)
