"""Rates of change through definitions, in many directions of which each moves few states."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from typing import Generic, TypeVar

import sympy
from sympy import Expr, Symbol

from shs.engine.symbolic.automaton import Automaton
from shs.engine.symbolic.equations import directional
from shs.engine.symbolic.functions import Kink, Pick, is_short

Direction = TypeVar("Direction", bound=Hashable)
Part = TypeVar("Part")


class Slopes(Generic[Direction]):
    """`rates` has the rate of each state in each direction that moves it. `define` names the slope of a definition."""

    def __init__(
        self,
        automaton: Automaton,
        definitions: dict[Symbol, Expr],
        define: Callable[[str, Expr], Expr],
        rates: Mapping[Symbol, Mapping[Direction, Expr]],
    ) -> None:
        self.automaton, self.definitions, self.define, self.rates = automaton, definitions, define, rates
        self._directions: dict[Symbol, set[Direction]] = {}  # of definitions
        self._slopes: dict[tuple[Symbol, Direction], Expr] = {}
        self._symbols: dict[Expr, dict[Direction, list[Symbol]]] = {}  # of long expressions
        self._places: dict[Expr, dict[Direction, list[int]]] = {}
        self._names: dict[Expr, Expr] = {}

    def directions(self, expr: Expr) -> Collection[Direction]:
        """Those that may move it."""
        if expr.is_Symbol and (expr in self._directions or expr not in self.definitions):
            return self._moving(expr)
        for symbol in self.automaton.needed([expr], self.definitions, self._directions):
            self._directions[symbol] = set().union(*map(self._moving, self.definitions[symbol].free_symbols))
        return self._moving(expr) if expr.is_Symbol else set().union(*map(self._moving, expr.free_symbols))

    def _moving(self, symbol: Symbol) -> Collection[Direction]:
        return self._directions[symbol] if symbol in self.definitions else self.rates.get(symbol, ())

    def along(self, expr: Expr, direction: Direction) -> Expr:
        waiting, wanted = [expr], set[Symbol]()
        while waiting:
            for symbol in self._moved(waiting.pop(), direction):
                if symbol in self.definitions and symbol not in wanted and (symbol, direction) not in self._slopes:
                    wanted.add(symbol)
                    waiting.append(self.definitions[symbol])
        for symbol in self.automaton.ordered(wanted):
            slope = self._slope(self.definitions[symbol], direction, in_branch=False)
            self._slopes[symbol, direction] = self.define(f"slope of {self.automaton.variables[symbol].label}", slope)
        return self._slope(expr, direction, in_branch=False)

    def _moved(self, expr: Expr, direction: Direction) -> list[Symbol]:
        if is_short(expr):
            return [symbol for symbol in expr.free_symbols if direction in self.directions(symbol)]
        if expr not in self._symbols:
            self._symbols[expr] = self._by_direction((symbol, symbol) for symbol in expr.free_symbols)
        return self._symbols[expr][direction]

    def _by_direction(self, parts: Iterable[tuple[Part, Expr]]) -> dict[Direction, list[Part]]:
        found = defaultdict(list)
        for part, expr in parts:
            for direction in self.directions(expr):
                found[direction].append(part)
        return found

    def _slope(self, expr: Expr, direction: Direction, in_branch: bool) -> Expr:
        """A part of a branch gets no name, as it may have no value where that branch is not taken."""
        if is_short(expr):
            rates = {
                symbol: self._slopes[symbol, direction] if symbol in self.definitions else self.rates[symbol][direction]
                for symbol in self._moved(expr, direction)
            }
            return directional(expr, rates)
        if expr not in self._places:
            self._places[expr] = self._by_direction(enumerate(expr.args))
        in_branch |= isinstance(expr, Pick | Kink)
        slopes = {k: self._slope(expr.args[k], direction, in_branch) for k in self._places[expr][direction]}
        if expr.is_Add:
            return sympy.Add(*slopes.values())
        outline = [part if part.is_Number else Symbol(f"part {k}") for k, part in enumerate(expr.args)]
        slope = directional(expr.func(*outline), {outline[k]: each for k, each in slopes.items()})
        used = slope.free_symbols
        parts = {name: part for name, part in zip(outline, expr.args, strict=True) if name in used}
        return slope.xreplace(parts if in_branch else {name: self._named(part) for name, part in parts.items()})

    def _named(self, part: Expr) -> Expr:
        if part not in self._names:
            self._names[part] = self.define("part of a slope", part)
        return self._names[part]
