"""A quadratic model around θ: where it puts the optimum, and how sure that is."""

from dataclasses import dataclass

import numpy as np

from shs.gradients.per_path import Responses
from shs.optimization.newton.secants import Secant, lagrangian_hessian, positive_definite
from shs.optimization.problem.reading import Reading, stderr
from shs.optimization.problem.region import Region
from shs.optimization.quadratic_program import Array, Mask, Move, best_move, move_toward, slight_curvature
from shs.simulation.estimates import student_quantile

_GROUPS = 40
_TRUST = 2.0  # the model is believed up to this many widths away
_HESSIAN_ERROR = 0.3  # the share of a Newton step that counts as uncertain, at least
NEAR_OPTIMAL = 0.01  # of the objective


@dataclass(frozen=True)
class Fit:
    optimum: Array
    """The model's optimum within the trusted distance."""
    half_widths: Array
    """Of the 95% intervals around it."""
    weights: Array
    goal: int
    limited: Mask
    """The parameters that would go further than the model is trusted."""
    unknown: Mask
    """The parameters that the data do not pin down."""
    flat: Mask
    paths: int
    optimum_is_good: bool
    centre_is_good: bool
    """Whether the evidence puts the objective within 1% of the best that is near."""
    infeasible: bool
    allowed_gap: float
    values: Array
    responses: Responses | None


