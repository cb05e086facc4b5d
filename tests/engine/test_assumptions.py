"""What happens when a model breaks the paper's assumptions."""

import _thread
import threading

import pytest
from pytest import approx
from running import one_path, simulator

from shs import RunError, load_model, simulate

BALL = """
    horizon: 1e5
    constants: {e: 0.5, floor: 0, stop: 0}
    states: {h: floor + 1, v: 0, n: 0}
    flow: {h: v, v: -2}
    events:
      impact: {when: h <= floor, reset: {v: -e * v}}
    metrics: {impacts: count(impact)}
"""
TWO_TANKS = """
    horizon: 100
    constants: {inflow: 1.5, least: 1}
    states: {a: 2, b: 2.5}
    modes: {left: {flow: {a: inflow - 1, b: -1}}, right: {flow: {a: -1, b: inflow - 1}}}
    events:
      to_right: {from: left, when: b <= least, to: right}
      to_left: {from: right, when: a <= least, to: left}
    metrics: {a: final(a)}
"""


def failure(text, **options):
    with pytest.raises(RunError) as caught:
        one_path(text, **options)
    return caught.value


@pytest.mark.parametrize("constants", [{"e": 0.5}, {"e": 0.05}, {"e": 0.999}, {"floor": 1}, {"floor": 1e3, "e": 0.9}])
def test_bounces_that_accumulate_are_zeno(constants):
    error = failure(BALL, compiled=True, constants=constants)
    assert error.code == "zeno"
    assert "'impact'" in error.message and "path 0" in error.message


def test_a_ball_that_does_not_bounce_is_an_endless_chain():
    assert failure(BALL, compiled=True, constants={"e": 0}).code == "endless_chain"


def test_millions_of_bounces_are_no_stall():
    got = one_path(BALL, compiled=True, constants={"e": 1}, horizon=6e6)
    assert got.value["impacts"] == 3e6


def test_two_tanks_that_share_too_little_inflow_are_zeno():
    error = failure(TWO_TANKS, compiled=True)
    assert error.code == "zeno"
    assert "t = 5:" in error.message


def test_gaps_that_shrink_slowly_are_zeno():
    text = "{horizon: 2, states: {n: 1}, events: {e: {after: 1 / n^2, reset: {n: n + 1}}}, metrics: {n: final(n)}}"
    assert failure(text, compiled=True).code == "zeno"


@pytest.mark.parametrize(
    ("body", "code", "words"),
    [
        ("flow: {x: x^2}", "not_finite", "t = 1:"),
        ("flow: {x: exp(x)}", "not_finite", "t = 0.36787"),
        ("flow: {x: tan(t)}", "not_finite", "t = 1.570796"),
        ("flow: {x: -1 / x}", "not_finite", "t = 0.5"),
        ("flow: {x: -1 - sqrt(x)}", "not_finite", "'x'"),
        ("flow: {x: 1 / (x - 1)}", "not_finite", "'x'"),
        ("events: {e: {after: 1, reset: {x: log(x - 2)}}}", "not_finite", "'e'"),
        ("events: {e: {when: sqrt(-x) > 1}}", "not_finite", "condition"),
        ("events: {e: {after: x - 2}}", "bad_delay", "'e' is -1"),
        ("flow: {x: -1}, events: {e: {rate: x}}", "negative_rate", "t = 1:"),
        ("inputs: {u: {dist: normal, mean: 0, sd: -x}}, events: {e: {after: 1, reset: {x: u}}}", "bad_argument", "sd"),
    ],
)
def test_a_failure_names_its_time_and_cause(body, code, words):
    error = failure(f"{{horizon: 3, states: {{x: 1}}, {body}, metrics: {{end: final(x)}}}}")
    assert error.code == code
    assert words in error.message


def test_a_metric_that_divides_by_zero_is_refused():
    assert "metric 'wait'" in failure("{horizon: 1, events: {e: {after: 2}}, metrics: {wait: 1 / count(e)}}").message


