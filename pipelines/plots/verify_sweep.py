"""A sweep of `shs verify-unbiased`: IPA against finite differences, with confidence bands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shs.pipelines.config.overrides import show
from shs.pipelines.jobs.protocol import SweepPoint
from shs.pipelines.jobs.summary import Z_95
from shs.pipelines.jobs.verify import derivative_name
from shs.pipelines.plots.style import GREY, color, panels
from shs.pipelines.plots.sweep import curves, is_numeric

_MOST_PANELS = 12
_FLAGS = {"biased": "x", "inconclusive": "s"}


def sweep_figure(points: Sequence[SweepPoint]) -> Figure:
    x_name, grouped = curves(points)
    numeric = is_numeric(points, x_name)
    every = list(dict.fromkeys(derivative_name(check) for point in points for check in point.result["checks"]))
    names = every[:_MOST_PANELS]
    shown = f" ({len(names)} of {len(every)} derivatives)" * (len(names) < len(every))
    columns = 2 if len(names) == 4 else min(len(names), 3)
    title = f"IPA against finite differences, with 95% intervals{shown}"
    figure, axes = panels(title, -(-len(names) // columns), columns, size=(4.2, 3.4))
    for panel, name in zip(axes, names, strict=False):
        for index, (label, curve) in enumerate(grouped.items()):
            found = [
                (point.values[x_name] if numeric else show(point.values.get(x_name, "")), check)
                for point in curve
                for check in point.result["checks"]
                if derivative_name(check) == name
            ]
            _curve(panel, found, label, index if len(grouped) > 1 else None, joined=numeric and len(found) > 1)
        panel.set(title=name, xlabel=x_name)
    for unused in axes[len(names) :]:
        unused.set_visible(False)
    entries = {
        label: handle for panel in axes for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=min(len(entries), 2 * columns))
    return figure


def _curve(
    axes: Axes, found: Sequence[tuple[Any, Mapping[str, Any]]], label: str, index: int | None, *, joined: bool
) -> None:
    """Several curves differ by colour. A lone one gives its two estimates a colour each."""
    x = [value for value, _ in found]
    for position, (key, name) in enumerate((("ipa", "IPA"), ("finite_difference", "finite difference"))):
        mean = np.array([check[key]["mean"] for _, check in found], dtype=float)
        reach = Z_95 * np.array([check[key]["stderr"] or 0 for _, check in found])
        tone = color(position if index is None else index)
        style: dict[str, Any] = {"marker": "o", "color": tone, "label": f"{name} {label}".strip()}
        style |= {"markersize": 8, "markerfacecolor": "none"} if position else {"markersize": 4}
        if joined:
            axes.plot(x, mean, linestyle="--" if position else "-", **style)
            axes.fill_between(x, mean - reach, mean + reach, color=tone, alpha=0.18, linewidth=0)
        else:
            axes.errorbar(x, mean, yerr=reach, linestyle="none", capsize=3, **style)
    for verdict, marker in _FLAGS.items():
        if flagged := [(value, check["ipa"]["mean"]) for value, check in found if check["verdict"] == verdict]:
            xs, ys = zip(*flagged, strict=True)
            axes.plot(xs, ys, marker, color=GREY, markersize=11, markerfacecolor="none", label=verdict)
