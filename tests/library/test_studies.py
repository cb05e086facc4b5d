"""Runs each worked study as the manual gives it, and holds it against its closed form and its printed output."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, special, stats

import shs
from shs.model import parse_model

PAGE = (Path(__file__).parents[2] / "docs" / "studies.md").read_text(encoding="utf-8")
COUNTS = np.arange(200)


def stock_cost(reorder_at, batch):
    stock = np.arange(reorder_at + 1, reorder_at + batch + 1)[:, None] - COUNTS
    return (np.maximum(stock, -9 * stock) @ stats.poisson.pmf(COUNTS, 15)).mean() + 20 * 5 / batch


def staffing_cost(agents):
    waiting = np.maximum(COUNTS - agents, 0)
    weights = np.cumprod([1, *(2 / ((COUNTS - waiting) / 5 + waiting / 3)[1:])])
    return 0.5 * agents + 10 * np.average(waiting / 3, weights=weights)


def replacement_cost(age):
    survival = stats.weibull_min(2.5, scale=10).sf
    return (5 - 4 * survival(age)) / integrate.quad(survival, 0, age)[0]


def dividends(barrier):
    roots = np.roots([1.5, 1.5 - 1.05, -0.05])
    return np.diff((1 + roots) * np.exp(2 * roots))[0] / np.diff(roots * (1 + roots) * np.exp(roots * barrier))[0]


def battery_cost(size):
    return 0.1 * 24 * 1.5 + 0.2 * (10 - size) ** 2 / 16 + 0.06 * size


def least(cost, sign=1):
    return optimize.minimize_scalar(lambda x: sign * cost(x), bounds=(2, 10), options={"xatol": 1e-8}).x


STUDIES = [
    (stock_cost, lambda: min(np.ndindex(30, 40), key=lambda at: stock_cost(*at) if at[1] else np.inf)),
    (staffing_cost, lambda: [min(range(1, 30), key=staffing_cost)]),
    (replacement_cost, lambda: [least(replacement_cost)]),
    (dividends, lambda: [least(dividends, -1)]),
    (battery_cost, lambda: [least(battery_cost)]),
]


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(STUDIES)))
def test_a_study_finds_the_known_answer(number, shs_cli, here):
    section, (cost, best) = PAGE.split("\n## ")[1 + number], STUDIES[number]
    text, command, printed = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)
    assert len(text.splitlines()) < 30
    name = re.search(r"model=(\S+)", command)[1]
    if name.endswith(".yaml"):
        (here / name).write_text(text)
    else:
        assert text.replace("\n", "") in shs.load_model(name).text.replace("\n", "") and parse_model(text).metrics
    result = shs_cli(command.removeprefix("shs ")).json
    theta, objective = result["theta"].values(), result["objective"]
    assert result["converged"] and cost(*theta) == approx(cost(*best()), rel=0.01)
    assert abs(objective["mean"] - cost(*theta)) < 4 * objective["stderr"]
    assert f"{cost(*best()):.4g}" in section or f"{cost(*best()):.5g}" in section
    assert float(re.search(r"at the result +(\S+)", printed)[1]) == approx(objective["mean"], abs=objective["stderr"])


def test_the_neuron_fires_at_siegerts_rate():
    def rate(drive):
        return 1 / np.sqrt(np.pi) / integrate.quad(lambda u: special.erfcx(-u), -drive / 0.4, (1 - drive) / 0.4)[0]

    found = shs.simulate(shs.load_model("neuron"), paths=400, warmup=5).metrics["rate"]
    assert abs(found.mean - rate(0.9)) < 4 * found.stderr < 0.06 * found.mean
    slope = found.gradient["drive"]
    assert abs(slope.mean - (rate(0.901) - rate(0.899)) / 0.002) < 4 * slope.stderr < 0.15 * slope.mean


def test_the_relay_has_the_steady_state_of_the_hedging_point():
    """The shortfall is 0, or else with the chance 1/3 exponential at the rate 0.4."""
    found = shs.simulate(shs.load_model("hedging_relay"), paths=2000).metrics["backlog"]
    for estimate, exact in ((found, np.exp(-0.4) / 1.2), (found.gradient["hedge"], -np.exp(-0.4) / 3)):
        assert abs(estimate.mean - exact) < 4 * estimate.stderr + 0.005 * abs(exact) < 0.04 * abs(exact)
