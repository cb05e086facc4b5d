import math
from pathlib import Path

import numpy as np
import pytest

from shs.model import load_model, parse_model
from shs.optimization import optimize


def test_a_constant_gain_follows_a_moving_optimum():
    model = load_model(Path(__file__).parents[2] / "examples" / "changing_load.yaml")
    found = optimize(model, optimizer={"name": "online", "gain": "constant"}, budget=10, workers=1)
    times, capacities = np.array([(step.time, step.theta["capacity"]) for step in found.history]).T
    assert capacities[(times > 4e5) & (times < 1e6)].mean() == pytest.approx(7.307, abs=0.4)
    assert capacities[times > 1.1e6].mean() == pytest.approx(4.477, abs=0.2)
    assert not found.converged and not found.warnings


def test_a_start_where_the_buffer_never_fills(case):
    model = case("other_units", 3e5).override(theta={"capacity": 1e9})
    found = optimize(model, optimizer="online", budget=10, workers=1)
    assert found.theta["capacity"] == pytest.approx(7.307e6, abs=1e6)


def test_a_parameter_that_scales_a_clock_in_an_objective_that_is_a_total():
    """An M/M/1 queue holds the work θ² / (1 − θ). With 3 · θ taken off, the cost is least at θ = 1/2."""
    model = parse_model("""
        horizon: 200000
        parameters: {size: {value: 0.2, bounds: [0.05, 0.9]}}
        inputs:
          gap: {dist: exponential, mean: 1}
          job: {dist: exponential, mean: size}
        states: {work: 0}
        initial: idle
        modes: {idle: {}, busy: {flow: {work: -1}}}
        events:
          arrival: {after: gap, reset: {work: work + job}}
          starts: {from: idle, when: work > 0, to: busy}
          finishes: {from: busy, when: work <= 0, to: idle}
        metrics: {objective: integral(work) / 200000 - 3 * size}
    """)
    found = optimize(model, optimizer="online", budget=60, workers=1)
    low, high = found.theta_interval["size"]
    assert math.isclose(found.theta["size"], 0.5, abs_tol=0.015)
    assert 0.48 < low < high < 0.52
    assert found.converged
