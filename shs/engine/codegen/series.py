"""The expansion of any other model, as truncated Taylor series built one coefficient at a time."""

import functools
import math
from dataclasses import dataclass, field, replace

import sympy
from sympy import Expr, Symbol

from shs.engine.codegen.expansion import Expansion, levels
from shs.engine.codegen.loops import NoLoops
from shs.engine.codegen.printer import Printer, added, block, for_each_parameter, when
from shs.engine.codegen.stencils import per_shape
from shs.engine.symbolic.automaton import TIME
from shs.engine.symbolic.degrees import hides_poles, written_degree
from shs.engine.symbolic.equations import Equations, primed
from shs.engine.symbolic.functions import Pick, Power, PowerLog, Scaled
from shs.engine.symbolic.guards import branches
from shs.model.functions import FUNCTIONS, SMOOTH

_HIGHEST_ORDER = 40
_UNROLLED_SIZE = 5000  # lines times the square of the order
_SMOOTH = {
    getattr(sympy, name): FUNCTIONS[name] for name in SMOOTH if name != "log"
}  # that has a recurrence of its own


_Row = int | str  # a text within a stencil
_Limit = tuple[str, Expr, float, str]  # a branch, an argument, where that is flat or 0 for a divisor, and the span


@dataclass(eq=False)
class _Known:
    """The rows of subexpressions, by their branch."""

    rows: dict[tuple[str, Expr], _Row] = field(default_factory=dict)


def _at_first(code: str) -> str:
    return f"choose(k == 0, {code}, 0.0)"


