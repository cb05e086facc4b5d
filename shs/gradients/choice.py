"""Which estimator gives each gradient, and the warnings that say so.

The choice rests on variances and counts of runs, never on a clock, so that a run can be repeated exactly.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from shs.engine.structure import Derivatives
from shs.errors import Caveat, InputError, RunError, suggestion
from shs.gradients import caveats
from shs.gradients.audit import FEWEST_PATHS, Audit, Place
from shs.gradients.caveats import Pair
from shs.gradients.differences import FEWEST_RESPONSES, RUNS, rough_variances
from shs.gradients.estimators import Estimators, Judged
from shs.gradients.replicas import GROUPS, Replicas
from shs.gradients.score import Score, obstacle
from shs.model.limits import FEW_PARAMETERS
from shs.simulation import Sample, Simulator
from shs.simulation.estimates import GradientEstimate

DERIVATIVES: dict[str, Derivatives] = {"auto": True, "ipa": True, "score": "score", "differences": False}
"""Each choice of `estimator`, with the kernel that it runs at θ."""
_SCORE_RUNS = 3  # what a run with all derivatives costs, in runs with none
_PILOT = 256  # paths, for a rough variance of differences
_WILD = 100  # IPA's spread, times the parameter's size, over the metric's spread
_CLEAR_GAIN = 4  # in variance for equal cost, before a sound IPA is replaced


def check_estimator(estimator: str) -> None:
    if not isinstance(estimator, str) or estimator not in DERIVATIVES:
        raise InputError(f"estimator={estimator}: there is no such choice.{suggestion(str(estimator), DERIVATIVES)}")


def refuse_score(fault: str | None) -> None:
    if fault:
        raise InputError(f"estimator=score does not apply here: {fault}. Use estimator=auto or differences.")


def is_wild(slope_spread: float, size: float, value_spread: float) -> bool:
    """Whether IPA's derivatives are far larger than any change that the metric could show, as under chaos."""
    return bool(slope_spread * size > _WILD * value_spread)


def score_is_cheaper(score: Score, place: Place, rival_variance: float, parameters: int) -> bool:
    """Than differences, for the same error. Its one run serves all parameters. A score of 0 ± 0 never wins."""
    moments = score.estimates
    doubt = max(1 - moments.concentration[place], 0.1) ** -2  # heavy tails hide variance
    variance = doubt * moments.stderr[place] ** 2 * moments.count
    return bool(0 < variance * _SCORE_RUNS / parameters < rival_variance * RUNS) and not score.fault(place[1])


@dataclass(frozen=True)
class Report:
    gradients: dict[Pair, GradientEstimate]
    warnings: tuple[Caveat, ...]
    rare: frozenset[Pair]


