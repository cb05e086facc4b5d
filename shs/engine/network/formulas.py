"""Prints the value of a shape, as a polynomial in time or at an instant, and the sum that is its derivative."""

import sympy
from sympy import Expr, Symbol

from shs.engine.codegen.polynomial import PolynomialExpansion
from shs.engine.codegen.printer import Printer, when
from shs.engine.network.shapes import Form
from shs.engine.symbolic.automaton import TIME, WINDOW, Automaton
from shs.engine.symbolic.equations import Equations, primed
from shs.engine.symbolic.functions import Kink


class Formulas(PolynomialExpansion):
    """The operands of the slots stand in `code` from `at + 1` on. Lines that are needed first collect in `lines`."""

    def __init__(self, form: Form, has_gradients: bool) -> None:
        blank = Automaton()
        super().__init__(Equations(blank, False), Printer(blank), {TIME: 1})
        self.exprs, self.slots, self.has_gradients = form.exprs, form.slots, has_gradients
        self.weight_degrees: dict[int, int] = {}  # by the position of each slot that counts in `sum_along_flow`
        for position, (symbol, slot) in enumerate(form.slots.items()):
            self.code.codes[symbol], operand = symbol.name, f"code[at + {position + 1}]"
            if slot.kind != "q":
                self.lines.append(f"{symbol} = {f's.mode[{operand}]' if slot.kind == 'm' else operand}")
            elif not slot.degree:
                self.lines += [f"{symbol}_at = {operand}", f"{symbol} = s.value[{symbol}_at]"]
            else:
                self.known[symbol] = names = [symbol.name, *(f"{symbol}_{k + 1}" for k in range(slot.degree))]
                self.lines += [f"{symbol}_at = {operand}", f"catch_up(s, {symbol}_at)"]
                self.lines += [f"{name} = s.motions[{symbol}_at].terms[{k}]" for k, name in enumerate(names)]

    def operand(self, position: int) -> str:
        """Of those that follow the slots'."""
        return f"code[{self.place(position)}]"

    def place(self, position: int) -> str:
        return f"at + {len(self.slots) + 1 + position}"

    def take_lines(self) -> list[str]:
        return self._take_lines()

    def named(self, code: str) -> str:
        return self._local(code)

    def polynomial(self, expr: Expr, exact: bool = False) -> list[str]:
        return [self._local(code) for code in self._of(expr, exact)]

    def flow_terms(self, expr: Expr) -> list[str]:
        return self._integrated(self.polynomial(expr))

    def _weights(self, expr: Expr, with_time: bool) -> dict[Symbol, Expr]:
        """∂e/∂q, for each quantity with a derivative."""
        symbols = [symbol for symbol, slot in self.slots.items() if slot.is_sensitive]
        weights = {}
        for symbol in [*symbols, TIME, WINDOW] if with_time and self.has_gradients else symbols:
            self.equations.sensitive = {symbol}
            if (weight := self.equations.derivative(expr).xreplace({primed(symbol): sympy.S.One})) != 0:
                weights[symbol] = weight
        return weights

    def sum_along_flow(self, expr: Expr) -> list[str]:
        """Lines that add up e′ at fixed times."""
        lines = []
        for symbol, weight in self._weights(expr, with_time=False).items():
            terms = self.polynomial(weight)
            lines += [f"add(s, {symbol}_at, {term}, {k})" for k, term in enumerate(terms) if term != "0.0"]
            self.weight_degrees[[*self.slots].index(symbol)] = len(terms) - 1
        return lines

    def _shifts(self, expr: Expr) -> list[str]:
        lines = []
        for symbol, weight in self._weights(expr, with_time=True).items():
            if symbol in (TIME, WINDOW):
                lines.append(f"add_present(s, s.time_vector, {self.code(weight)})")
            elif self.slots[symbol].degree:
                lines.append(f"add_shift(s, {symbol}_at, {self.code(weight)})")
        return when("s.time_moves", lines)

    def sum_for_guard(self, expr: Expr) -> list[str]:
        """G at this instant, with the way that it goes on."""
        return self.sum_along_flow(expr) + self._shifts(expr)

    def sum_at_instant(self, expr: Expr) -> list[str]:
        """Lines that add up the derivative of e at the time of the event, which is X = x′ + f τ′ for a state."""
        weights = self._weights(expr, with_time=False)
        lines = [f"add_present(s, {symbol}_at, {self.code(weight)})" for symbol, weight in weights.items()]
        return lines + self._shifts(expr)

    def kink_checks(self, expr: Expr) -> list[str]:
        lines = []
        for guard in sorted({kink.args[0] for kink in expr.atoms(Kink)}, key=str):
            if change := self.sum_at_instant(guard):
                lines += when(f"{self.code(guard)} == 0.0", [*change, "check_kink(s)"])
        return lines
