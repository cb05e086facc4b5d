"""Steps, curves, stops, followers, extremes and truncated laws, against closed forms and scipy."""

import math

import numpy as np
import pytest
from pytest import approx
from running import one_path, simulator
from scipy import integrate, special, stats

from shs.errors import InputError, RunError


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        *[(text, eval(text)) for text in ("-7 % 3", "7 % -3", "2 * 7 % 4 * 3", "7.5 % 2 % 1", "1 + 5 % 3")],
        ("floor(-0.5) + 10 * ceil(-1.5) + 100 * sign(-3) + sign(0)", -111),
        ("floor(0.3 / 0.1) + mod(0.3, 0.1)", 3),
        ("interp(-1, [0, 1], [5, 7]) + 10 * interp(0.25, [0, 1], [5, 7]) + 100 * interp(9, [0, 1], [5, 7])", 760),
    ],
)
def test_a_function_is_the_same_in_a_constant_a_flow_and_a_reset(expression, value):
    moving = expression.replace("(", "(zero + ", 1)
    got = one_path(f"""
        horizon: 1
        constants: {{fixed: "{expression}"}}
        states: {{zero: 0, x: 0}}
        events: {{once: {{after: 0.7, reset: {{x: "{moving}"}}}}}}
        metrics: {{constant: fixed, flow: "mean({moving})", reset: final(x)}}
    """)
    assert got.value == approx(dict.fromkeys(got.value, value), abs=1e-12)


def by_quadrature(integrand, a, horizon, points=200_001):
    t = (np.arange(points) + 0.5) * horizon / points
    return integrand(t, a).mean() * horizon


@pytest.mark.parametrize(
    ("text", "integrand"),
    [
        ("floor(2.9 * sin(a * t))", lambda t, a: np.floor(2.9 * np.sin(a * t))),
        ("(a * t^2) % 1.5", lambda t, a: (a * t**2) % 1.5),
        ("t * sign(cos(a * t))", lambda t, a: t * np.sign(np.cos(a * t))),
        ("mod(-t, a) + ceil(x)", lambda t, a: -t % a + np.ceil(0.5 * np.exp(a * t / 3))),
        (
            "interp(2 * sin(t), [-1, 0, a], [t, a, 3 * a])",
            lambda t, a: (
                t * np.interp(2 * np.sin(t), [-1, 0], [1, 0]) + np.interp(2 * np.sin(t), [-1, 0, a], [0, a, 3 * a])
            ),
        ),
    ],
)
def test_steps_along_the_flow_are_located(text, integrand):
    body = "horizon: 4, parameters: {a: 1.3}, states: {x: 0.5}, flow: {x: a * x / 3}"
    model = f"{{{body}, metrics: {{m: 'integral({text})'}}}}"
    got = one_path(model)
    assert got.value["m"] == approx(by_quadrature(integrand, 1.3, 4), abs=2e-4)
    above, below = (one_path(model, theta={"a": 1.3 + h}, tolerance=1e-13).value["m"] for h in (1e-6, -1e-6))
    assert got.gradient["m", "a"] == approx((above - below) / 2e-6, rel=1e-6)
    assert not got.warnings


def test_floor_follows_a_long_jump_at_once_and_mod_can_be_awaited_at_zero():
    got = one_path("""
        horizon: 10
        states: {x: 0.5, n: 0}
        events:
          leap: {after: 6, reset: {x: -1e9 - 0.5}}
          period: {when: t % 3 == 0}
        metrics: {area: integral(floor(x)), periods: count(period)}
    """)
    assert got.value == {"area": -4 * (1e9 + 1), "periods": 3}


def test_points_that_fall_out_of_order_stop_the_run():
    text = "{horizon: 1, parameters: {k: 1}, metrics: {m: 'integral(interp(t, [0, k, 2], [1, 2, 3]))'}}"
    with pytest.raises(InputError, match=r"line 1.*must rise, but 2 follows k = 3"):
        simulator(text, theta={"k": 3})
    with pytest.raises(RunError, match="no longer rise"):
        simulator(text).run(range(1), [3.0])


