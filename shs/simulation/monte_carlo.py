"""Estimates every metric and its gradient from many paths."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from shs.engine.kernel import DEFAULT_TOLERANCE
from shs.errors import Caveat, InputError
from shs.model import Model
from shs.model.values import finite_number
from shs.simulation.caveats import missed_by_ipa, moment_caveats
from shs.simulation.estimates import Estimate, MetricEstimate, Simulation, student_quantile
from shs.simulation.machine import Floats
from shs.simulation.moments import Moments
from shs.simulation.simulator import Simulator, whole_number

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
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Estimate each metric, and by IPA its gradient in every parameter.

    `paths` defaults to 1000, or to 1 if nothing is random. The metrics leave out the time before `warmup`. With
    `precision`, paths are added, up to `paths`, until each 95% interval is within that share of its estimate.
    """
    if precision is not None and not 0 < finite_number(precision, "precision") < 1:
        raise InputError(f"precision={precision}: give a relative width between 0 and 1, such as 0.01.")
    paths = None if paths is None else whole_number(paths, "paths", 1)
    simulator = Simulator(model, seed=seed, tolerance=tolerance, warmup=warmup, workers=workers, executor=executor)
    limit = paths or (1 if not simulator.random else _MOST_PATHS_FOR_PRECISION if precision else _DEFAULT_PATHS)
    started = simulator.clock()
    values, gradients = Moments((len(simulator.metrics),)), Moments((len(simulator.metrics), len(model.parameters)))
    events, warnings, precise = 0, dict[str, Caveat](), False
    largest = max(_FIRST_BATCH, _BATCH_NUMBERS // simulator.program.layout.width)
    distinct = limit if simulator.random else 1

    def report(done: int) -> None:
        if progress:
            progress(values.count + done, distinct)

    while values.count < distinct and not precise:
        batch = min(largest, distinct - values.count)
        if precision:
            batch = min(batch, max(_FIRST_BATCH, values.count // 2))
        sample = simulator.run(range(values.count, values.count + batch), progress=report if progress else None)
        values.add(sample.values)
        gradients.add(sample.gradients)
        events += sample.events * (limit // distinct)
        warnings = {warning.code: warning for warning in sample.warnings} | warnings
        precise = precision is not None and _is_precise(simulator, values, gradients, precision)
    if precision and simulator.random and not precise:
        message = f"After {limit} paths, some intervals are still wider than precision={precision:g}. Raise paths=."
        warnings["imprecise"] = Caveat("imprecise", message)
    metrics, method = _estimates(simulator, values, gradients)
    shown = [(metric, parameter) for metric in model.metrics for parameter in model.parameters]
    return Simulation(
        paths=values.count if simulator.random else limit,
        events=events,
        metrics=metrics,
        warnings=(*model.warnings, *moment_caveats(simulator, gradients, shown), *warnings.values()),
        error_method=method,
        compile_seconds=simulator.compile_seconds,
        run_seconds=simulator.clock() - started,
    )


def _is_precise(simulator: Simulator, values: Moments, gradients: Moments, precision: float) -> bool:
    """A gradient near 0 is held to a share of metric / θ instead, as no number of paths gives 0 a relative width."""
    shown, quantile = len(simulator.model.metrics), student_quantile(values.count - 1)
    theta = np.abs([*simulator.model.theta.values()])
    floor = _NEAR_ZERO * np.abs(values.mean)[:, None] / np.where(theta > 0, theta, np.inf)
    return all(
        bool(np.all(quantile * moments.stderr[:shown] <= precision * size[:shown]))
        for moments, size in ((values, np.abs(values.mean)), (gradients, np.maximum(np.abs(gradients.mean), floor)))
    )


def _errors(simulator: Simulator, values: Moments, gradients: Moments) -> tuple[Floats, Floats, float, str]:
    """Standard errors of the metrics and of the gradients, their degrees of freedom, and the method."""
    if values.count > 1:
        return values.stderr, gradients.stderr, values.count - 1, "independent paths"
    if simulator.model.data_files and not simulator.random:
        from shs.simulation.batches import BATCH_DEGREES, batch_errors

        if found := batch_errors(simulator):
            return found[0], found[1], BATCH_DEGREES, found[2]
    exact = not simulator.random and not simulator.model.data_files
    error = 0.0 if exact else math.nan
    method = "none needed: nothing is random" if exact else "none: one path"
    return np.full_like(values.mean, error), np.full_like(gradients.mean, error), math.inf, method


def _estimates(simulator: Simulator, values: Moments, gradients: Moments) -> tuple[dict[str, MetricEstimate], str]:
    value_errors, gradient_errors, degrees, method = _errors(simulator, values, gradients)
    missed = missed_by_ipa(simulator, gradients)

    def known(error: float) -> float | None:
        return float(error) if math.isfinite(error) else None

    metrics = {}
    for m, metric in enumerate(simulator.model.metrics):
        gradient = {
            name: Estimate(
                float(gradients.mean[m, p]), known(gradient_errors[m, p]), (metric, name) not in missed, degrees
            )
            for p, name in enumerate(simulator.parameters)
        }
        metrics[metric] = MetricEstimate(float(values.mean[m]), known(value_errors[m]), True, degrees, gradient)
    return metrics, method
