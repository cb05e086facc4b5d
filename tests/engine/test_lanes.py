"""Paths that run side by side, in sprints or in general passes, give the numbers of paths that run alone."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shs import load_model
from shs.engine import kernel
from shs.errors import RunError
from shs.model import parse_model
from shs.simulation import Simulator, blocks

CASES = Path(__file__).parents[1] / "cases"
PATHS = range(3, 45)  # not a multiple of the lanes


def outcome(model, wide, sprints=True, **options):
    """Every number, or else the error. θ differs from path to path."""
    program = Simulator(model, **options).program
    if not sprints:
        program.stop_sprinting()
    thetas = np.outer(1 - np.arange(len(PATHS)) % 3 / 8, [*model.theta.values()])
    try:
        results, events, notes = blocks.run_block(program, PATHS, thetas, wide)
    except RunError as error:
        return str(error)
    return results.tolist(), events, notes


def abandoned_share(model):
    results, _, _ = blocks._run_in_lanes(Simulator(model).program, PATHS, np.array([[*model.theta.values()]]), None)
    return np.isnan(results[:, 0]).mean()


@pytest.mark.parametrize(
    "name",
    [
        *("single_node", "tandem_line", "production_line", "flow_control", "junction", "discrete_queue", "tank"),
        *(CASES / f"events/{name}.yaml" for name in ("tank_runs_dry", "gamma_shape", "zeno", "chattering")),
    ],
    ids=lambda name: Path(name).stem,
)
def test_lanes_give_the_bits_of_a_path_alone(name):
    model = load_model(name)
    model = model.override(horizon=min(model.horizon, 60))
    assert outcome(model, wide=True, warmup=model.horizon / 7) == outcome(model, wide=False, warmup=model.horizon / 7)


@pytest.mark.parametrize("name", ["single_node", "tank"])
def test_the_lanes_of_the_other_kind_of_processor_give_the_same_bits(name, monkeypatch):
    other = {4: 16, 16: 4}[kernel.LANES]
    for module in (kernel, blocks):
        monkeypatch.setattr(module, "LANES", other)
    model = load_model(name).override(horizon=60)
    assert outcome(model, wide=True) == outcome(model, wide=False)


@pytest.mark.parametrize("name", ["single_node", "tank"])
def test_spare_lanes_add_neither_results_nor_events(name):
    model = load_model(name).override(horizon=60)
    program, paths = Simulator(model).program, range(5, 4 + kernel.LANES)
    thetas = np.outer(1 - np.arange(len(paths)) / 64, [*model.theta.values()])
    results, events, _ = blocks._run_in_lanes(program, paths, thetas, None)
    alone, own_events, _ = blocks.run_block(program, paths, thetas, wide=False)
    assert (results.tolist(), events) == (alone.tolist(), own_events)


@pytest.mark.parametrize("name", ["single_node", "tandem_line"])
def test_a_sprint_finishes_ordinary_paths_and_agrees_with_general_lanes(name):
    model = load_model(name).override(horizon=60)
    assert abandoned_share(model) == 0
    assert outcome(model, wide=True) == outcome(model, wide=True, sprints=False)


RARE_TIE = """
    horizon: 2.5
    parameters: {level: 1}
    inputs: {speed: {dist: choice, values: [0.7, 1], weights: [9, 1]}}
    states: {x: 0, v: speed, n: 0}
    flow: {x: v}
    events:
      full: {when: x >= level, reset: {x: 0}}
      tick: {after: 1, reset: {n: n + x}}
    metrics: {area: integral(x + n)}
