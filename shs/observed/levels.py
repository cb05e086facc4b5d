"""A buffer's sensitivity to its capacity K, from the record of its level alone.

    d workload / dK = (1/T) Σ (end of the busy period − its first filling)
    d loss / dK     = −(1/T) × the number of busy periods that filled

The sums run over the busy periods that filled. The end of the log ends the last of them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shs.errors import Caveat
from shs.observed.level_log import LevelLog, read_level_log
from shs.observed.monitor import check_number
from shs.observed.result import LogEstimate, metric_estimate
from shs.simulation.batches import BATCH_MEANS, BATCHES, batch_stderr
from shs.simulation.machine import Floats
from shs.tables.memory import Tabular

_FEWEST_PERIODS = 10  # for error bars


@dataclass(frozen=True)
class LevelEstimate(LogEstimate):
    kind: str
    capacity: float
    busy_periods: int
    filled_periods: int


def estimate_from_levels(
    log: Tabular, capacity: float, *, loss_price: float | None = None, **options: Any
) -> LevelEstimate:
    """Estimate how a buffer's workload and loss respond to its capacity, from a table of its `time` and `level`.

    With `loss_price`, the metric `objective` is workload + loss_price × loss. `options` are those of
    `shs estimate`: the columns `time`, `level` and `losses`, `kind`, `margin`, `horizon` and how to read the table.
    """
    check_number("loss_price", loss_price or 0)
    path = read_level_log(log, capacity, **options)
    fills, empty = path.fills(), path.levels <= path.margin
    derivative = _latest(fills) > _latest(empty)
    first_fills = fills & ~np.append(False, derivative[:-1])
    busy_periods = int((~empty & np.append(True, empty[:-1])).sum())
    filled_periods = int(first_fills.sum())

    heights = path.levels[:-1] if path.kind == "queue" else (path.levels[:-1] + path.levels[1:]) / 2
    losses = np.full(BATCHES, math.nan) if path.lost is None else _rates(path.times, path.lost)
    batches = {
        "workload": np.array([_averages(path.times, heights), _averages(path.times, derivative[:-1].astype(float))]),
        "loss": np.array([losses, -_rates(path.times, first_fills.astype(float))]),
    }
    if loss_price is not None:
        batches["objective"] = batches["workload"] + loss_price * batches["loss"]
    enough = np.array([busy_periods, filled_periods]) >= _FEWEST_PERIODS
    metrics = {
        name: metric_estimate(rows.mean(axis=1), np.where(enough, batch_stderr(rows.T), math.nan), {"capacity": True})
        for name, rows in batches.items()
    }
    warnings = path.warnings + (() if filled_periods else (_never_full(path),))
    method = BATCH_MEANS if enough.any() else "none"
    return LevelEstimate(
        horizon=float(path.times[-1]),
        events=len(path.times),
        metrics=metrics,
        error_method=method,
        warnings=warnings,
        parameters=("capacity",),
        times=path.times,
        states={"level": np.column_stack([path.levels, derivative])},
        kind=path.kind,
        capacity=capacity,
        busy_periods=busy_periods,
        filled_periods=filled_periods,
    )


def _latest(happens: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each row, the last row up to it at which something happened, or −1."""
    return np.maximum.accumulate(np.where(happens, np.arange(len(happens)), -1))


def _averages(times: Floats, heights: Floats) -> Floats:
    """The time average in each batch, of heights that hold from each row to the next."""
    edges = np.linspace(0, times[-1], BATCHES + 1)
    return np.diff(np.interp(edges, times, np.append(0, np.cumsum(heights * np.diff(times))))) / edges[1]


def _rates(times: Floats, amounts: Floats) -> Floats:
    return np.histogram(times, BATCHES, (0, times[-1]), weights=amounts)[0] * BATCHES / times[-1]


def _never_full(path: LevelLog) -> Caveat:
    if path.counts_from_losses:
        cause, remedy = "The log has no loss", ""
    else:
        cause = f"The level never reaches the capacity {path.capacity:g}: its highest is {path.levels.max():g}"
        remedy = " If the buffer was full and the sensor is inexact, set margin."
    return Caveat("never_full", f"{cause}. So the gradients are 0, which says nothing about less capacity.{remedy}")
