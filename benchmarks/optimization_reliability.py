"""How often the default optimizer ends within 1% of the optimal cost, from random starts on both sides.

Usage: python benchmarks/optimization_reliability.py [--seeds 50] [PROBLEM...]
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from optimization_costs import buffer_cost, hedging_cost, on_off_buffer, replacement_cost
from scipy.optimize import brentq, minimize_scalar

import shs

CASES = Path(__file__).parents[1] / "tests" / "cases"


@dataclass(frozen=True)
class Known:
    file: str
    cost: Callable[..., float]
    best: tuple[float, ...]


def least(cost: Callable[[float], float], low: float, high: float) -> float:
    return float(minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-9}).x)


def shared_loss(first: float, second: float) -> float:
    return on_off_buffer(first)[1] + on_off_buffer(second, mean_off=4)[1]


CAPACITY, SHARE = least(buffer_cost, 1, 12), least(lambda first: shared_loss(first, 5 - first), 0.1, 4.9)
PROBLEMS = {
    "best_capacity": Known("core", buffer_cost, (CAPACITY,)),
    "other_units": Known("optimize", lambda capacity: buffer_cost(capacity / 1e6), (1e6 * CAPACITY,)),
    "hedging_point": Known("optimize", hedging_cost, (least(hedging_cost, 0, 20),)),
    "loss_target": Known(
        "optimize", lambda c: on_off_buffer(c)[0], (brentq(lambda c: on_off_buffer(c)[1] - 0.05, 0.1, 30),)
    ),
    "shared_memory": Known("optimize", shared_loss, (SHARE, 5 - SHARE)),
    "age_replacement": Known("optimize", replacement_cost, (least(replacement_cost, 0.1, 3),)),
}


def start(model: shs.Model, best: tuple[float, ...], seed: int) -> dict[str, float]:
    """Log-uniform between the optimum and a bound. The side alternates with the seed and with the parameter."""
    random, theta = np.random.default_rng(seed), {}
    for index, (name, parameter) in enumerate(model.parameters.items()):
        bound = parameter.high if (seed + index) % 2 else max(parameter.low, best[index] / 100)
        theta[name] = best[index] * (bound / best[index]) ** random.random()
    return theta


def row(name: str, seeds: int) -> str:
    known = PROBLEMS[name]
    model = shs.load_model(CASES / known.file / f"{name}.yaml")
    runs = [
        shs.optimize(model.override(theta=start(model, known.best, seed)), seed=seed, workers=1)
        for seed in range(seeds)
    ]
    errors = np.abs([known.cost(*run.theta.values()) / known.cost(*known.best) - 1 for run in runs])
    intervals = [next(iter(run.theta_interval.values())) for run in runs]
    covered = sum(interval is not None and interval[0] <= known.best[0] <= interval[1] for interval in intervals)
    return (
        f"| {name} | {np.sum(errors <= 0.01)} | {errors.max():.2%} | {sum(run.converged for run in runs)} | {covered} "
        f"| {np.median([run.paths_used for run in runs]):,.0f} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=50)
    arguments = parser.parse_args()
    print(f"| problem | within 1%, of {arguments.seeds} | worst error | converged | interval covers | median paths |")
    print("|---|---|---|---|---|---|")
    for name in arguments.problems:
        print(row(name, arguments.seeds), flush=True)


if __name__ == "__main__":
    main()
