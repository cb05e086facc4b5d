"""From a finished search to its result: the evaluation on fresh paths, the intervals and the warnings."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from shs.errors import Caveat
from shs.gradients import caveats
from shs.optimization.judgement.doubts import doubts, rare_terms
from shs.optimization.judgement.evidence import Evidence
from shs.optimization.judgement.fallback import is_carried_by_few
from shs.optimization.newton.local_model import NEAR_OPTIMAL
from shs.optimization.problem.budget import CURVE_POINTS
from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Reading, stderr
from shs.optimization.quadratic_program import Array
from shs.optimization.result import Comparison, ConstraintReport, Optimization
from shs.simulation import Estimate
from shs.simulation.moments import Moments


def _estimate(problem: Problem, samples: Array) -> Estimate:
    unknown = len(samples) == 1 and bool(problem.simulator.model.data_files)
    error = None if unknown else float(stderr(samples))
    return Estimate(float(samples.mean()) + 0.0, error, degrees_of_freedom=max(len(samples) - 1, 1))


def compare(problem: Problem, end: Reading, start: Reading) -> Comparison:
    at_end, at_start = end.values[:, 0], start.values[:, 0]
    samples = problem.sign * at_end, problem.sign * at_start, at_start - at_end
    return Comparison(*(_estimate(problem, sample) for sample in samples))


class Conclusion:
    def __init__(self, problem: Problem, evidence: Evidence, follows_gradients: bool) -> None:
        self.problem, self.evidence, self.follows_gradients = problem, evidence, follows_gradients
        self.searched, self.paths = problem.budget.used, range(problem.budget.evaluation_paths)
        problem.budget.end_search()
        self.end, self.start = self._last_reading(), problem.sample(problem.start, self.paths)
        self.scale = problem.region.scale(problem.theta)
        if self._start_is_better():
            problem.move_to(problem.start)
            self.end, self.evidence = self.start, Evidence(varies=True, fell_back=True, incurred=evidence.incurred)
        self._extend_evaluation()
        self.fit = self.evidence.fit
        self.violated = self.end.violations(self.scale, errors=5.0) > 0
        self.infeasible = bool(self.fit and self.fit.infeasible)
        if self.fit and self.infeasible:  # the search has seen more paths than the evaluation
            self.violated[self.fit.goal] = True
        elif not len(problem.theta) and self.violated.any():
            self.infeasible = bool(self.evidence.whole_neighbours and self.evidence.whole_neighbours.is_clear)
        self.flat = self.end.flat(self.end.goal(self.scale)) & (self.fit.flat if self.fit else False)
        self.varies = self.evidence.varies or not np.array_equal(self.end.values, self.start.values)
        self.rare = rare_terms(problem, self.evidence, self.end)
        self.doubts = [*doubts(problem, self.evidence, self.end)]

    def _last_reading(self) -> Reading:
        """A search's last step may have gone where the model fails. Then the step before is the result."""
        problem = self.problem
        read = problem.sample if len(problem.theta) else partial(problem.read, widths=problem.theta)
        try:
            return read(problem.theta, self.paths)
        except Unrunnable as failure:
            problem.budget.used -= len(self.paths)  # they were not completed
            problem.move_to(problem.history.runnable)
            self.evidence = Evidence(failure=failure)
            return read(problem.theta, self.paths)

    def _extend_evaluation(self) -> None:
        """A cost that hardly any path incurs needs more of them, as far as the search has left any."""
        problem, budget = self.problem, self.problem.budget
        spare = budget.left - 3 * len(self.paths) * budget.affords_curve
        ends = (self.end.values[:, 0], self.start.values[:, 0])
        is_hidden = is_carried_by_few(self.end) or (np.ptp(ends[0]) == 0 and np.ptp(ends[1]) > 0)
        if problem.random and is_hidden and (count := min(spare // 2, 100 * len(self.paths))) > 0:
            with suppress(Unrunnable):
                paths = budget.fresh(count)
                more = [problem.sample(point, paths) for point in (problem.point, problem.start)]
                self.end = replace(self.end.joined(more[0]), responses=self.end.responses)
                self.start = self.start.joined(more[1])

    def _start_is_better(self) -> bool:
        """Clearly, and by more than half of what `converged` allows."""
        start, end = self.start, self.end
        if self.evidence.tracking or start.violations(self.scale, errors=0.0).any():
            return False
        is_close = np.allclose(start.value[0], end.value[0], rtol=NEAR_OPTIMAL / 2, atol=0)
        is_sure = len(start) >= 16 or not self.problem.random
        return is_sure and not is_close and start.beats(end, self.scale, 5.0)

    def result(self, optimizer: str, holdout: Comparison | None) -> Optimization:
        problem, model = self.problem, self.problem.simulator.model
        comparison, region = compare(problem, self.end, self.start), problem.region
        converged = not (self.doubts or self.violated.any() or self._is_level())
        objective, error_method = self._objective(comparison.objective)
        estimators = dict(zip(region.names, problem.gradients.estimators.tolist(), strict=True))
        curve, coarse = tuple(self._curve(objective)), problem.coarse_step(objective.stderr, len(self.end))
        return Optimization(
            optimizer=optimizer,
            theta=model.theta | region.named(problem.point),
            theta_interval=dict.fromkeys(region.named(problem.point))
            | dict(zip(region.names, self._intervals(), strict=True)),
            objective=objective,
            maximize=model.maximize,
            start=model.theta | region.named(problem.start),
            start_objective=comparison.start_objective,
            improvement=comparison.improvement,
            constraints=tuple(self._constraints()),
            feasible=not self.violated.any(),
            converged=converged,
            paths_used=problem.budget.used,
            finite_differences=tuple(name for name, used in estimators.items() if used == "differences"),
            error_method=error_method,
            holdout=holdout,
            incurred=self.evidence.incurred,
            curve=curve,
            history=tuple(problem.history.steps),
            warnings=(*self._gradient_caveats(), *coarse, *self._search_caveats(converged)),
            compile_seconds=problem.gradients.compile_seconds,
            estimators=estimators,
        )

    def _is_level(self) -> bool:
        return bool(len(self.flat) and self.flat.all() and not self.varies)

    def _objective(self, estimate: Estimate) -> tuple[Estimate, str]:
        """One trace is one path, so its error comes from batches along it."""
        simulator = self.problem.simulator
        if self.rare and np.ptp(self.end.values[:, 0]) == 0:  # an error of 0 would only mean that nothing was seen
            return replace(estimate, stderr=None), "unknown"
        if self.problem.random or not simulator.model.data_files:
            return estimate, "independent paths" if self.problem.random else "exact"
        from shs.simulation.batches import BATCH_DEGREES, batch_errors

        errors = batch_errors(
            self.problem.build(simulator.model.override(theta=self.problem.region.named(self.problem.point)))
        )
        if errors is None:
            return estimate, "unknown"
        error = float(errors[0][simulator.metrics.index("objective")])
        return Estimate(estimate.mean, error, degrees_of_freedom=BATCH_DEGREES), errors[2]

    def _intervals(self) -> Iterator[tuple[float, float] | None]:
        """Each covers the local model's interval for the optimum, and θ itself."""
        problem, fit = self.problem, self.fit
        is_doubted = any(doubt.spoils_intervals for doubt in self.doubts)
        for index, value in enumerate(problem.theta.tolist()):
            if not (fit and problem.random) or is_doubted or fit.unknown[index] or fit.goal:
                yield None
                continue
            low, high = fit.optimum[index] + fit.half_widths[index] * np.array([-1, 1])
            low, high = max(low, problem.region.low[index]), min(high, problem.region.high[index])
            yield min(float(low), value), max(float(high), value)

    def _constraints(self) -> Iterator[ConstraintReport]:
        problem, fit = self.problem, self.fit
        for constraint in problem.simulator.model.constraints:
            row = 1 + problem.constraints.index(constraint)
            slack, round_off = -self.end.values[:, row], 1e-11 * np.abs(self.end.gradient[row]) @ self.scale
            slack = np.where(np.abs(slack) <= round_off, 0.0, slack)
            estimate = _estimate(problem, slack) if constraint.metric else Estimate(float(slack[0]), 0.0)
            known = fit and not fit.goal and not fit.limited.any()
            yield ConstraintReport(constraint.text, estimate, float(fit.weights[row]) if fit and known else None)

    def _curve(self, objective: Estimate) -> Iterator[tuple[int, Estimate]]:
        """Earlier guesses are compared with the result on a few of its paths, which takes most of their noise away."""
        problem = self.problem
        steps = [step for step in problem.history.steps if step.time is None]
        yield 0, _estimate(problem, problem.sign * self.start.values[:, 0])
        paths = self.paths[: max(len(self.paths) // CURVE_POINTS, 1)]
        if steps and (problem.budget.affords_curve or not problem.random):
            used = [step.paths_used for step in steps]
            marks = np.geomspace(used[0], used[-1], CURVE_POINTS) + 0.5
            for position in np.unique(np.searchsorted(used, marks) - 1)[: problem.budget.left // len(paths)]:
                with suppress(Unrunnable):
                    there = problem.sample(problem.history.points[position], paths)
                    gap = _estimate(problem, problem.sign * (there.values - self.end.values[: len(paths)])[:, 0])
                    yield used[position], Estimate(objective.mean + gap.mean, gap.stderr)
        yield self.searched, Estimate(objective.mean, 0.0)

    def _gradient_caveats(self) -> Iterator[Caveat]:
        problem, gradients = self.problem, self.problem.gradients
        names, simulator = np.array(problem.region.names), problem.simulator
        yield from simulator.warnings
        for estimator, is_biased in itertools.product(caveats.NAMES, (True, False)):
            found = {index: why for index, why in gradients.reasons.items() if bool(why) == is_biased}
            if indices := [index for index in sorted(found) if gradients.estimators[index] == estimator]:
                yield self._replacement_caveat(", ".join(names[indices]), found[indices[0]], estimator)
        if rare := self.rare:
            yield caveats.rare([("objective", name) for name in rare], next(iter(rare.values()))[0])
        moments = Moments(self.end.gradient[: len(problem.metrics)].shape)
        moments.add(self.end.gradients[:, : len(problem.metrics)])
        places = [(row, index) for row, index in caveats.dominated_places(moments) if not problem.missed[index]]
        if noisy := [(problem.metrics[row], names[index]) for row, index in places if names[index] not in rare]:
            yield caveats.high_variance(noisy, is_audited=problem.is_audited and gradients.estimator == "auto")
        yield from self.end.warnings

    def _replacement_caveat(self, names: str, reason: str, estimator: str) -> Caveat:
        if estimator == "ipa":
            outcome = "It was followed all the same, as estimator=ipa asks."
        elif not self.follows_gradients:
            outcome = f"This optimizer never uses it, and its result was examined with {caveats.NAMES[estimator]}."
        elif self.evidence.audit_failed:
            outcome = "That was found only at the end, so the search had followed IPA."
        else:
            outcome = caveats.replaced_by(estimator)
        if not reason:
            return Caveat("high_variance", f"IPA's variance is useless for {names}. {outcome}")
        return Caveat("discontinuous", f"IPA misses part of the gradient for {names}: {reason}. {outcome}")

    def _search_caveats(self, converged: bool) -> Iterator[Caveat]:
        problem, evidence, where = self.problem, self.evidence, self.problem.region.describe(self.problem.point)
        broken = " and ".join(
            f"'{constraint.text}' fails by {excess:.3g}"
            for constraint, excess, violated in zip(
                problem.constraints, self.end.value[1:], self.violated[1:], strict=True
            )
            if violated
        )
        if self.flat.any():
            listed = ", ".join(np.array(problem.region.names)[self.flat])
            finding = "nothing better" if self.varies else "no change"
            yield Caveat("flat", f"The gradient for {listed} is zero on every path. Probes far away found {finding}.")
        if self.infeasible:
            yield Caveat(
                "infeasible",
                f"The problem is infeasible: at the closest point found, {where}, {broken}. "
                "Loosen the constraints or widen the bounds.",
            )
        elif evidence.runaway:
            yield Caveat("unbounded", f"The objective was still improving at {where}. Give the parameters bounds.")
        elif not converged and not evidence.tracking:
            doubt = f"At this θ, {broken}." if broken else self.doubts[0].text if self.doubts else ""
            yield Caveat("not_converged", f"{doubt} {self._remedy()}".strip())

    def _remedy(self) -> str:
        problem, failure = self.problem, self.evidence.failure
        if failure:
            return f"The model fails nearby, {failure.message} Bounds that exclude this would help."
        if self._is_level():
            return "The objective may not depend on θ."
        if any(step.time for step in problem.history.steps):
            return "A longer horizon would help."
        if self.doubts and self.doubts[0].factor is None:
            return ""
        budget = problem.budget.total * max((doubt.factor or 0 for doubt in self.doubts), default=4)
        return f"About budget={float(f'{budget:.1g}'):.0f} may settle it."
