"""The expansion for stiff paths: Taylor series, and beside them the functions that implicit steps evaluate."""

import functools
from collections.abc import Callable

import sympy
from sympy import Expr, Symbol

from shs.engine.codegen.loops import NoLoops
from shs.engine.codegen.narrowing import PART
from shs.engine.codegen.printer import ZERO, Printer, added, block, when
from shs.engine.codegen.series import SeriesExpansion
from shs.engine.codegen.stencils import per_shape
from shs.engine.symbolic.automaton import TIME, Automaton
from shs.engine.symbolic.equations import Equations, directional, primed
from shs.engine.symbolic.functions import Held, Pick, Power, Scaled

_Outputs = dict[int, Expr]  # by row
_LAG = Symbol("lag")  # the derivative of t in a leap


class _NodePrinter(Printer):
    """At a node, whatever moves is a local. The size of its terms, which bounds its round-off, is another.

    So is the remainder that rounding takes from a part of a long sum, which keeps the whole sum exact.
    """

    def __init__(self, code: Printer, loops: NoLoops) -> None:
        vars(self).update(vars(code))
        self.codes = code.codes | {TIME: "t"}
        self.sizes: dict[Expr, str] = {TIME: "abs(t)"}
        self.remainders: dict[Expr, str] = {}
        for symbol in self.automaton.ordered(self.automaton.moving - {TIME}):
            variable = self.automaton.variables[symbol]
            for each, name in ((symbol, variable.kind), (primed(symbol), f"d{variable.kind}")):
                self.codes[each] = place = loops.keep(f"{name}{variable.index}")
                self.sizes[each] = f"abs({place})" if symbol in self.automaton.flows else loops.keep(f"{place}_terms")
                if loops.by_shape and symbol not in self.automaton.flows:
                    self.remainders[each] = loops.keep("remainder") if variable.label == PART else ZERO

    def __call__(self, expr: Expr, exact: bool = False) -> str:
        is_exact_sum = exact and expr.is_Add and not self.stencils.is_due
        if is_exact_sum and (len(expr.args) > 2 or not self.remainders.keys().isdisjoint(expr.args)):
            return self._compensated(expr)
        return super().__call__(expr, exact)

    def _compensated(self, expr: Expr, *others: str) -> str:
        terms = [*(self(term, True) for term in expr.args), *others]
        terms += [self.stencils.read(self.remainders, term) for term in expr.args if term in self.remainders]
        return f"compensated(({', '.join(terms)}), {len(terms)})"

    def keep_remainder(self, symbol: Symbol, expr: Expr, rule: Callable[[Expr], Expr] | None = None) -> list[str]:
        """After the symbol has been set to `expr`, or to its derivative by one of the equations."""
        place = self.remainders.get(symbol, ZERO)
        return [] if place == ZERO else [f"{place} = {self._remainder(rule, expr, self(symbol))}"]

    @per_shape
    def _remainder(self, rule: Callable[[Expr], Expr] | None, expr: Expr, rounded: str) -> str:
        expr = rule(expr) if rule else expr
        if isinstance(expr, Pick):
            return self._call(expr, [self(expr.args[0]), *(self._remainder(None, e, rounded) for e in expr.args[1:])])
        return self._compensated(expr, f"-{rounded}") if expr.is_Add else ZERO

    @per_shape
    def derived(self, rule: Callable[[Expr], Expr], expr: Expr) -> str:
        """The derivative of `expr` by one of the equations."""
        return self(rule(expr), True)

    @per_shape
    def derived_size(self, rule: Callable[[Expr], Expr], expr: Expr) -> str:
        return self.size(rule(expr))

    @per_shape
    def size(self, expr: Expr) -> str:
        """To first order, the error of `expr` if each value and each operation is off by a relative 1."""
        if expr in self.sizes:
            return self.stencils.read(self.sizes, expr)
        if self._is_still(expr):
            return f"abs({self(expr)})"
        if isinstance(expr, Pick):
            return self._call(expr, [self(expr.args[0]), *map(self.size, expr.args[1:])])
        if expr.is_Add or isinstance(expr, Held):
            return added([self.size(term) for term in expr.args])
        parts = [] if expr.is_Mul else [f"abs({self(expr, True)})"]
        for position, part in enumerate(expr.args):
            if not self._is_still(part):
                parts.append(f"or_zero(abs({self(_slope(expr, position), True)}) * {self.size(part)})")
        return added(parts)

    def _is_still(self, expr: Expr) -> bool:
        return self.sizes.keys().isdisjoint(expr.free_symbols)


