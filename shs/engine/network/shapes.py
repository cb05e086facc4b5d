"""Finds the shape of expressions: what is left when their quantities, numbers and tables are replaced by slots."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sympy import Expr, Symbol

from shs.engine.network.quantities import Quantities
from shs.engine.symbolic.functions import Lookup, Required, Rows, Search

_NUMBERED = Lookup, Required, Rows, Search  # their first argument is the number of a table or a requirement


class Slot(NamedTuple):
    """It takes a quantity (q), a mode variable (m) or a plain whole number (k)."""

    kind: str
    degree: int = 0
    is_sensitive: bool = False


class _Outline(NamedTuple):
    """`fillers` are the slots in order, each with its operand. One with no `parts` is a slot, or stays as it is."""

    text: str
    fillers: tuple[tuple[Slot, int], ...]
    expr: Expr
    parts: tuple["_Outline", ...] = ()


@dataclass(frozen=True)
class Form:
    """Some expressions over slots. The symbol of a slot is named for its kind and its position among the operands."""

    exprs: tuple[Expr, ...]
    slots: dict[Symbol, Slot]


class Shaped(NamedTuple):
    key: Hashable
    operands: list[int]
    form: Callable[[], Form]


class Shaper:
    def __init__(self, quantities: Quantities) -> None:
        self.quantities, self.automaton = quantities, quantities.automaton
        self._outlines: dict[Expr, _Outline] = {}

    def __call__(self, exprs: Sequence[Expr]) -> Shaped:
        outlines = [self._outline(expr) for expr in exprs]
        fillers = [filler for outline in outlines for filler in outline.fillers]
        positions = {filler: position for position, filler in enumerate(dict.fromkeys(fillers))}

        def form() -> Form:
            symbols = {filler: Symbol(f"{filler[0].kind}{position}") for filler, position in positions.items()}
            in_turn = (symbols[filler] for filler in fillers)
            slots = {symbol: slot for (slot, _), symbol in symbols.items()}
            return Form(tuple(_filled(outline, in_turn) for outline in outlines), slots)

        key = tuple(outline.text for outline in outlines), tuple(positions[filler] for filler in fillers)
        return Shaped(key, [operand for _, operand in positions], form)

    def _outline(self, expr: Expr) -> _Outline:
        if expr not in self._outlines:
            self._outlines[expr] = self._leaf(expr) if expr.is_Atom else self._call(expr)
        return self._outlines[expr]

    def _leaf(self, expr: Expr) -> _Outline:
        quantities = self.quantities
        if expr in self.automaton.modes:
            return _slot(Slot("m"), self.automaton.variables[expr].index, expr)
        if expr in quantities.index or (expr.is_Number and expr.is_finite and expr not in (-1, 0, 1)):
            slot = Slot("q", quantities.degrees.get(expr, 0), expr in quantities.sensitive)
            return _slot(slot, quantities.place_of(expr), expr)
        return _literal(expr)

    def _call(self, expr: Expr) -> _Outline:
        if expr.is_Pow:
            parts = [self._outline(expr.base), _literal(expr.exp)]
        elif isinstance(expr, _NUMBERED):
            parts = [_slot(Slot("k"), int(expr.args[0]), expr), *map(self._outline, expr.args[1:])]
        else:
            parts = [*map(self._outline, expr.args)]
        if expr.is_Add or expr.is_Mul:  # sympy's own order depends on the names
            parts.sort(key=lambda part: part.text)
        text = f"{expr.func.__name__}({','.join(part.text for part in parts)})"
        return _Outline(text, tuple(filler for part in parts for filler in part.fillers), expr, tuple(parts))


def _slot(slot: Slot, operand: int, expr: Expr) -> _Outline:
    return _Outline(f"{slot.kind}{slot.degree}{'s' * slot.is_sensitive}", ((slot, operand),), expr)


def _literal(expr: Expr) -> _Outline:
    return _Outline(f"[{expr}]", (), expr)


def _filled(outline: _Outline, symbols: Iterator[Symbol]) -> Expr:
    if outline.parts:
        return outline.expr.func(*(_filled(part, symbols) for part in outline.parts))
    return next(symbols) if outline.fillers else outline.expr
