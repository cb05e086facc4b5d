"""What stands between a result and `converged`, and about what budget would settle it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shs.gradients.differences import FEWEST_RESPONSES
from shs.optimization.judgement.evidence import Evidence
from shs.optimization.judgement.fallback import hidden_risk, is_carried_by_few
from shs.optimization.judgement.race import Race
from shs.optimization.newton.local_model import NEAR_OPTIMAL
from shs.optimization.problem.problem import Problem
from shs.optimization.problem.reading import Reading, stderr

_AMPLE_RESPONSES = 10 * FEWEST_RESPONSES


@dataclass(frozen=True)
class Doubt:
    text: str
    factor: float | None = None
    """On the budget, if more paths would remove it."""
    spoils_intervals: bool = True


def rare_terms(problem: Problem, evidence: Evidence, end: Reading) -> dict[str, tuple[str, int]]:
    """Of the objective and of the constraints that bind, on the paths behind the evidence."""
    fit = evidence.fit
    responses = fit.responses if fit else end.responses if not len(end.theta) else None
    if not (problem.random and responses):
        return {}
    binding = [row for row in range(len(problem.metrics)) if not row or (fit and fit.weights[row] > 0)]
    found = (problem.gradients.rare_terms(responses, row, problem.region.whole_names) for row in binding)
    return {name: term for terms in found for name, term in terms.items()}


def doubts(problem: Problem, evidence: Evidence, end: Reading) -> Iterator[Doubt]:
    """The weightiest first. A result with none has converged."""
    region = problem.region
    if evidence.fell_back:
        yield Doubt(
            "The search ended at a θ that proved worse or riskier, so this is the best other one that it saw.", 4
        )
    if evidence.is_unmeasured:
        count = len(problem.theta)
        yield Doubt(
            f"With {count:,} parameters the search follows gradients alone, and cannot show how near the optimum it "
            f"is. Compare with a larger budget, or set optimizer.most_measured={count}, which costs runs for each."
        )
    if evidence.is_creased:
        yield Doubt("The result lies where creases of the objective meet, and there its error cannot be measured.")
    for found in (evidence.neighbours, evidence.whole_neighbours):
        if found and found.better:
            where = region.describe(found.better.point)
            yield Doubt(f"On fresh paths, {where} is better by {found.gain:.3g}. Start again from there.")
    if rare := rare_terms(problem, evidence, end):
        name, (term, count) = min(rare.items(), key=lambda item: item[1][1])
        text = f"Only {count} of its paths show how {term} responds to {name}, so the gradient is no evidence."
        yield Doubt(text, _AMPLE_RESPONSES / max(count, 1))
    yield from _few_paths(problem, evidence, end)
    if len(problem.theta) and not (evidence.near_optimal or evidence.exhaustive):
        yield Doubt(
            "The gradients do not show that this θ is within 1% of the best nearby.", 4, bool(problem.missed.any())
        )
    needed = [evidence.neighbours] * bool(len(problem.theta) and not evidence.exhaustive)
    for found in needed + [evidence.whole_neighbours] * bool(region.whole_names):
        if not (found or Race(shortfall=4)).is_clear:
            text = "The values nearby do not rule out a θ that is 1% better."
            yield Doubt(text, found.shortfall if found else 4, bool(found and found.has_long_shot))
    if not problem.is_audited:
        yield Doubt("The budget left no room to audit IPA at this θ.", 4)


def _few_paths(problem: Problem, evidence: Evidence, end: Reading) -> Iterator[Doubt]:
    """Judged on all the paths that were run at the result, or next to it."""
    readings = [end, *(found.centre for found in (evidence.neighbours, evidence.whole_neighbours) if found)]
    values = [reading.values for reading in readings if reading and reading.point.key == end.point.key]
    pooled = np.concatenate([*values, *([evidence.fit.values] if evidence.fit else [])])
    is_carried = problem.random and is_carried_by_few(Reading(end.theta, pooled, pooled[:, :, None]))
    if is_carried or hidden_risk(problem, end.point):
        error = float(stderr(pooled[:, 0])) / (NEAR_OPTIMAL * abs(float(pooled[:, 0].mean())) or 1e-300)
        text = "A few paths carry the objective, so its value and its slope are uncertain."
        yield Doubt(text, min(max(error**2, 4), 1e4), bool(problem.missed.any()))
