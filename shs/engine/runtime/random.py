"""Random streams (SplitMix64) and the standard variates. No draw depends on θ, so paths share their randomness."""

import math

import numpy as np

from shs.engine.runtime.intrinsics import Path, called, choose, from_bits, rarely

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_30, _27, _31, _12, _LAYER_BITS = (np.uint64(n) for n in (30, 27, 31, 12, 255))
_ROOT_HALF = math.sqrt(0.5)
_ONE = np.float64(1.0).view(np.uint64)

# Marsaglia and Tsang's ziggurat covers exp(−x) with 256 layers of equal area. The lowest holds the tail.
_TAIL = 7.69711747013104972
_AREA = (_TAIL + 1) * math.exp(-_TAIL)


def _layer_widths() -> list[float]:
    widths = [_TAIL + 1, _TAIL]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + _AREA / widths[-1]))
    return [*widths, 0.0]


_WIDTHS = np.array(_layer_widths())
_CORES = _WIDTHS[1:]  # this much of each layer is wholly under the curve
_HEIGHTS = np.exp(-_WIDTHS)


# The same for exp(−x²/2), with x ≥ 0.
_BELL_TAIL = 3.6541528853610088
_BELL_AREA = _BELL_TAIL * math.exp(-(_BELL_TAIL**2) / 2) + math.sqrt(math.pi / 2) * math.erfc(_BELL_TAIL * _ROOT_HALF)


def _bell_widths() -> list[float]:
    widths = [_BELL_AREA * math.exp(_BELL_TAIL**2 / 2), _BELL_TAIL]
    while len(widths) < 256:
        widths.append(math.sqrt(-2 * math.log(math.exp(-(widths[-1] ** 2) / 2) + _BELL_AREA / widths[-1])))
    return [*widths, 0.0]


_BELL_WIDTHS = np.array(_bell_widths())
_BELL_CORES, _BELL_HEIGHTS = _BELL_WIDTHS[1:], np.exp(-(_BELL_WIDTHS**2) / 2)
_SIGN_BIT = np.uint64(256)


def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> _30)) * _FIRST
    z = (z ^ (z >> _27)) * _SECOND
    return z ^ (z >> _31)


def seed_stream(s: Path, stream: int) -> None:
    """The key stands for the seed and the stream's name."""
    s.stream[stream] = _mix(s.key[stream] + _mix(np.uint64(s.path) * _STEP))


def _bits(s: Path, stream: int) -> np.uint64:
    state = s.stream[stream] + _STEP
    s.stream[stream] = state
    return _mix(state)


def _fraction(bits: np.uint64) -> float:
    """Strictly between 0 and 1."""
    return from_bits((bits >> _12) | _ONE) - (1.0 - 2.0**-53)


def uniform(s: Path, stream: int) -> float:
    return _fraction(_bits(s, stream))


@called
def _beyond_core(state: np.uint64, layer: int, x: float) -> float:
    """Uses the stream's next number, and one more if it rejects x."""
    first = _fraction(_mix(state + _STEP))
    if layer == 0:
        return _TAIL - np.log(first)
    below, above = _HEIGHTS[layer], _HEIGHTS[layer + 1]
    if below + first * (above - below) < np.exp(-x):
        return x
    return -np.log(_fraction(_mix(state + _STEP + _STEP)))  # a rejected point may be replaced by any exact draw


def _exponential_overhang(s: Path, stream: int, layer: int, x: float) -> float:
    """The one case in forty where the point is not plainly under the curve."""
    state = s.stream[stream]
    found = _beyond_core(state, layer, x)
    s.stream[stream] = state + choose(found == x or layer == 0, _STEP, _STEP + _STEP)
    return found


def exponential(s: Path, stream: int) -> float:
    bits = _bits(s, stream)
    layer = int(bits & _LAYER_BITS)
    x = _fraction(bits) * _WIDTHS[layer]
    if rarely(x >= _CORES[layer]):
        x = _exponential_overhang(s, stream, layer, x)
    return x


def normal(s: Path, stream: int) -> float:
    return np.sqrt(2.0 * exponential(s, stream)) * np.cos(2.0 * np.pi * uniform(s, stream))


@called
def _beyond_bell_core(s: Path, stream: int, layer: int, x: float) -> float:
    if layer == 0:
        excess = np.inf
        while excess * excess > 2.0 * exponential(s, stream):
            excess = exponential(s, stream) / _BELL_TAIL
        return _BELL_TAIL + excess
    below, above = _BELL_HEIGHTS[layer], _BELL_HEIGHTS[layer + 1]
    if below + uniform(s, stream) * (above - below) < np.exp(-0.5 * x * x):
        return x
    return abs(normal(s, stream))


def _quick_normal(s: Path, stream: int) -> float:
    """By the ziggurat, for the many draws of noise. A distribution's `normal` keeps its own draws."""
    bits = _bits(s, stream)
    layer = int(bits & _LAYER_BITS)
    x = _fraction(bits) * _BELL_WIDTHS[layer]
    if rarely(x >= _BELL_CORES[layer]):
        x = _beyond_bell_core(s, stream, layer, x)
    return choose((bits & _SIGN_BIT) == 0, x, -x)


@called
def _half_step(s: Path, stream: int) -> float:
    """The halves of a step add up to what the whole step would be, and differ by a draw from outside the stream."""
    half, s.second_half[stream] = s.second_half[stream], np.nan
    if half != half:
        whole, state = _quick_normal(s, stream), s.stream[stream]
        s.stream[stream] = _mix(state ^ _FIRST)
        gap, s.stream[stream] = _quick_normal(s, stream), state
        half, s.second_half[stream] = (whole + gap) * _ROOT_HALF, (whole - gap) * _ROOT_HALF
    return half


def wiener(s: Path, stream: int) -> float:
    """A step of a Brownian path, over its standard deviation."""
    return _half_step(s, stream) if s.halves_noise else _quick_normal(s, stream)


def in_turn(s: Path, stream: int) -> float:
    """0, 1, 2, ...: the next row of a recorded sequence."""
    row = s.stream[stream]
    s.stream[stream] = row + np.uint64(1)
    return float(row)


def mark_drawn(s: Path, stream: int) -> None:
    if s.numbers_firings:
        s.drawn_at[stream] = s.firings
