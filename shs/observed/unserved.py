"""What a replay of a log cannot serve."""

from collections.abc import Iterator

from shs.engine.structure import summaries_in
from shs.errors import InputError
from shs.model import Model
from shs.model.expressions import EXTREMES, Expr, is_call, names, to_text, walk
from shs.model.schema import Jumps
from shs.simulation.pooling import refuse_spread


def refuse_unserved(model: Model) -> None:
    refuse_spread(model, "a log")
    for form in _unserved(model):
        raise InputError(
            f"{model.file or model.name}: a log cannot be replayed with {form}. "
            "Take that out, or give the log's inputs as traces to `shs simulate`."
        )


def _unserved(model: Model) -> Iterator[str]:
    yield from (f"the white noise '{name}'" for name in model.noises)
    for name, event in model.events.items():
        if event.stop or event.follows:
            yield f"the '{'stop' if event.stop else 'follows'}' of event '{name}'"
    yield from (to_text(call)[:60] for call in summaries_in(model.metrics.values()) if call.op in EXTREMES)
    for expr in _along_the_flow(model):
        steps = (part for part in walk(expr) if is_call(part, "floor", "ceil", "mod"))
        yield from (f"{to_text(part)[:60]} in a flow, a condition or an integrand" for part in steps)


def _along_the_flow(model: Model) -> list[Expr]:
    exprs = [case for flow in model.flows.values() for case in flow.cases]
    exprs += [event.expr for event in model.events.values() if event.trigger != "after"]
    exprs += [signal.drift for signal in model.inputs.values() if isinstance(signal, Jumps) and signal.drift]
    exprs += [call.args[0] for call in summaries_in(model.metrics.values()) if call.op in ("mean", "integral")]
    used = {name for expr in exprs for name in names(expr)}
    for name, by_mode in reversed(model.definitions.items()):
        if name in used:
            exprs += by_mode.cases
            used.update(name for case in by_mode.cases for name in names(case))
    return exprs
