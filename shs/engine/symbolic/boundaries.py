"""Finds the boundaries along which a path could slide, and what the switches of each affect within one instant."""

import functools
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import sympy
from sympy import Expr, Symbol

from shs.engine.symbolic.automaton import ALWAYS, TIME, Automaton, Context, Event, Origin, tests_of
from shs.engine.symbolic.equations import directional
from shs.engine.symbolic.functions import Pick, vanishes_with
from shs.engine.symbolic.graphs import Graph, positions, union
from shs.engine.symbolic.guards import within

ONE = sympy.S.One
OFF, ON = frozenset({0}), frozenset({1})


@dataclass(eq=False)
class Boundary:
    place: int  # among the boundaries, and its bit in a set of them
    guard: int
    alike: dict[int, Expr]  # the guards that are 0 on it, each with what has its sign on the upper side
    switches: list[Event]  # that test those
    mode: Symbol = field(init=False)
    name: str = field(init=False)

    @property
    def context(self) -> Context:
        return within(ALWAYS, self.mode, ON)


def guards_of(event: Event) -> set[int]:
    return {test.guard for test in tests_of(event.condition)}


class Boundaries:
    """`found` has the guards whose own switches can change their slope."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton, self.located = automaton, dict(automaton.located)
        self.switches = [event for event in automaton.events if event.origin is Origin.SWITCH]
        self.found = self._find()

    def affecting(self, expr: Expr) -> int:
        """The boundaries whose switches change it."""
        return union(self.affected, expr.free_symbols)

    def include(self, symbol: Expr) -> None:
        """Takes note of a later definition."""
        if symbol in self.automaton.located and symbol not in self.located:
            expr = self.located[symbol] = self.automaton.located[symbol]
            self.affected[symbol] = self.affecting(expr)
            self.effects.link(expr.free_symbols, symbol)

    @functools.cached_property
    def affected(self) -> dict[Hashable, int]:
        return self.effects.spread(_marks((each.place, _changed(each.switches)) for each in self.found))

    @functools.cached_property
    def watching(self) -> dict[Hashable, int]:
        """For each symbol, the boundaries whose guards read it."""
        guards = self.automaton.guards
        marks = _marks((each.place, guards[each.guard].expr.free_symbols) for each in self.found)
        return self._definitions().reversed().spread(marks)

    def _definitions(self) -> Graph:
        graph = Graph()
        for symbol, expr in self.located.items():
            graph.link(expr.free_symbols, symbol)
        return graph

    @functools.cached_property
    def effects(self) -> Graph:
        """Within one instant, through definitions and switches."""
        graph = self._definitions()
        for event in self.switches:
            for symbol in event.changed:
                graph.link((mode for context in event.contexts for mode, _ in context), symbol)
                for j in guards_of(event):
                    graph.link(self.automaton.guards[j].expr.free_symbols, symbol)
        return graph

    def only_mover(self, boundary: Boundary) -> Symbol | None:
        """The state in its guard, if nothing else in it moves."""
        movers = union(self._movers, self.automaton.guards[boundary.guard].expr.free_symbols)
        return self._moving[movers.bit_length() - 1] if movers.bit_count() == 1 else None

    @functools.cached_property
    def _moving(self) -> list[Symbol]:
        return [TIME, *self.automaton.flows]

    @functools.cached_property
    def _movers(self) -> dict[Hashable, int]:
        return self._definitions().spread({symbol: 1 << k for k, symbol in enumerate(self._moving)})

    def _find(self) -> list[Boundary]:
        """Here a bit stands for a guard."""
        automaton, found, seen = self.automaton, list[Boundary](), set[int]()
        deciding = [event for event in self.switches if event.move and not event.continuous]
        if not deciding:
            return []
        testers = defaultdict(list)
        for position, event in enumerate(deciding):
            for j in guards_of(event):
                testers[j].append(position)
        values = self.effects.spread(_marks((j, _changed(deciding[k] for k in ks)) for j, ks in testers.items()))
        flows: dict[Hashable, int] = {x: union(values, flow.free_symbols) for x, flow in automaton.flows.items()}
        slopes = self._definitions().spread(flows)
        for j in sorted(testers):
            symbols = (guard := automaton.guards[j].expr).free_symbols
            if j in seen or not (steering := union(slopes, symbols)) or not self._alike(guard, steering):
                continue
            alike = self._alike(guard, -1)
            if not union(values, symbols) & sum(1 << i for i in alike):
                switches = [deciding[k] for k in sorted({k for i in alike for k in testers.get(i, ())})]
                found.append(Boundary(len(found), j, alike, switches))
                seen.update(alike)
        return found

    def _alike(self, guard: Expr, among: int) -> dict[int, Expr]:
        automaton, alike = self.automaton, {}
        moving = guard.free_symbols & automaton.moving
        across = {automaton.ordered(moving)[0]: ONE}
        for symbol in moving:
            among &= self._guards_with[symbol]
        for j in positions(among):
            other = automaton.guards[j]
            if not other.highest and vanishes_with(other.expr, guard):
                alike[j] = ONE if other.expr == guard else directional(other.expr, across) * directional(guard, across)
        return alike

    @functools.cached_property
    def _guards_with(self) -> dict[Hashable, int]:
        return _marks((j, guard.expr.free_symbols) for j, guard in enumerate(self.automaton.guards))

    def tangled(self) -> dict[int, int]:
        """For each boundary, the later ones whose switches meet its own in a flow, other than as terms of a sum."""
        partners: dict[int, int] = defaultdict(int)
        waiting, seen, meetings = [*self.automaton.flows.values()], set[Expr](), set[tuple[int, int]]()
        while waiting:
            if (expr := waiting.pop()) in seen or (own := self.affecting(expr)).bit_count() < 2:
                continue
            seen.add(expr)
            if expr in self.located:
                waiting.append(self.located[expr])
            elif expr.is_Add or expr.is_Mul or isinstance(expr, Pick):
                waiting += expr.args
                earlier = 0
                for part in map(self.affecting, () if expr.is_Add else expr.args if expr.is_Mul else expr.args[:1]):
                    meetings.add((part, earlier if expr.is_Mul else own))
                    earlier |= part
            else:
                meetings.add((own, own))
        for left, right in meetings:
            for some, others in ((left, right), (right, left)) if left and right else ():
                for place in positions(some):
                    partners[place] |= others >> place + 1 << place + 1
        return dict(sorted(partners.items()))


def _changed(events: Iterable[Event]) -> list[Symbol]:
    return [symbol for event in events for symbol in event.changed]


def _marks(groups: Iterable[tuple[int, Iterable[Symbol]]]) -> dict[Hashable, int]:
    """For each symbol, a bit for each group that holds it."""
    marks: dict[Hashable, int] = defaultdict(int)
    for number, symbols in groups:
        for symbol in symbols:
            marks[symbol] |= 1 << number
    return marks