def _slope(expr: Expr, position: int) -> Expr:
    if expr.is_Mul or isinstance(expr, Scaled):
        return sympy.Mul(*expr.args[:position], *expr.args[position + 1 :])
    return expr.exp * expr.base ** (expr.exp - 1) if expr.is_Pow else expr.fdiff(position + 1)


def _feedback(automaton: Automaton) -> set[Symbol]:
    """The states whose flows depend on themselves, which alone can be fast, and the definitions in between.

    Their sums are exact. Others are 0 if they cancel to round-off, as the base of a power must be on its edge.
    """
    located, found = automaton.located, set()
    for state, flow in automaton.flows.items():
        reached = {state}
        for symbol in automaton.needed([flow], located):
            if reached & located[symbol].free_symbols:
                reached.add(symbol)
        if reached & flow.free_symbols:
            found |= reached
    exprs = [*located.values(), *automaton.flows.values(), *(guard.expr for guard in automaton.guards)]
    return found - {*automaton.needed([power.args[0] for expr in exprs for power in expr.atoms(Power)], located)}


def _has_plain_derivatives(automaton: Automaton) -> bool:
    """Whether they follow the whole flow, with no part held."""
    exprs = sympy.Tuple(*automaton.flows.values(), *automaton.located.values())
    return not (automaton.likelihood or exprs.has(Held))


