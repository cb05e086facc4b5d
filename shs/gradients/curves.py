"""States and definitions against time: the mean over paths, a band, and the mean's sensitivity to each parameter."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shs.errors import Caveat
from shs.gradients import caveats
from shs.gradients.choice import DERIVATIVES, Gradients, Report
from shs.model import Model
from shs.model.expressions import DURATION
from shs.simulation import Simulator
from shs.simulation.estimates import Curve, MetricEstimate, known
from shs.simulation.snapshots import Snapshots

BAND, BAND_PATHS = (0.05, 0.95), 4000
_BATCH_NUMBERS = 2**19


def record_curves(
    model: Model, names: Sequence[str], paths: int, estimator: str, progress: Callable[[int], None], **options: Any
) -> tuple[dict[str, Curve], list[Caveat], float]:
    """Also the warnings, and the time spent on compiling. `options` are those of a simulator with no warm-up."""
    compile_seconds = 0.0
    if any(event.stop for event in model.events.values()):  # the times reach as far as the paths do
        timing = Simulator(replace(model, metrics={"end": DURATION}, constraints=()), gradients=False, **options)
        model = replace(model, horizon=timing.run(range(min(paths, BAND_PATHS))).values.max() or model.horizon)
        compile_seconds = timing.compile_seconds
    estimator = "auto" if estimator == "score" else estimator
    simulator = Snapshots(model, names, gradients=DERIVATIVES[estimator], **options)
    gradients, banded = Gradients(simulator, estimator, progress), []
    batch = max(_BATCH_NUMBERS // simulator.program.width, 64)
    for start in range(0, paths, batch):
        gradients.add(sample := simulator.run_outputs(range(start, min(start + batch, paths))))
        banded += [sample.values[: BAND_PATHS - start].copy()] if start < BAND_PATHS else []
        progress(len(sample.values))
    report, (errors, _, degrees, _) = gradients.report(), gradients.estimators.errors()
    estimates = [
        MetricEstimate(mean, known(error), True, degrees, {p: report.gradients[output, p] for p in model.parameters})
        for output, mean, error in zip(simulator.outputs, gradients.tally.values.mean.tolist(), errors, strict=True)
    ]
    low, high = np.quantile(np.vstack(banded), BAND, axis=0).tolist()
    times, step = tuple(simulator.times.tolist()), len(names)
    curves = {
        name: Curve(times, tuple(estimates[k::step]), tuple(low[k::step]), tuple(high[k::step]))
        for k, name in enumerate(names)
    }
    return curves, [*_caveats(simulator, report)], compile_seconds + gradients.estimators.compile_seconds


def _caveats(simulator: Snapshots, report: Report) -> Iterator[Caveat]:
    """One for all the times of a curve."""
    found: dict[str, list[caveats.Pair]] = defaultdict(list)
    for k, name in enumerate(simulator.names):
        for parameter in simulator.parameters:
            pairs = [(output, parameter) for output in simulator.outputs[k :: len(simulator.names)]]
            estimates = [report.gradients[pair] for pair in pairs]
            found["replaced"] += [(name, parameter)] * any(each.ipa and not each.ipa.usable for each in estimates)
            found["left out"] += [(name, parameter)] * (not all(each.usable for each in estimates))
            found["rare"] += [(name, parameter)] * (2 * len(report.rare.intersection(pairs)) > len(pairs))
    listed = {kind: f"the recorded {caveats.listed(pairs)}" for kind, pairs in found.items() if pairs}
    if "replaced" in listed:
        outcome = caveats.replaced_by("differences")
        yield Caveat("discontinuous", f"IPA misses part of {listed['replaced']}, since paths jump. {outcome}")
    if "left out" in listed:
        cause = "IPA would miss a jump there, and nothing could replace it"
        yield Caveat("discontinuous", f"At some times, {listed['left out']} is left out: {cause}.")
    if "rare" in listed:
        yield Caveat("rare", f"At most times, too few paths respond for {listed['rare']} to be evidence. Run more.")
