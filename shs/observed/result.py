"""What the estimates from a log have in common."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from shs.errors import Caveat, InputError
from shs.simulation import MetricEstimate
from shs.simulation.batches import BATCH_DEGREES
from shs.simulation.estimates import GradientEstimate
from shs.simulation.machine import Floats

if TYPE_CHECKING:
    from shs.tables.table import Table


@dataclass(frozen=True)
class LogEstimate:
    """Metrics and gradients along one observed path. A mean that the log does not show is NaN, and None in `to_dict`.

    `states` holds each state just after each of the `times`: a row has its value, and then its gradient.
    """

    horizon: float
    events: int
    metrics: dict[str, MetricEstimate]
    error_method: str
    warnings: tuple[Caveat, ...]
    parameters: tuple[str, ...]
    times: Floats = field(repr=False)
    states: dict[str, Floats] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        metrics = {name: metric.to_dict() for name, metric in self.metrics.items()}
        for metric in metrics.values():
            for estimate in (metric, *metric["gradient"].values()):
                estimate["mean"] = estimate["mean"] if math.isfinite(estimate["mean"]) else None
        return {
            "horizon": self.horizon,
            "paths": 1,
            "events": self.events,
            "metrics": metrics,
            "error_method": self.error_method,
        }


def metric_estimate(means: Floats, errors: Floats, usable: Mapping[str, bool]) -> MetricEstimate:
    """From arrays that hold the value and then the gradient. `usable` has an entry for each parameter."""
    (mean, stderr), *slopes = (
        (m, e if math.isfinite(e) else None) for m, e in zip(means.tolist(), errors.tolist(), strict=True)
    )
    gradient = {
        name: GradientEstimate(*slope, usable[name], BATCH_DEGREES) for name, slope in zip(usable, slopes, strict=True)
    }
    return MetricEstimate(mean, stderr, True, BATCH_DEGREES, gradient)


def checked_horizon(table: "Table", horizon: float | None) -> float:
    """The length of the log, or the part of it that was asked for."""
    span = float(table.times[-1])
    if not span > 0:
        raise InputError(f"{table.where(len(table) - 1)}: the log needs rows at two or more different times.")
    if horizon is not None and not 0 < horizon <= span * (1 + 1e-12):
        raise InputError(f"horizon is {horizon:g}, but the log covers the time from 0 to {span:.9g}.")
    return min(horizon or span, span)
