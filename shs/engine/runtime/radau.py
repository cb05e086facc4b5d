"""One step of Radau IIA collocation: polynomials whose slopes equal the flow at each node.

| name     | meaning                                                                       |
|----------|-------------------------------------------------------------------------------|
| row      | a moving state, then a guard, as in `v`; then an argument that limits the step |
| `z`      | the change of each state from the start of the step to each node              |
| `dz`     | the same for its derivative in one parameter                                  |
| `values` | of each row at each node, and last at the start: for a state, its flow        |
| `noise`  | the round-off of each row's polynomial                                        |
| excess   | an error over what is allowed                                                 |
"""

import numpy as np

from shs.engine.runtime.basics import INFINITY, finite
from shs.engine.runtime.fading import start_of
from shs.engine.runtime.intrinsics import EPSILON, Array, Hook, Path, called, choose, multiply_add, unrolled
from shs.engine.runtime.roots import approach
from shs.engine.runtime.shifted import factor, hides_growth, solve
from shs.engine.runtime.steps import APPROACH, BEYOND, TINY

_MOST_ITERATIONS = 30
_NEWTON_SHARE = 0.05  # of the tolerance
_NOISE = 32.0 * EPSILON  # relative to the terms of a flow; a sum that small may have been taken for 0
_DECAY = 0.03  # the last Chebyshev coefficient counts as at least this share of the one before, lest it be 0 by chance


def compensated(terms: tuple[float, ...], count: int) -> float:
    """A sum that is rounded once, so that fast rates which cancel leave the slow ones intact."""
    high, low = terms[0], 0.0
    for k in unrolled(1, count):
        before = high
        high = before + terms[k]
        part = high - before
        low += (before - (high - part)) + (terms[k] - part)
    return high + low


def or_zero(value: float) -> float:
    return choose(finite(value), value, 0.0)


def _worse(a: float, b: float) -> float:
    """A NaN is the worst of all."""
    return choose(b == b, max(a, b), INFINITY)


def _dot(weights: Array, values: Array) -> float:
    total = 0.0
    for k in unrolled(len(weights)):
        total = multiply_add(weights[k], values[k], total)
    return total


def _largest(values: Array) -> float:
    largest = 0.0
    for k in unrolled(len(values)):
        largest = max(largest, abs(values[k]))
    return largest


@called
def _spread_noise(s: Path, curves: int) -> None:
    """From the sizes of the terms in `terms`. The flows' round-off goes through the step with scattered phases."""
    r = s.radau
    states, stages = r.modes.shape
    for i in range(states):
        for k in unrolled(stages):
            r.modes[i, k] = _NOISE * r.terms[i] * r.phases[i, k]
    solve(s)
    for i in range(states):
        r.noise[i] = _largest(r.modes[i])
    for row in range(states, states + curves):
        for k in unrolled(stages):
            r.work[k] = 0.0
        for i in range(states):
            for k in unrolled(stages):
                r.work[k] += r.jacobian[row, i] * r.modes[i, k]
        r.noise[row] = _largest(r.work) + _NOISE * r.terms[row]


@called
def _correct(s: Path, z: Array, step: float) -> None:
    """One iteration of Newton's method. It leaves the size of each state's correction in `moved`."""
    r = s.radau
    states, stages = r.modes.shape
    rate = 1.0 / step
    for i in range(states):
        for k in unrolled(stages):
            r.work[k] = r.values[i, k] - rate * _dot(r.slopes[k], z[i])
        for k in unrolled(stages):
            r.modes[i, k] = _dot(r.to_modes[k], r.work)
    solve(s)
    for i in range(states):
        moved = 0.0
        for k in unrolled(stages):
            correction = _dot(r.from_modes[k], r.modes[i])
            z[i, k] += correction
            moved += abs(correction)
        r.moved[i] = moved / stages


def _floor(noise: float, start: float) -> float:
    return noise + 4.0 * EPSILON * abs(start) + TINY


@called
def _unsettled(s: Path, z: Array, share: float, with_noise: bool) -> float:
    """The excess of the last correction, if it may be this share of the change."""
    r, worst = s.radau, 0.0
    for i in range(len(z)):
        allowed = max(share, 64.0 * EPSILON) * _largest(z[i]) + _floor(with_noise * r.noise[i], r.starts[i])
        worst = _worse(worst, r.moved[i] / allowed)
    return worst


@called
def _fit(s: Path, changes: Array, floor: float) -> float:
    """Put the polynomial through `changes` into `powers`, and return its excess."""
    r, stages = s.radau, len(s.radau.work)
    for k in unrolled(stages):
        r.work[k] = _dot(r.to_chebyshev[k], changes)
    for k in unrolled(stages):
        r.powers[k + 1] = _dot(r.to_powers[k], r.work)
    error = _worse(_DECAY * abs(r.work[stages - 2]), abs(r.work[stages - 1]))
    excess = error / (BEYOND * s.tolerance * _largest(changes) + floor)
    return choose(error < 0.1 * floor, 1e-3 * excess, excess)  # round-off is no reason to hold the step back


def _store(s: Path, series: Array) -> None:
    for k in range(1, len(series)):
        series[k] = 0.0
    for k in unrolled(1, len(s.radau.powers)):
        series[k] = s.radau.powers[k]


def _keep(s: Path, row: int) -> None:
    _store(s, s.v[row])
    _store(s, s.radau.curves[row])


def _closing(s: Path, distance: float) -> float:
    """The excess of a polynomial in `powers` that may move towards 0 by `distance`."""
    return min(approach(s.radau.powers, 1.0) / distance, 1e10) ** (len(s.radau.work) - 1)


