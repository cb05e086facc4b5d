"""Solves (σ/h − J) y = b for all the complex shifts σ of the Radau method at once.

The last index of an array runs over the real parts for each shift, and then the imaginary parts. Rows are never
exchanged. So units do not matter, and a state that nothing moves stays exactly as it is. A poor pivot can only slow
Newton's method, which shortens the step.
"""

from shs.engine.runtime.intrinsics import Array, Path, called, size, unrolled


def _subtract_product(out: Array, a: Array, b: Array) -> None:
    half = len(out) // 2
    for k in unrolled(half):
        real, imaginary = a[k] * b[k] - a[half + k] * b[half + k], a[k] * b[half + k] + a[half + k] * b[k]
        out[k], out[half + k] = out[k] - real, out[half + k] - imaginary


def _multiply(out: Array, a: Array) -> None:
    half = len(out) // 2
    for k in unrolled(half):
        out[k], out[half + k] = a[k] * out[k] - a[half + k] * out[half + k], a[k] * out[half + k] + a[half + k] * out[k]


def _invert(out: Array) -> None:
    half = len(out) // 2
    for k in unrolled(half):
        scale = 1.0 / size(out[k], out[half + k])
        real, imaginary = out[k] * scale, out[half + k] * scale
        scale /= real * real + imaginary * imaginary
        out[k], out[half + k] = real * scale, -imaginary * scale


def _is_zero(a: Array) -> bool:
    return a[0] == 0.0 and a[len(a) // 2] == 0.0


@called
def factor(s: Path, step: float) -> None:
    """Into L below the diagonal and U above it, with the reciprocals of the pivots on it."""
    r = s.radau
    lu, states, stages = r.factors, len(r.factors), len(r.shifts)
    for i in range(states):
        for j in range(states):
            for k in unrolled(stages):
                lu[i, j, k] = -r.jacobian[i, j] if k < stages // 2 else 0.0
        for k in unrolled(stages):
            lu[i, i, k] += r.shifts[k] / step
    pivot = 0
    while pivot < states:
        _invert(lu[pivot, pivot])
        for i in range(pivot + 1, states):
            if not _is_zero(lu[i, pivot]):
                _multiply(lu[i, pivot], lu[pivot, pivot])
                for j in range(pivot + 1, states):
                    _subtract_product(lu[i, j], lu[i, pivot], lu[pivot, j])
        pivot += 1


def hides_growth(s: Path) -> bool:
    """Whether a mode grows too fast for the step, which would damp it. That turns the sign of the determinant.

    The first shift is nearly real. A state that does not move at all has nothing to grow from.
    """
    r, is_negative = s.radau, False
    for i in range(len(r.factors)):
        is_negative ^= r.factors[i, i, 0] < 0.0 and r.z[i, len(r.shifts) - 1] != 0.0
    return is_negative


@called
def solve(s: Path) -> None:
    """`modes` holds b, and then y."""
    lu, y, states = s.radau.factors, s.radau.modes, len(s.radau.factors)
    i = 0
    while i < states:
        for j in range(i):
            if not _is_zero(lu[i, j]):
                _subtract_product(y[i], lu[i, j], y[j])
        i += 1
    while i > 0:
        i -= 1
        for j in range(i + 1, states):
            if not _is_zero(lu[i, j]):
                _subtract_product(y[i], lu[i, j], y[j])
        _multiply(y[i], lu[i, i])
