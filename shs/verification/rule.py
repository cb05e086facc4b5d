"""The rule that turns evidence into a verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from shs.verification.results import Verdict, Witness

FALSE_ALARM = 0.001
"""The chance of a false `biased`, over all looks and checks of a run together."""
RELATIVE_TOLERANCE = 0.02
_LEAST_PATHS, _USUAL_WIDTH = 4000, 0.2
_LEAST_AGREEMENT = 0.5


@dataclass(frozen=True)
class Evidence:
    """What the paths so far say about one derivative."""

    bias: float
    margin: float
    """Half the width of the bias's interval."""
    noise: float
    """The bias that round-off and integration error could explain."""
    gradient: float
    slope_size: float
    """The mean of |L′|, which stays large where the gradient itself passes through 0."""
    spread: float
    """The metric's standard deviation over the parameter's size: a slope that would barely show in the noise."""
    agreement: float
    doubt: str | None
    """Why no interval, however narrow, can show yet that the bias is small."""


@dataclass(frozen=True)
class Ruling:
    verdict: Verdict
    reason: str
    tolerance: float
    witness: Witness | None = None


def least_paths(relative_width: float) -> int:
    """Rare jumps hide in fewer. A narrower window meets fewer jumps, so it needs more paths."""
    return round(_LEAST_PATHS * max(1, _USUAL_WIDTH / relative_width))


def critical_value(samples: int, intervals: int) -> float:
    """Standard errors to each side of an interval, so that all `intervals` hold together (Bonferroni)."""
    from scipy.special import stdtrit

    # Differences of neighbours carry two thirds of the usual degrees of freedom.
    return float(stdtrit(2 * (samples - 1) / 3, 1 - FALSE_ALARM / intervals / 2)) if samples > 1 else math.inf


def rule(evidence: Evidence, known: Witness | None, find_witness: Callable[[], Witness | None]) -> Ruling:
    """`biased` needs a witness as well as the interval, because a skewed sample alone can exclude 0 by chance."""
    tolerance = RELATIVE_TOLERANCE * max(abs(evidence.gradient), evidence.slope_size / 4)
    negligible = max(RELATIVE_TOLERANCE * max(evidence.slope_size / 2, evidence.spread / 10), evidence.noise)
    least, most = abs(evidence.bias) - evidence.margin, abs(evidence.bias) + evidence.margin
    if known and known.cause == "derivative":
        return Ruling("biased", "IPA is not the slope of the path.", tolerance, known)
    if least > evidence.noise and (witness := find_witness()):
        return Ruling("biased", "The interval for the bias excludes 0.", tolerance, witness)
    if evidence.agreement < _LEAST_AGREEMENT:
        reason = "Most paths have no slope here: they rest on a kink or a jump, or are chaotic. Try a nearby value."
        return Ruling("inconclusive", reason, tolerance)
    if evidence.doubt:
        return Ruling("inconclusive", evidence.doubt, tolerance)
    if most <= tolerance:
        return Ruling("unbiased", "The interval for the bias lies within the tolerance.", tolerance)
    if most <= negligible and not find_witness():
        return Ruling("unbiased", "The gradient is near 0, so is its bias, and no jump was found.", negligible)
    if least > evidence.noise:
        reason = "IPA and the differences disagree, but no jump was found. Rare, steep slopes may carry the gradient."
        return Ruling("inconclusive", reason, tolerance)
    return Ruling("inconclusive", "The interval for the bias is too wide. More paths would narrow it.", tolerance)
