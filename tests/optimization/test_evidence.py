"""Intervals, multipliers and verdicts say no more than is true."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from shs.errors import InputError
from shs.model import parse_model
from shs.optimization import optimize
from shs.optimization.quadratic_program import solve_quadratic


def codes(found):
    return [caveat.code for caveat in found.warnings]


@pytest.mark.slow
def test_intervals_cover_the_optimum_and_are_not_wide(stock):
    first = optimize(stock(), budget=4000, repeats=30, workers=1)
    intervals = np.array([run.theta_interval["stock"] for run in (first, *first.repeats)])
    assert np.sum((intervals[:, 0] < math.log(10)) & (math.log(10) < intervals[:, 1])) >= 25
    assert len(np.unique(intervals)) == 60
    # No method can do better than ±1.96 · 3 / √paths here.
    assert np.median(np.diff(intervals)) / 2 < 2 * 1.96 * 3 / math.sqrt(4000)


def test_the_objective_and_the_improvement(stock):
    found = optimize(stock(), workers=1)
    best, start = 1 + math.log(10), 1 + 10 / math.e
    assert found.objective.mean == pytest.approx(best, abs=4 * found.objective.stderr)
    assert found.improvement.mean == pytest.approx(start - best, abs=4 * found.improvement.stderr)


def test_the_multiplier_of_a_constraint_on_an_expectation(stock):
    """The least stock is −ln(most), which falls by 1 / most for each unit of `most`."""
    found = optimize(stock(20, penalty=0, most=0.2), workers=1)
    [report] = found.constraints
    assert found.theta["stock"] == pytest.approx(math.log(5), abs=0.12)
    assert report.multiplier == pytest.approx(5, rel=0.15)
    assert abs(report.slack.mean) < 4 * report.slack.stderr
    assert found.feasible


def test_slack_and_multipliers_among_parameters(formula):
    found = optimize(formula("a: 1, b: 1", "-a - 2 * b", "a + b <= 4, b <= 3 * a, a <= 9"), workers=1)
    assert [report.slack.mean for report in found.constraints] == pytest.approx([0, 0, 8], abs=1e-7)
    assert [report.multiplier for report in found.constraints] == pytest.approx([1.75, 0.25, 0], abs=1e-4)


@pytest.mark.parametrize("optimizer", ["adaptive", "adam", "saa", "spsa"])
def test_an_expectation_that_cannot_be_met(stock, optimizer):
    found = optimize(stock(high=2, most=0.01), optimizer=optimizer, budget=10000, workers=1)
    assert "infeasible" in codes(found)
    assert not found.feasible and not found.converged
    assert found.theta["stock"] == pytest.approx(2, abs=0.01)


def test_constraints_among_parameters_that_cannot_be_met(formula):
    with pytest.raises(InputError, match="infeasible.*a \\+ b >= 5"):
        optimize(formula("a: {value: 1, bounds: [0, 2]}, b: {value: 1, bounds: [0, 2]}", "a * b", "a + b >= 5"))


def test_a_constant_objective_is_not_called_converged(stock):
    found = optimize(stock(holding=0, penalty=0), budget=3000, workers=1)
    assert not found.converged
    assert "flat" in codes(found)


@pytest.mark.parametrize("optimizer", ["adaptive", "saa"])
def test_an_objective_with_no_least_value(formula, optimizer):
    found = optimize(formula("a: 2", "-a"), optimizer=optimizer, workers=1)
    assert not found.converged
    assert codes(found) == ["unbounded"]


@pytest.mark.parametrize("optimizer", ["adaptive", "adam", "saa"])
def test_an_optimum_at_the_edge_of_where_the_model_runs(formula, optimizer):
    found = optimize(formula("a: 3", "a + sqrt(a - 1)"), optimizer=optimizer, budget=500, workers=1)
    assert 1 <= found.theta["a"] < 1.1


def test_a_gain_that_stalls_is_not_called_converged(stock):
    found = optimize(stock(), optimizer={"name": "robbins_monro", "gain": 0.01}, workers=1)
    assert found.theta["stock"] < 1.5
    assert not found.converged


def test_a_bias_that_the_structure_does_not_show(monkeypatch):
    """IPA sees only the slope 1. The cost is a + 5·exp(−a)."""
    from shs.optimization import api

    class Unsuspecting(api.Simulator):
        def __init__(self, *arguments, **settings):
            super().__init__(*arguments, **settings)
            self.discontinuous, self.suspect = {}, {}

    monkeypatch.setattr(api, "Simulator", Unsuspecting)
    model = parse_model(
        "{horizon: 1, parameters: {a: {value: 0.5, bounds: [0, 5]}}, inputs: {w: {dist: exponential, mean: 1}},"
        " states: {x: w}, metrics: {objective: a + (5 if final(x) > a else 0)}}"
    )
    found = optimize(model, workers=1)
    assert found.theta["a"] == pytest.approx(math.log(5), abs=0.3)
    assert found.finite_differences == ("a",)
    assert "discontinuous" in codes(found)


@pytest.mark.parametrize("seed", range(10))
def test_quadratic_steps_agree_with_slsqp_in_any_units(seed):
    random = np.random.default_rng(seed)
    root, gradient, rows = random.normal(size=(4, 4)), 3 * random.normal(size=4), random.normal(size=(3, 4))
    hessian, limits, units = root @ root.T + np.eye(4), random.random(3), 10.0 ** random.integers(-8, 8, 4)
    expected = minimize(
        lambda d: d @ hessian @ d / 2 + gradient @ d,
        np.zeros(4),
        bounds=[(-1, 1)] * 4,
        constraints={"type": "ineq", "fun": lambda d: limits - rows @ d},
        tol=1e-13,
    ).x
    step, _ = solve_quadratic(hessian / np.outer(units, units), gradient / units, rows / units, limits, -units, units)
    assert step / units == pytest.approx(expected, abs=1e-5)
