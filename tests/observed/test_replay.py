"""Replaying a log against the kernel that wrote it, against closed forms, and on logs that are wrong."""

import math
from pathlib import Path

import numpy as np
import pytest

from shs.errors import InputError
from shs.model import load_model, parse_model
from shs.observed import estimate_from_events, event_log_rows
from shs.pipelines.files import write_csv
from shs.simulation import Simulator

CASES = Path(__file__).parents[1] / "cases"
EVERY_LAW = """
horizon: 12
parameters: {a: 1.3, b: 2.1}
inputs:
  start: {dist: normal, mean: a, sd: b}
  wait: {dist: gamma, shape: b, scale: a / 4}
  kick: {dist: triangular, low: -a, mode: 0.1 * b, high: b}
  share: {dist: beta, a: a, b: b}
  pause: {dist: weibull, shape: a, scale: 1 / b}
  pick: {dist: choice, values: [a, 2 * b, 1]}
  push: {jumps: {dist: lognormal, mu: -a, sigma: 1 / b}, every: {dist: uniform, low: 1 / b, high: a}, drift: -push * a}
  load:
    levels: [0, a * sin(t), 0.5]
    durations: [{dist: pareto, shape: b, scale: a / 3}, 1.1 / b, {dist: exponential, rate: a}]
    transitions: [[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]
states: {x: 2 * start + b, time: 0, mode: a}
flow: {x: push + load - tanh(x), time: x^2}
events:
  hit: {after: wait + 0.1 * mode, reset: {x: x * share + kick}}
  tick: {after: 2 * pause, reset: {mode: pick}}
  drop: {rate: 0.2 * b + 0.1 * x^2, reset: {time: time / 2 + t}}
metrics:
  level: mean(x * mode)
  last: final(time) / (1 + level^2)
"""
SWITCHES = """
horizon: 20
parameters: {c: 0.4, k: 1.1}
inputs:
  u: {jumps: {dist: uniform, low: -1, high: 1}, every: {dist: exponential, mean: k}}
states: {x: 0, y: 0}
define: {gate: 2 if x > c else 0}
flow: {x: "cos(k * t) + min(u, 0.5 * c)", y: gate * abs(u) - 0.1 * y}
modes: {low: {}, high: {flow: {y: -y}}}
events:
  up: {from: low, when: gate > 1 and y > 0.2, to: high}
  down: {from: high, when: gate < 1, to: low, reset: {x: x - 0.1 * y}}
metrics:
  above: integral(1 if y > 0.1 else 0)
  excess: mean(max(x - c, 0))
"""
MODELS = {
    "every law": EVERY_LAW,
    "switches": SWITCHES,
    **{name: CASES / "core" / f"{name}.yaml" for name in ("bouncing_ball", "queue_workload", "drifting_inflow")},
    **{name: CASES / "events" / f"{name}.yaml" for name in ("starts_on_guard", "tank_runs_dry", "chained_resets")},
    **{name: name for name in ("tank", "flow_control", "tandem_line", "fluid_buffer")},
}
BALL = "time,event,h,v\n0,start,1,0\n1,impact,0,1.6\n1.5,end,0.55,0.6\n"


@pytest.fixture
def replay(tmp_path):
    def replay(log, model, **options):
        file = tmp_path / "events.csv"
        file.write_text(log) if isinstance(log, str) else write_csv(file, log)
        return estimate_from_events(file, model, **options)

    return replay


def table(estimate):
    return np.array([[m.mean, *(slope.mean for slope in m.gradient.values())] for m in estimate.metrics.values()])


def check_against_kernel(replay, model, seed=0):
    simulator = Simulator(model, seed=seed, tolerance=1e-12, workers=1, compiled=False)
    sample, rows = simulator.run(range(1)), event_log_rows(simulator)
    estimate = replay(rows, model)
    expected = np.column_stack([sample.values[0], sample.gradients[0]])[: len(model.metrics)]
    assert expected[:, 1:].any()
    assert table(estimate) == pytest.approx(expected, rel=1e-8, abs=1e-8)
    return rows, estimate


@pytest.mark.parametrize("name", MODELS)
def test_replay_gives_the_kernels_gradient(replay, name):
    model = parse_model(MODELS[name]) if "\n" in str(MODELS[name]) else load_model(MODELS[name])
    check_against_kernel(replay, model.override(horizon=min(model.horizon, 25)))


def test_interpolated_trace(replay, tmp_path):
    (tmp_path / "sun.csv").write_text("t,heat\n0,0\n1,3\n2.5,1\n4,2\n")
    text = """
    parameters: {top: 1}
    inputs: {heat: {trace: sun.csv, time: t, value: heat, hold: linear}}
    states: {x: 0}
    flow: {x: heat - x}
    events: {vent: {when: x >= top, reset: {x: 0}}}
    metrics: {level: mean(x)}
    """
    model = parse_model(text, file=tmp_path / "model.yaml")
    rows, _ = check_against_kernel(replay, model)
    shorter = check_against_kernel(replay, model.override(horizon=3.3))[1]
    assert table(replay(rows, model, horizon=3.3)) == pytest.approx(table(shorter))


def test_the_log_has_the_derivatives_that_the_replay_finds(replay):
    rows, estimate = check_against_kernel(replay, load_model(MODELS["bouncing_ball"]))
    assert [row["event"] for row in rows] == ["start", "impact", ""]
    assert (rows[1]["d time / d h0"], rows[1]["d time / d e"]) == pytest.approx((0.5, 0))  # τ = √h0
    for state in ("h", "v"):
        logged = [[row[state], row[f"d {state} / d h0"], row[f"d {state} / d e"]] for row in rows]
        assert estimate.states[state] == pytest.approx(np.array(logged), abs=1e-9)


