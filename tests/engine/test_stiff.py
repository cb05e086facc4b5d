"""Stiff flows, against closed forms and scipy's Radau. Few models serve many cases, since each must be compiled."""

import pickle
from math import asin, atan, cos, exp, log, pi, sin, sqrt

import numpy as np
import pytest
from pytest import approx
from running import one_path, simulator
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from shs.simulation.blocks import run_block
from shs.simulation.machine import Trials

# Unconnected parts, each with a closed form. Time is in units of `second`, and y and x in units of `metre`.
PARTS = """
    horizon: 10
    parameters: {a: 1, level: 0.5}
    constants: {k: 1e9, second: 1, metre: 1}
    states: {y: 0, met: 0, A: 1, B: 0, pulse: a, x: 0, h: 16, slow: 2}
    define: {fast: k / second}
    flow:
      y: fast * (metre * a * sin(t / second) - y)
      A: fast * B - 2 * fast * A
      B: 2 * fast * A - fast * B - a * B / second
      pulse: -fast * pulse
      x: metre * fast * pulse - x / second
      h: -a * sqrt(h) / second
      slow: (4 - 4 * slow) / second
    events:
      meets: {when: y == level * metre, reset: {met: t / second}}
      settles: {when: slow <= 1, reset: {met: -1}}
    metrics:
      last_met: final(met)
      left: final(A + B)
      lagging: final(y) / metre
      kicked: final(x) / metre
      spent: final(pulse)
      drained: integral(sqrt(h)) / second
      peak: max(y) / metre
"""


@pytest.mark.parametrize(
    ("k", "second", "metre"), [(1e5, 1, 1), (1e9, 1, 1), (1e12, 1, 1), (1e9, 1e-9, 1e9), (1e9, 1e9, 1e-9)]
)
def test_closed_forms_at_any_stiffness_and_in_any_units(k, second, metre):
    got = one_path(PARTS, compiled=True, constants={"k": k, "second": second, "metre": metre}, horizon=10 * second)
    gain, lag = 1 / sqrt(1 + k**-2), atan(1 / k)
    trace = 3 * k + 1
    rate = 4 * k / (trace + sqrt(trace**2 - 8 * k))  # the slow root of r² − (3 k + a) r + 2 k a
    left = (trace - rate) / (trace - 2 * rate) * exp(-10 * rate)
    kicked = k / (k - 1) * exp(-10)
    assert got.value == approx(
        {
            "last_met": 3 * pi - asin(0.5 / gain) + lag,
            "left": left,
            "lagging": gain * sin(10 - lag),
            "kicked": kicked,
            "spent": 0,
            "drained": 16,
            "peak": gain,
        },
        rel=1e-9,
        abs=1e-300,
    )
    wanted = {
        ("last_met", "a"): 0.5 / sqrt(gain**2 - 0.25),
        ("last_met", "level"): -1 / sqrt(gain**2 - 0.25),
        ("lagging", "a"): gain * sin(10 - lag),
        ("kicked", "a"): kicked,
        ("drained", "a"): -16,
        ("peak", "a"): gain,
    }
    assert {key: got.gradient[key] for key in wanted} == approx(wanted, rel=1e-8)
    assert got.gradient["left", "a"] == approx(-10 * left * 2 / 3, rel=1e-8 + 10 / k)
    assert got.events == 4


def test_a_record_follows_the_slow_path_and_shows_its_flows_at_events():
    record = simulator(PARTS, compiled=True).record(points=50)
    assert record.complete
    assert len(record.time) < 5000
    assert record.states["y"] == approx(np.sin(record.time), abs=2e-9)
    met = [row for row, event in enumerate(record.event) if event == "meets"]
    assert record.time[met] == approx(np.array([1, 5, 13, 17]) * pi / 6)
    assert record.time_derivative[met, 1] == approx(np.array([1, -1, 1, -1]) / cos(pi / 6))


# y follows x and the valve at the rate `fast`, and z is used up at second order. Cooling is switched by x or by y.
FAMILY = """
    horizon: 4
    parameters: {a: 0.8, b: 1.1}
    constants: {fast: 1e6, faster: 1e8, on_y: 0, kick: 0, w0: 0, w1: 0, w2: 0, w3: 0, w4: 0, w5: 0}
    inputs:
      load: {jumps: {dist: uniform, low: 1.5, high: 2.5}, every: {dist: exponential, mean: 2}}
    states: {x: 0, y: 0.3, z: 0}
    flow:
      x: load - 4 * cooling + w0 * sin(t) + w1 * z + w2 * x * y
      y: fast * (x + w3 * z + w4 * cooling / 5 - y)
      z: faster * (a * exp(w5 * y) - z - z^2)
    modes:
      warming: {define: {cooling: 0}}
      resting: {define: {cooling: 1}}
    events:
      meets: {from: warming, when: x + on_y * (y - x) >= b, to: resting, reset: {y: y - kick * z}}
      resumes: {from: resting, after: a / 3 + z / 5, to: warming}
    metrics: {cost: mean(x * y), end: final(x + y + z)}
"""


def drawn_constants(seed):
    rng = np.random.default_rng(seed)
    rates = dict(zip(("fast", "faster"), 10 ** rng.uniform(4, 9, 2), strict=True))
    weights = {f"w{k}": weight for k, weight in enumerate(rng.uniform(-0.4, 0.4, 6))}
    return rates | weights | {"on_y": seed % 2, "kick": seed % 3 / 2}


