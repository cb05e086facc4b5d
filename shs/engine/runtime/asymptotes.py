"""A guard that only tends to zero. In floating point it would get there, by round-off or underflow.

While its value still has a few good digits, g g″ / g′² tells how it approaches: (m − 1) / m at a root of order m, and
1 or more if it never arrives. Such a guard is then held just clear of zero, for as long as nothing pushes it.
"""

import numpy as np

from shs.engine.layout import AT_LIMIT, GRAZING, IMPLICIT
from shs.engine.runtime.basics import note
from shs.engine.runtime.intrinsics import ROUND_OFF, Path, called, choose
from shs.engine.runtime.roots import size_at, value_at

_UNDERFLOW = 1e-290
_SMALL, _HELD, _LOST = 1e8, 32.0, 16.0  # multiples of the noise
_ENDLESS = 0.95


def _noise(guard: Path) -> float:
    return ROUND_OFF * guard.terms + _UNDERFLOW


def measure_decay(s: Path, j: int) -> None:
    guard = s.guards[j]
    c, noise = s.v[guard.row], _noise(guard)
    if abs(c[0]) > _HELD * noise:
        guard.decay = 0.0
        if abs(c[0]) < _SMALL * noise:
            rate = -c[1] / c[0]
            guard.decay = choose(rate > 0.0 and 2.0 * c[2] / c[0] >= _ENDLESS * rate * rate, rate / s.unit, 0.0)


def decay_over_step(s: Path, j: int, earlier: float) -> float:
    """The same from the values of an implicit step's polynomial, whose coefficients hold far more round-off."""
    guard = s.guards[j]
    c, noise = s.v[guard.row], _noise(guard)
    middle, end = value_at(c, 0, guard.degree, 0.5), value_at(c, 0, guard.degree, 1.0)
    first, second = np.log(c[0] / middle), np.log(middle / end)
    margin = (1.0 - _ENDLESS) * first * first
    decay = choose(first > 0.0 and second - first <= margin, 2.0 * first / s.unit, 0.0)
    is_clear = margin * abs(end) > _LOST * noise
    return choose(abs(c[0]) < _HELD * _SMALL * noise, choose(is_clear, decay, earlier), 0.0)


@called
def hold_off_zero(s: Path, j: int) -> bool:
    """Whether a guard that was decaying is now lost in its noise. An edge must still be landed on."""
    guard = s.guards[j]
    c, noise, span = s.v[guard.row], _noise(guard), 0.25 / (guard.decay * s.unit)
    if abs(c[0]) > _LOST * noise or guard.sign == 0.0:
        return False
    degree = choose(s.stiffness.method == IMPLICIT, 1, guard.degree)  # the higher terms would be round-off
    if not span * size_at(c, 1, degree, span) <= 4.0 * _LOST * noise:
        guard.decay = 0.0
        return False
    if guard.is_decisive:
        note(s, GRAZING, j, AT_LIMIT)
    if guard.is_edge:
        return False
    c[0] = _HELD * noise * np.sign(guard.sign)
    return True
