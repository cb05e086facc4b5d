"""Optimizers on models whose paths jump, and what they say about it."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from shs import InputError, optimize
from shs.optimization import api
from shs.optimization.judgement.evidence import Evidence
from shs.optimization.methods.base import Method


def message(found, code):
    return next(caveat.message for caveat in found.warnings if caveat.code == code)


@pytest.mark.parametrize("estimator", ["score", "differences"])
def test_the_estimator_applies(case, estimator):
    found = optimize(case("competing"), estimator=estimator, workers=1)
    assert found.theta["k"] == pytest.approx(3.295, abs=0.6)
    assert found.estimators == {"k": estimator}


def test_the_values_stop_a_wrong_gradient_from_converging(case):
    found = optimize(case("competing"), optimizer="adam", estimator="ipa", workers=1)
    assert found.estimators == {"k": "ipa"} and not found.converged


def test_a_message_says_what_was_done(case):
    model = case("age_replacement", 100)
    assert "followed all the same" in message(optimize(model, estimator="ipa", budget=500), "discontinuous")
    assert "never uses it" in message(optimize(model, optimizer="spsa", budget=500), "discontinuous")


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("clearing", {"estimator": "score"}, "p moves the event 'cleared'"),
        ("competing", {"estimator": "score", "optimizer": "online"}, "needs many paths"),
        ("competing", {"estimator": "ipa", "optimizer": "spsa"}, "differences of its own"),
    ],
)
def test_a_method_that_cannot_work_says_so(case, name, settings, words):
    with pytest.raises(InputError, match=words):
        optimize(case(name), **settings)


def test_a_cost_that_no_path_incurs_is_neither_converged_nor_exact(case):
    model = case("rare_trip").override(theta={"h": 15})
    found = optimize(model, optimizer={"name": "robbins_monro", "gain": 1e-6}, estimator="differences", workers=1)
    assert not found.converged and found.objective.stderr is None
    assert "final(lost)" in message(found, "rare") and "budget=" in message(found, "not_converged")


def test_a_search_that_ends_badly_falls_back_to_the_best_that_it_saw(stock, monkeypatch):
    @dataclass(frozen=True)
    class Wanderer(Method):
        def search(self, problem):
            for value in (math.log(10), 30, 60):
                problem.note(np.array([value]), problem.sample(np.array([value]), problem.budget.fresh(4)))
            return Evidence(near_optimal=True)

    monkeypatch.setitem(api.OPTIMIZERS, "wanderer", Wanderer)
    found = optimize(stock(), optimizer="wanderer", workers=1)
    assert found.theta["stock"] == math.log(10) and found.improvement.mean > 0
    assert not found.converged and "best other one" in message(found, "not_converged")


def test_a_result_steps_away_from_ruin_that_only_the_search_has_seen(case, monkeypatch):
    """One path in 150 trips at h = 5, which makes the true cost 15.1. At 6.5 it is 8.5."""

    @dataclass(frozen=True)
    class Gambler(Method):
        def search(self, problem):
            for value in (7.0, 6.0, 5.0):
                problem.note(np.array([value]), problem.sample(np.array([value]), problem.budget.fresh(600)))
            return Evidence(near_optimal=True)

    monkeypatch.setitem(api.OPTIMIZERS, "gambler", Gambler)
    found = optimize(case("rare_trip").override(theta={"h": 7}), optimizer="gambler", budget=3000, workers=1)
    assert 6 <= found.theta["h"] <= 7 and not found.converged
