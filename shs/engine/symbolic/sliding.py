"""Sliding along the boundary of an `if`, in Filippov's sense, as one more mode for each boundary that allows it.

A path enters that mode when the boundary's switches flip back and forth at one instant. Each flow is then
f⁻ + a (f⁺ − f⁻), where f± is the whole flow as it would be on that side, and the share a keeps ġ at 0. The shares of
several boundaries come from one linear system. The mode ends when a side lets go, or an event moves the guard.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from shs.engine.layout import SLIDING
from shs.engine.symbolic.automaton import ALWAYS, TIME, Condition, Event, Kind, Logic, ModeVariable, Origin, Test
from shs.engine.symbolic.boundaries import OFF, ON, Boundaries, Boundary, guards_of
from shs.engine.symbolic.equations import directional
from shs.engine.symbolic.functions import FEW, SIGNS, Pick
from shs.engine.symbolic.graphs import positions, union
from shs.engine.symbolic.guards import within
from shs.engine.symbolic.naming import Namer
from shs.engine.symbolic.size import too_large
from shs.engine.symbolic.slopes import Slopes
from shs.engine.symbolic.terms import Terms
from shs.engine.symbolic.translation import AlongFlow, holds
from shs.model import Model

ZERO, ONE = sympy.S.Zero, sympy.S.One
MOST_COUPLINGS = 100_000  # expressions that exist because boundaries affect one another
COUPLINGS_EACH = 50  # and so many more for each boundary and each moving state
Rows = dict[Boundary, dict[Boundary, Expr]]  # a matrix, in which an entry that is left out is 0


class Sliding:
    def __init__(self, along_flow: AlongFlow, model: Model) -> None:
        self.along_flow, self.automaton, self.define = along_flow, along_flow.automaton, along_flow.define
        self.model, self.boundaries = model, Boundaries(self.automaton)
        self.located, self.found = self.boundaries.located, self.boundaries.found
        self.allowance = MOST_COUPLINGS + COUPLINGS_EACH * (len(self.found) + len(self.automaton.flows))

    def add(self) -> None:
        if not self.found:
            return
        automaton, tangled = self.automaton, self.boundaries.tangled()
        self._spend(sum(others.bit_count() for others in tangled.values()))
        self._add_modes()
        affected = {state: flow for state, flow in automaton.flows.items() if self.boundaries.affecting(flow)}
        plain = {state: self._named_flow(state) for state in affected}
        lower, gaps = self._sides(affected, plain)
        shares = self._shares(lower, gaps)
        for state in plain:
            automaton.flows[state] = sympy.Add(lower[state], *(shares[k] * gap for k, gap in gaps[state].items()))
        for each in self.found:  # a state that is held has no flow at all, and not one that cancels to round-off
            if (state := self.boundaries.only_mover(each)) in plain:
                free = self.define(f"mixed flow of {automaton.variables[state].label}", automaton.flows[state])
                automaton.flows[state] = Pick(each.mode, free, ZERO)
        for place, others in tangled.items():
            for other in self._among(others):
                self._refuse(self.found[place], other, ONE)

    def _among(self, bits: int) -> list[Boundary]:
        return [self.found[place] for place in positions(bits)]

    def _spend(self, couplings: int) -> None:
        """Before the work for boundaries that affect one another, which grows faster than their number."""
        self.allowance -= couplings
        if self.allowance < 0:
            raise too_large(
                self.model,
                f"It has {len(self.found):,} boundaries of an 'if' along which a path could slide, and too many of "
                "them affect one another. Make it smaller, or write them with modes and events.",
            )

    def _named_flow(self, state: Symbol) -> Expr:
        return self.define(f"flow of {self.automaton.variables[state].label}", self.automaton.flows[state])

    def _add_modes(self) -> None:
        automaton, named, beginnings = self.automaton, Namer(self.automaton), []
        for boundary in self.found:
            boundary.name = f"{named(automaton.guards[boundary.guard].expr)[:200]} = 0"
            mode = boundary.mode = automaton.add(Kind.MODE, SLIDING + boundary.name)
            automaton.modes[mode] = ModeVariable(("no", "yes"), 0, Origin.SWITCH)
            for j in boundary.alike:
                automaton.guards[j].slides.append(mode)
            for event in boundary.switches:
                event.flips += [(boundary.guard, j) for j in sorted(guards_of(event) & boundary.alike.keys())]
            flips = Test(boundary.guard, SIGNS["=="], flips=len(boundary.switches) + 2)
            beginnings.append(self._change(boundary, flips, OFF))
        for event in automaton.events:
            if not event.continuous:
                event.ends_sliding += [k.mode for k in self._among(union(self.boundaries.watching, event.changed))]
        automaton.events[:0] = beginnings[::-1]

    def _change(self, boundary: Boundary, condition: Condition, sources: frozenset[int]) -> Event:
        name = f"switch {'to' if sources == OFF else 'from'} {SLIDING}{boundary.name}"
        move = boundary.mode, sympy.Integer(sources == OFF)
        contexts = {within(ALWAYS, boundary.mode, sources)}
        return Event(name, Origin.SWITCH, contexts, condition, move=move, continuous=True, boundary=boundary.guard)

    def _only(self, boundary: Boundary, expr: Expr, label: str, otherwise: Expr = ZERO) -> Expr:
        """Computed only while sliding, as it may have no value elsewhere."""
        return self.define(f"{label} on {boundary.name}", Pick(boundary.mode, otherwise, expr))

    def _sides(
        self, flows: dict[Symbol, Expr], plain: dict[Symbol, Expr]
    ) -> tuple[dict[Symbol, Expr], dict[Symbol, dict[Boundary, Expr]]]:
        """The flows with each boundary that slides on its lower side, and f⁺ − f⁻ for each."""
        parts = self._parts(flows)
        definitions, switches = self._to_copy(part for own in parts.values() for part in own.values())
        lower, gaps = {state: [flow] for state, flow in plain.items()}, defaultdict[Symbol, dict[Boundary, Expr]](dict)
        for each, own in parts.items():
            below, above = (self._flows_beside(each, side, own, definitions[each], switches[each]) for side in (-1, 1))
            for x in own:
                label = f"jump in the flow of {self.automaton.variables[x].label}"
                gaps[x][each] = self._only(each, above[x] - below[x], label)
            for x, part in own.items():
                lower[x].append(
                    self._only(each, below[x] - (plain[x] if part == flows[x] else part), "to the lower side")
                )
        return {state: sympy.Add(*terms) for state, terms in lower.items()}, gaps

    def _parts(self, flows: dict[Symbol, Expr]) -> dict[Boundary, dict[Symbol, Expr]]:
        """Of each flow that a boundary affects: all of it, or just its own terms if many others affect it too."""
        parts: dict[Boundary, dict[Symbol, Expr]] = {each: {} for each in self.found}
        splitter, affecting = Terms(self.boundaries, self.define), self.boundaries.affecting
        self._spend(sum(affecting(flow).bit_count() for flow in flows.values()))
        for state, flow in flows.items():
            terms = defaultdict(list)
            for term in splitter.of(flow):
                for each in self._among(affecting(term)):
                    terms[each].append(term)
            for each, own in terms.items():
                parts[each][state] = sympy.Add(*own)
        return parts

    def _to_copy(self, parts: Iterable[Expr]) -> tuple[dict[Boundary, list[Symbol]], dict[Boundary, list[Event]]]:
        """The definitions and switches that each boundary affects. Of those that many do, only what the parts use."""
        used = self.boundaries.effects.reversed().reach(symbol for part in parts for symbol in part.free_symbols)
        copied = {
            each: bits for each, bits in self.boundaries.affected.items() if each in used or bits.bit_count() <= FEW
        }
        self._spend(sum(bits.bit_count() for bits in copied.values()))
        definitions, switches = defaultdict(list), defaultdict(list)
        for symbol in self.automaton.ordered(self.located):
            for each in self._among(copied.get(symbol, 0)):
                definitions[each].append(symbol)
        for event in self.boundaries.switches:
            for each in self._among(union(copied, event.changed)):
                switches[each].append(event)
        return definitions, switches

    def _flows_beside(
        self, boundary: Boundary, side: int, flows: dict[Symbol, Expr], definitions: list[Symbol], switches: list[Event]
    ) -> dict[Symbol, Expr]:
        """With copies of the definitions and switches that the side affects."""
        automaton, copies, where = self.automaton, {}, "above" if side > 0 else "below"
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

        for symbol in definitions:
            copies[symbol] = beside(symbol, self.located[symbol])
        automaton.events += [self._copy(event, boundary, side, copies) for event in switches]
        return {state: beside(state, flow) for state, flow in flows.items()}

    def _copy(self, event: Event, boundary: Boundary, side: int, copies: dict[Symbol, Expr]) -> Event:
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

    def _shares(self, lower: dict[Symbol, Expr], gaps: dict[Symbol, dict[Boundary, Expr]]) -> dict[Boundary, Expr]:
        """Solves Σ A a = −r, where r is ġ on the lower sides, and A its changes. Where nothing slides, a is 0."""
        automaton, rows, slopes = self.automaton, Rows(), {}
        flows, read = {TIME: {None: ONE}}, set[Symbol]()
        in_time = Slopes(automaton, self.located, self.define, flows)
        across = Slopes(automaton, self.located, self.define, gaps)
        columns = {
            each: _in_order({each, *across.directions(automaton.guards[each.guard].expr)}) for each in self.found
        }
        to_eliminate = self._to_eliminate(columns)
        for each in self.found:
            guard = automaton.guards[each.guard].expr
            read.update(new := automaton.needed([guard], self.located, read))
            symbols = guard.free_symbols.union(*(self.located[symbol].free_symbols for symbol in new))
            for x in automaton.ordered(x for x in symbols if x in automaton.flows and x not in flows):
                flows[x] = {None: lower.get(x) or self._named_flow(x)}
            slopes[each] = self._only(each, in_time.along(guard, None), "slope below")
            changes = {k: across.along(guard, k) for k in columns[each]}
            rows[each] = {k: self._only(each, v, "change of slope", -ONE * (k is each)) for k, v in changes.items()}
        shares = self._solved({each: dict(row) for each, row in rows.items()}, dict(slopes), to_eliminate)
        for each, row in rows.items():
            below = slopes[each] + sympy.Add(*(row[other] * shares[other] for other in row if other is not each))
            tests = ((below, "<"), (below + row[each], ">"), (row[each], ">="))
            lets_go = tuple(self.along_flow.guards.test(expr, SIGNS[op], each.context) for expr, op in tests)
            automaton.events.append(leaves := self._change(each, Logic("or", lets_go), ON))
            for j in each.alike:
                guard = automaton.guards[j].expr
                own = {x: gaps[x][each] for x in guard.free_symbols if each in gaps.get(x, ())}
                leaves.lets_go[j] = directional(guard, own)
            leaves.lets_go[each.guard] = row[each]
        return shares

    def _solved(
        self, rows: Rows, slopes: dict[Boundary, Expr], below: dict[Boundary, list[Boundary]]
    ) -> dict[Boundary, Expr]:
        """By Gaussian elimination. Each pivot is negative while both sides push onto the boundary."""
        pivots = {}
        for each, row in rows.items():
            pivot = row[each]
            pivots[each] = pivot if self.automaton.moves(pivot) else pivot - holds(pivot, SIGNS["=="])
            others = _in_order(other for other in row if other.place > each.place)
            for later in below[each]:
                if (factor := rows[later].get(each, ZERO) / pivots[each]) != 0:
                    slopes[later] = self.define("slope", slopes[later] - factor * slopes[each])
                    for other in others:
                        rows[later][other] = self.define("slope", rows[later].get(other, ZERO) - factor * row[other])
                    if row.get(later, ZERO) != 0:
                        self._refuse(each, later, rows[later][later])
        shares: dict[Boundary, Expr] = {}
        for each, row in reversed(rows.items()):
            rest = slopes[each] + sympy.Add(*(row[other] * shares[other] for other in row if other in shares))
            shares[each] = self._only(each, -rest / pivots[each], "share of the upper side")
        return shares

    def _to_eliminate(self, columns: dict[Boundary, list[Boundary]]) -> dict[Boundary, list[Boundary]]:
        """For each column, the later rows that may have an entry in it when its turn comes."""
        below, later = defaultdict(list), dict[Boundary, int]()  # the columns of each row that follow its own
        for each, row in columns.items():
            self._spend(len(row))
            bits, earlier = sum(1 << other.place for other in row), (1 << each.place) - 1
            while bits & earlier:
                first = self.found[next(positions(bits))]
                below[first].append(each)
                self._spend(later[first].bit_count())
                bits = bits ^ 1 << first.place | later[first]
            later[each] = bits ^ 1 << each.place
        return below

    def _refuse(self, first: Boundary, second: Boundary, unless_negative: Expr) -> None:
        message = (
            f"the path slides on both {first.name} and {second.name}, and their mixture is not determined. Let their "
            "branches meet only as terms of a sum, or give the motion on both boundaries a mode of its own."
        )
        context = within(first.context, second.mode, ON)
        test = self.along_flow.guards.test(unless_negative, SIGNS[">="], context)
        fault = self.automaton.require("undetermined_sliding", message)
        self.automaton.events.append(Event("two boundaries", Origin.FAULT, {context}, test, fault=fault))


def _in_order(boundaries: Iterable[Boundary]) -> list[Boundary]:
    return sorted(boundaries, key=lambda boundary: boundary.place)
