"""The result of a simulation."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from shs.errors import Caveat

_NORMAL_QUANTILE = 1.959963984540054
_FEW_DEGREES = (12.7062047, 4.3026527, 3.1824463, 2.7764451)


def student_quantile(degrees: float) -> float:
    """The 97.5% point of Student's t. Fisher's series is within 0.02% from five degrees on, and needs no scipy."""
    if degrees <= len(_FEW_DEGREES):
        return _FEW_DEGREES[max(int(degrees), 1) - 1]
    z = _NORMAL_QUANTILE
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + sum(term / degrees**order for order, term in enumerate(terms, 1))


def known(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


@dataclass(frozen=True)
class Estimate:
    """A mean with its standard error, or None if that is unknown. A gradient that IPA partly misses is not `usable`."""

    mean: float
    stderr: float | None
    usable: bool = True
    degrees_of_freedom: float = field(default=math.inf, repr=False)

    def interval(self) -> tuple[float, float] | None:
        """The 95% confidence interval."""
        if self.stderr is None:
            return None
        half = student_quantile(self.degrees_of_freedom) * self.stderr
        return self.mean - half, self.mean + half

    def to_dict(self) -> dict[str, Any]:
        return {"mean": self.mean, "stderr": self.stderr} | ({} if self.usable else {"usable": False})


@dataclass(frozen=True)
class GradientEstimate(Estimate):
    """`ipa` is IPA's own figure where another estimator has replaced it. `step` is that of differences."""

    estimator: str = "ipa"
    ipa: Estimate | None = None
    step: float | None = None

    def to_dict(self) -> dict[str, Any]:
        plain = super().to_dict() | {"mean": known(self.mean), "estimator": self.estimator}
        if self.step is not None:
            plain["step"] = self.step
        return plain | ({"ipa": {"mean": self.ipa.mean, "stderr": self.ipa.stderr}} if self.ipa else {})


@dataclass(frozen=True)
class MetricEstimate(Estimate):
    gradient: dict[str, GradientEstimate] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"gradient": {name: part.to_dict() for name, part in self.gradient.items()}}


@dataclass(frozen=True)
class Curve:
    """A state or a definition over time. At each time, 90% of the paths lie between `low` and `high`."""

    time: tuple[float, ...]
    estimates: tuple[MetricEstimate, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]


@dataclass(frozen=True)
class Simulation:
    """`error_method` says where the standard errors come from."""

    paths: int
    events: int
    metrics: dict[str, MetricEstimate]
    warnings: tuple[Caveat, ...]
    error_method: str
    compile_seconds: float
    run_seconds: float
    curves: dict[str, Curve] = field(default_factory=dict, repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "paths": self.paths,
            "events": self.events,
            "metrics": {name: metric.to_dict() for name, metric in self.metrics.items()},
            "error_method": self.error_method,
            "warnings": [asdict(warning) for warning in self.warnings],
            "timing": {"compile": self.compile_seconds, "run": self.run_seconds},
        }
