"""Notices a path that will never reach its horizon, and tells the kinds of stall apart."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

from shs.engine.layout import HISTORY, Layout
from shs.errors import RunError
from shs.simulation.failures import GIVEN_UP, ZENO, event_name, where

_STANDSTILL = 1_000_000  # passes through the event loop at one instant
_CRAWL = 5_000_000  # passes over which the pace is measured
_HOPELESS = 1e13  # passes that the path would need at that pace
_STEADY = 0.9  # a pace that keeps this share is not slowing down
_RESOLUTION = 1e-14  # of time, relative


@dataclass
class _Mark:
    row: int
    time: float
    firings: int
    passes: int = 0


class StallWatch:
    """Many events alone are no stall: time must stand still, or crawl and not pick up."""

    def __init__(self, layout: Layout, patience: float) -> None:
        self.layout, self.patience = layout, patience
        self.moved = self.timed = _Mark(-1, 0.0, 0)
        self.last_gain = math.nan

    def check(self, s: Any, passes: int) -> None:
        if s.events - s.events_at_start > s.most_events:
            raise RunError(f"{where(s)}: {GIVEN_UP}", "too_long")
        if s.row != self.moved.row:
            self.moved, self.timed = _Mark(s.row, s.t, s.firings), _Mark(s.row, s.t, s.firings)
            self.last_gain = math.nan
            return
        self.moved.passes += passes
        self.timed.passes += passes
        if s.t - self.moved.time > _RESOLUTION * s.t:
            self.moved = _Mark(s.row, s.t, s.firings)
        elif self.moved.passes >= _STANDSTILL * self.patience:
            raise self._error(s, self.moved)
        if self.timed.passes >= _CRAWL * self.patience:
            gain = s.t - self.timed.time
            if gain <= 1.1 * self.last_gain and self.timed.passes * (s.horizon - s.t) > _HOPELESS * gain:
                raise self._error(s, self.timed) if gain <= _STEADY * self.last_gain else self._too_long(s, gain)
            self.timed, self.last_gain = _Mark(s.row, s.t, s.firings), gain

    def _too_long(self, s: Any, gain: float) -> RunError:
        needed = self.timed.passes * ((s.horizon - s.t) / gain)
        return RunError(
            f"{where(s)}: at its steady pace, the path would need {min(needed, 1e308):.0e} more steps to reach the "
            f"horizon, {s.horizon:g}. Shorten the horizon, or check the units of the fastest delay or rate.",
            "too_long",
        )

    def _error(self, s: Any, since: _Mark) -> RunError:
        if 1000 * (s.firings - since.firings) < since.passes:
            return RunError(
                f"{where(s)}: the steps have become too short ever to reach the horizon. The flow is singular here, "
                "or oscillates too fast: end the horizon earlier, or replace its fastest part by its average.",
                "not_finite",
            )
        events = ", ".join(event_name(self.layout, event) for event in sorted(set(s.recent_events)))
        if since is self.timed or _gaps_vanish(s):
            return RunError(f"{where(s)}: {ZENO.format(event=events)}", "zeno")
        return RunError(
            f"{where(s)}: events set each other off for ever without time passing. Events: {events}. "
            "An event must make its own condition false, by a reset or a change of mode. Give opposite switches "
            "different thresholds or strict inequalities, or add a mode that slides along the boundary.",
            "endless_chain",
        )


def _gaps_vanish(s: Any) -> bool:
    """Whether the last gaps between events fell steadily, in cycles of any short length, to a tiny share of t."""
    count = min(s.gap_count, HISTORY - 1)
    gaps = [s.recent_gaps[(s.gap_count - 1 - age) % HISTORY] for age in range(count)]  # the latest first
    if count < 4 or gaps[0] > 1e-4 * s.t:
        return False
    if max(gaps[:4]) <= 100 * _RESOLUTION * s.t or (count > 24 and max(gaps[:8]) < min(gaps[-8:])):
        return True
    return any(
        all(late < early for late, early in itertools.pairwise(gaps[: 8 * cycle : cycle]))
        for cycle in range(1, min(count // 4, 6) + 1)
    )
