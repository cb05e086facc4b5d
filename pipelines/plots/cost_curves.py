"""The figure of a simulation sweep: each metric with its tangents, and its gradient beside the slopes of the curve."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from shs.pipelines.config.overrides import show
from shs.pipelines.jobs.estimates import estimator_label, quantile_of
from shs.pipelines.jobs.protocol import Result, SweepPoint
from shs.pipelines.plots.style import color, panels
from shs.pipelines.plots.sweep import curves, is_numeric

MAX_METRICS = 4
_MARKERS = {"IPA": "o", "score": "s", "differences": "D"}
Array = NDArray[np.float64]


def cost_curves(points: Sequence[SweepPoint]) -> Figure:
    x_name, groups = curves(points)
    metrics = _shown_metrics(points)
    parameter = _parameter(points, x_name)
    numeric = is_numeric(points, x_name)
    has_tangents = numeric and x_name == f"theta.{parameter}"
    models = ", ".join(dict.fromkeys(point.result["model"] for point in points))
    title = f"{models}: sweep over {x_name or 'one point'}, with 95% intervals"
    figure, axes = panels(title, 2 if parameter else 1, len(metrics), size=(3.9, 2.9), sharex=True)
    categories = list(dict.fromkeys(show(point.values.get(x_name, "")) for point in points))
    for index, (label, curve) in enumerate(groups.items()):
        values = [point.values.get(x_name, "") for point in curve]
        shift = 0.08 * (index - (len(groups) - 1) / 2)
        x = np.array(values if numeric else [categories.index(show(value)) + shift for value in values], dtype=float)
        for column, metric in enumerate(metrics):
            costs = [_estimate(point.result, metric) for point in curve]
            slopes = [_estimate(point.result, metric, parameter) for point in curve]
            _estimates(axes[column], x, costs, index, [label or metric] * len(x), joined=numeric, faint=has_tangents)
            if parameter:
                sources = [estimator_label(slope) for slope in slopes]
                _estimates(axes[len(metrics) + column], x, slopes, index, sources, joined=numeric)
            if has_tangents:
                _tangents_and_secants(axes[column], axes[len(metrics) + column], x, costs, slopes, index)
    _label(axes, metrics, parameter, x_name, None if numeric else categories, has_tangents)
    if len(groups) > 1:
        axes[0].legend()
    return figure


def _shown_metrics(points: Sequence[SweepPoint]) -> list[str]:
    names = list(dict.fromkeys(name for point in points for name in point.result["metrics"]))
    return sorted(names, key=lambda name: name != "objective")[:MAX_METRICS]


def _parameter(points: Sequence[SweepPoint], x_name: str) -> str | None:
    """The swept parameter, or else the first one."""
    names = list(points[0].result["theta"])
    return next((name for name in names if x_name == f"theta.{name}"), names[0] if names else None)


def _estimate(result: Result, metric: str, parameter: str | None = None) -> dict[str, Any]:
    found = result["metrics"].get(metric, {})
    found = found.get("gradient", {}).get(parameter, {}) if parameter else found
    return {**found, "half_width": quantile_of(result) * (found.get("stderr") or 0)}


def _column(estimates: Sequence[Mapping[str, Any]], key: str) -> Array:
    """What is unknown, or not usable, becomes a gap."""
    return np.array([each.get(key) if each.get("usable", True) else None for each in estimates], dtype=float)


def _estimates(
    axes: Axes,
    x: Array,
    estimates: Sequence[Mapping[str, Any]],
    index: int,
    labels: Sequence[str],
    *,
    joined: bool,
    faint: bool = False,
) -> None:
    mean, half_width = _column(estimates, "mean"), np.nan_to_num(_column(estimates, "half_width"))
    if any(not each.get("usable", True) for each in estimates):
        axes.set_title("no usable gradient", loc="right", color=color(1), fontsize=8.5)
    if joined and len(x) > 1:
        axes.plot(x, mean, color=color(index), alpha=0.3 if faint else 1.0, linewidth=1)
        axes.fill_between(x, mean - half_width, mean + half_width, color=color(index), alpha=0.18, linewidth=0)
    else:
        axes.errorbar(x, mean, half_width, fmt="none", color=color(index), capsize=3)
    for label in dict.fromkeys(labels):
        own = np.array(labels) == label
        axes.plot(x[own], mean[own], _MARKERS.get(label, "o"), color=color(index), markersize=4, label=label)


def _tangents_and_secants(
    upper: Axes,
    lower: Axes,
    x: Array,
    costs: Sequence[Mapping[str, Any]],
    slopes: Sequence[Mapping[str, Any]],
    index: int,
) -> None:
    gaps = np.diff(x)
    if not len(gaps) or not gaps.all():
        return
    cost, slope = _column(costs, "mean"), _column(slopes, "mean")
    reach = np.array([[-0.35], [0.35]]) * np.minimum(np.append(gaps, gaps[-1]), np.insert(gaps, 0, gaps[0]))
    upper.plot(x + reach, cost + slope * reach, color=color(index), linewidth=2)
    secants = np.diff(cost) / gaps
    lower.plot(x[:-1] + gaps / 2, secants, "x", color=color(index), label="slope between neighbours")


def _label(
    axes: Sequence[Axes],
    metrics: Sequence[str],
    parameter: str | None,
    x_name: str,
    categories: Sequence[str] | None,
    has_tangents: bool,
) -> None:
    for metric, upper in zip(metrics, axes, strict=False):
        upper.set_title(f"{metric}, with tangents" if has_tangents else metric)
    for metric, lower in zip(metrics, axes[len(metrics) :], strict=False):
        lower.set_title(f"d {metric} / d {parameter}")
    for bottom in axes[-len(metrics) :]:
        bottom.set_xlabel(x_name)
        if categories:
            bottom.set_xticks(range(len(categories)), [name[-24:] for name in categories], rotation=20, ha="right")
            bottom.set_xlim(-0.5, len(categories) - 0.5)
    for lower in axes[len(metrics) :]:
        entries = {label: handle for handle, label in reversed([*zip(*lower.get_legend_handles_labels(), strict=True)])}
        lower.legend(entries.values(), entries, reverse=True, fontsize=7.5)
