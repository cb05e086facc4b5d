"""What a batch of paths says at one θ."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from shs.errors import Caveat
from shs.gradients.per_path import Responses
from shs.optimization.quadratic_program import Array, Mask, furthest_violation


def stderr(samples: Array) -> Array:
    """The standard error of the mean over the first axis. One sample, as from a deterministic model, has none."""
    count = len(samples)
    return np.asarray(samples.std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else np.zeros_like(samples[0]))


@dataclass(frozen=True, eq=False)
class Point:
    """The free parameters: the real ones, and those that are whole."""

    theta: Array
    counts: tuple[int, ...] = ()

    @property
    def key(self) -> tuple[bytes, tuple[int, ...]]:
        return self.theta.tobytes(), self.counts


@dataclass(frozen=True)
class Reading:
    """The functions are the objective, negated if it is to be maximized, and then each constraint's excess."""

    theta: Array
    values: Array  # (path, function)
    gradients: Array  # (path, function, parameter)
    events: float = 0.0  # for each path
    warnings: tuple[Caveat, ...] = ()
    counts: tuple[int, ...] = ()
    responses: Responses | None = None

    @functools.cached_property
    def point(self) -> Point:
        return Point(self.theta, self.counts)

    def joined(self, later: "Reading") -> "Reading":
        values, gradients = (
            np.concatenate([self.values, later.values]),
            np.concatenate([self.gradients, later.gradients]),
        )
        return replace(self, values=values, gradients=gradients, responses=None)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def value(self) -> Array:
        return np.asarray(self.values.mean(axis=0))

    @property
    def gradient(self) -> Array:
        return np.asarray(self.gradients.mean(axis=0))

    def averaged(self) -> "Reading":
        """On fixed paths the mean is exact."""
        return Reading(self.theta, self.value[None], self.gradient[None])

    def first(self, paths: int) -> "Reading":
        return replace(self, values=self.values[:paths], gradients=self.gradients[:paths], responses=None)

    def violations(self, scale: Array, errors: float = 3.0) -> Array:
        """Each function's excess, where that is more than round-off and `errors` standard errors; otherwise 0."""
        allowance = errors * stderr(self.values) + 1e-8 * (np.abs(self.gradient) @ scale)
        violations = np.where(self.value > allowance, self.value, 0.0)
        violations[0] = 0.0
        return violations

    def goal(self, scale: Array) -> int:
        """The function to lower first: a violated constraint, or else the objective."""
        return furthest_violation(self.violations(scale), self.gradient, scale)

    def flat(self, goal: int) -> Mask:
        """The parameters for which a function's gradient is zero on every path."""
        return np.asarray(~np.any(self.gradients[:, goal], axis=0))

    def beats(self, rival: "Reading", scale: Array, errors: float = 3.0) -> bool:
        """Whether this θ is clearly better than one read on the same paths. Constraints come before the objective."""
        ours, theirs = self.violations(scale, errors=0.0), rival.violations(scale)
        gain = rival.values - self.values
        clear_gain = gain.mean(axis=0) > errors * stderr(gain) + 1e-12 * np.abs(rival.value)
        if theirs.any():
            return bool(np.any(clear_gain[theirs > 0]) and np.all(ours <= theirs))
        return bool(clear_gain[0] and np.all(ours <= rival.violations(scale, errors=0.0)))
