"""How often the 95% intervals of E, sd, quantile and cvar, and of their gradients, hold their closed forms.

Usage: statistics_coverage.py [PATHS SEEDS]. By default 1,000 paths and 200 seeds.
"""

import math
import sys
from collections import defaultdict
from statistics import NormalDist

import shs

# x is exponential with the mean m. y is normal with the mean m and the variance 1 + s². n is Poisson with the mean 2 s.
MODEL = """
horizon: 2
parameters: {m: 2, s: 1.5}
inputs:
  demand: {dist: exponential, mean: m}
  near: {dist: normal, mean: m, sd: 1}
  far: {dist: normal, mean: 0, sd: s}
states: {x: demand, y: near + far}
events: {e: {rate: s}}
metrics:
  E_ratio: E(final(x^2)) / E(final(y))
  E_counts: E(count(e)^2) / E(final(x))
  sd_x: sd(final(x))
  sd_y: sd(final(y))
  sd_counts: sd(count(e))
  quantile_x: quantile(final(x), 0.95)
  quantile_y: quantile(final(y), 0.9)
  quantile_median: quantile(final(y), 0.5)
  cvar_x: cvar(final(x), 0.95)
  cvar_y: cvar(final(y), 0.9)
"""


def truth(m: float, s: float) -> dict[str, float]:
    spread, z = math.hypot(1, s), NormalDist().inv_cdf(0.9)
    return {
        "E_ratio": 2 * m,
        "E_counts": (2 * s + 4 * s**2) / m,
        "sd_x": m,
        "sd_y": spread,
        "sd_counts": math.sqrt(2 * s),
        "quantile_x": m * math.log(20),
        "quantile_y": m + spread * z,
        "quantile_median": m,
        "cvar_x": m * (1 + math.log(20)),
        "cvar_y": m + spread * NormalDist().pdf(z) / 0.1,
    }


def main(paths: int = 1000, seeds: int = 200) -> None:
    model, step = shs.parse_model(MODEL), 1e-6
    moved = {name: [truth(**model.theta | {name: v + h}) for h in (step, -step)] for name, v in model.theta.items()}
    held: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for seed in range(seeds):
        for name, metric in shs.simulate(model, paths=paths, seed=seed, workers=1).metrics.items():
            pairs = [("values", metric, truth(**model.theta)[name])]
            pairs += [
                ("gradients", metric.gradient[p], (a[name] - b[name]) / (2 * step)) for p, (a, b) in moved.items()
            ]
            for kind, estimate, exact in pairs:
                if (interval := estimate.interval()) and interval[1] - interval[0] > 1e-6:  # or else it is exact
                    for statistic in (name.partition("_")[0], "pooled"):
                        held[statistic, kind].append(interval[0] <= exact <= interval[1])
    print("| statistic | values | gradients |\n|---|--:|--:|")
    for statistic in ("E", "sd", "quantile", "cvar", "pooled"):
        shares = (held[statistic, kind] for kind in ("values", "gradients"))
        print(f"| {statistic} | {' | '.join(f'{sum(each) / len(each):.1%} of {len(each):,}' for each in shares)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
