"""Figures for `shs optimize`: how θ and the objective converged, and methods or settings side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shs.model.limits import FEW_PARAMETERS
from shs.optimization import Optimization
from shs.pipelines.config.overrides import show
from shs.pipelines.jobs.protocol import SweepPoint
from shs.pipelines.jobs.summary import Z_95
from shs.pipelines.plots.style import GREY, color, panels
from shs.pipelines.plots.sweep import curves, is_numeric

_MOST_PANELS = 5
_START = 0.6  # where no paths at all are drawn on a logarithmic axis


def convergence(model_name: str, found: Optimization) -> Figure:
    """A panel for each parameter, or one for all if there are many, and one for the objective. Repeats are faint."""
    names, online = list(found.theta_interval), found.incurred is not None
    groups = [[name] for name in names] if len(names) <= _MOST_PANELS else [names]
    columns = 1 if online else 2 if len(groups) != 2 else 3
    title = f"{model_name}: optimizer={found.optimizer}" + (", converged" if found.converged else "")
    size = (8.0, 2.5) if online else (4.6, 3.2)
    figure, axes = panels(title, -(-(len(groups) + 1) // columns), columns, size=size)
    for panel, group in zip(axes, groups, strict=False):
        (_spread if len(group) > FEW_PARAMETERS else _parameters)(panel, found, group, online)
    if online:
        _window_objectives(axes[len(groups)], found)
    else:
        for run in (*found.repeats, found):
            _objective_curve(axes[len(groups)], run.to_dict()["curve"], color(0), None, faint=run is not found)
        _finish_curves(axes[len(groups)])
    for panel in axes[len(groups) + 1 :]:
        panel.set_visible(False)
    return figure


def _parameters(panel: Axes, found: Optimization, names: list[str], online: bool) -> None:
    for run in (*found.repeats, found):
        x = [0.0 if online else _START, *(step.time or step.paths_used for step in run.history)]
        for index, name in enumerate(names):
            y = [run.start[name], *(step.theta[name] for step in run.history)]
            panel.step(x, y, where="post", color=color(index), alpha=1 if run is found else 0.3, label=name)
    handles: list[Artist] = [*panel.lines[-len(names) :]] if 1 < len(names) <= 8 else []
    if len(names) == 1:
        handles = [panel.axhline(found.theta[names[0]], color=GREY, linestyle="--", linewidth=0.8, label="result")]
        if interval := found.theta_interval[names[0]]:
            handles.append(panel.axhspan(*interval, color=color(4), alpha=0.35, linewidth=0, label="95% interval"))
    if handles:
        panel.legend(handles=handles)
    panel.set(ylabel=names[0] if len(names) == 1 else "parameters", xlabel="time" if online else "paths used")
    if not online:
        panel.set_xscale("log")
    _log_if_wide(panel)


def _spread(panel: Axes, found: Optimization, names: list[str], online: bool) -> None:
    x = [0.0 if online else _START, *(step.time or step.paths_used for step in found.history)]
    thetas = [[theta[name] for name in names] for theta in (found.start, *(step.theta for step in found.history))]
    least, low, median, high, most = np.percentile(thetas, (0, 25, 50, 75, 100), axis=1)
    for below, above, alpha, label in ((least, most, 0.15, "all"), (low, high, 0.35, "middle half")):
        panel.fill_between(x, below, above, step="post", color=color(0), alpha=alpha, linewidth=0, label=label)
    panel.step(x, median, where="post", color=color(0), label="median")
    panel.set(ylabel=f"{len(names):,} parameters", xlabel="time" if online else "paths used")
    panel.set_xscale("linear" if online else "log")
    panel.legend()
    _log_if_wide(panel)


def _log_if_wide(panel: Axes) -> None:
    low, high = panel.dataLim.intervaly
    if 0 < 50 * low < high:
        panel.set_yscale("log")


def _window_objectives(panel: Axes, found: Optimization) -> None:
    times = np.array([step.time for step in found.history])
    values = np.array([step.objective for step in found.history])
    panel.plot(times, values, ".", color=GREY, markersize=2.5, alpha=0.6, label="each window")
    if (span := len(values) // 25) > 1:
        kernel = np.ones(span) / span
        smooth = np.convolve(times, kernel, "valid"), np.convolve(values, kernel, "valid")
        panel.plot(*smooth, color=color(1), label=f"mean of {span} windows")
    panel.set(xlabel="time", ylabel="objective")
    panel.legend()


def _objective_curve(
    panel: Axes, curve: Sequence[dict[str, Any]], shade: str, label: str | None, *, faint: bool = False
) -> None:
    paths = np.maximum([point["paths_used"] for point in curve], _START)
    means = np.array([point["mean"] for point in curve], dtype=float)
    errors = Z_95 * np.array([point["stderr"] or 0.0 for point in curve])
    panel.step(paths, means, ".-", where="post", color=shade, alpha=0.3 if faint else 1, label=label)
    if not (faint or label):
        panel.fill_between(paths, means - errors, means + errors, step="post", color=shade, alpha=0.15, linewidth=0)


def _finish_curves(panel: Axes) -> None:
    panel.set(xscale="log", xlabel="paths used", ylabel="objective on fresh paths")
    _log_if_wide(panel)


def sweep(points: Sequence[SweepPoint]) -> Figure:
    """Methods are compared by objective against paths used. A sweep over a number shows how the optimum moves."""
    x_name, grouped = curves(points)
    if x_name and is_numeric(points, x_name) and not x_name.startswith(("optimizer", "theta.", "seed", "budget")):
        return _optimum_against(x_name, grouped)
    figure, (whole, close) = panels(f"{points[0].result['model']}: objective against paths used", 1, 2)
    finals = [point.result["objective"]["mean"] for point in points]
    best = max(finals) if points[0].result["maximize"] else min(finals)
    for index, point in enumerate(points):
        label = " ".join(show(v) if key == "optimizer" else f"{key}={show(v)}" for key, v in point.values.items())
        for panel in (whole, close):
            _objective_curve(panel, point.result["curve"], color(index), label or point.result["optimizer"])
    for panel in (whole, close):
        _finish_curves(panel)
    margin = abs(best) * 0.05 or 1.0
    below, above = (1.0, 0.25) if points[0].result["maximize"] else (0.25, 1.0)
    close.set(yscale="linear", ylim=(best - below * margin, best + above * margin), title="Within 5% of the best")
    figure.legend(handles=list(whole.lines), loc="outside lower center", ncols=min(len(points), 6))
    return figure


def _optimum_against(x_name: str, grouped: dict[str, list[SweepPoint]]) -> Figure:
    first = next(iter(grouped.values()))[0].result
    figure, (left, right) = panels(f"{first['model']}: the optimum against {x_name}", 1, 2)
    for label, points in grouped.items():
        results = [point.result for point in points]
        for name in list(dict.fromkeys(name for result in results for name in result["theta_interval"]))[:8]:
            having = [(p.values[x_name], p.result) for p in points if name in p.result["theta_interval"]]
            best = np.array([result["theta"][name] for _, result in having])
            ends = np.array([r["theta_interval"][name] or [r["theta"][name]] * 2 for _, r in having])
            left.errorbar(
                [x for x, _ in having], best, np.abs(ends.T - best), fmt=".-", label=f"{name} {label}".strip()
            )
        errors = [Z_95 * (result["objective"]["stderr"] or 0.0) for result in results]
        means = [result["objective"]["mean"] for result in results]
        right.errorbar([point.values[x_name] for point in points], means, errors, fmt=".-", label=label)
    left.set(xlabel=x_name, ylabel="best θ")
    right.set(xlabel=x_name, ylabel="objective at the best θ")
    left.legend()
    if len(grouped) > 1:
        right.legend()
    return figure
