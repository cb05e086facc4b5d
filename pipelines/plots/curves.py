"""The recorded means against time, with their bands, and below each its sensitivities."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shs.pipelines.plots.style import color, stacked_panels
from shs.simulation.estimates import Curve

MAX_NAMES = 4
MAX_PARAMETERS = 6
_LEGEND: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


def curves_plot(title: str, curves: Mapping[str, Curve], paths: int) -> Figure:
    shown = dict(list(curves.items())[:MAX_NAMES])
    rows = 1 + any(curve.estimates[0].gradient for curve in shown.values())
    extent = f", {len(shown)} of {len(curves)} names" * (len(shown) < len(curves))
    figure, axes = stacked_panels(f"{title}: the mean of {paths:,} paths{extent}", [1.7] * rows * len(shown))
    for row, (name, curve) in enumerate(shown.items()):
        panel = axes[rows * row]
        band = panel.fill_between(curve.time, curve.low, curve.high, color=color(0), alpha=0.18, linewidth=0)
        (line,) = panel.plot(curve.time, [each.mean for each in curve.estimates], color=color(0))
        panel.set_ylabel(name[:20])
        panel.legend([line, band], ["mean", "5 to 95% of paths"], **_LEGEND)
        if rows > 1:
            _sensitivities(axes[rows * row + 1], name, curve)
    axes[-1].set(xlabel="time", xlim=(0, curve.time[-1]))
    return figure


def _sensitivities(axes: Axes, name: str, curve: Curve) -> None:
    """The largest, each within its 95% intervals."""
    slopes = {p: [each.gradient[p] for each in curve.estimates] for p in curve.estimates[0].gradient}
    means = {p: np.array([each.mean if each.usable else np.nan for each in found]) for p, found in slopes.items()}
    largest = sorted(means, key=lambda p: -np.nansum(np.abs(means[p])))[:MAX_PARAMETERS]
    handles, labels = [], []
    for index, parameter in enumerate(p for p in means if p in largest):
        ends = np.array([(each.usable and each.interval()) or (np.nan, np.nan) for each in slopes[parameter]])
        axes.fill_between(curve.time, *ends.T, color=color(index + 1), alpha=0.18, linewidth=0)
        handles += axes.plot(curve.time, means[parameter], color=color(index + 1))
        is_replaced = any(each.estimator != "ipa" for each in slopes[parameter])
        labels.append(f"{parameter[:14]} ({'differences' if is_replaced else 'IPA'})")
    axes.set_ylabel(f"d {name[:14]} / dθ" + f"\n({len(largest)} of {len(means)})" * (len(largest) < len(means)))
    axes.legend(handles, labels, **_LEGEND)
