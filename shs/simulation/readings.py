"""The values of a model's names on a path that has paused."""

from typing import Any

from shs.engine.layout import Layout
from shs.model import Model
from shs.model.expressions import Expr, evaluate
from shs.model.schema import Levels


class Readings(dict[str, float]):
    """Definitions and level signals are evaluated when first asked for."""

    def __init__(self, model: Model, layout: Layout, s: Any) -> None:
        super().__init__(model.constants, t=float(s.t))
        self.update(dict.fromkeys(model.noises, 0.0))
        self.update(zip(model.parameters, s.theta.tolist(), strict=False))
        self.update(zip(layout.states, s.x.tolist(), strict=False))
        self.model = model
        self.modes = dict(zip(zip(layout.mode_origins, layout.modes, strict=True), s.mode.tolist(), strict=False))

    def formula(self, name: str) -> Expr | None:
        """What a definition or a level signal is in the present modes."""
        if isinstance(signal := self.model.inputs.get(name), Levels):
            return signal.levels[self.modes["input", name]]
        if by_mode := self.model.definitions.get(name):
            return by_mode.cases[self.modes["user", by_mode.automaton] if by_mode.automaton else 0]
        return None

    def __missing__(self, name: str) -> float:
        formula = self.formula(name)
        if formula is None:
            raise KeyError(name)
        value = self[name] = evaluate(formula, self)
        return value
