"""Sliding in Filippov's sense, against closed forms, explicit modes and small time steps."""

import math

import numpy as np
import pytest
import random_networks
from pytest import approx
from running import one_path, simulator

from shs.description import describe
from shs.errors import RunError
from shs.model import parse_model
from shs.simulation import Simulator


@pytest.mark.parametrize(
    "squared",
    [
        "u^2",
        "9 if x < z else 1",
        "1 if z <= x else 9",
        "1 if not 2 * x < 2 * z else 9",
        "9 if x / z < 1 and t >= 0 else 1",
        "9 if exp(x) < exp(z) else 1",
        "1 + 8 * max(u - 2, 0)",
        "5 + 4 * sign(z - x)",
        "floor(u^2 + 0.5)",
    ],
)
def test_a_whole_integrand_takes_the_mixture_however_it_is_spelt(squared):
    got = one_path(f"""
        horizon: 4
        parameters: {{z: 2, d: 1}}
        states: {{x: 0}}
        define: {{u: 3 if x < z else -1}}
        flow: {{x: u - d}}
        metrics: {{effort: "integral({squared})", area: integral(x)}}
    """)
    # It arrives at z / (3 − d), and then spends the share (1 + d) / 4 below.
    assert got.value == approx({"effort": 9 + 3 * 5, "area": 7})
    assert [got.gradient["effort", name] for name in ("z", "d")] == approx([2, 2 + 3 * 2])
    assert (got.gradient["area", "z"], got.warnings) == (approx(3), [])


def test_round_off_in_a_level_that_is_held_is_no_tie_between_its_highest_values():
    """The last stock is highest whenever it rests on its level, so only that level moves the highest value."""
    model = random_networks.hedging(3, 4)
    sample = Simulator(model, compiled=False).run(range(1))
    assert sample.gradients[0, 2] == approx([float(name == "level3") for name in model.parameters], abs=1e-12)
    assert not sample.warnings


def test_sign_slides_and_mixes_its_squares():
    got = one_path("""
        horizon: 3
        parameters: {k: 2}
        states: {x: 1}
        flow: {x: -k * sign(x)}
        metrics: {square: mean(sign(x)^2), area: integral(x), push: integral(sign(x))}
    """)
    assert got.value == approx({"square": 1, "area": 0.25, "push": 0.5})
    assert got.gradient["area", "k"] == approx(-0.125)


def by_small_steps(flows, start, horizon, steps=200_000):
    x, total = np.array(start, dtype=float), np.zeros(len(start))
    for k in range(steps):
        x += np.array(flows((k + 0.5) * horizon / steps, *x)) * (horizon / steps)
        total += x
    return total / steps


@pytest.mark.parametrize(
    "flows",
    [
        ("(1 if x < a else -1) + 1.5 * sin(t)", "x - y"),  # lets go to either side
        ("2 if x < a * sin(t) else -0.5", "1"),  # a boundary that moves
        ("-y + (x if x**2 + y**2 < a**2 else -x)", "x + 0.3 * y"),  # a circle
        ("(2 if x < a else 0) - (1.5 if y < 1 else 0)", "(1.5 if y < 1 else 0) - 0.8 - 0.3 * sin(t)"),  # in a row
        ("(2 if x < a else -1) + (0.5 if y < 1 else 0)", "(1 if y < 1 else -2) - (0.5 if x < a else 0)"),  # coupled
        ("y", "-y / 3 + (1 if x + y < a else -1)"),  # a sliding-mode controller
    ],
)
def test_paths_agree_with_small_time_steps_and_gradients_with_differences(flows):
    text = f"""
        horizon: 8
        parameters: {{a: 0.9}}
        states: {{x: 0.2, y: 0.1}}
        flow: {{x: "{flows[0]}", y: "{flows[1]}"}}
        metrics: {{x: mean(x), y: mean(y)}}
    """
    got = one_path(text)
    function = eval(f"lambda t, x, y: ({flows[0]}, {flows[1]})", {"a": 0.9, "sin": math.sin})
    assert [*got.value.values()] == approx(by_small_steps(function, (0.2, 0.1), 8), abs=2e-4)
    above, below = (one_path(text, theta={"a": 0.9 + h}, tolerance=1e-12, gradients=False) for h in (1e-5, -1e-5))
    for name in got.value:
        assert got.gradient[name, "a"] == approx((above.value[name] - below.value[name]) / 2e-5, rel=1e-5, abs=1e-7)
    assert not got.warnings


