"""Where the score does not apply. With the draws held fixed, θ must move no event, no `if` and no end of a range."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from shs.engine.symbolic.automaton import Automaton, Kind, Origin, tests_of
from shs.engine.symbolic.dependence import Graph
from shs.engine.symbolic.functions import Held, steps_in


def obstacles_to_score(automaton: Automaton) -> dict[str, str]:
    """For each parameter that has one, the first, as what the parameter does."""
    graph, steps = Graph(), [*_timings(automaton)]
    for target, expr, tested, place in _assignments(automaton):
        graph.link(expr.xreplace({held: sympy.Dummy() for held in expr.atoms(Held)}).free_symbols, target)
        steps += [(step, f"decides an 'if' in {place}") for part in tested for step in steps_in(part)]
    found = {}
    for parameter in automaton.of_kind(Kind.PARAMETER):
        reached = graph.reach([parameter])
        if reason := next((reason for expr, reason in steps if not reached.isdisjoint(expr.free_symbols)), None):
            found[automaton.variables[parameter].label] = reason
    return found


def _assignments(automaton: Automaton) -> Iterator[tuple[Expr, Expr, tuple[Expr, ...], str]]:
    """Each with its target, the expressions whose `if`s it evaluates, and its place."""
    timers = {event.hazard for event in automaton.events}
    for table in (automaton.flows, automaton.located, automaton.instant, automaton.initial):
        for symbol, expr in table.items():
            if symbol not in timers:
                yield symbol, expr, (expr,), f"'{automaton.variables[symbol].label}'"
    for event in automaton.events:
        for state, expr in event.resets.items():
            yield state, expr, (expr,), f"the reset of '{event.name}'"
    for symbol, draw in automaton.draws.items():
        for way in draw.recipes:
            value, tested = (way.density.held, way.density.arguments) if way.density else (way.value, (way.value,))
            yield symbol, value, tested, f"input '{draw.stream}'"


def _timings(automaton: Automaton) -> Iterator[tuple[Expr, str]]:
    for event in automaton.events:
        if event.origin in (Origin.USER, Origin.INPUT, Origin.SWITCH) and not (event.hazard or event.continuous):
            name = event.name.removeprefix("switch ")
            what = {Origin.USER: "the event", Origin.INPUT: "the jumps of", Origin.SWITCH: "the switch of"}
            exprs = [automaton.guards[test.guard].expr for test in tests_of(event.condition)]
            for expr in (*exprs, *([] if event.delay is None else [event.delay]), *(event.move or ())[1:]):
                yield expr, f"moves {what[event.origin]} '{name}'"
    for draw in automaton.draws.values():
        for end in (end for way in draw.recipes if way.density for end in way.density.ends):
            yield end, f"moves an end of the range of '{draw.stream}'"