class Gradients:
    """Of the model's own metrics, from the samples at θ that it is given. `progress` is told of each further run."""

    def __init__(self, simulator: Simulator, estimator: str, progress: Callable[[int], None] | None = None) -> None:
        self.simulator, self.estimator, self.estimators = simulator, estimator, Estimators(simulator, progress)
        self.tally = self.estimators.tally
        self._is_whole = np.array([each.integer for each in simulator.model.parameters.values()], dtype=bool)
        places = [(m, p) for m in range(len(simulator.model.metrics)) for p in range(len(simulator.parameters))]
        self._places, self._whole_places = (
            [place for place in places if self._is_whole[place[1]] == whole] for whole in (False, True)
        )
        self._audited = 0
        self._faults: dict[Place, str] = {}  # why IPA was given up, or "" for its variance
        self._substitutes: dict[Place, str] = {}
        for place in self._places if estimator == "score" else ():
            refuse_score(self._obstacle(place))

    def add(self, sample: Sample) -> None:
        self.tally.add(sample)
        if self.estimator == "score" and self._places:
            self.estimators.likelihood.add(sample)
            for parameter in np.flatnonzero(~self._is_whole).tolist():
                refuse_score(self.estimators.likelihood.fault(parameter))

    @property
    def is_current(self) -> bool:
        """Whether the audit is fit for the paths so far."""
        return self.estimator != "auto" or self._audited == self.tally.count

    def report(self, *, is_final: bool = True) -> Report:
        """Unless final, the audit is repeated only when the paths have grown eightfold."""
        estimators, paths = self.estimators, self.tally.count
        judged: dict[Place, Judged]
        warnings: list[Caveat]
        if not self._places:
            judged, warnings = {}, []
        elif self.estimator == "auto":
            if not self.is_current and (is_final or paths >= 8 * self._audited):
                self._audit()
            judged, warnings = self._automatic()
        elif self.estimator == "ipa":
            judged, warnings = self._unaudited()
        elif self.estimator == "score":
            if paths == 1 and self.simulator.random:
                raise InputError("estimator=score needs at least 2 paths.")
            judged, warnings = estimators.score(self._places, paths), []
        else:
            judged = estimators.differences(self._places, paths)
            warnings = [*self._unsettled(judged)]
        judged |= estimators.unit_differences(self._whole_places)
        usable = {self._pair(place): each for place, each in judged.items() if each.estimate.usable}
        rare = {pair: each.rare_term for pair, each in usable.items() if each.rare_term}
        warnings += [caveats.rare(rare, next(iter(rare.values())))] if rare else []
        if noisy := [pair for pair, each in usable.items() if each.is_dominated and pair not in rare]:
            warnings.append(caveats.high_variance(noisy, is_audited=self.estimator != "ipa"))
        gradients = {self._pair(place): each.estimate for place, each in judged.items()}
        return Report(gradients, tuple(warnings), frozenset(rare))

    def _pair(self, place: Place) -> Pair:
        return self.simulator.outputs[place[0]], self.simulator.parameters[place[1]]

    def _obstacle(self, place: Place) -> str | None:
        metric, parameter = self._pair(place)
        return obstacle(self.simulator, parameter, [metric])

    def _unaudited(self) -> tuple[dict[Place, Judged], list[Caveat]]:
        judged, predicted = (
            self.estimators.ipa(self._places),
            caveats.missed_by_ipa(self.simulator, self.tally.gradients),
        )
        missed = {place: predicted[self._pair(place)] for place in self._places if self._pair(place) in predicted}
        judged |= {place: _unusable(judged[place]) for place in missed}
        reasons = {self._pair(place): why for place, why in missed.items()}
        return judged, caveats.structural_caveats(reasons, "estimator=auto checks the paths, and replaces IPA there.")

    def _audit(self) -> None:
        """What an earlier audit has found stands."""
        estimators, tally, self._audited = self.estimators, self.tally, self.tally.count
        wanted = estimators.influence & ~self._is_whole
        wanted[len(self.simulator.model.metrics) : len(self.simulator.metrics)] = False  # the constraints
        extremes = tally.extremes.paths if self.simulator.random else ()
        audit = Audit(self.simulator, estimators.theta, range(tally.count), estimators.events, wanted, extremes)
        audit.jumps |= estimators.audit.jumps if estimators.audit else {}
        estimators.audit = audit
        jumps = {place: caveats.where_it_jumps(self._pair(place), found) for place, found in audit.jumps.items()}
        faults = dict.fromkeys(self._with_wild_variance(), "") | audit.presumed | jumps
        self._faults = {
            place: faults[place] for place in self._places if place in faults and place not in audit.at_theta
        }
        self._substitutes = self._best_substitutes([*self._faults])

    def _with_wild_variance(self) -> Iterator[Place]:
        """Of many parameters none is tried, as that costs runs for each. They get the warning `high_variance`."""
        estimators, values = self.estimators, self.tally.values
        is_tried = values.count >= FEWEST_PATHS and len(self._is_whole) <= FEW_PARAMETERS
        for (metric, parameter), judged in estimators.ipa(self._places).items() if is_tried else ():
            stderr = judged.estimate.stderr or 0.0
            is_noisy = judged.is_dominated or is_wild(stderr, estimators.sizes[parameter], values.stderr[metric])
            if is_noisy and stderr > caveats.NOTABLE_ERROR * abs(judged.estimate.mean) and not judged.rare_term:
                yield metric, parameter

    def _best_substitutes(self, places: list[Place]) -> dict[Place, str]:
        """The score where a pilot finds it cheaper for the same error. One run serves all, so many need no pilot."""
        estimators, chosen = self.estimators, dict.fromkeys(places, "differences")
        allowed = [place for place in places if not self._obstacle(place)]
        if not allowed or self.simulator.pooling or self.tally.count < (2 if _are_many(allowed) else FEWEST_PATHS):
            return chosen
        try:
            estimators.score(allowed, min(self.tally.count, 4 * GROUPS))
        except RunError:  # a derivative that IPA never needs has no finite value
            return chosen
        if _are_many(allowed):
            return chosen | dict.fromkeys(allowed, "score")
        pilot = Replicas(self.simulator, estimators.events)  # not worth compiling a kernel for
        pilot.paths = min(self.tally.count, _PILOT)
        parameters = {parameter for _, parameter in allowed}
        for metric, parameter in allowed:
            rival = rough_variances(pilot, estimators.theta, parameter)[metric]
            if score_is_cheaper(estimators.likelihood, (metric, parameter), rival, len(parameters)):
                chosen[metric, parameter] = "score"
        return chosen

    def _replacements(self) -> dict[Place, Judged]:
        """A score that is faulty on all the paths gives way to differences, as do a few that are rare."""
        estimators, paths = self.estimators, self.tally.count
        by_score = [place for place, estimator in self._substitutes.items() if estimator == "score"]
        scores = estimators.score(by_score, paths) if by_score else {}
        scores = {place: each for place, each in scores.items() if not estimators.likelihood.fault(place[1])}
        rare = {place for place, each in scores.items() if each.rare_term}
        rare = set() if _are_many(rare) else rare
        others = [place for place in self._substitutes if place not in scores or place in rare]
        if wild := [place for place in others if not self._faults[place]]:  # try these on a pilot first
            pilots, ipa = estimators.differences(wild, min(paths, GROUPS)), estimators.ipa(wild)
            cost = RUNS * min(paths, GROUPS) / paths
            others = [place for place in others if place not in wild or _beats(pilots[place], ipa[place], cost)]
        return scores | (estimators.differences(others, paths) if others else {})

    def _automatic(self) -> tuple[dict[Place, Judged], list[Caveat]]:
        judged, audit = self.estimators.ipa(self._places), self.estimators.audit
        assert audit
        outcomes: dict[tuple[bool, str], list[Place]] = defaultdict(list)
        for place, other in sorted(self._replacements().items()):
            estimate, is_biased = other.estimate, bool(self._faults[place])
            if not is_biased and not _beats(other, judged[place], RUNS if estimate.estimator == "differences" else 1):
                continue
            if problem := self._problem_with(other):
                judged[place], outcome = _unusable(judged[place]), problem
            else:
                own = replace(judged[place].estimate, usable=not is_biased)
                judged[place] = replace(other, estimate=replace(estimate, ipa=own))
                outcome = caveats.replaced_by(estimate.estimator)
            outcomes[is_biased, outcome].append(place)
        warnings = [self._replacement_caveat(places, *key) for key, places in outcomes.items()]
        if at_theta := [place for place in self._places if place in audit.at_theta]:
            judged |= {place: _unusable(judged[place]) for place in at_theta}
            reason = caveats.where_it_jumps(self._pair(at_theta[0]), audit.fixed[at_theta[0]])
            outcome = "That is θ itself, so there is no gradient. Move θ slightly to see each side."
            warnings.append(caveats.discontinuous(map(self._pair, at_theta), reason, outcome))
        return judged, [*warnings, *self._nearby(audit, judged)]

    def _problem_with(self, judged: Judged) -> str | None:
        estimate = judged.estimate
        if not estimate.usable:
            return "Differences cannot replace it: the mean itself jumps here, or the model fails at all steps."
        if self.estimators.is_trace:
            return "On a trace, differences can replace it only for long averages." if estimate.stderr is None else None
        is_seen = estimate.stderr and not judged.rare_term and self.tally.count >= FEWEST_RESPONSES
        return None if is_seen or self.tally.count >= FEWEST_PATHS else "Run more paths, so that it can be replaced."

    def _replacement_caveat(self, places: list[Place], is_biased: bool, outcome: str) -> Caveat:
        pairs, audit = [*map(self._pair, places)], self.estimators.audit
        if not is_biased:
            return Caveat("high_variance", f"IPA's variance is useless for {caveats.listed(pairs)}. {outcome}")
        assert audit
        metrics = {metric for metric, _ in places}
        seen = [place for place in (*places, *audit.jumps) if place in audit.jumps and place[0] in metrics]
        reason = self._faults.get(seen[0] if seen else places[0]) or self._faults[places[0]]
        return caveats.discontinuous(
            pairs, reason + " on a shortened horizon" * bool(seen and audit.is_shortened), outcome
        )

    def _nearby(self, audit: Audit, judged: dict[Place, Judged]) -> Iterator[Caveat]:
        """A gradient is right beside a fixed jump, but does not foresee it."""
        places = [place for place in self._places if place in audit.fixed and judged[place].estimate.usable]
        if places := [place for place in places if judged[place].estimate.estimator == "ipa"]:
            story = caveats.where_it_jumps(self._pair(places[0]), audit.fixed[places[0]])
            listed = caveats.listed(map(self._pair, places))
            yield Caveat(
                "jump_nearby", f"The gradient is right at this θ, but {listed} cannot foresee a jump: {story}."
            )

    def _unsettled(self, judged: dict[Place, Judged]) -> Iterator[Caveat]:
        if pairs := [self._pair(place) for place, each in judged.items() if not each.estimate.usable]:
            message = (
                f"The differences for {caveats.listed(pairs)} do not settle at any step: the mean jumps at this θ, "
                "or the model fails to both sides of it. Move θ slightly."
            )
            yield Caveat("discontinuous", message)


def _are_many(places: Iterable[Place]) -> bool:
    """Whether differences at these would cost runs for many parameters."""
    return len({parameter for _, parameter in places}) > FEW_PARAMETERS


def _unusable(judged: Judged) -> Judged:
    return Judged(replace(judged.estimate, usable=False))


def _beats(other: Judged, ipa: Judged, cost: float) -> bool:
    errors = other.estimate.stderr, ipa.estimate.stderr
    is_sound = other.estimate.usable and not other.rare_term
    return is_sound and bool(errors[0] and errors[1] and _CLEAR_GAIN * cost * errors[0] ** 2 < errors[1] ** 2)
