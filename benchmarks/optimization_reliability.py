"""Whether the default optimizer's `converged` and its intervals are true, from random starts on both sides.

Usage: python benchmarks/optimization_reliability.py [--seeds 50] [PROBLEM...]
"""

import argparse
import functools
import math
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import optimization_costs as costs
from scipy.optimize import brentq, minimize, minimize_scalar

import shs
from shs.simulation import Simulator

HERE = Path(__file__).parent
CASES = HERE.parent / "tests" / "cases"
REFERENCE_SEED, REFERENCE_PATHS = 10**6, 100_000


@dataclass(frozen=True)
class Known:
    """`cost` judges a θ; without one, 20,000 common paths do. `near` is where the search for its minimum starts."""

    file: Path
    cost: Callable[..., float] | None
    near: tuple[float, ...]
    settings: dict[str, Any] = field(default_factory=dict)
    is_long_run: bool = False
    """The cost is that of an endless horizon, so intervals are held against an optimum corrected by simulation."""
    is_exact: bool = False
    """`near` is the optimum."""


def case(name: str) -> Path:
    return next(path for folder in (CASES, HERE / "problems") for path in folder.rglob(f"{name}.yaml"))


def least(cost: Callable[[float], float], low: float, high: float) -> float:
    return float(minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-9}).x)


def shared_loss(first: float, second: float) -> float:
    return costs.on_off_buffer(first)[1] + costs.on_off_buffer(second, mean_off=4)[1]


def trip_cost(h: float) -> float:
    return 100 * (20 - h) * math.exp(-h) + h


def staffing_cost(servers: float, speed: float) -> float:
    return 2 * costs.erlang_a_queue(servers, speed) + servers * (0.6 + 0.4 * speed**2)


def long_run(name: str, cost: Callable[..., float], *best: float) -> Known:
    return Known(case(name), cost, best, is_long_run=True, is_exact=True)


CAPACITY, SHARE = least(costs.buffer_cost, 1, 12), least(lambda first: shared_loss(first, 5 - first), 0.1, 4.9)
STAFF = min(
    ((n, least(functools.partial(staffing_cost, n), 0.3, 3)) for n in range(1, 16)), key=lambda p: staffing_cost(*p)
)
PROBLEMS = {
    "best_capacity": long_run("best_capacity", costs.buffer_cost, CAPACITY),
    "other_units": long_run("other_units", lambda capacity: costs.buffer_cost(capacity / 1e6) / 1e6, 1e6 * CAPACITY),
    "hedging_point": long_run("hedging_point", costs.hedging_cost, least(costs.hedging_cost, 0, 20)),
    "loss_target": long_run(
        "loss_target", lambda c: costs.on_off_buffer(c)[0], brentq(lambda c: costs.on_off_buffer(c)[1] - 0.05, 0.1, 30)
    ),
    "shared_memory": long_run("shared_memory", shared_loss, SHARE, 5 - SHARE),
    "age_replacement": long_run("age_replacement", costs.replacement_cost, least(costs.replacement_cost, 0.1, 3)),
    "competing": Known(case("competing"), lambda k: 0.3 * k - costs.decay_area(k, 5), (3.3,)),
    "epidemic": Known(case("epidemic"), costs.epidemic_cost, (2.0,)),
    "clearing": Known(case("clearing"), costs.clearing_cost, (2.01,), {"budget": 4000}),
    "ss_inventory": Known(case("ss_inventory"), costs.inventory_cost, (340.0, 200.0)),
    "rare_trip": Known(case("rare_trip"), trip_cost, (7.2,)),
    "rare_trip, 10⁶ paths": Known(case("rare_trip"), trip_cost, (7.2,), {"budget": 10**6}),
    "short_horizon": Known(case("short_horizon"), None, (20.0,), {"budget": 2000}, is_exact=True),
    "traffic_thresholds": Known(case("traffic_thresholds"), None, (1.0, 3.0)),
    "noisy_creases": Known(
        case("noisy_creases"),
        lambda a, b, c: 1 / 3 + (a + b - 6) ** 2 + 30 * (abs(a - b) + abs(b - c)),
        (3.0, 3.0, 3.0),
        is_exact=True,
    ),
    "whole_servers": Known(
        case("whole_servers"), lambda c: 2 * costs.erlang_a_queue(c) + c, (6,), {"warmup": 20}, is_exact=True
    ),
    "servers_and_speed": Known(case("servers_and_speed"), staffing_cost, STAFF, {"warmup": 20}, is_exact=True),
}