KINKS = [
    ("metrics: {m: 'mean(max(a, 0))'}", 1, 0),
    ("metrics: {m: 'max(a, 0)'}", 1, 0),
    ("metrics: {m: abs(a)}", 1, -1),
    (
        """states: {x: 0}, modes: {empty: {}, busy: {flow: {x: a}}}, metrics: {m: final(x)},
        events: {starts: {from: empty, when: a > 0, to: busy}, ends: {from: busy, when: x <= 0, to: empty}}""",
        1,
        0,
    ),
    (
        """states: {x: 0}, modes: {rising: {flow: {x: 2}}, full: {}}, metrics: {m: final(x)},
        events: {fills: {from: rising, when: x >= a, to: full}}""",
        1,
        0,
    ),
    (
        """states: {x: 0}, modes: {rising: {flow: {x: 1}}, stopped: {}}, metrics: {m: final(x)}, events: {
        timer: {from: rising, after: 0.5, to: stopped}, level: {from: rising, when: x >= 0.5 + a, to: stopped}}""",
        0,
        1,
    ),
]


@pytest.mark.parametrize(("body", "right", "left"), KINKS)
def test_a_tie_is_reported_and_a_bound_decides_its_side(body, right, left):
    def at(bounds):
        return one_path(f"{{horizon: 1, parameters: {{a: {{value: 0, bounds: {bounds}}}}}, {body}}}")

    assert at([-1, 1]).warnings == ["tie"]
    assert at([-1, 1]).gradient["m", "a"] in (approx(right), approx(left))
    assert at([0, 1]).gradient["m", "a"] == approx(right)
    assert at([-1, 0]).gradient["m", "a"] == approx(left)


def test_events_that_coincide_for_every_theta_are_no_tie():
    got = one_path("""
        horizon: 3.3
        parameters: {top: 1}
        states: {a: 0, b: 0}
        flow: {a: 1, b: 3}
        events:
          reset_a: {when: a >= top, reset: {a: 0}}
          reset_b: {when: b >= 3 * top, reset: {b: 0}}
          tick: {after: top}
        metrics: {total: final(a + b)}
    """)
    assert got.gradient["total", "top"] == approx(-12)
    assert not got.warnings


