"""The audit, the step of differences, and what is said about them. Truths are closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from shs import InputError, load_model, parse_model, simulate, verify_unbiased
from shs.gradients.stencils import CENTRAL_4, FORWARD_2, FORWARD_4

JUMPS = Path(__file__).parents[1] / "cases" / "jumps"
THRESHOLD = """
horizon: 1
parameters: {limit: {value: %r, bounds: %s}, gain: 2}
constants: {centre: 0, spread: 1}
inputs: {u: {dist: normal, mean: centre, sd: spread}}
states: {x: u}
metrics: {over: final(1 if x > limit else 0), cost: 10 * over + gain * final(x^2), level: gain * final(x)}
"""


def threshold(limit, bounds="[null, null]", **constants):
    return parse_model(THRESHOLD % (limit, bounds)).override(constants=constants)


def codes(found):
    return [warning.code for warning in found.warnings]


def assert_near(estimate, truth, share):
    assert estimate.usable and estimate.stderr <= share * abs(truth)
    assert estimate.mean == pytest.approx(truth, abs=4 * estimate.stderr)


@pytest.mark.parametrize(("stencil", "order"), [(FORWARD_2, 2), (FORWARD_4, 4), (CENTRAL_4, 4)])
def test_the_order_of_each_stencil(stencil, order):
    errors = [stencil.slope([np.exp(node * h) for node in stencil.nodes], h) - 1 for h in (0.1, 0.05)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_sound_gradients_keep_the_digits_of_ipa():
    audited, plain = (simulate(threshold(1), estimator=estimator) for estimator in ("auto", "ipa"))
    for metric in ("cost", "level"):
        assert audited.metrics[metric].gradient["gain"] == plain.metrics[metric].gradient["gain"]
    replaced = audited.metrics["cost"].gradient["limit"]
    assert (replaced.estimator, replaced.usable, replaced.ipa.mean) == ("differences", True, 0)
    assert not plain.metrics["cost"].gradient["limit"].usable
    (warning,) = audited.warnings
    assert warning.code == "discontinuous" and "gain" not in warning.message
    assert "as limit passes" in warning.message and "finite differences were used" in warning.message


@pytest.mark.parametrize(
    ("limit", "bounds", "centre", "spread"),
    [
        (1e6 + 1, "[null, null]", 1e6, 1),
        (1e-9, "[null, null]", -1, 1),
        (0, "[null, null]", -1e-7, 1e-7),
        (0, "[null, null]", -1e5, 1e5),
        (1, "[1, 50]", 0, 1),
        (1, "[1, 1]", 0, 1),
        (1, "[-50, 1.0000001]", 0, 1),
    ],
)
def test_the_step_is_found_whatever_the_units_the_origin_and_the_bounds(limit, bounds, centre, spread):
    found = simulate(threshold(limit, bounds, centre=centre, spread=spread), paths=100_000)
    share = 0.1 if "null" not in bounds else 0.03
    assert_near(found.metrics["over"].gradient["limit"], -stats.norm.pdf(1) / spread, share)


@pytest.mark.parametrize("estimator", ["auto", "differences"])
def test_a_slope_does_not_hide_the_jumps_of_a_parameter_near_zero(estimator):
    text = (JUMPS / "trip_on_peak.yaml").read_text().replace("x >= h", "x >= 1 + h")
    found = simulate(parse_model(text).override(theta={"h": 1e-7}), paths=20_000, estimator=estimator)
    assert_near(found.metrics["down"].gradient["h"], -5 / math.e, 0.05)


def test_a_limit_that_no_bound_declares_makes_the_step_one_sided():
    model = parse_model("""{horizon: 1, parameters: {p: 1}, inputs: {u: {dist: bernoulli, p: p}}, states: {x: u},
        metrics: {m: final(x)}}""")
    slope = simulate(model, paths=50_000).metrics["m"].gradient["p"]
    assert slope.estimator == "differences"  # the score cannot see what a chance of 1 rules out
    assert_near(slope, 1, 0.08)


def test_a_jump_at_one_theta_on_all_paths_biases_nothing_beside_it():
    model = parse_model("""{horizon: 1, parameters: {a: 1}, inputs: {u: {dist: uniform, low: 0, high: 2}},
        states: {x: u}, metrics: {m: a * final(x) + (5 if a > 1.05 else 0)}}""")
    found = simulate(model)
    assert (found.metrics["m"].gradient["a"].estimator, codes(found)) == ("ipa", ["jump_nearby"])
    assert_near(found.metrics["m"].gradient["a"], 1, 0.03)
    at_the_jump = simulate(model.override(theta={"a": 1.05}))
    assert not at_the_jump.metrics["m"].gradient["a"].usable and "discontinuous" in codes(at_the_jump)


def test_with_nothing_random_a_count_has_the_slope_zero_away_from_its_steps():
    model = parse_model("{horizon: 10, parameters: {p: 3}, events: {e: {after: p}}, metrics: {n: count(e)}}")
    beside, at = simulate(model), simulate(model.override(theta={"p": 2.5}))
    slope = beside.metrics["n"].gradient["p"]
    assert (slope.mean, slope.usable, codes(beside)) == (0, True, ["jump_nearby"])
    assert not at.metrics["n"].gradient["p"].usable


def test_differences_with_nothing_random_reach_the_derivative():
    model = parse_model("{horizon: 1, parameters: {k: 12}, states: {x: 1}, flow: {x: k * x}, metrics: {m: final(x)}}")
    assert_near(simulate(model, estimator="differences").metrics["m"].gradient["k"], math.exp(12), 1e-5)


def test_a_rare_term_is_told_from_one_that_theta_cancels_out_of():
    tail = simulate(threshold(3.6), precision=0.5, paths=1000)
    assert {"rare", "imprecise"} <= set(codes(tail))
    assert "d cost / d limit" in next(w.message for w in tail.warnings if w.code == "rare")
    model = parse_model("""{horizon: 1, parameters: {a: 1}, inputs: {u: {dist: uniform, low: 0, high: 2}},
        states: {x: u + a}, metrics: {m: final(x - a)}}""")
    assert not simulate(model).warnings


def test_a_ramp_too_steep_for_the_paths_is_rare():
    model = parse_model("""{horizon: 1, parameters: {a: 1}, inputs: {u: {dist: uniform, low: 0, high: 2}},
        states: {x: u}, metrics: {m: "final(min(max(1e6 * (x - a), 0), 1))"}}""")
    assert codes(simulate(model)) == ["rare"]


def test_precision_applies_to_the_gradient_that_is_reported():
    slope = simulate(load_model(JUMPS / "trip_on_peak.yaml"), precision=0.03).metrics["down"].gradient["h"]
    assert 0.015 < (slope.interval()[1] - slope.mean) / abs(slope.mean) <= 0.03
    assert_near(slope, -5 / math.e, 0.03)


def test_one_path_cannot_replace_a_gradient():
    found = simulate(threshold(1), paths=1)
    assert not found.metrics["over"].gradient["limit"].usable and "Run more paths" in found.warnings[0].message


def test_the_result_does_not_depend_on_the_workers():
    model = load_model(JUMPS / "trip_on_peak.yaml")
    with ThreadPoolExecutor(3) as executor:
        runs = [simulate(model, paths=3000, **way) for way in ({"workers": 1}, {"workers": 3}, {"executor": executor})]
    assert runs[0].metrics == runs[1].metrics == runs[2].metrics and runs[0].warnings == runs[2].warnings


def test_a_moved_theta_at_which_the_model_never_ends_is_passed_over():
    """The period is `a − 1`, so a little below θ the path would stall. The mean height is half of the period."""
    model = parse_model("""{horizon: 1, parameters: {a: 1.01}, inputs: {u: {dist: uniform, low: 0, high: a - 1}},
        states: {x: u}, flow: {x: 1}, events: {e: {when: x >= a - 1, reset: {x: 0}}}, metrics: {m: mean(x)}}""")
    slope = simulate(model, paths=20_000).metrics["m"].gradient["a"]
    assert slope.estimator == "ipa"
    assert_near(slope, 0.5, 0.01)


def test_differences_on_a_trace_have_batch_means(tmp_path):
    levels = np.random.default_rng(0).normal(size=20_001)
    (tmp_path / "u.csv").write_text("time,u\n" + "".join(f"{time},{u}\n" for time, u in enumerate(levels)))
    text = """{parameters: {h: 1}, inputs: {u: {trace: u.csv, time: time, value: u}},
        metrics: {above: mean(1 if u > h else 0), excess: "mean(max(u - h, 0))"}}"""
    found = simulate(parse_model(text, file=tmp_path / "model.yaml"))
    above, excess = (found.metrics[name].gradient["h"] for name in ("above", "excess"))
    assert (above.estimator, excess.estimator, found.error_method) == ("differences", "ipa", "batch means")
    assert above.stderr > 0.002
    assert_near(above, -stats.norm.pdf(1), 0.07)


def test_an_unknown_estimator_is_refused():
    with pytest.raises(InputError, match="Did you mean 'score'"):
        simulate(threshold(1), estimator="scor")


def test_a_verdict_refutes_what_the_structure_predicts():
    model = load_model(JUMPS / "first_of_two.yaml")
    found = verify_unbiased(model)
    assert (found.verdict, found.warnings) == ("unbiased", ())
    assert codes(simulate(model, estimator="ipa")) == ["discontinuous"]


def test_the_table_the_files_and_the_tags_name_the_estimator(shs_cli, tmp_path):
    words = ["simulate", f"model={JUMPS / 'trip_on_peak.yaml'}", "--no-track", "--out", tmp_path]
    assert "differences (IPA gave -0.3" in shs_cli(words, raw=True).stdout
    assert (tmp_path / "results.csv").read_text().splitlines()[2].endswith(",differences")
    assert '"estimator/down/h": "differences"' in (tmp_path / "run.json").read_text()
