"""Each path's gradient, for a search whose θ moves. Audits along the way decide each parameter's estimator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from shs.gradients import caveats
from shs.gradients.audit import Audit
from shs.gradients.choice import is_wild, refuse_score, score_is_cheaper
from shs.gradients.differences import FEWEST_RESPONSES
from shs.gradients.estimators import influence, terms_of
from shs.gradients.jumps import Indices, Runner, finite
from shs.gradients.score import Score, obstacle, path_scores
from shs.gradients.stencils import CENTRAL_4, FORWARD, FORWARD_2, truncation_error
from shs.gradients.tally import Extremes
from shs.gradients.window import bounds, sizes
from shs.model.limits import FEW_PARAMETERS
from shs.simulation import Sample, Simulator
from shs.simulation.machine import Floats

Window = Callable[[int], tuple[float, float]]
"""How far back (≤ 0) and forward (≥ 0) a difference in a parameter reaches: equally, or to one side only."""

_AUDITED_PATHS = 256  # an audit looks as hard as for a run of this size, at least
_PILOT = 64  # paths that choose between the score and differences


@dataclass(frozen=True)
class Responses:
    """How far to trust a reading. Each array has a row for each output."""

    paths: int
    responding: Indices
    """The paths that respond to each parameter."""
    unusual: Indices
    """Those on which it differs from its commonest value."""
    truncation: Floats
    """Of differences: about the error that comes of the step's length."""

    def __add__(self, other: "Responses") -> "Responses":
        paths = self.paths + other.paths
        truncation = (self.paths * self.truncation + other.paths * other.truncation) / paths
        return Responses(paths, self.responding + other.responding, self.unusual + other.unusual, truncation)


