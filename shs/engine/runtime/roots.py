"""The first root of a polynomial on an interval, however close it lies to others. Coefficients rise from c[0]."""

import numpy as np

from shs.engine.runtime.basics import INFINITY
from shs.engine.runtime.intrinsics import EPSILON, Array, called, choose, multiply_add, unrolled

_MOST_INTERVALS = 5000


def value_at(c: Array, first: int, last: int, s: float) -> float:
    """Σ c[k] s^(k − first) over first ≤ k ≤ last."""
    total = 0.0
    for k in unrolled(last - first + 1):
        total = multiply_add(total, s, c[last - k])
    return total


def size_at(c: Array, first: int, last: int, s: float) -> float:
    total = 0.0
    for k in unrolled(last - first + 1):
        total = multiply_add(total, s, abs(c[last - k]))
    return total


def approach(c: Array, s: float) -> float:
    """The most that the polynomial can move towards 0 over [0, s]."""
    inward, total = -np.sign(c[0]), 0.0
    for k in unrolled(1, len(c)):
        total = multiply_add(total, s, max(inward * c[len(c) - k], 0.0))
    return total * s


def _derivatives_at(c: Array, first: int, last: int, s: float) -> tuple[float, float, float]:
    """The value, the slope and half the curvature."""
    value = slope = bend = 0.0
    for k in unrolled(last - first + 1):
        bend = multiply_add(bend, s, slope)
        slope = multiply_add(slope, s, value)
        value = multiply_add(value, s, c[last - k])
    return value, slope, bend


def _recentre(c: Array, first: int, last: int, centre: float, sign: float, out: Array) -> None:
    """The coefficients of sign · p(centre + s)."""
    degree = last - first
    for k in range(degree + 1):
        out[k] = sign * c[first + k]
    if centre != 0.0:
        for lowest in range(degree):
            for k in range(degree - lowest):
                out[degree - 1 - k] += centre * out[degree - k]


def _bounds(c: Array, degree: int, width: float) -> tuple[float, float]:
    """Over [0, width]: the most that the value can fall, and the most that the slope can change."""
    fall = turn = 0.0
    for j in range(degree - 1):
        k = degree - j
        fall = multiply_add(fall, width, max(-c[k], 0.0))
        turn = multiply_add(turn, width, k * abs(c[k]))
    return (fall * width + max(-c[1], 0.0)) * width, turn * width


def _solve(c: Array, degree: int, width: float) -> float:
    """Newton's method, kept in a bracket, for a polynomial that falls through 0 on [0, width]."""
    low, high = 0.0, width
    s = min(max(-c[0] / c[1], 0.0), width)
    change, tries = INFINITY, 0
    while change > 2.0 * EPSILON * s and tries < 100:
        value, slope, bend = _derivatives_at(c, 0, degree, s)
        low, high = choose(value > 0.0, s, low), choose(value > 0.0, high, s)
        step = -value / slope
        if not low <= s + step <= high:
            step = 0.5 * (low + high) - s
        elif abs(bend) * step * step < 0.1 * EPSILON * abs(slope) * s:
            tries = 100  # the next step would be round-off
        s += step
        change, tries = abs(step), tries + 1
    return s


def _centre_of_touch(c: Array, first: int, last: int, s: float, start: float, end: float, noise: float) -> float:
    """Where the polynomial turns within `noise` of 0 next to s; or s itself, if it plainly crosses there."""
    _, slope, bend = _derivatives_at(c, first, last, s)
    tries = 0 if slope * slope <= 8.0 * abs(bend) * noise else 30
    while tries < 30:
        better = s - 0.5 * slope / bend
        value, slope, bend = _derivatives_at(c, first, last, better)
        tries += 1
        if start < better <= end and abs(value) <= 4.0 * noise:
            s = better
        else:
            tries = 30
    return s


@called
def first_root(c: Array, last: int, start: float, end: float, error: float, floor: float, work: Array) -> float:
    """The first root in (start, end], or infinity. A turn within the noise of 0 counts as a root.

    The noise is `floor` plus `error` times the size of the terms. The search marches over intervals, halving each
    until a bound excludes a root or shows that the polynomial is monotone there.
    """
    first = 0
    while first < last and c[first] == 0.0:  # a root at 0 is the one just left
        first += 1
    degree, floor = last - first, floor if first == 0 else 0.0
    sign = np.sign(value_at(c, first, last, start))
    here, width, root, tries = start, end - start, INFINITY, 0
    centred = False
    while degree > 0 and here < end and root == INFINITY:
        if not centred:
            _recentre(c, first, last, here, sign, work)
        width = min(width, end - here)
        noise = floor + error * size_at(c, first, last, here + width)
        fall, turn = _bounds(work, degree, width)
        monotone = abs(work[1]) > turn
        centred, tries = False, tries + 1
        if work[0] - fall > noise or (monotone and (work[1] > 0.0 or value_at(work, 0, degree, width) > 0.0)):
            here = end if width >= end - here else here + width
            width *= 2.0
        elif monotone:
            root = here + _solve(work, degree, width)
        elif size_at(work, 0, degree, width) <= 3.0 * noise or here + width == here or tries > _MOST_INTERVALS:
            root = here + width
        else:
            width *= 0.5
            centred = True
    if root == INFINITY:
        return root
    return _centre_of_touch(c, first, last, root, start, end, floor + error * size_at(c, first, last, root))
