"""IPA against the score and finite differences: bias, variance, and error for equal computing time."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from shs.errors import Caveat, InputError, ShsError
from shs.gradients.axis import Axis, choose, choose_real
from shs.gradients.score import Score, obstacle
from shs.model import Model
from shs.model.values import finite_number
from shs.simulation import Estimate, Simulator
from shs.simulation.machine import Trials
from shs.simulation.simulator import whole_number
from shs.verification.results import Check, Verdict
from shs.verification.schemes import Differences, Scheme, schemes
from shs.verification.verify import Progress, verify_unbiased

STEPS = (0.3, 0.1, 0.03, 0.01, 0.003, 0.001)
_BLOCK = 4096
_REFERENCE_STEP = 0.05
_TIMED_SECONDS = 0.02


@dataclass(frozen=True)
class Estimator:
    """One way to estimate one derivative."""

    method: str
    """`ipa`, `score`, `forward`, `backward` (at an upper bound) or `central`."""
    common_random_numbers: bool
    step: float | None
    """As a share of the parameter's size."""
    mean: float
    bias: Estimate
    variance: float
    """Of one replication."""
    cost: float
    """The time of one replication for all the chosen parameters, over IPA's."""
    error: float | None
    """The root mean squared error in the time that IPA takes for the comparison's paths. None if IPA is biased
    and no path jumped within the step, so that neither the bias nor the variance could be measured."""


@dataclass(frozen=True)
class Contest:
    metric: str
    parameter: str
    verdict: Verdict
    reference: Estimate
    """The true derivative: IPA, less its measured bias unless the verdict is `unbiased`."""
    estimators: tuple[Estimator, ...]
    without_score: str | None = None
    """Why the score is not among them."""


@dataclass(frozen=True)
class Comparison:
    paths: int
    contests: tuple[Contest, ...]
    warnings: tuple[Caveat, ...]
    compile_seconds: float

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON keys. What depends on the clock stands under `timing`."""
        return {"paths": self.paths, "comparisons": [_contest_dict(contest) for contest in self.contests]}


def compare_estimators(
    model: Model,
    *,
    metrics: Sequence[str] | None = None,
    parameters: Sequence[str] | None = None,
    steps: Sequence[float] = STEPS,
    paths: int = 4000,
    seed: int = 0,
    workers: int | None = None,
    tolerance: float = 1e-9,
    warmup: float = 0.0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Measure IPA, the score, and at each of `steps` differences with and without common random numbers.

    `metrics` defaults to the objective if there is one. Steps are shares of each parameter's size. Differences run on
    a kernel without derivatives, so they pay for nothing that they do not need.
    """
    paths = whole_number(paths, "paths", 2)
    if len(steps) == 0 or not all(1e-12 <= finite_number(step, "steps") <= 1 for step in steps):
        raise InputError(f"steps={list(steps)}: give one or more numbers between 1e-12 and 1.")
    if metrics is None and "objective" in model.metrics:
        metrics = ["objective"]
    metrics = choose("metric", metrics, list(model.metrics))
    parameters = choose_real(model, parameters)
    settings: dict[str, Any] = {"seed": seed, "tolerance": tolerance, "warmup": warmup}
    machines: dict[str, Any] = {"workers": workers, "executor": executor}
    with_ipa, plain = (Simulator(model, gradients=on, **settings, **machines) for on in (True, False))
    # Another seed, so that the measured bias of IPA is independent of the sample that it corrects.
    reference: dict[str, Any] = {"seed": int(seed) ^ 1, "step": _REFERENCE_STEP, "budget": max(2**16, 4 * paths)}
    verified = verify_unbiased(model, metrics=metrics, parameters=parameters, **(settings | machines | reference))
    tables = {
        name: Differences(Axis(with_ipa, metrics, name), plain, schemes(model, name, steps), paths)
        for name in parameters
    }
    left_out = _fill(list(tables.values()), paths if with_ipa.random else 1, progress)
    timed = partial(Simulator, model, workers=1, **settings)
    run_cost = _cost_ratio(timed(gradients=False), timed())
    contests = [_contest(check, tables[check.parameter], run_cost, len(parameters)) for check in verified.checks]
    kernels, obstacles = [with_ipa, plain], {name: obstacle(with_ipa, name) for name in parameters}
    contests = [replace(each, without_score=obstacle(with_ipa, each.parameter, [each.metric])) for each in contests]
    if with_ipa.random and not all(obstacles.values()):
        kernels.append((score := Score(with_ipa.variant("score"))).simulator)
        for block in _blocks(with_ipa, paths):
            score.add(score.simulator.run_outputs(block))
        cost = _cost_ratio(timed(gradients="score"), timed())
        contests = [_with_score(contest, score, cost) for contest in contests]
    return Comparison(
        paths=tables[parameters[0]].ipa.count,
        contests=tuple(contests),
        warnings=(*verified.warnings, *left_out),
        compile_seconds=sum(kernel.compile_seconds for kernel in kernels),
    )


