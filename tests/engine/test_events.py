"""The meaning of events, on paths solved by hand."""

from math import cos, exp, sin, sqrt

import pytest
from pytest import approx
from running import one_path


def test_equality_fires_by_motion_from_either_side_but_not_at_the_start_or_by_a_jump():
    got = one_path("""
        horizon: 10
        states: {x: 0, y: 0}
        flow: {x: cos(t)}
        events:
          any: {when: x == 0}
          falling: {when: x == 0 and cos(t) < 0}
          jump: {after: 4, reset: {y: y + 1}}
          landed: {when: y == 1}
        metrics: {any: count(any), falling: count(falling), landed: count(landed)}
    """)
    assert got.value == {"any": 3, "falling": 2, "landed": 0}


def test_equality_of_a_counter_beside_a_moving_condition_is_a_plain_test():
    got = one_path("""
        horizon: 5.5
        states: {x: 0, n: 0, seen: 0}
        flow: {x: 1}
        events:
          third: {when: x == 1 and n == 2, reset: {seen: t}}
          wrap: {when: x >= 1, reset: {x: 0, n: n + 1}}
        metrics: {seen: final(seen)}
    """)
    assert got.value["seen"] == approx(3)


def test_equality_that_coincides_with_a_jump_of_an_input_is_not_lost():
    got = one_path("""
        horizon: 1
        inputs: {speed: {levels: [1, -1], durations: [0.3, 10]}}
        states: {x: 0}
        flow: {x: speed}
        events: {top: {when: x == 0.1 + 0.2}}
        metrics: {tops: count(top)}
    """)
    assert got.value["tops"] == 1


@pytest.mark.parametrize(("condition", "fires"), [("x <= 0", 1), ("x < 0", 0), ("x >= 0", 1), ("not x > 0", 1)])
def test_resting_on_a_guard(condition, fires):
    got = one_path(f"""
        horizon: 1
        states: {{x: 0}}
        modes: {{a: {{}}, b: {{flow: {{x: 1}}}}}}
        events: {{go: {{from: a, when: {condition}, to: b}}}}
        metrics: {{fired: count(go)}}
    """)
    assert got.value["fired"] == fires


@pytest.mark.parametrize("inflow", ["1 + sin(t - 1)", "0.7 + 0.3 * t", "exp(t - 1)", "t^3", "sqrt(t)"])
@pytest.mark.parametrize("flow", ["alpha - beta", "(alpha^2 - beta^2) / (alpha + beta)"])
def test_a_buffer_leaves_zero_tangentially_once(inflow, flow):
    got = one_path(f"""
        horizon: 3
        parameters: {{beta: 1.0000001}}
        inputs: {{alpha: {inflow}}}
        states: {{x: 0}}
        modes: {{empty: {{}}, busy: {{flow: {{x: {flow}}}}}}}
        events:
          starts: {{from: empty, when: alpha > beta, to: busy}}
          empties: {{from: busy, when: x <= 0, to: empty}}
        metrics: {{level: final(x), starts: count(starts)}}
    """)
    assert got.value["starts"] == 1
    assert got.gradient["level", "beta"] == approx(-2, abs=1e-5)
    assert not got.warnings


@pytest.mark.parametrize(("flow", "height"), [("2 - 2 * t", 1), ("cos(t)", 1), ("0.3 - 0.18 * t", 0.25)])
def test_a_touch_is_an_arrival_but_no_crossing(flow, height):
    got = one_path(f"""
        horizon: 3
        parameters: {{top: {height}}}
        states: {{x: 0}}
        flow: {{x: {flow}}}
        modes: {{below: {{}}, above: {{}}}}
        events:
          touches: {{when: x == top}}
          crosses: {{from: below, when: x >= top, to: above}}
        metrics: {{touches: count(touches), crosses: count(crosses)}}
    """)
    assert got.value == {"touches": 1, "crosses": 0}
    assert "grazing" in got.warnings


