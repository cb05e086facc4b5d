"""A path that never restarts, for on-line optimization and for batch means."""

import functools
import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shs.engine.layout import SLIDING, TIE
from shs.engine.network.layout import used_bytes
from shs.engine.structure import pooled_metrics
from shs.errors import InputError
from shs.model.expressions import Call, Expr, difference, evaluate, walk
from shs.simulation.machine import Floats, Machine, Program, notes_of
from shs.simulation.readings import Readings
from shs.simulation.sample import Sample, sample_of

_HOLDS_ABOVE = {">": 1.0, ">=": 1.0, "<": -1.0, "<=": -1.0}
_STIFF, _STAMP_BYTES = b"implicit", 8  # they end a snapshot


@functools.cache
def _stamp(record: np.dtype[Any]) -> bytes:
    """Stands for the layout of the record, so that no snapshot is ever read by another."""
    fields = record.fields if "entries" in (record.names or ()) else record.descr  # those of a network overlap
    return hashlib.sha256(str(fields).encode()).digest()[:_STAMP_BYTES]


class LivePath:
    def __init__(self, program: Program, path: int, thetas: Floats) -> None:
        if any(event.stop for event in program.model.events.values()) or pooled_metrics(program.model):
            raise InputError(
                f"{program.model.file or program.model.name}: a path that never restarts cannot serve 'stop', E, sd, "
                "quantile or cvar. Simulate or optimize the model off line."
            )
        self._program = program
        self._machine = Machine(program, range(path, path + 1), thetas)
        self._excesses = [
            difference(*part.args[:: int(_HOLDS_ABOVE[part.op])])
            for event in program.model.events.values()
            for part in (walk(event.expr) if event.trigger == "when" else ())
            if isinstance(part, Call) and part.op in _HOLDS_ABOVE
        ]

    @property
    def time(self) -> float:
        return float(self._machine.s.t)

    def advance(self, until: float, theta: ArrayLike | None = None) -> Sample:
        """The metrics over the window from now to `until`, and their gradients. θ changes at the window's start."""
        machine, s = self._machine, self._machine.s
        if not until > s.t:
            raise InputError(f"the window must end after t = {s.t:g}, not at {until:g}.")
        if theta is not None and s.t == 0:
            machine.thetas[:-1] = theta
        elif theta is not None:
            self._change_theta(np.asarray(theta, dtype=float))
        events, s.notes["seen"] = s.events, 0
        machine.open_window(until)
        machine.run()
        notes = notes_of(machine.memory)
        notes.pop(TIE, None)  # changing θ makes false ones
        layout = self._program.layout
        return sample_of(layout, machine.results.copy(), int(s.events - events), notes).first_columns(
            len(layout.metrics)
        )

    def _readings(self) -> Readings:
        return Readings(self._program.model, self._program.layout, self._machine.s)

    def _change_theta(self, theta: Floats) -> None:
        """A guard that θ moves past the state carries the state with it, as a shrinking buffer spills its excess."""
        s = self._machine.s
        if not theta.size or np.array_equal(s.theta, theta):
            return
        readings = self._readings()
        before = [evaluate(excess, readings) for excess in self._excesses]
        s.theta[:] = theta
        s.mode[[k for k, name in enumerate(self._program.layout.modes) if name.startswith(SLIDING)]] = 0
        readings = self._readings()
        for excess, old in zip(self._excesses, before, strict=True):
            new = evaluate(excess, readings)
            if new > 0 and old <= 1e-9 * new:
                self._push(excess)
                readings = self._readings()

    def _push(self, excess: Expr) -> None:
        """Newton's method brings `excess` to 0 by the moving state that contributes most to it, if there is one."""
        s, layout = self._machine.s, self._program.layout
        model = self._program.model
        movable = [index for index, name in enumerate(layout.states) if name in model.flows]

        def slope(index: int, value: float) -> float:
            readings, step = self._readings(), 1e-6 * abs(s.x[index]) or 1e-6 * abs(value)
            readings[layout.states[index]] += step
            return (evaluate(excess, readings) - value) / step

        for _ in range(8):
            value = evaluate(excess, self._readings())
            slopes = {index: found for index in movable if value and abs(found := slope(index, value)) > 0}
            if not slopes:
                return
            index = max(slopes, key=lambda index: abs(slopes[index] * s.x[index]))
            s.x[index] -= value / slopes[index]

    def restart_derivatives(self) -> None:
        """From here on, gradients are those of a change in θ that begins now."""
        self._machine.forget_derivatives()

    def snapshot(self) -> bytes:
        machine = self._machine
        form = _STIFF if machine.s.has_radau else b""
        used = machine.memory.view(np.uint8)[: used_bytes(machine.memory)]
        return used.tobytes() + machine.thetas.tobytes() + form + _stamp(machine.memory.dtype)

    def restore(self, snapshot: bytes) -> bool:
        """False, with nothing changed, for a snapshot that another version of the engine took."""
        machine = Machine(
            self._program, range(1), self._machine.thetas[None, :-1], snapshot[:-_STAMP_BYTES].endswith(_STIFF)
        )
        if not snapshot.endswith(_stamp(machine.memory.dtype)):
            return False
        self._machine = machine
        used = len(snapshot) - machine.thetas.nbytes - len(_STIFF) * machine.s.has_radau - _STAMP_BYTES
        machine.memory.view(np.uint8)[:used] = np.frombuffer(snapshot, np.uint8, used)
        machine.thetas[:] = np.frombuffer(snapshot, count=len(machine.thetas), offset=used)
        return True
