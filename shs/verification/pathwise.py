"""The pathwise check: IPA against tiny differences on the same path. It tests the algebra and cannot see a bias."""

from dataclasses import dataclass

import numpy as np

from shs.gradients.axis import Axis, Points
from shs.gradients.noise import Noise
from shs.gradients.stencils import FORWARD
from shs.gradients.window import Window
from shs.simulation.machine import Floats

PATHS = 512
_STEP = 1e-5  # of the window's width
_AGREEMENT = 1e-3


@dataclass(frozen=True)
class Pathwise:
    agreement: Floats
    """For each metric, the share of paths that agree."""
    dissenters: list[list[int]]
    """For each metric, the first few paths that do not."""


def check_paths(axis: Axis, window: Window, nominal: Points, noise: Noise) -> Pathwise:
    """Compare on the first paths. At a kink IPA is one-sided, so either side's difference will do."""
    centre = Points(nominal.values[:PATHS], nominal.slopes[:PATHS])
    step = _step(window, axis.nominal)
    differences = _one_sided(axis, window, range(len(centre.values)), axis.nominal, centre.values, step)
    differences.append(np.mean(differences, axis=0))
    slack = _slack(centre.slopes, noise, window, step)
    agrees = np.any([abs(difference - centre.slopes) <= slack for difference in differences], axis=0)
    return Pathwise(agrees.mean(axis=0), [np.flatnonzero(~column)[:4].tolist() for column in agrees.T])


def contradicting_slope(axis: Axis, window: Window, noise: Noise, column: int, path: int, value: float) -> float | None:
    """The path's slope at `value`, if it has one and IPA differs from it.

    It has one if the differences on both sides, at two step sizes, agree with each other. A jump, a kink and
    chaos all fail that test.
    """
    paths = range(path, path + 1)
    centre = axis.run(paths, value)
    step = _step(window, value)
    slopes = [
        float(difference[0, column])
        for reach in (step, step / 8)
        for difference in _one_sided(axis, window, paths, value, centre.values, reach)
    ]
    gap = abs(slopes[0] - centre.slopes[0, column])
    is_settled = max(slopes) - min(slopes) < gap / 10
    return (
        float(np.mean(slopes)) if is_settled and gap > _slack(centre.slopes, noise, window, step)[0, column] else None
    )


def _step(window: Window, value: float) -> float:
    return max(_STEP * window.width, min(1e-11 * abs(value), window.width / 4))


def _one_sided(axis: Axis, window: Window, paths: range, value: float, centre: Floats, step: float) -> list[Floats]:
    neighbours = [neighbour for neighbour in (value - step, value + step) if neighbour in window]
    return [FORWARD.slope([centre, axis.run(paths, other).values], other - value) for other in neighbours]


def _slack(slopes: Floats, noise: Noise, window: Window, step: float) -> Floats:
    """How far a tiny difference may lie from a correct derivative."""
    size = abs(slopes) + abs(slopes).mean(axis=0) / 10
    return np.asarray((_AGREEMENT + noise.relative) * size + noise.total / window.width + noise.round_off / step)
