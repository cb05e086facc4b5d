"""One table of problems with optima in closed form, against every optimizer."""

import math

import pytest

from shs.optimization import optimize

OFF_LINE = ["adaptive", "robbins_monro", "adam", "saa", "kiefer_wolfowitz", "spsa"]

# name: (the horizon off line, the optimum, how near to come, a warning). The case files derive the optima.
KNOWN = {
    "best_capacity": (600, {"capacity": 7.307}, 1.0, None),
    "other_units": (600, {"capacity": 7.307e6}, 1e6, None),
    "hedging_point": (2000, {"z": 3.2482}, 0.4, None),
    "loss_target": (600, {"capacity": 2.6875}, 0.15, None),
    "shared_memory": (300, {"c1": 2.878, "c2": 2.122}, 0.15, None),
    "age_replacement": (100, {"age": 0.5026}, 0.06, "discontinuous"),
}


@pytest.mark.parametrize("optimizer", [*OFF_LINE, "online"])
@pytest.mark.parametrize("name", KNOWN)
def test_every_optimizer_finds_the_optimum(case, name, optimizer):
    horizon, best, distance, warning = KNOWN[name]
    if optimizer == "online":
        found = optimize(case(name, 500 * horizon), optimizer={"name": "online"}, budget=10, workers=1)
    else:
        found = optimize(case(name, horizon), optimizer=optimizer, budget=3000, workers=1)
    assert found.theta == pytest.approx(best, abs=distance * (2 if optimizer == "spsa" else 1))  # it never averages
    assert found.paths_used <= 3000
    assert {caveat.code for caveat in found.warnings} - {"not_converged", "high_variance"} == {warning} - {None}


@pytest.mark.parametrize("optimizer", OFF_LINE)
@pytest.mark.parametrize("budget", [10, 37, 300])
def test_the_budget_holds_however_small(stock, optimizer, budget):
    found = optimize(stock(), optimizer=optimizer, budget=budget, workers=1)
    assert found.paths_used <= budget
    assert 0 <= found.theta["stock"] <= 100
    assert not found.converged
    assert "not_converged" in [caveat.code for caveat in found.warnings]


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize("start", [1e-3, 40])
def test_neither_units_nor_the_start_matter(stock, size, start):
    model = stock(start * size, high=100 * size, size=size, most=1000 * size)
    found = optimize(model, workers=1)
    assert found.theta["stock"] / size == pytest.approx(math.log(10), abs=0.12)
    assert found.converged


@pytest.mark.parametrize("optimizer", ["adaptive", "adam", "saa"])
def test_a_start_where_no_path_has_a_gradient(stock, optimizer):
    """The gradient is (2·stock − 4)·P(demand > stock)."""
    found = optimize(stock(1e6, high=1e9, holding=0, penalty=4, wear=1), optimizer=optimizer, budget=5000, workers=1)
    assert found.theta["stock"] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_an_objective_that_flattens_toward_a_bound(stock, seed):
    assert optimize(stock(holding=0, high=30), seed=seed, workers=1).theta["stock"] == 30


def test_an_optimum_on_a_bound(stock):
    found = optimize(stock(high=1.5), workers=1)
    assert found.theta["stock"] == 1.5
    assert found.theta_interval["stock"] == (1.5, 1.5)
    assert found.converged


@pytest.mark.parametrize(
    ("parameters", "objective", "constraints", "best"),
    [
        ("a: -1.2, b: 1", "100 * (b - a^2)^2 + (1 - a)^2", "", [1, 1]),
        ("a: 1, b: 1", "abs(a - 3) + 5 * abs(a - 2 * b)", "", [3, 1.5]),
        ("a: 0, b: 1e6", "(a + 3e-5)^2 * 1e10 + (b / 1e9 - 2)^2", "", [-3e-5, 2e9]),
        ("a: {value: 90, bounds: [0, 100]}", "min((a - 3)^2, 4)", "", [3]),
        ("a: {value: 1, bounds: [0, 10]}", "a + (5 if a < 3 else 0)", "", [3]),
        ("a: 5", "a - 0.1 * log(a)", "", [0.1]),
        ("a: 0, b: 0", "(a - 0.3)^2 + (b - 0.4)^2", "a^2 + b^2 >= 1", [0.6, 0.8]),
    ],
    ids=["valley", "ridge", "units", "plateau", "jump", "fails below zero", "start outside"],
)
def test_models_with_no_randomness(formula, parameters, objective, constraints, best):
    found = optimize(formula(parameters, objective, constraints), workers=1)
    assert list(found.theta.values()) == pytest.approx(best, rel=1e-4)
    assert found.converged


def test_maximize_reports_the_objective_as_written(formula):
    found = optimize(formula("a: 1", "7 - (a - 4)^2", "a <= 3", key="maximize"), workers=1)
    assert found.theta["a"] == pytest.approx(3)
    assert (found.start_objective.mean, found.objective.mean, found.improvement.mean) == pytest.approx((-2, 6, 8))
    assert found.constraints[0].multiplier == pytest.approx(2, rel=1e-3)
    assert found.history[0].gradient["a"] == pytest.approx(6)
