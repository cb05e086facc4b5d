"""The step that a quadratic objective and linear constraints recommend. Every optimizer here moves by such steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Move:
    step: Array
    goal: int
    """The function that the step lowers: 0 is the objective. Any other is a constraint that is out of reach."""
    weights: Array
    """The weight of each function in the Lagrangian: 1 for the goal, and a multiplier for each constraint."""


def solve_quadratic(
    hessian: Array, gradient: Array, rows: Array, limits: Array, low: Array, high: Array
) -> tuple[Array, Array] | None:
    """Minimize d·hessian·d / 2 + gradient·d with rows·d ≤ limits and low ≤ d ≤ high; the Hessian is positive definite.

    Gives d and the rows' multipliers, or None if no d meets the constraints.
    """
    diagonal = np.diag(hessian)
    if np.count_nonzero(hessian) == len(diagonal):
        step = np.clip(-gradient / diagonal, low, high)
        if np.all(rows @ step <= limits):
            return step, np.zeros(len(limits))
    identity = np.eye(len(gradient))
    all_rows, all_limits = np.vstack([rows, identity, -identity]), np.concatenate([limits, high, -low])
    unit = diagonal**-0.5
    # With d = basis·y − Newton's step, the objective is |y|² / 2 and a constant.
    basis = unit[:, None] * np.linalg.inv(np.linalg.cholesky(hessian * np.outer(unit, unit))).T
    newton = -basis @ (basis.T @ gradient)
    nearest = _least_distance(all_rows @ basis, all_limits - all_rows @ newton)
    if nearest is None:
        return None
    step, multipliers = np.clip(newton + basis @ nearest[0], low, high), nearest[1]
    on_high, on_low = (multipliers[len(limits) :] > 0).reshape(2, -1)
    step = np.where(on_high, high, np.where(on_low, low, step))
    round_off = 1e-7 * (np.abs(rows) @ (np.abs(step) + 1e-4 * np.abs(newton)) + np.abs(limits))
    return (step, multipliers[: len(limits)]) if np.all(rows @ step - limits <= round_off) else None


def _least_distance(rows: Array, limits: Array) -> tuple[Array, Array] | None:
    """The shortest y with rows·y ≤ limits, and its multipliers, by Lawson and Hanson's reduction to NNLS."""
    from scipy.optimize import nnls

    norms = np.linalg.norm(rows, axis=1)
    if np.any(limits[norms == 0] < 0):
        return None
    kept = (norms > 0) & np.isfinite(limits)
    normals, distances = rows[kept] / norms[kept, None], limits[kept] / norms[kept]
    multipliers = np.zeros(len(limits))
    size = -distances.min(initial=0.0)
    if size == 0:
        return np.zeros(rows.shape[1]), multipliers
    distances = np.minimum(distances / size, 1e8)
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    weights, _ = nnls(-np.vstack([normals.T, distances]), target, maxiter=100 * len(distances))
    residual = 1 + distances @ weights
    if residual < 1e-13:
        return None
    multipliers[kept] = size * weights / residual / norms[kept]
    return -rows[kept].T @ multipliers[kept], multipliers


def best_move(values: Array, gradients: Array, hessian: Callable[[int], Array], low: Array, high: Array) -> Move:
    """A step between `low` and `high` for functions (objective, constraints...) with these values and gradients.

    If no such step meets the linearized constraints, the step lowers the one that is furthest away and harms no other.
    """
    move = move_toward(0, values, gradients, hessian(0), low, high)
    if move is None:
        goal = furthest_violation(values, gradients, high - low)
        move = move_toward(goal, values, gradients, hessian(goal), low, high) if goal else None
        move = move or Move(np.zeros(len(low)), goal, np.eye(len(values))[goal])
    return move


def move_toward(goal: int, values: Array, gradients: Array, hessian: Array, low: Array, high: Array) -> Move | None:
    others = np.array([index for index in range(1, len(values)) if index != goal], dtype=int)
    room = np.maximum(-values[others], 0) if goal else -values[others]
    solved = solve_quadratic(hessian, gradients[goal], gradients[others], room, low, high)
    if solved is None:
        return None
    weights = np.zeros(len(values))
    weights[goal], weights[others] = 1.0, solved[1]
    return Move(solved[0], goal, weights)


def furthest_violation(values: Array, gradients: Array, scale: Array) -> int:
    """The violated constraint that takes the longest step to meet, or 0 if none is violated."""
    with np.errstate(all="ignore"):
        distance = np.where(values > 0, values / (np.abs(gradients) @ scale), 0.0)
    distance[0] = 0.0
    return int(np.argmax(distance))


def slight_curvature(gradient: Array, reach: Array) -> Array:
    """A Hessian so small that each coordinate with a gradient moves as far as `reach` and the constraints allow."""
    gain = np.abs(gradient) * reach
    return np.diag(0.01 * np.where(gain > 0, np.maximum(gain, 1e-100), 0.01 * gain.max() or 1.0) / reach**2)
