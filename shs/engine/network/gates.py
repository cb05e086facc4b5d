"""Whether any of many contexts holds, for the guards and switches that many nodes share."""

from collections.abc import Iterable

import sympy
from sympy import Expr, Symbol

from shs.engine.network.instructions import Instructions, governing
from shs.engine.symbolic.automaton import Context
from shs.engine.symbolic.functions import SIGNS, Pick
from shs.engine.symbolic.translation import holds

MOST_CONTEXTS = 12  # that are looked through one by one


class Gates:
    """A gate is a definition. It counts the contexts in a tree of sums, so a change of one mode touches few terms."""

    def __init__(self, instructions: Instructions) -> None:
        self._instructions, self._quantities = instructions, instructions.quantities
        automaton = instructions.automaton
        watched = [guard.contexts for guard in automaton.guards]
        watched += [event.contexts for event in automaton.events if event.condition]
        self._gates = {
            contexts: self._define(contexts)
            for contexts in dict.fromkeys(map(frozenset, watched))
            if len(contexts) > MOST_CONTEXTS and all(contexts) and not governing(contexts)
        }
        self.all = dict.fromkeys(self._gates.values()).keys()

    def _define(self, contexts: frozenset[Context]) -> Symbol:
        modes = self._instructions.automaton.modes

        def is_in(mode: Symbol, values: frozenset[int]) -> Expr:
            return Pick(mode, *(int(value in values) for value in range(len(modes[mode].names))))

        count = sympy.Add(*(sympy.Mul(*(is_in(*pair) for pair in context)) for context in contexts))
        gate = self._quantities.add()
        self._quantities.located[gate] = holds(count, SIGNS[">"])
        return gate

    def of(self, contexts: Iterable[Context]) -> Symbol | None:
        return self._gates.get(frozenset(contexts))

    def activity(self, contexts: Iterable[Context]) -> tuple[str, list[int]]:
        """As `Instructions.activity`. Not for actions, as a gate is current only after a look."""
        if gate := self.of(contexts):
            return "by a gate", [self._quantities.index[gate]]
        return self._instructions.activity(contexts)
