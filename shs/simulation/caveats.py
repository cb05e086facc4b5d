"""The warnings that go with a gradient."""

from collections.abc import Collection, Iterable

import numpy as np

from shs.errors import Caveat
from shs.simulation.moments import Moments
from shs.simulation.sample import Sample
from shs.simulation.simulator import Simulator

Pair = tuple[str, str]  # a metric and a parameter

_FEWEST_PATHS = 100  # to judge the variance by
_DOMINANT_SHARE = 0.6  # of the variance, from five paths
_NOTABLE_ERROR = 0.05  # of the gradient


def gradient_caveats(simulator: Simulator, sample: Sample, pairs: Collection[Pair] | None = None) -> tuple[Caveat, ...]:
    """Every warning about the gradients of a sample, or of just those `pairs`."""
    moments = Moments(sample.gradients.shape[1:])
    moments.add(sample.gradients)
    return (*simulator.model.warnings, *moment_caveats(simulator, moments, pairs), *sample.warnings)


def _positions(simulator: Simulator, moments: Moments) -> dict[Pair, tuple[int, int]]:
    return {(simulator.metrics[m], simulator.parameters[p]): (m, p) for m, p in np.ndindex(moments.mean.shape)}


def missed_by_ipa(simulator: Simulator, moments: Moments) -> dict[Pair, str]:
    """The gradients of which IPA misses a part, each with the reason."""
    zero = {pair for pair, position in _positions(simulator, moments).items() if not moments.nonzero[position]}
    return simulator.discontinuous | {pair: why for pair, why in simulator.suspect.items() if pair in zero}


def _listed(pairs: Iterable[Pair]) -> str:
    names = [f"d {metric} / d {parameter}" for metric, parameter in pairs]
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def moment_caveats(simulator: Simulator, moments: Moments, pairs: Collection[Pair] | None = None) -> list[Caveat]:
    """`discontinuous` and `high_variance`, from the moments of per-path gradients."""
    wanted = {pair: at for pair, at in _positions(simulator, moments).items() if pairs is None or pair in pairs}
    missed = {pair: why for pair, why in missed_by_ipa(simulator, moments).items() if pair in wanted}
    caveats = [
        Caveat(
            "discontinuous",
            f"IPA misses part of {_listed(pair for pair in missed if missed[pair] == reason)}: {reason}. "
            "Use the finite differences of `shs verify-unbiased` instead.",
        )
        for reason in dict.fromkeys(missed.values())
    ]
    if moments.count >= _FEWEST_PATHS:
        size = np.abs(moments.mean)
        dominated = (moments.concentration > _DOMINANT_SHARE) & (moments.stderr > _NOTABLE_ERROR * size)
        if noisy := [pair for pair, position in wanted.items() if dominated[position]]:
            message = (
                f"A few paths dominate {_listed(noisy)}, so the standard error is itself uncertain. Run more paths. "
                "If the system never returns to a fresh state, IPA's variance grows with the horizon: shorten it."
            )
            caveats.append(Caveat("high_variance", message))
    return caveats
