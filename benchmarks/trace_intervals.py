"""How well one observed path serves: the coverage of its 95% intervals, and where the tuner settles.

    python benchmarks/trace_intervals.py

The trace holds a new uniform rate each second. Its expected values come from many independent paths of that law.
"""

import runpy
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from shs.model import load_model
from shs.simulation import Estimate, Simulation, simulate

TRACES, TUNER_SEEDS = 400, 20
QUANTITIES = ("workload", "loss", "d workload / d capacity", "d loss / d capacity")


def quantities(simulation: Simulation) -> list[Estimate]:
    metrics = [simulation.metrics[name] for name in QUANTITIES[:2]]
    return [*metrics, *(metric.gradient["capacity"] for metric in metrics)]


def coverage(rows: int, folder: Path) -> list[float]:
    model = load_model("single_node").override(horizon=rows, inputs={"beta": 1.1})
    law = {"jumps": {"dist": "uniform", "low": 0, "high": 2}, "every": 1}
    expected = quantities(simulate(model.override(inputs={"alpha": law}), paths=4000, workers=1))
    covered = []
    for seed in range(TRACES):
        file, rates = folder / f"{rows}-{seed}.csv", np.random.default_rng(seed).uniform(0, 2, rows + 1)
        np.savetxt(file, np.column_stack([np.arange(rows + 1), rates]), "%.9g", ",", header="time,rate")
        trace = {"trace": str(file), "time": "time", "value": "rate"}
        intervals = [
            each.interval() or (0, 0) for each in quantities(simulate(model.override(inputs={"alpha": trace})))
        ]
        covered.append([low <= exact.mean <= high for (low, high), exact in zip(intervals, expected, strict=True)])
    return list(np.mean(covered, axis=0))


def main() -> None:
    print(f"| rows | {' | '.join(QUANTITIES)} |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for rows in (1_000, 10_000):
            print(f"| {rows:,} | {' | '.join(f'{share:.0%}' for share in coverage(rows, Path(folder)))} |")
    tune = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "tune_queue.py"))["tune"]
    for start in (3, 40):
        ends = Counter(tune(start, seed + 100 * start, (100_000,))[100_000] for seed in range(TUNER_SEEDS))
        print(f"From K = {start}, runs by their capacity at t = 100,000: {dict(sorted(ends.items()))}")


if __name__ == "__main__":
    main()
