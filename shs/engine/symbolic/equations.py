"""The IPA equations of an automaton. A prime is d/dθ, for any one parameter.

Between events, x′ is the derivative of a state at a fixed time. During an instant of events, the same symbol holds
X = x′ + f τ′, the derivative of x(τ(θ), θ), and time itself has the derivative τ′. So every equation is one
application of the chain rule, and `shs.engine.runtime.instants` converts between x′ and X.
"""

from collections.abc import Iterator

import sympy
from sympy import Expr, Symbol

from shs.engine.symbolic.automaton import TIME, WINDOW, Automaton, Event, Guard, Kind
from shs.engine.symbolic.functions import (
    Floor,
    Held,
    Holds,
    Kink,
    Lookup,
    Pick,
    Power,
    Quantile,
    Required,
    Rows,
    Scaled,
    Search,
)
from shs.engine.symbolic.graphs import Graph

ZERO = sympy.S.Zero
TAU = Symbol("tau'")
_LEVEL = Floor, Held, Holds, Lookup, Required, Rows, Search


def primed(symbol: Symbol) -> Symbol:
    return TAU if symbol in (TIME, WINDOW) else Symbol(f"{symbol}'")


class Equations:
    """Derivatives that are zero by the model's structure are left out: only `sensitive` symbols have one."""

    def __init__(self, automaton: Automaton, gradients: bool = True) -> None:
        self.automaton = automaton
        self.sensitive: set[Symbol] = set()
        if gradients and automaton.sizes[Kind.PARAMETER]:
            self.sensitive = {TIME, *automaton.of_kind(Kind.PARAMETER), *automaton.flows, *automaton.likelihood}
            self.sensitive = (self.sensitive | ({WINDOW} if automaton.stops else set())) - automaton.whole
            if automaton.likelihood:  # hazards keep their times
                self.sensitive -= {event.hazard for event in automaton.events}
            self._spread()

    def _spread(self) -> None:
        automaton = self.automaton
        assignments = [*automaton.located.items(), *automaton.instant.items(), *automaton.initial.items()]
        assignments += [(symbol, way.value) for symbol, draw in automaton.draws.items() for way in draw.recipes]
        assignments += [assignment for event in automaton.events for assignment in event.resets.items()]
        assignments += [(guard.highest, guard.expr) for guard in automaton.guards if guard.highest]
        graph = Graph()
        for symbol, expr in assignments:
            graph.link(_carriers(expr), symbol)
        self.sensitive = graph.reach(self.sensitive)

    def derivative(self, expr: Expr) -> Expr:
        """e′ = ∂e/∂x x′ + ∂e/∂u u′ + ∂e/∂t τ′ + ∂e/∂θ, branch by branch, so that one not taken cannot spoil it."""
        return _chain_rule(expr, self.sensitive)

    def between_events(self, expr: Expr) -> Expr:
        """d(x′)/dt = ∂f/∂x x′ + ∂f/∂u u′ + ∂f/∂θ, for a flow f or a definition in one."""
        return self.derivative(expr).xreplace({TAU: ZERO})

    def of_guard(self, guard: Guard) -> Expr:
        """G = ∂g/∂x x′ + ∂g/∂u u′ + ∂g/∂θ, which gives τ′ = −G / ġ."""
        return self.derivative(guard.expr)

    def across_reset(self, reset: Expr) -> Expr:
        """X⁺ = ∂r/∂x X⁻ + ∂r/∂t τ′ + ∂r/∂u u′ + ∂r/∂θ, where X⁻ = x′(τ⁻) + f⁻ τ′ and x′(τ⁺) = X⁺ − f⁺ τ′."""
        return self.derivative(reset)

    def of_due_time(self, event: Event) -> Expr:
        """A timer y with flow −1 is kept as its due time t + y. Set to V at τ, it runs out with τ′ + V′."""
        assert event.delay is not None
        return self.of_delay(event.delay, event.absolute, is_started_by_others(event))

    def of_delay(self, delay: Expr, is_absolute: bool, by_others: bool) -> Expr:
        """A timer that only its own event starts, with V′ = 0, keeps τ′ = 0."""
        if not self.sensitive or is_absolute:
            return ZERO
        change = self.derivative(delay)
        return TAU + change if change != 0 or by_others else ZERO


def is_started_by_others(timed: Event) -> bool:
    return any(timed.contexts) or bool(timed.follows)


def _carriers(expr: Expr) -> Iterator[Symbol]:
    """The symbols whose derivatives are part of that of the expression."""
    if expr.is_Symbol:
        yield expr
    elif not isinstance(expr, _LEVEL):
        for position, part in enumerate(expr.args):
            is_selector = isinstance(expr, Pick | Kink) and position == 0
            if not (is_selector or (isinstance(expr, Quantile) and expr.fdiff(position + 1) == 0)):
                yield from _carriers(part)


def _chain_rule(expr: Expr, sensitive: set[Symbol]) -> Expr:
    if sensitive.isdisjoint(expr.free_symbols) or isinstance(expr, _LEVEL):
        return ZERO
    if expr.is_Symbol:
        return primed(expr)
    if isinstance(expr, Pick | Kink):
        cases = [_chain_rule(case, sensitive) for case in expr.args[1:]]
        return expr.func(expr.args[0], *cases) if any(case != 0 for case in cases) else ZERO
    changes = [(position, _chain_rule(part, sensitive)) for position, part in enumerate(expr.args)]
    return sympy.Add(*(_through(expr, position, change) for position, change in changes if change != 0))


def directional(expr: Expr, rates: dict[Symbol, Expr]) -> Expr:
    """The rate of change of an expression whose symbols change at these rates, as an ordinary expression."""
    change = _chain_rule(expr, {symbol for symbol, rate in rates.items() if rate != 0}).replace(Scaled, sympy.Mul)
    return change.xreplace({primed(symbol): rate for symbol, rate in rates.items()})


def _through(expr: Expr, position: int, change: Expr) -> Expr:
    """The change in `expr` from a change in one of its arguments."""
    if expr.is_Add:
        return change
    if expr.is_Mul:
        return sympy.Mul(*expr.args[:position], change, *expr.args[position + 1 :])
    if expr.is_Pow:
        return expr.exp * expr.base ** (expr.exp - 1) * change
    slope = expr.fdiff(position + 1)
    return Scaled(slope, change) if isinstance(expr, Power) else slope * change
