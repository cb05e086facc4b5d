"""The part of a layout that is the same for any pass: the names of things, and what θ can affect."""

from typing import Any

from shs.engine.structure import Structure
from shs.engine.symbolic.automaton import Kind
from shs.engine.symbolic.dependence import Dependence
from shs.engine.symbolic.lowering import lower
from shs.engine.symbolic.naming import Namer
from shs.engine.symbolic.obstacles import obstacles_to_score


def shared_layout(structure: Structure, dependence: Dependence) -> dict[str, Any]:
    """Call it last, as printing a kernel adds to the automaton's requirements."""
    automaton, reasons = dependence.automaton, dependence.first_reasons()
    named = Namer(automaton)

    def labels(kind: Kind) -> list[str]:
        return [automaton.variables[symbol].label for symbol in automaton.of_kind(kind)]

    return {
        "states": labels(Kind.STATE),
        "guards": [named(guard.expr) for guard in automaton.guards],
        "events": [event.name for event in automaton.events],
        "event_origins": [str(event.origin) for event in automaton.events],
        "modes": labels(Kind.MODE),
        "mode_origins": [str(modes.origin) for modes in automaton.modes.values()],
        "streams": [automaton.draws[symbol].stream for symbol in automaton.of_kind(Kind.DRAW)],
        "requirements": [[*requirement] for requirement in automaton.requirements],
        "accumulators": {text: automaton.variables[symbol].index for text, symbol in automaton.accumulators.items()},
        "metrics": [*automaton.metrics],
        "unreported": [*automaton.unreported],
        "random": dependence.random,
        "influences": [
            [metric, parameter]
            for metric, output in (automaton.metrics | automaton.unreported).items()
            for parameter in dependence.names(dependence.affecting(output.free_symbols))
        ],
        "discontinuous": [[*pair, reason] for pair, reason in reasons[True].items()],
        "suspect": [[*pair, reason] for pair, reason in reasons[False].items() if pair not in reasons[True]],
        "obstacles_to_score": obstacles_to_score(lower(structure.model) if automaton.likelihood else automaton),
    }
