"""The results of some paths."""

from dataclasses import dataclass

from shs.engine.layout import AT_END, AT_KINK, AT_LIMIT, GRAZING, TIE, Layout
from shs.errors import Caveat
from shs.simulation.failures import event_name
from shs.simulation.machine import Floats, Note


@dataclass(frozen=True)
class Sample:
    """`values` has a row for each path and a column for each metric. `gradients` adds an axis of parameters."""

    values: Floats
    gradients: Floats
    events: int
    warnings: tuple[Caveat, ...] = ()

    def first_columns(self, count: int) -> "Sample":
        return Sample(self.values[:, :count], self.gradients[:, :count], self.events, self.warnings)


def sample_of(layout: Layout, results: Floats, events: int, notes: dict[int, Note]) -> Sample:
    """With a column for each result of the kernel, and with several windows for each of them in turn."""
    outputs, windows = len(layout.metrics) + len(layout.unreported), results.shape[1] // layout.width
    by_window = results.reshape(len(results), windows, layout.width)
    values = by_window[:, :, :outputs].reshape(len(results), windows * outputs)
    gradients = by_window[:, :, outputs:].reshape(*values.shape, layout.sizes["gradients"])
    warnings = tuple(_WARNINGS[kind](layout, note) for kind, note in sorted(notes.items()))
    return Sample(values, gradients, events, warnings)


def _tie(layout: Layout, note: Note) -> Caveat:
    """A note's `guard` below −1 stands for the timer of event −2 − guard."""
    if note.event == AT_KINK:
        what = "an abs, min, max or if is evaluated exactly at its kink"
    else:
        what = (
            f"{layout.guards[note.guard]} is 0" if note.guard >= 0 else f"{event_name(layout, -2 - note.guard)} is due"
        )
        if note.event >= 0:
            what += f" just as {event_name(layout, note.event)} fires"
        else:
            what += " exactly at the horizon" if note.event == AT_END else " at the start or at another event"
    return Caveat(
        "tie",
        f"On path {note.path} at t = {note.time:.9g}, {what}, and a change of θ would undo that coincidence. "
        "The gradient is one-sided. Move θ slightly to see each side.",
    )


def _grazing(layout: Layout, note: Note) -> Caveat:
    if note.event == AT_LIMIT:
        return Caveat(
            "grazing",
            f"On path {note.path}, {layout.guards[note.guard]} tends to 0, and from t = {note.time:.9g} on it cannot "
            "be told from 0. The slightest change decides whether it gets there. Move the threshold off that limit.",
        )
    return Caveat(
        "grazing",
        f"On path {note.path} at t = {note.time:.9g}, {layout.guards[note.guard]} reaches 0 with no slope. The time "
        "of that meeting has no derivative, and the gradient leaves it out. Move θ slightly to see each side.",
    )


_WARNINGS = {TIE: _tie, GRAZING: _grazing}
