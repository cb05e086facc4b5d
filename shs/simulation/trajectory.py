"""One path in detail, for plots and logs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shs.engine.layout import HISTORY, SLIDING
from shs.model.schema import Signal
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
    derivatives: dict[str, Floats]  # x′, with a column for each parameter
    time_derivative: Floats  # τ′
    draws: list[dict[str, float]]
    complete: bool


class _Recorder:
    """Runs the kernel one pass at a time. It pauses after looking at the new state, so f⁺ is known."""

    def __init__(self, program: Program, path: int, thetas: Floats) -> None:
        self.model, self.layout = model, layout = program.model, program.layout
        self.machine = Machine(program, range(path, path + 1), thetas)
        signals = [name for name in model.input_specs if isinstance(model.inputs.get(name), Signal | None)]
        signals = [name for name in signals if name not in model.unrecordable]
        self.names = [*model.states, *signals]
        self.computed = [name for name in signals if name not in layout.states]
        self.rows: list[tuple[Any, ...]] = []

    def follow(self, stops: Floats, max_events: int) -> bool:
        """Record up to the last stop, and say whether it was reached."""
        machine, s = self.machine, self.machine.s
        s.crowd, s.unreported = np.inf, 1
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
        s, values, draws = self.machine.s, self.machine.s.x.tolist(), {}
        if self.computed:
            readings = Readings(self.model, self.layout, s)
            values += [readings[name] for name in self.computed]
        if event:
            firing, streams = s.firings, zip(self.layout.streams, s.u.tolist(), s.drawn_at.tolist(), strict=False)
            draws = {stream: value for stream, value, drawn_at in streams if drawn_at == firing}
        lag = s.held[: s.moving_count] - s.v[: s.moving_count, 1] / s.unit  # x′ = dx + lag τ′
        self.rows.append((s.t, event, values, s.mode.tolist(), s.dx.copy(), lag, s.tau.copy(), draws))

    def trajectory(self, complete: bool) -> Trajectory:
        time, events, values, modes, changes, lags, tau, draws = zip(*self.rows, strict=True)
        layout, columns = self.layout, self.layout.sizes["gradients"]
        time_derivative, dx, lag = np.array(tau)[:, :columns], np.array(changes)[:, :, :columns], np.array(lags)
        table = np.array(values).T
        series = dict(zip(layout.states, table, strict=False)) | dict(
            zip(self.computed[::-1], table[::-1], strict=False)
        )
        return Trajectory(
            parameters=tuple(self.model.parameters),
            time=np.array(time),
            event=list(events),
            states={name: series[name] for name in self.names},
            modes={
                name: [automaton.names[row[k]] for row in modes]
                for k, (name, automaton) in enumerate(self.model.automata.items())
                if len(automaton.names) > 1
            }
            | {
                name: ["yes" if row[k] else "no" for row in modes]
                for k, name in enumerate(layout.modes)
                if name.startswith(SLIDING) and any(row[k] for row in modes)
            },
            derivatives={
                name: dx[:, k] + (lag[:, row, None] * time_derivative if row >= 0 else 0.0)
                for k, (name, row) in enumerate(zip(layout.states, layout.series_rows, strict=True))
                if name in self.names
            },
            time_derivative=time_derivative,
            draws=list(draws),
            complete=complete,
        )


def record(program: Program, path: int, thetas: Floats, max_events: int, points: int) -> Trajectory:
    """A first pass finds how far `max_events` reach. A second spreads the points over that."""
    recorder = _Recorder(program, path, thetas)
    complete = recorder.follow(np.array([program.model.horizon]), max_events)
    end = recorder.machine.s.t
    if points and end > 0:
        stops = np.linspace(0, end, points + 1)[1:]
        if recorder.machine.s.has_stopped:  # an event at the last point would not fire
            stops[-1] = program.model.horizon
        recorder = _Recorder(program, path, thetas)
        recorder.follow(stops, max_events + 1)
    return recorder.trajectory(complete)