def simulated_cost(model: shs.Model) -> Callable[..., float]:
    simulator = Simulator(model, seed=REFERENCE_SEED, gradients=False)
    column = simulator.metrics.index("objective")
    return lambda *theta: float(simulator.run(range(20_000), theta).values[:, column].mean())


def optimum(model: shs.Model, known: Known, cost: Callable[..., float]) -> tuple[float, ...]:
    if known.is_exact:
        return known.near
    bounds = [(parameter.low, parameter.high) for parameter in model.parameters.values()]
    options = (
        {"xatol": 1e-6}
        if known.cost
        else {"xatol": 0.02, "fatol": 1e-3, "initial_simplex": known.near + np.eye(3, 2) / 2}
    )
    return tuple(
        minimize(lambda theta: cost(*theta), known.near, method="Nelder-Mead", bounds=bounds, options=options).x
    )


def for_the_horizon(model: shs.Model, cost: Callable[..., float], best: tuple[float, ...]) -> np.ndarray:
    """One Newton step from the long-run optimum, along the constraint if there is one."""
    model, direction = model.override(theta=dict(zip(model.theta, best, strict=True))), np.array([1, -1][: len(best)])
    metrics = shs.simulate(model, paths=REFERENCE_PATHS, seed=REFERENCE_SEED).metrics
    if any(constraint.metric for constraint in model.constraints):
        return best - direction * (metrics["loss"].mean - 0.05) / metrics["loss"].gradient["capacity"].mean
    slope, step = direction @ [each.mean for each in metrics["objective"].gradient.values()], 1e-3 * best[0]
    curvature = (cost(*(best + step * direction)) - 2 * cost(*best) + cost(*(best - step * direction))) / step**2
    return best - direction * slope / curvature


def start(model: shs.Model, best: tuple[float, ...], seed: int) -> dict[str, float]:
    """Log-uniform between the optimum and a bound. The side alternates with the seed and with the parameter."""
    random, theta = np.random.default_rng(seed), {}
    for index, (name, parameter) in enumerate(model.parameters.items()):
        bound = parameter.high if (seed + index) % 2 else max(parameter.low, best[index] / 100)
        value = best[index] * (bound / best[index]) ** random.random()
        theta[name] = round(value) if parameter.integer else value
    return theta


def measure(name: str, seeds: int) -> Counter[str]:
    known = PROBLEMS[name]
    model = shs.load_model(known.file)
    cost = known.cost or simulated_cost(model)
    best = optimum(model, known, cost)
    lowest, target = cost(*best), for_the_horizon(model, cost, best) if known.is_long_run else best
    if known.is_long_run:
        print(
            f"{name}: the best θ is {best[0]:.5g} in the long run, and {target[0]:.5g} for its horizon.",
            file=sys.stderr,
        )
    counts, paths = Counter[str](), []
    for seed in range(seeds):
        run = shs.optimize(model.override(theta=start(model, best, seed)), seed=seed, workers=1, **known.settings)
        is_near = bool(abs(cost(*run.theta.values()) / lowest - 1) <= 0.01)
        counts.update(near=is_near, converged=run.converged, false=run.converged and not is_near)
        if interval := next(iter(run.theta_interval.values())):
            counts.update(intervals=1, covered=bool(interval[0] <= target[0] <= interval[1]))
        paths.append(run.paths_used)
    cells = [
        *(counts[key] + 0 for key in ("near", "converged", "false")),
        f"{counts['covered'] + 0} of {counts['intervals']}",
    ]
    print(f"| {name} | {' | '.join(map(str, cells))} | {np.median(paths):,.0f} |", flush=True)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=50)
    arguments = parser.parse_args()
    print(f"| problem | within 1%, of {arguments.seeds} | converged | falsely | intervals that cover | median paths |")
    print("|---|--:|--:|--:|--:|--:|")
    total = sum((measure(name, arguments.seeds) for name in arguments.problems), Counter[str]())
    print(
        f"\nFalse claims: {total['false']} of {total['converged']}. "
        f"Coverage: {total['covered']} of {total['intervals']}."
    )


if __name__ == "__main__":
    main()
