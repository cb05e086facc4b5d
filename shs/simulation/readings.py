"""The values of a model's names on a path that has paused."""

from typing import Any

import numpy as np

from shs.engine.layout import Layout
from shs.model import Model
from shs.model.expressions import Expr, evaluate
from shs.model.schema import Levels


class Readings(dict[str, float]):
    """Each is found when first asked for, so that a few of a large model cost little."""

    def __init__(self, model: Model, layout: Layout, s: Any) -> None:
        self.model, self._fixed = model, {**model.constants, **dict.fromkeys(model.noises, 0.0)}
        self._places = {name: k for k, name in enumerate((*model.parameters, *layout.states))}
        self._mode_places = {key: k for k, key in enumerate(zip(layout.mode_origins, layout.modes, strict=True))}
        self.renew(s)

    def renew(self, s: Any) -> None:
        """At a later pause."""
        self.clear()
        self["t"], self._modes = float(s.t), s.mode.copy()
        self._numbers = np.concatenate([s.theta[: len(self.model.parameters)], s.x])

    def _mode(self, origin: str, name: str) -> int:
        return int(self._modes[self._mode_places[origin, name]])

    def formula(self, name: str) -> Expr | None:
        """What a definition or a level signal is in the present modes."""
        if isinstance(signal := self.model.inputs.get(name), Levels):
            return signal.levels[self._mode("input", name)]
        if by_mode := self.model.definitions.get(name):
            return by_mode.cases[self._mode("user", by_mode.automaton) if by_mode.automaton else 0]
        return None

    def __missing__(self, name: str) -> float:
        if name in self._places:
            return float(self._numbers[self._places[name]])
        if name in self._fixed:
            return self._fixed[name]
        formula = self.formula(name)
        if formula is None:
            raise KeyError(name)
        value = self[name] = evaluate(formula, self)
        return value
