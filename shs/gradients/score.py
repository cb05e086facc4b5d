"""The score, or likelihood ratio: L′ with the draws held fixed, plus (L − its mean) · (log likelihood)′."""

from collections.abc import Iterable

import numpy as np

from shs.gradients.differences import FEWEST_RESPONSES
from shs.gradients.jumps import finite
from shs.simulation import Sample, Simulator
from shs.simulation.machine import Floats
from shs.simulation.moments import Moments

_OFF_CENTRE = 4.5  # standard errors; the derivative of a log-likelihood has the mean 0


def obstacle(simulator: Simulator, parameter: str, metrics: Iterable[str] = ()) -> str | None:
    """What the model's structure has against the score."""
    if barred := next(filter(None, map(simulator.without_score.get, metrics)), None):
        return barred
    found = simulator.program.layout.obstacles_to_score.get(parameter)
    return found and f"with the draws held fixed, {parameter} {found}"


def path_scores(sample: Sample, metrics: int, centre: Floats) -> Floats:
    """Each path's estimate, by metric and parameter, from a sample of the kernel for the score."""
    weights = finite(sample.gradients[:, -2])
    return np.asarray(
        sample.gradients[:, :metrics] + (sample.values[:, :metrics] - centre)[:, :, None] * weights[:, None]
    )


class Score:
    """Takes the samples of a kernel for the score, in order."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        metrics, parameters = len(simulator.metrics), len(simulator.parameters)
        self.estimates, self._weights = Moments((metrics, parameters)), Moments((parameters,))
        self._values, self._centre = np.zeros(metrics), np.zeros(metrics)
        self._held = np.zeros((metrics, parameters))
        self._is_singular, self._leaves_zero = np.zeros((2, parameters), dtype=bool)

    def add(self, sample: Sample) -> None:
        """The first sample's mean is taken off all, and `means` makes up for the difference."""
        metrics = len(self._centre)
        if not self.estimates.count:
            self._centre = sample.values[0, :metrics] + (sample.values - sample.values[0])[:, :metrics].mean(axis=0)
        self._values += (sample.values[:, :metrics] - self._centre).sum(axis=0)
        self._is_singular |= ~np.isfinite(sample.gradients[:, -2]).all(axis=0)
        self._leaves_zero |= sample.gradients[:, -1].any(axis=0)
        self._weights.add(finite(sample.gradients[:, -2]))
        self.estimates.add(path_scores(sample, metrics, self._centre))
        self._held += sample.gradients[:, :metrics].sum(axis=0)

    @property
    def means(self) -> Floats:
        count = self.estimates.count
        held = self._held / count
        covariance = self.estimates.mean - held - np.outer(self._values / count, self._weights.mean)
        return np.asarray(held + covariance * count / max(count - 1, 1))

    def fault(self, parameter: int) -> str | None:
        """Why the score is wrong for this parameter."""
        name = self.simulator.parameters[parameter]
        if self._leaves_zero[parameter]:
            return f"{name} moves a hazard or a chance off 0, so that no path shows what it makes possible"
        if self._is_singular[parameter]:
            return f"the likelihood has no derivative in {name}, as when a law has no spread"
        return obstacle(self.simulator, name)

    def is_rare(self, parameter: int) -> bool:
        """Whether the parameter acts through draws or firings that hardly any path has."""
        weights = self._weights
        is_off_centre = abs(weights.mean[parameter]) > _OFF_CENTRE * weights.stderr[parameter]
        is_sparse = 0 < weights.nonzero[parameter] < FEWEST_RESPONSES
        return bool(is_off_centre or is_sparse or weights.concentration[parameter] > 5 / FEWEST_RESPONSES)