class SeriesExpansion(Expansion):
    """Each subexpression gets a row of `v`, or of `w` if it is a derivative, within the branch that computes it.

    In a kernel by shape, each flow, definition and guard has such rows of its own.
    """

    error = "s.tolerance"

    def __init__(self, equations: Equations, code: Printer, order: int, loops: NoLoops) -> None:
        super().__init__(equations, code, loops)
        automaton = self.automaton
        self.order = min(max(order, 2 * written_degree(automaton)), _HIGHEST_ORDER)
        for index, guard in enumerate(automaton.guards):
            if automaton.moves(guard.expr):
                self.guard_rows[index], self.guard_degrees[index] = self.new_row(), self.order - 1
        self.symbol_rows = dict(self.state_rows)  # of all that moves but time, and of its derivatives
        self.known = _Known()
        self.uses_time = False
        self.moving_primes = {primed(symbol) for symbol in automaton.moving - {TIME}}
        self.primes = {primed(symbol) for symbol in automaton.variables}
        self.branch = ""  # the condition under which the present lines run
        self.in_derivative = False
        self.exact = False  # whether sums go without the care for round-off that guards need
        self.constants: list[str] = []  # of the present expression, computed before the loops
        self.lines: list[str] = []  # of the present expression, for one k
        self.new_limits: list[_Limit] = []  # of the present expression, on the step
        self.limits: list[_Limit] = []
        self._locals: list[str] = []  # the constants that are passed to the present loop
        self._before: list[list[str]] = []  # for each expression of that loop, its constants
        self._known_to: dict[Symbol, _Known] = {}  # after the expansion of each flow and definition
        if equations.sensitive:
            self.derivative_rows, self.derivative_order = len(self.state_rows), self.order
            self.symbol_rows |= {primed(state): row for state, row in self.state_rows.items()}

    @property
    def arguments(self) -> dict[tuple[str, Expr], float]:
        """Those that limit the step, by branch, each with where it is flat."""
        return {(branch, argument): dormant for branch, argument, dormant, _ in self.limits}

    @functools.cached_property
    def _hides_poles(self) -> bool:
        return hides_poles(self.automaton)

    def _new_constant(self) -> str:
        name = self.loops.keep(f"a{len(self._locals)}")
        self._locals += [name] if name.isidentifier() else []
        return name

    def _constant(self, expr: Expr) -> str:
        if expr.is_Atom:
            return self.code(expr)
        name = self.stencils.own(self._new_constant)
        self.constants.append(f"{name} = {self.code(expr)}")
        return name

    def _found(self, expr: Expr) -> _Row | None:
        if expr in self.moving_primes or (expr in self.automaton.moving and expr != TIME):
            return self.stencils.read(self.symbol_rows, expr)
        return self.known.rows.get((self.branch, expr), self.known.rows.get(("", expr)))

    def _coefficient(self, expr: Expr) -> str:
        """Code for coefficient k."""
        moves = self.automaton.moves
        if not moves(expr):
            return _at_first(self._constant(expr))
        if self._found(expr) is None and expr.is_Add:
            moving, still = sympy.sift(expr.args, moves, binary=True)
            terms = [self._coefficient(term) for term in moving]
            first = added([*map(self._constant, still), *terms], self.exact)
            return f"choose(k == 0, {first}, {added(terms, self.exact)})" if still else first
        moving, still = sympy.sift(sympy.Mul.make_args(expr), moves, binary=True)
        if self._found(expr) is None and still:
            return f"{self._constant(sympy.Mul(*still))} * {self._coefficient(sympy.Mul(*moving))}"
        return f"v[{self._row(expr)}, k]"

    def _row(self, expr: Expr) -> _Row:
        if (row := self._found(expr)) is not None:
            return row
        row = self.stencils.own(self.new_row)
        code = self._recurrence(expr, row)
        self.known.rows[self.branch, expr] = row
        if type(expr) not in _SMOOTH:
            self.lines.append(f"v[{row}, k] = {code}")
            return row
        position = len(self.lines)  # the slope's series uses this one, and is needed only up to k − 1
        self.lines.append("")
        slope = self._row(expr.fdiff())
        self.lines[position] = f"v[{row}, k] = {code.format(slope=slope)}"
        return row

    def _recurrence(self, expr: Expr, row: _Row) -> str:
        moves = self.automaton.moves
        if expr == TIME:
            self.uses_time = True
            return "choose(k == 0, s.t, choose(k == 1, s.unit, 0.0))"
        if expr.is_Add or not all(map(moves, sympy.Mul.make_args(expr))):
            return self._coefficient(expr)
        if expr.is_Mul:
            return f"product(v, {self._row(expr.args[0])}, {self._row(sympy.Mul(*expr.args[1:]))}, k)"
        if isinstance(expr, Power) and moves(expr.args[1]):
            base, exponent = expr.args
            return self._coefficient(sympy.exp(exponent * sympy.log(base, evaluate=False), evaluate=False))
        if expr.is_Pow and expr.exp % 2 == 0:
            return f"square(v, {self._row(expr.base ** (expr.exp // 2))}, k, 0)"
        if expr.is_Pow and expr.exp != -1:
            half = expr.exp // 2
            return f"product(v, {self._row(expr.base**half)}, {self._row(expr.base ** (expr.exp - half))}, k)"
        a = self._row(expr.args[0])
        if expr.is_Pow:
            self._limit(f"span_of_reciprocal(v[{row}], span)", expr.args[0], 0.0)
            return f"reciprocal(v, {row}, {a}, k)"
        if isinstance(expr, Power) and (expr.args[1] - 0.5).is_zero:
            return f"square_root(v, {row}, {a}, k)"
        if isinstance(expr, Power) and (expr.args[1] + 0.5).is_zero and self.in_derivative:
            return f"slope_of_root(v, {row}, {self._row(Power(expr.args[0], -expr.args[1]))}, k)"
        if isinstance(expr, Power):
            return f"power(v, {row}, {a}, {self._constant(expr.args[1])}, k, {self.in_derivative})"
        if isinstance(expr, PowerLog):
            return f"logarithm_beside_power(v, {row}, {a}, k)"
        function = _SMOOTH.get(type(expr))
        if function and function.has_poles and not self._hides_poles:
            function = replace(function, has_poles=False)
        if function and function.flat_beyond:
            self._limit(f"span_of_exponent(v[{a}], span, {function.flat_beyond})", expr.args[0], function.flat_beyond)
        if function and function.has_poles:
            self._limit(f"span_of_reciprocal(v[{row}], span)", sympy.cos(expr.args[0]), 0.0)
        later = f"chain(v, {a}, {{slope}}, k)" if function else f"inverse_chain(v, {row}, {a}, {a}, k)"
        return f"{self.code.function(expr)}(v[{a}, 0]) if k == 0 else {later}"

    def _limit(self, code: str, argument: Expr, dormant: float) -> None:
        if not self.in_derivative:
            self.new_limits.append((self.branch, argument, dormant, code))

    def _change(self, expr: Expr) -> str:
        """Code for coefficient k of an expression that is linear in the derivatives."""
        moves = self.automaton.moves
        if not moves(expr) and self.moving_primes.isdisjoint(expr.free_symbols):
            return _at_first(self.code(expr))
        if (row := self._found(expr)) is not None:
            return f"w[{row}, k, p]"
        if expr.is_Add:
            return added([self._change(term) for term in expr.args])
        (change,), slopes = sympy.sift(expr.args, lambda part: bool(self.primes & part.free_symbols), binary=True)
        if isinstance(expr, Scaled) and not moves(slopes[0]):
            return f"scaled({self._constant(slopes[0])}, {self._change(change)})"
        moving, still = sympy.sift(sympy.Mul.make_args(sympy.Mul(*slopes)), moves, binary=True)
        factor = f"{self._constant(sympy.Mul(*still))} * " if still else ""
        if not moving:
            return factor + self._change(change)
        slope = self._row(sympy.Mul(*moving))
        if not moves(change) and self.moving_primes.isdisjoint(change.free_symbols):
            return f"{factor}v[{slope}, k] * {self.code(change)}"
        if self._found(change) is None:
            code = self._change(change)
            self._store_change(f"w[{self._new_derivative_row(change)}, k, p] = {code}")
        product = self._new_derivative_row(sympy.Mul(*moving, change, evaluate=False))
        self.lines.append(f"derivative_product(w, {product}, v, {slope}, {self._found(change)}, k)")
        return f"{factor}w[{product}, k, p]"

    def _store_change(self, line: str) -> None:
        self.lines.extend(for_each_parameter([line]))

    def _new_derivative_row(self, expr: Expr) -> _Row:
        row = self.known.rows[self.branch, expr] = self.stencils.own(self.new_derivative_row)
        return row

    def _assign(self, template: str, expr: Expr, branch: str = "") -> None:
        """Add the lines that compute coefficient k of `expr` and store it by `template`, case by case."""
        if isinstance(expr, Pick):
            for case, values in branches(expr).items():
                self._assign(template, case, self.code.among(expr.args[0], values))
            return
        earlier, self.lines, self.branch = self.lines, [], branch
        if self.in_derivative:
            self._store_change(template.format(self._change(expr)))
        else:
            line = template.format(self._coefficient(expr))
            self.lines.append(line)
        self.lines, self.branch = earlier + when(branch, self.lines), ""

    @per_shape
    def _expanded(
        self, place: str, is_flow: bool, expr: Expr, branch: str, exact: bool, earlier: _Known | None
    ) -> tuple[list[str], list[str], list[_Limit], _Known]:
        """The constants, lines and limits of an expression; or of its derivative, given what its value made known."""
        self.constants, self.lines, self.new_limits, self.exact = [], [], [], exact
        if self.loops.by_shape:
            self.known = _Known(dict(earlier.rows) if earlier else {})
        self._assign(f"{place} = {{}}{' * step' * is_flow}", self._derivative_flow(expr) if earlier else expr, branch)
        return self.constants, self.lines, self.new_limits, self.known

    def _item(self, place: str, expr: Expr, owner: Symbol | None = None, branch: str = "") -> list[str]:
        """The lines that store coefficient k of the flow or definition `owner`, or of a guard."""
        earlier = self._known_to[owner] if self.in_derivative else None
        exact, is_flow = self.in_derivative or self.is_exact(owner), owner in self.state_rows
        constants, lines, limits, self._known_to[owner] = self._expanded(place, is_flow, expr, branch, exact, earlier)
        self._before.append(constants)
        self.limits += limits
        return lines

    def _unordered(self, items: list[list[str]]) -> list[str]:
        return self.loops.joined(items, [0] * len(items))

    def _loop(self, name: str, items: list[list[str]], definitions: list[Symbol]) -> list[str]:
        """Run the items for each k. The first are those of the definitions."""
        ranks = levels({symbol: self.automaton.located[symbol] for symbol in definitions})
        lines = self.loops.joined(items, [*ranks, *[math.inf] * (len(items) - len(ranks))])
        constants, arguments = self._unordered(self._before), "".join(f", {local}" for local in self._locals)
        self._before, self._locals = [], []
        if not lines:
            return []
        body = ["step = s.unit * (1.0 / (k + 1))", *lines]
        self.helpers.append((f"{name}(s, k{arguments})", "Coefficient k of each series.", body))
        return [*constants, *self._calls(name, arguments, lines)]

    def _calls(self, name: str, arguments: str, lines: list[str]) -> list[str]:
        """Short code gets one for each k, so that its sums are written out."""
        if len(lines) * self.order**2 > _UNROLLED_SIZE:
            return block(f"for k in range({self.order}):", [f"{name}(s, k{arguments})"])
        return [f"{name}(s, {k}{arguments})" for k in range(self.order)]

    def expand(self) -> list[str]:
        automaton, code = self.automaton, self.code
        moving, still = sympy.sift(self.definitions, lambda symbol: symbol in automaton.moving, binary=True)
        values = {symbol: automaton.located[symbol] for symbol in still}
        before = [[f"{code(symbol)} = {code(value)}{code.label(symbol)}"] for symbol, value in values.items()]
        items, starts, after = [], [], []
        for symbol in moving:
            row = self.symbol_rows[symbol] = self.new_row()
            items.append(self._item(f"v[{row}, k]", automaton.located[symbol], symbol))
            if symbol in automaton.unsigned:  # just after its switch, round-off may leave it below 0
                items[-1].append(f"v[{row}, k] = choose(k == 0, max(v[{row}, k], 0.0), v[{row}, k])")
            after.append([f"{code(symbol)} = v[{row}, 0]{code.label(symbol)}"])
        for state, row in self.state_rows.items():
            starts.append([f"v[{row}, 0] = {code(state)}{code.label(state)}"])
            items.append(self._item(f"v[{row}, k + 1]", automaton.flows[state], state))
        for index, row in self.guard_rows.items():
            guard = automaton.guards[index]
            items.append(self._item(f"v[{row}, k]", guard.expr, branch=self.active(guard.contexts)))
        lines = self.loops.joined(before, levels(values)) + self._unordered(starts)
        return lines + self._loop("expand", items, moving) + self._unordered(after)

    def watch_moving(self, index: int) -> list[str]:
        guard = self.automaton.guards[index]
        lines = [] if guard.edge is None else [f"guards[{index}].exponent = {self.code(guard.edge)}"]
        return [*lines, f"watch_curve(s, {index}, {self.guard_terms(index)[1]})"]

    def plan(self) -> list[str]:
        lines = self._expand_derivatives() if self.equations.sensitive else []
        rows = len(self.state_rows)
        counts = f"{rows}, {rows if self.equations.sensitive else 0}"
        spans = self.loops.joined(when(branch, [f"span = {span}"]) for branch, _, _, span in self.limits)
        return [*lines, "span = GROWTH", *spans, f"return plan_series(s, reach, span, {counts}, {self.uses_time})"]

    def _derivative_flow(self, expr: Expr) -> Expr:
        return self.equations.between_events(expr)

    def _expand_derivatives(self) -> list[str]:
        automaton, self.in_derivative = self.automaton, True
        flows, items, starts = [*automaton.flows.values()], [], []
        moving = [symbol for symbol in automaton.needed(flows, automaton.located) if symbol in automaton.moving]
        for symbol in moving:
            row = self.symbol_rows[primed(symbol)] = self.new_derivative_row()
            items.append(self._item(f"w[{row}, k, p]", automaton.located[symbol], symbol))
        for state, row in self.state_rows.items():
            starts.append(f"w[{row}, 0, p] = {self.code(primed(state))}")
            items.append(self._item(f"w[{row}, k + 1, p]", automaton.flows[state], state))
        before = self.loops.in_order(self.definition_derivatives(flows, moving=False))
        before += self.loops.in_order(self.loops.each_parameter(starts))
        return before + self._loop("expand_derivatives", items, moving)

    def advance(self) -> list[str]:
        code, lines, derivatives = self.code, [], []
        for state, row in self.state_rows.items():
            lines.append(f"{code(state)} += span * value_at(v[{row}], 1, {self.order}, span){code.label(state)}")
            derivatives.append(f"{code(primed(state))} += derivative_change(w, {row}, p, span)")
        lines += self.loops.each_parameter(derivatives if self.equations.sensitive else [])
        return ["span = wait / s.unit", *self.loops.in_order(lines)]
