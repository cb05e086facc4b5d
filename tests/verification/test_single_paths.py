"""Models with nothing random, and derivatives that are simply wrong."""

from functools import partial
from pathlib import Path

import pytest

from shs import load_model, parse_model, verify_unbiased
from shs.engine.symbolic.equations import TAU, Equations
from shs.simulation import Simulator

CASES = Path(__file__).parents[1] / "cases"
SAWTOOTH = """
horizon: 1
parameters: {p: 0.3}
states: {x: 0}
flow: {x: 1}
events:
  wrap: {when: x >= p, reset: {x: 0}}
metrics:
  end: final(x)
"""


def test_the_bouncing_ball_is_unbiased_on_its_one_path():
    found = verify_unbiased(load_model(CASES / "core/bouncing_ball.yaml"), paths=1)
    assert (found.verdict, found.paths, found.warnings) == ("unbiased", 1, ())
    assert [check.ipa.mean for check in found.checks] == pytest.approx([0.1, 1])


def test_the_pathwise_check_catches_a_reset_rule_without_its_time_terms(monkeypatch):
    """The paper's rule is x′⁺ = ∂r/∂x x′⁻ + ∂r/∂θ. Adding (f⁺ − ∂r/∂x f⁻) τ′ to ours, for v, gives just that."""
    model, across_reset = load_model(CASES / "core/bouncing_ball.yaml"), Equations.across_reset

    def literal(self, reset):
        gravity = -2
        slopes = [reset.diff(state) for state in self.automaton.flows]
        return across_reset(self, reset) + gravity * (1 - sum(slopes)) * TAU

    monkeypatch.setattr(Equations, "across_reset", literal)
    monkeypatch.setattr("shs.verification.verify.Simulator", partial(Simulator, compiled=False))  # bypasses the cache
    by_height, by_bounce = verify_unbiased(model).checks
    assert (by_height.verdict, by_height.pathwise_agreement, by_height.witness.cause) == ("biased", 0, "derivative")
    literal_gradient = 1 + (-2 - 1.6) * 0.5  # h′ + (v⁻ − v⁺) τ′, and v′ stays 0
    assert (by_height.witness.ipa, by_height.witness.slope) == pytest.approx((literal_gradient, 0.1))
    assert (by_bounce.verdict, by_bounce.pathwise_agreement) == ("unbiased", 1)  # the impact's time does not move


def test_a_derivative_that_is_wrong_on_rare_paths_is_caught(monkeypatch):
    """Beyond the paths of the pathwise check, the test in expectation finds it."""
    run = Simulator.run_outputs

    def faulty(self, paths, theta=None, progress=None):
        sample = run(self, paths, theta)
        sample.gradients[[path > 600 and path % 50 == 0 for path in getattr(paths, "numbers", paths)]] *= 5
        return sample

    monkeypatch.setattr(Simulator, "run_outputs", faulty)
    (check,) = verify_unbiased(load_model(CASES / "verify/curved_but_unbiased.yaml"), workers=1).checks
    assert (check.verdict, check.pathwise_agreement, check.witness.cause) == ("biased", 1, "derivative")
    assert check.witness.ipa == pytest.approx(5 * check.witness.slope, rel=1e-4)


def test_a_jump_beside_theta_leaves_an_exact_derivative_and_a_warning():
    found = verify_unbiased(parse_model(SAWTOOTH).override(theta={"p": 0.33}))
    assert (found.verdict, found.checks[0].ipa.mean) == ("unbiased", pytest.approx(-3))
    assert found.checks[0].window[1] < 1 / 3
    assert any(warning.code == "jump_nearby" and "0.33333333" in warning.message for warning in found.warnings)


def test_a_jump_at_theta_is_a_bias():
    (check,) = verify_unbiased(parse_model(SAWTOOTH).override(theta={"p": 0.25})).checks
    assert check.verdict == "biased"
    assert (check.witness.theta, abs(check.witness.jump)) == pytest.approx((0.25, 0.25))