HEDGING = """
    horizon: 60
    parameters: {z: 1}
    inputs:
      up: {levels: [1, 0], durations: [{dist: exponential, mean: 4}, {dist: exponential, mean: 1}]}
      order: {dist: uniform, low: -0.5, high: 1}
    states: {x: -1}
    %s
    metrics: {cost: "mean(max(x, 0) + 10 * max(-x, 0))"}
"""
IN_ONE_LINE = """flow: {x: up * (2 if x < z else 0) - 1}
    events: {takes: {rate: 0.2, reset: {x: x - order}}}"""
WITH_MODES = """modes: {below: {flow: {x: 2 * up - 1}}, on: {}, above: {flow: {x: -1}}}
    events:
      takes: {rate: 0.2, reset: {x: x - order}, to: above}
      falls: {from: above, when: x <= z, to: below}
      holds: {from: below, when: x >= z and up == 1, to: on}
      fails: {from: on, when: up < 1, to: below}"""


def test_one_line_gives_the_paths_of_a_model_with_modes_in_every_form():
    sliding, explicit = (simulator(HEDGING % body, compiled=True) for body in (IN_ONE_LINE, WITH_MODES))
    alone, together, wanted = sliding.run(range(40)), sliding.run(range(256)), explicit.run(range(40))
    assert alone.values == approx(wanted.values) and alone.gradients == approx(wanted.gradients)
    assert np.array_equal(alone.values, together.values[:40]) and not together.warnings
    assert np.array_equal(alone.gradients, together.gradients[:40])
    assert {*sliding.record().modes["sliding on z - x = 0"]} == {"yes", "no"}
    assert "both sides push onto it" in dict(describe(parse_model(HEDGING % IN_ONE_LINE)).sections)["Sliding"][0]


@pytest.mark.parametrize("speed", [1, 30])
def test_leaving_along_a_tangent_is_neither_a_tie_nor_a_chain(speed):
    text = """
        horizon: 6
        parameters: {z: 0.7, use: 1.1}
        constants: {speed: 1}
        inputs: {load: {jumps: {dist: uniform, low: 0.2, high: 2.2}, every: {dist: exponential, mean: 1}}}
        states: {y: 0, x: 0}
        flow: {y: speed * (load + 0.5 * sin(t) - y), x: (2 if x < z else 0) - use * y - 0.1 * x}
        metrics: {level: mean(x), running: mean(1 if x < z else 0)}
    """
    built = simulator(text, compiled=True, constants={"speed": speed})
    at, above, below = (built.run(range(80), [0.7, 1.1 + step]) for step in (0, 1e-5, -1e-5))
    assert not at.warnings and at.gradients[:, :, 1] == approx((above.values - below.values) / 2e-5, rel=1e-3, abs=1e-6)


def test_a_mixture_that_is_not_determined_names_both_boundaries():
    text = """
        horizon: %g
        states: {x: 0, y: 0}
        flow: {x: 1 if x < 1 else -1, y: 1 if y < 2 else -1}
        metrics: {m: integral(1 if x < 1 and y < 2 else 0)}
    """
    assert one_path(text % 1.5).value["m"] == approx(1.25)
    with pytest.raises(RunError, match=r"t = 2: the path slides on both x - 1 = 0 and y - 2 = 0"):
        one_path(text % 3)


def test_a_branch_with_no_value_beyond_its_boundary_does_no_harm():
    got = one_path(
        "{horizon: 1, states: {x: 0}, flow: {x: '1 if x < 2 else sqrt(x - 2) - 1 / x'}, metrics: {m: mean(x)}}"
    )
    assert got.value["m"] == approx(0.5)
