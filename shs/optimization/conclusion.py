"""From a finished search to its result: the evaluation on fresh paths, the intervals and the warnings."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from shs.errors import Caveat
from shs.gradients.caveats import dominated, high_variance
from shs.optimization.evidence import Evidence
from shs.optimization.problem import CURVE_POINTS, Problem, Unrunnable
from shs.optimization.quadratic import Array
from shs.optimization.reading import Reading, stderr
from shs.optimization.result import Comparison, ConstraintReport, Optimization
from shs.simulation import Estimate, Sample, Simulator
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
    def __init__(self, problem: Problem, evidence: Evidence) -> None:
        self.problem, self.evidence, self.fit = problem, evidence, evidence.fit
        self.searched, problem.searching = problem.used, False
        self.paths = range(problem.evaluation_paths)
        self.end = self._last_reading()
        self.start = problem.sample(problem.origin, self.paths)
        self.scale = problem.region.scale(problem.theta)
        self.violated = self.end.violations(self.scale, errors=5.0) > 0
        self.infeasible = bool(self.fit and self.fit.infeasible)
        if self.fit and self.infeasible:  # the search has seen more paths than the evaluation
            self.violated[self.fit.goal] = True
        self.flat = self.end.flat(self.end.goal(self.scale)) & (self.fit.flat if self.fit else False)

    def _last_reading(self) -> Reading:
        """A search's last step may have gone where the model fails. Then the step before is the result."""
        problem = self.problem
        try:
            return problem.sample(problem.theta, self.paths)
        except Unrunnable as failure:
            problem.used -= len(self.paths)  # they were not completed
            problem.theta, self.evidence, self.fit = problem.runnable, Evidence(failure=failure), None
            return problem.sample(problem.theta, self.paths)

    def result(self, optimizer: str, holdout: Comparison | None) -> Optimization:
        problem, model = self.problem, self.problem.simulator.model
        comparison, converged = compare(problem, self.end, self.start), self._converged()
        objective, error_method = self._objective(comparison.objective)
        curve = tuple(self._curve(objective))
        return Optimization(
            optimizer=optimizer,
            theta=model.theta | problem.named(problem.theta),
            theta_interval=dict(zip(problem.region.names, self._intervals(), strict=True)),
            objective=objective,
            maximize=model.maximize,
            start=model.theta | problem.named(problem.origin),
            start_objective=comparison.start_objective,
            improvement=comparison.improvement,
            constraints=tuple(self._constraints()),
            feasible=not self.violated.any(),
            converged=converged,
            paths_used=problem.used,
            finite_differences=tuple(np.array(problem.region.names)[problem.missed].tolist()),
            error_method=error_method,
            holdout=holdout,
            incurred=self.evidence.incurred,
            curve=curve,
            history=tuple(problem.history),
            warnings=(*self._gradient_caveats(), *self._search_caveats(converged)),
            compile_seconds=problem.simulator.compile_seconds,
        )

    def _converged(self) -> bool:
        evidence = self.evidence
        if self.violated.any() or (self.flat.all() and not evidence.varies):
            return False
        if not self.start.violations(self.scale, errors=0.0).any() and self.start.beats(self.end, self.scale, 5.0):
            return bool(
                np.allclose(self.start.value[0], self.end.value[0], rtol=0.005, atol=0) and evidence.near_optimal
            )
        return evidence.near_optimal or evidence.exhaustive

    def _objective(self, estimate: Estimate) -> tuple[Estimate, str]:
        """One trace is one path, so its error comes from batches along it."""
        simulator = self.problem.simulator
        if self.problem.random or not simulator.model.data_files:
            return estimate, "independent paths" if self.problem.random else "exact"
        from shs.simulation.batches import BATCH_DEGREES, batch_errors

        errors = batch_errors(
            self.problem.build(simulator.model.override(theta=self.problem.named(self.problem.theta)))
        )
        if errors is None:
            return estimate, "unknown"
        error = float(errors[0][simulator.metrics.index("objective")])
        return Estimate(estimate.mean, error, degrees_of_freedom=BATCH_DEGREES), errors[2]

    def _intervals(self) -> Iterator[tuple[float, float] | None]:
        """Each covers the local model's interval for the optimum, and θ itself."""
        problem, fit = self.problem, self.fit
        for index, value in enumerate(problem.theta.tolist()):
            if not (fit and problem.random) or fit.unknown[index] or fit.goal:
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
        steps = [step for step in problem.history if step.time is None]
        yield 0, _estimate(problem, problem.sign * self.start.values[:, 0])
        paths = self.paths[: max(len(self.paths) // CURVE_POINTS, 1)]
        if steps and (problem.affords_curve or not problem.random):
            used = [step.paths_used for step in steps]
            marks = np.geomspace(used[0], used[-1], CURVE_POINTS) + 0.5
            for position in np.unique(np.searchsorted(used, marks) - 1)[: problem.left // len(paths)]:
                with suppress(Unrunnable):
                    there = problem.sample(np.array(list(steps[position].theta.values())), paths)
                    gap = _estimate(problem, problem.sign * (there.values - self.end.values[: len(paths)])[:, 0])
                    yield used[position], Estimate(objective.mean + gap.mean, gap.stderr)
        yield self.searched, Estimate(objective.mean, 0.0)

    def _gradient_caveats(self) -> Iterator[Caveat]:
        problem, simulator = self.problem, self.problem.simulator
        names = np.array(problem.region.names)
        if problem.missed.any():
            known = (*simulator.discontinuous.items(), *simulator.suspect.items())
            reasons = [
                why for (metric, name), why in known if metric in problem.metrics and name in names[problem.missed]
            ]
            reason = reasons[0].rstrip(".") if reasons else "the cost of a path jumps as θ changes"
            yield Caveat(
                "discontinuous",
                f"IPA misses part of the gradient for {', '.join(names[problem.missed])}: {reason}. "
                "Finite differences were used in its place.",
            )
        pairs = [(metric, name) for metric in problem.metrics for name in names[~problem.missed].tolist()]
        sample = _as_sample(problem, simulator, self.end)
        moments = Moments(sample.gradients.shape[1:])
        moments.add(sample.gradients)
        yield from simulator.model.warnings
        if noisy := [pair for pair in dominated(simulator, moments) if pair in pairs]:
            yield high_variance(noisy, is_audited=True)
        yield from sample.warnings

    def _search_caveats(self, converged: bool) -> Iterator[Caveat]:
        problem, evidence = self.problem, self.evidence
        broken = " and ".join(
            f"'{constraint.text}' fails by {excess:.3g}"
            for constraint, excess, violated in zip(
                problem.constraints, self.end.value[1:], self.violated[1:], strict=True
            )
            if violated
        )
        if self.flat.any():
            listed = ", ".join(np.array(problem.region.names)[self.flat])
            finding = "nothing better" if evidence.varies else "no change"
            yield Caveat("flat", f"The gradient for {listed} is zero on every path. Probes far away found {finding}.")
        if self.infeasible:
            yield Caveat(
                "infeasible",
                f"The problem is infeasible: at the closest point found, {problem.describe(problem.theta)}, {broken}. "
                "Loosen the constraints or widen the bounds.",
            )
        elif evidence.runaway:
            where = problem.describe(problem.theta)
            yield Caveat("unbounded", f"The objective was still improving at {where}. Give the parameters bounds.")
        elif not converged and not evidence.tracking:
            if evidence.failure:
                remedy = f"The model fails nearby, {evidence.failure.message} Bounds that exclude this would help."
            elif any(step.time for step in problem.history):
                remedy = "A longer horizon would help."
            else:
                remedy = "The objective may not depend on θ." if self.flat.all() else "A larger budget may help."
            doubt = f"At this θ, {broken}." if broken else "There is too little evidence that this θ is optimal."
            yield Caveat("not_converged", f"{doubt} {remedy}")


def _as_sample(problem: Problem, simulator: Simulator, reading: Reading) -> Sample:
    """A reading in the simulator's own layout, with zeros for what the problem does not use."""
    values = np.zeros((len(reading), len(simulator.metrics)))
    gradients = np.zeros((*values.shape, len(simulator.parameters)))
    columns = [simulator.parameters.index(name) for name in problem.region.names]
    for row, metric in enumerate(problem.metrics):
        values[:, simulator.metrics.index(metric)] = reading.values[:, row]
        gradients[:, simulator.metrics.index(metric), columns] = reading.gradients[:, row]
    return Sample(values, gradients, 0, reading.warnings)
