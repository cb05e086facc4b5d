"""The actions of which a network's firings are made: draws, definitions, resets and changes of mode."""

from collections.abc import Container, Hashable, Iterable, Sequence

import sympy
from sympy import Expr, Symbol

from shs.engine.network import effects
from shs.engine.network.cells import Cells
from shs.engine.network.instructions import END, Body
from shs.engine.symbolic.automaton import Context, Recipe
from shs.engine.symbolic.functions import Holds
from shs.engine.symbolic.translation import where_zero

Words = list[int]


class Actions:
    def __init__(self, cells: Cells) -> None:
        self.cells, self.instructions, self.quantities = cells, cells.instructions, cells.quantities
        self.automaton = cells.automaton
        self._entrances: dict[Symbol, int] = {}

    def placed(self, words: Words) -> int:
        return self.instructions.place([*words, END])

    def action(self, body: Body, exprs: Sequence[Expr], options: Sequence[Hashable], *operands: int) -> Words:
        return [*self.instructions.shape("action", body, [*map(self._narrowed, exprs)], *options)[1], *operands]

    def statement(self, template: str, *operands: int) -> Words:
        return self.action(effects.statement, [], (template, len(operands)), *operands)

    def only_if(self, template: str, operands: Words, words: Words) -> Words:
        return self.action(effects.skip, [], (template, len(operands)), *operands, len(words)) + words

    def only_in(self, contexts: Iterable[Context], words: Words, otherwise: Words) -> Words:
        activity, operands = self.instructions.activity(contexts)
        if activity == "always":
            return words
        holds = "is_in(s, {at})" if activity == "in modes" else "is_in_any(s, {})"
        return self.only_if(f"not {holds}", operands, otherwise) + self.only_if(holds, operands, words)

    def _narrowed(self, expr: Expr) -> Expr:
        return self.quantities.narrowed(expr, along_flow=False)

    def assign(self, symbol: Symbol, expr: Expr) -> Words:
        quantities = self.quantities
        return self.action(effects.assign, [expr], [symbol in quantities.sensitive], quantities.index[symbol])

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

    def prepare(self, exprs: Iterable[Expr], drawn: set[Symbol] | None = None) -> Words:
        """Draw and define what `exprs` use. `drawn` holds what this firing may have drawn already, and is updated."""
        automaton, words = self.automaton, []
        definitions, used = self._uses(exprs)
        for symbol in automaton.ordered(each for each in used if each in automaton.draws):
            draw = self._draw(symbol)
            if drawn and symbol in drawn:
                draw = self.only_if("s.drawn_at[{}] != s.firings", [automaton.variables[symbol].index], draw)
            words += draw
        if drawn is not None:
            drawn |= used
        return words + [word for each in definitions for word in self.assign(each, self.quantities.instant[each])]

    def _draw(self, symbol: Symbol) -> Words:
        draw, words = self.automaton.draws[symbol], []
        for case, recipe in enumerate(draw.recipes):
            own = self._follow(recipe, symbol)
            if draw.selector is not None:
                own = self.only_if("is_in(s, {at})", self.instructions.among(draw.selector, [case]), own)
            words += own
        return words

    def _follow(self, recipe: Recipe, symbol: Symbol) -> Words:
        automaton, quantities = self.automaton, self.quantities
        tests = [test for test, _ in recipe.requirements]
        operands = [quantities.index[symbol], automaton.variables[symbol].index]
        operands += [automaton.require_of_draw(symbol, text) for _, text in recipe.requirements]
        words, is_sensitive = self.prepare([recipe.value, *tests]), symbol in quantities.sensitive
        if not (automaton.likelihood and recipe.density):
            return words + self.action(effects.plain_draw, [recipe.value, *tests], [is_sensitive], *operands)
        parts = (part for test in tests for part in sympy.Mul.make_args(test))
        margins = [where_zero(part.args[0]) for part in parts if isinstance(part, Holds)]
        exprs = [recipe.density.held, *tests, recipe.density.logarithm, *margins]
        operands += [quantities.integrals[state] for state in automaton.likelihood]
        return words + self.action(effects.scored_draw, exprs, [is_sensitive, len(tests)], *operands)

    def reset(self, values: dict[Symbol, Expr], checked: Container[Symbol]) -> Words:
        """All at once: a value that reads an earlier state is put aside first. The `checked` must be finite."""
        quantities, aside, words, earlier = self.quantities, [], [], set[Symbol]()
        for state, value in values.items():
            if not earlier.isdisjoint(value.free_symbols):
                kept = quantities.add(value)
                aside += self.assign(kept, value)
                value = kept  # noqa: PLW2901
            options = quantities.degrees.get(state, 0), state in quantities.sensitive, state in checked
            words += self.action(effects.reset, [value], options, quantities.index[state], *self.cells.readers(state))
            earlier.add(state)
        return aside + words

    def move(self, mode: Symbol, target: Expr, sources: frozenset[int] | None = None) -> Words:
        every, own = frozenset(range(len(self.automaton.modes[mode].names))), self.automaton.variables[mode].index
        if target.is_Integer:
            lists = self.cells.entering(mode, sources or every, int(target))
            return self.action(effects.move, [], [], own, int(target), *lists)
        if mode not in self._entrances:
            places = [self.instructions.place(self.cells.entering(mode, every, value)) for value in sorted(every)]
            self._entrances[mode] = self.instructions.place(places)
        return self.action(effects.computed_move, [target], [], own, self._entrances[mode])

    def snap(self, j: int) -> int:
        """The place of the actions that make a guard exactly 0, or 0 if there are none."""
        if not (snap := self.automaton.guards[j].snap):
            return 0
        (state, value), quantities = snap, self.quantities
        operands = quantities.index[state], *self.cells.readers(state)
        return self.placed(self.prepare([value]) + self.action(effects.snap, [value], [], *operands))

    def guard_derivative(self, j: int) -> int:
        """Likewise, for those that add up G."""
        expr = self.cells.guards[j].expr
        if not self.quantities.is_sensitive(expr):
            return 0
        shape, words = self.instructions.shape("action", effects.guard_derivative, [expr])
        self.cells.note_derivative(-1 - j, shape.weight_degrees, words[1:], is_flow=False)
        return self.placed(words)
