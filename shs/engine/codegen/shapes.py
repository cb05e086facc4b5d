"""Finds the shape of expressions: what is left when their variables, numbers and tables are replaced by slots."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sympy import Expr, Symbol

from shs.engine.symbolic.functions import Lookup, Required, Rows, Search

_NUMBERED = Lookup, Required, Rows, Search  # their first argument is the number of a table or a requirement


class Slot(NamedTuple):
    """Operands that fill like slots get like code. The kind k takes the number of a table or a requirement."""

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
    slots: list[Slot]  # of the operands


def is_operand(number: Expr) -> bool:
    """Whether it may differ within a shape. Sums and products are simpler for the others."""
    return bool(number.is_Number and number.is_finite and number not in (-1, 0, 1))


class ShapeFinder(ABC):
    def __init__(self) -> None:
        self._outlines: dict[Expr, _Outline] = {}

    @abstractmethod
    def filler(self, atom: Expr) -> tuple[Slot, int] | None:
        """Its slot and its operand, or None if it is part of the shape."""

    def has_fixed_exponent(self, expr: Expr) -> bool:
        return bool(expr.is_Pow)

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
        return Shaped(key, [operand for _, operand in positions], form, [slot for slot, _ in positions])

    def _outline(self, expr: Expr) -> _Outline:
        if expr not in self._outlines:
            self._outlines[expr] = self._leaf(expr) if expr.is_Atom else self._call(expr)
        return self._outlines[expr]

    def _leaf(self, expr: Expr) -> _Outline:
        filler = self.filler(expr)
        return _slot(*filler, expr) if filler else _literal(expr)

    def _call(self, expr: Expr) -> _Outline:
        if self.has_fixed_exponent(expr):
            parts = [self._outline(expr.args[0]), _literal(expr.args[1])]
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
