"""One path in detail, for plots and logs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shs.engine.layout import HISTORY, SLIDING
from shs.model.schema import Signal
from shs.simulation.derivative_logs import DenseLog, SparseLog
from shs.simulation.machine import Floats, Machine, Program
from shs.simulation.readings import Readings

_STEPS_PER_EVENT = 50  # a record is also cut short after this many steps for each event allowed


@dataclass(frozen=True)
class Trajectory:
    """Each row holds what is true just after its event.

    `event` is "start", the name of an event, that of a signal that jumped, "switch ..." or "edge ..." for those that
    the engine adds, or "" for a sample of the flow. A sample stands just before each instant of events.
    """

    parameters: tuple[str, ...]
    time: Floats
    event: list[str]
    states: dict[str, Floats]  # and signals
    modes: dict[str, list[str]]
    derivatives: Mapping[str, Floats]  # x′, with a column for each parameter
    time_derivative: Floats  # τ′
    draws: list[dict[str, float]]
    complete: bool


class _Recorder:
    """Runs the kernel one pass at a time. It pauses after looking at the new state, so f⁺ is known."""

    def __init__(self, program: Program, path: int, thetas: Floats, only: Collection[str] | None) -> None:
        self.model, self.layout = model, layout = program.model, program.layout
        self.machine = Machine(program, range(path, path + 1), thetas)
        signals = [name for name in model.input_specs if isinstance(model.inputs.get(name), Signal | None)]
        signals = [name for name in signals if name not in model.unrecordable]
        self.names = [name for name in (*model.states, *signals) if only is None or name in only]
        numbers = {name: k for k, name in enumerate(layout.states)}
        self.kept = {name: numbers[name] for name in self.names if name in numbers}
        self.places = np.array([*self.kept.values()], dtype=int)
        self.computed = [name for name in self.names if name not in numbers]
        self.automata = {
            name: (k, automaton.names)
            for k, (name, automaton) in enumerate(model.automata.items())
            if len(automaton.names) > 1 and (only is None or name in only)
        } | {name: (k, ("no", "yes")) for k, name in enumerate(layout.modes) if name.startswith(SLIDING)}
        self.mode_places = np.array([k for k, _ in self.automata.values()], dtype=int)
        self.log = (SparseLog if program.is_network else DenseLog)(layout, self.kept)
        if program.is_network:
            self.machine.s.is_recorded = 1
        self.readings = Readings(model, layout, self.machine.s)
        self.rows: list[tuple[Any, ...]] = []

    def follow(self, stops: Floats, max_events: int) -> bool:
        """Record up to the last stop, and say whether it was reached."""
        machine, s = self.machine, self.machine.s
        s.timer_margin, s.unreported = np.inf, 1
        machine.open_window(stops[0])
        machine.turn(0)
        self._add("start")
        last_firing, most_rows = s.firings + max_events, _STEPS_PER_EVENT * max_events + len(stops)
        for stop in stops:
            machine.open_window(stop)
            done = False
            while not (done or s.has_stopped):
                firings, events = s.firings, s.events
                if firings >= last_firing or len(self.rows) > most_rows:
                    return False
                done = machine.turn(1)
                event = s.recent_events[firings % HISTORY]
                is_dropped = s.events - events < s.event_counts[event]
                self._add(self.layout.events[event] if s.firings > firings and not is_dropped else "")
        return True

    def _add(self, event: str) -> None:
        s, streams, draws = self.machine.s, self.layout.streams, {}
        values = s.x[self.places]
        if self.computed:
            self.readings.renew(s)
            values = np.append(values, [self.readings[name] for name in self.computed])
        if event and streams:
            draws = {streams[k]: float(s.u[k]) for k in np.flatnonzero(s.drawn_at == s.firings).tolist()}
        self.rows.append((s.t, event, values, s.mode[self.mode_places], draws))
        self.log.add(s)

    def trajectory(self, complete: bool) -> Trajectory:
        time, events, values, modes, draws = zip(*self.rows, strict=True)
        series = dict(zip((*self.kept, *self.computed), np.array(values).T, strict=True))
        derivatives, time_derivative = self.log.derivatives()
        return Trajectory(
            parameters=tuple(self.model.parameters),
            time=np.array(time),
            event=list(events),
            states={name: series[name] for name in self.names},
            modes={
                name: [names[mode] for mode in column.tolist()]
                for (name, (_, names)), column in zip(self.automata.items(), np.array(modes).T, strict=True)
                if column.any() or not name.startswith(SLIDING)
            },
            derivatives=derivatives,
            time_derivative=time_derivative,
            draws=list(draws),
            complete=complete,
        )


def record(
    program: Program, path: int, thetas: Floats, max_events: int, points: int, only: Collection[str] | None
) -> Trajectory:
    """A first pass finds how far `max_events` reach. A second spreads the points over that."""
    recorder = _Recorder(program, path, thetas, () if points else only)
    whole = np.array([program.model.horizon])
    complete = recorder.follow(whole, max_events)
    end = recorder.machine.s.t
    if points:
        stops = np.linspace(0, end, points + 1)[1:] if end else whole.copy()
        if recorder.machine.s.has_stopped:  # an event at the last point would not fire
            stops[-1] = program.model.horizon
        recorder = _Recorder(program, path, thetas, only)
        recorder.follow(stops, max_events + bool(end))
    return recorder.trajectory(complete)
