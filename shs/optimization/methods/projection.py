"""Projected gradient steps, for the optimizers that take many small and noisy ones."""

import numpy as np

from shs.optimization.problem.reading import Reading
from shs.optimization.problem.region import Region
from shs.optimization.quadratic_program import Array, best_move, slight_curvature


class Projector:
    """Keeps steps within the constraints.

    A constraint on an expectation is seen only through noise. Projecting on each noisy reading would push θ inward,
    so its value and gradient are averaged over the steps, the value being carried along as θ moves.
    """

    def __init__(self, region: Region) -> None:
        self.region = region
        self._average: tuple[Array, Array, Array] | None = None

    def step(self, reading: Reading, direction: Array, gains: Array, reach: Array, memory: float) -> Array:
        """θ − gains · direction, projected, and at most `reach` away. Past readings keep the weight `memory`."""
        theta, value, gradient = reading.theta, reading.value, reading.gradient
        noisy = slice(1, len(value) - len(self.region.constraints))
        if self._average:
            old_theta, old_value, old_gradient = self._average
            carried = old_value + (old_gradient + gradient) @ (theta - old_theta) / 2
            value[noisy] += memory * (carried - value)[noisy]
            gradient[noisy] += memory * (old_gradient - gradient)[noisy]
        gradient[0] = direction
        self._average = theta, value, gradient

        def hessian(goal: int) -> Array:
            return slight_curvature(gradient[goal], reach) if goal else np.diag(1 / gains)

        move = best_move(value, gradient, hessian, *self.region.box(theta, reach))
        return self.region.moved(theta, move.step * (1 - memory if move.goal else 1))
