"""Verdicts on models whose bias is known. One model holds many cases, since each structure costs a compile."""

import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from shs import InputError, load_model, parse_model, verify_unbiased
from shs.gradients.columns import StratifiedColumns

CASES = Path(__file__).parents[1] / "cases"
MIXTURE = """
horizon: 1
parameters: {a: 1, unused: 3}
constants: {steepness: 1e7, scale: 1}
inputs:
  uniform: {dist: uniform, low: 0, high: 2}
  normal: {dist: normal, mean: 0, sd: 1}
  coin: {dist: bernoulli, p: a / 4}
states: {u: uniform, z: normal, heads: coin}
metrics:
  balanced: scale * abs(final(u) - a)
  above: scale * (1 if final(u) > a else 0)
  ramp: a + min(max((a - final(u)) * steepness, 0), 1)
  root: sqrt(max(a - final(u), 1e-300))
  noisy: a * (1 + 10 * final(z)) + (0.2 if final(u) < a else 0)
  offset: 1e9 + a + (1 if final(u) < a else 0)
  cancels: (final(u) + a) * (final(u) - a) + a^2 - final(u)^2
  tossed: final(heads)
  rare: 1 if final(z) > 6 * a else 0
"""


def check(metric, *, model=None, parameter="a", **settings):
    found = verify_unbiased(
        model or parse_model(MIXTURE), metrics=[metric], parameters=[parameter], workers=1, **settings
    )
    return found.checks[0]


def bounded(value, low, high):
    return parse_model(MIXTURE.replace("a: 1,", f"a: {{value: {value}, bounds: [{low}, {high}]}},"))


def assert_near(estimate, wanted):
    assert estimate.mean == pytest.approx(wanted, abs=4.5 * estimate.stderr + 1e-9 * abs(wanted))


@pytest.mark.parametrize("scale", [1, 1e-12, 1e12])
def test_verdicts_do_not_depend_on_units(scale):
    model = parse_model(MIXTURE).override(constants={"scale": scale})
    at_optimum, step = check("balanced", model=model), check("above", model=model)
    assert (at_optimum.verdict, step.verdict) == ("unbiased", "biased")
    assert_near(at_optimum.ipa, 0)
    assert_near(step.bias, scale / 2)
    assert step.witness.jump == pytest.approx(-scale)
    assert not step.ipa.usable


def test_a_parameter_with_no_effect_is_unbiased_at_once():
    found = check("above", parameter="unused", paths=10)
    assert (found.verdict, found.ipa.mean, found.bias_interval) == ("unbiased", 0, (0, 0))


def test_terms_that_cancel_to_round_off_are_not_a_bias():
    assert check("cancels").verdict == "unbiased"


def test_a_jump_shows_through_noise():
    found = check("noisy")
    assert found.verdict == "biased"
    assert_near(found.bias, -0.1)


def test_a_jump_shows_beside_a_large_constant():
    assert check("offset").verdict == "biased"


def test_a_steep_ramp_is_not_called_a_jump():
    """IPA is unbiased here, through slopes of 1e7 that no sample of this size meets."""
    found = check("ramp", paths=8000)
    assert found.bias_interval[1] < 0
    assert (found.verdict, found.witness) == ("inconclusive", None)


def test_an_infinite_slope_is_not_called_a_jump():
    assert {check("root", seed=seed, paths=4000).verdict for seed in range(10)} <= {"unbiased", "inconclusive"}


def test_a_zero_from_a_jump_that_never_came_is_no_answer():
    assert check("rare", budget=70_000).verdict == "inconclusive"


def test_a_discrete_draw_is_named():
    found = check("tossed")
    assert_near(found.bias, -1 / 4)
    assert found.witness.cause == "draw" and "'coin' draws 0 below that value and 1 above" in found.witness.explanation


@pytest.mark.parametrize(
    ("model", "window", "gradient"),
    [
        (bounded(0.5, 0.5, 2), (0.5, 0.6), -0.5),
        (bounded(1.5, 0, 1.5), (1.2, 1.5), 0.5),
        (bounded(0, 0, 2), (0, 0.04), -1),
        (bounded(1.5, 1.49, 1.51), (1.498, 1.502), 0.5),
    ],
)
def test_the_window_stays_within_the_bounds(model, window, gradient):
    found = check("balanced", model=model)
    assert (found.verdict, found.window, found.pathwise_agreement) == ("unbiased", pytest.approx(window), 1)
    assert_near(found.ipa, gradient)


def test_the_window_retreats_from_values_at_which_the_model_fails():
    """At a = 0 the coin's probability may only rise, though no bound says so."""
    found = verify_unbiased(parse_model(MIXTURE).override(theta={"a": 0}), metrics=["balanced"], workers=1)
    assert (found.verdict, found.checks[0].window) == ("unbiased", (0, 0.2))
    assert "window" in [warning.code for warning in found.warnings]


@pytest.mark.parametrize("paths", [1, 2, 10, 3999])
def test_few_paths_never_show_that_there_is_no_bias(paths):
    found = check("balanced", model=parse_model(MIXTURE).override(theta={"a": 3}), paths=paths)
    assert (found.verdict, found.paths) == ("inconclusive", paths)


def test_a_narrow_window_needs_more_paths():
    model = parse_model(MIXTURE).override(theta={"a": 3})
    verdicts = [check("balanced", model=model, paths=5000, step=step).verdict for step in (0.1, 0.01)]
    assert verdicts == ["unbiased", "inconclusive"]


def test_the_witness_of_a_race_is_where_the_clocks_swap():
    found = check("value", model=load_model(CASES / "verify/race.yaml"), parameter="patience")
    witness = found.witness
    assert (witness.cause, witness.events_below, witness.events_above) == ("order", ("leave",), ("serve",))
    assert witness.counts == {"leave": (1, 0), "serve": (0, 1)}
    assert witness.jump == pytest.approx(5 - witness.time)
    assert np.array_equal(np.array(witness.curve.values) > 0, np.array(witness.curve.theta) > witness.theta)


def test_a_counted_event_gets_its_own_remedy():
    found = check("failures", model=load_model(CASES / "verify/counted_failures.yaml"), parameter="wear")
    assert_near(found.bias, -10)
    assert (found.witness.cause, found.witness.jump) == ("horizon", 1)
    assert "integral(its rate)" in found.witness.remedy


def test_results_do_not_depend_on_the_workers():
    one, two = (verify_unbiased(parse_model(MIXTURE), paths=5000, workers=workers).to_dict() for workers in (1, 2))
    assert one == two


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        check("balanced", paths=paths)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(100)
    assert peak(200_000) < 1.1 * peak(20_000)


def test_the_stratified_variance_counts_noise_and_not_trend():
    columns = StratifiedColumns(1)
    for seed in range(10):
        columns.add((np.linspace(0, 50, 4000) + np.random.default_rng(seed).normal(0, 2, 4000))[:, None])
    assert columns.estimate(0).stderr == pytest.approx(2 / math.sqrt(40_000), rel=0.03)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"metrics": ["balance"]}, "Did you mean 'balanced'"),
        ({"parameters": ["b"]}, "unknown parameter 'b'"),
        ({"metrics": []}, "empty"),
        ({"paths": 0}, "paths=0"),
        ({"budget": 1.5}, "budget=1.5"),
        ({"step": math.nan}, "step"),
        ({"step": 2}, "step=2"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        verify_unbiased(parse_model(MIXTURE), **settings)


def test_a_model_without_parameters_is_refused():
    with pytest.raises(InputError, match="no parameters"):
        verify_unbiased(parse_model("horizon: 1\nmetrics: {clock: mean(t)}"))
