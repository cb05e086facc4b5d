from functools import partial
from pathlib import Path

import pytest

from shs.model import load_model, parse_model
from shs.optimization import api
from shs.simulation import Simulator

CASES = Path(__file__).parents[1] / "cases"

# Stock is held against Exp(1) demand. Other numbers give other problems with the same compiled kernel.
STOCK = """
horizon: 1
parameters:
  stock: {{value: {start}, bounds: [{low}, {high}]}}
constants: {{holding: 1, penalty: 10, wear: 0, most: 1000, size: 1}}
inputs:
  draw: {{dist: exponential, mean: size}}
states: {{demand: draw}}
metrics:
  shortage: max(final(demand) - stock, 0)
objective: holding * stock + penalty * shortage + wear * min(stock, final(demand))^2
constraints: [shortage <= most]
"""


@pytest.fixture
def stock():
    def build(start=1, low=0, high=100, **constants):
        return parse_model(STOCK.format(start=start, low=low, high=high)).override(constants=constants)

    return build


@pytest.fixture
def case():
    return lambda name, horizon=None: load_model(next(CASES.rglob(f"{name}.yaml"))).override(horizon=horizon)


@pytest.fixture
def formula(monkeypatch):
    """A model that is only a formula of θ. It runs uncompiled, which is quicker for so few paths."""
    monkeypatch.setattr(api, "Simulator", partial(Simulator, compiled=False))

    def build(parameters, objective, constraints="", key="objective"):
        lines = ["horizon: 1", f"parameters: {{{parameters}}}", "metrics: {zero: 0}", f"{key}: {objective}"]
        return parse_model("\n".join([*lines, f"constraints: [{constraints}]"]))

    return build