def _fit_values(s: Path, row: int, is_state: bool) -> float:
    """A row that moves by no more than its own round-off stands still. A state's changes have none of that."""
    r, stages = s.radau, len(s.radau.work)
    start = r.values[row, stages]
    r.powers[0], moves = start, False
    for k in unrolled(stages):
        moves |= not abs(r.values[row, k] - start) <= 4.0 * EPSILON * r.terms[row]
    for k in unrolled(stages):
        r.values[row, k] = choose(moves, r.values[row, k] - start, 0.0)
        if is_state:
            r.values[row, k] = _dot(r.jacobian[row], r.z[:, k])
    r.values[row, stages] = 0.0
    return _fit(s, r.values[row], _floor(r.noise[row], start))


@called
def _fit_curves(s: Path) -> float:
    """The guards must be accurate. No step may pass an edge, a pole, or the pulse that a flat exp or tanh hides."""
    r, worst = s.radau, 0.0
    first = len(r.modes) + s.curve_count
    for row in range(len(r.modes), first):
        guard = s.guards[s.curves[row - len(r.modes)]]
        if guard.is_watched:
            worst = _worse(worst, _fit_values(s, row, guard.is_state))
            _keep(s, row)
            if r.fade_time > 0.0 and abs(r.powers[0] - s.v[row, 0]) > 0.5 * guard.terms:  # it rests on what fades
                worst = INFINITY
            if guard.is_edge and guard.sign != 0.0:
                worst = _worse(worst, _closing(s, APPROACH * abs(r.powers[0])))
    for row in range(first, len(r.values)):
        _fit_values(s, row, False)
        dormant, distance = r.dormant[row - first], abs(r.powers[0])
        distance = choose(dormant > 0.0, max(0.1 * dormant, distance - dormant), APPROACH * distance)
        worst = _worse(worst, _closing(s, distance))
    return worst


def _settle(s: Path, z: Array, step: float, share: float, evaluate: Hook, measure: Hook, p: int) -> bool:
    """Iterate until the corrections are within `share` of the change. If they stall first, the tolerance will do."""
    r = s.radau
    excess = last = earlier = INFINITY
    count, goes_on = 0, True
    while goes_on:
        for node in range(len(r.work)):
            evaluate(s, node, p)
        _correct(s, z, step)
        if count == 0:
            measure(s, p)
        earlier, last, excess = last, excess, _unsettled(s, z, _NEWTON_SHARE * s.tolerance, True)
        count += 1
        goes_on = excess < INFINITY and count < _MOST_ITERATIONS and (count <= 4 or excess < 0.7 * earlier)
        if excess <= 1.0:
            is_falling = excess < 0.5 * last and count < _MOST_ITERATIONS
            goes_on = is_falling and _unsettled(s, z, share, False) > choose(count == 1, 1e-3, 1.0)
    r.iterations = max(r.iterations, count)
    return excess <= 1.0


def state_rule(flows_at: Hook, curves_at: Hook, jacobian_at: Hook, terms_at: Hook) -> Hook:
    """From a model's functions of a node, the function that fills `v` for a step and returns its excess."""

    def evaluate(s: Path, node: int, _: int) -> None:
        flows_at(s, node)

    def measure(s: Path, _: int) -> None:
        terms_at(s, len(s.radau.work) // 2)
        _spread_noise(s, s.curve_count)

    @called
    def follow_states(s: Path, step: float) -> float:
        """`z` holds a guess. The states settle to round-off, since a fast rate magnifies what is left."""
        r = s.radau
        r.step, r.iterations = step, 0
        for i in range(len(r.z)):
            r.starts[i] = s.v[i, 0] = start_of(s, i, 0, s.v[i, 0])
        jacobian_at(s, len(r.work) // 2)
        factor(s, step)
        if not _settle(s, r.z, step, 0.0, evaluate, measure, 0) or hides_growth(s):
            return INFINITY
        worst = 0.0
        for i in range(len(r.z)):
            worst = _worse(worst, _fit(s, r.z[i], _floor(r.noise[i], r.starts[i])))
            _keep(s, i)
        for node in range(len(r.nodes)):
            curves_at(s, node)
        return _worse(worst, _fit_curves(s))

    return follow_states


def derivative_rule(changes_at: Hook, change_terms_at: Hook) -> Hook:
    """The same for `w`, over the step that the states have just taken."""

    def measure(s: Path, p: int) -> None:
        change_terms_at(s, len(s.radau.work) // 2, p)
        _spread_noise(s, 0)

    @called
    def follow_derivative(s: Path, p: int) -> float:
        r = s.radau
        for i in range(len(r.dz)):
            r.starts[i] = start_of(s, i, p + 1, s.dx[s.moving[i], p])
            for k in unrolled(len(r.nodes)):
                r.dz[i, k] = 0.0
        if not _settle(s, r.dz, r.step, _NEWTON_SHARE * s.tolerance, changes_at, measure, p):
            return INFINITY
        worst = 0.0
        for i in range(len(r.dz)):
            worst = _worse(worst, _fit(s, r.dz[i], _floor(r.noise[i], r.starts[i])))
            _store(s, s.w[i, :, p])
        return worst

    def follow_derivatives(s: Path) -> float:
        worst = 0.0
        for p in range(len(s.tau)):
            if worst <= 1.0:
                worst = max(worst, follow_derivative(s, p))
        return worst

    return follow_derivatives


def fastest_rate(s: Path) -> float:
    """About the largest eigenvalue of the Jacobian, in any units."""
    jacobian, states, rate = s.radau.jacobian, len(s.radau.z), 0.0
    for i in range(states):
        for j in range(states):
            rate = max(rate, abs(jacobian[i, j] * jacobian[j, i]))
    return np.sqrt(rate)
