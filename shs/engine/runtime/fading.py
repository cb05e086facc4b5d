"""States and derivatives that die away at a fast rate. Followed in relative terms, they take thousands of steps.

Once such a value is lost in the round-off of its peak since the last event, an implicit step may start it from 0,
provided that it would underflow within that step. Column 0 of the tables is for the state, and the others for θ.
"""

import numpy as np

from shs.engine.runtime.intrinsics import EPSILON, Array, Hook, Path, choose
from shs.engine.runtime.roots import size_at

_TO_UNDERFLOW = 800.0  # time constants
_LOW = 1e4 * EPSILON  # relative to the peak, the level from which the rate is measured
_SLOWEST, _FASTEST = 0.005, 2.0  # time constants in a Taylor step; a power of time would seem faster
_STEADY = 0.1  # the most by which the rate may change meanwhile, relatively


def forget_peaks(s: Path) -> None:
    s.radau.clock = 0.0
    for row in range(s.moving_count):
        for column in range(s.radau.peaks.shape[1]):
            s.radau.peaks[row, column] = 0.0


def mark_fading(s: Path, c: Array, row: int, column: int, span: float, is_quiet: bool) -> bool:
    """From its Taylor series, which may oscillate. It raises `fade_time` to the time that this one needs."""
    r, size = s.radau, size_at(c, 0, 2, span)
    peak = r.peaks[row, column] = max(r.peaks[row, column], size)
    r.high_at[row, column] = choose(size >= _LOW * peak, r.clock, r.high_at[row, column])
    fades = False
    if size < EPSILON * peak and not is_quiet:
        rate = np.log(_LOW * peak / size) / (r.clock - r.high_at[row, column])
        fades = _SLOWEST < rate * span * s.unit < _FASTEST
        r.fade_time = max(r.fade_time, choose(fades, _TO_UNDERFLOW / rate, 0.0))
    r.is_fading[row, column] = fades
    return fades


def start_of(s: Path, row: int, column: int, value: float) -> float:
    return choose(s.radau.fade_time > 0.0 and s.radau.is_fading[row, column], 0.0, value)


def keeps_fading(s: Path, jacobian_at: Hook) -> bool:
    """Whether the rates hold until `fade_time`, by the Jacobian's diagonal at the nodes of the step."""
    r, holds, node = s.radau, True, 0
    jacobian_at(s, len(r.work))
    for row in range(s.moving_count):
        r.own_rates[row] = r.jacobian[row, row]
    while node == 0 or (node < len(r.work) and r.nodes[max(node - 1, 0)] * r.step < r.fade_time):
        jacobian_at(s, node)
        for row in range(s.moving_count):
            is_steady = abs(r.jacobian[row, row] - r.own_rates[row]) <= _STEADY * abs(r.own_rates[row])
            for column in range(r.peaks.shape[1]):
                holds &= is_steady or not r.is_fading[row, column]
        node += 1
    return holds


def drop_faded(s: Path) -> None:
    """The step is taken."""
    for row in range(s.moving_count):
        s.x[s.moving[row]] = start_of(s, row, 0, s.x[s.moving[row]])
        for p in range(len(s.tau) if s.has_gradients else 0):
            s.dx[s.moving[row], p] = start_of(s, row, p + 1, s.dx[s.moving[row], p])
    s.radau.fade_time = 0.0