class LocalModel:
    """Averages the readings, as Polyak averages iterates, and corrects the average by a Newton step."""

    def __init__(self, region: Region, readings: list[Reading], secants: list[Secant], widths: Array) -> None:
        self.region, self.secants, self.widths = region, secants, widths
        offsets = [reading.theta - readings[-1].theta for reading in readings]
        shift = np.average(offsets, axis=0, weights=[len(reading) for reading in readings])
        self.centre = readings[-1].theta + shift
        self.values = np.concatenate([r.values + r.gradient @ (self.centre - r.theta) for r in readings])
        hessians = np.stack([secant.slopes.mean(axis=0) for secant in secants], axis=-1)
        self.gradients = np.concatenate([r.gradients + hessians @ (self.centre - r.theta) for r in readings])
        self.raw = np.concatenate([reading.gradients for reading in readings])
        counts = [reading.responses for reading in readings if reading.responses]
        self.responses = sum(counts[1:], counts[0]) if counts else None
        self.informative = np.count_nonzero(self.raw, axis=0)
        self.pooled = Reading(self.centre, self.values, self.gradients)
        self.value, self.gradient = self.pooled.value, self.pooled.gradient

    def fit(self) -> Fit:
        low, high = self.region.box(self.centre, _TRUST * self.widths)
        pure = np.eye(len(self.value))
        move = best_move(self.value, self.gradient, lambda goal: self._hessian(pure[goal], goal), low, high)
        for _ in range(2 if len(self.value) > 1 else 0):
            hessian = self._hessian(move.weights, move.goal)
            move = move_toward(move.goal, self.value, self.gradient, hessian, low, high) or move
        limited = np.abs(move.step) > 0.99 * _TRUST * self.widths
        steps, regrets = self._replicas(move)
        pinned = np.all(steps == move.step, axis=0) & ((move.step == low) | (move.step == high)) & ~limited
        spread = student_quantile(max(len(steps) - 1, 1)) * stderr(steps) * np.sqrt(len(steps))
        doubt, step_error = self._curvature_doubt(move, spread)
        spread *= doubt
        half_widths = np.where(pinned, 0.0, np.hypot(spread, step_error * move.step))
        flat = (self.informative[move.weights > 0] == 0).all(axis=0)
        if len(self.values) == 1:  # with no noise, a gradient is also exactly zero at an optimum
            flat &= np.diag(lagrangian_hessian(self.secants, move.weights)[0]) == 0
        sparse = self.informative[move.weights > 0].max(axis=0) < min(10, len(self.values))
        loose, saddle = self._undetermined(move, pinned | flat)
        vague = (half_widths > _TRUST * self.widths) & ~loose
        stationary = not (limited & ~(loose & (spread > np.abs(move.step)))).any() and not vague.any() and not saddle
        gain = abs(self._change(move, self.gradient, move.step))
        regret = np.quantile(regrets, 0.95) * doubt.mean()
        good = [
            stationary and gap <= self._allowed_gap(move.goal)
            for gap in (regret + max(_HESSIAN_ERROR, step_error.mean() ** 2) * gain, regret + doubt.mean() * gain)
        ]
        out_of_reach = move.goal > 0 and self.pooled.violations(self.widths, errors=5.0)[move.goal] > 0
        return Fit(
            optimum=self.region.moved(self.centre, move.step),
            half_widths=half_widths,
            weights=move.weights,
            goal=move.goal,
            limited=limited,
            unknown=flat | limited | vague | loose | (sparse & ~pinned),
            flat=flat,
            paths=len(self.values),
            optimum_is_good=bool(good[0] and not move.goal),
            centre_is_good=bool(good[1] and not move.goal),
            infeasible=bool(good[0] and out_of_reach),
            allowed_gap=self._allowed_gap(0),
            values=self.values,
            responses=self.responses,
        )

    def _curvature_doubt(self, move: Move, spread: Array) -> tuple[Array, Array]:
        """The factor on the spread, and the uncertain share of the step. A curvature that is too high shortens both.

        It may be so by chance, or because it fades toward the optimum, as on the side of an exponential.
        """
        if np.count_nonzero(move.weights) > 1:  # a constraint fixes the step
            return np.ones(len(spread)), np.full(len(spread), _HESSIAN_ERROR)
        curvature, noise = np.diag(self._curvature), np.diag(lagrangian_hessian(self.secants, move.weights)[1])
        bends = [secant.bends @ move.weights for secant in self.secants]
        widths = np.array([secant.width for secant in self.secants])
        fading = 2 * np.array([max(abs(bend.mean()) - 1.5 * stderr(bend), 0) for bend in bends]) / (widths * curvature)
        change = fading * (np.abs(move.step) + spread / 2) + (fading * widths) ** 2 / 6
        chance = np.minimum(noise / curvature, 1 / 3)
        doubt = np.exp(np.minimum(change, 1)) / np.sqrt(1 - (2 * chance) ** 2)  # the root is Fieller's, for a ratio
        return doubt, _HESSIAN_ERROR + np.minimum(2 * (np.expm1(np.minimum(change, 1)) + chance), 1)

    def _allowed_gap(self, goal: int) -> float:
        if goal:
            return 0.1 * float(self.value[goal])
        # An objective whose least value is near zero is measured by its noise, or by its rise across the widths.
        rise = np.abs(np.diag(lagrangian_hessian(self.secants, np.eye(len(self.value))[0])[0])) @ self.widths**2 / 2
        return NEAR_OPTIMAL * float(max(abs(self.value[0]), 0.1 * self.values[:, 0].std(), 0.1 * rise))

    def _hessian(self, weights: Array, goal: int) -> Array:
        floor = np.diag(slight_curvature(self.gradient[goal], self.widths))
        floor = 1e-3 * floor + 0.01 * np.abs(weights @ self.gradient) / self.widths
        # In a tail where few paths have a gradient and all of those agree, Newton's steps would crawl for ever.
        signs = np.sign(np.einsum("f,nfp->np", weights, self.raw))
        seen = np.count_nonzero(signs, axis=0)
        curved = ~((np.abs(signs.sum(axis=0)) == seen) & (seen > 0) & (seen < 0.1 * len(signs)))
        hessian, noise = (part * np.outer(curved, curved) for part in lagrangian_hessian(self.secants, weights))
        return positive_definite(hessian, noise, floor)

    def _change(self, move: Move, gradient: Array, step: Array) -> float:
        return float(gradient[move.goal] @ step + step @ self._curvature @ step / 2)

    def _replicas(self, move: Move) -> tuple[Array, Array]:
        """The steps that other samples of this size might have given, and what our step would lose in each.

        A group of the paths strays from the mean √(groups − 1) times as far as the mean strays from the truth.
        """
        self._curvature = self._hessian(move.weights, move.goal)
        groups = np.array_split(np.arange(len(self.values)), min(_GROUPS, len(self.values)))
        shrink = max(len(groups) - 1, 1) ** -0.5
        low, high = self.region.box(self.centre, 10 * _TRUST * self.widths)
        steps, regrets = [], []
        for group in groups:
            value = self.value + shrink * (self.values[group].mean(axis=0) - self.value)
            gradient = self.gradient + shrink * (self.gradients[group].mean(axis=0) - self.gradient)
            other = move_toward(move.goal, value, gradient, self._curvature, low, high)
            steps.append(other.step if other else move.step)
            regrets.append(abs(self._change(move, gradient, move.step) - self._change(move, gradient, steps[-1])))
        return np.array(steps), np.array(regrets)

    def _undetermined(self, move: Move, fixed: Mask) -> tuple[Mask, bool]:
        """The parameters that can move along a level valley, and whether some free direction curves downward."""
        from scipy.linalg import null_space

        hessian, noise = lagrangian_hessian(self.secants, move.weights)
        unit = np.diag(self._curvature) ** -0.5
        binding = (move.weights > 0) & (np.arange(len(move.weights)) != move.goal)
        normals = np.vstack([self.gradient[binding] * unit, np.eye(len(unit))[fixed]])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        free = null_space(normals) if len(normals) else np.eye(len(unit))
        curvatures, vectors = np.linalg.eigh(free.T @ (hessian * np.outer(unit, unit)) @ free)
        directions = free @ vectors
        doubt = np.sqrt(np.einsum("ik,ij,jk->k", directions**2, (noise * np.outer(unit, unit)) ** 2, directions**2))
        level = curvatures < 2 * doubt + 1e-4
        return np.linalg.norm(directions[:, level], axis=1) > 0.1, bool(np.any(curvatures < -5 * doubt - 0.05))
