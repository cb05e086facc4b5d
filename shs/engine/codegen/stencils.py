"""Derives and prints once for each shape of expression.

The work is done on the first expressions of a shape, with a hole in the text wherever one of their operands would
stand. That text is a stencil, and each use of the shape fills the holes with its own operands.
"""

import functools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from sympy import Basic, Expr, Symbol

from shs.engine.codegen.shapes import Shaped, ShapeFinder, Slot, is_operand
from shs.engine.symbolic.equations import Equations
from shs.engine.symbolic.functions import Power

_Result = TypeVar("_Result")
_Method = TypeVar("_Method", bound=Callable[..., Any])
_HOLE = "\0"  # stands on both sides of a hole's number


class NoStencils:
    """For a small model, all of whose expressions are derived and printed."""

    is_due = False  # whether work on an expression should go through `once`

    def once(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        """The result of the work, which may depend on the model only through the arguments.

        Expressions and texts among those are operands, and anything else is part of the shape. The result may hold
        texts and expressions in lists and tuples. What it needs to know of a symbol it must `read`.
        """
        return work(*arguments)

    def read(self, table: Mapping[Any, Any], atom: Expr, item: int | None = None) -> Any:
        """The table's entry for an operand, or an item of that entry, to be printed. None if there is none."""
        return table.get(atom) if item is None else table[atom][item]

    def own(self, allot: Callable[[], _Result]) -> _Result | str:
        """A place that each use needs for itself, such as a row, to be printed."""
        return allot()


def per_shape(method: _Method) -> _Method:
    """Run a method through the `once` of its object's `stencils`."""

    @functools.wraps(method)
    def run(self: Any, *arguments: Any) -> Any:
        return self.stencils.once(method, self, *arguments)

    return cast(_Method, run)


class _Finder(ShapeFinder):
    """The slot of a variable holds all that the printers ask about it. That of a number has the kind n."""

    def __init__(self, equations: Equations, degrees: dict[Symbol, int]) -> None:
        super().__init__()
        self.automaton, self.sensitive, self.degrees = equations.automaton, equations.sensitive, degrees
        self.atoms: list[Expr] = []  # by operand

    def filler(self, atom: Expr) -> tuple[Slot, int] | None:
        automaton = self.automaton
        if atom in automaton.modes:
            slot = Slot("mode", len(automaton.modes[atom].names))
        elif atom in automaton.variables:
            degree = self.degrees.get(atom, 0) + (atom in automaton.moving)
            slot = Slot(automaton.variables[atom].kind, degree, atom in self.sensitive)
        elif is_operand(atom) and math.isfinite(atom):
            slot = Slot("n")
        else:
            return None
        self.atoms.append(atom)
        return slot, len(self.atoms) - 1

    def has_fixed_exponent(self, expr: Expr) -> bool:
        """Roots have series of their own."""
        return bool(expr.is_Pow or (isinstance(expr, Power) and expr.args[1].is_Number and 2 * expr.args[1] % 1 == 0))


@dataclass(eq=False)
class _Shape:
    exprs: tuple[Expr, ...]  # those of its first use, but with symbols for the numbers
    positions: dict[Expr, int]  # of their atoms among the operands
    holes: list[Callable[["_Use", list[str]], Any]] = field(default_factory=list)  # from a use and its texts
    numbers: dict[Hashable, int] = field(default_factory=dict)  # of the holes

    def hole(self, key: Hashable, content: Callable[["_Use", list[str]], Any]) -> str:
        if key not in self.numbers:
            self.numbers[key] = len(self.holes)
            self.holes.append(content)
        return f"{_HOLE}{self.numbers[key]}{_HOLE}"


@dataclass(eq=False)
class _Use:
    shape: _Shape
    operands: list[Any]
    places: dict[object, Any] = field(default_factory=dict)


class _Stencil:
    def __init__(self, result: Any) -> None:
        self.holes: dict[int, int] = {}  # for each that it has, the position of its content
        self._filled = self._filler(result)

    def __call__(self, use: _Use, texts: list[str]) -> Any:
        return self._filled([use.shape.holes[hole](use, texts) for hole in self.holes], use)

    def _filler(self, part: Any) -> Callable[[list[Any], _Use], Any]:
        if isinstance(part, str):
            pieces = part.replace("{", "{{").replace("}", "}}").split(_HOLE)
            pieces[1::2] = [f"{{{self.holes.setdefault(int(hole), len(self.holes))}}}" for hole in pieces[1::2]]
            text = "".join(pieces)
            return lambda contents, _: text.format(*contents)
        if isinstance(part, list | tuple):
            fillers, kind = [*map(self._filler, part)], type(part)
            return lambda contents, use: kind(filler(contents, use) for filler in fillers)
        if isinstance(part, Basic):
            return lambda _, use: part.xreplace(dict(zip(use.shape.positions, use.operands, strict=True)))
        return lambda *_: part


class Stencils(NoStencils):
    """`relatives` has for each variable the symbols that go with it, itself first. `check` is told each new count of
    shapes."""

    def __init__(
        self,
        equations: Equations,
        degrees: dict[Symbol, int],
        relatives: dict[Expr, list[Expr]],
        check: Callable[[int], None],
    ) -> None:
        self._find, self._relatives, self._check = _Finder(equations, degrees), relatives, check
        self._shapes: dict[Hashable, _Shape] = {}
        self._uses: dict[tuple[Expr, ...], _Use] = {}
        self._stencils: dict[Hashable, _Stencil] = {}
        self._present: _Shape | None = None  # the shape that is being worked on
        self.is_due = True

    def once(self, work: Callable[..., _Result], *arguments: Any) -> _Result:
        if self._present:
            return work(*arguments)
        use = self._use(tuple(each for each in arguments if isinstance(each, Basic)))
        kinds = tuple(Basic if isinstance(a, Basic) else str if a and isinstance(a, str) else a for a in arguments)
        if (key := (work, use.shape, kinds)) not in self._stencils:
            self._stencils[key] = self._cut(work, use.shape, kinds)
        return cast(_Result, self._stencils[key](use, [*arguments]))

    def _cut(self, work: Callable[..., Any], shape: _Shape, kinds: tuple[Any, ...]) -> _Stencil:
        def text(position: int) -> str:
            return shape.hole(position, lambda _, texts: texts[position])

        exprs = iter(shape.exprs)
        arguments = [next(exprs) if kind is Basic else text(k) if kind is str else kind for k, kind in enumerate(kinds)]
        self._present, self.is_due = shape, False
        result = work(*arguments)
        self._present, self.is_due = None, True
        return _Stencil(result)

    def _use(self, exprs: tuple[Expr, ...]) -> _Use:
        if exprs not in self._uses:
            shaped = self._find(exprs)
            if shaped.key not in self._shapes:
                self._check(len(self._shapes) + 1)
                self._shapes[shaped.key] = self._new_shape(shaped)
            self._uses[exprs] = _Use(self._shapes[shaped.key], self._with_relatives(self._atoms(shaped)))
        return self._uses[exprs]

    def _atoms(self, shaped: Shaped) -> list[Any]:
        fillers = zip(shaped.slots, shaped.operands, strict=True)
        return [operand if slot.kind == "k" else self._find.atoms[operand] for slot, operand in fillers]

    def _with_relatives(self, atoms: list[Any]) -> list[Any]:
        return [each for atom in atoms for each in self._relatives.get(atom, [atom])]

    def _new_shape(self, shaped: Shaped) -> _Shape:
        form = shaped.form()
        atoms = {
            symbol: atom if isinstance(atom, Symbol) else symbol
            for symbol, atom in zip(form.slots, self._atoms(shaped), strict=True)
        }
        positions = {atom: position for position, atom in enumerate(self._with_relatives([*atoms.values()]))}
        return _Shape(tuple(expr.xreplace(atoms) for expr in form.exprs), positions)

    def read(self, table: Mapping[Any, Any], atom: Expr, item: int | None = None) -> Any:
        if self._present is None or (position := self._present.positions.get(atom)) is None:
            return super().read(table, atom, item)

        def content(use: _Use, _: list[str]) -> Any:
            operand = use.operands[position]
            if isinstance(operand, Symbol):
                return table[operand] if item is None else table[operand][item]
            return operand if isinstance(operand, int) else f"({float(operand)!r})"

        return self._present.hole((id(table), position, item), content)

    def own(self, allot: Callable[[], _Result]) -> _Result | str:
        if self._present is None:
            return allot()
        key = object()

        def content(use: _Use, _: list[str]) -> Any:
            if key not in use.places:
                use.places[key] = allot()
            return use.places[key]

        return self._present.hole(key, content)
