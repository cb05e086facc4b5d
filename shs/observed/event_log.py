"""The event log: a row for each event, with its time and name and with the states and inputs just after it."""

import sys

import numpy as np

from shs.errors import InputError, suggestion
from shs.model import Model
from shs.model.automata import MAIN
from shs.model.schema import Trace
from shs.observed.result import checked_horizon
from shs.simulation import Simulator
from shs.tables.memory import Tabular

FORMAT = 1
_OWN_COLUMNS = ("time", "event", "mode", "format")


def _column(name: str) -> str:
    """The column of a state or an input, whose name may be one that the log has taken."""
    return f"value of {name}" if name in _OWN_COLUMNS else name


def _mode_column(automaton: str) -> str:
    return "mode" if automaton == MAIN else f"mode of {automaton}"


def event_log_rows(simulator: Simulator, path: int = 0) -> list[dict[str, object]]:
    """The log of one simulated path, with τ′ and x′ beside each event. A row with no event is an observation."""
    model, trajectory = simulator.model, simulator.record(path, max_events=sys.maxsize)
    names = [name for name in (*model.states, *model.inputs) if name in trajectory.states]
    automata = [name for name, modes in model.automata.items() if len(modes.names) > 1]
    rows, derivatives = [], {x: trajectory.derivatives[x] for x in model.states}
    for index, event in enumerate(trajectory.event):
        known = index == 0 or event in model.events or event in model.inputs
        if not (known or event.startswith("switch ") or index == len(trajectory.event) - 1):
            continue
        row: dict[str, object] = {"time": trajectory.time[index], "event": event if known else ""}
        row |= {_mode_column(name): trajectory.modes[name][index] for name in automata}
        row |= {_column(name): trajectory.states[name][index] for name in names}
        row |= {_column(name): trajectory.draws[index].get(name) for name in model.inputs if name not in names}
        for column, parameter in enumerate(trajectory.parameters):
            row[f"d time / d {parameter}"] = trajectory.time_derivative[index, column]
            row |= {f"d {_column(x)} / d {parameter}": derivatives[x][index, column] for x in model.states}
        rows.append(row)
    rows[0]["format"] = FORMAT
    return rows


class EventLog:
    """A log as read for one model. Its first row is the start, and its last row, or `horizon`, the end."""

    def __init__(
        self,
        file: Tabular,
        model: Model,
        *,
        time: str = "time",
        event: str = "event",
        horizon: float | None = None,
        time_unit: str = "s",
        **settings: object,
    ) -> None:
        from shs.tables.table import Table

        self.model = model
        columns = {name: _column(name) for name in (*model.states, *model.inputs)}
        optional = [*columns.values(), *map(_mode_column, model.automata), "format"]
        self.table = Table(file, time=time, sparse=[event], optional=optional, time_unit=time_unit, settings=settings)
        self._check_format()
        self.horizon = checked_horizon(self.table, horizon)
        self.events = self.table.texts(event)
        self.values = {name: self.table.sparse_numbers(c) for name, c in columns.items() if c in self.table}
        self._modes = {name: self.table.texts(c) for name in model.automata if (c := _mode_column(name)) in self.table}
        if self.events[0].lower() not in ("", "start"):
            raise InputError(f"{self.table.where(0)}: the first row gives the starting values. Name its event 'start'.")
        if self.events[-1].lower() == "end" and self.events[-1] not in (*model.events, *model.inputs):
            self.events[-1] = ""

    def _check_format(self) -> None:
        written = self.table.texts("format")[0][:9] if "format" in self.table else ""
        if written.isdecimal() and int(written) > FORMAT:
            raise InputError(f"{self.table.where(0)}: the log has format {written}. Upgrade shs, which reads {FORMAT}.")

    def observed(self, row: int) -> dict[str, float]:
        return {name: float(column[row]) for name, column in self.values.items() if not np.isnan(column[row])}

    def sizes(self) -> dict[str, float]:
        """The usual magnitude of each state, against which its round-off is judged."""
        states = (name for name in self.model.states if name in self.values)
        return {name: float(np.median(np.abs(np.nan_to_num(self.values[name])))) for name in states}

    def modes(self, row: int) -> dict[str, int]:
        modes = {}
        for automaton, column in self._modes.items():
            names, mode = self.model.automata[automaton].names, column[row]
            mode = mode if mode in names else mode.removeprefix("'")  # the quote that keeps a formula out of a CSV file
            if mode and mode not in names:
                raise InputError(f"the model has no mode '{mode[:60]}'.{suggestion(mode, names)}")
            if mode:
                modes[automaton] = names.index(mode)
        return modes

    def interpolated(self, time: float) -> dict[str, float]:
        """The inputs that are linear between rows."""
        linear = (name for name, value in self.model.inputs.items() if isinstance(value, Trace) and value.linear)
        return {name: float(np.interp(time, self.table.times, self.values[name])) for name in linear}
