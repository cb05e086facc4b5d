"""Prints symbolic expressions as Python over the arrays of a path. Only numbered symbols and numbers reach the code."""

import math
from collections.abc import Callable, Iterable, Sequence

import sympy
from sympy import Expr, Symbol

from shs.engine.codegen.stencils import NoStencils, per_shape
from shs.engine.symbolic.automaton import STOPPED, TIME, WINDOW, Automaton, Context
from shs.engine.symbolic.equations import TAU, primed
from shs.engine.symbolic.functions import (
    Floor,
    Held,
    Holds,
    Kink,
    Lookup,
    Pick,
    Power,
    PowerLog,
    Required,
    Rows,
    Scaled,
    Search,
    Unsigned,
)
from shs.engine.symbolic.naming import RELATIONS, Namer
from shs.model.functions import SMOOTH

ZERO = "0.0"
_CALLS = {
    **{getattr(sympy, name): f"np.{ufunc.__name__}" for name, ufunc in SMOOTH.items()},
    Floor: "whole_part",
    Unsigned: "abs",
    PowerLog: "power_log",
    Scaled: "scaled",
}


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def block(header: str, lines: Sequence[str]) -> list[str]:
    return [header, *indented(lines)] if lines else []


def when(condition: str, lines: Sequence[str], comment: str = "") -> list[str]:
    """The lines under an `if`, or bare for an empty condition."""
    return block(f"if {condition}:{comment}", lines) if condition else list(lines)


def for_each_parameter(lines: Sequence[str]) -> list[str]:
    return block("for p in range(PARAMETERS):", lines)


