"""A network's `code` is a table of instructions: the number of a shape and its operands. A shape is printed once."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from sympy import Expr, Symbol

from shs.engine.network.formulas import Formulas
from shs.engine.network.quantities import Quantities
from shs.engine.network.shapes import Shaper
from shs.engine.symbolic.automaton import Context

Body = Callable[..., list[str]]  # prints a shape, from its `Formulas` and its options
END = 0  # of a list of actions


@dataclass
class Shape:
    number: int
    name: str
    lines: list[str]
    weight_degrees: dict[int, int] = field(default_factory=dict)


def member_list(members: Iterable[int]) -> list[int]:
    """As `shs.engine.network.runtime.queues.include_list` reads it."""
    words: dict[int, int] = defaultdict(int)
    for member in members:
        words[member >> 6] |= 1 << (member & 63)
    signed = ((word, bits - (bits >> 63 << 64)) for word, bits in sorted(words.items()) or [(0, 0)])
    return [1 + 2 * max(len(words), 1), *(number for pair in signed for number in pair)]


class Instructions:
    """The shapes of cells, tests and actions are numbered apart."""

    def __init__(self, quantities: Quantities) -> None:
        self.quantities, self.automaton, self.shaper = quantities, quantities.automaton, Shaper(quantities)
        self.code = [END]
        self.shapes: dict[str, dict[Hashable, Shape]] = {"cell": {}, "test": {}, "action": {}}
        self._contexts: dict[frozenset[Context], int] = {}

    def shape(self, family: str, body: Body, exprs: Sequence[Expr], *options: Hashable) -> tuple[Shape, list[int]]:
        """With the start of the instruction: the shape's number and the operands of its slots."""
        shaped, shapes = self.shaper(exprs), self.shapes[family]
        if (key := (body, shaped.key, options)) not in shapes:
            formulas = Formulas(shaped.form(), bool(self.quantities.sensitive))
            lines = body(formulas, *options)
            name = f"{body.__name__.strip('_')}_{sum(map(len, self.shapes.values())) + 1}"
            shapes[key] = Shape(len(shapes) + 1, name, formulas.lines + lines, formulas.weight_degrees)
        return shapes[key], [shapes[key].number, *shaped.operands]

    def place(self, words: Sequence[int]) -> int:
        self.code += words
        return len(self.code) - len(words)

    def among(self, mode: Symbol, values: Iterable[int]) -> list[int]:
        """The operands of `is_in`."""
        return [self.automaton.variables[mode].index, sum(1 << value for value in set(values))]

    def activity(self, contexts: Iterable[Context]) -> tuple[str, list[int]]:
        """How to find out whether any of the contexts holds, as `is_active` prints it, and the operands for that."""
        contexts = frozenset(contexts)
        if not all(contexts):
            return "always", []
        pairs = [pair for context in contexts for pair in context]
        if len(pairs) == len(contexts) and len({mode for mode, _ in pairs}) == 1:
            return "in modes", self.among(pairs[0][0], (value for _, values in pairs for value in values))
        if contexts not in self._contexts:
            rows = sorted(sorted(self.among(*pair) for pair in context) for context in contexts)
            words = (word for row in rows for part in ([len(row)], *row) for word in part)
            self._contexts[contexts] = self.place([len(rows), *words])
        return "in contexts", [self._contexts[contexts]]


def is_active(formulas: Formulas, activity: str, position: int) -> tuple[str, int]:
    """A condition on the modes, or nothing if it always holds; and the position of the next operand."""
    if activity == "in modes":
        return f"is_in(s, {formulas.place(position)})", position + 2
    if activity == "in contexts":
        return f"is_in_any(s, {formulas.operand(position)})", position + 1
    return "", position