@pytest.mark.parametrize("log", [BALL, "time,event\n7,\n8,impact\n8.5,\n", BALL.replace("1.6", "1.60001")])
def test_a_log_written_by_hand_gives_the_closed_form(replay, log):
    estimate = replay(log, load_model(MODELS["bouncing_ball"]))
    assert table(estimate) == pytest.approx(np.array([[0.55, 0.1, 1]]), abs=1e-4)


def test_no_law_of_the_inputs_is_used(replay):
    """The rates here are outside the range of those in the model."""
    log = (
        "time,event,x,alpha,beta\n0,start,0,5,4\n0,starts,0,5,4\n2,fills,2,5,4\n3,beta,2,5,7\n3,drains,2,5,7\n"
        "4,empties,0,5,7\n5,,0,5,7\n"
    )
    assert table(replay(log, load_model("single_node")))[:2] == pytest.approx(np.array([[1, 0.4], [0.2, -0.2]]))


def test_draws_are_worked_out_where_the_log_lacks_them(replay):
    model = load_model(MODELS["queue_workload"]).override(horizon=20)
    rows, estimate = check_against_kernel(replay, model)
    bare = [{key: row[key] for key in ("time", "event", "work")} for row in rows]
    assert table(replay(bare, model)) == pytest.approx(table(estimate))


def test_a_count_is_marked_as_having_no_gradient(replay):
    estimate = check_against_kernel(replay, load_model(MODELS["starts_on_guard"]))[1]
    assert not estimate.metrics["impacts"].gradient["v0"].usable and estimate.metrics["height"].gradient["v0"].usable
    assert [warning.code for warning in estimate.warnings] == ["discontinuous"]


TURN = "time,event,mode,x\n0,start,rising,0\n0.5,signal,signalled,1\n0.75,turn,falling,1.5\n2,,falling,0.25\n"
NODE = "time,event,x,alpha,beta\n0,start,0,1,2\n1,alpha,0,3,2\n1,starts,0,3,2\n2,,1,3,2\n"


@pytest.mark.parametrize(
    ("model", "log", "message"),
    [
        ("bouncing_ball", BALL.replace("1.6", "1.7"), "line 3: 'v' is 1.7, but the model gives 1.6"),
        ("bouncing_ball", BALL.replace("0.55", "0.56"), "line 4: 'h' is 0.56"),
        ("bouncing_ball", BALL.replace("\n1,", "\n0.9,"), "line 3: 'impact' cannot happen here: h <= 0"),
        ("bouncing_ball", BALL.replace("1,impact,0,1.6\n", ""), "line 3: the model has 'impact' before this row"),
        ("bouncing_ball", BALL.replace("impact", "impcat"), "line 3: .* Did you mean 'impact'"),
        ("bouncing_ball", BALL.replace("start,1", "start,2"), "line 2: 'h' is 2"),
        ("bouncing_ball", BALL.replace("start", "impact"), "line 2: the first row"),
        ("bouncing_ball", "time,event,format\n0,start,2\n1,,\n", "line 2: the log has format 2"),
        ("induced_event", TURN.replace("0.75", "0.7"), "line 4: 'turn' comes after 0.2, but .* after 0.25"),
        ("induced_event", TURN.replace("0.75,turn,falling,1.5\n", ""), "line 4: the model has 'turn' at time 0.75"),
        ("induced_event", TURN.replace("signal,", "turn,"), "line 3: 'turn' cannot happen in mode 'rising'"),
        ("induced_event", TURN.replace(",signalled", ",falling"), "line 3: the mode is 'falling'"),
        ("single_node", NODE.replace("1,starts,0,3,2\n", ""), "line 4: the model has 'starts'"),
        ("single_node", NODE.replace("starts,0,3,2", "starts,0,3,1"), "line 4: 'beta' is 1.* whose event is 'beta'"),
        ("single_node", NODE.replace(",beta", ",other"), "line 2: the value of the input 'beta' is missing"),
    ],
)
def test_a_contradiction_is_refused_at_its_row(replay, model, log, message):
    with pytest.raises(InputError, match=message):
        replay(log, load_model(CASES / "core" / f"{model}.yaml"))


def test_a_long_log_has_error_bars_of_the_size_that_independent_paths_show(replay):
    simulator = Simulator(load_model("single_node"), workers=1)
    spread = simulator.run(range(400))
    workload = replay(event_log_rows(simulator), simulator.model).metrics["workload"]
    assert abs(math.log(workload.stderr / spread.values[:, 0].std())) < 0.5
    assert abs(math.log(workload.gradient["capacity"].stderr / spread.gradients[:, 0, 0].std())) < 0.5


def test_a_switch_is_found_within_a_long_gap_between_rows(replay):
    """x = 1 / √(1 + 2t) falls to c at t = (1 / c² − 1) / 2."""
    model = parse_model(
        "{parameters: {c: 0.5}, states: {x: 1}, flow: {x: -x^3}, metrics: {above: integral(1 if x > c else 0)}}"
    )
    assert table(replay("time,event\n0,start\n1000,\n", model)) == pytest.approx(np.array([[1.5, -8]]), rel=1e-9)


def test_a_nested_switch_that_crossed_while_out_of_use_adds_no_term(replay):
    """The inner switch crosses at t = c, while the outer one hides it, from π to 2π."""
    model = parse_model("{parameters: {c: 4}, metrics: {area: integral((1 if t > c else 2) if sin(t) > 0 else 0)}}")
    assert table(replay("time,event\n0,start\n7,\n", model)) == pytest.approx(np.array([[7, 0]]), abs=1e-9)
