"""The three estimators behind one face. Each gives, for some gradients, an estimate and what speaks against it."""

import functools
import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shs.engine.structure import Derivatives, inner_terms, metrics_of, summaries_in
from shs.gradients.audit import FEWEST_PATHS, Audit, Place
from shs.gradients.caveats import is_dominated
from shs.gradients.differences import FEWEST_RESPONSES, Difference, Differences
from shs.gradients.jumps import Mask
from shs.gradients.replicas import Replicas, TraceReplicas
from shs.gradients.score import Score
from shs.gradients.tally import Tally
from shs.gradients.window import bounds, sizes
from shs.model import Model
from shs.model.expressions import SUMMARIES, names, to_text
from shs.simulation import Simulator
from shs.simulation.estimates import GradientEstimate, known
from shs.simulation.machine import Floats
from shs.simulation.moments import Moments

_BATCH_NUMBERS = 2**17
_ROUND_OFF = 1e-7  # of a metric, with the error of integration


@dataclass(frozen=True)
class Judged:
    estimate: GradientEstimate
    rare_term: str | None = None
    """A term of the metric that hardly any path shows to respond."""
    is_dominated: bool = False
    """By a few paths."""


def terms_of(model: Model) -> list[dict[int, str]]:
    """For each metric, the outputs that hold its terms and those of the metrics that it uses, with their text."""
    metrics = metrics_of(model)
    outputs, found = [*(metrics | inner_terms(model)).values()], dict[str, dict[int, str]]()
    for name, expr in metrics.items():
        terms = {
            outputs.index(call): textwrap.shorten(to_text(call), 60, placeholder=" ...)")
            for call in summaries_in([expr])
        }
        for used in names(expr, skip=SUMMARIES):
            terms |= found.get(used, {})
        found[name] = terms
    return [*found.values()]


def influence(simulator: Simulator) -> Mask:
    """By output and parameter, whether the model's structure connects them."""
    rows = [[(name, each) in simulator.influences for each in simulator.parameters] for name in simulator.outputs]
    return np.array(rows, dtype=bool).reshape(len(simulator.outputs), len(simulator.parameters))


