"""A simulator whose metrics are some states and definitions, at evenly spread times."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shs.engine.structure import Derivatives
from shs.errors import InputError, suggestion
from shs.model import Model
from shs.model.expressions import Call, Name, Number
from shs.model.schema import Signal
from shs.simulation.simulator import Simulator

TIMES = 101
MOST_NAMES = 20


def recorded_names(model: Model, wanted: Sequence[str]) -> tuple[str, ...]:
    """A vector's name stands for its members."""
    signals = (name for name, value in model.inputs.items() if isinstance(value, Signal))
    known, found = [*model.states, *model.definitions, *signals], []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        members = [other for other in known if other.rpartition("_")[0] == name and other[-1].isdigit()]
        if name not in known and not members:
            hint = suggestion(str(name), known) or " The model has none."
            raise InputError(f"record: '{name}' is not a state, a definition or a signal.{hint}")
        found += [name] if name in known else members
    for name in found:
        if name in model.unrecordable:
            raise InputError(f"record: {model.unrecordable[name]}")
    if len(names := tuple(dict.fromkeys(found))) > MOST_NAMES:
        raise InputError(f"record: that is {len(names)} names, and the limit is {MOST_NAMES}. Choose among them.")
    return names


class Snapshots(Simulator):
    """Its outputs are all the names at the first time, then all at the second, and so on."""

    windows = TIMES

    def __init__(self, model: Model, names: Sequence[str], **options: Any) -> None:
        self.names, self._source, self._options = names, model, options
        finals = {f"value of {name}": Call("final", (Name(name),)) for name in names}
        super().__init__(replace(model, metrics=dict(finals), constraints=()), **options)
        self.times = np.linspace(0, self.horizon, TIMES)
        timed = {
            f"{name} at t = {time:.6g}": Call("final", (Name(name), Number(time)))
            for time in self.times.tolist()
            for name in names
        }
        self.model = replace(self.model, metrics=dict(timed), data_files=())  # given a trace, each value is exact
        self.metrics = self.outputs = tuple(timed)
        kin = {final: self.metrics[k :: len(names)] for k, final in enumerate(finals)}
        self.influences = {(each, parameter) for final, parameter in self.influences for each in kin[final]}
        self.discontinuous, self.suspect = (
            {(each, parameter): why for (final, parameter), why in reasons.items() for each in kin[final][1:]}
            for reasons in (self.discontinuous, self.suspect)
        )
        self.without_score = dict.fromkeys(self.metrics, "the score does not serve `record`")

    def variant(self, gradients: Derivatives, share: float = 1.0) -> "Snapshots":
        model = replace(self._source, horizon=share * self.horizon)
        return Snapshots(model, self.names, **self._options | {"gradients": gradients})

    def kin(self, column: int) -> Iterable[int]:
        return range(column % len(self.names) + len(self.names), len(self.outputs), len(self.names))
