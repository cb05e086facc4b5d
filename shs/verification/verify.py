"""Sequential sampling until every gradient has a verdict."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from shs.errors import Caveat, InputError
from shs.gradients.axis import Axis, choose, choose_real
from shs.gradients.caveats import Pair, dominated, high_variance, missed_by_ipa, structural_caveats
from shs.gradients.columns import Columns
from shs.gradients.noise import term_sizes
from shs.gradients.stencils import FORWARD
from shs.model import Model
from shs.model.values import finite_number
from shs.simulation import Sample, Simulator
from shs.simulation.moments import Moments
from shs.simulation.simulator import whole_number
from shs.verification.inquiry import Inquiry
from shs.verification.results import Check, Verification

BUDGET = 2**20
_BLOCK = 4096
_PILOT = 2**13  # paths that linearize the metrics across paths
_THOROUGH_PATHS = 2**16
_THOROUGH_EVENTS = 2_000_000

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Schedule:
    """The sample sizes at which the verdicts are looked at: doubling from `first` up to `limit`."""

    first: int
    limit: int

    @property
    def looks(self) -> list[int]:
        doublings = math.ceil(math.log2(self.limit / self.first)) if self.limit > self.first else 0
        return [self.first * 2**doubling for doubling in range(doublings)] + [self.limit]

    def next_look(self, done: int) -> int:
        return next(look for look in self.looks if look > done)


def verify_unbiased(
    model: Model,
    *,
    metrics: Sequence[str] | None = None,
    parameters: Sequence[str] | None = None,
    paths: int | None = None,
    budget: int = BUDGET,
    step: float = 0.1,
    seed: int = 0,
    workers: int | None = None,
    tolerance: float = 1e-9,
    warmup: float = 0.0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Decide, for each metric and parameter, whether IPA's gradient is `unbiased`, `biased` or `inconclusive`.

    `metrics` and `parameters` select; the default is all. Each parameter varies by `step` times its size to each side.
    Exactly `paths` paths are used if that is given. Otherwise they double until there is a verdict or `budget` is
    reached. `progress(done, total)` counts paths, and its total grows as they double.
    """
    paths = None if paths is None else whole_number(paths, "paths", 1)
    budget = whole_number(budget, "budget", 1)
    if not 1e-6 <= finite_number(step, "step") <= 1:
        raise InputError(f"step={step}: it must lie between 1e-6 and 1.")
    metrics = choose("metric", metrics, list(model.metrics))
    parameters = choose_real(model, parameters)
    simulator = Simulator(model, seed=seed, tolerance=tolerance, warmup=warmup, workers=workers, executor=executor)
    started = simulator.clock()
    simulator.linearize(
        range(max(_PILOT, simulator.pooling.fewest_paths) if simulator.pooling and simulator.random else 1)
    )
    sizes = term_sizes(simulator, metrics)
    inquiries = [
        Inquiry(Axis(simulator, metrics, name), step=step, seed=int(seed), term_sizes=sizes) for name in parameters
    ]
    if not simulator.random:
        schedule = Schedule(256, 2**15)
    else:
        schedule = Schedule(paths, paths) if paths else Schedule(1024, budget)
    gradients, noticed = _pursue(simulator, inquiries, schedule, progress)
    checks = tuple(inquiry.checks[column] for column in range(len(metrics)) for inquiry in inquiries)
    checks = tuple(_on_all_paths(simulator, check) for check in checks)
    noticed += [caveat for inquiry in inquiries for caveat in inquiry.caveats.values()]
    return Verification(
        checks=checks,
        warnings=(*simulator.warnings, *_gradient_caveats(simulator, gradients, checks), *noticed),
        compile_seconds=simulator.compile_seconds,
        run_seconds=simulator.clock() - started,
    )


