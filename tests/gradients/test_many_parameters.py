"""With many parameters, no default costs runs for each, and what people read is summarized."""

import numpy as np
import pytest

import shs
from shs.model import parse_model
from shs.pipelines.jobs.estimates import estimates_table
from shs.pipelines.tracking.vectors import summarized_numbers, summarized_texts
from shs.simulation import Simulator
from shs.verification.directions import DIRECTIONS, along_directions

COUNT = 70
# Each shop orders against a uniform demand on (0, i), at a cost of 1 for each unit over and 3 for each unit short.
SHOPS = """
    horizon: 1
    constants: {N: 70, fine: 0}
    parameters:
      for i in 1..N:
        order[i]: {value: i / 2, bounds: [0, 200]}
    inputs:
      for i in 1..N:
        demand[i]: {dist: uniform, low: 0, high: i}
    states:
      for i in 1..N:
        cost[i]: 0
    events:
      for i in 1..N:
        sells[i]:
          after: 0.5 + i / 200
          reset:
            cost[i]: max(order[i] - demand[i], 3 * (demand[i] - order[i])) + (fine if demand[i] > order[i] else 0)
    metrics:
      objective: final(sum(cost[i] for i in 1..N))
"""
SIZES = np.arange(1, COUNT + 1)


@pytest.fixture
def runs(monkeypatch):
    counts, run = [], Simulator.run_outputs

    def counted(self, paths, *others, **named):
        counts.append(len(paths))
        return run(self, paths, *others, **named)

    monkeypatch.setattr(Simulator, "run_outputs", counted)
    return counts


def test_the_audit_takes_no_runs_for_each_parameter(runs):
    model = shs.load_model("tandem_line").override(constants={"N": COUNT}, horizon=20)
    found = shs.simulate(model, paths=200, workers=1)
    assert len(runs) < COUNT and sum(runs) < 10 * 200
    assert {slope.estimator for slope in found.metrics["objective"].gradient.values()} == {"ipa"}
    rows = estimates_table(found.to_dict()).rows
    assert len(rows) == 3 * 10 and rows[9][0].text.strip() == f"{COUNT - 8} more, in results.csv"
    assert len(found.to_dict()["metrics"]["loss"]["gradient"]) == COUNT


DECAYS = """
    horizon: 1
    constants: {N: 70}
    parameters:
      for i in 1..N:
        rate[i]: {value: 0.5 + i / N, bounds: [0.1, 3]}
    states:
      for i in 1..N:
        left[i]: 1
    events:
      for i in 1..N:
        decays[i]: {rate: "rate[i] * left[i]", reset: {"left[i]": 0}}
    metrics:
      objective: final(sum(left[i] for i in 1..N)) + sum(rate[i] for i in 1..N) / 2
"""


@pytest.mark.parametrize("paths", [50, 4000])
def test_the_score_serves_many_without_a_pilot_of_differences(runs, paths):
    """Each is left with the chance exp(−rate). A pilot would run up to 256 paths to both sides of each parameter."""
    found = shs.simulate(parse_model(DECAYS), paths=paths, workers=1)
    assert sum(runs) < 2 * COUNT * min(paths, 256)
    slopes = found.metrics["objective"].gradient.values()
    assert {slope.estimator for slope in slopes} == {"score"}
    means, errors = np.array([(slope.mean, slope.stderr) for slope in slopes]).T
    rates = 0.5 + SIZES / COUNT
    left = np.exp(-rates)
    assert (np.abs(means - 0.5 + left) < 4.5 * errors).all()
    spreads = np.sqrt(left @ (1 - left) * (1 - left)) / rates  # that of the objective times that of a score
    assert errors.mean() == pytest.approx(spreads.mean() / np.sqrt(paths), rel=0.25)


def test_the_optimizer_takes_the_score_for_many():
    """The best rate is log 2."""
    rates = np.array([*shs.optimize(parse_model(DECAYS), budget=20_000, workers=1).theta.values()])
    assert (np.exp(-rates) + rates / 2).mean() < 1.01 * (1 + np.log(2)) / 2


def test_a_jump_is_traced_to_its_one_cause_among_many(runs):
    """Only shop 50 pays a fine for running short, which adds −fine / 50 to its slope of −1."""
    model = parse_model(SHOPS.replace("(fine if", "(fine * max(1 - abs(i - 50), 0) if")).override(
        constants={"fine": 200}
    )
    slopes = shs.simulate(model, paths=1000, workers=1).metrics["objective"].gradient
    assert [name for name, slope in slopes.items() if slope.estimator != "ipa"] == ["order_50"]
    assert slopes["order_50"].mean == pytest.approx(-5, abs=4 * slopes["order_50"].stderr)
    assert 2 * COUNT + 1 not in runs


def test_the_default_optimizer_follows_gradients_alone():
    """The best order is the 3/4 quantile of the demand, where a shop's mean cost is 3 i / 8."""
    model = parse_model(SHOPS.replace(" + (fine if demand[i] > order[i] else 0)", ""))
    found = shs.optimize(model, budget=2000, workers=1)
    shares = np.array([*found.theta.values()]) / SIZES
    assert (SIZES * (shares**2 / 2 + 3 * (1 - shares) ** 2 / 2)).sum() < 1.01 * (3 * SIZES / 8).sum()
    assert not found.converged and "most_measured=70" in found.warnings[-1].message


@pytest.mark.parametrize(("fine", "verdict"), [(0, "unbiased"), (20, "biased")])
def test_verification_moves_them_together(fine, verdict):
    """A fine for running short adds −fine / i to the gradient in order i, which IPA misses."""
    found = shs.verify_unbiased(parse_model(SHOPS).override(constants={"fine": fine}), paths=4096, workers=1)
    together = found.checks[0]
    assert [check.parameter for check in found.checks] == [*DIRECTIONS] and found.warnings[0].code == "joint"
    assert together.verdict == verdict
    assert together.ipa.mean == pytest.approx(-SIZES.sum() / 2, abs=4 * together.ipa.stderr)
    assert together.bias.mean == pytest.approx(fine * COUNT / 2, abs=4 * together.bias.stderr)


def test_directions_stay_within_the_bounds():
    model = parse_model("{parameters: {a: {value: 2, bounds: [2, 9]}}, horizon: 1, metrics: {m: a + 0 * final(t)}}")
    values = Simulator(along_directions(model, 0.1, 0), compiled=False).run(range(2), [[0.9, 1], [1.1, 1]]).values
    assert values.ravel() == pytest.approx([2, 2.4])


def test_mlflow_gets_long_vectors_in_a_few_numbers():
    values = {f"gradient/loss/capacity_{i}": float(i) for i in SIZES} | {"x_1": 1.0, "x_2": None}
    stem = "gradient/loss/capacity"
    assert summarized_numbers(values) == {"x_1": 1.0, f"{stem}/min": 1, f"{stem}/mean": 35.5, f"{stem}/max": 70}
    assert summarized_texts({f"theta.c_{i}": "2" for i in SIZES}) == {"theta.c": "70 values: 2"}
