"""A model's paths as functions of one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shs.errors import InputError, suggestion
from shs.model import Model
from shs.simulation import Simulator
from shs.simulation.machine import Floats


@dataclass(frozen=True)
class Points:
    """Metrics and their IPA derivatives along the axis: a row for each path or value, a column for each metric."""

    values: Floats
    slopes: Floats


class Axis:
    """Runs paths with one parameter moved and the others held, and keeps the chosen metrics."""

    def __init__(self, simulator: Simulator, metrics: Sequence[str], parameter: str) -> None:
        self.simulator = simulator
        self.metrics = tuple(metrics)
        self.parameter = parameter
        self.nominal = float(simulator.model.theta[parameter])
        self._columns = [simulator.metrics.index(metric) for metric in metrics]
        self._index = simulator.parameters.index(parameter)

    def theta(self, value: float | Floats) -> Floats:
        """The whole parameter vector, or one for each value."""
        nominal = [self.simulator.model.theta[name] for name in self.simulator.parameters]
        theta = np.tile(np.array(nominal, dtype=float), (*np.shape(value), 1))
        theta[..., self._index] = value
        return theta

    def select(self, values: Floats, gradients: Floats) -> Points:
        return Points(values[:, self._columns], gradients[:, self._columns, self._index])

    def run(self, paths: range, value: float | Floats) -> Points:
        """One value serves all paths, which are then one path if nothing is random."""
        if np.ndim(value) == 0 and not self.simulator.random:
            paths = paths[:1]
        sample = self.simulator.run(paths, self.theta(value))
        return self.select(sample.values, sample.gradients)

    def along(self, path: int, values: Floats) -> Points:
        """One path at each of the values."""
        points = [self.run(range(path, path + 1), float(value)) for value in values]
        return Points(np.vstack([point.values for point in points]), np.vstack([point.slopes for point in points]))


def choose_real(model: Model, wanted: Sequence[str] | None) -> tuple[str, ...]:
    """The parameters in which IPA is to be examined."""
    chosen = choose("parameter", wanted, list(model.parameters))
    real = tuple(name for name in chosen if not model.parameters[name].integer)
    if not real or (wanted is not None and real != chosen):
        whole = next(name for name in chosen if name not in real)
        raise InputError(f"parameters: {whole} takes only whole values, so IPA has no gradient in it to examine.")
    return real


def choose(kind: str, wanted: Sequence[str] | None, available: Sequence[str]) -> tuple[str, ...]:
    """The metrics or parameters that the user selects: by default all, and a vector's name stands for its members."""
    if not available:
        raise InputError(f"the model has no {kind}s, so there is no gradient to examine. Add one under `{kind}s:`.")
    if wanted is None:
        return tuple(available)
    chosen: list[str] = []
    for name in [wanted] if isinstance(wanted, str) else wanted:
        members = [other for other in available if other.rpartition("_")[0] == name and other[-1].isdigit()]
        if name not in available and not members:
            raise InputError(f"{kind}s: unknown {kind} '{name}'.{suggestion(name, available)}")
        chosen += [name] if name in available else members
    if not chosen:
        raise InputError(f"{kind}s: the list is empty. Choose from: {', '.join(available)}.")
    return tuple(dict.fromkeys(chosen))
