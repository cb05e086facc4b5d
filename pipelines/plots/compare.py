"""The figure of `shs compare`: bias, variance and error against the step."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shs.pipelines.jobs.compare import estimator_name
from shs.pipelines.plots.style import color, panels
from shs.verification.comparison import Comparison, Contest, Estimator

_MOST_CONTESTS = 4
_COLORS = {"ipa": color(0), "forward": color(1), "backward": color(3), "central": color(2), "score": color(4)}


def comparison_figure(found: Comparison, model: str) -> Figure:
    contests = found.contests[:_MOST_CONTESTS]
    shown = f" ({len(contests)} of {len(found.contests)} derivatives)" * (len(contests) < len(found.contests))
    figure, axes = panels(f"{model}: IPA, the score and finite differences{shown}", len(contests), 3, size=(4.0, 3.5))
    measures: dict[str, Callable[[Estimator], float | None]] = {
        "size of the bias (hollow: within its noise)": lambda one: (
            abs(one.bias.mean) if one.common_random_numbers else None
        ),
        "variance of one replication": lambda one: one.variance,
        f"error in the time of {found.paths:,} IPA paths": lambda one: one.error,
    }
    for row, contest in enumerate(contests):
        for column, (title, measure) in enumerate(measures.items()):
            _panel(axes[3 * row + column], contest, measure, marks_noise=column == 0)
            axes[3 * row + column].set(title=title, xlabel=f"step, as a share of {contest.parameter}")
        axes[3 * row].set_ylabel(f"d {contest.metric} / d {contest.parameter}")
    entries = {
        label: handle for panel in axes for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries) or 1)
    return figure


def _panel(axes: Axes, contest: Contest, measure: Callable[[Estimator], float | None], *, marks_noise: bool) -> None:
    differences = [one for one in contest.estimators if one.step is not None]
    for line, one in enumerate(one for one in contest.estimators if one.step is None):
        name, tone = estimator_name(one.method, True), _COLORS[one.method]
        if level := measure(one):
            axes.axhline(level, color=tone, linewidth=2, label=name)
        else:
            axes.text(0.03, 0.03 + 0.07 * line, f"{name}: 0", color=tone, transform=axes.transAxes)
    for method, common in dict.fromkeys((one.method, one.common_random_numbers) for one in differences):
        family = [one for one in differences if (one.method, one.common_random_numbers) == (method, common)]
        if family := [one for one in family if one.error is not None and measure(one)]:
            steps, values = np.array([one.step for one in family]), np.array([measure(one) for one in family])
            tone = _COLORS[method]
            axes.loglog(
                steps, values, "o-" if common else "s--", color=tone, markersize=5, label=estimator_name(method, common)
            )
            hollow = [marks_noise and abs(one.bias.mean) < 2 * (one.bias.stderr or 0) for one in family]
            axes.plot(steps[hollow], values[hollow], "o", color="white", markersize=3)
