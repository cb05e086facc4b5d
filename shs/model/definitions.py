"""Puts definitions in an order in which each follows those that it uses, and writes them out where needed."""

from collections.abc import Iterator
from graphlib import TopologicalSorter

from shs.errors import InputError
from shs.model import limits
from shs.model.context import Context
from shs.model.expressions import Call, Expr, Name, is_call, names, substitute
from shs.model.schema import ByMode


def ordered(definitions: dict[str, ByMode], context: Context) -> dict[str, ByMode]:
    """A cycle is an error, unless no single mode has it: `a: b` in one mode and `b: a` in another."""
    definitions = dict(definitions)
    untangled: set[str] = set()
    for cycle in _cycles(definitions):
        automata = {definitions[name].automaton for name in cycle} - {None}
        if len(automata) != 1 or untangled.issuperset(cycle) or len(cycle) > limits.EXPRESSION_DEPTH:
            raise _circular(cycle, context)
        untangled.update(cycle)
        definitions |= _written_out(cycle, definitions, context)
    graph = {name: [*_uses(name, definitions)] for name in definitions}
    return {name: definitions[name] for name in TopologicalSorter(graph).static_order()}


def _uses(name: str, definitions: dict[str, ByMode]) -> Iterator[str]:
    return (used for case in definitions[name].cases for used in names(case) if used in definitions)


def _cycles(definitions: dict[str, ByMode]) -> Iterator[list[str]]:
    """Each from a name back to it. The search resumes from that name, so the caller must first break the cycle."""
    done: set[str] = set()
    for first in definitions:
        path = {first: _uses(first, definitions)}
        while path:
            used = next((each for each in next(reversed(path.values())) if each not in done), None)
            if used is None:
                done.add(path.popitem()[0])
                continue
            if used in path:
                cycle = [used]
                while used in path:
                    cycle.append(path.popitem()[0])
                yield cycle[::-1]
            path[used] = _uses(used, definitions)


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


class FixedDefinitions:
    """Writes out the definitions that have one case. A long chain of sums becomes one sum."""

    def __init__(self, definitions: dict[str, ByMode]) -> None:
        self.definitions = definitions
        self._known: dict[str, tuple[Expr, int, int]] = {}  # each with its depth and its number of terms

    def written_out(self, expr: Expr) -> Expr | None:
        """None if that is beyond the limits."""
        waiting = [name for name in names(expr) if name in self.definitions]
        while waiting:
            if (name := waiting.pop()) in self._known:
                continue
            if missing := [used for used in _uses(name, self.definitions) if used not in self._known]:
                waiting += [name, *missing]
                continue
            self._known[name] = self._measured(self.definitions[name].cases[0])
            if self._known[name][2] > limits.VALUES:
                return None
        written, depth, terms = self._measured(expr)
        return written if depth <= limits.WRITTEN_OUT_DEPTH and terms <= limits.VALUES else None

    def _measured(self, expr: Expr) -> tuple[Expr, int, int]:
        if not isinstance(expr, Call):
            return self._known.get(expr.name, (expr, 0, 1)) if isinstance(expr, Name) else (expr, 0, 1)
        arguments, deepest, size = list[Expr](), 0, 1
        for part, depth, terms in map(self._measured, expr.args):
            joins = expr.op == "+" and is_call(part, "+") and depth > limits.EXPRESSION_DEPTH
            arguments += part.args if joins and isinstance(part, Call) else [part]
            deepest, size = max(deepest, depth + (not joins)), size + terms
        return Call(expr.op, tuple(arguments)), deepest, size