class PathGradients:
    """Of `metrics` in `parameters`. All paths are run by `run`. Until an audit, the model's structure decides."""

    def __init__(
        self, simulator: Simulator, estimator: str, metrics: Sequence[str], parameters: Sequence[str], run: Runner
    ) -> None:
        self.simulator, self.estimator, self._run, self._names = simulator, estimator, run, parameters
        self.rows = [simulator.outputs.index(metric) for metric in metrics]
        self.columns = [simulator.parameters.index(name) for name in parameters]
        self.estimators = np.full(len(parameters), "ipa" if estimator == "auto" else estimator, dtype=object)
        self.reasons: dict[int, str] = {}
        """Why IPA fails for a parameter, or "" if it is for its variance. Under `ipa`, it is used all the same."""
        self.is_suspect = np.array([any((m, name) in simulator.suspect for m in metrics) for name in parameters], bool)
        self.extremes = Extremes(len(simulator.outputs))
        """Of the largest of the recent readings."""
        self._predicted: set[int] = set()
        self._score: Simulator | None = None
        self._centre: Floats | None = None
        for index, name in enumerate(parameters):
            refuse_score(obstacle(simulator, name, metrics) if estimator == "score" else None)
            if reason := next(filter(None, (simulator.discontinuous.get((m, name)) for m in metrics)), None):
                self.distrust(index, reason)
                self._predicted.add(index)

    def distrust(self, index: int, reason: str) -> None:
        if self.estimator in ("auto", "ipa"):
            self.reasons[index] = reason
        if self.estimator == "auto" and self.estimators[index] == "ipa":
            self.estimators[index] = "differences"

    @property
    def cost(self) -> int:
        """The most runs that `read` makes."""
        differences = (len(CENTRAL_4.nodes) - 1) * int(np.sum(self.estimators == "differences"))
        return 1 + ({"ipa", "score"} <= set(self.estimators)) + differences

    @property
    def compile_seconds(self) -> float:
        return self.simulator.compile_seconds + (self._score.compile_seconds if self._score else 0.0)

    @property
    def needs_audit(self) -> bool:
        """With nothing random, IPA is exact away from a jump."""
        is_exact = not self.simulator.random and not self.simulator.model.data_files
        return self.estimator == "auto" and not is_exact and bool(self._predicted or "ipa" in self.estimators)

    def audit(self, theta: Floats, fresh: Callable[[int], range], runs: int, share: float) -> None:
        """In at most so many runs, on this share of the horizon. What an earlier audit has found stands."""
        simulator = self.simulator if share == 1 else self.simulator.variant(True, share)
        wanted, open_ = np.zeros((len(simulator.outputs), len(theta)), dtype=bool), self._predicted.copy()
        open_ |= set(np.flatnonzero(self.estimators == "ipa").tolist())
        wanted[np.ix_(self.rows, [self.columns[index] for index in open_])] = True
        events = self._run(simulator, fresh(1), theta).events
        paths, extremes = fresh(runs)[: max(_AUDITED_PATHS, runs // 8)], self.extremes.paths if simulator.random else ()
        audit = Audit(simulator, theta, paths, events, wanted & influence(simulator), extremes, self._run, runs - 1)
        self._predicted.clear()
        for index in sorted(open_):
            if (reason := self._fault(audit, theta, self.columns[index])) is None:
                self.estimators[index] = "ipa"
                self.reasons.pop(index, None)
            else:
                self.distrust(index, reason)
        if simulator.random and not simulator.pooling:
            served = [k for k in sorted(open_) if k in self.reasons and not obstacle(self.simulator, self._names[k])]
            if len(served) > FEW_PARAMETERS:  # a pilot would cost runs for each
                self.estimators[served] = "score"
            elif share == 1:
                self._try_score(theta, served, fresh, runs - audit.prober.runs)

    def _fault(self, audit: Audit, theta: Floats, column: int) -> str | None:
        simulator, anchors = self.simulator, audit.anchors
        for row in self.rows:
            if found := audit.jumps.get((row, column)):
                return caveats.where_it_jumps((simulator.outputs[row], simulator.parameters[column]), found)
        for row in self.rows:
            if found := audit.fixed.get((row, column)):  # a search will cross it
                return caveats.where_it_jumps((simulator.outputs[row], simulator.parameters[column]), found)
            if (row, column) in audit.presumed:
                return audit.presumed[row, column]
        if len(self.columns) > FEW_PARAMETERS:  # for its variance alone, IPA is not worth runs for each
            return None
        size = sizes(theta, audit.prober.low, audit.prober.high)[column]
        spreads = ((anchors.gradients[:, row, column].std(), anchors.values[:, row].std()) for row in self.rows)
        return "" if len(anchors) > 1 and any(is_wild(slope, size, value) for slope, value in spreads) else None

    def _try_score(self, theta: Floats, indices: list[int], fresh: Callable[[int], range], runs: int) -> None:
        if not indices or (count := min(runs // (1 + 2 * len(indices)), 4 * _PILOT)) < _PILOT // 2:
            return
        paths, score = fresh(count), Score(self._score_kernel())
        score.add(self._run(score.simulator, paths, theta))
        low, high = bounds(self.simulator.model)
        for index in indices:
            column = self.columns[index]
            step = np.eye(1, len(theta), column)[0] * sizes(theta, low, high) / 8
            ends = [np.clip(theta + side * step, low, high) for side in (-1, 1)]
            values = [self._run(self.simulator, paths, end).values[:, self.rows[0]] for end in ends]
            slopes = FORWARD.slope(values, (ends[1] - ends[0])[column])
            rival = 1.5 * slopes.var() if np.count_nonzero(slopes) >= 3 else np.inf
            if score_is_cheaper(score, (self.rows[0], column), float(rival), len(indices)):
                self.estimators[index] = "score"

    def _score_kernel(self) -> Simulator:
        self._score = self._score or self.simulator.variant("score")
        return self._score

    def read(self, paths: range, theta: Floats, window: Window, is_rough: bool) -> tuple[Sample, Responses]:
        """A sample with the right gradients in `rows` and `columns`.

        Rough differences take only the ends of the window. They smooth the mean, and so never turn its slope around.
        """
        outputs, scored = len(self.simulator.outputs), None
        if "score" in self.estimators:
            scored = self._run(self._score_kernel(), paths, theta)
            self._check_score(scored)
        base = scored if scored and "ipa" not in self.estimators else self._run(self.simulator, paths, theta)
        values, gradients = finite(base.values[:, :outputs]), base.gradients[:, :outputs].copy()
        if 2 * len(paths) >= self.extremes.count:
            self.extremes = Extremes(outputs)
            self.extremes.add(paths, values)
        unusual = np.count_nonzero(values != np.median(values, axis=0), axis=0)
        responding = np.count_nonzero(finite(gradients[:, :, self.columns]), axis=0)
        if scored and (chosen := np.flatnonzero(self.estimators == "score")).size:
            columns = np.array(self.columns)[chosen]
            gradients[:, :, columns] = self._scores(scored, outputs)[:, :, columns]
            responding[:, chosen] += unusual[:, None]
        truncation = np.zeros(responding.shape)
        for index in np.flatnonzero(self.estimators == "differences").tolist():
            found = self._differences(paths, theta, values, self.columns[index], window(index), is_rough)
            gradients[:, :, self.columns[index]], responding[:, index], truncation[:, index] = found
        sample = Sample(values, gradients, base.events, () if base is scored else base.warnings)
        return sample, Responses(len(paths), responding, unusual, truncation)

    def _check_score(self, sample: Sample) -> None:
        score = Score(self._score_kernel())
        score.add(sample)
        for index in np.flatnonzero(self.estimators == "score").tolist():
            if fault := score.fault(self.columns[index]):
                refuse_score(fault if self.estimator == "score" else None)
                self.estimators[index] = "differences"

    def _scores(self, sample: Sample, outputs: int) -> Floats:
        """Each path is centred on the others, or a lone one on the last reading, so that no bias comes of it."""
        values = finite(sample.values[:, :outputs])
        mean, count = values.mean(axis=0), len(values)
        centre = (count * mean - values) / (count - 1) if count > 1 else self._centre
        self._centre = mean
        return finite(path_scores(sample, outputs, mean if centre is None else centre))

    def _differences(
        self, paths: range, theta: Floats, values: Floats, column: int, window: tuple[float, float], is_rough: bool
    ) -> tuple[Floats, Indices, Floats]:
        """Each path's slopes, how many paths change over the inner half of the window, and the truncation error."""
        back, forward = window
        stencil, step = CENTRAL_4 if back and forward else FORWARD_2, forward or back
        parameter, unit = (
            self.simulator.model.parameters[self.simulator.parameters[column]],
            np.arange(len(theta)) == column,
        )

        def at(node: float) -> Floats:
            moved = np.where(unit, np.clip(theta + node * step, parameter.low, parameter.high), theta)
            return finite(self._run(self.simulator, paths, moved).values) if node else values

        if is_rough:
            slopes = FORWARD.slope([at(stencil.nodes[0]), at(1)], (1 - stencil.nodes[0]) * step)
            return slopes, np.count_nonzero(slopes, axis=0), np.zeros(values.shape[1])
        found = {node: at(node) for node in stencil.nodes}
        changed = np.count_nonzero(found[1 / 2] != found.get(-1 / 2, values), axis=0)
        return stencil.slope([*found.values()], step), changed, truncation_error(stencil, [*found.values()], step)

    def rare_terms(self, responses: Responses, metric: int, whole: Sequence[str] = ()) -> dict[str, tuple[str, int]]:
        """By parameter, a term of a metric that hardly any path shows to respond, and how many do.

        For the `whole` parameters, which have no gradient here, that is a term that hardly ever varies.
        """
        simulator, fewest = self.simulator, min(FEWEST_RESPONSES, responses.paths / 4)
        rare = {}
        for row, text in terms_of(simulator.model)[self.rows[metric]].items():
            counts = [*responses.responding[row], *[responses.unusual[row]] * len(whole)]
            for name, count in zip((*self._names, *whole), counts, strict=True):
                is_free = not count and responses.unusual[row] >= fewest
                if count < fewest and not is_free and (simulator.outputs[row], name) in simulator.influences:
                    rare[name] = text, int(count)
        return rare
