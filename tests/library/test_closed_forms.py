"""Built-in models against formulas, and what every one of them must offer."""

import math
from itertools import product

import numpy as np
import pytest

from shs.model import load_model
from shs.simulation import Simulator, simulate
from shs.verification import verify_unbiased

LIBRARY = [
    *("tandem_line", "production_line", "admission_control", "hedging_point"),
    *("junction", "flow_control", "thermostat", "tank"),
]
COMPILED = ["production_line", "hedging_point"]  # the others run few paths, which is quicker than compiling


def assert_matches(metric, parameter, formula, value):
    """Within 4.5 standard errors, and 0.5% for the start from a fixed state."""
    slope = (formula(value + 1e-6) - formula(value - 1e-6)) / 2e-6
    for estimate, wanted in ((metric, formula(value)), (metric.gradient[parameter], slope)):
        assert estimate.stderr < 0.01 * abs(wanted)
        assert estimate.mean == pytest.approx(wanted, abs=4.5 * estimate.stderr + 0.005 * abs(wanted))


def test_hedging_point_in_steady_state():
    """Bielecki and Kumar: the shortfall from the hedging point is 0, or else exponential."""
    speed, demand, failure, repair = 2, 1, 0.1, 0.5
    decay = repair / demand - failure / (speed - demand)
    short = speed * failure / ((speed - demand) * (failure + repair))

    def backlog(hedge):
        return short * math.exp(-decay * hedge) / decay

    found = simulate(load_model("hedging_point").override(horizon=20_000), paths=300, workers=1).metrics
    assert_matches(found["backlog"], "hedge", backlog, 1)
    assert_matches(found["stock"], "hedge", lambda hedge: hedge - short / decay + backlog(hedge), 1)


def test_production_line_of_two_equal_machines():
    """Two machines of speed 1 that fail at rate p and are repaired at rate r, with a buffer of size c.

    The throughput is e (1 − (1 − e) / (1 + c (p + r) / 2)), e = r / (p + r).
    """
    p, r = 0.1, 0.5
    always = {"levels": [1, 1], "durations": [{"dist": "exponential", "mean": 1e9}] * 2}
    model = load_model("production_line").override(horizon=20_000, inputs={"up_3": always})
    efficiency = r / (p + r)

    def throughput(capacity):
        return efficiency * (1 - (1 - efficiency) / (1 + capacity * (p + r) / 2))

    assert_matches(simulate(model, paths=100, workers=1).metrics["throughput"], "capacity_1", throughput, 2)


def test_junction_with_steady_arrivals_has_websters_uniform_delay():
    """Over whole cycles, once the first is left out."""
    model = load_model("junction").override(horizon=4 * 78 + 1, inputs={"arrivals_1": 0.18, "arrivals_2": 0.12})
    waiting = Simulator(model, warmup=78 + 1, compiled=False).run(range(1)).values[0, :2]
    assert waiting == pytest.approx(
        [rate * red**2 / (2 * 78 * (1 - rate / 0.5)) for rate, red in ((0.18, 38), (0.12, 48))]
    )


@pytest.mark.parametrize("name", LIBRARY)
def test_runs_at_every_corner_of_its_bounds(name):
    model = load_model(name)
    assert model.description and "objective" in model.metrics
    corners = np.array(list(product(*[(parameter.low, parameter.high) for parameter in model.parameters.values()])))
    simulator = Simulator(model.override(horizon=model.horizon / 20), workers=1, compiled=name in COMPILED)
    sample = simulator.run(range(len(corners)), corners)
    assert np.isfinite(sample.values).all() and np.isfinite(sample.gradients).all()
    assert not simulator.discontinuous


@pytest.mark.parametrize("name", COMPILED)
def test_ipa_is_unbiased(name):
    found = verify_unbiased(load_model(name).override(horizon=200), workers=1)
    assert (found.verdict, found.warnings) == ("unbiased", ())


@pytest.mark.parametrize("name", ["production_line", "admission_control", "hedging_point", "hedging_relay"])
def test_a_live_path_forgets_a_parameter_that_has_changed(name):
    """After θ moves past the state, in either direction, the path meets one that always had the new θ."""
    model = load_model(name)
    simulator, theta = Simulator(model, compiled=name in COMPILED), np.array(list(model.theta.values()))
    for path in range(20 if name in COMPILED else 4):
        for before in (theta / 3, theta * 3):
            changed, steady = simulator.start(path, before), simulator.start(path, theta)
            changed.advance(20)
            changed.advance(end := 1000 if name in COMPILED else 100, theta)
            steady.advance(end)
            assert changed.advance(end + 20).values == pytest.approx(steady.advance(end + 20).values)
