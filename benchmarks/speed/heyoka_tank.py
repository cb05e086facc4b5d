"""tank.yaml in heyoka.py, with terminal events and variational equations. Usage: heyoka_tank.py PATHS"""

import json
import sys
import time

import heyoka
import numpy as np

HORIZON, LOW, HIGH, PUMP = 50.0, 1.0, 2.0, 1.5
OUTLET, RUNNING = 0, 1  # among the integrator's runtime parameters


def switch_pump(integrator: heyoka.taylor_adaptive_dbl, level: int) -> bool:
    """The jump in h′ at parameter `level`: (f⁻ − f⁺) τ′."""
    state, running = integrator.state, integrator.pars[RUNNING]
    before = PUMP * running - integrator.pars[OUTLET] * state[0] ** 0.5
    factor = PUMP * (2 * running - 1) / before
    state[2:5] *= 1 - factor
    state[2 + level] += factor
    integrator.pars[RUNNING] = 1 - running
    return True


def build() -> heyoka.taylor_adaptive_dbl:
    h, cost, *slopes = heyoka.make_vars("h", "cost", "h_low", "h_high", "h_pump", "c_low", "c_high", "c_pump")
    outlet, running = heyoka.par[OUTLET], heyoka.par[RUNNING]
    decay = -0.5 * outlet / heyoka.sqrt(h)
    system = [(h, PUMP * running - outlet * heyoka.sqrt(h)), (cost, (h - 1.5) ** 2)]
    system += [(slope, decay * slope) for slope in slopes[:2]] + [(slopes[2], decay * slopes[2] + running)]
    system += [(total, 2 * (h - 1.5) * slope) for slope, total in zip(slopes[:3], slopes[3:], strict=True)]
    events = [
        heyoka.t_event(h - LOW, callback=lambda ta, _: switch_pump(ta, 0), direction=heyoka.event_direction.negative),
        heyoka.t_event(h - HIGH, callback=lambda ta, _: switch_pump(ta, 1), direction=heyoka.event_direction.positive),
    ]
    return heyoka.taylor_adaptive(system, [0.0] * 8, tol=1e-9, t_events=events)


def path(integrator: heyoka.taylor_adaptive_dbl, rng: np.random.Generator) -> np.ndarray:
    integrator.time, integrator.state[:], integrator.pars[RUNNING] = 0.0, [1.5, *[0.0] * 7], 1.0
    integrator.reset_cooldowns()
    parameters = integrator.pars
    for end, outlet in zip(rng.exponential(1, 150).cumsum().tolist(), rng.uniform(0.2, 0.8, 150).tolist(), strict=True):
        parameters[OUTLET] = outlet
        integrator.propagate_until(min(end, HORIZON))
        if end >= HORIZON:
            break
    return integrator.state[[1, 5, 6, 7]] / HORIZON


if __name__ == "__main__":
    integrator, rng = build(), np.random.default_rng(0)
    started = time.perf_counter()
    results = np.array([path(integrator, rng) for _ in range(int(sys.argv[1]))])
    print(json.dumps({"seconds": time.perf_counter() - started, "means": results.mean(axis=0).tolist()}))
