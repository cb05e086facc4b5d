"""What the rows of the benchmark share: timers, and the check that two sides agree."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import shs
from shs.simulation import Sample, Simulator

HERE = Path(__file__).parent
SHS = str(Path(sys.executable).with_name("shs"))
Row = tuple[str, str, str]  # work, against, ratio


def output(*command: str | Path, **options: Any) -> Any:
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def medians(*timers: Callable[[], float], repeats: int = 7) -> list[float]:
    """The sides take turns, so that a slow moment of the machine falls on all."""
    turns = [[timer() for timer in timers] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def timer(simulator: Simulator, paths: int) -> Callable[[], float]:
    simulator.run(range(paths))  # which may compile
    return lambda: seconds(lambda: simulator.run(range(paths)))


def default_timer(model: shs.Model, paths: int, **settings: Any) -> Callable[[], float]:
    """Of `simulate` on one thread, with its audit."""
    shs.simulate(model, paths=min(paths, 1000), workers=1, **settings)  # which may compile
    return lambda: shs.simulate(model, paths=paths, workers=1, **settings).run_seconds


def agree(sample: Sample, metrics: int, means: list[float], paths: int) -> None:
    """The peer's means of the first metrics and then their gradients lie within 4.5 standard errors of ours."""
    ours = np.hstack([sample.values[:, :metrics], sample.gradients[:, :metrics].reshape(len(sample.values), -1)])
    error = ours.std(axis=0) * np.sqrt(1 / len(ours) + 1 / paths)
    if not np.all(np.abs(ours.mean(axis=0) - means) <= 4.5 * error):
        sys.exit(f"The answers differ: {ours.mean(axis=0)} against {means}.")


def built(name: str, scratch: Path) -> Path:
    subprocess.run(["cc", "-O3", "-march=native", HERE / f"{name}.c", "-lm", "-o", scratch / name], check=True)
    return scratch / name


def simulate(scratch: Path, *words: str) -> list[str]:
    return [SHS, "simulate", *words, "--json", "--no-track", "--out", tempfile.mkdtemp(dir=scratch)]


def peak_memory(scratch: Path, *words: str) -> int:
    process = subprocess.Popen(simulate(scratch, *words), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"shs simulate {words} failed.")
    return usage.ru_maxrss
