"""The paths that each optimizer needs to come within 1% of the optimal cost, with 1, 5 and 20 parameters.

A run needs n paths if its θ is within 1% from path n until path 2n. The default is not tuned. Every other method gets
the best settings of a grid, chosen on seeds other than those that are measured. Those of them that follow gradients
are told that IPA is sound, which spares them the audit.

Usage: python benchmarks/optimization_paths.py [--seeds 11] [SIZE...]
"""

import argparse
import math
from contextlib import suppress
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from optimization_costs import buffer_cost
from scipy.optimize import minimize_scalar

import shs
from shs.optimization import Step

MOST_PATHS = 2000
TUNING_SEEDS = range(1000, 1003)
GRIDS: dict[str, dict[str, list[Any]]] = {
    "adaptive": {},
    "robbins_monro": {"batch": [1], "decay": [0.602, 1.0], "gain": [64, 32, 128, 256, 16, 8]},
    "adam": {"batch": [1], "step": [0.2, 0.1, 0.4, 0.8]},
    "saa": {"paths": [8, 4, 2, 16]},
    "kiefer_wolfowitz": {"batch": [1], "width": [0.3], "decay": [0.602, 1.0], "gain": [64, 32, 128, 256, 16, 8]},
    "spsa": {"batch": [1], "width": [0.3], "decay": [0.602, 0.3], "gain": [8, 4, 16, 2, 32, 64]},
}


class Finished(Exception):
    pass


class Buffers:
    def __init__(self, size: int) -> None:
        self.model = shs.load_model(Path(__file__).parent / "problems" / "buffers.yaml").override(constants={"N": size})
        self.nodes = [(2 + 2 * (i - 1) / size, 10 + 6 * math.sin(i)) for i in range(1, size + 1)]
        self.least = sum(minimize_scalar(buffer_cost, bounds=(0.1, 15), args=node).fun for node in self.nodes)

    def is_close(self, theta: dict[str, float]) -> bool:
        cost = sum(buffer_cost(capacity, *node) for capacity, node in zip(theta.values(), self.nodes, strict=True))
        return bool(cost <= 1.01 * self.least)

    def paths_needed(self, optimizer: dict[str, Any], seed: int, most: float = MOST_PATHS) -> float:
        since = math.inf

        def watch(step: Step) -> None:
            nonlocal since
            since = min(since, step.paths_used) if self.is_close(step.theta) else math.inf

        def stop(used: float, budget: float) -> None:
            if used > (most if since > most else 2 * since):
                raise Finished

        with suppress(Finished):
            estimator = "ipa" if optimizer["name"] in ("robbins_monro", "adam", "saa") else "auto"
            settings = {"optimizer": optimizer, "estimator": estimator, "seed": seed, "workers": 1}
            shs.optimize(self.model, on_step=watch, progress=stop, **settings)
        return since

    def tuned(self, name: str) -> dict[str, Any]:
        """The grid, then narrower differences. A candidate is dropped once its total passes the best so far."""
        grid = GRIDS[name]
        best, best_total = {"name": name}, len(TUNING_SEEDS) * float(MOST_PATHS)
        changes = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())] if grid else []
        for change in changes + [{"width": 0.1}] * ("width" in grid):
            total = 0.0
            for seed in TUNING_SEEDS:
                total += self.paths_needed(best | change, seed, min(best_total - total, best_total / 2, MOST_PATHS))
                if total >= best_total:
                    break
            else:
                best, best_total = best | change, total
        return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[1, 5, 20])
    parser.add_argument("--seeds", type=int, default=11)
    arguments = parser.parse_args()
    print("| parameters | optimizer | median paths | settings |\n|---|---|---|---|")
    for size in arguments.sizes:
        buffers = Buffers(size)
        for name in GRIDS:
            optimizer = buffers.tuned(name)
            needed = median(buffers.paths_needed(optimizer, seed) for seed in range(arguments.seeds))
            settings = " ".join(f"{key}={value}" for key, value in optimizer.items() if key != "name")
            print(f"| {size} | {name} | {needed:.0f} | {settings} |", flush=True)


if __name__ == "__main__":
    main()
