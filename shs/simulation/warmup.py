"""Metrics that a warm-up would make wrong without a word."""

from collections.abc import Iterator

from shs.engine.structure import metrics_of, summaries_in
from shs.errors import Caveat
from shs.model import Model
from shs.model.expressions import SUMMARIES, Call, Expr, is_call, names, to_text, walk

_WINDOWED = ("count", "total", "integral", "duration")


def warmup_caveats(model: Model) -> Iterator[Caveat]:
    """A `final` holds what built up from t = 0, and what it is divided by does not."""
    terms: dict[str, list[Call]] = {}

    def first(expr: Expr, *ops: str) -> Call | None:
        inherited = (call for name in names(expr, skip=SUMMARIES) for call in terms.get(name, ()))
        return next((call for call in (*summaries_in([expr]), *inherited) if call.op in ops), None)

    for name, expr in metrics_of(model).items():
        for product in (part for part in walk(expr, skip=SUMMARIES) if isinstance(part, Call) and part.op == "*"):
            above, below = (Call("*", tuple(f for f in product.args if is_call(f, "inv") == low)) for low in (0, 1))
            if (final := first(above, "final")) and (divisor := first(below, *_WINDOWED)):
                yield Caveat(
                    "warmup",
                    f"Metric '{name}' divides {to_text(final)[:60]}, which includes the warm-up, by "
                    f"{to_text(divisor)[:60]}, which leaves it out. Write average(amount, event) for a mean over "
                    "firings, or total(amount, event) / duration for a rate.",
                )
                break
        terms[name] = [call for call in (first(expr, "final"), first(expr, *_WINDOWED)) if call]
