"""Splits a flow that many boundaries affect into terms that few do, so that each boundary copies only its own."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator

import sympy
from sympy import Expr, Symbol

from shs.engine.symbolic.boundaries import Boundaries
from shs.engine.symbolic.functions import FEW, Pick
from shs.engine.symbolic.guards import branches

ZERO, ONE = sympy.S.Zero, sympy.S.One


class Terms:
    def __init__(self, boundaries: Boundaries, define: Callable[[str, Expr], Expr]) -> None:
        self.boundaries, self._define = boundaries, define

    def define(self, label: str, expr: Expr) -> Expr:
        self.boundaries.include(named := self._define(label, expr))
        return named

    def of(self, flow: Expr) -> list[Expr]:
        """They add up to the flow, but for what no boundary affects. A definition is split once, after all its uses."""
        if self.boundaries.affecting(flow).bit_count() <= FEW:
            return [flow]
        terms, weights = [], defaultdict[Symbol, list[Expr]](list)
        waiting: list[tuple[int, Symbol]] = []
        expr, weight = flow, ONE
        while True:
            for factor, symbol in self._parts(expr):
                if symbol is None:
                    terms.append(weight * factor)
                    continue
                if symbol not in weights:
                    heapq.heappush(waiting, (-self.boundaries.automaton.variables[symbol].index, symbol))
                weights[symbol].append(weight * factor)
            if not waiting:
                return terms
            symbol = heapq.heappop(waiting)[1]
            expr, weight = self.boundaries.located[symbol], self.define("weight in a flow", sympy.Add(*weights[symbol]))

    def _parts(self, expr: Expr) -> Iterator[tuple[Expr, Symbol | None]]:
        """Each is a term, or a multiple of a definition that is still to be split."""
        affecting = self.boundaries.affecting
        if (count := affecting(expr).bit_count()) <= FEW:
            yield from [(expr, None)] * bool(count)
        elif expr in self.boundaries.located:
            yield ONE, expr
        elif expr.is_Add:
            for term in expr.args:
                yield from self._parts(term)
        elif expr.is_Mul and len(affected := [factor for factor in expr.args if affecting(factor)]) == 1:
            rest = self.define("weight in a flow", sympy.Mul(*(each for each in expr.args if each != affected[0])))
            yield from ((rest * factor, symbol) for factor, symbol in self._parts(affected[0]))
        elif isinstance(expr, Pick) and not affecting(expr.args[0]):
            for case, values in branches(expr).items():
                for factor, symbol in self._parts(case):
                    cases = (factor if value in values else ZERO for value in range(len(expr.args) - 1))
                    yield self.define("term of a flow", Pick(expr.args[0], *cases)), symbol
        else:
            yield self.define("term of a flow", expr), None
