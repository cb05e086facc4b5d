"""Derivatives through a leap of a stiff path, such as an ignition. If θ moves its time, x′ is huge and along f.

An error of the tolerance in that would swamp what is left of x′ afterwards. So x′ = `rest` + `lead` f, and the Taylor
steps follow only `rest`, which obeys the equation of x′ less `lead` ∂f/∂t. Events see the sum, in `dx`.
"""

from shs.engine.runtime.intrinsics import Hook, Path, called, choose, size
from shs.engine.runtime.taylor import derivative_change

_SWIFT = 1e-4  # the relative change of a state in a step, below which its flow may be mostly round-off
_ALONG = 0.9999  # the squared cosine between x′ and f at which they are parted
_CANCELS = 1e-13  # relative to its terms, a sum this small is 0


def _weight(s: Path, row: int) -> float:
    """It makes a change of the state relative."""
    scale = size(s.v[row, 0], s.v[row, 1], s.v[row, 2])
    return choose(scale > 1e-290, 1.0 / scale, 0.0)


def _part(s: Path, p: int, speed: float) -> None:
    """Move what is along f from `rest` to `lead`. `speed` is the squared length of f."""
    r, along, length = s.radau, 0.0, 0.0
    for row in range(s.moving_count):
        weight = _weight(s, row)
        along += (weight * r.rest[row, p]) * (weight * s.v[row, 1])
        length += (weight * r.rest[row, p]) ** 2
    if r.lead[p] != 0.0 or along * along > _ALONG * length * speed:
        for row in range(s.moving_count):
            r.rest[row, p] -= along / speed * s.v[row, 1]
        r.lead[p] += along / speed * s.unit
        s.stiffness.is_leaping = True


@called
def begin_leap_step(s: Path) -> None:
    """Before the derivatives are expanded from `w`. They are parted as the path gathers speed, until it is smooth."""
    r, watch = s.radau, s.stiffness
    watch.is_leaping &= watch.steps == 0
    for p in range(len(s.tau)):
        r.lead[p] = choose(watch.is_leaping, r.lead[p], 0.0)
    if watch.is_known:
        speed = gain = 0.0
        for row in range(s.moving_count):
            weight = _weight(s, row)
            speed += (weight * s.v[row, 1]) ** 2
            gain += (weight * s.v[row, 1]) * (weight * s.v[row, 2])
        was_leaping = watch.is_leaping
        for p in range(len(s.tau)):
            for row in range(s.moving_count):
                r.rest[row, p] = choose(was_leaping, r.rest[row, p], s.w[row, 0, p])
            if speed > _SWIFT**2 and gain > 0.0 and s.edge_step == 0.0 and watch.steps == 0:
                _part(s, p, speed)
            for row in range(s.moving_count):
                s.w[row, 0, p] = r.rest[row, p]


def end_leap_step(s: Path, span: float, flows_at: Hook) -> None:
    """After the states have advanced."""
    r, start = s.radau, len(s.radau.work)
    if s.stiffness.is_leaping:
        for row in range(s.moving_count):
            s.v[row, 0] = s.x[s.moving[row]]
        r.ahead = span * s.unit
        flows_at(s, start)
        r.ahead = 0.0
        for p in range(len(s.tau)):
            for row in range(s.moving_count):
                r.rest[row, p] += derivative_change(s.w, row, p, span)
                whole = r.rest[row, p] + r.lead[p] * r.values[row, start]
                s.dx[s.moving[row], p] = choose(abs(whole) < _CANCELS * abs(r.rest[row, p]), 0.0, whole)
