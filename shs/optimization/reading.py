"""What a batch of paths says at one θ."""

from dataclasses import dataclass

import numpy as np

from shs.errors import Caveat
from shs.optimization.quadratic import Array, Mask, furthest_violation


def stderr(samples: Array) -> Array:
    """The standard error of the mean over the first axis. One sample, as from a deterministic model, has none."""
    count = len(samples)
    return np.asarray(samples.std(axis=0, ddof=1) / np.sqrt(count) if count > 1 else np.zeros_like(samples[0]))


@dataclass(frozen=True)
class Reading:
    """The functions are the objective, negated if it is to be maximized, and then each constraint's excess."""

    theta: Array
    values: Array  # (path, function)
    gradients: Array  # (path, function, parameter)
    events: float = 0.0  # for each path
    warnings: tuple[Caveat, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    @property
    def value(self) -> Array:
        return np.asarray(self.values.mean(axis=0))

    @property
    def gradient(self) -> Array:
        return np.asarray(self.gradients.mean(axis=0))

    def first(self, paths: int) -> "Reading":
        return Reading(self.theta, self.values[:paths], self.gradients[:paths], self.events)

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
