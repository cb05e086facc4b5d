"""The start of an observed path, above the derivatives x′ that were carried along it."""

import numpy as np
from matplotlib.figure import Figure

from shs.observed import LevelEstimate, LogEstimate
from shs.pipelines.plots.style import GREY, color, panels

MAX_ROWS = 600
MAX_LINES = 6


def observed_plot(estimate: LogEstimate, name: str) -> Figure:
    rows = _shown_rows(estimate)
    times = estimate.times[rows]
    part = f": rows {rows.start + 1:,} to {rows.start + len(times):,}" * (len(times) < len(estimate.times))
    figure, (upper, lower) = panels(f"{name}{part}", 2, size=(9.0, 2.4), sharex=True)
    states = {state: values[rows] for state, values in estimate.states.items()}
    for index, (state, values) in enumerate(list(states.items())[:MAX_LINES]):
        if not isinstance(estimate, LevelEstimate):
            upper.plot(times, values[:, 0], ".-", color=color(index), markersize=4, linewidth=0.5, label=state)
        else:
            style = "steps-post" if estimate.kind == "queue" else "default"
            upper.plot(times, values[:, 0], drawstyle=style, linewidth=1, label=state)
            upper.axhline(estimate.capacity, color=GREY, linestyle="--", linewidth=1, label="capacity")
    slopes = [
        (f"d {state} / d {parameter}", values[:, column])
        for state, values in states.items()
        for column, parameter in enumerate(estimate.parameters, 1)
    ]
    for index, (label, slope) in enumerate(sorted(slopes, key=lambda line: not line[1].any())[:MAX_LINES]):
        lower.plot(times, slope, drawstyle="steps-post", color=color(index), label=label)
    upper.set_title("Observed level" if isinstance(estimate, LevelEstimate) else "States at the rows of the log")
    lower.set_title("Derivatives x′, just after each row")
    lower.set_xlabel("time")
    for axes in (upper, lower):
        if axes.lines:
            labels = [str(line.get_label()) for line in axes.lines]  # given outright, so that a leading _ shows
            axes.legend(axes.lines, labels, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _shown_rows(estimate: LogEstimate) -> slice:
    """Around the first row at which some derivative is not zero."""
    first = min((int(values[:, 1:].any(axis=1).argmax()) for values in estimate.states.values()), default=0)
    start = int(np.clip(first - MAX_ROWS // 3, 0, max(len(estimate.times) - MAX_ROWS, 0)))
    return slice(start, start + MAX_ROWS)
