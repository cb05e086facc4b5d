"""`optimize`: check the request, run the search, and report."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from shs.errors import Caveat, InputError, RunError, suggestion
from shs.gradients.choice import check_estimator
from shs.model import Model
from shs.model.expressions import EXTREMES, STATISTICS, SUMMARIES, is_call, walk
from shs.model.expressions import names as names_in
from shs.optimization.adaptive.method import Adaptive
from shs.optimization.judgement import fallback
from shs.optimization.judgement.conclusion import Conclusion, compare
from shs.optimization.judgement.evidence import Evidence
from shs.optimization.methods.adam import Adam
from shs.optimization.methods.base import Method, check_number
from shs.optimization.methods.kiefer_wolfowitz import KieferWolfowitz
from shs.optimization.methods.online import Online
from shs.optimization.methods.robbins_monro import RobbinsMonro
from shs.optimization.methods.saa import Saa
from shs.optimization.methods.spsa import Spsa
from shs.optimization.problem.budget import OutOfPaths
from shs.optimization.problem.checkpoint import Checkpoint, digest
from shs.optimization.problem.history import Runaway
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.result import Optimization, Step
from shs.simulation import Simulator

OPTIMIZERS: dict[str, type[Method]] = {
    "adaptive": Adaptive,
    "robbins_monro": RobbinsMonro,
    "adam": Adam,
    "saa": Saa,
    "kiefer_wolfowitz": KieferWolfowitz,
    "spsa": Spsa,
    "online": Online,
}
LEAST_BUDGET = 10


def optimize(
    model: Model,
    *,
    optimizer: str | Mapping[str, Any] = "adaptive",
    budget: int = 20_000,
    parameters: Sequence[str] | None = None,
    repeats: int = 1,
    holdout: float = 0.0,
    estimator: str = "auto",
    seed: int = 0,
    workers: int | None = None,
    tolerance: float = 1e-9,
    warmup: float = 0.0,
    executor: Executor | None = None,
    checkpoint: str | Path | None = None,
    progress: Callable[[float, float], None] | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Optimization:
    """Find the θ that is best for the model's objective, within its bounds and constraints.

    Args:
        optimizer: A name, or a mapping with a `name` and settings, such as {"name": "adam", "step": 0.05}.
        budget: The most paths that one run may simulate, its final evaluation included.
        parameters: The parameters that may change. By default, all.
        repeats: Independent runs, with the seeds that follow `seed`. The first is the result; `.repeats` has the rest.
        holdout: The share of a trace, at its end, that the search does not see and that the result is tried on.
        estimator: `ipa`, `score`, `differences`, or `auto` for IPA unless an audit finds that it fails.
        checkpoint: A file that records the work. A call that finds it goes on from there, to the same result.
        progress: Called with the work done and its most.
        on_step: Called after each update of θ in the first run.
    """
    name, method = _method(optimizer)
    _check(model, budget, repeats, holdout)
    check_estimator(estimator)
    simulator = partial(Simulator, workers=workers, tolerance=tolerance, executor=executor)
    split = (1 - holdout) * (model.horizon or 0)
    seen, model = map(_without_hindrances, (model.override(horizon=split) if holdout and split else model, model))
    record = Checkpoint(Path(checkpoint) if checkpoint else None, lambda: _fingerprint(model, tolerance, warmup, split))
    runs = []
    for repeat in range(repeats):
        build = partial(simulator, seed=(seed + repeat) % 2**63 if repeat else seed, warmup=warmup)
        free, idle = _free_parameters(build(seen), parameters)
        problem = Problem(seen, build, free, estimator, record, seed + repeat, budget, evaluations=4 if holdout else 2)
        method.check(problem)
        if progress:
            problem.budget.progress = partial(_report, progress, repeat, repeats)
        if on_step and not repeat:
            problem.history.on_step = on_step
        conclusion, held_back = Conclusion(problem, _searched(method, problem), method.follows_gradients), None
        if holdout:
            later = build(model, warmup=split)
            readings = (problem.sample(theta, conclusion.paths, later) for theta in (problem.point, problem.start))
            held_back = compare(problem, *readings)
        run = conclusion.result(name, held_back)
        runs.append(replace(run, warnings=tuple(dict.fromkeys((*run.warnings, *idle)))))
    return replace(runs[0], repeats=tuple(runs[1:]))


def _without_hindrances(model: Model) -> Model:
    """Some metrics need many paths or a whole one. They must not hinder a search that does not use them."""
    needed = {"objective", *(name for each in model.constraints for name in names_in(each.excess, skip=SUMMARIES))}
    for name, expr in reversed(model.metrics.items()):
        needed.update(names_in(expr, skip=SUMMARIES) if name in needed else ())
    dropped: set[str] = set()
    for name, expr in model.metrics.items():
        hinders = any(is_call(part, "average", *EXTREMES, *STATISTICS) for part in walk(expr))
        if name not in needed and (hinders or dropped.intersection(names_in(expr, skip=SUMMARIES))):
            dropped.add(name)
    return replace(model, metrics={name: expr for name, expr in model.metrics.items() if name not in dropped})


def _searched(method: Method, problem: Problem) -> Evidence:
    """Search, and fall back to an earlier θ if that is better. An on-line path has been and gone."""
    budget, evidence = problem.budget, Evidence()
    with budget.holding_back(0 if isinstance(method, Online) else int(fallback.SHARE * budget.total)):
        evidence = _search(method, problem)
    if not (evidence.tracking or evidence.runaway):
        with budget.holding_back(0):
            if point := fallback.better_earlier_point(
                problem, min(budget.left, budget.total // 5), evidence.near_optimal
            ):
                problem.move_to(point)
                evidence = Evidence(varies=True, fell_back=True, incurred=evidence.incurred)
    return evidence


def _search(method: Method, problem: Problem) -> Evidence:
    try:
        return method.search(problem)
    except OutOfPaths:
        return Evidence()
    except Runaway:
        return Evidence(runaway=True)
    except Unrunnable as failure:
        if problem.history.steps and not isinstance(method, Online):
            problem.move_to(problem.history.runnable)
            return Evidence(failure=failure)
        kind = InputError if isinstance(failure.__cause__, InputError) else RunError
        raise kind(failure.message, failure.code) from None


def _report(progress: Callable[[float, float], None], repeat: int, repeats: int, done: float, total: float) -> None:
    progress(repeat * total + done, repeats * total)


def _method(optimizer: str | Mapping[str, Any]) -> tuple[str, Method]:
    settings = dict(optimizer) if isinstance(optimizer, Mapping) else {"name": optimizer}
    name = str(settings.pop("name", ""))
    if name not in OPTIMIZERS:
        raise InputError(f"optimizer={name}: there is no optimizer named '{name}'.{suggestion(name, OPTIMIZERS)}")
    valid = [setting.name for setting in fields(OPTIMIZERS[name])]
    for key in settings:
        if key not in valid:
            raise InputError(f"optimizer.{key}: {name} has no setting '{key}'.{suggestion(str(key), valid)}")
    return name, OPTIMIZERS[name](**settings)


def _check(model: Model, budget: int, repeats: int, holdout: float) -> None:
    if "objective" not in model.metrics:
        example = next(iter(model.metrics))
        raise InputError(
            f"{model.file or model.name}: the model has no objective. "
            f"Add a line such as 'objective: {example}' or 'maximize: {example}'."
        )
    check_number("budget", budget, above=LEAST_BUDGET - 1, whole=True)
    check_number("repeats", repeats, above=0, whole=True)
    if holdout != 0:
        check_number("holdout", holdout, above=0, at_most=0.9)
        if not model.data_files:
            raise InputError(f"holdout={holdout}: the model reads no trace. Its result is tried on fresh paths anyway.")


def _free_parameters(simulator: Simulator, chosen: Sequence[str] | None) -> tuple[tuple[str, ...], list[Caveat]]:
    """The parameters to optimize, and a warning about those that nothing depends on."""
    model = simulator.model
    chosen = [chosen] if isinstance(chosen, str) else list(model.parameters if chosen is None else chosen)
    wanted = set()
    for name in chosen:
        vector = {known for known in model.parameters if known.rpartition("_")[0] == name and known[-1].isdigit()}
        if name not in model.parameters and not vector:
            raise InputError(f"parameters: the model has no parameter '{name}'.{suggestion(name, model.parameters)}")
        wanted |= {name} if name in model.parameters else vector
    movable = [name for name, p in model.parameters.items() if name in wanted and p.low < p.high]
    metrics = ["objective", *(constraint.metric for constraint in model.constraints)]
    used = {name for metric, name in simulator.influences if metric in metrics}
    used.update(name for constraint in model.constraints for name in names_in(constraint.excess))
    free, idle = tuple(name for name in movable if name in used), [name for name in movable if name not in used]
    if not free:
        cause = f"the objective does not depend on {', '.join(idle)}" if idle else "no parameter is free to change"
        raise InputError(f"{model.file or model.name}: there is nothing to optimize, since {cause}.")
    message = f"Neither the objective nor a constraint depends on {', '.join(idle)}, which stayed at the start."
    return free, [Caveat("flat", message)] if idle else []


def _fingerprint(model: Model, *settings: float) -> str:
    hashes = []
    for file in filter(Path.is_file, model.data_files):  # A table in memory has its digest in input_specs.
        with file.open("rb") as stream:
            hashes.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return digest(model.text, model.theta, model.constants, model.input_specs, model.horizon, hashes, settings)
