"""What the two ways of expanding the flow in time have in common."""

from abc import ABC, abstractmethod

from sympy import Expr, Symbol

from shs.engine.codegen import sizes
from shs.engine.codegen.loops import NoLoops
from shs.engine.codegen.narrowing import LongGuard
from shs.engine.codegen.printer import Printer, when
from shs.engine.codegen.stencils import per_shape
from shs.engine.symbolic.automaton import Context, Guard
from shs.engine.symbolic.equations import Equations, primed


def levels(exprs: dict[Symbol, Expr]) -> list[int]:
    """For expressions in an order in which they can be computed, the length of the longest chain up to each."""
    found: dict[Symbol, int] = {}
    for symbol, expr in exprs.items():
        found[symbol] = 1 + max((found.get(each, 0) for each in expr.free_symbols), default=0)
    return [*found.values()]


class Expansion(ABC):
    """Row i of `v` holds the Taylor coefficients of moving state i. The rows of the curved guards follow."""

    order: int
    derivative_order = 0
    derivative_rows = 0
    error: str  # the relative error of the coefficients

    def __init__(self, equations: Equations, code: Printer, loops: NoLoops) -> None:
        self.equations, self.code, self.automaton = equations, code, equations.automaton
        self.loops, self.stencils = loops, code.stencils
        self.state_rows = {state: row for row, state in enumerate(self.automaton.flows)}
        self.guard_rows: dict[int, int] = {}
        self.guard_degrees: dict[int, int] = {}
        self.helpers: list[tuple[str, str, list[str]]] = []  # signature, purpose and body
        self.bindings: list[str] = []  # statements that follow the functions
        self.rows = len(self.state_rows)
        self.integrals = set(self.automaton.integrals)
        used = [*self.automaton.flows.values(), *(guard.expr for guard in self.automaton.guards)]
        snaps, instant = [guard.snap[1] for guard in self.automaton.guards if guard.snap], self.automaton.instant
        used += [*snaps, *(instant[symbol] for symbol in self.automaton.needed(snaps, instant))]
        self.definitions = self.automaton.needed(used, self.automaton.located)
        self._searched = self.automaton.located  # for definitions that have derivatives
        if loops.by_shape:
            self._searched = {symbol: expr for symbol, expr in self._searched.items() if symbol in equations.sensitive}
        contexts = [each.contexts for each in self.automaton.guards] + [each.contexts for each in self.automaton.events]
        wide = dict.fromkeys(frozenset(each) for each in contexts if loops.by_shape and len(each) > sizes.WIDEST)
        self._flags = {each: loops.keep("flag") for each in wide}
        self.long_guards = {j: guard for j, guard in enumerate(self.automaton.guards) if isinstance(guard, LongGuard)}
        self._guard_sizes = {j: loops.keep("size") for j in self.long_guards}

    def new_row(self) -> int:
        self.rows += 1
        return self.rows - 1

    def new_derivative_row(self) -> int:
        self.derivative_rows += 1
        return self.derivative_rows - 1

    def active(self, contexts: set[Context]) -> str:
        """A condition on the modes, or nothing if it always holds."""
        flag = self._flags.get(frozenset(contexts))
        return f"({flag} > 0.0)" if flag else self.code.active(contexts)

    def set_flags(self) -> list[str]:
        """Before any use of `active`: the conditions that are too long for one statement."""
        lines = []
        for contexts, flag in self._flags.items():
            lines.append(f"{flag} = 0.0")
            for condition in sorted(self.code.active([context]) for context in contexts):
                lines += when(condition, [f"{flag} = 1.0"])
        return self.loops.in_order(lines)

    def guard_terms(self, index: int) -> tuple[str, str]:
        """Its plain value, and the size of its terms."""
        value, size = self.code.terms(self.automaton.guards[index].expr)
        return value, self._guard_sizes.get(index, size)

    def measure_long_guards(self) -> list[str]:
        """After `expand`, and before any use of `guard_terms`."""
        lines = []
        for j, guard in self.long_guards.items():
            sums = [f"{self._guard_sizes[j]} += abs({self.code(term)})" for term in guard.terms]
            lines += [f"{self._guard_sizes[j]} = 0.0", *self.loops.under(self.active(guard.contexts), sums)]
        return self.loops.in_order(lines)

    def is_exact(self, symbol: Symbol) -> bool:
        """No guard looks at an integral, so its flow needs no care for round-off."""
        return symbol in self.integrals

    def definition_derivatives(self, exprs: list[Expr], moving: bool) -> list[str]:
        """Statements that fill `dd` for the definitions that `exprs` use: all, or without `moving` those that jump."""
        code, located = self.code, self._searched
        lines = [
            f"{code(primed(symbol))} = {code.change(self.equations.derivative, located[symbol])}"
            for symbol in self.automaton.needed(exprs, located)
            if symbol in self.equations.sensitive and (moving or symbol not in self.automaton.moving)
        ]
        return self.loops.each_parameter(lines)

    @per_shape
    def guard_change(self, expr: Expr) -> tuple[str, str]:
        """G, and the size of its terms."""
        return self.code.terms(self.code.shifted(self.equations.of_guard(Guard(expr))))

    @abstractmethod
    def expand(self) -> list[str]:
        """Fill `d` and the states' rows of `v`."""

    @abstractmethod
    def watch_moving(self, index: int) -> list[str]:
        """Look at one guard that moves."""

    @abstractmethod
    def plan(self) -> list[str]:
        """Return how long time may pass, given that a timer ends the step near `reach`."""

    @abstractmethod
    def advance(self) -> list[str]:
        """Move the states and their derivatives on by `wait`."""
