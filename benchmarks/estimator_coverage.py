"""How often the default's 95% intervals hold the true gradient, on models whose paths jump.

Usage: estimator_coverage.py [PATHS SEEDS [MODEL ...]]. By default: 1,000 paths with 200 seeds, and 100,000 with 40.
"""

import math
import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import shs

CASES = Path(__file__).parents[1] / "tests" / "cases"
E = math.e


@dataclass(frozen=True)
class Case:
    file: str
    metric: str
    gradient: dict[str, float]
    theta: dict[str, float] = field(default_factory=dict)
    horizon: float | None = None
    warmup: float = 0.0


def components() -> dict[str, float]:
    """Each is up at T = 2 with the chance (r + w exp(−2s)) / s, where s = w + r."""
    wears = [0.02 * i for i in range(1, 11)]
    ups = [(1 + w * math.exp(-2 * (w + 1))) / (w + 1) for w in wears]
    gradient = {}
    for i, (w, up) in enumerate(zip(wears, ups, strict=True), 1):
        decay, others = math.exp(-2 * (w + 1)), math.prod(ups) / up
        gradient[f"wear_{i}"] = others * (decay - 2 * w * decay - up) / (w + 1)
        gradient[f"repair_{i}"] = others * (1 - 2 * w * decay - up) / (w + 1)
    return gradient


def sampled_hazard() -> dict[str, float]:
    exposure = 1 + math.exp(-2)
    survival = math.exp(-0.75 * exposure)
    return {"k": -1.5 * exposure * survival, "a": -0.5 * exposure * survival}


CASES_WITH_JUMPS = [
    Case("jumps/birth_and_death", "m", {"birth": 10 * (1 - 2 / E), "death": -10 * (1 - 2 / E)}),
    Case("jumps/competing_by_counts", "area", {"k": 1.25 - 1.25 * E**-10}),
    Case("jumps/finite_queue", "length", {"a": 2 / 3}, horizon=40, warmup=20),
    Case("jumps/hazard_on_a_flow", "survives", sampled_hazard()),
    Case("jumps/moving_support", "over", {"top": 0.25}),
    Case("jumps/narrow_threshold", "tripped", {"limit": -math.exp(-0.5) / math.sqrt(2 * math.pi)}),
    Case("jumps/periodic_clearing", "area", {"p": 6}),
    Case("jumps/reset_order", "area", {"d": -0.5}),
    Case("jumps/sample_and_hold", "area", {"d": 3.5 * E**-0.5 - 1}, {"d": 0.5}),
    Case("jumps/ten_components", "all_up", components()),
    Case("jumps/trip_on_peak", "down", {"h": -5 / E}),
    Case("jumps/trip_on_peak", "down", {"h": -15 * E**-6}, {"h": 6}, horizon=20),
    Case("jumps/two_guards_race", "won", {"h": (-2 - math.log(2)) / 2}),
    Case("verify/counted_failures", "failures", {"wear": 10}),
    Case("verify/race", "value", {"patience": 1 + 1.5 * E**-10}),
    Case("verify/rare_penalty", "cost", {"load": 1.1}),
    Case("verify/reset_near_horizon", "end", {"top": 9 * 0.68 - 5.5}, {"top": 0.68}),
]


def measure(case: Case, paths: int, seeds: int) -> Counter[str]:
    """Runs that warn `rare` for a gradient are counted apart."""
    model = shs.load_model(CASES / f"{case.file}.yaml").override(theta=case.theta, horizon=case.horizon)
    counts = Counter[str]()
    for seed in range(seeds):
        found = shs.simulate(model, paths=paths, seed=seed, warmup=case.warmup, workers=1)
        if any(warning.code == "rare" for warning in found.warnings):
            counts["rare"] += 1
            continue
        for parameter, truth in case.gradient.items():
            estimate = found.metrics[case.metric].gradient[parameter]
            low, high = estimate.interval()
            share = 1 / len(case.gradient)
            counts["judged"] += share
            counts["covered"] += share * (estimate.usable and low <= truth <= high)
            counts["width"] += share * (high - low) / 2 / abs(truth)
            counts[estimate.estimator] += share
            is_silent = estimate.estimator == "ipa" and not found.warnings
            counts["silent"] += is_silent and abs(estimate.mean - truth) > 4 * estimate.stderr
    return counts


def report(paths: int, seeds: int, chosen: list[str]) -> None:
    print(f"\n{paths:,} paths, {seeds} seeds\n")
    print("| model | coverage | half-width | `rare` | estimators |\n|---|--:|--:|--:|---|")
    total = Counter[str]()
    for case in (case for case in CASES_WITH_JUMPS if not chosen or Path(case.file).name in chosen):
        total += (counts := measure(case, paths, seeds))
        name = Path(case.file).name + "".join(f", {key} = {value}" for key, value in case.theta.items())
        judged = counts["judged"]
        figures = f"{counts['covered'] / judged:.1%} | {counts['width'] / judged:.1%}" if judged else " | "
        used = ", ".join(f"{key} {counts[key] / judged:.0%}" for key in ("ipa", "score", "differences") if counts[key])
        print(f"| {name} | {figures} | {counts['rare']} | {used} |", flush=True)
    print(f"\nPooled coverage: {total['covered'] / total['judged']:.1%} of {total['judged']:.0f} runs.")
    print(f"Biased IPA with no warning: {total['silent']}.")


if __name__ == "__main__":
    for size in [sys.argv[1:3]] if sys.argv[1:] else [(1000, 200), (100_000, 40)]:
        report(*map(int, size), sys.argv[3:])
