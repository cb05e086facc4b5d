"""The slots of a network's shapes. One takes a quantity (q), a mode variable (m) or a plain whole number (k)."""

from sympy import Expr

from shs.engine.codegen.shapes import Form, ShapeFinder, Slot, is_operand
from shs.engine.network.quantities import Quantities

__all__ = ["Form", "Shaper", "Slot"]


class Shaper(ShapeFinder):
    def __init__(self, quantities: Quantities) -> None:
        super().__init__()
        self.quantities, self.automaton = quantities, quantities.automaton

    def filler(self, atom: Expr) -> tuple[Slot, int] | None:
        quantities = self.quantities
        if atom in self.automaton.modes:
            return Slot("m"), self.automaton.variables[atom].index
        if atom in quantities.index or is_operand(atom):
            return Slot("q", quantities.degrees.get(atom, 0), atom in quantities.sensitive), quantities.place_of(atom)
        return None