"""


def test_a_sprint_leaves_the_paths_with_a_tie_to_the_general_pass():
    model = parse_model(RARE_TIE)
    assert 0 < abandoned_share(model) < 0.25
    together = outcome(model, wide=True)
    assert together == outcome(model, wide=False)
    assert [*together[2]] == [0], "the tie is noted"


def test_the_error_is_that_of_the_first_path_that_fails():
    model = parse_model("""
        horizon: 9
        inputs: {gap: {dist: normal, mean: 1, sd: 0.45}}
        events: {tick: {after: gap}}
        metrics: {ticks: count(tick)}
    """)
    message = outcome(model, wide=True)
    assert message == outcome(model, wide=False)
    assert "the delay of 'tick'" in message and not message.startswith(f"path {PATHS[0]},")


def test_a_model_with_ties_on_most_paths_goes_on_in_general_lanes():
    model = parse_model(RARE_TIE).override(horizon=3)  # the clock is due at the horizon
    assert abandoned_share(model) == 1
    assert outcome(model, wide=True) == outcome(model, wide=False)


@pytest.mark.parametrize("workers", [1, 3])
def test_a_simulator_turns_to_lanes_with_no_change_in_any_path(workers, monkeypatch):
    built, blocks_in_lanes, done = Simulator(load_model("single_node").override(horizon=20), workers=workers), [], []
    run_in_lanes = blocks._run_in_lanes
    monkeypatch.setattr(
        blocks, "_run_in_lanes", lambda *given: blocks_in_lanes.append(given[1]) or run_in_lanes(*given)
    )
    few = built.run(range(100))
    assert not blocks_in_lanes
    monkeypatch.setattr(built, "_seconds_per_path", 1.0)
    many = built.run(range(301), progress=done.append)
    assert sorted(path for block in blocks_in_lanes for path in block) == [*range(301)]
    np.testing.assert_array_equal(many.gradients[:100], few.gradients)
    assert len(done) > 1 and done == sorted(done) and done[-1] == 301


LAWS = [
    "{dist: uniform, low: 0, high: 2}",
    "{dist: exponential, mean: b}",
    "{dist: choice, values: [0.5, 1, 2]}",
    "{dist: choice, values: [1, a], weights: [30, 1]}",
]
FLOWS = ["u - w", "a * u - 1", "-1", "0", "min(u, 1) - b / 2", "(1 if x > a / 2 else -0.5)"]
FLOWS += ["(u if x < a else -1)", "interp(w, [0, a, 3], [1, -1, b])", "floor(u + a) - sign(t - 2 * b)"]
TRIGGERS = [
    *(f"when: '{condition}'" for condition in ("x >= a", "x <= 0", "y > b", "u > w", "2 * y < -a")),
    "when: x >= a and u > 0.5",
    "when: x < -b or y >= 2 * a",
    *(f"after: {delay}" for delay in ("gap", "a * gap", "1", "b + x * x / 9", "0")),
    "rate: u + a",
    "when: t % (3 * a) >= 2",
]
RESETS = ["", "x: 0", "x: a", "x: x / 2, y: 0", "y: gap", "y: x - t / 9", "x: gap - 1, y: -gap"]
COSTS = ["x", "x * y", "max(y, 0) + u", "x * x + b * t"]


@st.composite
def fluid_models(draw):
    """Three modes in a ring, with and without coincidences."""

    def any_of(options):
        return draw(st.sampled_from(options))

    modes = [f"m{k}: {{flow: {{x: '{any_of(FLOWS[:5] + FLOWS[6:])}', y: '{any_of(FLOWS)}'}}}}" for k in range(3)]
    events = [
        f"e{k}: {{from: m{k % 3}, to: m{(k + 1) % 3}, {any_of(triggers)}, reset: {{{any_of(RESETS)}}}}}"
        for k, triggers in enumerate([TRIGGERS, TRIGGERS, ["after: gap"], TRIGGERS])
    ]
    events.append("echo: {follows: e2, from: [m0, m1], after: b * gap, carry: {k: x / a}, reset: {y: y + k / 9}}")
    events.append(f"ends: {{{any_of(['after: 20 * a * gap', 'when: y > 3 * b', 'after: 99'])}, stop: true}}")
    more = any_of(["max(x - y)", "total(k * t, echo)", "duration"])
    return f"""
        horizon: 25
        parameters: {{a: 1, b: 1.3}}
        inputs:
          u: {{jumps: {any_of(LAWS)}, every: {any_of(LAWS[:3])}}}
          w: {{levels: [0.5, b], durations: [{LAWS[0]}, {any_of(LAWS[:2])}]}}
          gap: {any_of(LAWS[:2])}
        states: {{x: {any_of([0, 0.3])}, y: 0.1}}
        modes: {{{", ".join(modes)}}}
        events: {{{", ".join(events)}}}
        metrics: {{cost: 'mean({any_of(COSTS)})', end: final(x - y), laps: count(e2), more: '{more}'}}
    """


@pytest.mark.slow
@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(fluid_models())
def test_lanes_agree_on_random_fluid_models(text):
    model = parse_model(text)
    assert outcome(model, wide=True) == outcome(model, wide=False)