def matching(subject: str, cases: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """A `match`, from the headers and the lines of its cases."""
    return block(f"match {subject}:", [line for header, lines in cases for line in block(f"case {header}", lines)])


def remark(text: str) -> str:
    """A comment that no text can break out of."""
    return "  # " + "".join(letter if letter.isprintable() else " " for letter in text[:100])


def compared(code: str, signs: Iterable[int]) -> str:
    signs = tuple(sorted(signs))
    return f"({code} {RELATIONS[signs]} 0.0)" if signs in RELATIONS else str(bool(signs))


def added(terms: Sequence[str], exact: bool = True) -> str:
    """Unless `exact`, a sum that cancels to round-off is 0."""
    if len(terms) < 2:
        return terms[0] if terms else "0.0"
    if not exact:
        return f"total({', '.join(terms)})"
    if len(terms) > 50:  # Python's compiler recurses once for each term
        return f"({added(terms[: len(terms) // 2])} + {added(terms[len(terms) // 2 :])})"
    return f"({terms[0]}{''.join(f' - {term[1:]}' if term[0] == '-' else f' + {term}' for term in terms[1:])})"


def picked(selector: str, cases: Sequence[str], first: int = 0) -> str:
    """cases[selector], without a branch."""
    distinct = list(dict.fromkeys(cases))
    if len(distinct) == 1:
        return cases[0]
    for case, other in (distinct, distinct[::-1]) if len(distinct) == 2 else ():
        if cases.count(case) == 1:
            return f"choose({selector} == {first + cases.index(case)}, {case}, {other})"
    half = len(cases) // 2
    low, high = picked(selector, cases[:half], first), picked(selector, cases[half:], first + half)
    return f"choose({selector} < {first + half}, {low}, {high})"


class Printer:
    """What it prints can stand as a factor in a product without more brackets, unless it divides."""

    stencils = NoStencils()

    def __init__(self, automaton: Automaton) -> None:
        self.automaton, self.named = automaton, Namer(automaton)
        self.codes: dict[Expr, str] = {TIME: "s.t", TAU: "tau[p]", WINDOW: "(s.t - s.start)"}
        self.codes[STOPPED] = "float(s.has_stopped)"
        self.relatives = {symbol: [symbol, primed(symbol)] for symbol in automaton.variables}
        for symbol, variable in automaton.variables.items():
            self.codes[symbol] = f"{variable.kind}[{variable.index}]"
            self.codes[self.relatives[symbol][1]] = f"d{variable.kind}[{variable.index}, p]"
        self._held: dict[Expr, Symbol] = {}  # by the derivative of each moving state
        for row, state in enumerate(automaton.flows):
            held = self._held[primed(state)] = Symbol(f"held{row}")
            self.codes[held] = f"held[{row}]"
            self.relatives[state].append(held)

    def __call__(self, expr: Expr, exact: bool = False) -> str:
        if expr.is_Symbol:
            return self.stencils.read(self.codes, expr) or expr.name.lower() + "_variate"
        if expr.is_Atom or isinstance(expr, sympy.AccumBounds):
            value = float(expr) if expr.is_Atom and expr.is_extended_real else math.nan
            return repr(value) if math.isfinite(value) else "np.nan"
        if self.stencils.is_due:
            return self.stencils.once(self.__call__, expr, exact)
        if expr.is_Add:
            return added([self(term, exact) for term in expr.as_ordered_terms()], exact)
        if expr.is_Mul or expr.is_Pow:
            return self._product(expr, exact)
        if isinstance(expr, Holds):
            return f"choose({self.holds(expr)}, 1.0, 0.0)"
        if isinstance(expr, Required):
            return f"required(s, {self._number(expr)}, {self.holds(expr.args[1])})"
        return self._call(
            expr, [self(part, exact and not isinstance(expr, Floor | Kink | Power)) for part in expr.args]
        )

    def _number(self, call: Expr) -> str:
        """Of its table or requirement."""
        return str(call.args[0]) if call.args[0].is_Integer else self(call.args[0])

    @per_shape
    def holds(self, test: Expr) -> str:
        if not isinstance(test, Holds):
            return f"({self(test)} == 1.0)"
        return compared(self(test.args[0]), (sign for sign in (-1, 0, 1) if test.args[sign + 2]))

    def _call(self, expr: Expr, parts: list[str]) -> str:
        if isinstance(expr, Pick):
            if isinstance(expr.args[0], Holds):
                return f"choose({self.holds(expr.args[0])}, {parts[2]}, {parts[1]})"
            return picked(parts[0], parts[1:])
        if isinstance(expr, Held):
            return parts[0]
        if isinstance(expr, Kink):
            return f"choose({parts[0]} > 0.0, {parts[2]}, {parts[1]})"
        if isinstance(expr, Power):
            return f"np.sqrt({parts[0]})" if parts[1] == "0.5" else f"np.power({parts[0]}, {parts[1]})"
        if isinstance(expr, Lookup | Search):
            return f"{type(expr).__name__.lower()}(s, data, {self._number(expr)}, {parts[1]})"
        if isinstance(expr, Rows):
            return f"s.table_rows[{self._number(expr)}]"
        return f"{self.function(expr)}({', '.join(parts)})"

    def function(self, call: Expr) -> str:
        name = call.func.__name__
        return _CALLS.get(call.func) or f"{'tails' if name.startswith('tail') else 'quantiles'}.{name}"

    def _product(self, expr: Expr, exact: bool) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        above = [self(abs(coefficient))] if abs(coefficient) != 1 else []
        below: list[str] = []
        for factor in sympy.Mul.make_args(rest):
            base, exponent = factor.args if factor.is_Pow else (factor, sympy.S.One)
            code = self(base, exact)
            if abs(exponent) != 1:
                code = f"{code} ** {abs(exponent)}" if exponent.is_Integer else f"{code} ** {self(abs(exponent))}"
            (below if exponent.is_negative else above).append(code)
        return "-" * bool(coefficient < 0) + " / ".join([" * ".join(above) or "1.0", *below])

    @per_shape
    def terms(self, expr: Expr) -> tuple[str, str]:
        """The plain value of a sum, and the size of its terms."""
        terms = [self(term) for term in expr.as_ordered_terms()]
        return added(terms), f"size({', '.join(terms)})"

    def active(self, contexts: Iterable[Context]) -> str:
        """A condition on the modes, or nothing if it always holds."""
        merged: dict[Symbol, frozenset[int]] = {}
        options = []
        for context in contexts:
            if len(context) == 1:
                ((mode, values),) = context
                merged[mode] = merged.get(mode, frozenset()) | values
            else:
                options.append(" & ".join(sorted(self.among(mode, values) or "True" for mode, values in context)))
        options += [self.among(mode, values) for mode, values in merged.items()]
        if not all(options):
            return ""
        return options[0] if len(options) == 1 else f"({' | '.join(sorted(options))})"

    def among(self, mode: Symbol, values: frozenset[int], code: str = "") -> str:
        code = code or self(mode)
        others = set(range(len(self.automaton.modes[mode].names))) - values
        if len(others) < len(values):
            return " & ".join(f"({code} != {value})" for value in sorted(others))
        tests = [f"({code} == {value})" for value in sorted(values)]
        return tests[0] if len(tests) == 1 else f"({' | '.join(tests) or False})"

    def shifted(self, change: Expr) -> Expr:
        """A derivative at an instant of events, when that of a moving state is X = dx + held τ′."""
        held = self._held
        return change.xreplace({prime: prime + held[prime] * TAU for prime in change.free_symbols if prime in held})

    @per_shape
    def change(self, rule: Callable[[Expr], Expr], expr: Expr, exact: bool = False) -> str:
        """The derivative of `expr` by one of the equations, at an instant of events."""
        return self(self.shifted(rule(expr)), exact)

    def label(self, symbol: Symbol) -> str:
        return remark(self.automaton.variables[symbol].label)