class Estimators:
    """On the paths that `tally` has seen at θ. Other kernels are compiled when they are first needed."""

    def __init__(self, simulator: Simulator, progress: Callable[[int], None] | None = None) -> None:
        self.simulator, self.progress = simulator, progress
        self.theta = np.array([*simulator.model.theta.values()], dtype=float)
        self.sizes = sizes(self.theta, *bounds(simulator.model))
        self.tally, self.influence, self.terms = (
            Tally(simulator, self.sizes),
            influence(simulator),
            terms_of(simulator.model),
        )
        self.is_trace = bool(simulator.model.data_files) and not simulator.random
        self.audit: Audit | None = None
        self._kernels = {simulator.program.settings[4]: simulator}

    def kernel(self, derivatives: Derivatives) -> Simulator:
        if derivatives not in self._kernels:
            self._kernels[derivatives] = self.simulator.variant(derivatives)
        return self._kernels[derivatives]

    @property
    def compile_seconds(self) -> float:
        return sum(simulator.compile_seconds for simulator in self._kernels.values())

    @property
    def events(self) -> float:
        """On a path."""
        return self.tally.events / self.tally.count

    @functools.cached_property
    def errors_on_one_path(self) -> tuple[Floats, Floats, float, str]:
        """Standard errors of the metrics and of IPA's gradients, their degrees of freedom, and the method."""
        if self.is_trace:
            from shs.simulation.batches import BATCH_DEGREES, batch_errors

            if found := batch_errors(self.simulator):
                return found[0], found[1], BATCH_DEGREES, found[2]
        exact = not self.simulator.random and not self.is_trace
        error, method = (0.0, "none needed: nothing is random") if exact else (math.nan, "none: one path")
        shape = self.tally.gradients.mean.shape
        return np.full(shape[0], error), np.full(shape, error), math.inf, method

    def errors(self) -> tuple[Floats, Floats, float, str]:
        tally = self.tally
        if tally.count == 1:
            return self.errors_on_one_path
        return tally.values.stderr, tally.gradients.stderr, tally.count - 1, "independent paths"

    def _rare_term(self, place: Place, is_rare: Callable[[int], bool]) -> str | None:
        if self.tally.count < FEWEST_PATHS:
            return None
        terms = self.terms[place[0]].items()
        return next((text for column, text in terms if self.influence[column, place[1]] and is_rare(column)), None)

    def _is_rare(self, column: int, parameter: int, responses: float) -> bool:
        """A term that varies freely, and that no path shows to respond even to a long step, is free of θ."""
        if responses >= FEWEST_RESPONSES:
            return False
        if responses or self.tally.unusual[column] < FEWEST_RESPONSES:
            return True
        return bool(self.audit and self.audit.is_changed((column, parameter)))

    def _judged(self, estimator: str, place: Place, mean: float, moments: Moments, rare_term: str | None) -> Judged:
        _, errors, degrees, _ = self.errors()
        stderr = float((moments.stderr if moments.count > 1 else errors)[place])
        estimate = GradientEstimate(mean, known(stderr), True, degrees, estimator)
        is_noisy = moments.count >= FEWEST_PATHS and is_dominated(moments.concentration[place], stderr, mean)
        return Judged(estimate, rare_term, is_noisy and self._is_beyond_round_off(place, stderr))

    def _is_beyond_round_off(self, place: Place, stderr: float) -> bool:
        return bool(stderr * self.sizes[place[1]] > _ROUND_OFF * abs(self.tally.values.mean[place[0]]))

    def ipa(self, places: list[Place]) -> dict[Place, Judged]:
        tally, fixed = self.tally, self.audit.fixed if self.audit else {}

        def judged(place: Place) -> Judged:
            def is_rare(column: int) -> bool:
                responses = tally.sloping[column, place[1]]
                is_level = not responses and (column, place[1]) in fixed
                return not is_level and self._is_rare(column, place[1], responses)

            mean = float(tally.gradients.mean[place])
            return self._judged("ipa", place, mean, tally.gradients, self._rare_term(place, is_rare))

        return {place: judged(place) for place in places}

    @functools.cached_property
    def likelihood(self) -> Score:
        return Score(self.kernel("score"))

    def score(self, places: list[Place], paths: int) -> dict[Place, Judged]:
        """On at least so many paths."""
        score = self.likelihood
        batch = max(_BATCH_NUMBERS // score.simulator.program.width, 1024)
        while (done := score.estimates.count) < paths:
            score.add(sample := score.simulator.run_outputs(range(done, min(done + batch, paths))))
            if self.progress:
                self.progress(len(sample.values))
        means = score.means

        def judged(place: Place) -> Judged:
            def is_rare(column: int) -> bool:
                responses = self.tally.unusual[column] + self.tally.sloping[column, place[1]]
                return score.is_rare(place[1]) or responses < FEWEST_RESPONSES

            return self._judged("score", place, float(means[place]), score.estimates, self._rare_term(place, is_rare))

        return {place: judged(place) for place in places}

    @functools.cached_property
    def ladders(self) -> Differences:
        replicas = (TraceReplicas if self.is_trace else Replicas)(self.kernel(False), self.events, self.progress)
        return Differences(replicas, self.theta, np.zeros(self.influence.shape))

    def differences(self, places: list[Place], paths: int) -> dict[Place, Judged]:
        for place, found in self.audit.jumps.items() if self.audit else ():
            self.ladders.jump_sizes[place] = abs(found.size) * (not found.is_inner)
        zero = Judged(GradientEstimate(0.0, 0.0, estimator="differences"))
        results = self.ladders.estimate([place for place in places if self.influence[place]], paths)
        return {place: self._difference(place, results[place]) if place in results else zero for place in places}

    def unit_differences(self, places: list[Place]) -> dict[Place, Judged]:
        """For whole parameters: the change from one more unit, or at the upper bound from the last one."""
        return {place: self._difference(place, self.ladders.unit_step(*place, self.tally.count)) for place in places}

    def _difference(self, place: Place, found: Difference | None) -> Judged:
        if found is None:
            return Judged(GradientEstimate(math.nan, None, False, estimator="differences"))
        replicas = self.ladders.replicas
        has_error = replicas.paths > 1 or math.isfinite(self.errors()[0][place[0]])
        stderr, degrees = found.stderr if has_error else None, replicas.degrees_of_freedom
        estimate = GradientEstimate(found.mean, stderr, found.is_settled, degrees, "differences", step=found.step)

        def is_rare(column: int) -> bool:
            is_jumping = self.ladders.jump_sizes[column, place[1]] > 0
            responses = found.responses(column)
            return responses < FEWEST_RESPONSES if is_jumping else self._is_rare(column, place[1], responses)

        rare_term = self._rare_term(place, is_rare)
        is_random = self.simulator.random or self.is_trace
        if is_random and found.responses(place[0]) < FEWEST_RESPONSES and self.ladders.jump_sizes[place]:
            rare_term = rare_term or self.simulator.metrics[place[0]]
        is_noisy = replicas.paths >= FEWEST_PATHS and is_dominated(found.concentration, found.stderr, found.mean)
        return Judged(estimate, rare_term, is_noisy and self._is_beyond_round_off(place, found.stderr))