STOPPING = """
    horizon: 50
    parameters: {h: 3, boost: 1}
    states: {x: 1, n: 0}
    flow: {x: x}
    events:
      ends: {when: x >= h, stop: true, reset: {x: x + boost}}
      never: {when: x >= h, reset: {n: 1}}
    metrics: {took: duration, area: integral(x), last: final(x + t + n), top: max(x), level: mean(x)}
"""


def test_a_stop_ends_the_path_after_its_reset():
    got, took = one_path(STOPPING), math.log(3)
    assert got.value == approx({"took": took, "area": 2, "last": 4 + took, "top": 4, "level": 2 / took})
    slopes = {"took": 1 / 3, "area": 1, "last": 4 / 3, "top": 1, "level": 1 / took - 2 / 3 / took**2}
    assert {name: got.gradient[name, "h"] for name in slopes} == approx(slopes)
    assert (got.gradient["top", "boost"], got.warnings) == (1, [])
    assert one_path(STOPPING, warmup=0.5).value["took"] == approx(took - 0.5)
    with pytest.raises(RunError, match="stops within the warm-up"):
        one_path(STOPPING, warmup=2)
    path = simulator(STOPPING).record(points=10)
    assert (path.event[-1], path.time[-1], path.complete) == ("ends", approx(took), True)
    with pytest.raises(InputError, match="never restarts"):
        simulator(STOPPING).start()


ORDERS = """
    horizon: 20
    parameters: {gap: 1.03, lead: 3.1}
    inputs: {spread: {dist: uniform, low: 0, high: 2}}
    states: {stock: 0}
    events:
      order: {after: gap}
      comes: {follows: order, after: lead * spread, carry: {size: lead + spread, t0: t}, reset: {stock: stock + size}}
      leaves: {follows: comes, after: 0.5 * gap, carry: {same: size}, reset: {stock: stock - same}}
    metrics: {area: integral(stock), waited: "total(t - t0, comes)", size: "average(size, comes)"}
"""


def test_pending_firings_overtake_each_other_and_keep_their_own_values():
    path = simulator(ORDERS).record()
    spreads = np.array(
        [draws["spread"] for draws, event in zip(path.draws, path.event, strict=True) if event == "order"]
    )

    def by_hand(gap, lead):
        comes = gap * np.arange(1, len(spreads) + 1) + lead * spreads
        assert (np.diff(comes) < 0).any()
        stay, came = np.minimum(comes + gap / 2, 20) - np.minimum(comes, 20), comes < 20
        return np.array([stay @ (lead + spreads), lead * spreads[came].sum(), (lead + spreads[came]).mean()])

    got = one_path(ORDERS)
    assert [*got.value.values()] == approx(by_hand(1.03, 3.1))
    for name, step in (("gap", np.array([1e-7, 0])), ("lead", np.array([0, 1e-7]))):
        slopes = (by_hand(*([1.03, 3.1] + step)) - by_hand(*([1.03, 3.1] - step))) / 2e-7
        assert [got.gradient[metric, name] for metric in got.value] == approx(slopes, rel=1e-6, abs=1e-6)


def test_a_firing_that_falls_due_in_another_mode_is_dropped():
    text = """
        horizon: 10.25
        modes: {open: {}, shut: {}}
        events:
          sends: {after: 1}
          shuts: {from: open, after: 5, to: shut}
          lands: {follows: sends, after: 1.5, from: open}
        metrics: {landed: count(lands)}
    """
    got = one_path(text)
    assert (got.value["landed"], got.events) == (3, 10 + 1 + 3)
    assert simulator(text).record().event.count("lands") == 3


CROWD = """
    horizon: 3
    parameters: {stay: 1}
    states: {n: 0}
    events:
      comes: {rate: 2000, reset: {n: n + 1}}
      goes: {follows: comes, after: stay, reset: {n: n - 1}, most_pending: %d}
    metrics: {area: integral(n), gone: count(goes)}
"""


