"""What a user can do about each cause of a bias."""

from shs.model import Model
from shs.model.expressions import Call, names, walk
from shs.verification.divergence import Divergence
from shs.verification.results import Cause

_COUNT = (
    "A count moves in whole steps. For a `rate` event, integral(its rate) has the same mean and is smooth; "
    "for a cycle, measure the progress through it."
)
_REMEDIES: dict[Cause, str] = {
    "horizon": "The metric sees whether an event falls before the horizon. Use mean(...) or integral(...) in place of "
    "final(...): they change gradually as the event crosses.",
    "order": "The outcome depends on which event comes first. If you can, let both orders lead to the same state, or "
    "replace the race by its expected outcome.",
    "touch": "A condition that is only just met sets off a lasting change. If you can, make the consequence grow with "
    "the excess, as in max(x - limit, 0).",
    "draw": "A discrete draw changes in steps. Use its mean or a continuous distribution in its place, or move the "
    "parameter out of its arguments.",
    "branch": "An `if` in a reset, a delay, an initial value or a metric switches between unequal values. Make its "
    "branches meet, as min and max do.",
    "late": "Verify with a shorter horizon to see which events are involved.",
    "derivative": "The derivative itself is wrong, and the model is not to blame. Try a smaller `tolerance`, and if "
    "that does not help, please report it with the model file.",
}


def remedy(divergence: Divergence, model: Model, metric: str) -> str:
    is_counted = divergence.cause == "horizon" and _counted(model, metric) & divergence.counts.keys()
    advice = _COUNT if is_counted else _REMEDIES[divergence.cause]
    return f"{advice} Otherwise leave it: `shs simulate` and `shs optimize` use another estimator in IPA's place."


def _counted(model: Model, metric: str) -> set[str]:
    """The events that a metric counts, itself or through earlier metrics."""
    counted: set[str] = set()
    used = {metric}
    for name, expr in reversed(model.metrics.items()):
        if name in used:
            used.update(names(expr))
            counted.update(*(names(node) for node in walk(expr) if isinstance(node, Call) and node.op == "count"))
    return counted
