"""reactor.yaml in CasADi: CVODES with events and forward sensitivities, on compiled functions.

Usage: casadi_reactor.py TOLERANCE. It writes its C files into the current folder.
"""

import json
import statistics
import sys
import time

import casadi
import numpy as np

HORIZON, THETA, START = 30.0, [345, 5, 0.25], [0.4, 0, 344, 0, 0]
SIZES = [0.1, 1e-8, 100, 0.01, 1]  # of the states, for their absolute tolerances
OUTPUTS = 60  # times at which CasADi looks for events; with half as many it fails


def build(tolerance: float) -> casadi.Function:
    x, theta = casadi.SX.sym("x", 5), casadi.SX.sym("theta", 3)
    reactant, radical, temperature, _, cooling = casadi.vertsplit(x * SIZES)
    set_point, band, exchange = casadi.vertsplit(theta)
    splitting, making = 0.2 * casadi.exp(6000 * (1 / 350 - 1 / temperature)) * reactant, 1e7 * radical
    flow = casadi.vertcat(
        (1 - reactant) / 10 - splitting,
        splitting - making - 4e14 * radical**2 - radical / 10,
        (375 - temperature) / 10 + 20 * making - cooling * exchange * (temperature - 290),
        making / HORIZON,
        0,
    )
    guard = (1 - 2 * cooling) * (set_point - temperature) + band / 2
    reset = {"index": casadi.SX.sym("index"), "x": x, "p": theta, "post_x": casadi.vertcat(x[:4], 1 - cooling)}
    options = {
        "reltol": tolerance,
        "abstol": tolerance,
        "event_tol": tolerance,
        "max_events": 100,
        "transition": casadi.Function("switch", reset, casadi.event_in(), casadi.event_out()),
        "jit": True,
        "compiler": "shell",
        "jit_options": {"flags": ["-O3", "-march=native"]},
    }
    system = {"x": x, "p": theta, "ode": flow / SIZES, "zero": guard}
    solve = casadi.integrator("solve", "cvodes", system, 0, np.linspace(0, HORIZON, OUTPUTS + 1)[1:], options)
    given = casadi.MX.sym("theta", 3)
    product = solve(x0=np.divide(START, SIZES), p=given)["xf"][3, -1] * SIZES[3]
    return casadi.Function("answer", [given], [casadi.horzcat(product, casadi.jtimes(product, given, np.eye(3)))])


if __name__ == "__main__":
    answer, times = build(float(sys.argv[1])), []
    for _ in range(5):
        started = time.perf_counter()
        numbers = np.ravel(answer(THETA)).tolist()
        times.append(time.perf_counter() - started)
    print(json.dumps({"seconds": statistics.median(times), "numbers": numbers}))
