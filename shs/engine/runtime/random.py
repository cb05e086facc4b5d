"""Random streams (SplitMix64) and the standard variates. No draw depends on θ, so paths share their randomness."""

import math

import numpy as np

from shs.engine.runtime.compiler import called, inlined
from shs.engine.runtime.intrinsics import Path

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_30, _27, _31, _12, _LAYER_BITS = (np.uint64(n) for n in (30, 27, 31, 12, 255))

# Marsaglia and Tsang's ziggurat covers exp(−x) with 256 layers of equal area. The lowest holds the tail.
_TAIL = 7.69711747013104972
_AREA = (_TAIL + 1) * math.exp(-_TAIL)


def _layer_widths() -> list[float]:
    widths = [_TAIL + 1, _TAIL]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + _AREA / widths[-1]))
    return [*widths, 0.0]


_WIDTHS = np.array(_layer_widths())
_HEIGHTS = np.exp(-_WIDTHS)


@inlined
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> _30)) * _FIRST
    z = (z ^ (z >> _27)) * _SECOND
    return z ^ (z >> _31)


@inlined
def seed_stream(s: Path, stream: int) -> None:
    """The key stands for the seed and the stream's name."""
    s.stream[stream] = _mix(s.key[stream] + _mix(np.uint64(s.path) * _STEP))


@inlined
def _bits(s: Path, stream: int) -> np.uint64:
    state = s.stream[stream] + _STEP
    s.stream[stream] = state
    return _mix(state)


@inlined
def _fraction(bits: np.uint64) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(bits >> _12) + 0.5) * 2.0**-52


@inlined
def uniform(s: Path, stream: int) -> float:
    return _fraction(_bits(s, stream))


@called
def _exponential_overhang(s: Path, stream: int, layer: np.uint64, x: float) -> float:
    """The one case in forty where the point is not plainly under the curve."""
    if layer == 0:
        return _TAIL - np.log(uniform(s, stream))
    below, above = _HEIGHTS[layer], _HEIGHTS[np.int64(layer) + 1]
    if below + uniform(s, stream) * (above - below) < np.exp(-x):
        return x
    return -np.log(uniform(s, stream))  # a rejected point may be replaced by any exact draw


@inlined
def exponential(s: Path, stream: int) -> float:
    bits = _bits(s, stream)
    layer = bits & _LAYER_BITS
    x = _fraction(bits) * _WIDTHS[layer]
    return x if x < _WIDTHS[np.int64(layer) + 1] else _exponential_overhang(s, stream, layer, x)


@inlined
def normal(s: Path, stream: int) -> float:
    return np.sqrt(2.0 * exponential(s, stream)) * np.cos(2.0 * np.pi * uniform(s, stream))


@inlined
def in_turn(s: Path, stream: int) -> float:
    """0, 1, 2, ...: the next row of a recorded sequence."""
    row = s.stream[stream]
    s.stream[stream] = row + np.uint64(1)
    return float(row)
