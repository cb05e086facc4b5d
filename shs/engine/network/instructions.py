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
SHAPE_BITS = 16
_MODES_IN_A_WORD = 63


@dataclass
class Shape:
    number: int
    name: str
    lines: list[str]
    weight_degrees: dict[int, int] = field(default_factory=dict)
    uses: int = 0


def halves(bits: int) -> tuple[int, int]:
    return bits % 2**32, bits >> 32


def member_list(*columns: Iterable[int]) -> list[int]:
    """As `shs.engine.network.runtime.queues` reads it: a row for each word, with the bits of each column."""
    rows: dict[int, list[int]] = defaultdict(lambda: [0] * len(columns))
    for column, members in enumerate(columns):
        for member in members:
            rows[member >> 6][column] |= 1 << (member & 63)
    parts = [[word, *(half for bits in rows[word] for half in halves(bits))] for word in sorted(rows) or [0]]
    return [1 + sum(map(len, parts)), *(number for row in parts for number in row)]


def governing(contexts: Iterable[Context]) -> tuple[Symbol, frozenset[int]] | None:
    """If the contexts are just some values of one mode variable."""
    modes = {mode for context in contexts for mode, _ in context}
    if len(modes) != 1 or not all(contexts):
        return None
    return modes.pop(), frozenset().union(*(values for context in contexts for _, values in context))


class Instructions:
    """The shapes of cells, tests and actions are numbered apart."""

    def __init__(self, quantities: Quantities) -> None:
        self.quantities, self.automaton, self.shaper = quantities, quantities.automaton, Shaper(quantities)
        self.code = [END]
        self.shapes: dict[str, dict[Hashable, Shape]] = {"cell": {}, "test": {}, "action": {}}
        self._contexts: dict[frozenset[Context], int] = {}
        self.has_many_modes = any(len(modes.names) > _MODES_IN_A_WORD for modes in self.automaton.modes.values())
        self._mode_tables: dict[tuple[int, ...], int] = {}

    def shape(self, family: str, body: Body, exprs: Sequence[Expr], *options: Hashable) -> tuple[Shape, list[int]]:
        """With the start of the instruction: the shape's number and the operands of its slots."""
        shaped, shapes = self.shaper(exprs), self.shapes[family]
        if (key := (body, shaped.key, options)) not in shapes:
            formulas = Formulas(shaped.form(), bool(self.quantities.sensitive))
            lines = body(formulas, *options)
            name = f"{body.__name__.strip('_')}_{sum(map(len, self.shapes.values())) + 1}"
            shapes[key] = Shape(len(shapes) + 1, name, formulas.lines + lines, formulas.weight_degrees)
        shapes[key].uses += 1
        return shapes[key], [shapes[key].number, *shaped.operands]

    def place(self, words: Sequence[int]) -> int:
        self.code += words
        return len(self.code) - len(words)

    def handle(self, instruction: Sequence[int]) -> int:
        """Place that of a cell or a test. Its handle holds the shape."""
        return (self.place(instruction[1:]) - 1) << SHAPE_BITS | instruction[0]

    def among(self, mode: Symbol, values: Iterable[int]) -> list[int]:
        """The operands of `is_in`."""
        variable, bits = self.automaton.variables[mode].index, sum(1 << value for value in set(values))
        if not self.has_many_modes:
            return [variable, *halves(bits)]
        table = tuple((bits >> first) % 2**32 for first in range(0, len(self.automaton.modes[mode].names), 32))
        if table not in self._mode_tables:
            self._mode_tables[table] = self.place(table)
        return [variable, self._mode_tables[table], 0]

    def activity(self, contexts: Iterable[Context]) -> tuple[str, list[int]]:
        """How to find out whether any of the contexts holds, as `is_active` prints it, and the operands for that."""
        contexts = frozenset(contexts)
        if not all(contexts):
            return "always", []
        if found := governing(contexts):
            return "in modes", self.among(*found)
        if contexts not in self._contexts:
            rows = sorted(sorted(self.among(*pair) for pair in context) for context in contexts)
            words = (word for row in rows for part in ([len(row)], *row) for word in part)
            self._contexts[contexts] = self.place([len(rows), *words])
        return "in contexts", [self._contexts[contexts]]


def is_active(formulas: Formulas, activity: str, position: int) -> tuple[str, int]:
    """A condition on the modes, or nothing if it always holds; and the position of the next operand."""
    if activity == "in modes":
        return f"is_in(s, {formulas.place(position)})", position + 3
    if activity == "in contexts":
        return f"is_in_any(s, {formulas.operand(position)})", position + 1
    if activity == "by a gate":
        return f"(s.value[{formulas.operand(position)}] != 0.0)", position + 1
    return "", position
