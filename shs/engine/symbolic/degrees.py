"""How each quantity grows with time between two events."""

from graphlib import CycleError, TopologicalSorter

import sympy
from sympy import Expr, Function, Symbol

from shs.engine.symbolic.automaton import TIME, Automaton
from shs.engine.symbolic.functions import Pick
from shs.model.functions import FUNCTIONS

LARGEST_DEGREE = 12


class _NotPolynomialError(Exception):
    pass


def degree(expr: Expr, degrees: dict[Symbol, int], strict: bool = True) -> int:
    """The degree in time. Unless `strict`, another function counts as its argument does."""
    if expr.is_Atom:
        return degrees.get(expr, 0)
    parts = [degree(part, degrees, strict) for part in expr.args]
    if expr.is_Mul:
        return sum(parts)
    if expr.is_Pow and (expr.exp > 0 or not strict):
        return parts[0] * abs(int(expr.exp))
    if strict and max(parts) and not (expr.is_Add or isinstance(expr, Pick)):
        raise _NotPolynomialError
    return max(parts)


def polynomial_degrees(automaton: Automaton) -> dict[Symbol, int] | None:
    """The degree of each moving symbol, after those that it uses; None unless all are polynomials in time."""
    exprs = {
        symbol: expr for symbol, expr in (automaton.flows | automaton.located).items() if symbol in automaton.moving
    }
    graph = {symbol: automaton.ordered(expr.free_symbols & exprs.keys()) for symbol, expr in exprs.items()}
    degrees = {TIME: 1}
    try:
        for symbol in TopologicalSorter(graph).static_order():
            degrees[symbol] = degree(exprs[symbol], degrees) + (symbol in automaton.flows)
        highest = max(0, *degrees.values(), *(degree(guard.expr, degrees) for guard in automaton.guards))
    except (CycleError, _NotPolynomialError):
        return None
    return degrees if highest <= LARGEST_DEGREE else None


def written_degree(automaton: Automaton) -> int:
    """The highest degree that the flows and guards spell out, counting each state as linear in time.

    A series can have this many zeros in a row, as exp(−t⁷) has, and its order must reach well past them.
    """
    degrees = dict.fromkeys((TIME, *automaton.flows), 1)
    for symbol, expr in automaton.located.items():
        degrees[symbol] = degree(expr, degrees, strict=False)
    exprs = [*automaton.flows.values(), *(guard.expr for guard in automaton.guards)]
    return max((degree(expr, degrees, strict=False) + 1 for expr in exprs), default=0)


def hides_poles(automaton: Automaton) -> bool:
    """Whether a pole stands inside another function, whose series may pass it on the wrong branch, as in atan(tan t).

    Sums, products and quotients pass it rightly, or not at all.
    """
    poles = [getattr(sympy, name) for name, function in FUNCTIONS.items() if function.has_poles]
    with_poles: set[Symbol] = set()

    def has_pole(expr: Expr) -> bool:
        return expr.has(*poles) or not with_poles.isdisjoint(expr.free_symbols)

    for symbol, expr in automaton.located.items():
        if has_pole(expr):
            with_poles.add(symbol)
    exprs = [*automaton.located.values(), *automaton.flows.values(), *(guard.expr for guard in automaton.guards)]
    calls = (call for expr in exprs for call in expr.atoms(Function) if not isinstance(call, Pick))
    return any(has_pole(part) for call in calls for part in call.args)