def test_the_room_for_pending_firings_grows_up_to_its_limit():
    alone, in_lanes = (simulator(CROWD % 5000, compiled=True).run(range(paths)) for paths in (3, 256))
    assert np.array_equal(alone.values, in_lanes.values[:3]) and np.array_equal(alone.gradients, in_lanes.gradients[:3])
    assert in_lanes.values[:, 0].mean() == approx(2000 * 2.5, rel=0.005)
    assert in_lanes.gradients[:, 0, 0] == approx(in_lanes.values[:, 1])
    with pytest.raises(RunError, match=r"more than 30 firings of 'goes' are pending.*most_pending"):
        one_path(CROWD % 30)


PEAK = (7 + math.sqrt(19)) / 3


@pytest.mark.parametrize(
    ("expression", "top", "slope", "bottom"),
    [
        ("a * sin(t)", 2, 1, -2),
        ("t * exp(-t / a)", 2 / math.e, 1 / math.e, 0),
        ("t * (t - a) * (5 - t) - 100", PEAK * (PEAK - 2) * (5 - PEAK) - 100, -PEAK * (5 - PEAK), -170),
        ("t if t < a else -1", 2, 1, -1),
        ("t % a", 2, 1, 0),
        ("x^2 + y^2", 4, 4, 4),
        ("sqrt(t) - t / a", 0.5, 0.25, math.sqrt(7) - 3.5),
        ("abs(x) + (10 if t > 7 else 0)", 2, 1, 0),
    ],
)
def test_extremes_between_events_and_at_steps(expression, top, slope, bottom):
    got = one_path(f"""
        horizon: 7
        parameters: {{a: 2}}
        states: {{x: a, y: 0}}
        flow: {{x: y, y: -x}}
        metrics: {{top: "max({expression})", bottom: "min({expression})"}}
    """)
    assert (got.value["top"], got.value["bottom"]) == approx((top, bottom), abs=1e-7)
    assert got.gradient["top", "a"] == approx(slope, rel=1e-6)


def test_extremes_see_both_sides_of_a_reset_but_not_the_warm_up():
    text = """
        horizon: 3.5
        parameters: {p: 1}
        states: {x: 9}
        flow: {x: 2}
        events: {drops: {after: p, reset: {x: x - 3 * p}}}
        metrics: {top: max(x), bottom: min(x), capped: "max(x if x < 8.5 else 0)"}
    """
    got, late = one_path(text), one_path(text, warmup=1.5)
    assert (got.value, got.warnings) == ({"top": 11, "bottom": 6, "capped": 8.5}, [])
    assert [got.gradient[name, "p"] for name in got.value] == approx([2, -3, 0])
    assert (late.value["top"], late.gradient["top", "p"]) == approx((10, 1))


def test_two_equal_peaks_that_theta_parts_are_a_tie():
    text = "{horizon: 2, parameters: {a: 1}, metrics: {top: 'max(a if t < 1 else 1)'}}"
    assert (one_path(text).warnings, one_path(text, theta={"a": 1.1}).warnings) == (["tie"], [])


def test_an_average_needs_a_firing_unless_it_is_not_used():
    text = "{horizon: 1, events: {e: {after: 2}}, metrics: {m: '%s'}}"
    with pytest.raises(RunError, match=r"'e' never fired.*E\(total\(t, e\)\) / E\(count\(e\)\)"):
        one_path(text % "max(0, average(t, e))")
    assert one_path(text % "average(t, e) if count(e) > 0 else 7").value == {"m": 7}


LAWS = {
    "uniform, low: 0, high: 3 * a": lambda a: stats.uniform(0, 3 * a),
    "exponential, mean: a": lambda a: stats.expon(scale=a),
    "exponential, rate: a": lambda a: stats.expon(scale=1 / a),
    "normal, mean: -a, sd: a / 9": lambda a: stats.norm(-a, a / 9),
    "lognormal, mu: a, sigma: 2 * a": lambda a: stats.lognorm(2 * a, scale=math.exp(a)),
    "gamma, shape: a, scale: a / 2": lambda a: stats.gamma(a, scale=a / 2),
    "weibull, shape: 2 * a, scale: a": lambda a: stats.weibull_min(2 * a, scale=a),
    "pareto, shape: 2 * a, scale: a / 9": lambda a: stats.pareto(2 * a, scale=a / 9),
    "triangular, low: 0, mode: a / 2, high: 2": lambda a: stats.triang(a / 4, scale=2),
    "beta, a: a, b: 3 * a": lambda a: stats.beta(a, 3 * a),
}


