"""White noise, against the closed forms of Brownian motion."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from running import simulator
from scipy.stats import kstest, norm

import shs
from shs.model import parse_model
from shs.simulation import Simulator

CROSSING = """
    horizon: 1
    constants: {step: 0.1}
    inputs: {w: {noise: white, step: step}}
    states: {x: 0}
    flow: {x: 2 + w}
    events: {crosses: {when: %s, stop: true}}
    metrics: {hit: count(crosses)}
"""
HIT = norm.cdf(2 - 1.5) + math.exp(2 * 2 * 1.5) * norm.cdf(-2 - 1.5)


def mean_and_error(text, paths, **options):
    values = simulator(text, compiled=True, **options).run(range(paths)).values
    return values.mean(axis=0), values.std(axis=0) / math.sqrt(paths)


def test_the_error_of_a_crossing_probability_falls_in_proportion_to_the_step():
    steps = np.array([1 / 8, 1 / 16, 1 / 32, 1 / 64])
    found = [mean_and_error(CROSSING % "x >= 1.5", 400_000, constants={"step": step}) for step in steps]
    errors = np.abs([mean[0] - HIT for mean, _ in found])
    assert errors[-1] > 5 * found[-1][1][0]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == approx(1, abs=0.2)


@pytest.mark.parametrize("condition", ["x == 1.5", "not -x > -1.5"])
def test_every_spelling_of_a_crossing_allows_for_the_time_between_steps(condition):
    wanted, got = (simulator(CROSSING % each).run(range(150)).values for each in ("x >= 1.5", condition))
    assert np.array_equal(got, wanted) and 0 < got.mean() < 1


def test_a_reset_onto_the_guard_reflects():
    """The stationary mean under a drift of −1 is 1/2."""
    body = "states: {x: 0}, flow: {x: w - 1}, events: {floor: {when: x < 0, reset: {x: 0}}}, metrics: {m: mean(x)}"
    mean, error = mean_and_error(f"{{horizon: 50, inputs: {{w: {{noise: white, step: 0.01}}}}, {body}}}", 256, warmup=5)
    assert abs(mean[0] - 0.5) < 4 * error[0] < 0.03


def test_a_jump_across_an_equality_is_no_crossing():
    text = """
        horizon: 1
        inputs: {w: {noise: white, step: 0.1}}
        states: {x: 0}
        flow: {x: w / 100}
        events: {leaps: {after: 0.5, reset: {x: 2}}, crosses: {when: x == 1}}
        metrics: {n: count(crosses)}
    """
    assert not simulator(text).run(range(5)).values.any()


def test_noise_is_shared_by_name_covers_the_horizon_and_raises_the_highest_value():
    text = """
        horizon: 1.03
        inputs: {w: {noise: white, step: 0.05}, v: {noise: white, step: 0.5}, shaken: 3 * v}
        states: {x: 0, y: 0, z: 0}
        define: {both: "(w + shaken) / 2 if t < 9 else 0"}
        flow: {x: w, y: -2 * w, z: 2 * both}
        metrics: {same: final(2 * x + y), square: final(x^2), mixed: final(z^2), cross: final(x * z), top: max(x)}
    """
    mean, error = mean_and_error(text, 40_000)
    assert np.all(np.abs(mean - [0, 1.03, 10.3, 1.03, math.sqrt(2 * 1.03 / math.pi)]) <= 4 * error + [0, 0, 0, 0, 0.01])


def test_a_step_of_noise_is_normal_into_its_tails():
    text = "{horizon: 1, inputs: {w: {noise: white, step: 1}}, states: {x: 0}, flow: {x: w}, metrics: {x: final(x)}}"
    steps = simulator(text, compiled=True).run(range(2_000_000)).values[:, 0]
    assert kstest(steps, "norm").pvalue > 0.01
    for level in (2, 3, 3.66, 4):
        expected = 2 * norm.sf(level) * len(steps)
        assert abs((np.abs(steps) > level).sum() - expected) < 4 * math.sqrt(expected)


def test_noise_in_proportion_to_the_state_has_a_second_moment_of_second_order():
    """Without Milstein's terms, four steps would give 6% too little."""
    inputs = "inputs: {v: {noise: white, step: 0.25}, w: {noise: white, step: 0.25}}"
    body = "states: {x: 1}, flow: {x: x * (0.6 * v + 0.6 * w)}, metrics: {m: final(x), square: final(x^2)}"
    mean, error = mean_and_error(f"{{horizon: 1, {inputs}, {body}}}", 400_000)
    assert np.all(np.abs(mean - [1, math.exp(0.72)]) < 4 * error + [0, 0.008]) and error[1] < 0.015


DECAY = """
    horizon: 2
    parameters: {k: 3}
    inputs: {w: {noise: white, step: %g}}
    states: {x: 0, free: 0}
    flow: {x: -k * x + w, free: w}
    metrics: {square: final(x^2), free: final(free)}
"""


def test_half_the_step_follows_the_same_brownian_path():
    model = parse_model(DECAY % 0.5)
    whole, halved = (Simulator(each).run(range(300)) for each in (model, replace(model, halves_noise=True)))
    assert halved.values[:, 1] == approx(whole.values[:, 1]) and halved.events == 2 * whole.events


def test_a_coarse_step_is_warned_of_and_a_fine_one_is_right():
    coarse, fine = (shs.simulate(parse_model(DECAY % step), paths=20_000) for step in (0.5, 0.02))
    assert [warning.code for warning in coarse.warnings] == ["coarse_step"] and not fine.warnings
    square, slope = fine.metrics["square"], fine.metrics["square"].gradient["k"]
    assert abs(square.mean - 1 / 6) < 4 * square.stderr
    assert abs(slope.mean + 1 / 18) < 4 * slope.stderr and slope.estimator == "ipa"
