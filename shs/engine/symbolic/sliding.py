"""Sliding along the boundary of an `if`, in Filippov's sense, as one more mode for each boundary that allows it.

A path enters that mode when the boundary's switches flip back and forth at one instant. Each flow is then
f⁻ + a (f⁺ − f⁻), where f± is the whole flow as it would be on that side, and the share a keeps ġ at 0. The shares of
several boundaries come from one linear system. The mode ends when a side lets go, or an event moves the guard.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import sympy
from sympy import Expr, Symbol

from shs.engine.layout import SLIDING
from shs.engine.symbolic.automaton import (
    ALWAYS,
    TIME,
    Condition,
    Context,
    Event,
    Kind,
    Logic,
    ModeVariable,
    Origin,
    Test,
    tests_of,
)
from shs.engine.symbolic.equations import directional
from shs.engine.symbolic.functions import SIGNS, Pick, vanishes_with
from shs.engine.symbolic.graphs import Graph
from shs.engine.symbolic.guards import within
from shs.engine.symbolic.naming import Namer
from shs.engine.symbolic.translation import AlongFlow, holds

ZERO, ONE = sympy.S.Zero, sympy.S.One
OFF, ON = frozenset({0}), frozenset({1})


@dataclass(eq=False)
class _Boundary:
    guard: int
    alike: dict[int, Expr]  # the guards that are 0 on it, each with what has its sign on the upper side
    switches: list[Event]  # that test those
    affected: set[Symbol] = field(default_factory=set)  # the switches' variables, and all that depends on them
    mode: Symbol = field(init=False)
    name: str = field(init=False)

    @property
    def context(self) -> Context:
        return within(ALWAYS, self.mode, ON)


class Sliding:
    """`check_size` is called before the work for a boundary, which grows faster than their number."""

    def __init__(self, along_flow: AlongFlow, check_size: Callable[[], None]) -> None:
        self.along_flow, self.automaton, self.define = along_flow, along_flow.automaton, along_flow.define
        self.switches = [event for event in self.automaton.events if event.origin is Origin.SWITCH]
        self.located, self.check_size = dict(self.automaton.located), check_size

    def add(self) -> None:
        if not (boundaries := self._boundaries()):
            return
        automaton = self.automaton
        for boundary in boundaries:
            self._add_mode(boundary)
        tangled = self._tangled(boundaries)
        plain = {
            state: self.define(f"flow of {automaton.variables[state].label}", flow)
            for state, flow in automaton.flows.items()
            if any(flow.free_symbols & boundary.affected for boundary in boundaries)
        }
        lower, gaps = dict(plain), {}  # the flows with each boundary that slides on its lower side, and f⁺ − f⁻
        for each in boundaries:
            below, above = (self._flows_beside(each, side) for side in (-1, 1))
            gaps[each] = {
                x: self._only(each, above[x] - below[x], f"jump in the flow of {automaton.variables[x].label}")
                for x in below
            }
            for state in below:
                lower[state] += self._only(each, below[state] - plain[state], "to the lower side")
        shares = self._shares(boundaries, lower, gaps)
        for state in plain:
            mixed = (shares[each] * gaps[each].get(state, ZERO) for each in boundaries)
            automaton.flows[state] = sympy.Add(lower[state], *mixed)
        for each in boundaries:  # a state that is held has no flow at all, and not one that cancels to round-off
            (state, *others) = automaton.ordered(self._moving_in(each))
            if not others and state in plain and TIME not in self._symbols(automaton.guards[each.guard].expr):
                free = self.define(f"mixed flow of {automaton.variables[state].label}", automaton.flows[state])
                automaton.flows[state] = Pick(each.mode, free, ZERO)
        for pair in tangled:
            self._refuse(*pair, ONE)

    def _guards(self, event: Event) -> set[int]:
        return {test.guard for test in tests_of(event.condition)}

    def _symbols(self, expr: Expr) -> set[Symbol]:
        """Through definitions."""
        exprs = [expr, *(self.located[symbol] for symbol in self.automaton.needed([expr], self.located))]
        return {symbol for each in exprs for symbol in each.free_symbols}

    def _moving_in(self, boundary: _Boundary) -> set[Symbol]:
        return self._symbols(self.automaton.guards[boundary.guard].expr) & self.automaton.flows.keys()

    def _inputs(self, event: Event) -> set[Symbol]:
        guards = (self.automaton.guards[j].expr for j in self._guards(event))
        modes = (mode for context in event.contexts for mode, _ in context)
        return {*modes, *(symbol for guard in guards for symbol in guard.free_symbols)}

    def _boundaries(self) -> list[_Boundary]:
        """The guards whose own switches can change their slope."""
        automaton, found, seen = self.automaton, [], set[int]()
        deciding = [event for event in self.switches if event.move and not event.continuous]
        testers = defaultdict(list)
        for position, event in enumerate(deciding):
            for j in self._guards(event):
                testers[j].append(position)
        for j in sorted(testers):
            guard = automaton.guards[j].expr
            if j in seen or not (states := (symbols := self._symbols(guard)) & automaton.flows.keys()):
                continue
            alike = self._alike(guard)
            boundary = _Boundary(j, alike, [deciding[k] for k in sorted({k for i in alike for k in testers[i]})])
            boundary.affected = self._effects.reach(symbol for event in boundary.switches for symbol in event.changed)
            is_steered = any(automaton.flows[state].free_symbols & boundary.affected for state in states)
            if is_steered and not symbols & boundary.affected:
                self.check_size()
                found.append(boundary)
                seen.update(alike)
        return found

    def _alike(self, guard: Expr) -> dict[int, Expr]:
        automaton, alike = self.automaton, {}
        moving = guard.free_symbols & automaton.moving
        across = {automaton.ordered(moving)[0]: ONE}
        for j in min((self._guards_with[symbol] for symbol in moving), key=len):
            other = automaton.guards[j]
            if not other.highest and moving <= other.expr.free_symbols and vanishes_with(other.expr, guard):
                alike[j] = ONE if other.expr == guard else directional(other.expr, across) * directional(guard, across)
        return alike

    @functools.cached_property
    def _guards_with(self) -> dict[Symbol, list[int]]:
        guards = defaultdict(list)
        for j, guard in enumerate(self.automaton.guards):
            for symbol in guard.expr.free_symbols:
                guards[symbol].append(j)
        return guards

    @functools.cached_property
    def _effects(self) -> Graph:
        """Within one instant, through definitions and switches."""
        graph = Graph()
        for symbol, expr in self.located.items():
            graph.link(expr.free_symbols, symbol)
        for event in self.switches:
            for symbol in event.changed:
                graph.link(self._inputs(event), symbol)
        return graph

    def _add_mode(self, boundary: _Boundary) -> None:
        automaton, guard = self.automaton, self.automaton.guards[boundary.guard].expr
        boundary.name = f"{Namer(automaton)(guard)[:200]} = 0"
        mode = boundary.mode = automaton.add(Kind.MODE, SLIDING + boundary.name)
        automaton.modes[mode] = ModeVariable(("no", "yes"), 0, Origin.SWITCH)
        for j in boundary.alike:
            automaton.guards[j].slides.append(mode)
        for event in boundary.switches:
            event.flips += [(boundary.guard, j) for j in sorted(self._guards(event) & boundary.alike.keys())]
        symbols = self._symbols(guard)
        for event in automaton.events:
            if event.changed & symbols and not event.continuous:
                event.ends_sliding.append(mode)
        flips = Test(boundary.guard, SIGNS["=="], flips=len(boundary.switches) + 2)
        automaton.events.insert(0, self._change(boundary, flips, OFF))

    def _change(self, boundary: _Boundary, condition: Condition, sources: frozenset[int]) -> Event:
        name = f"switch {'to' if sources == OFF else 'from'} {SLIDING}{boundary.name}"
        move = boundary.mode, sympy.Integer(sources == OFF)
        contexts = {within(ALWAYS, boundary.mode, sources)}
        return Event(name, Origin.SWITCH, contexts, condition, move=move, continuous=True, boundary=boundary.guard)

    def _only(self, boundary: _Boundary, expr: Expr, label: str, otherwise: Expr = ZERO) -> Expr:
        """Computed only while sliding, as it may have no value elsewhere."""
        return self.define(f"{label} on {boundary.name}", Pick(boundary.mode, otherwise, expr))

    def _flows_beside(self, boundary: _Boundary, side: int) -> dict[Symbol, Expr]:
        """With copies of the definitions and switches that the side affects."""
        automaton, copies, where = self.automaton, {}, "above" if side > 0 else "below"
        switches = [event for event in self.switches if event.changed & boundary.affected]
        for variable in automaton.ordered(symbol for event in switches for symbol in event.changed):
            old = automaton.variables[variable]
            copy = copies[variable] = automaton.add(old.kind, f"{old.label} {where}")
            table = automaton.modes if variable in automaton.modes else automaton.initial
            table[copy] = table[variable]

        def beside(symbol: Symbol, expr: Expr) -> Expr:
            label, expr = f"{automaton.variables[symbol].label} {where}", expr.xreplace(copies)
            cases = expr.args[1:] if isinstance(expr, Pick) else [expr]
            cases = [self._only(boundary, case, label) if automaton.moves(case) else case for case in cases]
            return self.define(label, Pick(expr.args[0], *cases) if isinstance(expr, Pick) else cases[0])

        for symbol, expr in self.located.items():
            if symbol in boundary.affected:
                copies[symbol] = beside(symbol, expr)
        automaton.events += [self._copy(event, boundary, side, copies) for event in switches]
        flows = automaton.flows.items()
        return {state: beside(state, flow) for state, flow in flows if flow.free_symbols & boundary.affected}

    def _copy(self, event: Event, boundary: _Boundary, side: int, copies: dict[Symbol, Expr]) -> Event:
        contexts = {
            within(frozenset((copies.get(mode, mode), values) for mode, values in context), boundary.mode, ON)
            for context in event.contexts
        }

        def beside(condition: Condition) -> Condition:
            if isinstance(condition, Logic):
                return replace(condition, parts=tuple(map(beside, condition.parts)))
            guard = side * boundary.alike[j] if (j := condition.guard) in boundary.alike else None
            guard = (self.automaton.guards[j].expr if guard is None else guard).xreplace(copies)
            return [self.along_flow.guards.test(guard, condition.signs, context) for context in contexts][0]

        assert event.condition
        return Event(
            f"{event.name} {'above' if side > 0 else 'below'}",
            Origin.SWITCH,
            contexts,
            beside(event.condition),
            resets={copies[state]: value.xreplace(copies) for state, value in event.resets.items()},
            move=event.move and (copies[event.move[0]], event.move[1].xreplace(copies)),
            toggles=event.toggles,
            continuous=True,
        )

    def _slope(self, expr: Expr, flows: dict[Symbol, Expr]) -> Expr:
        """The rate of change under these flows."""
        rates = dict(flows)
        for symbol in self.automaton.needed([expr], self.located):
            label = f"slope of {self.automaton.variables[symbol].label}"
            rates[symbol] = self.define(label, directional(self.located[symbol], rates))
        return directional(expr, rates)

    def _shares(
        self, boundaries: list[_Boundary], lower: dict[Symbol, Expr], gaps: dict[_Boundary, dict[Symbol, Expr]]
    ) -> dict[_Boundary, Expr]:
        """Solves Σ A a = −r, where r is ġ on the lower sides, and A its changes. Where nothing slides, a is 0."""
        automaton, rows, slopes = self.automaton, {}, {}
        for each in boundaries:
            guard = automaton.guards[each.guard].expr
            states = automaton.ordered(self._moving_in(each))
            flows = {
                x: lower.get(x) or self.define(f"flow of {automaton.variables[x].label}", automaton.flows[x])
                for x in states
            }
            slopes[each] = self._only(each, self._slope(guard, flows | {TIME: ONE}), "slope below")
            changes = {other: self._slope(guard, gaps[other]) for other in boundaries}
            rows[each] = {k: self._only(each, v, "change of slope", -ONE * (k is each)) for k, v in changes.items()}
        shares = self._solved(boundaries, {each: dict(row) for each, row in rows.items()}, dict(slopes))
        for each, row in rows.items():
            below = slopes[each] + sympy.Add(*(row[other] * shares[other] for other in boundaries if other is not each))
            tests = ((below, "<"), (below + row[each], ">"), (row[each], ">="))
            lets_go = tuple(self.along_flow.guards.test(expr, SIGNS[op], each.context) for expr, op in tests)
            automaton.events.append(leaves := self._change(each, Logic("or", lets_go), ON))
            leaves.lets_go = {j: directional(automaton.guards[j].expr, gaps[each]) for j in each.alike}
            leaves.lets_go[each.guard] = row[each]
        return shares

    def _solved(
        self, boundaries: list[_Boundary], rows: dict[_Boundary, dict[_Boundary, Expr]], slopes: dict[_Boundary, Expr]
    ) -> dict[_Boundary, Expr]:
        """By Gaussian elimination. Each pivot is negative while both sides push onto the boundary."""
        pivots = {}
        for place, each in enumerate(boundaries):
            pivot = rows[each][each]
            pivots[each] = pivot if self.automaton.moves(pivot) else pivot - holds(pivot, SIGNS["=="])
            for later in boundaries[place + 1 :]:
                if (factor := rows[later][each] / pivots[each]) != 0:
                    slopes[later] = self.define("slope", slopes[later] - factor * slopes[each])
                    for other in boundaries[place + 1 :]:
                        rows[later][other] = self.define("slope", rows[later][other] - factor * rows[each][other])
                    if rows[each][later] != 0:
                        self._refuse(each, later, rows[later][later])
        shares: dict[_Boundary, Expr] = {}
        for each in reversed(boundaries):
            rest = slopes[each] + sympy.Add(*(rows[each][other] * share for other, share in shares.items()))
            shares[each] = self._only(each, -rest / pivots[each], "share of the upper side")
        return shares

    def _tangled(self, boundaries: list[_Boundary]) -> list[tuple[_Boundary, _Boundary]]:
        """The pairs whose switches meet in a flow in any other way than as terms of a sum."""
        known: dict[Symbol, set[tuple[int, int]]] = {}

        def sources(expr: Expr) -> set[int]:
            return {k for k, each in enumerate(boundaries) if expr.free_symbols & each.affected}

        def across(groups: Iterable[tuple[set[int], set[int]]]) -> set[tuple[int, int]]:
            return {(min(j, k), max(j, k)) for left, right in groups for j in left for k in right if j != k}

        def pairs(expr: Expr) -> set[tuple[int, int]]:
            if len(own := sources(expr)) < 2:
                return set()
            if expr in self.located:
                return known[expr]
            if not (expr.is_Add or expr.is_Mul or isinstance(expr, Pick)):
                return across([(own, own)])
            parts = [sources(part) for part in expr.args]
            meeting = itertools.combinations(parts, 2) if expr.is_Mul else [(parts[0], own)] * (not expr.is_Add)
            return across(meeting).union(*map(pairs, expr.args))

        for symbol, expr in self.located.items():
            known[symbol] = pairs(expr)
        found = set[tuple[int, int]]().union(*map(pairs, self.automaton.flows.values()))
        return [(boundaries[j], boundaries[k]) for j, k in sorted(found)]

    def _refuse(self, first: _Boundary, second: _Boundary, unless_negative: Expr) -> None:
        message = (
            f"the path slides on both {first.name} and {second.name}, and their mixture is not determined. Let their "
            "branches meet only as terms of a sum, or give the motion on both boundaries a mode of its own."
        )
        context = within(first.context, second.mode, ON)
        test = self.along_flow.guards.test(unless_negative, SIGNS[">="], context)
        fault = self.automaton.require("undetermined_sliding", message)
        self.automaton.events.append(Event("two boundaries", Origin.FAULT, {context}, test, fault=fault))
