"""The cells of a network: its definitions, flows, guards and integrands, each after all that it reads."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

import sympy
from sympy import Expr, Symbol

from shs.engine.network import bodies
from shs.engine.network.instructions import Body, Instructions, governing, member_list
from shs.engine.symbolic.automaton import Context, Event, tests_of
from shs.engine.symbolic.degrees import degree
from shs.engine.symbolic.functions import Pick

_MOST_RECALLED = 16  # definitions that are computed anew for a guard that is near its root
Cases = tuple[Hashable, ...]  # for each value of a mode variable, what a cell or an event does there


@dataclass(eq=False)
class Cell:
    """`own` is the quantity that it keeps. `number` is that of a guard or an event, or the row of an integral."""

    body: Body
    expr: Expr
    own: Symbol | None = None
    number: int = 0
    contexts: Iterable[Context] = ()
    inputs: list["Cell"] = field(default_factory=list)
    index: int = 0


def _ordered(cells: list[Cell]) -> list[Cell]:
    """Readers follow closely on what they read, so that one word of bits often holds them all."""
    readers: dict[Cell, list[Cell]] = defaultdict(list)
    for cell in cells:
        for source in cell.inputs:
            readers[source].append(cell)
    heights: dict[Cell, int] = {}
    for cell in TopologicalSorter({cell: readers[cell] for cell in cells}).static_order():
        heights[cell] = 1 + max((heights[reader] for reader in readers[cell]), default=0)
    waits_for = {cell: len(cell.inputs) for cell in cells}
    ordered, free = [], [cell for cell in reversed(cells) if not cell.inputs]
    while free:
        ordered.append(cell := free.pop())
        for reader in readers[cell]:
            waits_for[reader] -= 1
        free += sorted((each for each in readers[cell] if not waits_for[each]), key=lambda each: -heights[each])
    return ordered


class Cells:
    def __init__(self, instructions: Instructions) -> None:
        self.instructions, self.quantities = instructions, instructions.quantities
        self.automaton = automaton = instructions.automaton
        self.guards = [
            Cell(bodies.guard, self._narrowed(guard.expr), number=j, contexts=guard.contexts)
            for j, guard in enumerate(automaton.guards)
        ]
        self.cells = _ordered(self._gather())
        moving = (j for j, guard in enumerate(automaton.guards) if automaton.moves(guard.expr))
        self.leaves = {j: leaf for leaf, j in enumerate(moving)}
        self.guard_degrees = [degree(cell.expr, self.quantities.degrees) for cell in self.guards]
        self._readers: dict[tuple[Hashable, int], list[int]] = defaultdict(list)  # by a quantity or a guard, and port
        self._ports: dict[Symbol, list[tuple[int, list[frozenset[int]]]]] = defaultdict(list)
        self._cells_by_mode: dict[Symbol, list[tuple[int, Cases]]] = defaultdict(list)
        self._events_by_mode: dict[Symbol, list[tuple[int, Event]]] = defaultdict(list)
        self._testers: dict[int, list[int]] = defaultdict(list)
        self._moves: dict[Hashable, list[int]] = {}
        self._derivative_degrees: dict[int, int] = {}
        self._link()
        self.handles = instructions.handles([self._instruction(cell) for cell in self.cells])

    def _narrowed(self, expr: Expr) -> Expr:
        return self.quantities.narrowed(expr, along_flow=True)

    def _gather(self) -> list[Cell]:
        automaton, quantities, cells = self.automaton, self.quantities, []
        for state, flow in automaton.flows.items():
            if state not in quantities.integrals:
                cells.append(Cell(bodies.flow, self._narrowed(flow), state))
                continue
            for term in quantities.terms(flow):
                own = quantities.add(term, moves=True)
                cells.append(Cell(bodies.integrand, self._narrowed(term), own, quantities.integrals[state]))
        cells += self.guards
        keepers = {cell.own: cell for cell in cells if cell.own}
        for cell in cells:  # which grows by the definitions that are found
            for symbol in sorted(cell.expr.free_symbols, key=lambda symbol: symbol.name):
                if symbol in quantities.located and symbol not in keepers:
                    keepers[symbol] = Cell(bodies.definition, self._narrowed(quantities.located[symbol]), symbol)
                    cells.append(keepers[symbol])
                cell.inputs += [keepers[symbol]] if symbol in keepers else []
        for number, event in enumerate(automaton.events):
            for j in [test.guard for test in tests_of(event.condition) if test.arrival][:1]:
                cells.append(Cell(bodies.awaited, sympy.S.Zero, None, number, event.contexts, [self.guards[j]]))
        return cells

    def _mode_cases(self, cell: Cell) -> Iterator[tuple[Symbol, Cases]]:
        modes, expr = self.automaton.modes, cell.expr
        if isinstance(expr, Pick) and expr.args[0] in modes:
            yield expr.args[0], expr.args[1:]
            expr = sympy.Tuple(*expr.args[1:])
        for mode in expr.free_symbols & modes.keys():
            yield mode, tuple(range(len(modes[mode].names)))
        for mode, values in {pair for context in cell.contexts for pair in context}:
            yield mode, tuple(value in values for value in range(len(modes[mode].names)))

    def _modes_by_source(self, cell: Cell) -> tuple[Symbol | None, dict[Hashable, frozenset[int]]]:
        """If one mode variable governs the cell, that; and the values of it at which each source matters."""
        expr, modes = cell.expr, self.automaton.modes
        sources = cell.inputs if cell.body is bodies.awaited else [s for s in expr.free_symbols if s not in modes]
        changing = [each for each in sources if isinstance(each, Cell) or not self.quantities.is_fixed(each)]
        if isinstance(expr, Pick) and expr.args[0] in modes and not cell.contexts:
            cases = [case.free_symbols for case in expr.args[1:]]
            return expr.args[0], {s: frozenset(k for k, case in enumerate(cases) if s in case) for s in changing}
        mode, values = governing(cell.contexts) or (None, frozenset())
        return mode, dict.fromkeys(changing, values)

    def _listen(self, cell: Cell) -> None:
        """Sources that matter in the same modes share a port. The second also takes all that are left."""
        mode, by_source = self._modes_by_source(cell)
        first, *others = sorted({*by_source.values()}, key=sorted) or [frozenset()]
        for source, values in by_source.items():
            self._readers[source, values != first].append(cell.index)
        if mode is not None:
            self._ports[mode].append((cell.index, [first, frozenset().union(*others)]))

    def _link(self) -> None:
        for index, cell in enumerate(self.cells):
            cell.index = index
            self._listen(cell)
            for mode, cases in self._mode_cases(cell):
                self._cells_by_mode[mode].append((index, cases))
        for number, event in enumerate(self.automaton.events):
            modes = {mode for context in event.contexts for mode, _ in context}
            for mode in (modes | {event.move[0]} if event.toggles and event.move else modes) if event.condition else ():
                self._events_by_mode[mode].append((number, event))
            for test in tests_of(event.condition):
                self._testers[test.guard].append(number)

    def readers(self, source: Hashable) -> list[int]:
        return member_list(self._readers[source, 0], self._readers[source, 1])

    def entering(self, mode: Symbol, sources: frozenset[int], target: int) -> list[int]:
        """The lists of `enter_mode`, for such a change."""
        if (mode, sources, target) not in self._moves:
            count, by_mode, ports = len(self.automaton.modes[mode].names), self._cells_by_mode[mode], self._ports[mode]
            stale = (index for index, cases in by_mode if any(cases[value] != cases[target] for value in sources))
            deaf = ([index for index, values in ports if target not in values[port]] for port in range(2))
            events = (number for number, event in self._events_by_mode[mode] if target in event.sources(mode, count))
            cells = member_list(stale, (index for index, _ in ports), *deaf)
            self._moves[mode, sources, target] = cells + member_list(events)
        return self._moves[mode, sources, target]

    def recalled(self, j: int) -> list[int]:
        """As `recall_guard` reads it: the guard's cell, and the nearest of the moving definitions within it."""
        found = [self.guards[j]]
        for cell in found:
            moving = (each for each in cell.inputs if each.own in self.quantities.degrees and each not in found)
            found += [each for each in moving if each.body is bodies.definition][: _MOST_RECALLED - len(found)]
        return [len(found), *(cell.index for cell in found)]

    @property
    def derivative_degree(self) -> int:
        return max(self._derivative_degrees.values(), default=0)

    def note_derivative(self, own: int, weight_degrees: dict[int, int], operands: list[int], is_flow: bool) -> None:
        """The degree in time of a derivative, after those of its inputs. `own` is below 0 for that of a guard."""
        known = self._derivative_degrees
        degrees = (weight + known.get(operands[position], 0) + is_flow for position, weight in weight_degrees.items())
        known[own] = max(degrees, default=0)

    def _instruction(self, cell: Cell) -> list[int]:
        if cell.own is not None:
            return self._keeper(cell, cell.own)
        activity, modes = self.instructions.activity(cell.contexts)
        if cell.body is bodies.awaited:
            _, start = self.instructions.shape("cell", cell.body, [], activity)
            return [*start, *modes, cell.inputs[0].number, cell.number]
        j, is_awaited = cell.number, bool(self._readers[cell, 0])
        options = activity, self.guard_degrees[j], j in self.leaves, is_awaited
        _, start = self.instructions.shape("cell", cell.body, [cell.expr], *options)
        leaf, waiting = [self.leaves[j]] if j in self.leaves else [], self.readers(cell) * is_awaited
        return [*start, *modes, j, *leaf, *member_list(self._testers[j]), *waiting]

    def _keeper(self, cell: Cell, own: Symbol) -> list[int]:
        quantities, expr = self.quantities, cell.expr
        options = quantities.degrees.get(own, 0), own in quantities.sensitive
        shape, start = self.instructions.shape("cell", cell.body, [expr], *options)
        self.note_derivative(quantities.index[own], shape.weight_degrees, start[1:], cell.body is bodies.flow)
        rest = [cell.number] if cell.body is bodies.integrand else self.readers(own)
        return [*start, quantities.index[own], *rest]
