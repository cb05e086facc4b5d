"""Prints the table of docs/benchmarks.md: each row a ratio measured in this run, after both sides agree.

Usage: run.py PEERS_PYTHON [ROW ...], where PEERS_PYTHON has the packages of peers.txt. `make benchmark` sets that up.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import shs
from shs.model import builtin_models
from shs.simulation import Sample, Simulator

HERE = Path(__file__).parent
SHS = str(Path(sys.executable).with_name("shs"))
Row = tuple[str, str, str, str]  # work, against, ratio, target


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


def one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def line(nodes: int) -> shs.Model:
    return shs.load_model("tandem_line").override(constants={"N": nodes})


def against_c(peers: str, scratch: Path) -> Iterator[Row]:
    paths, program = 20_000, scratch / "single_node"
    subprocess.run(["cc", "-O3", "-march=native", HERE / "single_node.c", "-lm", "-o", program], check=True)
    model = shs.load_model("single_node")
    answer = output(program, str(paths))
    means = [answer[key] for key in ("workload", "loss", "d_workload", "d_loss")]
    agree(Simulator(model).run(range(paths)), 2, means, paths)

    def two_copies() -> float:
        copies = [subprocess.Popen([program, str(paths)], stdout=subprocess.PIPE) for _ in range(2)]
        return max(float(json.loads(copy.communicate()[0])["seconds"]) for copy in copies)

    one, two, c, both = medians(
        lambda: shs.simulate(model, paths=paths, workers=1).run_seconds,
        lambda: shs.simulate(model, paths=paths, workers=2).run_seconds,
        lambda: output(program, str(paths))["seconds"],
        two_copies,
        repeats=15,
    )
    yield "single node, value and gradient, one thread", "hand-written C", f"{one / c:.2f} × its time", "≤ 1.25"
    yield "two threads", "one", f"{one / two:.2f} × faster", f"≥ 1.8, or the {2 * c / both:.2f} of two copies of the C"


def speedup(peers: str, script: str, model: shs.Model, metrics: int, paths: int) -> tuple[float, float]:
    """Of the default, and of IPA alone, which is all that a peer does."""
    simulator = Simulator(model, workers=1)

    def theirs() -> float:
        answer = output(peers, HERE / script, str(paths), preexec_fn=one_core)
        agree(simulator.run(range(paths)), metrics, answer["means"], paths)
        return float(answer["seconds"])

    timers = default_timer(model, paths), default_timer(model, paths, estimator="ipa")
    default, ipa, peer = medians(*timers, theirs, repeats=3)
    return peer / default, peer / ipa


def against_diffrax(peers: str, scratch: Path) -> Iterator[Row]:
    default, ipa = speedup(peers, "diffrax_single_node.py", shs.load_model("single_node"), 2, 1000)
    yield (
        "single node, value and gradient, one thread",
        "diffrax",
        f"{default:.0f} × faster; by IPA alone, {ipa:.0f} ×",
        "≥ 40",
    )


def against_heyoka(peers: str, scratch: Path) -> Iterator[Row]:
    default, ipa = speedup(peers, "heyoka_tank.py", shs.load_model(HERE / "tank.yaml"), 1, 4000)
    yield "tank, value and three gradients", "heyoka.py", f"{default:.1f} × as fast; by IPA alone, {ipa:.1f} ×", "≥ 5"


def against_casadi(peers: str, scratch: Path) -> Iterator[Row]:
    """The peer gets the loosest tolerance at which its value and gradients are as good as is asked of ours."""
    model, accuracy, paths = shs.load_model(HERE / "reactor.yaml"), 1e-6, 50
    simulator = Simulator(model, workers=1)

    def numbers(sample: Sample) -> Any:
        return np.append(sample.values, sample.gradients)

    def theirs(tolerance: float) -> Any:
        script = HERE.resolve() / "casadi_reactor.py"
        return output(Path(peers).absolute(), script, str(tolerance), cwd=scratch, stderr=subprocess.DEVNULL)

    exact = numbers(Simulator(model, tolerance=1e-13).run(range(1)))
    tolerances = (10.0**-digits for digits in range(6, 12))
    tolerance = next((t for t in tolerances if np.allclose(theirs(t)["numbers"], exact, accuracy, 0)), None)
    if tolerance is None or not np.allclose(numbers(simulator.run(range(1))), exact, accuracy, 0):
        sys.exit("The reactor's answers differ.")
    ours, peer = medians(timer(simulator, paths), lambda: theirs(tolerance)["seconds"], repeats=3)
    work = "stiff reactor, value and three gradients to 1e-6"
    yield work, f"CasADi's CVODES at tolerance {tolerance:.0e}", f"{peer * paths / ours:.0f} × faster", "≥ 3"


def networks(peers: str, scratch: Path) -> Iterator[Row]:
    long, short = Simulator(line(20), workers=1), Simulator(line(2), workers=1)
    plain = Simulator(line(20), workers=1, gradients=False)
    if not np.array_equal(long.run(range(4)).values, plain.run(range(4)).values):
        sys.exit("The line's values differ with and without gradients.")
    full, bare, small = medians(timer(long, 256), timer(plain, 256), timer(short, 12_000))
    yield "line of 20 nodes, 20 gradients", "the same with none", f"{full / bare:.2f} × its time", "≤ 4"
    per_event = (full / long.run(range(256)).events) / (small / short.run(range(12_000)).events)
    yield "time for each event, 20 nodes", "2 nodes", f"{per_event:.1f} × its time", "≤ 10"


def auditing(peers: str, scratch: Path) -> Iterator[Row]:
    models = [model for model in map(shs.load_model, builtin_models()) if model.parameters]
    for paths, repeats, target in ((1000, 7, "≤ 60% or 0.1 s"), (100_000, 2, "≤ 15%")):
        added = {}
        for model in models:
            timers = default_timer(model, paths), default_timer(model, paths, estimator="ipa")
            audited, plain = medians(*timers, repeats=repeats)
            added[model.name] = audited / plain - 1, audited - plain
        shares, times = zip(*added.values(), strict=True)
        found = f"{statistics.median(shares):.0%} more (median), at most {max(shares):.0%} and {max(times):.2f} s"
        yield f"the default on the built-in models, {paths:,} paths", "`estimator=ipa`", found, target


def choosing(peers: str, scratch: Path) -> Iterator[Row]:
    """For equal error, time goes with the variance. That of the gradient is summed over its twenty parts."""
    model, costs = shs.load_model(HERE.parents[1] / "tests/cases/jumps/ten_components.yaml"), []
    for estimator in ("auto", "differences"):
        shs.simulate(model, estimator=estimator)
        found = shs.simulate(model, paths=50_000, workers=1, estimator=estimator)
        costs.append(found.run_seconds * sum(each.stderr**2 for each in found.metrics["all_up"].gradient.values()))
    yield (
        "ten components, 20 gradients to equal error",
        "`estimator=differences`",
        f"{costs[1] / costs[0]:.0f} × faster",
        "≥ 10",
    )


def simulate(scratch: Path, *words: str) -> list[str]:
    return [SHS, "simulate", *words, "--json", "--no-track", "--out", tempfile.mkdtemp(dir=scratch)]


def compiling(peers: str, scratch: Path) -> Iterator[Row]:
    def first(*words: str) -> float:
        environment = os.environ | {"SHS_CACHE_DIR": tempfile.mkdtemp(dir=scratch)}
        return float(output(*simulate(scratch, "horizon=1", *words), env=environment)["timing"]["compile"])

    long, single = medians(lambda: first("model=tandem_line", "constants.N=20"), first, repeats=3)
    yield "first compile, 20 nodes", f"the single node ({single:.1f} s)", f"{long / single:.1f} × its time", "≤ 10"


def starting(peers: str, scratch: Path) -> Iterator[Row]:
    output(*simulate(scratch, "paths=10"))
    ours, imports = medians(
        lambda: seconds(lambda: output(*simulate(scratch, "paths=10"))),
        lambda: seconds(lambda: subprocess.run([peers, "-c", "import numba, hydra"], check=True)),
    )
    work = "a warm `shs simulate paths=10 --no-track`"
    yield work, '`python -c "import numba, hydra"`', f"{ours / imports:.1f} × its time", "≤ 3"


def memory(peers: str, scratch: Path) -> Iterator[Row]:
    def peak(*words: str) -> int:
        process = subprocess.Popen(simulate(scratch, *words), stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"shs simulate {words} failed.")
        return usage.ru_maxrss

    peak("paths=1000")  # so that no later run compiles
    usual = peak("paths=20000")
    for what, words in (("paths", ["paths=200000"]), ("horizon", ["paths=20000", "horizon=10000"])):
        yield f"peak memory at 10 × the {what}", "20,000 paths to T = 1000", f"{peak(*words) / usual:.2f} ×", "≤ 1.1"


ROWS = {
    f.__name__: f
    for f in (
        against_c,
        against_diffrax,
        against_heyoka,
        against_casadi,
        networks,
        auditing,
        choosing,
        compiling,
        starting,
        memory,
    )
}

if __name__ == "__main__":
    print("| work | against | measured | target |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[2:] or ROWS:
            for row in ROWS[name](sys.argv[1], Path(folder)):
                print(f"| {' | '.join(row)} |", flush=True)
