"""Where and why one path parts ways on the two sides of a jump."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from shs.simulation import Trajectory
from shs.simulation.machine import Floats
from shs.verification.results import Cause

_SHOWN = 3
_SAME_TIME = 1e-7  # of the horizon
_SAME_VALUE = 1e-4


@dataclass(frozen=True)
class Divergence:
    cause: Cause
    story: str
    time: float | None = None
    below: tuple[str, ...] = ()
    above: tuple[str, ...] = ()
    counts: dict[str, tuple[int, int]] = field(default_factory=dict)


class _Events:
    """A record's rows for the model's own events, without samples of the flow, the engine's switches and noise."""

    def __init__(self, record: Trajectory, noises: Collection[str]) -> None:
        rows = [
            row
            for row, event in enumerate(record.event)
            if event and event not in noises and not event.startswith(("switch ", "edge "))
        ]
        self.names = [record.event[row] for row in rows]
        self.time = record.time[rows]
        self.states = {name: values[rows] for name, values in record.states.items()}
        self.draws = [record.draws[row] for row in rows]


def find_divergence(below: Trajectory, above: Trajectory, horizon: float, noises: Collection[str]) -> Divergence | None:
    """Compare one path's records just below and just above a jump. None if they end before they differ."""
    lower, upper, complete = _Events(below, noises), _Events(above, noises), below.complete and above.complete
    pairs = enumerate(zip_longest(lower.names, upper.names))
    shared = next((row for row, (one, other) in pairs if one != other), len(lower.names))
    if changed := _changed_value(lower, upper, shared, horizon):
        return changed
    if not complete and shared == min(len(lower.names), len(upper.names)):
        return None
    if lower.names == upper.names:
        return Divergence("branch", "Both sides have the same events, so the step is in an expression.")
    tallies = Counter(lower.names), Counter(upper.names)
    counts = {name: (tallies[0][name], tallies[1][name]) for name in tallies[0] | tallies[1] if complete}
    return _changed_events(lower, upper, shared, horizon, {name: n for name, n in counts.items() if n[0] != n[1]})


def _changed_value(below: _Events, above: _Events, rows: int, horizon: float) -> Divergence | None:
    """A time, a draw or a state that differs while the events are still the same."""
    apart = {name: _first_apart(values[:rows], above.states[name][:rows]) for name, values in below.states.items()}
    for row in range(rows):
        event, times = below.names[row], (float(below.time[row]), float(above.time[row]))
        draws = {name: (drawn, above.draws[row].get(name, drawn)) for name, drawn in below.draws[row].items()}
        changed = [name for name, (one, other) in draws.items() if abs(one - other) > _SAME_VALUE * abs(one)]
        cause: Cause
        if abs(times[0] - times[1]) > _SAME_VALUE * horizon:
            cause, story = "touch", f"'{event}' fires at t = {_sides(*times)}."
        elif changed:
            cause, story = "draw", f"At t = {times[0]:.6g}, '{changed[0]}' draws {_sides(*draws[changed[0]])}."
        elif name := next((name for name, first in apart.items() if first == row), None):
            values = _sides(below.states[name][row], above.states[name][row])
            cause, story = "branch", f"After '{event}' at t = {times[0]:.6g}, {name} is {values}."
        else:
            continue
        return Divergence(cause, story, min(times), (event,), (event,))
    return None


def _first_apart(below: Floats, above: Floats) -> int | None:
    apart = np.flatnonzero(abs(below - above) > _SAME_VALUE * max(abs(below).max(), abs(above).max()))
    return int(apart[0]) if apart.size else None


def _sides(below: float, above: float) -> str:
    return f"{below:.6g} below that value and {above:.6g} above it"


def _changed_events(
    below: _Events, above: _Events, row: int, horizon: float, counts: dict[str, tuple[int, int]]
) -> Divergence:
    times = [float(side.time[row]) if row < len(side.names) else np.inf for side in (below, above)]
    upcoming = [tuple(side.names[row : row + _SHOWN]) for side in (below, above)]
    time, first = min(times), int(np.argmin(times))
    event, (side, other) = upcoming[first][0], ("above", "below") if first else ("below", "above")
    cause: Cause
    if horizon - time <= _SAME_TIME * horizon:
        cause = "horizon"
        story = f"'{event}' fires just before the horizon {side} that value, and too late {other} it."
    elif abs(times[0] - times[1]) <= _SAME_TIME * horizon:
        orders = [" → ".join(f"'{name}'" for name in names) for names in upcoming]
        cause, story = (
            "order",
            f"From t = {time:.6g} the events are {orders[0]} below that value and {orders[1]} above it.",
        )
    else:
        cause, story = (
            "touch",
            f"'{event}' fires at t = {time:.6g} {side} that value, and not {other} it.",
        )
    return Divergence(cause, story, time, upcoming[0], upcoming[1], counts)