def test_an_event_that_theta_moves_across_the_horizon_is_a_tie():
    text = """{horizon: 2, parameters: {p: 1}, states: {x: 0}, events: {e: {after: p, reset: {x: t}}},
        metrics: {m: final(x)}}"""
    assert one_path(text).warnings == ["tie"]
    assert one_path(text, horizon=2.5).warnings == []


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_path_that_would_run_for_minutes(workers):
    model = load_model("single_node")
    simulate(model, paths=1)
    threads = threading.active_count()
    timer = threading.Timer(0.2, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        simulate(model.override(horizon=2e9), paths=2, workers=workers)
    timer.join()
    assert threading.active_count() <= threads


def flagged(body):
    built = simulator(f"""{{horizon: 5, parameters: {{a: 1}}, {body}}}""")
    return {metric for metric, _ in built.discontinuous}


NOISE = "inputs: {u: {dist: uniform, low: 0, high: 2}, s: {jumps: {dist: uniform, low: 0, high: 2}, every: 1}}"


@pytest.mark.parametrize(
    "body",
    [
        "events: {e: {rate: a}}, metrics: {m: count(e)}",
        "states: {n: 0}, events: {e: {rate: a, reset: {n: n + 1}}}, metrics: {m: final(n)}",
        "inputs: {u: {dist: bernoulli, p: a / 2}}, states: {x: u}, metrics: {m: mean(x)}",
        "inputs: {u: {dist: poisson, mean: a}}, states: {x: u}, metrics: {m: mean(x)}",
        "inputs: {u: {dist: choice, values: [1, 2], weights: [a, 1]}}, states: {x: u}, metrics: {m: mean(x)}",
        """inputs: {s: {levels: [0, 1], durations: [1, 1], transitions: [[a/2, 1 - a/2], [1, 0]]}},
            metrics: {m: mean(s)}""",
        NOISE + ", states: {x: 0}, events: {e: {after: 1, reset: {x: 1 if u > a else 0}}}, metrics: {m: mean(x)}",
        NOISE + ", metrics: {m: mean(1 if s > a else 0)}",
        NOISE + ", metrics: {m: 1 if mean(s) > a else 0}",
    ],
)
def test_structure_shows_where_ipa_misses_a_part(body):
    assert flagged(body) == {"m"}


@pytest.mark.parametrize(
    "body",
    [
        "events: {e: {rate: 2}}, metrics: {m: a * count(e)}",
        "inputs: {u: {dist: choice, values: [a, 2]}}, states: {x: u}, metrics: {m: mean(x)}",
        "inputs: {u: {dist: triangular, low: 0, mode: a, high: 2}}, states: {x: u}, metrics: {m: mean(x)}",
        NOISE + ", states: {x: 0}, events: {e: {after: 1, reset: {x: u - a if u > a else 0}}}, metrics: {m: mean(x)}",
        NOISE + ", states: {x: 0}, events: {e: {after: 1, reset: {x: a if u > 1 else 0}}}, metrics: {m: mean(x)}",
        NOISE + ", metrics: {m: 'mean(max(s - a, 0))', n: mean(s - a if s > a else 0)}",
        NOISE + ", states: {x: 0}, flow: {x: s}, metrics: {m: mean(1 if x > a else 0)}",
        """states: {x: 0}, modes: {making: {flow: {x: 1}}, idle: {}, down: {}}, metrics: {m: count(fails)}, events: {
        stops: {from: making, when: x >= a, to: idle}, fails: {from: [making, idle], rate: 1, to: down},
        mended: {from: down, rate: 1, to: making}}""",
    ],
)
def test_sound_models_are_not_flagged(body):
    assert not flagged(body)


@pytest.mark.parametrize("when", ["h == floor and v < 0", "h <= floor and v < 0"])
@pytest.mark.parametrize("drag", ["", "- 0.1 * v"])
@pytest.mark.parametrize(("e", "floor"), [(0.5, 0), (0.5, 1), (0.02, 1), (0.9, 1e3), (0.3, 1e6)])
def test_no_way_of_writing_the_impact_lets_the_ball_through(monkeypatch, when, drag, e, floor):
    monkeypatch.setattr("shs.simulation.machine._UNCOMPILED_PACE", 0.0005)
    text = BALL.replace("h <= floor", when).replace("v: -2", f"v: -2 {drag}")
    assert failure(text, constants={"e": e, "floor": floor}, horizon=30).code == "zeno"


@pytest.mark.parametrize(
    ("when", "code"), [("h == floor and v < 0", "zeno"), ("h <= floor and v < 0", "endless_chain")]
)
def test_a_third_bounce_that_is_lost_in_round_off_stops_the_run(when, code):
    """Two gaps are too few to show that a chain has a Zeno history."""
    assert failure(BALL.replace("h <= floor", when), constants={"e": 0.003, "floor": 1e6}, horizon=30).code == code


def test_millions_of_random_crossings_are_not_zeno():
    got = one_path(
        """
        horizon: 5e6
        inputs: {pull: {jumps: {dist: uniform, low: -1, high: 1}, every: {dist: exponential, mean: 0.5}}}
        states: {x: 0}
        flow: {x: pull - x / 2}
        events: {up: {when: x == 0.1 and pull > x / 2}, any: {when: x == 0.1}}
        metrics: {up: count(up), any: count(any)}
        """,
        compiled=True,
    )
    assert got.value["any"] > 1e6
    assert abs(got.value["any"] - 2 * got.value["up"]) <= 1
