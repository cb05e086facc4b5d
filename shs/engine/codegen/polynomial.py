"""The exact expansion of a model whose states are polynomials in time between events."""

import functools
import math

import sympy
from sympy import Expr, Symbol

from shs.engine.codegen.expansion import Expansion, levels
from shs.engine.codegen.loops import NoLoops
from shs.engine.codegen.printer import ZERO, Printer, added, picked
from shs.engine.codegen.stencils import per_shape
from shs.engine.symbolic.automaton import TIME
from shs.engine.symbolic.degrees import degree
from shs.engine.symbolic.equations import Equations, primed
from shs.engine.symbolic.functions import Pick, Scaled

Coefficients = list[str]  # as code, from the constant term up


def _horner(coefficients: Coefficients) -> str:
    return functools.reduce(lambda inner, c: f"({c} + wait * {inner})", reversed(coefficients))


class PolynomialExpansion(Expansion):
    """Coefficients pass from one expression to the next in locals, or in a kernel by shape in rows of `v` and `w`."""

    error = "ROUND_OFF"

    def __init__(
        self, equations: Equations, code: Printer, degrees: dict[Symbol, int], loops: NoLoops | None = None
    ) -> None:
        super().__init__(equations, code, loops or NoLoops())
        self.degrees = degrees
        for index, guard in enumerate(self.automaton.guards):
            self.guard_degrees[index] = degree(guard.expr, degrees)
            if self.guard_degrees[index] > 1:
                self.guard_rows[index] = self.new_row()
        self.order = max(2, *degrees.values(), *self.guard_degrees.values())
        self.known: dict[Expr, Coefficients] = {TIME: ["s.t", "1.0"]}
        self.lines: list[str] = []
        self.changing: list[str] = []  # the lines of `expand` whose values change between events
        self.locals = 0
        if self.loops.by_shape:
            self._allot_rows()

    def _allot_rows(self) -> None:
        self.derivative_order = self.order
        for symbol, power in self.degrees.items():
            if symbol == TIME:
                continue
            row = self.state_rows[symbol] if symbol in self.state_rows else self.new_row()
            self.known[symbol] = [self.code(symbol), *(f"v[{row}, {k + 1}]" for k in range(power))]
            if self.equations.sensitive:
                row = self.new_derivative_row()
                self.known[primed(symbol)] = [f"w[{row}, {k}, p]" for k in range(power + 1)]
                if symbol in self.state_rows:
                    self.known[primed(symbol)][0] = self.code(primed(symbol))

    def _local(self, code: str) -> str:
        if " " not in code.replace(", ", ""):
            return code
        self.locals += 1
        self.lines.append(f"a{self.locals} = {code}")
        return f"a{self.locals}"

    def _keep(self, symbol: Symbol, coefficients: Coefficients, first: int) -> Coefficients:
        """Make them known as those of the symbol from number `first` on, and return their places."""
        if not self.loops.by_shape:
            places = [*map(self._local, coefficients)]
            self.known[symbol] = [self.code(symbol)] * first + places
            return places
        places = self.known[symbol][first : first + len(coefficients)]  # any others stay 0
        self.lines += [f"{place} = {code}" for place, code in zip(places, coefficients, strict=True)]
        return places

    def _take_lines(self) -> list[str]:
        lines, self.lines = self.lines, []
        return lines

    def _of(self, expr: Expr, exact: bool = False) -> Coefficients:
        if expr in self.known:
            return [self.stencils.read(self.known, expr, k) for k in range(len(self.known[expr]))]
        if self.known.keys().isdisjoint(expr.free_symbols):
            return [self.code(expr, exact)]
        if expr.is_Pow:
            return functools.reduce(self._times, [self._of(expr.base, exact)] * int(expr.exp))
        parts = [self._of(part, exact) for part in expr.args]
        if expr.is_Mul:
            return functools.reduce(self._times, parts)
        if isinstance(expr, Scaled):
            return [f"scaled({parts[0][0]}, {change})" for change in parts[1]]
        columns = [[part[k] if k < len(part) else ZERO for part in parts] for k in range(max(map(len, parts)))]
        if isinstance(expr, Pick):
            return [picked(parts[0][0], column[1:]) for column in columns]
        return [added([term for term in column if term != ZERO], exact) for column in columns]

    def _times(self, left: Coefficients, right: Coefficients) -> Coefficients:
        if len(right) > 1:
            left = [self._local(code) for code in left]
        if len(left) > 1:
            right = [self._local(code) for code in right]
        terms: list[list[str]] = [[] for _ in range(len(left) + len(right) - 1)]
        for i, a in enumerate(left):
            for j, b in enumerate(right):
                if ZERO not in (a, b):
                    terms[i + j].append(a if b == "1.0" else f"{a} * {b}")
        return [added(column) for column in terms]

    def _integrated(self, flow: Coefficients) -> Coefficients:
        return [code if k == 1 else f"{code} * {1 / k!r}" for k, code in enumerate(flow, 1)]

    @per_shape
    def _expanded(self, expr: Expr, exact: bool, of_derivative: bool) -> tuple[list[str], Coefficients]:
        """The coefficients of the expression or of its derivative, after the lines that they need."""
        coefficients = self._of(self.equations.between_events(expr) if of_derivative else expr, exact)
        return self._take_lines(), coefficients

    def _ranks(self, symbols: list[Symbol]) -> list[int]:
        exprs = self.automaton.located | self.automaton.flows
        return levels({symbol: exprs[symbol] for symbol in symbols})

    def expand(self) -> list[str]:
        automaton, code, items = self.automaton, self.code, []
        still = [symbol for symbol in self.definitions if symbol not in automaton.moving]
        needed = {*self.definitions, *automaton.flows}
        symbols = still + [symbol for symbol in self.degrees if symbol in needed]
        for symbol in symbols:
            if symbol in automaton.flows:
                self.lines, flow = self._expanded(automaton.flows[symbol], self.is_exact(symbol), False)
                places = [f"v[{self.state_rows[symbol]}, {k + 1}]" for k in range(len(flow))]
                self.known[symbol] = [code(symbol), *places]
                for place, value in zip(places, self._integrated(flow), strict=True):
                    self.lines.append(f"{place} = {value}{code.label(symbol)}")
            else:
                self.lines, (value, *rest) = self._expanded(automaton.located[symbol], False, False)
                self.lines.append(f"{code(symbol)} = {value}{code.label(symbol)}")
                if symbol in automaton.moving:
                    self._keep(symbol, rest, 1)
            items.append(self._take_lines())
            if self.degrees.get(symbol, 0) > 1 or (symbol in automaton.located and symbol in automaton.moving):
                self.changing += items[-1]
        return self.loops.joined(items, self._ranks(symbols))

    def watch_moving(self, index: int) -> list[str]:
        expr = self.automaton.guards[index].expr
        (self.lines, coefficients), (value, size) = self._expanded(expr, False, False), self.guard_terms(index)
        if index not in self.guard_rows:
            return [*self._take_lines(), f"watch_line(s, {index}, {value}, {coefficients[1]}, {size})"]
        stores = [f"v[{self.guard_rows[index]}, {k}] = {code}" for k, code in enumerate([value, *coefficients[1:]])]
        return [*self._take_lines(), *stores, f"watch_curve(s, {index}, {size})"]

    def plan(self) -> list[str]:
        return [*([f"find_curve_roots(s, reach, {self.error})"] if self.guard_rows else []), "return s.root"]

    def advance(self) -> list[str]:
        lines, steps = self._advance_derivatives() if self.equations.sensitive else [], []
        for state in self.automaton.flows:
            value, *rest = self.known[state]
            steps.append([f"{value} += wait * {_horner(rest)}{self.code.label(state)}"])
        return lines + self.loops.joined(steps, [0] * len(steps))

    def _recall_locals(self, in_flows: list[Symbol]) -> list[str]:
        """Those of `expand` that the derivatives need."""
        automaton = self.automaton
        exprs = [*(automaton.located[symbol] for symbol in in_flows), *automaton.flows.values()]
        used = sympy.Tuple(*map(self.equations.between_events, exprs)).free_symbols
        for symbol in automaton.needed([*used], automaton.located):
            if symbol in automaton.moving:
                self._keep(symbol, self._of(automaton.located[symbol]), 0)
        return self._take_lines()

    def _advance_derivatives(self) -> list[str]:
        """x′ is a polynomial too: integrate d(x′)/dt term by term."""
        automaton, loops = self.automaton, self.loops
        flows, exprs = [*automaton.flows.values()], automaton.located | automaton.flows
        in_flows = automaton.needed(flows, automaton.located)
        before = loops.in_order(self.definition_derivatives(flows, moving=False))
        before += [] if loops.by_shape else self._recall_locals(in_flows)
        needed, items, updates = {*in_flows, *automaton.flows}, [], list[list[str]]()
        symbols = [symbol for symbol in self.degrees if symbol in needed]
        for symbol in symbols:
            self.lines, change = self._expanded(exprs[symbol], True, True)
            if symbol not in automaton.flows:
                self._keep(primed(symbol), change, 0)
            elif change != [ZERO]:
                flow = self._keep(primed(symbol), self._integrated(change), 1)
                updates.append([f"{self.code(primed(symbol))} += wait * {_horner(flow)}"])
            items.append(self._take_lines())
        ranks = [*self._ranks(symbols), *[math.inf] * len(updates)]
        return before + loops.joined_for_parameters(items + updates[::-1], ranks)
