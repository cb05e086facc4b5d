"""IPA along an observed path of any model: no simulation, and nothing shared with the compiled kernel."""

from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from shs.errors import Caveat, InputError, suggestion
from shs.model import Model
from shs.model.expressions import Call, Name, to_text
from shs.model.jets import Jet, Scope
from shs.model.schema import Jumps, Levels, Trace
from shs.observed.clocks import Clocks
from shs.observed.draws import Draws
from shs.observed.dynamics import Dynamics
from shs.observed.guards import Guards
from shs.observed.motion import Motion, event_shift

Values = Mapping[str, float]
_TIE = 1e-10  # an event in a chain has a τ′ of its own only if its guard is this near to zero


class Replay:
    """Follows a path row by row, in constant memory, and refuses the first row that the model cannot explain.

    `values` are the states, signals and draws observed just after a row's event. They may differ from what the model
    expects by `margin`, as a share of their `sizes` or of the largest that they have been.
    """

    def __init__(self, model: Model, values: Values, modes: Mapping[str, int], margin: float, sizes: Values) -> None:
        self.model, self.margin, self._sizes = model, margin, sizes
        self.dynamics = Dynamics(model)
        self.dynamics.modes |= modes
        self.motion = Motion(self.dynamics)
        self.counts: Counter[str] = Counter()
        self._totals = {call: 0 * self.dynamics.one for call in self.dynamics.summaries if call.op == "total"}
        self.warnings: dict[str, Caveat] = {}
        self._guards, self._draws = Guards(self.motion, margin), Draws(model)
        self._clocks = Clocks(self.dynamics, self._draws, margin)
        self._shift = 0 * self.dynamics.one  # τ′ of the last event
        self._in_chain = True  # an event has happened at this instant
        self._start(values)

    def row(self, time: float, event: str, values: Values, modes: Mapping[str, int]) -> None:
        if time > self.motion.time:
            self._advance(time, values)
        if event in self.model.events:
            self._happen(event, self._event_shift(event), self._reset, values)
            self.counts[event] += 1
        elif event and event not in self.dynamics.signals:
            known = [*self.model.events, *self.dynamics.signals]
            raise InputError(f"the model has no event '{event[:60]}'.{suggestion(event, known)}")
        else:
            for name in [event] if event else self.dynamics.signals:
                if event or (name in values and self._differs(name, values[name])):
                    self._happen(name, self._clocks.shift(name, time), self._new_level, values)
        self._take(values)
        for automaton, mode in modes.items():
            if mode != (expected := self.dynamics.modes[automaton]):
                names = self.model.automata[automaton].names
                raise InputError(f"the mode is '{names[mode]}', but the model gives '{names[expected]}'.")

    def summaries(self) -> dict[Call, Jet]:
        """Each summary in the metrics, for the path so far. A mean is not yet divided."""
        scope, rows = self.dynamics.scope(self.motion.time * self.dynamics.one, self.motion.x), self.dynamics.rows
        jets = {}
        for summary in self.dynamics.summaries:
            if summary.op == "count":
                jets[summary] = self.counts[to_text(summary.args[0])] * scope.one
            elif summary.op == "total":
                jets[summary] = self._totals[summary]
            else:
                jets[summary] = scope(summary.args[0]) if summary.op == "final" else self.motion.x[rows[summary]].copy()
        return jets

    def _now(self) -> Jet:
        return self.motion.time * self.dynamics.one + self._shift

    def _scope(self, x: Jet) -> Scope:
        return self.dynamics.scope(self._now(), x)

    def _start(self, values: Values) -> None:
        x, rows = self.motion.x, self.dynamics.rows
        for name, expr in self.model.states.items():
            seen = values.get(name)
            x[rows[name]] = self._draws.explain(expr, seen, self._scope(x), values, 1e-12 * abs(seen or 0))
            if seen is not None and not x[rows[name], 1:].any():
                x[rows[name], 0] = seen  # a log may start anywhere
        self.dynamics.levels = dict.fromkeys(self.dynamics.levels, -1)
        for name in self.dynamics.signals:
            self._new_level(name, values, x)
        self._take(values)
        self._clocks.update(None, self._now(), self._scope(x.copy()), values)

    def _advance(self, time: float, values: Values) -> None:
        span = time - self.motion.time
        for name, signal in self.dynamics.signals.items():
            if isinstance(signal, Trace) and signal.linear:
                self.dynamics.slopes[name] = (_value(name, values) - self.motion.x[self.dynamics.rows[name], 0]) / span
        self._clocks.check_none_overdue(time)
        self._guards.check_none_holds(span)
        self.motion.advance(time)
        self._guards.check_none_holds(span)
        self._shift, self._in_chain = 0 * self._shift, False

    def _event_shift(self, name: str) -> Jet:
        event, motion = self.model.events[name], self.motion
        if not self.dynamics.feasible(name):
            mode = self.model.automata[event.automaton].names[self.dynamics.modes[event.automaton]]
            raise InputError(f"'{name}' cannot happen in mode '{mode}', where the rows above leave the model.")
        if event.trigger == "after":
            return self._clocks.shift(name, motion.time)
        if event.trigger == "rate":  # the guard is the hazard built up, less a draw that θ does not move
            row = self.dynamics.rows["hazard", name]
            if not (hazard := motion.flow()[row]) > 0:
                raise InputError(f"'{name}' cannot happen here: its rate is {hazard:.9g}.")
            return event_shift(motion.x[row] + hazard * self.dynamics.tick)
        guard = self._guards.met(name, _TIE if self._in_chain else self.margin)
        if guard is None and not self._in_chain:
            message = f"'{name}' meets its guard with no slope at t = {motion.time:g}. Its τ′ is taken to be 0."
            self.warnings.setdefault(name, Caveat("grazing", message))
        return self._shift if guard is None else event_shift(guard)

    def _happen(self, name: str, shift: Jet, reset: Callable[[str, Values, Jet], None], values: Values) -> None:
        self._shift, self._in_chain = shift, True

        def change(x: Jet) -> None:
            reset(name, values, x)
            self.motion.forget_switches()
            self._clocks.update(name, self._now(), self._scope(x.copy()), values)

        self.motion.jump(shift, change)

    def _reset(self, name: str, values: Values, x: Jet) -> None:
        event, rows, before = self.model.events[name], self.dynamics.rows, self._scope(x.copy())
        for call in self._totals:
            if to_text(call.args[1]) == name:
                self._totals[call] = self._totals[call] + self._draws.explain(call.args[0], None, before, values)
        for state, expr in event.resets.items():
            x[rows[state]] = self._draws.explain(expr, values.get(state), before, values)
        if event.trigger == "rate":
            x[rows["hazard", name]] = 0
        if event.target is not None:
            self.dynamics.modes[event.automaton] = event.target

    def _new_level(self, name: str, values: Values, x: Jet) -> None:
        signal, row, seen = self.dynamics.signals[name], self.dynamics.rows[name], _value(name, values)
        scope = self._scope(x.copy())
        if not isinstance(signal, Levels):
            x[row] = self._draws.observed(signal.jumps if isinstance(signal, Jumps) else None, seen, scope)
            return
        levels = [scope(level) for level in signal.levels]
        from_the_next = np.roll(range(len(levels)), -1 - self.dynamics.levels[name]).tolist()
        self.dynamics.levels[name] = nearest = min(from_the_next, key=lambda level: abs(levels[level][0] - seen))
        x[row] = 0 if levels[nearest][1:].any() else (seen - levels[nearest][0]) * scope.one

    def _expected(self, name: str) -> float:
        if name in self.dynamics.levels:
            return float(self._scope(self.motion.x)(Name(name))[0])
        return float(self.motion.x[self.dynamics.rows[name], 0])

    def _differs(self, name: str, seen: float) -> bool:
        size = max(abs(seen), self._sizes.get(name, 0), self.motion.sizes[self.dynamics.rows[name]])
        return not abs(seen - self._expected(name)) <= self.margin * size

    def _take(self, values: Values) -> None:
        """Go on from the observed values, so that no error builds up."""
        for name in [*self.model.states, *self.dynamics.signals]:
            if name in values:
                if self._differs(name, values[name]):
                    raise InputError(self._mismatch(name, values[name]))
                if name not in self.dynamics.levels:
                    self.motion.x[self.dynamics.rows[name], 0] = values[name]
        if not np.isfinite(self.motion.x).all():
            raise InputError("the model gives no finite value or derivative here.")

    def _mismatch(self, name: str, seen: float) -> str:
        remedy = (
            f"Give each jump a row whose event is '{name}'." if name in self.dynamics.signals else "Is a row missing?"
        )
        return (
            f"'{name}' is {seen:.9g}, but the model gives {self._expected(name):.9g}. {remedy} For noise, raise margin."
        )


def _value(signal: str, values: Values) -> float:
    if signal not in values:
        raise InputError(f"the value of the input '{signal}' is missing. Give it in a column of that name.")
    return values[signal]
