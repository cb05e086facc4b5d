"""E, sd, quantile and cvar of a sample, each with its gradient, and with what each path adds to their errors.

To first order, a statistic's error is the mean of one number for each path: its influence.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from shs.simulation.machine import Floats

_SAME = 1e-12  # relative


@dataclass(frozen=True)
class Statistic:
    """Influences have a row for each path, and the mean 0."""

    value: float
    influence: Floats
    gradient: Floats
    gradient_influence: Floats
    shape: Callable[[Floats], tuple[Floats, Floats]]
    """The influence of any other value, but for a constant, and its slope."""


def _centred(rows: Floats) -> tuple[Floats, Floats]:
    mean = rows[0] + (rows - rows[0]).mean(axis=0)
    return mean, rows - mean


def expectation(values: Floats, slopes: Floats, scores: Floats, level: float) -> Statistic:
    """`slopes` are the derivatives of the values, and `scores` those of the log-likelihood, or 0."""
    mean, deviations = _centred(values)
    changes = slopes + deviations[:, None] * scores
    return Statistic(float(mean), deviations, *_centred(changes), lambda m: (m - mean, np.ones_like(m)))


def standard_deviation(values: Floats, slopes: Floats, scores: Floats, level: float) -> Statistic:
    mean, unbiased = expectation(values, slopes, scores, level), len(values) / max(len(values) - 1, 1)
    deviations = mean.influence[:, None]
    variance, excess = _centred(unbiased * deviations**2)
    if (spread := math.sqrt(variance[0])) <= _SAME * abs(mean.value):  # it can only grow
        return Statistic(0.0, 0 * values, _centred(slopes)[1].std(axis=0), 0 * slopes, mean.shape)
    influence = excess / (2 * spread)
    gradient, changes = _centred(unbiased * deviations * (slopes - mean.gradient) / spread + influence * scores)
    return Statistic(
        spread,
        influence[:, 0],
        gradient,
        changes - influence * gradient / spread,
        lambda m: ((m - mean.value) ** 2 / (2 * spread), (m - mean.value) / spread),
    )


def _reach(paths: int, level: float) -> int:
    """Hall and Sheather's bandwidth, in ranks."""
    normal = NormalDist()
    z = normal.inv_cdf(level)
    return math.ceil((paths**2 * normal.inv_cdf(0.975) ** 2 * 1.5 * normal.pdf(z) ** 2 / (2 * z**2 + 1)) ** (1 / 3))


def quantile(values: Floats, slopes: Floats, scores: Floats, level: float) -> Statistic:
    """Its gradient is the mean slope of the paths that lie on it, read from a line through their neighbours."""
    paths, order = len(values), np.argsort(values, kind="stable")
    rank, reach = math.ceil(paths * level * (1 - _SAME)) - 1, _reach(paths, level)
    near = order[max(rank - reach, 0) : rank + reach + 1]
    value, low, high = values[order[rank]], values[near[0]], values[near[-1]]
    sparsity = (high - low) * paths / max(len(near) - 1, 1)
    influence = np.zeros(paths)
    influence[order[rank + 1 :]] = sparsity
    influence -= influence.mean()
    if len(ties := np.flatnonzero(np.abs(values - value) <= _SAME * abs(value))) > 1:  # the law has an atom here
        near = ties
    offsets = _centred(values[near])[1] * (near is not ties)
    leverage = offsets / (offsets @ offsets or 1.0)
    weights = 1 / len(near) + (value - values[near].mean()) * leverage
    mean, deviations = _centred(slopes[near])
    tilt = leverage @ deviations
    residuals = (deviations - np.outer(offsets, tilt)) * math.sqrt(len(near) / max(len(near) - 2, 1))
    changes = np.outer(influence, tilt)
    changes[near] += paths * weights[:, None] * residuals

    def ramp(m: Floats) -> tuple[Floats, Floats]:
        if high == low:
            return m - value, np.ones_like(m)
        return sparsity * np.clip((m - low) / (high - low), 0, 1), sparsity / (high - low) * ((low < m) & (m < high))

    return Statistic(float(value), influence, mean + weights @ deviations, changes, ramp)


def cvar(values: Floats, slopes: Floats, scores: Floats, level: float) -> Statistic:
    """Rockafellar and Uryasev's form: the quantile, plus the mean excess over it divided by the tail's share."""
    edge = quantile(values, slopes, scores, level)

    def excess(m: Floats) -> tuple[Floats, Floats]:
        is_above = m - edge.value > _SAME * abs(edge.value)
        return (m - edge.value) * is_above / (1 - level), is_above / (1 - level)

    beyond, weights = excess(values)
    mean, influence = _centred(beyond)
    gradient, changes = _centred((slopes - edge.gradient) * weights[:, None] + influence[:, None] * scores)
    changes -= np.outer(_centred(weights)[1], edge.influence @ scores / len(values))
    return Statistic(edge.value + float(mean), influence, edge.gradient + gradient, changes, excess)


STATISTICS = {"E": expectation, "sd": standard_deviation, "quantile": quantile, "cvar": cvar}
