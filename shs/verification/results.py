"""What a verification finds."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from shs.errors import Caveat
from shs.simulation import Estimate

Verdict = Literal["unbiased", "biased", "inconclusive"]
Cause = Literal["horizon", "order", "touch", "draw", "branch", "late", "derivative"]


@dataclass(frozen=True)
class Curve:
    """One path's metric and IPA derivative along one parameter."""

    theta: tuple[float, ...]
    values: tuple[float, ...]
    slopes: tuple[float, ...]


@dataclass(frozen=True)
class Witness:
    """One path on which IPA demonstrably misses something."""

    path: int
    theta: float
    """The parameter's value at the fault. The other parameters keep theirs."""
    cause: Cause
    jump: float
    """The metric just above `theta`, less the metric just below. It is 0 if the cause is a wrong `derivative`."""
    ipa: float
    slope: float | None
    """For a wrong `derivative`, the path's true slope."""
    time: float | None
    """When the paths on the two sides of `theta` part."""
    events_below: tuple[str, ...]
    events_above: tuple[str, ...]
    """The first few events from that time on."""
    counts: dict[str, tuple[int, int]]
    """How often an event fires below and above `theta`, where that differs."""
    explanation: str
    remedy: str
    curve: Curve


@dataclass(frozen=True)
class Check:
    """The findings on one metric's derivative with respect to one parameter."""

    metric: str
    parameter: str
    verdict: Verdict
    reason: str
    ipa: Estimate
    finite_difference: Estimate
    """Across the window, with common random numbers. Unlike `bias`, it includes truncation error."""
    bias: Estimate
    """IPA less the true derivative, averaged over the window."""
    bias_interval: tuple[float, float]
    """The interval behind the verdict. All of a run's intervals hold together with probability 0.999."""
    tolerance: float
    """The largest bias that still counts as none."""
    pathwise_agreement: float
    window: tuple[float, float]
    paths: int
    witness: Witness | None


@dataclass(frozen=True)
class Verification:
    checks: tuple[Check, ...]
    warnings: tuple[Caveat, ...]
    compile_seconds: float
    run_seconds: float

    @property
    def verdict(self) -> Verdict:
        """`biased` if any check is, and `unbiased` only if all are."""
        verdicts = {check.verdict for check in self.checks}
        return "biased" if "biased" in verdicts else "inconclusive" if "inconclusive" in verdicts else "unbiased"

    @property
    def paths(self) -> int:
        return max(check.paths for check in self.checks)

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON keys."""
        return {"paths": self.paths, "verdict": self.verdict, "checks": [_check_dict(check) for check in self.checks]}


def _check_dict(check: Check) -> dict[str, Any]:
    plain = asdict(check)
    plain |= {key: getattr(check, key).to_dict() for key in ("ipa", "finite_difference", "bias")}
    if check.witness:
        del plain["witness"]["curve"]
    return plain
