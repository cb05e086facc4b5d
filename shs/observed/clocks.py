"""The clocks of `after` events and of signals. An event that a clock induces inherits the τ′ of its start."""

from collections.abc import Mapping
from dataclasses import dataclass

from shs.errors import InputError
from shs.model.expressions import names
from shs.model.jets import Jet, Scope
from shs.model.schema import Jumps, Levels, Source
from shs.observed.draws import Draws
from shs.observed.dynamics import Dynamics

_TIME_ROUND_OFF = 0.01  # times are written with more digits than other values: this share of the margin


@dataclass(frozen=True)
class Clock:
    start: Jet
    scope: Scope
    values: Mapping[str, float]


class Clocks:
    def __init__(self, dynamics: Dynamics, draws: Draws, margin: float) -> None:
        self._dynamics, self._draws, self._margin = dynamics, draws, margin
        self._timed = {name: event.expr for name, event in dynamics.model.events.items() if event.trigger == "after"}
        self._running: dict[str, Clock] = {}

    def update(self, fired: str | None, now: Jet, scope: Scope, values: Mapping[str, float]) -> None:
        """Start and cancel clocks, just after an event or a signal's jump."""
        self._running.pop(fired or "", None)
        for name in [*self._timed, *self._dynamics.signals]:
            if name in self._timed and not self._dynamics.feasible(name):
                self._running.pop(name, None)
            elif name not in self._running:
                self._running[name] = Clock(now, scope, values)

    def shift(self, name: str, time: float) -> Jet:
        """τ′ of a clock that runs out at `time`: that of its start, plus that of its length."""
        clock = self._running[name]
        waited = time - clock.start[0]
        if name in self._timed:
            length = self._draws.explain(
                self._timed[name], waited, clock.scope, clock.values, self._slack(time, waited)
            )
            if not abs(length[0] - waited) <= self._slack(time, waited):
                raise InputError(f"'{name}' comes after {waited:.9g}, but the model has it after {length[0]:.9g}.")
        else:
            length = self._draws.observed(self._duration(name), waited, clock.scope)
        shift = clock.start + length
        shift[0] = 0
        return shift

    def check_none_overdue(self, time: float) -> None:
        for name, clock in self._running.items():
            if name in self._timed and self._draws.sequences.keys().isdisjoint(names(self._timed[name])):
                length = clock.scope(self._timed[name])[0]
                if time - clock.start[0] > length + self._slack(time, length):
                    due = clock.start[0] + length
                    raise InputError(
                        f"the model has '{name}' at time {due:.9g}, before this row, and the log lacks it."
                    )

    def _slack(self, time: float, length: float) -> float:
        return self._margin * max(length, _TIME_ROUND_OFF * time)

    def _duration(self, name: str) -> Source | None:
        signal = self._dynamics.signals[name]
        if isinstance(signal, Levels):
            return signal.durations[self._dynamics.levels[name]]
        return signal.every if isinstance(signal, Jumps) else None
