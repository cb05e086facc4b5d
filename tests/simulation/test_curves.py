"""`record=`: means, bands and sensitivities against time."""

import csv

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import shs
from shs.errors import InputError
from shs.model import parse_model

# x is normal, with the mean and the deviation exp(−k t). n is Poisson, with the mean k t.
MODEL = """\
horizon: 2
parameters: {k: 1.5}
inputs: {start: {dist: normal, mean: 1, sd: 1}}
states: {x: start, n: 0}
define: {twice: 2 * x}
flow: {x: -k * x}
events: {e: {rate: k, reset: {n: n + 1}}}
metrics: {m: mean(x)}
"""


def columns(curve, parameter):
    slopes = [each.gradient[parameter] for each in curve.estimates]
    return (np.array([(each.mean, each.stderr) for each in found]).T for found in (curve.estimates, slopes))


def test_smooth_curves_keep_ipa_and_jumping_ones_get_differences():
    found = shs.simulate(parse_model(MODEL), paths=4000, warmup=1, record=["twice", "n"])
    t = np.array(found.curves["n"].time)
    truth = {"twice": (2 * np.exp(-1.5 * t), -2 * t * np.exp(-1.5 * t)), "n": (1.5 * t, t)}
    for name, curve in found.curves.items():
        for (mean, error), exact in zip(columns(curve, "k"), truth[name], strict=True):
            assert np.all(np.abs(mean - exact) <= 4 * error + 1e-12) and error.max() < 0.1
    used = {name: {each.gradient["k"].estimator for each in c.estimates[1:]} for name, c in found.curves.items()}
    assert used == {"twice": {"ipa"}, "n": {"differences"}} and (t[0], t[-1]) == (0, 2)
    assert found.curves["twice"].high == approx(truth["twice"][0] * (1 + norm.ppf(0.95)), rel=0.05)
    assert ["the recorded d n / d k" in warning.message for warning in found.warnings] == [True]


def test_a_stopped_path_keeps_its_last_values():
    text = "{horizon: 1e9, parameters: {h: 2}, states: {x: 0}, flow: {x: 1}, metrics: {d: duration}, %s}"
    model = parse_model(text % "inputs: {u: {dist: uniform, low: 0, high: h}}, events: {e: {after: u, stop: true}}")
    curve = shs.simulate(model, record=["x"]).curves["x"]
    t, ((mean, error), (slope, slope_error)) = np.array(curve.time), columns(curve, "h")
    assert t[-1] == approx(2, abs=0.02) and np.all(np.abs(mean - (t - t**2 / 4)) <= 4 * error + 1e-3)
    assert np.all(np.abs(slope - t**2 / 8) <= 4 * slope_error + 1e-3)


def test_the_command_writes_a_table_and_a_plot_and_leaves_out_what_ipa_misses(shs_cli, here):
    (here / "decay.yaml").write_text(MODEL)
    done = shs_cli("simulate model=decay.yaml record=[x,n] paths=300 estimator=ipa")
    rows = list(csv.DictReader((done.folder / "record.csv").read_text().splitlines()))
    assert {row["name"]: row["estimator/k"] for row in rows} == {"x": "ipa", "n": ""} and len(rows) == 202
    assert (done.folder / "record.png").stat().st_size > 10_000
    assert "d n / d k is left out" in done.json["warnings"][0]["message"]
    with pytest.raises(InputError, match="'twise' is not a state.*Did you mean 'twice'"):
        shs.simulate(parse_model(MODEL), record=["twise"])


@pytest.mark.parametrize(
    ("metric", "is_warned"),
    [("final(n) / count(e)", True), ("2 * built / max(fired, 1)", True), ("total(1, e) / fired", False)],
)
def test_a_final_over_a_count_is_warned_of_after_a_warm_up(metric, is_warned):
    body = "horizon: 9, states: {n: 0}, events: {e: {after: 1, reset: {n: n + 1}}}"
    model = parse_model(f"{{{body}, metrics: {{built: final(n), fired: count(e), m: '{metric}'}}}}")
    assert not shs.simulation.Simulator(model, compiled=False).warnings
    warnings = shs.simulation.Simulator(model, warmup=2, compiled=False).warnings
    assert ["average(" in warning.message for warning in warnings] == [True] * is_warned
