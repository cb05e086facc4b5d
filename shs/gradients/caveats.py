"""The warnings that go with a gradient."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from shs.errors import Caveat
from shs.gradients.audit import FEWEST_PATHS, Finding
from shs.gradients.differences import FEWEST_RESPONSES
from shs.simulation import Simulator
from shs.simulation.moments import Moments

Pair = tuple[str, str]  # a metric and a parameter

NAMES = {"ipa": "IPA", "score": "the score (likelihood ratio)", "differences": "finite differences"}
_DOMINANT_SHARE = 0.6  # of the variance, from five paths
NOTABLE_ERROR = 0.05  # of the gradient


def listed(pairs: Iterable[Pair]) -> str:
    names = [f"d {metric} / d {parameter}" for metric, parameter in pairs]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def where_it_jumps(pair: Pair, found: Finding) -> str:
    others = " (with the other parameters moved too)" * found.others_moved
    what = f"a quantity inside {pair[0]} jumps" if found.is_inner else f"{pair[0]} jumps by {found.size:+.3g}"
    return f"on path {found.path}, {what} as {pair[1]} passes {found.value:.7g}{others}"


def discontinuous(pairs: Iterable[Pair], reason: str, outcome: str) -> Caveat:
    return Caveat("discontinuous", f"IPA misses part of {listed(pairs)}: {reason}. {outcome}")


def replaced_by(estimator: str) -> str:
    return f"In its place, {NAMES[estimator]} {'were' if estimator == 'differences' else 'was'} used."


def rare(pairs: Collection[Pair], term: str) -> Caveat:
    return Caveat(
        "rare",
        f"Fewer than {FEWEST_RESPONSES} paths show how {term} responds to {next(iter(pairs))[1]}, so the estimate and "
        f"the interval of {listed(pairs)} are no evidence. Run many more paths, or a longer horizon.",
    )


def is_dominated(concentration: float, stderr: float, mean: float, share: float = NOTABLE_ERROR) -> bool:
    return bool(concentration > _DOMINANT_SHARE and stderr > share * abs(mean))


def high_variance(pairs: Iterable[Pair], is_audited: bool) -> Caveat:
    """More paths help only where it is known that nothing is missed."""
    advice = "Run more paths." if is_audited else "Paths that nearly jump do that, and then IPA is biased as well."
    return Caveat(
        "high_variance",
        f"A few paths dominate {listed(pairs)}, so the standard error is itself uncertain. {advice} "
        "If the system never returns to a fresh state, the variance grows with the horizon: shorten it.",
    )


def _positions(simulator: Simulator, moments: Moments) -> dict[Pair, tuple[int, int]]:
    return {(simulator.metrics[m], simulator.parameters[p]): (m, p) for m, p in np.ndindex(moments.mean.shape)}


def missed_by_ipa(simulator: Simulator, moments: Moments) -> dict[Pair, str]:
    """The gradients of which the model's structure says that IPA misses a part, each with the reason."""
    zero = {pair for pair, position in _positions(simulator, moments).items() if not moments.nonzero[position]}
    return simulator.discontinuous | {pair: why for pair, why in simulator.suspect.items() if pair in zero}


def structural_caveats(missed: Mapping[Pair, str], advice: str) -> list[Caveat]:
    reasons = dict.fromkeys(missed.values())
    return [discontinuous((pair for pair in missed if missed[pair] == why), why, advice) for why in reasons]


def dominated(simulator: Simulator, moments: Moments) -> list[Pair]:
    """The gradients whose variance comes from a few paths."""
    return [(simulator.metrics[m], simulator.parameters[p]) for m, p in dominated_places(moments)]


def dominated_places(moments: Moments) -> list[tuple[int, ...]]:
    concentration, stderr, mean = moments.concentration, moments.stderr, moments.mean
    places = np.ndindex(mean.shape) if moments.count >= FEWEST_PATHS else ()
    return [at for at in places if is_dominated(float(concentration[at]), float(stderr[at]), float(mean[at]))]
