"""The formulas of finite differences."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shs.simulation.machine import Floats


@dataclass(frozen=True)
class Stencil:
    """The slope at θ is the sum of weight · L(θ + node · step) / step. A negative step turns a one-sided one around."""

    nodes: tuple[float, ...]
    weights: tuple[float, ...]

    def slope(self, values: Sequence[Floats], step: float | Floats) -> Floats:
        """From the values at the nodes. It is exactly 0 where they are equal."""
        rises = [weight * (value - values[0]) for weight, value in zip(self.weights[1:], values[1:], strict=True)]
        return np.asarray(sum(rises) / step)


FORWARD = Stencil((0, 1), (-1, 1))
FORWARD_2 = Stencil((0, 1 / 2, 1), (-3, 4, -1))  # the number is the order
FORWARD_4 = Stencil((0, 1 / 4, 1 / 2, 3 / 4, 1), (-25 / 3, 16, -12, 16 / 3, -1))
CENTRAL_4 = Stencil((-1, -1 / 2, 0, 1 / 2, 1), (1 / 6, -4 / 3, 0, 4 / 3, -1 / 6))
FOURTH_DIFFERENCE = Stencil(CENTRAL_4.nodes, (1, -4, 6, -4, 1))  # of any five equally spaced nodes; 0 for a cubic


def truncation_error(stencil: Stencil, values: Sequence[Floats], step: float) -> Floats:
    """About that of `CENTRAL_4` or `FORWARD_2`, from its own nodes, if higher derivatives grow as the lower ones do.

    Each of the `values` has a row for each path. What noise could explain does not count.
    """
    first, middle, last = values[1:4] if stencil is CENTRAL_4 else values
    lower_order = (
        FORWARD.slope((first, last), step) if stencil is CENTRAL_4 else FORWARD.slope((first, middle), step / 2)
    )
    slopes = stencil.slope(values, step)
    gaps = slopes - lower_order
    gap = np.maximum(np.abs(gaps.mean(axis=0)) - 3 * gaps.std(axis=0) / np.sqrt(len(gaps)), 0)
    if stencil is CENTRAL_4:
        growth, lower = (
            np.abs(each.mean(axis=0)) for each in (FOURTH_DIFFERENCE.slope(values, 5), first - 2 * middle + last)
        )
    else:
        growth, lower = gap, np.abs(slopes.mean(axis=0))
    return np.asarray(gap * np.minimum(growth / np.where(lower > 0, lower, 1.0), 1))
