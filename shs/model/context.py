"""What is known while one model file is read: the declared names, and where each expression was used."""

import re
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from shs.errors import Caveat, suggestion
from shs.model.document import Node
from shs.model.expressions import STATISTICS, SUMMARIES, Expr, evaluate, is_call, names, walk
from shs.model.parser import KEYWORDS, NAME, parse
from shs.model.templates import indexed_name


class Role(Enum):
    """Where an expression stands, which decides the names that it may use."""

    FLOW = auto()  # flows and definitions, which may hold white noise
    CONTINUOUS = auto()  # conditions, hazards and the arguments of draws
    INSTANT = auto()  # resets and delays, which may draw from sequences
    INITIAL = auto()  # initial values, which may draw but come before any state or signal
    METRIC = auto()


@dataclass(frozen=True)
class Use:
    """An expression of the file. `modes` names an automaton and the modes in which alone it is evaluated."""

    expr: Expr
    role: Role
    node: Node
    modes: tuple[str, tuple[int, ...]] | None = None
    carried: tuple[str, ...] = ()  # the names that a pending firing brings along


@dataclass
class Context:
    folder: Path  # of the model file, for relative paths
    constants: dict[str, float] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)  # parameter, constant, sequence, signal, state or definition
    declarations: dict[str, Node] = field(default_factory=dict)
    uses: list[Use] = field(default_factory=list)
    warnings: list[Caveat] = field(default_factory=list)
    data_files: list[Path] = field(default_factory=list)
    vectors: dict[str, list[str]] = field(default_factory=dict)  # of parameters and constants, with their members

    def declare(self, name: str, kind: str, node: Node) -> None:
        check_name(name, node)
        if name in self.kinds:
            first = self.declarations[name]
            raise node.key_error(f"'{name}' is already a {self.kinds[name]}, at {first.key_place or first.place}.")
        self.kinds[name], self.declarations[name] = kind, node
        if kind in ("parameter", "constant") and (member := re.fullmatch(r"(.+)_[0-9]+", name)):
            self.vectors.setdefault(member[1], []).append(name)

    def parse(self, node: Node, what: str, condition: bool = False) -> Expr:
        text = node.text(what, "a condition" if condition else "a number or an expression")
        return parse(
            text, node.place, condition=condition, indices=node.indices, constants=self.constants, vectors=self.vectors
        )

    def expression(
        self,
        node: Node,
        what: str,
        role: Role = Role.CONTINUOUS,
        modes: tuple[str, tuple[int, ...]] | None = None,
        condition: bool = False,
        carried: tuple[str, ...] = (),
    ) -> Expr:
        """Parse now; its names are checked once all are declared."""
        expr = self.parse(node, what, condition)
        self.uses.append(Use(expr, role, node, modes, carried))
        return expr

    def number(self, node: Node, what: str) -> float:
        """A finite number, which may be written as arithmetic on constants."""
        expr = self.parse(node, what)
        for name in names(expr):
            if name not in self.constants:
                hint = suggestion(name, self.constants)
                raise node.error(f"{what} must be a finite number, and '{name[:60]}' is not a constant.{hint}")
        is_metric = any(is_call(part, *SUMMARIES, *STATISTICS) for part in walk(expr))
        if is_metric or not abs(evaluate(expr, self.constants)) < 1e309:
            raise node.error(f"{what} must be a finite number.")
        return evaluate(expr, self.constants)

    def word(self, node: Node, what: str) -> str:
        return indexed_name(node.text(what, "a name"), node.place, node.indices, self.constants)


def check_name(name: str, node: Node) -> None:
    if name in (*KEYWORDS, "t", "pi"):
        raise node.key_error(f"'{name}' is reserved in expressions. Choose another name.")
    if not re.fullmatch(NAME, name) or len(name) > 200:
        hint = " Put a space after the colon." if ":" in name else ""
        raise node.key_error(
            f"{name[:60]!r} is not a valid name: use up to 200 letters, digits and '_', with no digit first.{hint}"
        )
