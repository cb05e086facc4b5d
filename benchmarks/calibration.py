"""How often `verify_unbiased` is wrong, on models whose true gradients and biases are known in closed form.

Usage: python benchmarks/calibration.py [--seeds 200] [--paths N] [--workers N]
Prints a Markdown table. The exit status is 1 if a target is missed.
"""

import argparse
import math
import statistics
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.integrate import quad

from shs.model import Model, load_model, parse_model
from shs.simulation import Estimate
from shs.verification import Check, verify_unbiased

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"
Z_95 = 1.959963984540054

AVAILABILITY = """
horizon: 20
parameters: {wear: 0.5}
initial: up
modes: {up: {define: {working: 1}}, down: {define: {working: 0}}}
events:
  fails: {from: up, rate: wear, to: down}
  repaired: {from: down, rate: 1, to: up}
metrics: {availability: mean(working)}
"""
NEWSVENDOR = """
horizon: 1
parameters: {order: 1}
inputs: {demand: {dist: uniform, low: 0, high: 2}}
states: {wanted: demand}
metrics: {mismatch: final(abs(wanted - order))}
"""
TRIPWIRE = """
horizon: 2
parameters: {limit: 1}
inputs: {kick: {dist: exponential, mean: 1}}
states: {x: 0, v: kick, alarm: 0}
flow: {x: v, v: -x}
initial: armed
modes: {armed: {}, tripped: {}}
events:
  trips: {from: armed, when: x >= limit, to: tripped, reset: {alarm: 1}}
metrics: {cost: limit + final(alarm)}
"""


@dataclass(frozen=True)
class Problem:
    name: str
    model: Model
    metric: str
    mean: Callable[[float], float]
    """The metric's expectation as a function of the parameter."""
    mean_ipa: Callable[[float], float] | None = None
    """IPA's expectation, where it is not the derivative of `mean`."""

    @property
    def gradient(self) -> float:
        (value,) = self.model.theta.values()
        return (self.mean(value * (1 + 1e-5)) - self.mean(value * (1 - 1e-5))) / (2e-5 * value)

    def bias(self, low: float, high: float) -> float:
        if self.mean_ipa is None:
            return 0.0
        return (quad(self.mean_ipa, low, high)[0] - self.mean(high) + self.mean(low)) / (high - low)


def over_pace(cost: Callable[[float, int, float, float], float]) -> Callable[[float], float]:
    """The mean of cost(pace, wraps, remainder, top) for a sawtooth that runs until t = 2 at a pace from U(0.5, 1.5)."""

    def mean(top: float) -> float:
        def integrand(pace: float) -> float:
            wraps, remainder = divmod(2 * pace, top)
            return cost(pace, int(wraps), remainder, top)

        return float(quad(integrand, 0.5, 1.5, points=[k * top / 2 for k in range(1, 8) if 1 < k * top < 3])[0])

    return mean


def availability(wear: float) -> float:
    return 1 / (1 + wear) + wear * (1 - math.exp(-20 * (1 + wear))) / (20 * (1 + wear) ** 2)


def race(patience: float) -> float:
    rate = 1 + 1 / patience
    return 5 / rate - (1 - math.exp(-5 * rate)) / rate**2


def problems() -> list[Problem]:
    def case(name: str) -> Model:
        return load_model(CASES / f"{name}.yaml")

    sawtooth, penalty = case("verify/reset_near_horizon"), case("verify/rare_penalty")
    rarer = penalty.override(inputs={"strength": {"dist": "uniform", "low": 0, "high": 190}})
    area = over_pace(lambda pace, wraps, remainder, top: (wraps * top**2 + remainder**2) / (4 * pace))
    end, end_ipa = over_pace(lambda _, __, remainder, ___: remainder), over_pace(lambda _, wraps, __, ___: -wraps)
    return [
        Problem("steep exponential", case("verify/curved_but_unbiased"), "end", math.exp),
        Problem("rising hazard", case("core/rising_hazard"), "lifetime", lambda k: math.sqrt(math.pi / 2 / k)),
        Problem("sawtooth, average", sawtooth, "average", area),
        Problem("availability", parse_model(AVAILABILITY), "availability", availability),
        Problem("newsvendor at its optimum", parse_model(NEWSVENDOR), "mismatch", lambda q: (q**2 + (2 - q) ** 2) / 4),
        Problem("counted failures", case("verify/counted_failures"), "failures", lambda wear: 10 * wear, lambda _: 0),
        Problem("race of two clocks", case("verify/race"), "value", race, lambda _: 0),
        Problem("sawtooth, final value", sawtooth, "end", end, end_ipa),
        Problem("tripwire", parse_model(TRIPWIRE), "cost", lambda limit: limit + math.exp(-limit), lambda _: 1),
        Problem("penalty, 1 path in 100", penalty, "cost", lambda load: load * (1 + 10 / 100), lambda _: 1),
        Problem("penalty, 1 path in 190", rarer, "cost", lambda load: load * (1 + 10 / 190), lambda _: 1),
    ]


def covers(estimate: Estimate, truth: float) -> bool:
    return abs(estimate.mean - truth) <= Z_95 * (estimate.stderr or 0)


def coverage(problem: Problem, checks: list[Check]) -> float:
    """Of the gradient where IPA is unbiased, and of the bias where it is not."""
    if problem.mean_ipa is None:
        gradient = problem.gradient
        return float(np.mean([covers(check.ipa, gradient) for check in checks]))
    bias = problem.bias(*checks[0].window)
    return float(np.mean([covers(check.bias, bias) for check in checks]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--paths", type=int, help="a fixed number, in place of doubling")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    print("| model | true gradient | true bias | unbiased | inconclusive | biased | median paths | coverage |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    sound: Counter[str] = Counter()
    unsound: Counter[str] = Counter()
    covered = []
    for index, problem in enumerate(problems()):
        # Seeds differ between problems, since inputs of the same name share their random numbers.
        seeds = range(index * options.seeds, (index + 1) * options.seeds)
        settings = {"metrics": [problem.metric], "paths": options.paths, "workers": options.workers}
        checks = [verify_unbiased(problem.model, seed=seed, **settings).checks[0] for seed in seeds]
        verdicts = Counter(str(check.verdict) for check in checks)
        (unsound if problem.mean_ipa else sound).update(verdicts)
        covered.append(coverage(problem, checks))
        truth = f"{round(problem.gradient, 8) + 0:.4g} | {problem.bias(*checks[0].window):.3g}"
        counts = " | ".join(str(verdicts[verdict]) for verdict in ("unbiased", "inconclusive", "biased"))
        paths = statistics.median_low(check.paths for check in checks)
        print(f"| {problem.name} | {truth} | {counts} | {paths:,} | {covered[-1]:.1%} |", flush=True)
    pooled = float(np.mean(covered))
    print(f"\nFalse `biased`: {sound['biased']} of {sound.total():,} runs (target: at most 1%).")
    print(f"False `unbiased`: {unsound['unbiased']} of {unsound.total():,} runs (target: at most 1%).")
    print(f"Pooled coverage of 95% intervals: {pooled:.1%} (target: 93% to 97%).")
    is_right = sound["biased"] <= 0.01 * sound.total() and unsound["unbiased"] <= 0.01 * unsound.total()
    return int(not (is_right and 0.93 <= pooled <= 0.97))


if __name__ == "__main__":
    sys.exit(main())
