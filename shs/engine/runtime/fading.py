"""States and derivatives that decay to 0 at a fast rate. Followed in relative terms, they take a thousand steps.

Once such a value is lost in the round-off of its own peak, an implicit step may start it from 0, provided that the
step is long enough for it to underflow. Column 0 of `peaks` and `is_fading` is for the state, and the others for θ.
"""

from shs.engine.runtime.intrinsics import EPSILON, Array, Path, choose

_TO_UNDERFLOW = 750.0  # time constants
_FAST = 0.02  # the least share of the value that one Taylor step takes off


def mark_fading(s: Path, c: Array, row: int, column: int, span: float) -> bool:
    """From its Taylor series. It raises `fade_time` to the time that this one needs."""
    r = s.radau
    r.peaks[row, column] = max(r.peaks[row, column], abs(c[0]))
    rate = -c[1] / c[0]
    fades = 0.0 < abs(c[0]) < EPSILON * r.peaks[row, column] and rate * span > _FAST
    r.is_fading[row, column] = fades
    r.fade_time = max(r.fade_time, choose(fades, _TO_UNDERFLOW * s.unit / rate, 0.0))
    return fades


def start_of(s: Path, row: int, column: int, value: float) -> float:
    return choose(s.radau.fade_time > 0.0 and s.radau.is_fading[row, column], 0.0, value)


def drop_faded(s: Path) -> None:
    """The step is taken."""
    for row in range(s.moving_count):
        s.x[s.moving[row]] = start_of(s, row, 0, s.x[s.moving[row]])
        for p in range(len(s.tau) if s.has_gradients else 0):
            s.dx[s.moving[row], p] = start_of(s, row, p + 1, s.dx[s.moving[row], p])
    s.radau.fade_time = 0.0


def forget_peaks(s: Path) -> None:
    for row in range(s.moving_count):
        for column in range(s.radau.peaks.shape[1]):
            s.radau.peaks[row, column] = 0.0
