"""Prints the numbers of a few kernels. Given a file of them from another processor, it compares them instead."""

import json
import platform
import sys
from pathlib import Path

import numpy as np

from shs.model import Model, load_model, parse_model
from shs.simulation import Simulator

SPECIAL_FUNCTIONS = """
horizon: 20
parameters: {rate: 1}
inputs: {inflow: {jumps: {dist: gamma, shape: 2, scale: 1}, every: {dist: lognormal, mu: 0, sigma: 0.5}}}
states: {x: 1}
flow: {x: inflow * (1 + sin(t) / 2) - rate * x}
metrics: {level: mean(x)}
"""


def numbers(model: Model, paths: int) -> list[list[float]]:
    sample = Simulator(model, workers=1).run(range(paths))
    return np.hstack([sample.values, sample.gradients.reshape(paths, -1)]).tolist()


found = {
    "single_node, one lane": numbers(load_model("single_node"), 4),
    "single_node, four lanes": numbers(load_model("single_node").override(horizon=50), 256),
    "tank": numbers(load_model("tank"), 4),
    "special functions": numbers(parse_model(SPECIAL_FUNCTIONS), 4),
}
if len(sys.argv) == 1:
    print(json.dumps(found))
else:
    for name, expected in json.loads(Path(sys.argv[1]).read_text()).items():
        np.testing.assert_allclose(found[name], expected, rtol=1e-9, atol=1e-12, equal_nan=False, err_msg=name)
        gap = np.abs(np.subtract(found[name], expected)).max()
        print(f"{name} on {platform.machine()}: the largest difference is {gap:.2g}")