def _blocks(simulator: Simulator, paths: int) -> list[range]:
    """A metric across paths needs them all at once."""
    size = paths if simulator.pooling else _BLOCK
    return [range(start, min(start + size, paths)) for start in range(0, paths, size)]


def _fill(tables: list[Differences], paths: int, progress: Progress | None) -> list[Caveat]:
    """Run the paths. A step at which the model fails is left out, with a warning."""
    left_out = []
    for position, table in enumerate(tables):
        for block in _blocks(table.axis.simulator, paths):
            table.begin(block)
            for done, scheme in enumerate(wanted := list(table.tallies), 1):
                try:
                    table.add(scheme)
                except ShsError as error:
                    del table.tallies[scheme]
                    what = f"The {scheme.method} difference in {table.axis.parameter} with step {scheme.step:g}"
                    left_out.append(Caveat("window", f"{what} is left out: the model fails there ({error.code})."))
                if progress:
                    progress(position * paths + block.start + len(block) * done // len(wanted), len(tables) * paths)
    return left_out


def _cost_ratio(other: Simulator, with_ipa: Simulator) -> float:
    """The time of a path on another kernel over one with IPA: the best of several turns, on one thread."""

    def seconds(simulator: Simulator, paths: int) -> float:
        started = simulator.clock()
        simulator.run_outputs(Trials(np.arange(paths)))
        return simulator.clock() - started

    paths = 1
    seconds(with_ipa, paths)
    while seconds(with_ipa, paths) < _TIMED_SECONDS and paths < 2**16:
        paths *= 4
    turns = [(seconds(other, paths), seconds(with_ipa, paths)) for _ in range(7)]
    return min(turn[0] for turn in turns) / min(turn[1] for turn in turns)


def _contest(check: Check, table: Differences, run_cost: float, parameters: int) -> Contest:
    column, paths = table.axis.metrics.index(check.metric), table.ipa.count
    ipa, ipa_variance = float(table.ipa.mean[column]), table.ipa.variance(column)
    ipa_bias = Estimate(0.0, 0.0) if check.verdict == "unbiased" else check.bias
    reference = Estimate(ipa - ipa_bias.mean, math.hypot(math.sqrt(ipa_variance / paths), ipa_bias.stderr or 0))
    estimators = [Estimator("ipa", True, None, ipa, ipa_bias, ipa_variance, 1.0, _error(ipa_bias, ipa_variance, paths))]
    for scheme, tally in table.tallies.items():
        # With and without common random numbers the mean is the same, and pairing with IPA measures it best.
        paired_stderr = math.sqrt(tally.less_ipa.variance(column) / paths)
        paired_mean = float(tally.less_ipa.mean[column])
        bias = Estimate(paired_mean + ipa_bias.mean, math.hypot(paired_stderr, ipa_bias.stderr or 0))
        cost = run_cost * _runs(scheme, parameters)
        saw_no_jump = check.verdict == "biased" and paired_stderr < 1e-3 * abs(bias.mean) and paths > 1
        if saw_no_jump:  # so the paths say nothing about this step's bias
            bias = Estimate(math.nan, None)
        for common, moments in ((True, tally.common), (False, tally.independent))[: 1 + (paths > 1)]:
            variance, mean = moments.variance(column), float(moments.mean[column])
            error = None if saw_no_jump else _error(bias, variance, paths / cost)
            estimators.append(Estimator(scheme.method, common, scheme.step, mean, bias, variance, cost, error))
    return Contest(check.metric, check.parameter, check.verdict, reference, tuple(estimators))


def _with_score(contest: Contest, score: Score, cost: float) -> Contest:
    """Where it applies, it has no bias."""
    simulator, paths = score.simulator, score.estimates.count
    place = simulator.metrics.index(contest.metric), simulator.parameters.index(contest.parameter)
    if fault := contest.without_score or score.fault(place[1]):
        return replace(contest, without_score=fault)
    if score.is_rare(place[1]):
        return replace(contest, without_score=f"too few paths have a draw or a firing that {contest.parameter} acts on")
    bias, variance = Estimate(0.0, 0.0), float(score.estimates.stderr[place] ** 2 * paths)
    error = _error(bias, variance, paths / cost)
    found = Estimator("score", True, None, float(score.means[place]), bias, variance, cost, error)
    return replace(contest, estimators=(*contest.estimators, found))


def _runs(scheme: Scheme, parameters: int) -> int:
    return 2 * parameters if scheme.method == "central" else parameters + 1


def _error(bias: Estimate, variance: float, replications: float) -> float:
    """The square of a measured bias overstates the true one by its own variance, on average."""
    return math.sqrt(max(bias.mean**2 - (bias.stderr or 0) ** 2, 0) + variance / replications)


def _contest_dict(contest: Contest) -> dict[str, Any]:
    estimators = []
    for estimator in contest.estimators:
        plain = asdict(estimator) | {"bias": estimator.bias.to_dict()}
        timing = {key: plain.pop(key) for key in ("cost", "error")}
        estimators.append(plain | {"timing": timing})
    return asdict(contest) | {"reference": contest.reference.to_dict(), "estimators": estimators}
