"""Puts definitions in an order in which each follows those that it uses."""

from graphlib import CycleError, TopologicalSorter

from shs.errors import InputError
from shs.model import limits
from shs.model.context import Context
from shs.model.expressions import Expr, Name, names, substitute
from shs.model.schema import ByMode


def ordered(definitions: dict[str, ByMode], context: Context) -> dict[str, ByMode]:
    """A cycle is an error, unless no single mode has it: `a: b` in one mode and `b: a` in another."""
    definitions = dict(definitions)
    untangled: set[str] = set()
    while True:
        graph = {
            name: [used for case in by_mode.cases for used in names(case) if used in definitions]
            for name, by_mode in definitions.items()
        }
        try:
            return {name: definitions[name] for name in TopologicalSorter(graph).static_order()}
        except CycleError as error:
            cycle = error.args[1][::-1]
        automata = {definitions[name].automaton for name in cycle} - {None}
        if len(automata) != 1 or untangled.issuperset(cycle) or len(cycle) > limits.EXPRESSION_DEPTH:
            raise _circular(cycle, context)
        untangled.update(cycle)
        definitions |= _written_out(cycle, definitions, context)


def _circular(cycle: list[str], context: Context) -> InputError:
    return context.declarations[cycle[0]].key_error(f"circular definition: {' uses '.join(map(repr, cycle[:20]))}.")


def _written_out(cycle: list[str], definitions: dict[str, ByMode], context: Context) -> dict[str, ByMode]:
    """The cycle's definitions, each with the others replaced by what they are in the same mode."""
    terms = 0

    def in_mode(name: str, mode: int, path: list[str]) -> Expr:
        nonlocal terms
        terms += 1
        if name not in cycle:
            return Name(name)
        if name in path or terms > limits.EXPRESSION_TERMS:
            raise _circular([*path, name], context)
        by_mode = definitions[name]
        case = by_mode.cases[mode if by_mode.automaton else 0]
        return substitute(case, lambda used: in_mode(used, mode, [*path, name]))

    modal = {name: definitions[name] for name in cycle if definitions[name].automaton}
    return {
        name: ByMode(tuple(in_mode(name, mode, []) for mode in range(len(by_mode.cases))), by_mode.automaton)
        for name, by_mode in modal.items()
    }
