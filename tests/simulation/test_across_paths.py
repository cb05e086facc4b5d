"""E, sd, quantile and cvar, with each estimator and command, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import shs
from shs.errors import InputError, RunError
from shs.model import parse_model

# need = m·E + shift, and the number of firings is Poisson with the mean 2 m.
TAILS = parse_model("""
    horizon: 2
    parameters: {m: 2, shift: {value: 1, bounds: [0, 5]}}
    inputs: {demand: {dist: exponential, mean: m}, plain: {dist: normal, mean: 0, sd: 1}}
    states: {x: demand + shift, y: plain}
    metrics:
      need: final(x)
      price: 2 * shift
      ratio: E(need^2) / E(need) + price
      spread: sd(need)
      worst: quantile(need, 0.9)
      beyond: cvar(need, 0.9)
      clipped: quantile(max(need, 3 * shift + m), 0.5)
      mixed: quantile(m * final(y) + shift, 0.2) - spread
""")
TENTH = -math.log(0.1)
TRUTH = {  # the value, and the gradient
    "ratio": (3 + 4 / 3 + 2, 1 + 8 / 9, 1 - 4 / 9 + 2),
    "spread": (2, 1, 0),
    "worst": (2 * TENTH + 1, TENTH, 1),
    "beyond": (2 * TENTH + 3, TENTH + 1, 1),
    "clipped": (5, 1, 3),
    "mixed": (2 * norm.ppf(0.2) + 1 - 2, norm.ppf(0.2) - 1, 1),
}


def errors(simulation, truth):
    """In standard errors."""
    for name, wanted in truth.items():
        metric = simulation.metrics[name]
        for estimate, exact in zip((metric, *metric.gradient.values()), wanted, strict=True):
            yield (estimate.mean - exact) / estimate.stderr if estimate.stderr > 1e-6 else 1e5 * (estimate.mean - exact)


@pytest.mark.parametrize("estimator", ["auto", "differences"])
def test_values_and_gradients_are_those_of_the_law(estimator):
    found = shs.simulate(TAILS, paths=20_000, estimator=estimator)
    assert np.abs([*errors(found, TRUTH)]).max() < 4 and not found.warnings
    assert {each.estimator for each in found.metrics["worst"].gradient.values()} == {estimator.replace("auto", "ipa")}


def test_standard_errors_match_the_spread_over_seeds():
    scores = np.array([[*errors(shs.simulate(TAILS, seed=seed, estimator="ipa"), TRUTH)] for seed in range(80)])
    varying = scores[:, scores.std(axis=0) > 1e-3]
    assert varying.shape[1] >= 10 and np.all(np.abs(np.log(varying.std(axis=0))) < 0.35)


COUNTED = """
    horizon: 2
    parameters: {rate: 1.5}
    events: {e: {rate: rate}}
    metrics: {share: "E(total(t, e)) / E(count(e)^2)", spread: sd(count(e)), %s}
"""


@pytest.mark.parametrize("estimator", ["auto", "score"])
def test_where_paths_jump_another_estimator_serves(estimator):
    found = shs.simulate(parse_model(COUNTED % ""), paths=20_000, estimator=estimator)
    truth = {"share": (1 / 4, -2 / 16), "spread": (math.sqrt(3), 1 / math.sqrt(3))}
    assert np.abs([*errors(found, truth)]).max() < 4
    assert found.metrics["spread"].gradient["rate"].stderr < 0.03
    assert ["a quantity inside" in warning.message for warning in found.warnings] == [True] * (estimator == "auto")


def test_what_cannot_be_served_is_said():
    with pytest.raises(InputError, match="'q' takes a quantile"):
        shs.simulate(parse_model(COUNTED % "q: 'quantile(count(e), 0.5)'"), estimator="score")
    with pytest.raises(RunError, match="'share' has no finite value"):
        shs.simulate(parse_model(COUNTED % "").override(theta={"rate": 1e-9}))
    assert "Run at least 1,000 paths" in shs.simulate(TAILS, paths=50, estimator="ipa").warnings[-1].message


def test_precision_pools_all_the_paths():
    found = shs.simulate(TAILS, precision=0.05, estimator="ipa")
    assert found.metrics == shs.simulate(TAILS, paths=found.paths, estimator="ipa").metrics
    assert 1.96 * found.metrics["ratio"].stderr < 0.05 * found.metrics["ratio"].mean


def test_verdicts_are_given_on_the_metric_itself():
    sound = shs.verify_unbiased(TAILS, metrics=["ratio", "worst", "beyond", "spread"], parameters=["m"])
    assert sound.verdict == "unbiased"
    for check in sound.checks:
        assert abs(check.ipa.mean - TRUTH[check.metric][1]) < 4 * check.ipa.stderr
        assert check.finite_difference.mean == approx(check.ipa.mean, rel=0.01)
    assert shs.verify_unbiased(parse_model(COUNTED % ""), metrics=["spread"]).verdict == "biased"


def test_a_metric_that_a_search_does_not_use_does_not_hinder_it():
    model = parse_model("""
        horizon: 3000
        parameters: {a: {value: 3, bounds: [0, 9]}}
        inputs: {u: {jumps: {dist: uniform, low: 0, high: 2}, every: 1}}
        metrics: {top: max(u), worst: "quantile(top, 0.999)", twice: 2 * worst}
        objective: mean((u - a)^2)
    """)
    assert shs.optimize(model, optimizer="online", budget=300).theta["a"] == approx(1, abs=0.1)


@pytest.mark.parametrize("optimizer", ["adaptive", "adam", "saa"])
def test_the_least_cvar_of_a_newsvendor(optimizer):
    # With demand uniform on (0, 1), the worst fifth of |demand − stock|, weighted 3 to 1, is least at 3/4.
    model = parse_model("""
        horizon: 1
        parameters: {stock: {value: 0.3, bounds: [0, 1]}}
        inputs: {demand: {dist: uniform, low: 0, high: 1}}
        states: {d: demand}
        objective: cvar(final(max(3 * (d - stock), stock - d)), 0.8)
        metrics: {short: "final(max(d - stock, 0))"}
    """)
    found = shs.optimize(model, optimizer=optimizer, budget=40_000)
    assert found.theta["stock"] == approx(0.75, abs=0.02) and found.paths_used <= 40_000
    assert found.objective.mean == approx(0.675, abs=0.02)
    with pytest.raises(InputError, match="never restarts"):
        shs.optimize(model, optimizer="online")
