"""What moves between events, and how fast: the model's flows in its current modes."""

from collections.abc import Hashable

import numpy as np

from shs.model import Model
from shs.model.expressions import Call, Expr, Name, Number
from shs.model.jets import Jet, Scope, Sign, fixed_jets, plain_sign
from shs.model.schema import ByMode, Jumps, Levels, Signal
from shs.simulation.batches import summaries_of

_ZERO = Number(0.0)


class Dynamics:
    """The vector x has a row for each state and signal, then for each hazard and integrand that builds up."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.modes = {name: modes.initial for name, modes in model.automata.items()}
        self.signals = {name: value for name, value in model.inputs.items() if isinstance(value, Signal)}
        self.levels = {name: 0 for name, signal in self.signals.items() if isinstance(signal, Levels)}
        self.slopes: dict[str, float] = {}  # of interpolated traces
        self.summaries = summaries_of(model)
        self._hazards = [name for name, event in model.events.items() if event.trigger == "rate"]
        self._integrals = [summary for summary in self.summaries if summary.op in ("mean", "integral")]
        # A signal with levels is its current level, a formula, plus what was observed beyond that.
        self._names = [*model.states, *(f"{name} offset" if name in self.levels else name for name in self.signals)]
        self._level_formulas = {
            name: [Call("+", (level, Name(f"{name} offset"))) for level in signal.levels]
            for name, signal in self.signals.items()
            if isinstance(signal, Levels)
        }
        keys = [*model.states, *self.signals, *(("hazard", name) for name in self._hazards), *self._integrals]
        self.rows: dict[Hashable, int] = {key: row for row, key in enumerate(keys)}
        self.observable = len(self._names)
        self.one, self._fixed = fixed_jets(model.constants, model.theta)
        self.tick = self.one[::-1]  # the jet of time's own passing

    def feasible(self, name: str) -> bool:
        event = self.model.events[name]
        return self.modes[event.automaton] in event.sources

    def scope(self, time: Jet, x: Jet, sign: Sign = plain_sign) -> Scope:
        formulas = {name: self._current(by_mode) for name, by_mode in self.model.definitions.items()}
        formulas |= {name: self._level_formulas[name][level] for name, level in self.levels.items()}
        return Scope(self.one, {**self._fixed, **dict(zip(self._names, x, strict=False)), "t": time}, formulas, sign)

    def rates(self, scope: Scope) -> Jet:
        """f, beside d(x′)/dt = ∂f/∂x x′ + ∂f/∂θ."""
        flows = self.model.flows
        exprs = [
            *(self._current(flows[name]) if name in flows else _ZERO for name in self.model.states),
            *(self._drift(name, signal) for name, signal in self.signals.items()),
            *(self.model.events[name].expr if self.feasible(name) else _ZERO for name in self._hazards),
            *(summary.args[0] for summary in self._integrals),
        ]
        return np.array([scope(expr) for expr in exprs]).reshape(-1, len(self.one))

    def moving(self, time: float, x: Jet, f: Jet, sign: Sign) -> Scope:
        """A scope whose jets end with their rate of change."""
        return self.scope(time * self.one + self.tick, x + np.outer(f, self.tick), sign)

    def _current(self, by_mode: ByMode) -> Expr:
        return by_mode.cases[self.modes[by_mode.automaton] if by_mode.automaton else 0]

    def _drift(self, name: str, signal: Signal) -> Expr:
        return signal.drift if isinstance(signal, Jumps) and signal.drift else Number(self.slopes.get(name, 0.0))