def test_a_shallow_excursion_is_two_crossings():
    got = one_path("""
        horizon: 3
        parameters: {top: 0.999999}
        states: {x: 0}
        flow: {x: cos(t)}
        metrics: {above: integral(1 if x > top else 0)}
    """)
    assert got.value["above"] == approx(2 * sqrt(2e-6), rel=1e-4)
    assert got.gradient["above", "top"] == approx(-2 / sqrt(2e-6), rel=1e-4)


def test_a_guard_that_cannot_be_snapped_is_held_at_zero():
    """A point that reaches the unit circle stays on it, and never counts as inside again."""
    got = one_path("""
        horizon: 5
        parameters: {radius: 1.3}
        states: {x: 0.1, y: 0.2, clock: 0}
        modes: {free: {flow: {x: x, y: y, clock: 1}}, stuck: {}}
        events:
          tick: {after: 0.37}
          sticks: {from: free, when: x^2 + y^2 >= radius^2, to: stuck}
          leaves: {from: stuck, when: x^2 + y^2 < radius^2, to: free}
        metrics: {grown: final(exp(clock)), leaves: count(leaves)}
    """)
    assert got.value == approx({"grown": 1.3 / sqrt(0.05), "leaves": 0})
    assert got.gradient["grown", "radius"] == approx(1 / sqrt(0.05))
    assert not got.warnings


def test_inputs_jump_first_and_then_events_fire_in_file_order():
    got = one_path("""
        horizon: 0.35
        inputs: {u: {levels: [0, 7], durations: [0.3, 1]}}
        states: {x: 0, log: 0}
        flow: {x: 1}
        events:
          first: {when: x == 0.1 + 0.2, reset: {log: 10 * log + u}}
          second: {after: 0.1 * 3, reset: {log: 10 * log + 2}}
          third: {when: t == 0.3, reset: {log: 10 * log + 3}}
        metrics: {log: final(log)}
    """)
    assert got.value["log"] == 723


def test_resets_use_the_values_from_before_the_event():
    got = one_path("""
        horizon: 1.5
        parameters: {a: 2, b: 3}
        states: {x: a, y: b}
        events: {swap: {after: 1, reset: {x: y, y: x}}}
        metrics: {both: final(10 * x + y)}
    """)
    assert (got.value["both"], got.gradient["both", "a"], got.gradient["both", "b"]) == (32, 1, 10)


def test_a_clock_is_kept_among_its_modes_and_cancelled_outside_them():
    text = """
        horizon: 10
        parameters: {back: 1}
        states: {rang: 0}
        modes: {a: {}, b: {}, c: {}, done: {}}
        events:
          moves: {from: a, after: 1, to: %s}
          returns: {from: c, after: back, to: b}
          rings: {from: [a, b], after: 3, to: done, reset: {rang: t}}
        metrics: {rang: final(rang)}
    """
    kept, cancelled = one_path(text % "b"), one_path(text % "c")
    assert (kept.value["rang"], kept.gradient["rang", "back"]) == (3, 0)
    assert (cancelled.value["rang"], cancelled.gradient["rang", "back"]) == (5, 1)


def test_a_delay_is_evaluated_after_the_reset():
    got = one_path("""
        horizon: 8
        parameters: {first: 1}
        states: {gap: first, last: 0}
        events: {tick: {after: gap, reset: {gap: 2 * gap, last: t}}}
        metrics: {last: final(last)}
    """)
    assert (got.value["last"], got.gradient["last", "first"]) == (7, 7)


def test_a_hazard_clock_pauses_outside_its_modes():
    text = """
        horizon: 100
        states: {exposed: 0}
        modes: {on: {flow: {exposed: 1}}, off: {}, dead: {}}
        events:
          pause: {from: on, after: %s, to: off}
          resume: {from: off, after: 0.01, to: on}
          dies: {from: on, rate: 0.5, to: dead}
        metrics: {exposed: final(exposed)}
    """
    assert one_path(text % 0.07).value["exposed"] == approx(one_path(text % 1000).value["exposed"], rel=1e-12)


