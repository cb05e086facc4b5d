"""Taylor steps on flows that trip up step-size control, against closed forms."""

from math import asinh, atan, e, erf, exp, log, pi, sqrt, tan, tanh

import pytest
from pytest import approx
from running import one_path

# flow, x(0), horizon, x(T) and dx(T)/dk, all at k = 1
FLOWS = [
    ("k * (1 + x^2)", 0, 1.5, tan(1.5), 1.5 * (1 + tan(1.5) ** 2)),
    ("k * exp(-x)", 0, 5, log(6), 5 / 6),
    ("k * tan(t)", 0, 1, 0.6156264703860141, 0.6156264703860141),
    ("1 - tanh(k * t)^2", 0, 2, tanh(2), 2 * (1 - tanh(2) ** 2) - tanh(2)),
    ("atan(k * t)", 0, 2, 2 * atan(2) - log(5) / 2, log(5) / 2),
    ("k * x * log(x)", e, 1, exp(e), exp(e) * e),
    ("k * cos(atan(t))", 0, 2, asinh(2), asinh(2)),  # which sympy rewrites as a root
    ("k / x", 1, 4, 3, 4 / 3),
    ("2^(k * t)", 0, 3, 7 / log(2), 24 - 7 / log(2)),
    ("-7 * k * t^6 * x", 1, 1.2, exp(-(1.2**7)), -(1.2**7) * exp(-(1.2**7))),  # a series with long gaps
    ("k * t^30 * x", 1, 1.1, exp(1.1**31 / 31), 1.1**31 / 31 * exp(1.1**31 / 31)),
    ("k - x", 1, 3, 1, 1 - exp(-3)),  # at rest, while its derivative moves
    ("t^k", 0, 2, 2, 2 * log(2) - 1),  # from the edge of the power's domain
    ("k * t^0.2", 0, 1, 1 / 1.2, 1 / 1.2),
    ("(t - 1)^(2 * k)", 0, 1, 1 / 3, None),
    ("k * exp(-((t - 50) / 0.01)^2)", 1, 100, 1 + 0.01 * sqrt(pi), 0.01 * sqrt(pi)),  # a pulse that underflows
    ("k * (tanh(1000 * (t - 50)) + 1)", 0, 70, 40, 40),
    ("1 + k * 1e6 / (1 + ((t - 50) * 1e6)^2)", 0, 100, 100 + pi, pi),
    ("k * exp(-t^2)", 0, 30, sqrt(pi) / 2 * erf(30), sqrt(pi) / 2),
    ("-k * sqrt(x)", 1, 5, 0, 0),  # runs dry with no event to stop it
    ("-k * sqrt(max(x, 0))", 1, 5, 0, 0),
]


@pytest.mark.parametrize(("flow", "start", "horizon", "end", "slope"), FLOWS)
def test_flow(flow, start, horizon, end, slope):
    kind = "constants" if slope is None else "parameters"
    got = one_path(f"""
        horizon: {horizon}
        {kind}: {{k: 1}}
        states: {{x: {start}}}
        flow: {{x: "{flow}"}}
        metrics: {{end: final(x)}}
    """)
    assert got.value["end"] == approx(end, rel=2e-8, abs=1e-10)
    assert got.gradient == ({} if slope is None else approx({("end", "k"): slope}, rel=1e-7, abs=1e-9))


DRAINING = """
    horizon: 10
    parameters: {h0: 1.3, d: 0.9}
    states: {h: h0, clock: 0}
    modes: {wet: {flow: {h: %s, clock: 1}}, dry: {}}
    events: {runs_dry: {from: wet, when: h <= 0, to: dry}}
    metrics: {time: final(clock)}
"""


@pytest.mark.parametrize(
    ("flow", "time"),
    [
        ("-d * sqrt(h)", lambda h, d: 2 * h**0.5 / d),
        ("-d * sqrt(2 * 9.81 * h)", lambda h, d: 2 * (h / 19.62) ** 0.5 / d),
        ("-d * h^(1/3)", lambda h, d: 1.5 * h ** (2 / 3) / d),
        ("-d * h^(2/3)", lambda h, d: 3 * h ** (1 / 3) / d),
        ("-d * sqrt(h) - 1", lambda h, d: 2 * h**0.5 / d - 2 / d**2 * log(1 + d * h**0.5)),
        ("-d * sqrt(h) - h", lambda h, d: 2 * log(1 + h**0.5 / d)),
    ],
)
def test_the_time_at_which_a_tank_runs_dry(flow, time):
    got = one_path(DRAINING % flow)
    assert got.value["time"] == approx(time(1.3, 0.9), rel=1e-8)
    assert got.gradient["time", "h0"] == approx((time(1.3 + 1e-6, 0.9) - time(1.3 - 1e-6, 0.9)) / 2e-6, rel=1e-6)
    assert got.gradient["time", "d"] == approx((time(1.3, 0.9 + 1e-6) - time(1.3, 0.9 - 1e-6)) / 2e-6, rel=1e-6)
    assert not got.warnings


def test_a_tank_fills_from_empty_after_a_delay():
    """With u = √h, the time to reach h is 2 (−u − log(1 − u))."""
    got = one_path("""
        horizon: 5
        parameters: {delay: 1, level: 0.25}
        states: {h: 0, clock: 0}
        flow: {h: inflow - sqrt(h), clock: 1}
        define: {inflow: 0}
        modes: {closed: {}, open: {define: {inflow: 1}}, done: {flow: {clock: 0}}}
        events:
          opens: {from: closed, after: delay, to: open}
          reached: {from: open, when: h >= level, to: done}
        metrics: {time: final(clock)}
    """)
    assert got.value["time"] == approx(1 + 2 * (log(2) - 0.5), rel=1e-9)
    assert got.gradient == approx({("time", "delay"): 1, ("time", "level"): 2}, rel=1e-7)
    assert not got.warnings


def test_two_tanks_level_out_in_finite_time():
    got = one_path("""
        horizon: 3
        parameters: {k: 1}
        states: {a: 2, b: 1}
        flow: {a: -k * sqrt(a - b), b: k * sqrt(a - b)}
        metrics: {a: final(a), gap: integral(a - b)}
    """)
    assert got.value == approx({"a": 1.5, "gap": 1 / 3}, rel=1e-8)
    assert got.gradient == approx({("a", "k"): 0, ("gap", "k"): -1 / 3}, abs=1e-6)


def test_the_error_falls_with_the_tolerance():
    text = """
        horizon: 30
        parameters: {w: 1}
        states: {x: 1, v: 0}
        flow: {x: v, v: -w^2 * x}
        events: {wall: {when: x <= 0, reset: {v: -v}}}
        metrics: {energy: final(v^2 + w^2 * x^2)}
    """
    tolerances = [1e-3, 1e-6, 1e-9, 1e-12]
    errors = []
    for tolerance in tolerances:
        got = one_path(text, tolerance=tolerance)
        errors.append(abs(got.value["energy"] - 1) + abs(got.gradient["energy", "w"] - 2))
    assert all(later < earlier / 30 for earlier, later in zip(errors, errors[1:], strict=False))
    assert all(error < 100 * tolerance for error, tolerance in zip(errors, tolerances, strict=True))
