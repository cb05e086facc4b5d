"""The exact expansion of a model whose states are polynomials in time between events."""

import functools

import sympy
from sympy import Expr, Symbol

from shs.engine.codegen.expansion import Expansion
from shs.engine.codegen.printer import Printer, added, for_each_parameter, picked
from shs.engine.symbolic.automaton import TIME
from shs.engine.symbolic.degrees import degree
from shs.engine.symbolic.equations import Equations, primed
from shs.engine.symbolic.functions import Pick, Scaled

Coefficients = list[str]  # as code, from the constant term up
_ZERO = "0.0"


def _horner(coefficients: Coefficients) -> str:
    return functools.reduce(lambda inner, c: f"({c} + wait * {inner})", reversed(coefficients))


class PolynomialExpansion(Expansion):
    error = "ROUND_OFF"

    def __init__(self, equations: Equations, code: Printer, degrees: dict[Symbol, int]) -> None:
        super().__init__(equations, code)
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

    def _local(self, code: str) -> str:
        if " " not in code.replace(", ", ""):
            return code
        self.locals += 1
        self.lines.append(f"a{self.locals} = {code}")
        return f"a{self.locals}"

    def _take_lines(self) -> list[str]:
        lines, self.lines = self.lines, []
        return lines

    def _of(self, expr: Expr, exact: bool = False) -> Coefficients:
        if expr in self.known:
            return self.known[expr]
        if self.known.keys().isdisjoint(expr.free_symbols):
            return [self.code(expr, exact)]
        if expr.is_Pow:
            return functools.reduce(self._times, [self._of(expr.base, exact)] * int(expr.exp))
        parts = [self._of(part, exact) for part in expr.args]
        if expr.is_Mul:
            return functools.reduce(self._times, parts)
        if isinstance(expr, Scaled):
            return [f"scaled({parts[0][0]}, {change})" for change in parts[1]]
        columns = [[part[k] if k < len(part) else _ZERO for part in parts] for k in range(max(map(len, parts)))]
        if isinstance(expr, Pick):
            return [picked(parts[0][0], column[1:]) for column in columns]
        return [added([term for term in column if term != _ZERO], exact) for column in columns]

    def _times(self, left: Coefficients, right: Coefficients) -> Coefficients:
        if len(right) > 1:
            left = [self._local(code) for code in left]
        if len(left) > 1:
            right = [self._local(code) for code in right]
        terms: list[list[str]] = [[] for _ in range(len(left) + len(right) - 1)]
        for i, a in enumerate(left):
            for j, b in enumerate(right):
                if _ZERO not in (a, b):
                    terms[i + j].append(a if b == "1.0" else f"{a} * {b}")
        return [added(column) for column in terms]

    def _integrated(self, flow: Coefficients) -> Coefficients:
        return [code if k == 1 else f"{code} * {1 / k!r}" for k, code in enumerate(flow, 1)]

    def expand(self) -> list[str]:
        automaton, code = self.automaton, self.code
        still = [symbol for symbol in self.definitions if symbol not in automaton.moving]
        for symbol in (*still, *self.degrees):
            earlier = len(self.lines)
            if symbol in self.definitions:
                value, *rest = self._of(automaton.located[symbol])
                self.lines.append(f"{code(symbol)} = {value}{code.label(symbol)}")
                if symbol in automaton.moving:
                    self.known[symbol] = [code(symbol), *map(self._local, rest)]
            elif symbol in automaton.flows:
                flow = self._integrated(self._of(automaton.flows[symbol], self.is_exact(symbol)))
                self.known[symbol] = [
                    code(symbol),
                    *(f"v[{self.state_rows[symbol]}, {k + 1}]" for k in range(len(flow))),
                ]
                for place, value in zip(self.known[symbol][1:], flow, strict=True):
                    self.lines.append(f"{place} = {value}{code.label(symbol)}")
            if self.degrees.get(symbol, 0) > 1 or (symbol in self.definitions and symbol in automaton.moving):
                self.changing += self.lines[earlier:]
        return self._take_lines()

    def watch_moving(self, index: int) -> list[str]:
        expr = self.automaton.guards[index].expr
        coefficients, (value, size) = self._of(expr), self.code.terms(expr)
        if index not in self.guard_rows:
            return [*self._take_lines(), f"watch_line(s, {index}, {value}, {coefficients[1]}, {size})"]
        stores = [f"v[{self.guard_rows[index]}, {k}] = {code}" for k, code in enumerate([value, *coefficients[1:]])]
        return [*self._take_lines(), *stores, f"watch_curve(s, {index}, {size})"]

    def plan(self) -> list[str]:
        return [*([f"find_curve_roots(s, reach, {self.error})"] if self.guard_rows else []), "return s.root"]

    def advance(self) -> list[str]:
        lines = self._advance_derivatives() if self.equations.sensitive else []
        for state in self.automaton.flows:
            value, *rest = self.known[state]
            lines.append(f"{value} += wait * {_horner(rest)}{self.code.label(state)}")
        return lines

    def _advance_derivatives(self) -> list[str]:
        """x′ is a polynomial too: integrate d(x′)/dt term by term."""
        automaton = self.automaton
        flows = [*automaton.flows.values()]
        in_flows = automaton.needed(flows, automaton.located)
        changes = {s: self.equations.between_events(e) for s, e in (automaton.located | automaton.flows).items()}
        used = sympy.Tuple(*(changes[symbol] for symbol in (*in_flows, *automaton.flows))).free_symbols
        for symbol in automaton.needed([*used], automaton.located):  # the locals of `expand` are gone
            if symbol in automaton.moving:
                self.known[symbol] = [self._local(code) for code in self._of(automaton.located[symbol])]
        before, updates = self.definition_derivatives(flows, moving=False) + self._take_lines(), []
        for symbol in self.degrees:
            if symbol in in_flows:
                self.known[primed(symbol)] = [self._local(code) for code in self._of(changes[symbol], exact=True)]
            elif symbol in automaton.flows and changes[symbol] != 0:
                flow = [self._local(code) for code in self._integrated(self._of(changes[symbol], exact=True))]
                self.known[primed(symbol)] = [self.code(primed(symbol)), *flow]
                updates.append(f"{self.code(primed(symbol))} += wait * {_horner(flow)}")
        return before + for_each_parameter(self._take_lines() + updates[::-1])
