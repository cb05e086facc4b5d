"""The rows on large networks. None needs the peers."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import Row, agree, built, medians, output, peak_memory, seconds, simulate, timer

import shs
from shs.optimization import Optimization
from shs.simulation import Sample, Simulator

HORIZON = 200  # of the line
_NEAR = 0.01  # of the objective at ten times the budget


@functools.cache
def line(nodes: int, horizon: int = HORIZON) -> shs.Model:
    return shs.load_model("tandem_line").override(constants={"N": nodes}, horizon=horizon)


def _in_parts(gradients: np.ndarray) -> np.ndarray:
    """The first three, and the sum of the others. One far down the line is too rarely felt to be compared alone."""
    return np.concatenate([gradients[..., :3], gradients[..., 3:].sum(axis=-1, keepdims=True)], axis=-1)


def line_against_c(peers: str, scratch: Path) -> Iterator[Row]:
    program = built("tandem_line", scratch)
    for nodes in (20, 200, 1000):
        simulator, paths = Simulator(line(nodes), workers=1), 20_000 // nodes
        ours, answer = simulator.run(range(4 * paths)), output(program, str(nodes), str(4 * paths), str(HORIZON))
        slopes = _in_parts(np.array([answer["d_workload"], answer["d_loss"]]))
        means = [answer["workload"], answer["loss"], *slopes.ravel()]
        agree(Sample(ours.values, _in_parts(ours.gradients), ours.events), 2, means, 4 * paths)
        command = program, str(nodes), str(paths), str(HORIZON)
        own, c = medians(timer(simulator, paths), lambda command=command: output(*command)["seconds"], repeats=21)
        yield f"line of {nodes:,} nodes, all gradients", "hand-written C", f"{own / c:.1f} × its time"


def line_gradients(peers: str, scratch: Path) -> Iterator[Row]:
    full, plain = (Simulator(line(1000), workers=1, gradients=gradients) for gradients in (True, False))
    if not np.allclose(full.run(range(4)).values, plain.run(range(4)).values, rtol=1e-9, atol=0):
        sys.exit("The line's values differ with and without gradients.")
    with_all, with_none = medians(timer(full, 10), timer(plain, 10), repeats=21)
    yield "line of 1,000 nodes, 1,000 gradients", "the same with none", f"{with_all / with_none:.2f} × its time"


def grid_events(peers: str, scratch: Path) -> Iterator[Row]:
    """Traffic goes only east and south, so the small grid is a corner of the large one, with the same draws."""
    model = shs.load_model("junction_grid")
    large, small = (Simulator(model.override(constants={"N": size}), workers=1) for size in (20, 4))
    names = ["queue_east_4_4", "queue_south_4_4"]
    ends = [each.variant(True, 0.25).record(max_events=10**6, only=names).states for each in (large, small)]
    if not all(np.isclose(ends[0][name].max(), ends[1][name].max(), rtol=1e-9) for name in names):
        sys.exit("The small grid is not a corner of the large one.")
    long, short = medians(timer(large, 12), timer(small, 300), repeats=21)
    ratio = (long / large.run(range(12)).events) / (short / small.run(range(300)).events)
    yield "time for each event, grid of 400 junctions", "16 junctions", f"{ratio:.2f} × its time"


def _first_compile(scratch: Path, *words: str) -> float:
    environment = os.environ | {"SHS_CACHE_DIR": tempfile.mkdtemp(dir=scratch)}
    command = simulate(scratch, "horizon=1", "estimator=ipa", *words)
    return float(output(*command, env=environment, stderr=subprocess.DEVNULL)["timing"]["compile"])


def compiling(peers: str, scratch: Path) -> Iterator[Row]:
    first = functools.partial(_first_compile, scratch)
    lines = [functools.partial(first, "model=tandem_line", f"constants.N={nodes}", "paths=2") for nodes in (20, 1000)]
    *times, single = medians(*lines, first, repeats=2)
    for nodes, time in zip((20, 1000), times, strict=True):
        yield f"first compile, {nodes:,} nodes", f"the single node ({single:.1f} s)", f"{time / single:.1f} × its time"


def compiling_by_shape(peers: str, scratch: Path) -> Iterator[Row]:
    """These are no polynomials in time, so the general pass takes them."""
    for name in ("rooms", "tanks"):
        first = functools.partial(_first_compile, scratch, f"model={Path(__file__).with_name(name)}.yaml", "paths=2")
        many, one = medians(*(functools.partial(first, f"constants.N={nodes}") for nodes in (1000, 1)), repeats=2)
        yield f"first compile, 1,000 {name}", f"a single one ({one:.1f} s)", f"{many / one:.1f} × its time"


def line_memory(peers: str, scratch: Path) -> Iterator[Row]:
    Simulator(line(1000))  # so that no run below compiles
    words = "model=tandem_line", "constants.N=1000", "paths=4", "estimator=ipa"
    usual, long = (peak_memory(scratch, *words, f"horizon={horizon}") for horizon in (1000, 10_000))
    yield "peak memory, 1,000 nodes to T = 10,000", "T = 1000", f"{long / usual:.2f} ×"


def _time_to_optimize(nodes: int) -> tuple[float, int]:
    """With the least budget of 100, 200, 400, ... whose result is within 1% of that at ten times as much."""
    model, budget = line(nodes, 100), 100
    judge = Simulator(model, seed=1)

    def cost(found: Optimization) -> float:
        return float(judge.run(range(400), [*found.theta.values()]).values[:, -1].mean())

    while cost(shs.optimize(model, budget=budget)) > (1 + _NEAR) * cost(shs.optimize(model, budget=10 * budget)):
        if (budget := 2 * budget) > 3200:
            sys.exit(f"The optimizer does not settle on {nodes} capacities.")
    return medians(lambda: seconds(lambda: shs.optimize(model, budget=budget, workers=1)), repeats=3)[0], budget


def optimizing(peers: str, scratch: Path) -> Iterator[Row]:
    (long, budget), (short, small_budget) = _time_to_optimize(200), _time_to_optimize(20)
    work = f"`optimize` on 200 capacities, to within 1% ({budget} paths)"
    yield work, f"20 capacities ({small_budget} paths)", f"{long / short:.1f} × its time"


ROWS = line_against_c, line_gradients, grid_events, compiling, compiling_by_shape, line_memory, optimizing
