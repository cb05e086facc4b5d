"""The cells of a network: its definitions, flows, guards and integrands, each after all that it reads."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import sympy
from sympy import Expr, Symbol

from shs.engine.network import bodies, precedence
from shs.engine.network.gates import Gates
from shs.engine.network.instructions import Body, Instructions, governing, member_list
from shs.engine.symbolic.automaton import ALWAYS, Context, Event, tests_of
from shs.engine.symbolic.degrees import degree
from shs.engine.symbolic.functions import Pick

_MOST_RECALLED = 16  # definitions that are computed anew for a guard that is near its root
_MOST_RIDERS, _MOST_CREWS = 8, 12  # of one flow; and the shapes of flows with their riders
_AFTER_GUARDS = bodies.awaited, bodies.reversal  # the cells that read a verdict
Cases = tuple[Hashable, ...]  # for each value of a mode variable, what a cell or an event does there


@dataclass(eq=False)
class Cell:
    """`own` is the quantity that it keeps, and `number` that of its guard or event.

    The `riders` of a flow are guards on its state alone. They are judged in its cell, and share a leaf of the tree.
    A guard with many contexts reads their `gate`.
    """

    body: Body
    expr: Expr
    own: Symbol | None = None
    number: int = 0
    contexts: Iterable[Context] = ()
    inputs: list["Cell"] = field(default_factory=list)
    slides: Sequence[Symbol] = ()
    riders: list["Cell"] = field(default_factory=list)
    index: int = 0
    gate: Symbol | None = None

    @property
    def guards(self) -> list["Cell"]:
        return [self] if self.body is bodies.guard else self.riders

    @property
    def sources(self) -> set[Symbol]:
        return {*self.expr.free_symbols, *([self.gate] if self.gate else [])}


class Cells:
    def __init__(self, instructions: Instructions) -> None:
        self.instructions, self.quantities = instructions, instructions.quantities
        self.automaton = automaton = instructions.automaton
        self.guards = [
            Cell(bodies.guard, self._narrowed(guard.expr), number=j, contexts=guard.contexts, slides=guard.slides)
            for j, guard in enumerate(automaton.guards)
        ]
        self.gates = Gates(instructions)
        for cell in self.guards:
            cell.gate = self.gates.of(cell.contexts)
        self.extremes = [cell for cell in self.guards if automaton.guards[cell.number].highest]
        for cell in self.extremes:
            cell.body, cell.own = bodies.extreme, self.quantities.add(cell.expr, moves=True)
        self.hazards = [index for index, event in enumerate(automaton.events) if event.may_run_back]
        self.rows: dict[Symbol, int] = {}  # of the integral, for each term
        cells = self._gather()
        self.guard_degrees = [degree(cell.expr, self.quantities.degrees) for cell in self.guards]
        self._testers: dict[int, list[int]] = defaultdict(list)
        for number, event in enumerate(automaton.events):
            for test in tests_of(event.condition):
                self._testers[test.guard].append(number)
        self.cells = precedence.ordered(self._seat_riders(cells), self._first_tester, len(automaton.events))
        self.leaves = {cell: leaf for leaf, cell in enumerate(filter(self._has_roots, self.cells))}
        self._readers: dict[tuple[Hashable, int], list[int]] = defaultdict(list)  # by a quantity or a guard, and port
        self._ports: dict[Symbol, list[tuple[int, list[frozenset[int]]]]] = defaultdict(list)
        self._cells_by_mode: dict[Symbol, list[tuple[int, Cases]]] = defaultdict(list)
        self._events_by_mode: dict[Symbol, list[tuple[int, Event]]] = defaultdict(list)
        self._last_tying: dict[Symbol, int] = {}
        self._moves: dict[Hashable, list[int]] = {}
        self._derivative_degrees: dict[int, int] = {}
        self._link()
        self.handles = [instructions.handle(self._instruction(cell)) for cell in self.cells]

    def _narrowed(self, expr: Expr) -> Expr:
        return self.quantities.narrowed(expr, along_flow=True)

    def _gather(self) -> list[Cell]:
        automaton, quantities, cells = self.automaton, self.quantities, []
        for state, flow in automaton.flows.items():
            if state not in quantities.integrals:
                cells.append(Cell(bodies.flow, self._narrowed(flow), state))
                continue
            for term in quantities.terms(flow):
                own = term
                if term not in automaton.flows or term in self.rows or term in quantities.integrals:
                    own = quantities.add(term, moves=True)
                    cells.append(Cell(bodies.integrand, self._narrowed(term), own))
                self.rows[own] = quantities.integrals[state]
        cells += self.guards
        cells += [Cell(bodies.definition, self._narrowed(quantities.located[gate]), gate) for gate in self.gates.all]
        keepers = {cell.own: cell for cell in cells if cell.own}
        for cell in cells:  # which grows by the definitions that are found
            for symbol in sorted(cell.sources, key=lambda symbol: symbol.name):
                if symbol in quantities.located and symbol not in keepers:
                    keepers[symbol] = Cell(bodies.definition, self._narrowed(quantities.located[symbol]), symbol)
                    cells.append(keepers[symbol])
                cell.inputs += [keepers[symbol]] if symbol in keepers else []
        for number, event in enumerate(automaton.events):
            for j in [test.guard for test in tests_of(event.condition) if test.arrival][:1]:
                cells.append(Cell(bodies.awaited, sympy.S.Zero, None, number, event.contexts, [self.guards[j]]))
        for number, index in enumerate(self.hazards):
            rates = [self.guards[test.guard] for test in tests_of(automaton.events[index].may_run_back)]
            cells.append(Cell(bodies.reversal, sympy.S.Zero, None, number, [ALWAYS], rates))
        return cells

    def _has_roots(self, cell: Cell) -> bool:
        if cell.body is bodies.extreme:
            return self.guard_degrees[cell.number] > 1
        return any(self._watch(guard).moves for guard in cell.guards)

    def _watch(self, guard: Cell) -> bodies.Watch:
        activity, _ = self.gates.activity(guard.contexts)
        moves = self.automaton.moves(self.automaton.guards[guard.number].expr)
        return bodies.Watch(activity, self.guard_degrees[guard.number], moves, len(guard.slides))

    def _seat_riders(self, cells: list[Cell]) -> list[Cell]:
        """Gives the cells that are left. Only the most common shapes take riders, as each makes one more to compile."""
        quantities, crews = self.quantities, defaultdict[Cell, list[Cell]](list)
        awaited = {guard for cell in cells if cell.body in _AFTER_GUARDS for guard in cell.inputs}
        flows = {cell.own: cell for cell in cells if cell.body is bodies.flow and quantities.degrees.get(cell.own) == 1}
        for guard in self.guards:
            changing = [symbol for symbol in guard.sources if not quantities.is_fixed(symbol)]
            is_line = self.guard_degrees[guard.number] == 1 and guard.body is bodies.guard
            if is_line and not (guard in awaited or guard.slides) and len(changing) == 1 and changing[0] in flows:
                crews[flows[changing[0]]].append(guard)
        keys = {}
        for cell, guards in crews.items():
            del guards[_MOST_RIDERS:]
            shaped = self.instructions.shaper([cell.expr, *(guard.expr for guard in guards)])
            keys[cell] = shaped.key, tuple(map(self._watch, guards))
        common, seats = dict(Counter(keys.values()).most_common(_MOST_CREWS)), set()
        for cell in (cell for cell, key in keys.items() if key in common):
            cell.riders = crews[cell]
            inputs = (each for part in (cell, *cell.riders) for each in part.inputs if each is not cell)
            cell.inputs = [*dict.fromkeys(inputs)]
            seats.update(cell.riders)
        return [cell for cell in cells if cell not in seats]

    def _mode_cases(self, cell: Cell) -> Iterator[tuple[Symbol, Cases]]:
        modes, expr = self.automaton.modes, cell.expr
        if isinstance(expr, Pick) and expr.args[0] in modes:
            yield expr.args[0], expr.args[1:]
            expr = sympy.Tuple(*expr.args[1:])
        for mode in {*cell.slides, *(symbol for symbol in expr.free_symbols if symbol in modes)}:
            yield mode, tuple(range(len(modes[mode].names)))
        for mode, values in {pair for context in cell.contexts for pair in context if not cell.gate}:
            yield mode, tuple(value in values for value in range(len(modes[mode].names)))

    def _modes_by_source(self, cell: Cell) -> tuple[Symbol | None, dict[Hashable, frozenset[int]]]:
        """If one mode variable governs the cell, that; and the values of it at which each source matters."""
        expr, modes = cell.expr, self.automaton.modes
        sources = cell.inputs if cell.body in _AFTER_GUARDS else [s for s in cell.sources if s not in modes]
        changing = [each for each in sources if isinstance(each, Cell) or not self.quantities.is_fixed(each)]
        if isinstance(expr, Pick) and expr.args[0] in modes and not cell.contexts:
            cases = [case.free_symbols for case in expr.args[1:]]
            by_source = {s: frozenset(k for k, case in enumerate(cases) if s in case) for s in changing}
            return expr.args[0], by_source | ({cell.own: frozenset(range(len(cases)))} if cell.riders else {})
        mode, values = governing(cell.contexts) or (None, frozenset())
        return mode, dict.fromkeys(changing + [cell.own] * bool(cell.riders), values)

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
            for part in (cell, *cell.riders):
                part.index = index
                for mode, cases in self._mode_cases(part):
                    self._cells_by_mode[mode].append((index, cases))
            self._listen(cell)
            for guard in (guard for guard in cell.guards if self.quantities.is_sensitive(guard.expr)):
                deciding = (mode for context in guard.contexts for mode, _ in context)
                self._last_tying |= dict.fromkeys((*guard.expr.free_symbols, *deciding), index)
        for number, event in enumerate(self.automaton.events):
            modes = {mode for context in event.contexts for mode, _ in context}
            for mode in (modes | {event.move[0]} if event.toggles and event.move else modes) if event.condition else ():
                self._events_by_mode[mode].append((number, event))

    def _first_tester(self, cell: Cell) -> int:
        if cell.body is bodies.awaited:
            return cell.number
        testers = (event for guard in cell.guards for event in self._testers[guard.number])
        return min(testers, default=len(self.automaton.events))

    def _can_wait(self, cell: Cell) -> bool:
        """A guard with a derivative must not wait if a definition can put it on zero. Events read a gate."""
        quantities = self.quantities
        if cell.own in self.gates.all:
            return False
        jumping = [each for each in cell.inputs if each.body is bodies.definition and not quantities.is_fixed(each.own)]
        can_tie = cell.body is bodies.guard and quantities.is_sensitive(cell.expr) and bool(jumping)
        is_curve = cell.body is bodies.guard and self.guard_degrees[cell.number] > 1
        is_safe = all(precedence.cannot_fail(part.expr, quantities.is_fixed) for part in (cell, *cell.riders))
        return is_safe and not (can_tie or is_curve or cell.slides or cell.body in (bodies.extreme, *_AFTER_GUARDS))

    def first_affected(self) -> list[int]:
        firsts = [self._first_tester(cell) if self._can_wait(cell) else 0 for cell in self.cells]
        return precedence.first_affected(firsts, len(self.automaton.events))

    def first_waiting(self, changed: Iterable[Symbol]) -> int:
        """The cell after the last one whose guards might tie once these states and modes have changed."""
        return 1 + max((self._last_tying.get(symbol, -1) for symbol in changed), default=-1)

    def readers(self, source: Hashable, but: int = -1) -> list[int]:
        return member_list(*((index for index in self._readers[source, port] if index != but) for port in range(2)))

    def testers(self, j: int) -> list[int]:
        return member_list(self._testers[j])

    def entering(self, mode: Symbol, sources: frozenset[int], target: int) -> list[int]:
        """The lists of `enter_mode`, for such a change."""
        if (mode, sources, target) not in self._moves:
            count, by_mode, ports = len(self.automaton.modes[mode].names), self._cells_by_mode[mode], self._ports[mode]
            stale = (index for index, cases in by_mode if any(cases[value] != cases[target] for value in sources))
            deaf = ([index for index, values in ports if target not in values[port]] for port in range(2))
            events = dict(self._events_by_mode[mode])
            allowed = {number for number, event in events.items() if target in event.sources(mode, count)}
            cells = member_list(stale, (index for index, _ in ports), *deaf)
            self._moves[mode, sources, target] = cells + member_list(allowed, events.keys() - allowed)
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
        if cell.body is bodies.reversal:
            return [*self.instructions.shape("cell", cell.body, [])[1], cell.number]
        if cell.body is bodies.awaited:
            activity, modes = self.instructions.activity(cell.contexts)
            _, start = self.instructions.shape("cell", cell.body, [], activity)
            return [*start, *modes, cell.inputs[0].number, cell.number]
        is_awaited = bool(self._readers[cell, 0])
        _, start = self.instructions.shape("cell", cell.body, [cell.expr], self._watch(cell), is_awaited)
        return [*start, *self._judged(cell, [cell]), *self.readers(cell) * is_awaited]

    def _judged(self, cell: Cell, guards: list[Cell]) -> list[int]:
        words = [self.leaves[cell]] if cell in self.leaves else []
        for guard in guards:
            words += [*self.gates.activity(guard.contexts)[1], guard.number]
            words += [self.automaton.variables[mode].index for mode in guard.slides]
        return words

    def _keeper(self, cell: Cell, own: Symbol) -> list[int]:
        quantities, exprs, rest = self.quantities, [cell.expr], []
        options: list[Hashable] = [quantities.degrees.get(own, 0), own in quantities.sensitive]
        if cell.body is bodies.definition:
            rest = self.readers(own)
        elif cell.body is bodies.extreme:
            rest = [cell.number, *self._judged(cell, [])]
        elif cell.body is bodies.flow:
            is_read = any(index != cell.index for port in range(2) for index in self._readers[own, port])
            exprs += [own, *(guard.expr for guard in cell.riders)] if cell.riders else []
            options += is_read, tuple(map(self._watch, cell.riders))
            rest = self._judged(cell, cell.riders) + self.readers(own, but=cell.index) * is_read
        shape, start = self.instructions.shape("cell", cell.body, exprs, *options)
        self.note_derivative(quantities.index[own], shape.weight_degrees, start[1:], cell.body is bodies.flow)
        return [*start, quantities.index[own], *rest]
