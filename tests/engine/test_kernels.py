"""Compiled kernels: the compiler, the cache, and the text that reaches generated code."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from running import one_path, simulator

from shs import load_model
from shs.simulation import Simulator

CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize(
    "case",
    [
        *(f"core/{name}" for name in ("single_node", "on_off_buffer", "queue_workload", "thermostat", "bouncing_ball")),
        *(
            f"events/{name}"
            for name in ("congestion_window", "kinks", "tank_runs_dry", "three_crossings", "gamma_shape")
        ),
        "events/two_in_line",
        "events/simultaneous_resets",
    ],
)
def test_a_compiled_kernel_agrees_with_its_source_run_by_python(case):
    model = load_model(CASES / f"{case}.yaml")
    model = model.override(horizon=min(model.horizon, 40))
    compiled, plain = (Simulator(model, compiled=flag, workers=1).run(range(3)) for flag in (True, False))
    np.testing.assert_allclose(compiled.values, plain.values, rtol=1e-11, atol=1e-13)
    np.testing.assert_allclose(compiled.gradients, plain.gradients, rtol=1e-10, atol=1e-12)
    assert (compiled.events, compiled.warnings) == (plain.events, plain.warnings)


def test_numbers_are_arguments_of_one_kernel():
    model = load_model("single_node")
    alpha = {"jumps": {"dist": "uniform", "low": 3, "high": 3}, "every": {"dist": "exponential", "mean": 7}}
    other = Simulator(model.override(theta={"capacity": 3}, constants={"loss_price": 1}, inputs={"alpha": alpha}))
    assert other.program.kernel is Simulator(model.override(horizon=5)).program.kernel
    workload, loss, objective = other.run(range(1)).values[0]
    assert (workload, objective) == pytest.approx((3, workload + loss), rel=0.01)


def test_the_cache_survives_two_writers_and_damage_and_a_warm_run_needs_no_compiler(tmp_path):
    script = """
import sys, shs
model = shs.parse_model("{horizon: 2, metrics: {m: integral(t)}}")
print(shs.simulate(model).metrics["m"].mean, *sorted({"sympy", "scipy"} & sys.modules.keys()))
"""

    def start():
        environment = os.environ | {"SHS_CACHE_DIR": str(tmp_path)}
        return subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, text=True)

    assert [process.communicate()[0].split()[0] for process in [start(), start()]] == ["2.0", "2.0"]
    assert start().communicate()[0] == "2.0\n"
    (kernel,) = (tmp_path / "kernels").iterdir()
    kernel.write_bytes(kernel.read_bytes()[:-100])
    assert start().communicate()[0].split()[:2] == ["2.0", "sympy"]


def test_no_name_of_a_model_is_code():
    text = r"""
        description: "\"\"\"\nraise SystemExit"
        horizon: 2
        parameters: {import: 2, θ: 1}
        states: {np: 0, __class__: 0, s: 1, def: 0}
        flow: {np: import * θ}
        modes: {'"); raise SystemExit #': {}, "a b": {}}
        events: {exec: {from: '"); raise SystemExit #', when: np >= 1, to: a b, reset: {def: s + __class__}}}
        metrics: {return: final(np + def)}
    """
    assert one_path(text).value == {"return": 5}
    words = set(ast.unparse(ast.parse(simulator(text).program.kernel.source)).replace("(", " ").split())
    assert not words & {"exec", "θ", "__class__", "SystemExit"}
