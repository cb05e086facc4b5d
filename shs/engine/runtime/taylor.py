"""Recurrences for Taylor coefficients. `v[row, k]` is coefficient k of one series; each function returns a new one."""

import numpy as np

from shs.engine.runtime.basics import power_log
from shs.engine.runtime.intrinsics import Array, choose, multiply_add, unrolled


def product(v: Array, a: int, b: int, k: int) -> float:
    total = 0.0
    for j in unrolled(k + 1):
        total = multiply_add(v[a, j], v[b, k - j], total)
    return total


def square(v: Array, a: int, k: int, first: int) -> float:
    """Σ a[j] a[k − j], without the terms whose smaller index is below `first`."""
    total = 0.0
    for j in unrolled(first, (k + 1) // 2):
        total = multiply_add(v[a, j], v[a, k - j], total)
    return 2.0 * total + v[a, k // 2] ** 2 if k % 2 == 0 else 2.0 * total


def derivative_product(w: Array, out: int, v: Array, a: int, b: int, k: int) -> None:
    """Store coefficient k of series a of `v` times the derivative series b of `w`, for all parameters at once."""
    for p in range(w.shape[2]):
        total = 0.0
        for j in unrolled(k + 1):
            total = multiply_add(v[a, k - j], w[b, j, p], total)
        w[out, k, p] = total


def chain(v: Array, a: int, slope: int, k: int) -> float:
    """For k ≥ 1, of a function of a whose derivative is the series `slope`: ṙ = slope · ȧ."""
    total = 0.0
    for j in unrolled(1, k + 1):
        total = multiply_add(j * v[a, j], v[slope, k - j], total)
    return total / k


def inverse_chain(v: Array, out: int, a: int, divisor: int, k: int) -> float:
    """For k ≥ 1, of a function of a with divisor · ṙ = ȧ."""
    total = 0.0
    for j in unrolled(1, k):
        total = multiply_add(j * v[out, j], v[divisor, k - j], total)
    return (v[a, k] - total / k) / v[divisor, 0]


def reciprocal(v: Array, out: int, a: int, k: int) -> float:
    if k == 0:
        return 1.0 / v[a, 0]
    total = 0.0
    for j in unrolled(k):
        total = multiply_add(v[out, j], v[a, k - j], total)
    return -total * v[out, 0]


def power(v: Array, out: int, a: int, exponent: float, k: int, in_derivative: bool) -> float:
    """a ṙ = exponent · r ȧ. At a = 0 there is no series: the power is held for one tiny step, and its slope is 0."""
    base = v[a, 0]
    if k == 0:
        if base == 0.0 and in_derivative and exponent < 0.0:
            return 0.0
        return base**exponent
    total = 0.0
    for j in unrolled(1, k):
        total = multiply_add((exponent * (k - j) - j) * v[a, k - j], v[out, j], total)
    total += exponent * k * v[out, 0] * v[a, k]  # last, as it waits for the newest coefficient
    return 0.0 if base == 0.0 else total * ((1.0 / k) * (1.0 / base))


def square_root(v: Array, out: int, a: int, k: int) -> float:
    """`power` for the commonest exponent, from r² = a."""
    if k == 0:
        return np.sqrt(v[a, 0])
    return (v[a, k] - square(v, out, k, 1)) * choose(v[out, 0] == 0.0, 0.0, 0.5 / v[out, 0])


def slope_of_root(v: Array, out: int, root: int, k: int) -> float:
    """1/√a from √a, and 0 at a = 0 as in `power`."""
    return choose(v[root, 0] == 0.0, 0.0, reciprocal(v, out, root, k))


def logarithm_beside_power(v: Array, out: int, a: int, k: int) -> float:
    return power_log(v[a, 0]) if k == 0 or v[a, 0] == 0.0 else inverse_chain(v, out, a, a, k)


def derivative_change(w: Array, row: int, p: int, span: float) -> float:
    """How much a derivative series of `w` changes over the span."""
    change = 0.0
    for k in unrolled(1, w.shape[1]):
        change = multiply_add(change, span, w[row, w.shape[1] - k, p])
    return change * span
