"""Second derivatives, from differences of gradients on the same paths."""

from dataclasses import dataclass

import numpy as np

from shs.optimization.problem.problem import Problem
from shs.optimization.problem.reading import Reading, stderr
from shs.optimization.quadratic_program import Array


@dataclass(frozen=True)
class Secant:
    """How the gradients change across a window of one parameter."""

    width: float
    slopes: Array  # (path, function, parameter): a column of each function's Hessian
    bends: Array  # (path, function): the second difference of this parameter's gradient, over the window's length

    def joined(self, later: "Secant") -> "Secant":
        return Secant(
            self.width, np.concatenate([self.slopes, later.slopes]), np.concatenate([self.bends, later.bends])
        )


def measure_secant(problem: Problem, centre: Reading, paths: range, widths: Array, index: int) -> Secant:
    """`centre` is the reading on `paths` at the θ of interest. The window is there, or to one side at a boundary."""
    direction = np.eye(len(widths))[index] * widths
    back, forward = problem.region.window(centre.theta, direction)
    first, middle, last = (
        (problem.read(centre.theta + node * direction, paths, widths) if node else centre).gradients
        for node in (back, (back + forward) / 2, forward)
    )
    length = (forward - back) * widths[index]
    return Secant(widths[index], (last - first) / length, (first - 2 * middle + last)[:, :, index] / length)


def lagrangian_hessian(secants: list[Secant], weights: Array) -> tuple[Array, Array]:
    """The Hessian of the functions' weighted sum, and its standard errors."""
    columns = [np.einsum("f,nfp->np", weights, secant.slopes) for secant in secants]
    hessian, noise = np.array([c.mean(axis=0) for c in columns]), np.array([stderr(c) for c in columns])
    return (hessian + hessian.T) / 2, np.hypot(noise, noise.T) / np.where(np.eye(len(noise)), np.sqrt(2), 2)


def positive_definite(hessian: Array, noise: Array, floor: Array) -> Array:
    """The Hessian, cleared of couplings that may be noise, and raised where it is not clearly positive."""
    diagonal = np.maximum(np.diag(hessian), np.maximum(np.diag(noise), floor))
    units = np.sqrt(np.outer(diagonal, diagonal))
    scaled = np.clip(np.where(np.abs(hessian) > 2 * noise, hessian / units, 0.0), -1, 1)
    doubt = np.linalg.norm(np.where(scaled != 0, noise / units, 0.0), axis=1).mean()
    np.fill_diagonal(scaled, 1.0)
    if np.count_nonzero(scaled) == len(scaled):
        return np.diag(diagonal)
    eigenvalues, vectors = np.linalg.eigh(scaled)
    return np.asarray((vectors * np.maximum(eigenvalues, np.clip(doubt / 2, 1e-5, 0.5))) @ vectors.T * units)
