"""Estimates every metric and its gradient from many paths."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from shs.engine.kernel import DEFAULT_TOLERANCE
from shs.errors import Caveat, InputError
from shs.gradients.choice import DERIVATIVES, Gradients, Report, check_estimator
from shs.gradients.curves import record_curves
from shs.gradients.noise_step import Quantity, coarse_step
from shs.model import Model
from shs.model.values import finite_number
from shs.simulation.estimates import Curve, MetricEstimate, Simulation, known, student_quantile
from shs.simulation.simulator import Simulator, whole_number
from shs.simulation.snapshots import recorded_names

_DEFAULT_PATHS = 1000
_MOST_PATHS_FOR_PRECISION = 1_000_000
_FIRST_BATCH = 128  # and the fewest paths that `precision` stops at
_BATCH_NUMBERS = 2**17  # results held at once
_NEAR_ZERO = 0.01  # see `_is_precise`


def simulate(
    model: Model,
    *,
    paths: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    warmup: float = 0.0,
    precision: float | None = None,
    estimator: str = "auto",
    record: Sequence[str] = (),
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Estimate each metric, and its gradient in every parameter.

    `paths` defaults to 1000, or to 1 if nothing is random. The metrics leave out the time before `warmup`. With
    `precision`, paths are added, up to `paths`, until each 95% interval is within that share of its estimate.
    `estimator` is `ipa`, `score`, `differences`, or `auto`: IPA unless an audit of the paths finds that it fails.
    `record` names states and definitions, which the result's `curves` follow over time.
    """
    if precision is not None and not 0 < finite_number(precision, "precision") < 1:
        raise InputError(f"precision={precision}: give a relative width between 0 and 1, such as 0.01.")
    check_estimator(estimator)
    paths = None if paths is None else whole_number(paths, "paths", 1)
    recorded = recorded_names(model, record)
    started = time.perf_counter()
    simulator = Simulator(
        model,
        seed=seed,
        tolerance=tolerance,
        warmup=warmup,
        workers=workers,
        executor=executor,
        gradients=DERIVATIVES[estimator],
    )
    limit = paths or (1 if not simulator.random else _MOST_PATHS_FOR_PRECISION if precision else _DEFAULT_PATHS)
    distinct = limit if simulator.random else 1
    work = _Work(progress, distinct)
    gradients = Gradients(simulator, estimator, work.add_further)
    tally, warnings, precise = gradients.tally, dict[str, Caveat](), False
    largest = max(_FIRST_BATCH, _BATCH_NUMBERS // (len(simulator.metrics) * (1 + len(simulator.parameters))))
    while tally.count < distinct and not precise:
        batch = min(largest, distinct - tally.count)
        if simulator.pooling:  # a metric across paths needs them all at once
            batch = min(max(2 * tally.count, 4 * simulator.pooling.fewest_paths), distinct) if precision else distinct
            gradients = Gradients(simulator, estimator, work.add_further)
            tally = gradients.tally
        elif precision:
            batch = min(batch, max(_FIRST_BATCH, tally.count // 2))
        sample = simulator.run_outputs(range(tally.count, tally.count + batch), progress=progress and work.show)
        gradients.add(sample)
        work.done += batch
        if estimator in ("auto", "ipa"):
            warnings = {warning.code: warning for warning in sample.warnings} | warnings
        if precision and _values_are_precise(gradients, precision):
            precise = all(_is_precise(gradients, gradients.report(is_final=end), precision) for end in (False, True))
    if precision and simulator.random and not precise:
        message = f"After {limit} paths, some intervals still fall short of precision={precision:g}. Raise paths=."
        warnings["imprecise"] = Caveat("imprecise", message)
    report, (errors, _, degrees, method) = gradients.report(), gradients.estimators.errors()
    metrics = {}
    for m, metric in enumerate(model.metrics):
        slopes = {name: report.gradients[metric, name] for name in model.parameters}
        metrics[metric] = MetricEstimate(float(tally.values.mean[m]), known(errors[m]), True, degrees, slopes)
    noticed = [*simulator.warnings, *report.warnings, *warnings.values()]
    noticed += simulator.pooling.caveats(tally.count) if simulator.pooling and simulator.random else []
    noticed += coarse_step(simulator, _errors_of(simulator, metrics), tally.count, Simulator.run)
    curves, compile_seconds = dict[str, Curve](), gradients.estimators.compile_seconds
    if recorded:
        options = {"seed": seed, "tolerance": tolerance, "workers": workers, "executor": executor}
        curves, more, seconds = record_curves(model, recorded, tally.count, estimator, work.add_further, **options)
        noticed, compile_seconds = noticed + more, compile_seconds + seconds
    return Simulation(
        paths=tally.count if simulator.random else limit,
        events=tally.events * (limit // distinct),
        metrics=metrics,
        warnings=tuple(noticed),
        error_method=method,
        compile_seconds=compile_seconds,
        run_seconds=time.perf_counter() - started - compile_seconds,
        curves=curves,
    )


def _errors_of(simulator: Simulator, metrics: dict[str, MetricEstimate]) -> dict[Quantity, float]:
    """The standard errors of the values, and of the gradients that are IPA's."""
    errors: dict[Quantity, float | None] = {}
    for m, metric in enumerate(metrics.values() if simulator.model.noises else ()):
        slopes = enumerate(metric.gradient.values())
        errors |= {(m, None): metric.stderr} | {
            (m, p): g.stderr for p, g in slopes if g.estimator == "ipa" and g.usable
        }
    return {quantity: error for quantity, error in errors.items() if error is not None}


class _Work:
    """Counts the paths run. The total grows by whole runs where IPA is replaced."""

    def __init__(self, progress: Callable[[int, int], None] | None, paths: int) -> None:
        self.progress, self.paths, self.done = progress, paths, 0

    def show(self, more: int) -> None:
        if self.progress:
            self.progress(self.done + more, self.paths * max(-(-(self.done + more) // self.paths), 1))

    def add_further(self, paths: int) -> None:
        self.done += paths
        self.show(0)


def _values_are_precise(gradients: Gradients, precision: float) -> bool:
    values, shown = gradients.tally.values, len(gradients.simulator.model.metrics)
    half_widths = student_quantile(values.count - 1) * values.stderr[:shown]
    return bool((half_widths <= precision * abs(values.mean[:shown])).all())


def _is_precise(gradients: Gradients, report: Report, precision: float) -> bool:
    """A gradient near 0 is held to a share of metric / θ instead, as no number of paths gives 0 a relative width."""
    simulator, values = gradients.simulator, gradients.tally.values.mean
    for (metric, parameter), estimate in report.gradients.items():
        theta, interval = abs(simulator.model.parameters[parameter].value), estimate.interval()
        floor = _NEAR_ZERO * abs(values[simulator.metrics.index(metric)]) / theta if theta else 0.0
        is_narrow = interval and interval[1] - estimate.mean <= precision * max(abs(estimate.mean), floor)
        if not is_narrow and (estimate.usable or gradients.estimator == "ipa"):
            return False
    return gradients.estimator == "ipa" or not report.rare