class ImplicitExpansion(SeriesExpansion):
    def __init__(self, equations: Equations, code: Printer, order: int, loops: NoLoops) -> None:
        super().__init__(equations, code, order, loops)
        self.feedback = _feedback(self.automaton)
        self.leaps = bool(equations.sensitive) and _has_plain_derivatives(self.automaton)
        code.codes[_LAG] = "(-s.radau.lead[p])"
        self.primes.add(_LAG)

    @functools.cached_property
    def at_node(self) -> _NodePrinter:
        """Made last, so that all else is kept where the plain kernel keeps it."""
        return _NodePrinter(self.code, self.loops)

    def _derivative_flow(self, expr: Expr) -> Expr:
        """With a term of its own for a leap, so that without one the digits are those of the plain kernel."""
        if isinstance(expr, Pick):
            return Pick(expr.args[0], *map(self._derivative_flow, expr.args[1:]))
        return super()._derivative_flow(expr) + (directional(expr, {TIME: _LAG}) if self.leaps else 0)

    def _calls(self, name: str, arguments: str, lines: list[str]) -> list[str]:
        calls = super()._calls(name, arguments, lines)
        if self.in_derivative:
            return ["begin_leap_step(s)"] * self.leaps + calls
        continued = [f"{name}(s, 0{arguments})", "continue_polynomials(s)"]
        return [*when("follows_implicit_step(s)", continued), *block("else:", [*calls, "refine_flows(s, flows_at)"])]

    def plan(self) -> list[str]:
        *taylor, last = super().plan()
        flows, functions = [*self.automaton.flows.values()], self._node_functions()
        self.helpers += functions
        self.bindings.append(
            f"plan_implicit = implicit_planner({', '.join(f[0].partition('(')[0] for f in functions)})"
        )
        return [
            *self.loops.in_order(self.definition_derivatives(flows, moving=False)),
            "wait, was_stiff = plan_implicit(s, reach), s.is_stiff",
            *when("wait != NOT_IMPLICIT", ["return wait"]),
            *taylor,
            last.replace("return", "wait =", 1),
            *when("was_stiff", ["consider_implicit(s, wait, reach)"]),
            "return wait",
        ]

    def advance(self) -> list[str]:
        return ["s.radau.taken = wait", *super().advance(), *["end_leap_step(s, span, flows_at)"] * self.leaps]

    def _node_functions(self) -> list[tuple[str, str, list[str]]]:
        automaton, code = self.automaton, self.at_node
        flows = {row: automaton.flows[state] for state, row in self.state_rows.items()}
        guards = {row: automaton.guards[index].expr for index, row in self.guard_rows.items()}
        arguments = dict(enumerate((expr for _, expr in self.arguments), len(flows) + len(guards)))
        fast = {row for state, row in self.state_rows.items() if state in self.feedback}
        rates = [f"r.values[{row}, node] = {code(flow, row in fast)}" for row, flow in flows.items()]
        curves = [f"r.values[{row}, node] = {code(guard)}" for row, guard in guards.items()]
        for row, (branch, expr) in zip(arguments, self.arguments, strict=True):
            value = f"choose({branch}, {code(expr)}, 1.0)" if branch else code(expr)
            curves.append(f"r.values[{row}, node] = {value}")
        everything = flows | guards | arguments
        functions = [
            ("flows_at(s, node)", "The flows.", self._at_node(flows, rates)),
            ("curves_at(s, node)", "The guards, and what limits the step.", self._at_node(guards | arguments, curves)),
            ("jacobian_at(s, node)", "The slopes of the flows and guards.", self._jacobian(flows | guards)),
            ("terms_at(s, node)", "The sizes of their terms.", self._at_node(everything, self._sizes(everything))),
        ]
        return functions + (self._derivative_functions(flows) if self.equations.sensitive else [])

    def _definitions(self, outputs: _Outputs) -> dict[Symbol, Expr]:
        automaton = self.automaton
        needed = automaton.needed([*outputs.values()], automaton.located)
        return {symbol: automaton.located[symbol] for symbol in needed if symbol in automaton.moving}

    def _at_node(self, outputs: _Outputs, statements: list[str]) -> list[str]:
        """The statements, after the values that these outputs need."""
        code = self.at_node
        lines = [f"{code(state)} = v[{row}, 0] + r.z[{row}, node]" for state, row in self.state_rows.items()]
        for symbol, expr in self._definitions(outputs).items():
            lines.append(f"{(name := code(symbol))} = {code(expr, symbol in self.feedback)}")
            lines += code.keep_remainder(symbol, expr)
            if symbol in self.automaton.unsigned:  # at the start, as in the Taylor series
                lines.append(f"{name} = choose(node == len(r.work), max({name}, 0.0), {name})")
        time = "t = s.t + (s.t_low + r.ahead + r.nodes[node] * r.step)"
        return ["r = s.radau", time, *self.loops.in_order(lines), *self.loops.in_order(statements)]

    def _definition_sizes(self, outputs: _Outputs) -> list[str]:
        code = self.at_node
        return [f"{code.sizes[symbol]} = {code.size(expr)}" for symbol, expr in self._definitions(outputs).items()]

    def _sizes(self, outputs: _Outputs) -> list[str]:
        sizes = [f"r.terms[{row}] = or_zero({self.at_node.size(expr)})" for row, expr in outputs.items()]
        return self._definition_sizes(outputs) + sizes

    def _changes(self, outputs: _Outputs, rule: Callable[[Expr], Expr]) -> list[str]:
        """Of the definitions."""
        code, lines = self.at_node, []
        for symbol, expr in self._definitions(outputs).items():
            lines.append(f"{code(primed(symbol))} = {code.derived(rule, expr)}")
            lines += code.keep_remainder(primed(symbol), expr, rule)
        return lines

    def _jacobian(self, outputs: _Outputs) -> list[str]:
        code, equations = self.at_node, Equations(self.automaton, gradients=False)
        equations.sensitive, rule = self.automaton.moving - {TIME}, equations.derivative
        column = [f"{code(primed(state))} = choose(j == {row}, 1.0, 0.0)" for state, row in self.state_rows.items()]
        column += self._changes(outputs, rule)
        column += [f"r.jacobian[{row}, j] = or_zero({code.derived(rule, expr)})" for row, expr in outputs.items()]
        columns = block(f"for j in range({len(self.state_rows)}):", self.loops.in_order(column))
        return self._at_node(outputs, []) + columns

    def _derivative_functions(self, flows: _Outputs) -> list[tuple[str, str, list[str]]]:
        code, rule = self.at_node, self.equations.between_events
        lines = [f"{code(primed(x))} = r.starts[{row}] + r.dz[{row}, node]" for x, row in self.state_rows.items()]
        lines += self._changes(flows, rule)
        rates = [f"r.values[{row}, node] = {code.derived(rule, flow)}" for row, flow in flows.items()]
        sizes = self._definition_sizes(flows)
        for symbol, expr in self._definitions(flows).items():
            sizes.append(f"{code.sizes[primed(symbol)]} = {code.derived_size(rule, expr)}")
        sizes += [f"r.terms[{row}] = or_zero({code.derived_size(rule, flow)})" for row, flow in flows.items()]
        return [
            ("changes_at(s, node, p)", "The flows of the derivatives.", self._at_node(flows, lines + rates)),
            ("change_terms_at(s, node, p)", "The sizes of their terms.", self._at_node(flows, lines + sizes)),
        ]