@pytest.mark.parametrize("law", LAWS)
def test_a_truncated_draw_is_the_conditioned_quantile(law):
    ends = {"both": "min: a / 3, max: 0.9", "low": "min: 0.05", "high": "max: a / 2"}
    inputs = ", ".join(f"{name}: {{dist: {law}, {text}}}" for name, text in ends.items())
    body = "states: {x: both, y: low, z: high}, metrics: {x: final(x), y: final(y), z: final(z)}"
    got = simulator(f"{{horizon: 1, parameters: {{a: 1.1}}, inputs: {{{inputs}}}, {body}}}").run(range(5))
    plain = ", ".join(f"{name}: {{dist: uniform, low: 0, high: 1}}" for name in ends)
    shares = simulator(f"{{horizon: 1, inputs: {{{plain}}}, {body}}}").run(range(5)).values

    def quantiles(a):
        known, (low, high) = LAWS[law](a), np.array([[a / 3, 0.05, -np.inf], [0.9, np.inf, a / 2]])
        return known.isf((1 - shares) * known.sf(low) + shares * known.sf(high))

    assert got.values == approx(quantiles(1.1), rel=1e-8)
    assert got.gradients[:, :, 0] == approx((quantiles(1.1 + 1e-6) - quantiles(1.1 - 1e-6)) / 2e-6, rel=1e-5, abs=1e-7)


def test_binomial_draws_are_scipys_quantiles():
    body = "states: {x: u}, metrics: {x: final(x)}"
    shares = (
        simulator(f"{{horizon: 1, inputs: {{u: {{dist: uniform, low: 0, high: 1}}}}, {body}}}").run(range(40)).values
    )
    text = f"{{horizon: 1, constants: {{n: 1, p: 0.5}}, inputs: {{u: {{dist: binomial, n: n, p: p}}}}, {body}}}"
    for n, p in [(1, 0.5), (20, 0.3), (5000, 0.999), (0, 0.4), (7, 1), (7, 0)]:
        drawn = simulator(text, constants={"n": n, "p": p}).run(range(40)).values
        assert np.array_equal(drawn, stats.binom.ppf(shares, n, p))


@pytest.mark.parametrize(
    "rate", ["max(0, sin(t))", "1 - cos(t)", "1e6 * max(0, sin(t))^3 / 1e6", "(t - 1)^2 / 30", "x"]
)
def test_a_hazard_may_rise_from_zero(rate):
    text = f"""
        horizon: 14
        states: {{x: 0, used: 0}}
        flow: {{x: sin(t)}}
        events: {{e: {{rate: "{rate}"}}}}
        metrics: {{n: count(e)}}
    """
    path = simulator(text).record()
    fired = [row for row, event in enumerate(path.event) if event == "e"]
    names = {"sin": math.sin, "cos": math.cos}
    used = integrate.quad(
        lambda t: eval(rate.replace("^", "**"), names | {"t": t, "x": 1 - math.cos(t)}),
        *path.time[[fired[0], fired[-1]]],
        limit=200,
    )[0]
    assert used == approx(sum(path.draws[row]["e.rate"] for row in fired[:-1]), rel=1e-6)


def test_a_hazard_that_dips_below_zero_still_fails():
    with pytest.raises(RunError, match=r"t = 0\.9: the rate of 'e' is negative"):
        one_path("{horizon: 9, events: {e: {rate: (t - 1)^2 - 0.01}}, metrics: {n: count(e)}}")


@pytest.mark.parametrize("integrand", ["atan(tan(t))", "tanh(tan(t))", "atan(1 / (t - 1))", "atan(sin(t) / cos(t))"])
def test_a_pole_is_never_stepped_over(integrand):
    with pytest.raises(RunError, match="singular"):
        one_path(f"{{horizon: 3, metrics: {{m: integral({integrand})}}}}")


