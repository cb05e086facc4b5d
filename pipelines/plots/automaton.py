"""A picture of each automaton: its modes, and an arrow for the events between each pair."""

import cmath
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Text

from shs.pipelines.plots.style import GREY, color, panels

MAX_AUTOMATA = 6
_MAX_LABELS = 4
_BEND = 0.18
_INCHES = 1.8  # for each unit of the layout

Transition = tuple[str, str, str, str]
"""The event, the mode that it leaves, the mode that it enters, and its trigger."""


def automaton_plot(name: str, automata: Mapping[str, tuple[str, Sequence[str], Sequence[Transition]]]) -> Figure:
    shown = dict(list(automata.items())[:MAX_AUTOMATA]) or {"": ("always", ["always"], [])}
    title = name + (f": the first {len(shown)} of {len(automata)} automata" if len(automata) > len(shown) else "")
    layouts = [_places(modes, transitions) for _, modes, transitions in shown.values()]
    half_width = max(abs(place.real) for places in layouts for place in places.values()) + 0.8
    half_heights = [max(abs(place.imag) for place in places.values()) + 0.8 for places in layouts]
    size = 2 * _INCHES * half_width, 2 * _INCHES * sum(half_heights) / len(shown)
    figure, axes = panels(title, len(shown), size=size, height_ratios=half_heights)
    for panel, automaton, places, half_height in zip(axes, shown, layouts, half_heights, strict=True):
        panel.set(xlim=(-half_width, half_width), ylim=(-half_height, half_height), aspect="equal")
        panel.set_title(automaton if len(automata) > 1 else "")
        panel.axis("off")
        _draw(panel, places, shown[automaton][0], shown[automaton][2])
    return figure


def _places(modes: Sequence[str], transitions: Sequence[Transition]) -> dict[str, complex]:
    """A short chain of modes lies on a line, and anything else on a circle."""
    count = len(modes)
    if count <= 4 and all(abs(modes.index(source) - modes.index(target)) <= 1 for _, source, target, _ in transitions):
        return {mode: complex(1.9 * (index - (count - 1) / 2)) for index, mode in enumerate(modes)}
    radius = min(max(1.6, 0.33 * count), 5.0)
    first_angle = math.pi / 2 + math.pi / count * (count % 2 == 0)
    return {mode: cmath.rect(radius, first_angle - 2 * math.pi * index / count) for index, mode in enumerate(modes)}


def _draw(axes: Axes, places: Mapping[str, complex], initial: str, transitions: Sequence[Transition]) -> None:
    boxes = {mode: _mode(axes, mode, place, mode == initial) for mode, place in places.items()}
    labels: dict[tuple[str, str], list[str]] = {}
    for event, source, target, label in transitions:
        labels.setdefault((source, target), []).append(f"{event}\n{textwrap.fill(label, 32, max_lines=2)}")
    for (source, target), texts in labels.items():
        more = [f"and {len(texts) - _MAX_LABELS} more"] * (len(texts) > _MAX_LABELS)
        text = "\n".join(texts[:_MAX_LABELS] + more)
        if source == target:
            _loop(axes, places[source], boxes[source], text)
        else:
            _arrow(axes, places[source], places[target], (boxes[source], boxes[target]), text)


def _mode(axes: Axes, name: str, place: complex, is_initial: bool) -> Text:
    box = {
        "boxstyle": "round,pad=0.8",
        "facecolor": "#E6F1F8",
        "edgecolor": color(0),
        "linewidth": 1 + 1.5 * is_initial,
    }
    text = name + "\n(initial)" * (is_initial and place != 0)
    return axes.text(place.real, place.imag, text, ha="center", va="center", fontsize=11, bbox=box, zorder=1)


def _arrow(axes: Axes, start: complex, end: complex, boxes: tuple[Text, Text], text: str) -> None:
    """Bent to its left, so that the arrows of a pair of modes keep apart."""
    _curve(axes, start, end, -_BEND, patchA=boxes[0].get_bbox_patch(), patchB=boxes[1].get_bbox_patch())
    apex = (start + end) / 2 + 0.5j * _BEND * (end - start)
    slant = math.degrees(math.atan2((end - start).imag, (end - start).real))
    upright = (slant + 90) % 180 - 90
    _label(axes, apex + 0.03j * (end - start) / abs(end - start), text, above=abs(upright - slant) < 1, slant=upright)


def _loop(axes: Axes, place: complex, box: Text, text: str) -> None:
    outwards = -1j if place.imag < -0.1 else 1j
    start, end = place + 0.12 * outwards - 0.12, place + 0.12 * outwards + 0.12
    _curve(axes, start, end, -2.0 * outwards.imag, patchA=box.get_bbox_patch(), patchB=box.get_bbox_patch())
    _label(axes, place + 0.39 * outwards, text, above=outwards == 1j, slant=0)


def _curve(axes: Axes, start: complex, end: complex, bend: float, **ends: Any) -> None:
    style: Any = {"arrowstyle": "-|>", "mutation_scale": 15, "color": GREY, "zorder": 2, "clip_on": False}
    arrow = FancyArrowPatch(
        (start.real, start.imag), (end.real, end.imag), connectionstyle=f"arc3,rad={bend}", **style, **ends
    )
    arrow.set_in_layout(False)
    axes.add_patch(arrow)


def _label(axes: Axes, place: complex, text: str, *, above: bool, slant: float) -> None:
    style: Any = {"ha": "center", "va": "bottom" if above else "top", "rotation_mode": "anchor", "fontsize": 8.5}
    axes.text(place.real, place.imag, text, rotation=slant, zorder=3, **style)
