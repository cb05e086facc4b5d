"""Turns the status of a kernel into an error that gives the path, the time, the cause and a remedy."""

from typing import Any

import numpy as np

from shs.engine import status
from shs.engine.layout import HISTORY, Layout
from shs.engine.structure import Structure
from shs.errors import InputError, RunError, ShsError
from shs.model.schema import Recorded, Trace

_DOMAIN = "Look for unbounded growth, a division by 0, or the root or logarithm of a negative number"
ZENO = (
    "the gaps between events shrink to nothing (Zeno behaviour). Events: {event}. Add a mode in which the motion "
    "comes to rest, such as a ball that stops below some speed, or end the horizon earlier."
)
GIVEN_UP = "the path has too many events."
_MESSAGES = {
    status.GIVEN_UP: ("too_long", GIVEN_UP),
    status.ZENO: ("zeno", ZENO),
    status.STATE_NOT_FINITE: ("not_finite", "'{state}' is no longer finite. " + _DOMAIN + "."),
    status.FLOW_NOT_FINITE: (
        "not_finite",
        "the flow of '{moving}' is not finite. " + _DOMAIN + ", and add an event that acts before then.",
    ),
    status.GUARD_NOT_FINITE: ("not_finite", "the condition on {guard} has no finite value. " + _DOMAIN + "."),
    status.METRIC_NOT_FINITE: (
        "not_finite",
        "metric '{metric}' is {detail}. If it divides by a count or a time that can be 0, use max(..., 1) or an 'if'.",
    ),
    status.GRADIENT_NOT_FINITE: (
        "not_finite",
        "a derivative is not finite, for metric '{metric}'. Move θ off any point where a root or a power has no "
        "slope; if the system is unstable or chaotic, shorten the horizon or use estimator=differences.",
    ),
    status.STEP_VANISHED: (
        "not_finite",
        "the steps shrink to nothing, with '{largest}' changing fastest: the solution blows up or the flow is "
        "singular here. " + _DOMAIN + ", and add an event that acts before then.",
    ),
    status.BAD_DELAY: (
        "bad_delay",
        "the delay of {event} is {detail}, and must be at least 0. Use a distribution of positive values, "
        "or max(..., 0).",
    ),
    status.STOPPED_EARLY: (
        "stopped_early",
        "the path stops within the warm-up, which lasts until t = {detail}, so its metrics cover no time. "
        "Shorten warmup=, or leave it out.",
    ),
    status.TOO_MANY_PENDING: (
        "too_many_pending",
        "more than {detail} firings of {event} are pending. If that is meant, raise the event's 'most_pending'.",
    ),
    status.OUT_OF_ROOM: (
        "too_large",
        "the derivatives and the pending firings of this network need more than a gigabyte. "
        "Make some of its parameters constants.",
    ),
    status.NEGATIVE_RATE: ("negative_rate", status.NEGATIVE_RATE_MESSAGE),
}


def where(s: Any) -> str:
    return f"path {s.path}, t = {s.detail if s.status == status.NEGATIVE_RATE else s.t:.9g}"


def event_name(layout: Layout, event: int) -> str:
    name, origin = layout.events[event], layout.event_origins[event]
    if origin in ("switch", "late"):
        return f"the switch of '{name.removeprefix('switch ')}'"
    if origin == "edge":
        return f"{layout.guards[int(name.removeprefix('edge '))]} reaching 0"
    return f"the jump of '{name}'" if origin == "input" else f"'{name}'"


def failure(structure: Structure, layout: Layout, s: Any) -> ShsError:
    if s.status == status.TRACE_ENDED:
        return _trace_ended(structure, s)

    def among(names: list[str]) -> str:
        return names[s.culprit] if 0 <= s.culprit < len(names) else "any"

    moving = {row: name for name, row in zip(layout.states, layout.series_rows, strict=True) if row >= 0}
    broken = [name for name, value in zip(layout.states, s.x, strict=False) if not np.isfinite(value)]
    code, template = (layout.requirements[s.culprit][0], "{unmet}") if s.status == status.UNMET else _MESSAGES[s.status]
    message = template.format(
        state=broken[0]
        if broken
        else max(layout.states, key=lambda name: abs(s.x[layout.states.index(name)]), default=""),
        moving=moving.get(s.culprit),
        largest=moving[max(moving, key=lambda row: abs(s.v[row, 1]))] if moving else "time",
        guard=among(layout.guards),
        metric=among(layout.metrics),
        unmet=among([text for _, text in layout.requirements]),
        event=among([event_name(layout, event) for event in range(len(layout.events))]),
        detail=f"{s.detail:.9g}",
    )
    if s.firings > s.firings_at_start:
        message += f" The last event was {event_name(layout, s.recent_events[(s.firings - 1) % HISTORY])}."
    return RunError(f"{where(s)}: {message}", code)


def _trace_ended(structure: Structure, s: Any) -> InputError:
    name = structure.table_inputs[s.culprit]
    recorded = structure.model.inputs[name]
    length = f"{len(structure.tables[s.culprit])} values"
    if isinstance(recorded, Trace):
        length = f"a length of {recorded.times[-1]:.10g}"
    elif isinstance(recorded, Recorded) and recorded.span:
        length += f", which cover {recorded.span:.10g}"
    return InputError(
        f"input '{name}' runs out at t = {s.t:.10g}: its trace has {length}. Shorten the horizon.", "trace_ended"
    )
