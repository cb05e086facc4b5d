"""Symbolic expressions in the model's own names, for people to read."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

from sympy import Expr, Symbol
from sympy.printing.precedence import PRECEDENCE

from shs.engine.symbolic.automaton import WINDOW, Automaton, Origin
from shs.engine.symbolic.equations import TAU
from shs.engine.symbolic.functions import Printer, Required, number
from shs.engine.symbolic.guards import branches

RELATIONS = {(-1,): "<", (-1, 0): "<=", (0,): "==", (0, 1): ">=", (1,): ">", (-1, 1): "!="}


class Namer(Printer):
    """`numbers` gives the values of the constants that stand for the numbers of inputs."""

    def __init__(self, automaton: Automaton, numbers: Mapping[str, float] | None = None) -> None:
        super().__init__()
        self.automaton = automaton
        self.labels: dict[str, str] = {WINDOW.name: "T", TAU.name: "τ′"}
        self.numbers: dict[Symbol, Expr] = {}
        for symbol, variable in automaton.variables.items():
            label = variable.label
            if numbers and label.startswith("#"):
                self.numbers[symbol] = number(numbers[label])
            elif " " in label and not label.endswith(")"):
                label = f"[{label}]"
            self.labels[symbol.name] = label

    def __call__(self, expr: Expr) -> str:
        shown = expr.xreplace(ChainMap(dict.fromkeys(expr.atoms(Required), number(0)), self.numbers))
        return str(self.doprint(shown)).replace("**", "^")

    def _print_Symbol(self, symbol: Symbol) -> str:
        name, unprimed = symbol.name, symbol.name.removesuffix("'")
        return self.labels.get(name) or (f"{self.labels[unprimed]}′" if unprimed in self.labels else name)

    def _print_Float(self, number: Any) -> str:
        return f"{float(number):.12g}"

    def _print_Power(self, call: Expr) -> str:
        base, exponent = (self.parenthesize(part, PRECEDENCE["Pow"]) for part in call.args)
        return f"sqrt({self(call.args[0])})" if exponent == "(1/2)" else f"{base}^{exponent}"

    def _print_Floor(self, call: Expr) -> str:
        return f"floor({self(call.args[0])})"

    def _print_Unsigned(self, call: Expr) -> str:
        return str(self.parenthesize(call.args[0], PRECEDENCE["Mul"]))

    def _print_PowerLog(self, call: Expr) -> str:
        return f"log({self(call.args[0])})"

    def _print_Scaled(self, call: Expr) -> str:
        return "*".join(self.parenthesize(part, PRECEDENCE["Mul"], strict=True) for part in call.args)

    def _print_Holds(self, call: Expr) -> str:
        signs = tuple(sign for sign in (-1, 0, 1) if call.args[sign + 2])
        return f"[{self(call.args[0])} {RELATIONS[signs]} 0]"

    def _print_Kink(self, call: Expr) -> str:
        return f"({self(call.args[2])} if {self(call.args[0])} > 0 else {self(call.args[1])})"

    def _print_Pick(self, call: Expr) -> str:
        selector = call.args[0]
        modes = self.automaton.modes.get(selector)
        if len(call.args) == 3 and (modes is None or modes.origin is Origin.SWITCH):
            return f"({self(call.args[2])} if {self(selector)} else {self(call.args[1])})"
        if modes is None:
            return f"({', '.join(map(self, call.args[1:]))})[{self(selector)}]"
        cases = [
            f"{self(case)} in {', '.join(modes.names[k] for k in sorted(ks))}" for case, ks in branches(call).items()
        ]
        return f"{{{'; '.join(cases)}}}"
