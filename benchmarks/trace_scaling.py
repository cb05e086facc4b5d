"""Time and memory of `shs simulate` on a long trace, and of `shs estimate` on a long log of levels.

    python benchmarks/trace_scaling.py [ROWS ...]

Each size runs in a process of its own, and its answer is checked against a direct recursion over the rows.
"""

import itertools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

CAPACITY, SERVICE_RATE = 2.00005, 1.1
SHS = Path(sys.executable).with_name("shs")
# On Linux a child's peak memory starts from its parent's, so a small process stands between this one and shs.
MEASURED = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); " + (
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"
)


def recursion(rates: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]:
    """The level at each second, and the mean loss."""
    nets = rates[:-1] - SERVICE_RATE
    path = itertools.accumulate(nets.tolist(), lambda level, net: min(max(level + net, 0.0), CAPACITY), initial=0.0)
    levels = np.fromiter(path, float)
    return levels, float(np.maximum(levels[:-1] + nets - CAPACITY, 0.0).mean())


def run(folder: Path, *arguments: str) -> tuple[dict[str, Any], float, float]:
    """The result, the seconds and the peak megabytes of one command."""
    command = [sys.executable, "-c", MEASURED, str(SHS), *arguments, "--json", "--no-track"]
    started = time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return json.loads(done.stdout), time.perf_counter() - started, int(done.stderr.split()[-1]) / 1024


def measure(rows: int) -> list[float]:
    rates = np.random.default_rng(0).uniform(0, 2, rows).round(6)
    levels, loss = recursion(rates)
    stamps = np.datetime64("2024-01-01T00:00:00") + np.arange(rows)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pyarrow.csv.write_csv(pa.table({"time": stamps, "rate": rates, "level": levels.round(6)}), folder / "log.csv")
        trace = "inputs.alpha={trace:log.csv,time:time,value:rate}", f"inputs.beta={SERVICE_RATE}"
        simulated, *simulating = run(folder, "simulate", *trace, f"theta.capacity={CAPACITY}", f"horizon={rows - 1}")
        estimated, *estimating = run(folder, "estimate", "log=log.csv", f"capacity={CAPACITY}")
    slopes = [result["metrics"]["loss"]["gradient"]["capacity"]["mean"] for result in (simulated, estimated)]
    np.testing.assert_allclose(simulated["metrics"]["loss"]["mean"], loss, rtol=1e-8)
    np.testing.assert_allclose(*slopes, rtol=1e-3)
    return simulating + estimating


def main(sizes: list[int]) -> None:
    measure(1000)  # compiles the kernel
    print("| rows | simulate, s | simulate, MB | estimate, s | estimate, MB |\n|---|---|---|---|---|")
    figures = np.array([measure(rows) for rows in sizes])
    for label, row in [
        *zip((f"{rows:,}" for rows in sizes), figures, strict=True),
        ("last / first", figures[-1] / figures[0]),
    ]:
        print(f"| {label} | {' | '.join(f'{figure:.1f}' for figure in row)} |")


if __name__ == "__main__":
    main([int(float(rows)) for rows in sys.argv[1:]] or [1_000_000, 3_000_000, 10_000_000])
