"""What a network does at one instant, as lists of actions: those that `shs.engine.codegen.firing` prints as lines."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import sympy
from sympy import Expr, Symbol

from shs.engine.network import bodies
from shs.engine.network.cells import Cells
from shs.engine.network.instructions import END, Body
from shs.engine.symbolic.automaton import VARIATES, Condition, Event, Kind, Logic, Origin, Recipe, Test, tests_of
from shs.engine.symbolic.functions import Holds
from shs.engine.symbolic.translation import where_zero

Words = list[int]


class Actions:
    """`clocks` gives the leaf of each event's timer, and `vectors` the derivative of each due time that has one."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.instructions, self.quantities = cells, cells.instructions, cells.quantities
        self.automaton = automaton = cells.automaton
        timed = [index for index, event in enumerate(automaton.events) if event.delay is not None]
        self.clocks = {index: leaf for leaf, index in enumerate(timed, len(cells.leaves))}
        self.vectors: dict[int, int] = {}
        self._old_mode = automaton.sizes[Kind.MODE]  # a place after those of the mode variables
        self._entrances: dict[Symbol, int] = {}
        self._counts: dict[str, list[Symbol]] = defaultdict(list)
        self._timers_by_mode: dict[Symbol, list[int]] = defaultdict(list)
        self._switches_by_state: dict[Symbol, list[Symbol]] = defaultdict(list)
        for symbol, name in automaton.counts.items():
            self._counts[name].append(symbol)
        for index, event in enumerate(automaton.events):
            self._register(index, event)

    def _register(self, index: int, event: Event) -> None:
        automaton, quantities = self.automaton, self.quantities
        if event.delay is not None:
            for mode in {mode for context in event.contexts for mode, _ in context}:
                self._timers_by_mode[mode].append(index)
            can_move = quantities.is_sensitive(event.delay) or any(event.contexts)
            if quantities.sensitive and can_move and not event.absolute:
                self.vectors[index] = quantities.index[quantities.add()]
        elif event.toggles and event.move and not event.continuous:
            for guard in (automaton.guards[test.guard].expr for test in tests_of(event.condition)):
                for symbol in guard.free_symbols if automaton.moves(guard) else ():
                    self._switches_by_state[symbol].append(event.move[0])

    def placed(self, words: Words) -> int:
        return self.instructions.place([*words, END])

    def _action(self, body: Body, exprs: Sequence[Expr], options: Sequence[Hashable], *operands: int) -> Words:
        return [*self.instructions.shape("action", body, [*map(self._narrowed, exprs)], *options)[1], *operands]

    def _statement(self, template: str, *operands: int) -> Words:
        return self._action(bodies.statement, [], (template, len(operands)), *operands)

    def _only_if(self, template: str, operands: Words, words: Words) -> Words:
        return self._action(bodies.skip, [], (template, len(operands)), *operands, len(words)) + words

    def _narrowed(self, expr: Expr) -> Expr:
        return self.quantities.narrowed(expr, along_flow=False)

    def _assign(self, symbol: Symbol, expr: Expr) -> Words:
        quantities = self.quantities
        return self._action(bodies.assign, [expr], [symbol in quantities.sensitive], quantities.index[symbol])

    def _uses(self, exprs: Iterable[Expr]) -> tuple[list[Symbol], set[Symbol]]:
        """The definitions that the expressions use, each after those that it uses, and all symbols in them all."""
        instant, definitions, used = self.quantities.instant, list[Symbol](), set[Symbol]()
        waiting = [(expr, None) for expr in exprs][::-1]
        while waiting:
            expr, finished = waiting.pop()
            if finished:
                definitions.append(finished)
            elif expr not in used:
                used.add(expr)
                waiting += [(expr, expr)] if expr in instant else []
                inner = self._narrowed(instant.get(expr, expr)).free_symbols - used
                waiting += [(symbol, None) for symbol in sorted(inner, key=lambda symbol: symbol.name)]
        return definitions, used

    def _prepare(self, exprs: Iterable[Expr], drawn: set[Symbol] | None = None) -> Words:
        """Draw and define what `exprs` use. `drawn` holds what this firing may have drawn already, and is updated."""
        automaton, words = self.automaton, []
        definitions, used = self._uses(exprs)
        for symbol in automaton.ordered(each for each in used if each in automaton.draws):
            draw = self._draw(symbol)
            if drawn and symbol in drawn:
                draw = self._only_if("s.drawn_at[{}] != s.firings", [automaton.variables[symbol].index], draw)
            words += draw
        if drawn is not None:
            drawn |= used
        return words + [word for each in definitions for word in self._assign(each, self.quantities.instant[each])]

    def _draw(self, symbol: Symbol) -> Words:
        draw, words = self.automaton.draws[symbol], []
        for case, recipe in enumerate(draw.recipes):
            own = self._follow(recipe, symbol)
            if draw.selector is not None:
                own = self._only_if("is_in(s, {at})", self.instructions.among(draw.selector, [case]), own)
            words += own
        return words

    def _follow(self, recipe: Recipe, symbol: Symbol) -> Words:
        automaton, quantities = self.automaton, self.quantities
        tests = [test for test, _ in recipe.requirements]
        operands = [quantities.index[symbol], automaton.variables[symbol].index]
        operands += [automaton.require_of_draw(symbol, text) for _, text in recipe.requirements]
        words, is_sensitive = self._prepare([recipe.value, *tests]), symbol in quantities.sensitive
        if not (automaton.likelihood and recipe.density):
            return words + self._action(bodies.plain_draw, [recipe.value, *tests], [is_sensitive], *operands)
        parts = (part for test in tests for part in sympy.Mul.make_args(test))
        margins = [where_zero(part.args[0]) for part in parts if isinstance(part, Holds)]
        exprs = [recipe.density.held, *tests, recipe.density.logarithm, *margins]
        operands += [quantities.integrals[state] for state in automaton.likelihood]
        return words + self._action(bodies.scored_draw, exprs, [is_sensitive, len(tests)], *operands)

    def _reset(self, values: dict[Symbol, Expr], is_checked: bool) -> Words:
        """All at once: a value that reads an earlier state is put aside first."""
        quantities, aside, words, earlier = self.quantities, [], [], set[Symbol]()
        for state, value in values.items():
            if not earlier.isdisjoint(value.free_symbols):
                kept = quantities.add(value)
                aside += self._assign(kept, value)
                value = kept  # noqa: PLW2901
            options = quantities.degrees.get(state, 0), state in quantities.sensitive, is_checked
            words += self._action(bodies.reset, [value], options, quantities.index[state], *self.cells.readers(state))
            earlier.add(state)
        return aside + words

    def _arm(self, index: int, drawn: set[Symbol] | None) -> Words:
        event = self.automaton.events[index]
        assert event.delay is not None
        words, options = self._prepare([event.delay], drawn), (event.absolute, index in self.vectors)
        return words + self._action(bodies.arm, [event.delay], options, self.clocks[index])

    def _move(self, mode: Symbol, target: Expr, sources: frozenset[int] | None = None) -> Words:
        every, own = frozenset(range(len(self.automaton.modes[mode].names))), self.automaton.variables[mode].index
        if target.is_Integer:
            lists = self.cells.entering(mode, sources or every, int(target))
            return self._action(bodies.move, [], [], own, int(target), *lists)
        if mode not in self._entrances:
            places = [self.instructions.place(self.cells.entering(mode, every, value)) for value in sorted(every)]
            self._entrances[mode] = self.instructions.place(places)
        return self._action(bodies.computed_move, [target], [], own, self._entrances[mode])

    def start(self) -> Words:
        automaton, words = self.automaton, []
        for mode, modes in automaton.modes.items():
            words += self._move(mode, sympy.Integer(modes.initial))
        for symbol, draw in automaton.draws.items():
            if any(way.value.has(VARIATES["K"]) for way in draw.recipes):
                words += self._statement("s.stream[{}] = 0", automaton.variables[symbol].index)
        for state, value in automaton.initial.items():
            if state not in self.quantities.integrals:
                words += self._prepare([value]) + self._reset({state: value}, not value.is_Atom)
        for index in self.clocks:
            (context,) = automaton.events[index].contexts
            if all(automaton.modes[mode].initial in values for mode, values in context):
                words += self._arm(index, None)
        return words

    def open_window(self) -> Words:
        return self._reset(dict.fromkeys(self.automaton.totals, sympy.S.Zero), is_checked=False)

    def finish(self, outputs: dict[Symbol, Expr]) -> Words:
        words = self._prepare(outputs.values())
        return words + [word for symbol, expr in outputs.items() for word in self._assign(symbol, expr)]

    def _forgotten(self, event: Event) -> list[Symbol]:
        """The switches that start anew, as it resets what they test."""
        resets = event.resets if event.origin is Origin.USER else ()
        return [*dict.fromkeys(mode for state in resets for mode in self._switches_by_state[state])]

    def firing(self, index: int, event: Event) -> Words:
        """The first cell that may be left stale after it, and then its actions."""
        return [self.cells.first_waiting([*event.changed, *self._forgotten(event)]), *self._effects(index, event)]

    def _effects(self, index: int, event: Event) -> Words:
        if event.fault is not None:
            return self._statement("fail(s, status.UNMET, {}, 0.0)", event.fault)
        automaton, drawn = self.automaton, set[Symbol]()
        words = self._prepare([*event.resets.values(), *(event.move[1:] if event.move else ())], drawn)
        if event.log_density is not None:
            words += self._prepare([event.log_density])
            words += self._action(bodies.score, [event.log_density], [], len(automaton.integrals))
        words += self._reset(event.resets, is_checked=event.origin is Origin.USER)
        timers, needs_old_mode = self._timers(index, event, drawn)
        if event.move:
            mode, target = event.move
            if needs_old_mode:
                words += self._statement("s.mode[{}] = s.mode[{}]", self._old_mode, automaton.variables[mode].index)
            words += self._move(mode, target, event.sources(mode, len(automaton.modes[mode].names)))
        arrives = any(test.arrival for test in tests_of(event.condition))
        words += self._statement("s.arrivals[{}].armed_at = -1", index) if arrives else []
        if event.origin is Origin.USER:
            words += self._statement("count_arrival(s, {})", index) if arrives else []
            for symbol in self._counts[event.name]:
                words += self._statement("s.value[{}] += 1.0", self.quantities.index[symbol])
            for switch in self._forgotten(event):
                words += self._move(switch, sympy.Integer(automaton.modes[switch].initial))
        return words + timers

    def _timers(self, index: int, event: Event, drawn: set[Symbol]) -> tuple[Words, bool]:
        """And whether they ask for the mode before the event."""
        others = self._timers_by_mode[event.move[0]] if event.move else []
        words, needs_old_mode = [], False
        for other in sorted({*others, *({index} & self.clocks.keys())}):
            change = self.automaton.timer_change(event, self.automaton.events[other])
            if change == "stops":
                words += self._statement("cancel_timer(s, {})", self.clocks[other])
            elif change == "starts":
                words += self._arm(other, drawn)
            elif isinstance(change, frozenset) and change and event.move:
                modes, needs_old_mode = [self._old_mode, *self.instructions.among(event.move[0], change)[1:]], True
                words += self._only_if("is_in(s, {at})", modes, self._arm(other, drawn))
        return words, needs_old_mode

    def test(self, index: int, event: Event) -> Words:
        """The instruction that says whether the event is ready."""
        if event.condition is None:
            return [*self.instructions.shape("test", bodies.timer, [])[1], self.clocks[index]]
        guards = [*dict.fromkeys(test.guard for test in tests_of(event.condition))]
        activity, modes = self.instructions.activity(event.contexts)
        if isinstance(test := event.condition, Test) and not (test.arrival or event.toggles):
            _, start = self.instructions.shape("test", bodies.sign_test, [], activity)
            return [*start, *modes, test.guard, sum(1 << (sign + 1) for sign in test.signs)]
        toggled = [self.automaton.variables[event.move[0]].index] if event.toggles and event.move else []
        options = activity, _renumbered(event.condition, guards), bool(toggled)
        return [*self.instructions.shape("test", bodies.condition, [], *options)[1], *modes, *toggled, *guards]

    def snap(self, j: int) -> int:
        """The place of the actions that make a guard exactly 0, or 0 if there are none."""
        if not (snap := self.automaton.guards[j].snap):
            return 0
        (state, value), quantities = snap, self.quantities
        operands = quantities.index[state], *self.cells.readers(state)
        return self.placed(self._prepare([value]) + self._action(bodies.snap, [value], [], *operands))

    def guard_derivative(self, j: int) -> int:
        """Likewise, for those that add up G."""
        expr = self.cells.guards[j].expr
        if not self.quantities.is_sensitive(expr):
            return 0
        shape, words = self.instructions.shape("action", bodies.guard_derivative, [expr])
        self.cells.note_derivative(-1 - j, shape.weight_degrees, words[1:], is_flow=False)
        return self.placed(words)


def _renumbered(condition: Condition, guards: list[int]) -> Condition:
    if isinstance(condition, Test):
        return Test(guards.index(condition.guard), condition.signs, condition.arrival)
    return Logic(condition.op, tuple(_renumbered(part, guards) for part in condition.parts))
