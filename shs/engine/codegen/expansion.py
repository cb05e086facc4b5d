"""What the two ways of expanding the flow in time have in common."""

from abc import ABC, abstractmethod

from sympy import Expr, Symbol

from shs.engine.codegen.printer import Printer, for_each_parameter
from shs.engine.symbolic.equations import Equations, primed


class Expansion(ABC):
    """Row i of `v` holds the Taylor coefficients of moving state i. The rows of the curved guards follow."""

    order: int
    derivative_order = 0
    derivative_rows = 0
    error: str  # the relative error of the coefficients

    def __init__(self, equations: Equations, code: Printer) -> None:
        self.equations, self.code, self.automaton = equations, code, equations.automaton
        self.state_rows = {state: row for row, state in enumerate(self.automaton.flows)}
        self.guard_rows: dict[int, int] = {}
        self.guard_degrees: dict[int, int] = {}
        self.helpers: list[tuple[str, str, list[str]]] = []  # signature, purpose and body
        self.bindings: list[str] = []  # statements that follow the functions
        self.rows = len(self.state_rows)
        used = [*self.automaton.flows.values(), *(guard.expr for guard in self.automaton.guards)]
        self.definitions = self.automaton.needed(used, self.automaton.located)

    def new_row(self) -> int:
        self.rows += 1
        return self.rows - 1

    def is_exact(self, symbol: Symbol) -> bool:
        """No guard looks at an integral, so its flow needs no care for round-off."""
        return symbol in self.automaton.integrals

    def definition_derivatives(self, exprs: list[Expr], moving: bool) -> list[str]:
        """Fill `dd` for the definitions that `exprs` use: all of them, or without `moving` those that only jump."""
        located = self.automaton.located
        changes = {
            primed(symbol): self.equations.derivative(located[symbol])
            for symbol in self.automaton.needed(exprs, located)
            if symbol in self.equations.sensitive and (moving or symbol not in self.automaton.moving)
        }
        lines = [f"{self.code(prime)} = {self.code(self.code.shifted(change))}" for prime, change in changes.items()]
        return for_each_parameter(lines)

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