def _on_all_paths(simulator: Simulator, check: Check) -> Check:
    """A metric across paths is judged in its linear form. The figures beside the verdict are of the metric itself."""
    if not (simulator.pooling and simulator.random and check.metric in simulator.pooling.calls):
        return check
    axis = Axis(simulator.variant(True), [check.metric], check.parameter)
    nominal, low, high = (
        axis.run(range(min(check.paths, _THOROUGH_PATHS)), at) for at in (axis.nominal, *check.window)
    )
    found = Columns(2)
    found.add(np.hstack([nominal.slopes, FORWARD.slope([low.values, high.values], check.window[1] - check.window[0])]))
    return replace(check, ipa=replace(found.estimate(0), usable=check.ipa.usable), finite_difference=found.estimate(1))


def _pursue(
    simulator: Simulator, inquiries: list[Inquiry], schedule: Schedule, progress: Progress | None
) -> tuple[Moments, list[Caveat]]:
    """Feed blocks of paths to the open inquiries, which share the run at the model's own θ."""
    pairs = [(metric, inquiry.axis.parameter) for inquiry in inquiries for metric in inquiry.axis.metrics]
    gradients, noticed = Moments((len(simulator.metrics), len(simulator.parameters))), dict[str, Caveat]()
    while inquiries:
        done = min(inquiry.samples for inquiry in inquiries)
        look = schedule.next_look(done)
        block = range(done, min(done + _BLOCK, look))
        nominal = simulator.run(block if simulator.random else range(1))
        if done == gradients.count:  # not a block seen before an inquiry started again
            gradients.add(nominal.gradients)
            noticed = {warning.code: warning for warning in nominal.warnings} | noticed
        due = [inquiry for inquiry in inquiries if inquiry.samples == done]
        for position, inquiry in enumerate(due, 1):
            inquiry.add(block, inquiry.axis.select(nominal.values, nominal.gradients))
            if inquiry.samples == look:
                inquiry.judge(len(pairs) * len(schedule.looks))
                if look < schedule.limit and simulator.random:
                    inquiry.narrow_if_slow(schedule.limit)
            if progress:
                progress(done + len(block) * position // len(due), look)
        inquiries = [inquiry for inquiry in inquiries if not _is_settled(inquiry, schedule, nominal)]
    return gradients, [*noticed.values()]


def _gradient_caveats(simulator: Simulator, gradients: Moments, checks: Sequence[Check]) -> list[Caveat]:
    """A verdict of `unbiased` refutes what the structure predicts, and where there is a bias more paths are no cure."""
    verdicts: dict[Pair, str] = {(check.metric, check.parameter): check.verdict for check in checks}
    predicted = missed_by_ipa(simulator, gradients).items()
    missed = {pair: why for pair, why in predicted if verdicts.get(pair, "unbiased") != "unbiased"}
    noisy = [pair for pair in dominated(simulator, gradients) if verdicts.get(pair, "biased") != "biased"]
    caveats = structural_caveats(missed, "`shs simulate` uses another estimator where paths jump.")
    return caveats + [high_variance(noisy, all(verdicts[pair] == "unbiased" for pair in noisy))] if noisy else caveats


def _is_settled(inquiry: Inquiry, schedule: Schedule, nominal: Sample) -> bool:
    if not inquiry.checks or inquiry.samples not in schedule.looks:
        return False
    if inquiry.samples == schedule.limit:
        return True
    if any(check.verdict == "inconclusive" for check in inquiry.checks):
        return False
    if not inquiry.axis.simulator.random or inquiry.samples >= _THOROUGH_PATHS:
        return True
    # Go on looking for rare jumps while paths are cheap, or where the model's structure predicts them.
    simulator = inquiry.axis.simulator
    events = inquiry.samples * len(simulator.parameters) * nominal.events / len(nominal.values)
    is_exact = simulator.program.layout.polynomial  # otherwise steps of integration cost more than events
    is_cheap = events < _THOROUGH_EVENTS and (is_exact or inquiry.samples < _THOROUGH_PATHS / 8)
    is_surprise = any(check.verdict == "unbiased" and inquiry.is_flagged(i) for i, check in enumerate(inquiry.checks))
    return not (is_cheap or is_surprise)
