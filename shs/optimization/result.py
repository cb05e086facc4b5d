"""What an optimization gives back."""

from dataclasses import asdict, dataclass, field
from typing import Any

from shs.errors import Caveat
from shs.simulation import Estimate


@dataclass(frozen=True)
class Step:
    """One update of θ. The objective and its gradient are the noisy readings that led to it."""

    paths_used: int
    theta: dict[str, float]
    objective: float
    gradient: dict[str, float]
    time: float | None = None
    """The time along the path, for the on-line optimizer."""


@dataclass(frozen=True)
class ConstraintReport:
    constraint: str
    slack: Estimate
    """Negative when the constraint is violated."""
    multiplier: float | None
    """How much the objective would improve for each unit by which the constraint were loosened."""


@dataclass(frozen=True)
class Comparison:
    """The objective at the result and at the start, on the same paths."""

    objective: Estimate
    start_objective: Estimate
    improvement: Estimate
    """Positive when the result is better, whether the model minimizes or maximizes."""


@dataclass(frozen=True)
class Optimization:
    optimizer: str
    theta: dict[str, float]
    theta_interval: dict[str, tuple[float, float] | None]
    """For each parameter that was optimized, a 95% interval for its best value; None where there is no evidence."""
    objective: Estimate
    """At `theta`, from paths that the search did not use."""
    maximize: bool
    start: dict[str, float]
    start_objective: Estimate
    improvement: Estimate
    constraints: tuple[ConstraintReport, ...]
    feasible: bool
    converged: bool
    paths_used: int
    finite_differences: tuple[str, ...]
    """The parameters for which finite differences replaced IPA."""
    error_method: str
    holdout: Comparison | None
    """On the part of a trace that was held back."""
    incurred: Estimate | None
    """The mean objective over the windows of the on-line path, while θ moved."""
    curve: tuple[tuple[int, Estimate], ...]
    """The objective at the best guess after so many paths, all on the same fresh paths."""
    history: tuple[Step, ...]
    warnings: tuple[Caveat, ...]
    compile_seconds: float
    repeats: tuple["Optimization", ...] = ()
    """The further runs, if there was more than one."""
    estimators: dict[str, str] = field(default_factory=dict)
    """For each real parameter, what gave its gradient in the end."""

    def to_dict(self) -> dict[str, Any]:
        """The keys of the command's JSON."""
        return {
            "optimizer": self.optimizer,
            **self._outcome(),
            "theta_interval": {name: interval and list(interval) for name, interval in self.theta_interval.items()},
            "maximize": self.maximize,
            "start": self.start,
            "start_objective": _pair(self.start_objective),
            "improvement": _pair(self.improvement),
            "constraints": [{**asdict(report), "slack": _pair(report.slack)} for report in self.constraints],
            "finite_differences": list(self.finite_differences),
            "estimators": self.estimators,
            "error_method": self.error_method,
            "holdout": self.holdout and {key: _pair(value) for key, value in vars(self.holdout).items()},
            "incurred": self.incurred and _pair(self.incurred),
            "curve": [{"paths_used": paths, **_pair(objective)} for paths, objective in self.curve],
            "repeats": [run._outcome() for run in (self, *self.repeats)] if self.repeats else [],
            "warnings": [asdict(caveat) for caveat in self.warnings],
        }

    def _outcome(self) -> dict[str, Any]:
        return {
            "theta": self.theta,
            "objective": _pair(self.objective),
            "paths_used": self.paths_used,
            "converged": self.converged,
            "feasible": self.feasible,
        }


def _pair(estimate: Estimate) -> dict[str, float | None]:
    return {"mean": estimate.mean, "stderr": estimate.stderr}