def by_radau(c, record):
    a, b, w = 0.8, 1.1, [c[f"w{k}"] for k in range(6)]
    rows = [row for row, event in enumerate(record.event) if event in ("start", "load")]

    def slopes(t, state, load, cooling):
        x, y, z, _ = state
        return [
            load - 4 * cooling + w[0] * sin(t) + w[1] * z + w[2] * x * y,
            c["fast"] * (x + w[3] * z + w[4] * cooling / 5 - y),
            c["faster"] * (a * exp(w[5] * y) - z - z**2),
            x * y,
        ]

    def meets(t, state, load, cooling):
        return 1 if cooling else state[c["on_y"]] - b

    meets.terminal = True
    t, state, resumes, switches = 0.0, np.array([0, 0.3, 0, 0]), np.inf, 0
    for end, load in zip([*record.time[rows[1:]], 4], record.states["load"][rows], strict=True):
        while t < end:
            span, setting = (t, min(end, resumes)), (load, resumes < np.inf)
            solution = solve_ivp(slopes, span, state, "Radau", events=meets, args=setting, rtol=1e-8, atol=1e-9)
            assert solution.success
            t, state = solution.t[-1], solution.y[:, -1]
            if solution.status:
                state[1] -= c["kick"] * state[2]
                resumes, switches = t + a / 3 + state[2] / 5, switches + 1
            elif t == resumes:
                resumes = np.inf
    return [state[3] / 4, sum(state[:3])], switches


@pytest.mark.parametrize("seed", range(4))
def test_random_stiff_models_agree_with_radau(seed):
    constants = drawn_constants(seed)
    built = simulator(FAMILY, compiled=True, constants=constants, seed=seed)
    record = built.record()
    values, switches = by_radau(constants, record)
    assert record.event.count("meets") == switches > 1
    assert built.run(range(1)).values[0] == approx(values, rel=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_their_gradients_agree_with_differences(seed):
    built, step = simulator(FAMILY, compiled=True, constants=drawn_constants(seed), seed=seed), 1e-5
    got = built.run(range(1))
    assert built.program.was_stiff
    for column, move in enumerate(step * np.eye(2)):
        above, below = (built.run(range(1), [0.8, 1.1] + sign * move).values[0] for sign in (1, -1))
        assert got.gradients[0, :, column] == approx((above - below) / (2 * step), rel=1e-6, abs=1e-6)


def test_a_live_path_stays_stiff_across_windows_and_snapshots():
    built = simulator(FAMILY, compiled=True, constants=drawn_constants(2))
    first, second = built.start(), built.start()
    early = first.advance(1.5)
    assert second.restore(first.snapshot())
    late = first.advance(4)
    np.testing.assert_array_equal(second.advance(4).gradients, late.gradients)
    whole = built.run(range(1))
    assert (1.5 * early.gradients[0, 0] + 2.5 * late.gradients[0, 0]) / 4 == approx(whole.gradients[0, 0], rel=1e-7)


def test_a_model_that_is_not_stiff_never_asks_for_implicit_steps():
    for text, options in ((FAMILY, {"constants": {"fast": 30, "faster": 100}}), (PARTS, {"constants": {"k": 3}})):
        built = simulator(text, compiled=True, **options)
        built.run(range(1))
        assert not built.program.was_stiff


HAZARD = """
    horizon: 50
    parameters: {a: 1}
    states: {y: 0}
    flow: {y: 1e8 * (t - y)}
    events: {ends: {rate: a * y, stop: true}}
    metrics: {life: duration}
"""


def test_a_stiff_hazard_uncompiled():
    """Its rate is t − 1e-8."""
    got, exact = one_path(HAZARD), one_path(HAZARD.replace("1e8 * (t - y)", "1")).value["life"]
    assert got.value["life"] == approx(exact + 1e-8, rel=1e-10)
    assert got.gradient["life", "a"] == approx(-exact / 2, rel=1e-9)


def test_a_path_has_the_same_digits_whichever_kernel_it_starts_on():
    program, theta, paths = simulator(HAZARD, compiled=True, gradients=False).program, np.ones((1, 1)), range(5)
    apart = [run_block(pickle.loads(pickle.dumps(program)), paths[k : k + 1], theta, False)[0] for k in paths]
    assert not program.was_stiff
    for block, wide in ((paths, True), (paths, False), (Trials(np.arange(5)), False)):
        np.testing.assert_array_equal(run_block(program, block, theta, wide)[0], np.concatenate(apart))
        assert program.was_stiff


def test_the_gradient_survives_a_leap():
    """x creeps along log x − x²/2 = a t + c, and leaps from 1 to −2, where x′ is 1e12 times what is left of it."""
    text = """
        horizon: 0.12
        parameters: {a: 1}
        states: {x: 1.2, y: 1.2^3 / 3 - 1.2}
        flow: {x: 1e12 * (y - x^3 / 3 + x), y: -a * x}
        metrics: {end: final(x)}
    """
    since = 0.12 - (1.2**2 / 2 - log(1.2) - 0.5)
    end = -brentq(lambda x: log(x / 2) - (x * x - 4) / 2 - since, 1, 2)
    got = one_path(text)
    assert got.value["end"] == approx(end, rel=1e-7)
    assert got.gradient["end", "a"] == approx(0.12 * end / (1 - end**2), rel=1e-6)


def test_a_path_leaves_a_branch_that_has_begun_to_repel():
    """An implicit step would damp the growth, and x would stay on t."""
    text = """
        horizon: 1.1
        states: {x: 0}
        flow: {x: 1e6 * ((t - 1) * (x - t) - (x - t)^3) + 1.001}
        metrics: {gap: final(x - t)}
    """
    assert one_path(text).value["gap"] == approx(sqrt(0.1), rel=1e-4)