def test_a_pole_that_cancels_is_passed():
    got = one_path("{horizon: 3, metrics: {m: integral(1 / (1 + tan(t)^2))}}")
    assert got.value["m"] == approx(1.5 + math.sin(6) / 4)


@pytest.mark.parametrize(("base", "lobes"), [("max(0, sin(t))", 4), ("abs(sin(t))", 7)])
@pytest.mark.parametrize("power", [0.5, 1.2])
def test_a_power_of_daylight_rises_from_zero(base, lobes, power):
    got = one_path(f"{{horizon: 7 * pi, metrics: {{m: 'integral({base}^{power})'}}}}", compiled=True)
    assert got.value["m"] == approx(lobes * special.beta(0.5, (power + 1) / 2), rel=1e-7)


def test_short_delays_late_in_a_run_keep_their_lengths():
    got = one_path("""
        horizon: 3.5e9
        parameters: {width: 1e-6}
        states: {x: 0, y: 0, open: 0}
        flow: {x: 1e6 * open}
        modes: {rest: {}, pulse: {flow: {y: 1e6}}}
        events:
          starts: {after: 1e9, to: pulse, reset: {open: 1}}
          ends: {from: pulse, after: width, to: rest}
          shuts: {follows: starts, after: 2e-7, reset: {open: 0}}
        metrics: {x: final(x), y: final(y)}
    """)
    assert (got.value, got.gradient["y", "width"], got.warnings) == (approx({"x": 0.6, "y": 3}), approx(3e6), [])


@pytest.mark.parametrize(
    ("flow", "guard", "horizon"),
    [
        ("1 - v", "v >= 1", 200),
        ("0.3 - 3 * v", "v == 0.1", 200),
        ("-1e3 * (v - 1e-9)", "v >= 1e-9", 1),
        ("t * (1 - v)", "v >= 1", 30),
        ("(v + 0.1) * (2 - v)", "v^2 >= 4", 90),
        ("0", "exp(-t) <= 0", 900),
    ],
)
def test_a_state_that_only_tends_to_a_guard_does_not_fire_it(flow, guard, horizon):
    body = f"states: {{v: 0}}, flow: {{v: {flow}}}, events: {{e: {{when: {guard}, stop: true}}}}"
    got = one_path(f"{{horizon: {horizon}, {body}, metrics: {{n: count(e)}}}}")
    assert (got.value["n"], got.warnings) == (0, ["grazing"])


def test_a_state_near_its_limit_fires_when_it_does_get_there():
    text = """
        horizon: 200
        constants: {excess: 0, push: 0}
        states: {v: 0}
        flow: {v: "1 + excess - v + push * max(t - 100, 0)"}
        events: {e: {when: v >= 1, stop: true}}
        metrics: {took: duration}
    """
    assert one_path(text, constants={"excess": 1e-11}).value["took"] == approx(-math.log(1e-11), rel=1e-5)
    assert one_path(text, constants={"push": 1}).value["took"] == approx(100)


def test_a_rate_of_zero_is_never():
    got = one_path("""
        horizon: 5
        parameters: {m: 1}
        inputs: {wait: {dist: exponential, rate: -m * n}}
        states: {n: 0}
        events:
          tick: {after: 1}
          dies: {after: wait}
          echo: {follows: tick, after: wait}
          capped: {after: "min(wait, 2 * m)"}
        metrics: {fired: count(dies) + count(echo), last: "total(t, capped)"}
    """)
    assert (got.value, got.gradient["last", "m"]) == ({"fired": 0, "last": 6}, 6)


@pytest.mark.parametrize("body", ["events: {e: {rate: 1}}", "states: {x: 1, y: 0}, flow: {x: y, y: -x}"])
def test_a_steady_path_with_too_long_a_horizon_is_not_zeno(body):
    with pytest.raises(RunError, match="Shorten the horizon") as caught:
        simulator(f"{{horizon: 1e30, {body}, metrics: {{m: duration}}}}", compiled=True).run(range(1))
    assert caught.value.code == "too_long"
