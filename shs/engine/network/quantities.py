"""Numbers every quantity of a network, and cuts long sums into short ones so that a change touches few terms."""

from collections.abc import Callable, Iterator

import sympy
from sympy import Expr, Symbol

from shs.engine.network.layout import KINDS
from shs.engine.symbolic.automaton import TIME, WINDOW, Automaton, Kind
from shs.engine.symbolic.degrees import degree
from shs.engine.symbolic.graphs import Graph

WIDEST = 12  # terms of a sum


def _is_wide(expr: Expr) -> bool:
    return bool(expr.is_Add and len(expr.args) > WIDEST)


def _narrowed(expr: Expr, define: Callable[[Expr], Symbol]) -> Expr:
    if expr.is_Atom:
        return expr
    parts = [_narrowed(part, define) for part in expr.args]
    if not _is_wide(expr):
        return expr if all(new is old for new, old in zip(parts, expr.args, strict=True)) else expr.func(*parts)
    parts = [part if part.is_Atom or (-part).is_Atom else define(part) for part in parts]
    while len(parts) > WIDEST:
        parts = [define(sympy.Add(*parts[k : k + WIDEST])) for k in range(0, len(parts), WIDEST)]
    return sympy.Add(*parts)


class Quantities:
    """The automaton's variables come first, by kind. Numbers, partial sums and the like are added as they are met.

    A quantity is `sensitive` if it may have a derivative. The `located` and `instant` definitions include partial sums.
    """

    def __init__(self, automaton: Automaton, degrees: dict[Symbol, int], has_gradients: bool) -> None:
        self.automaton = automaton
        symbols = [symbol for kind in KINDS for symbol in automaton.of_kind(Kind(kind))]
        self.index: dict[Expr, int] = {symbol: index for index, symbol in enumerate(symbols)}
        self.integrals = {state: row for row, state in enumerate((*automaton.integrals, *automaton.likelihood))}
        self.degrees = {symbol: power for symbol, power in degrees.items() if symbol not in self.integrals}
        self.located, self.instant = dict(automaton.located), dict(automaton.instant)
        self.sensitive = self._sensitive() if has_gradients else set()
        self._partial_sums: dict[tuple[Expr, bool], Symbol] = {}
        self._fixed = {*automaton.of_kind(Kind.PARAMETER), *automaton.of_kind(Kind.CONSTANT)}
        for symbol in automaton.ordered(self.located):
            if self.is_fixed(self.located[symbol]):
                self._fixed.add(symbol)

    def _sensitive(self) -> set[Symbol]:
        automaton, graph = self.automaton, Graph()
        assignments = [*self.located.items(), *self.instant.items(), *automaton.initial.items()]
        assignments += [(symbol, way.value) for symbol, draw in automaton.draws.items() for way in draw.recipes]
        assignments += [assignment for event in automaton.events for assignment in event.resets.items()]
        assignments += [(guard.highest, guard.expr) for guard in automaton.guards if guard.highest]
        for symbol, expr in assignments:
            graph.link(expr.free_symbols, symbol)
        sources = {TIME, *automaton.of_kind(Kind.PARAMETER), *automaton.flows, *automaton.likelihood} - automaton.whole
        sources |= {WINDOW} if automaton.stops else set()
        if automaton.likelihood:  # hazards keep their times
            sources -= {event.hazard for event in automaton.events}
        return graph.reach(sources)

    def place_of(self, quantity: Expr) -> int:
        """A number gets its place when it is first asked for."""
        return self.index.setdefault(quantity, len(self.index))

    def first_values(self) -> list[float]:
        return [float(quantity) if quantity.is_Number else 0.0 for quantity in self.index]

    def is_sensitive(self, expr: Expr) -> bool:
        return not self.sensitive.isdisjoint(expr.free_symbols)

    def is_fixed(self, expr: Expr) -> bool:
        """Along a window."""
        return self._fixed.issuperset(expr.free_symbols)

    def add(self, expr: Expr = sympy.S.Zero, moves: bool = False) -> Symbol:
        """A new quantity that can hold the expression."""
        symbol = Symbol(f"q{len(self.index)}")
        self.place_of(symbol)
        if self.is_sensitive(expr):
            self.sensitive.add(symbol)
        if moves and (power := degree(expr, self.degrees)):
            self.degrees[symbol] = power
        return symbol

    def narrowed(self, expr: Expr, along_flow: bool) -> Expr:
        def define(part: Expr) -> Symbol:
            if (part, along_flow) not in self._partial_sums:
                symbol = self._partial_sums[part, along_flow] = self.add(part, along_flow)
                (self.located if along_flow else self.instant)[symbol] = part
            return self._partial_sums[part, along_flow]

        return _narrowed(expr, define)

    def terms(self, integrand: Expr) -> Iterator[Expr]:
        """A long sum is integrated term by term, also under a fixed factor or a name."""
        factors = sympy.Mul.make_args(integrand)
        changing = [factor for factor in factors if not self.is_fixed(factor)]
        inner = self.located.get(changing[0], changing[0]) if len(changing) == 1 else integrand
        if _is_wide(inner):
            scale = sympy.Mul(*(factor for factor in factors if factor not in changing))
            parts = [scale * part for part in inner.args]
        elif integrand.is_Add and any(map(self._has_wide_sum, integrand.args)):
            parts = integrand.args
        else:
            yield integrand
            return
        for part in parts:
            yield from self.terms(part)

    def _has_wide_sum(self, term: Expr) -> bool:
        return any(_is_wide(self.located.get(factor, factor)) for factor in sympy.Mul.make_args(term))