def test_one_firing_has_one_value_of_a_sequence_and_each_initial_value_its_own():
    got = one_path("""
        horizon: 20
        inputs: {gap: {dist: uniform, low: 1, high: 2}}
        states: {a: gap, b: gap, due: 0, error: 0}
        events:
          tick: {after: gap, reset: {due: t + gap, error: error + (abs(t - due) if due > 0 else 0)}}
        metrics: {error: final(error), apart: final(abs(a - b))}
    """)
    assert got.value["error"] < 1e-12
    assert got.value["apart"] > 0


@pytest.mark.parametrize("event", ["when: x >= 0.1, reset: {x: 0}", "after: 0.1", "when: sin(10 * pi * t) == 0"])
def test_an_event_at_the_horizon_does_not_fire(event):
    got = one_path("{horizon: 3, states: {x: 0}, flow: {x: 1}, events: {e: {%s}}, metrics: {n: count(e)}}" % event)  # noqa: UP031
    assert got.value["n"] == 29


def test_close_guards_keep_their_order_late_in_a_long_run():
    got = one_path("""
        horizon: 1000000002
        parameters: {speed: 1}
        states: {x: -1, digits: 0}
        modes: {waiting: {}, going: {flow: {x: speed}}}
        events:
          go: {from: waiting, when: t >= 1e9, to: going}
          third: {when: x == 5e-8, reset: {digits: 10 * digits + 3}}
          first: {when: x == 0, reset: {digits: 10 * digits + 1}}
          second: {when: x == 3e-8, reset: {digits: 10 * digits + 2}}
        metrics: {order: final(digits), x: final(x)}
    """)
    assert got.value == approx({"order": 123, "x": 1}, abs=1e-12)
    assert got.gradient["x", "speed"] == approx(2, abs=1e-12)


def test_switches_in_conditions_and_nested_branches():
    got = one_path("""
        horizon: 3
        parameters: {edge: 2}
        states: {x: -1, hit: 0}
        flow: {x: 1}
        modes: {a: {}, b: {}}
        events: {leaves: {from: a, when: "max(abs(x), 0.5) >= edge^0.5", to: b, reset: {hit: t}}}
        metrics:
          hit: final(hit)
          area: integral((abs(log(x)) if x < edge - 0.5 else 0) if x > 0.5 else 0)
    """)
    assert got.value["hit"] == approx(1 + sqrt(2))
    assert got.gradient["hit", "edge"] == approx(0.5 / sqrt(2))
    assert exp(got.gradient["area", "edge"]) == approx(1.5)


def test_a_reset_onto_a_switch_takes_the_branch_that_holds_there():
    got = one_path("""
        horizon: 3
        states: {x: 1}
        flow: {x: 1 if x > 0 else 0}
        events: {stop: {when: t == 1, reset: {x: 0}}}
        metrics: {x: final(x)}
    """)
    assert got.value["x"] == 0


def test_a_moving_guard_and_a_reset_that_uses_time():
    got = one_path("""
        horizon: 2
        parameters: {a: 0.5}
        states: {x: 0}
        modes: {up: {flow: {x: 1}}, down: {flow: {x: -x}}}
        events: {meets: {from: up, when: x >= a * (3 - t), to: down, reset: {x: sin(t) * x}}}
        metrics: {end: final(x)}
    """)
    tau, dtau = 1, 3 / 1.5**2
    assert got.value["end"] == approx(sin(tau) * exp(-1))
    assert got.gradient["end", "a"] == approx((cos(tau) + 2 * sin(tau)) * exp(-1) * dtau)


def test_definitions_may_refer_to_each_other_in_different_modes():
    got = one_path("""
        horizon: 2
        modes: {first: {define: {a: b + 1, b: 1}}, second: {define: {a: 5, b: 2 * a}}}
        events: {swap: {from: first, after: 1, to: second}}
        metrics: {a: integral(a), b: integral(b)}
    """)
    assert got.value == {"a": 7, "b": 11}


def test_a_signal_that_is_an_expression_of_time_and_theta():
    got = one_path("{horizon: 1, parameters: {w: 2}, inputs: {u: sin(w * pi * t)}, metrics: {power: mean(u^2)}}")
    assert got.value["power"] == approx(0.5)
    assert got.gradient["power", "w"] == approx(-0.5 / 2)
