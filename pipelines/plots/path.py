"""One sample path: its signals, states, modes and state derivatives x′(t)."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from shs.engine.layout import SLIDING
from shs.pipelines.plots.style import color, stacked_panels
from shs.simulation import Simulator, Trajectory

MAX_EVENTS = 120
SHORT_PATH = 600  # events, up to which a path is shown whole
NOISY_PATH = 2500  # most of which are steps of the noise
POINTS = 200
MAX_LINES = 6
MAX_AUTOMATA = 4
_MODE_ROW_INCHES = 0.22
_SIMILAR_SIZES = 12

Lines = Mapping[str, NDArray[np.float64]]


def path_plot(simulator: Simulator) -> Figure:
    model = simulator.model
    most = NOISY_PATH if model.noises else SHORT_PATH
    is_whole = bool(model.noises) or simulator.record(max_events=most).complete
    path = simulator.record(max_events=most if is_whole else MAX_EVENTS, points=POINTS)
    states = {name: values for name, values in path.states.items() if name in model.states}
    signals = {name: values for name, values in path.states.items() if name not in model.states}
    above = [("signals", signals)] * bool(signals) + [("states", group) for group in _by_size(states)]
    drawn = [name for _, group in above[::-1] for name in list(group)[:MAX_LINES]]
    real = [name for name, parameter in model.parameters.items() if not parameter.integer]
    lines = _derivatives(path, sorted(drawn, key=[*path.states].index), real)
    below = [("derivatives", lines)] * bool(lines)
    modes = dict(list(path.modes.items())[:MAX_AUTOMATA])
    rows = sum(len(set(visited)) for visited in modes.values())
    heights = [1.5] * len(above) + [min(0.2 + _MODE_ROW_INCHES * rows, 4)] * bool(modes) + [1.5] * len(below)
    extent = "" if path.complete else f", up to t = {path.time[-1]:.4g} of {simulator.horizon:g}"
    if has_stopped := path.event[-1] in model.events and model.events[path.event[-1]].stop:
        extent = f", which '{path.event[-1]}' stops at t = {path.time[-1]:.4g}"
    figure, axes = stacked_panels(f"{model.name}: the first path{extent}", heights or [1.5])
    for panel, (title, group) in zip(axes[: len(above)] + axes[len(axes) - len(below) :], above + below, strict=True):
        _lines(panel, title, path.time, group)
    if modes:
        _modes(axes[len(above)], path.time, modes)
    if not heights:
        _firings(axes[0], path, [*model.events][:MAX_LINES])
    axes[-1].set(xlabel="time", xlim=(0, path.time[-1] * (1 + 0.01 * has_stopped) or 1))
    return figure


def _by_size(states: Lines) -> list[Lines]:
    """States that would look flat beside the largest get a panel of their own."""
    sizes = {name: np.abs(np.nan_to_num(values)).max() for name, values in states.items()}
    least = max(sizes.values(), default=0) / _SIMILAR_SIZES
    small = {name: values for name, values in states.items() if 0 < sizes[name] < least}
    return [group for group in ({name: states[name] for name in states if name not in small}, small) if group]


def _derivatives(path: Trajectory, names: Sequence[str], parameters: Sequence[str]) -> Lines:
    """Those that are not zero throughout, or else the first. Each state has one before any has a second."""
    is_passing = np.r_[False, (path.time[2:] == path.time[1:-1]) & (path.time[1:-1] == path.time[:-2]), False]
    rows = np.maximum.accumulate(np.arange(len(path.time)) * ~is_passing[: len(path.time)])  # not amid an instant
    by_state = [
        [(f"d {name} / d {p}", columns[rows, k]) for k, p in enumerate(path.parameters) if p in parameters]
        for name in names
        if (columns := path.derivatives.get(name)) is not None
    ]
    moving = ([line for line in lines if line[1].any()] for lines in by_state)
    in_turn = filter(None, itertools.chain(*itertools.zip_longest(*moving)))
    return dict(in_turn) or dict(by_state[0][:1] if by_state else ())


def _lines(axes: Axes, title: str, time: NDArray[np.float64], lines: Lines) -> None:
    shown = list(lines)[:MAX_LINES]
    # Derivatives often coincide, so each is drawn thinner than the one below it.
    widths = 1.2 + np.arange(len(shown))[::-1] * (0.7 if title == "derivatives" else 0)
    handles = [axes.plot(time, lines[name], linewidth=width)[0] for name, width in zip(shown, widths, strict=True)]
    axes.set_ylabel(title if len(lines) == len(shown) else f"{title}\n({len(shown)} of {len(lines)})")
    axes.legend(handles, [name[:30] for name in shown], loc="upper left", bbox_to_anchor=(1, 1))


def _firings(axes: Axes, path: Trajectory, events: Sequence[str]) -> None:
    """For a model with nothing else to draw."""
    for row, name in enumerate(events):
        times = path.time[[event == name for event in path.event]]
        axes.vlines(times, row - 0.35, row + 0.35, color=color(row))
    axes.set_yticks(range(len(events)), [name[:30] for name in events])
    axes.set(ylabel="events", ylim=(-0.6, max(len(events), 1) - 0.4))
    axes.yaxis.tick_right()


def _modes(axes: Axes, time: NDArray[np.float64], automata: Mapping[str, Sequence[str]]) -> None:
    """A row for each mode that was visited."""
    labels: list[str] = []
    for index, (automaton, modes) in enumerate(automata.items()):
        starts = [0, *(row for row in range(1, len(modes)) if modes[row] != modes[row - 1]), len(modes) - 1]
        stays: dict[str, list[tuple[float, float]]] = {}
        for first, last in itertools.pairwise(starts):
            if not automaton.startswith(SLIDING) or modes[first] == "yes":
                stays.setdefault(modes[first], []).append((time[first], time[last] - time[first]))
        for mode, spans in stays.items():
            axes.broken_barh(spans, (len(labels) - 0.35, 0.7), facecolor=color(index))
            label = f"{automaton}: {mode}" if len(automata) > 1 else mode
            labels.append((automaton if automaton.startswith(SLIDING) else label)[:30])
    axes.set_yticks(range(len(labels)), labels, fontsize=8.5)
    axes.set(ylabel="modes", ylim=(-0.6, len(labels) - 0.4))
    axes.yaxis.tick_right()
    axes.tick_params(axis="y", length=0)
