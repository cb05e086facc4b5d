"""Parameters that take whole values only."""

import itertools

import pytest
from scipy import stats

from shs import InputError, optimize, parse_model, simulate, verify_unbiased

SPARES = """
horizon: 1
parameters:
  spares: {value: 9, bounds: [0, 12.5], integer: true}
  price: 1
inputs: {breakdowns: {dist: poisson, mean: 4}}
states: {needed: breakdowns}
metrics: {short: "final(max(needed - spares, 0))"}
objective: price * spares + 6 * short
"""


def spares(**theta):
    return parse_model(SPARES).override(theta=theta)


@pytest.mark.parametrize("estimator", ["auto", "ipa", "score", "differences"])
def test_the_gradient_is_the_change_from_one_more_unit(estimator):
    found = simulate(spares(spares=3), paths=4000, estimator=estimator)
    slope = found.metrics["short"].gradient["spares"]
    assert (slope.estimator, slope.step, found.warnings) == ("differences", 1, ())
    assert slope.mean == pytest.approx(-stats.poisson(4).sf(3), abs=4 * slope.stderr)
    assert found.metrics["objective"].gradient["price"].mean == pytest.approx(3)


def test_at_the_upper_bound_it_is_the_change_from_the_last_unit():
    model = parse_model("{horizon: 1, parameters: {n: {value: 4, bounds: [1, 4], integer: true}}, metrics: {m: n^2}}")
    assert simulate(model).metrics["m"].gradient["n"].mean == 16 - 9


def test_the_best_number_of_spares_is_a_quantile():
    found = optimize(spares(), parameters=["spares"], workers=1)
    assert (found.theta["spares"], found.converged) == (stats.poisson(4).ppf(5 / 6), True)


def test_whole_and_real_parameters_along_a_valley(formula):
    model = formula("n: {value: 40, bounds: [1, 99], integer: true}, x: 1", "10 * (x - n / 2)^2 + (n - 7.3)^2 + 1")
    found = optimize(model, workers=1)
    assert (found.theta, found.converged) == (pytest.approx({"n": 7, "x": 3.5}), True)


def test_a_constraint_that_ties_whole_numbers(formula):
    parameters = ", ".join(f"{name}: {{value: 9, bounds: [1, 20], integer: true}}" for name in "abc")
    found = optimize(formula(parameters, "1 / a + 4 / b + 8 / c", "a + b + c <= 14"), workers=1)
    feasible = (each for each in itertools.product(range(1, 21), repeat=3) if sum(each) <= 14)
    best = min(feasible, key=lambda each: 1 / each[0] + 4 / each[1] + 8 / each[2])
    assert (tuple(found.theta.values()), found.converged) == (best, True)


def test_the_fewest_spares_that_meet_a_target():
    """The shortage is 0.195 with six spares, and 0.085 with seven."""
    model = parse_model(SPARES.replace(" + 6 * short", "\nconstraints: [short <= 0.14]")).override(theta={"spares": 1})
    found = optimize(model, parameters=["spares"], workers=1)
    assert (found.theta["spares"], found.feasible) == (7, True)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: spares(spares=2.5), "theta.spares: spares = 2.5 is not a whole number"),
        (lambda: spares(spares=13), r"outside its bounds \[0, 12\]"),
        (lambda: parse_model(SPARES.replace("true", "maybe")), "line 4.*true or false"),
        (lambda: optimize(spares(), optimizer="adam"), "spares is a whole number"),
        (lambda: verify_unbiased(spares(), parameters=["spares"]), "only whole values"),
    ],
)
def test_what_cannot_be_done_is_refused(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
