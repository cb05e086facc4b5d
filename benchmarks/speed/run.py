"""Prints the tables of docs/benchmarks.md: each row a ratio measured in this run, after both sides agree.

Usage: run.py PEERS_PYTHON [ROW ...], where PEERS_PYTHON has the packages of peers.txt. `make benchmark` sets that up.
"""

import functools
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networks
import noise_schemes
import numpy as np
from measuring import HERE, Row, agree, built, default_timer, medians, output, peak_memory, seconds, simulate, timer

import shs
from shs.model import builtin_models
from shs.simulation import Sample, Simulator


def one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def against_c(peers: str, scratch: Path) -> Iterator[Row]:
    paths, program = 20_000, built("single_node", scratch)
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
    yield "single node, value and gradient, one thread", "hand-written C", f"{one / c:.2f} × its time"
    yield "two threads", "one", f"{one / two:.2f} × faster; two copies of the C, {2 * c / both:.2f} ×"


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
    )


def noise_against_diffrax(peers: str, scratch: Path) -> Iterator[Row]:
    """Each side takes its longest step whose exact bias is within the limit. The peer gets its faster scheme."""
    paths, step = 50_000, noise_schemes.HORIZON / noise_schemes.fewest_steps(noise_schemes.kicks)
    model = shs.load_model(HERE / "reverting.yaml").override(inputs={"w": {"noise": "white", "step": step}})
    sample = Simulator(model, workers=1).run(range(paths))

    def theirs(scheme: noise_schemes.Scheme) -> float:
        words = str(paths), scheme.__name__, str(noise_schemes.fewest_steps(scheme))
        answer = output(peers, HERE / "diffrax_reverting.py", *words, preexec_fn=one_core)
        agree(sample, 2, answer["means"], paths)
        return float(answer["seconds"])

    timers = default_timer(model, paths), default_timer(model, paths, estimator="ipa")
    schemes = (functools.partial(theirs, scheme) for scheme in (noise_schemes.euler, noise_schemes.heun))
    default, ipa, *peer = medians(*timers, *schemes, repeats=3)
    found = f"{min(peer) / default:.1f} × faster; by IPA alone, {min(peer) / ipa:.1f} ×"
    yield "white noise, two moments and four gradients to a bias of 1e-3", "diffrax", found


def against_heyoka(peers: str, scratch: Path) -> Iterator[Row]:
    default, ipa = speedup(peers, "heyoka_tank.py", shs.load_model(HERE / "tank.yaml"), 1, 4000)
    yield "tank, value and three gradients", "heyoka.py", f"{default:.1f} × as fast; by IPA alone, {ipa:.1f} ×"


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
    yield work, f"CasADi's CVODES at tolerance {tolerance:.0e}", f"{peer * paths / ours:.0f} × faster"


def auditing(peers: str, scratch: Path) -> Iterator[Row]:
    """On the models where IPA is sound, but for the two that would take minutes."""
    names = (name for name in builtin_models() if name not in ("neuron", "replacement", "reactor", "junction_grid"))
    models = [model for model in map(shs.load_model, names) if any(not p.integer for p in model.parameters.values())]
    for paths, repeats in ((1000, 7), (100_000, 2)):
        added = {}
        for model in models:
            timers = default_timer(model, paths), default_timer(model, paths, estimator="ipa")
            audited, plain = medians(*timers, repeats=repeats)
            added[model.name] = audited / plain - 1, audited - plain
        shares, times = zip(*added.values(), strict=True)
        found = f"{statistics.median(shares):.0%} more (median), at most {max(shares):.0%} and {max(times):.2f} s"
        yield f"the default on the built-in models, {paths:,} paths", "`estimator=ipa`", found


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
    )


def starting(peers: str, scratch: Path) -> Iterator[Row]:
    output(*simulate(scratch, "paths=10"))
    ours, imports = medians(
        lambda: seconds(lambda: output(*simulate(scratch, "paths=10"))),
        lambda: seconds(lambda: subprocess.run([sys.executable, "-c", "import numpy, llvmlite.binding"], check=True)),
    )
    work = "a warm `shs simulate paths=10 --no-track`"
    yield work, '`python -c "import numpy, llvmlite.binding"`', f"{ours / imports:.1f} × its time"


def memory(peers: str, scratch: Path) -> Iterator[Row]:
    peak_memory(scratch, "paths=1000")  # so that no later run compiles
    usual = peak_memory(scratch, "paths=20000")
    for what, words in (("paths", ["paths=200000"]), ("horizon", ["paths=20000", "horizon=10000"])):
        yield (
            f"peak memory at 10 × the {what}",
            "20,000 paths to T = 1000",
            f"{peak_memory(scratch, *words) / usual:.2f} ×",
        )


SMALL = (
    against_c,
    against_diffrax,
    noise_against_diffrax,
    against_heyoka,
    against_casadi,
    auditing,
    choosing,
    starting,
    memory,
)
ROWS = {row.__name__: row for row in (*SMALL, *networks.ROWS)}

if __name__ == "__main__":
    print("| work | against | measured |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[2:] or ROWS:
            for row in ROWS[name](sys.argv[1], Path(folder)):
                print(f"| {' | '.join(row)} |", flush=True)
