"""Joins the statements of a kernel: one after the other for a small model, and as loops over tables for a large one.

Statements that differ only in their numbers make a group, which is printed once. A number that is the same for all its
members stays as it is. Any other is worked out from the number of the member, or is read from a table.
"""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any

from shs.engine.codegen.printer import block, for_each_parameter, matching, when

Lines = list[str]
Case = tuple[Sequence[int], str, Lines]  # the values for which it runs, a comment, and its lines

_DIGITS = r"\d+(?:\.\d+)?(?:e[+-]\d+)?"
_NUMBER = re.compile(rf"((?<![\w\]])\(-?{_DIGITS}\)|(?<![\w.])(?<!\*\* )(?<!\de[+-]){_DIGITS})")  # but no exponent
_COMMENT = re.compile(r"  #.*")


class NoLoops:
    """For a small model."""

    by_shape = False

    def __init__(self) -> None:
        self.tables: dict[str, list[Any]] = {}
        self.kept = 0

    def joined(self, items: Iterable[Lines], ranks: Iterable[float] | None = None) -> Lines:
        """Items run in their order. With `ranks`, they may also run by rank, and in any order within one.

        No local passes from one item to another, unless it has been set before them all.
        """
        return [line for item in items for line in item]

    def joined_for_parameters(self, items: Iterable[Lines], ranks: Iterable[float]) -> Lines:
        return for_each_parameter(self.joined(items))

    def in_order(self, lines: Lines) -> Lines:
        """As `joined`, with each statement as an item."""
        return lines

    def conditional(self, parts: Iterable[tuple[str, Lines]]) -> Lines:
        """Items in their order, each under its condition, which neighbours share."""
        groups = itertools.groupby(parts, lambda part: part[0])
        return [line for active, group in groups for line in when(active, self.joined(lines for _, lines in group))]

    def cases(self, subject: str, count: int, cases: Iterable[Case]) -> Lines:
        """The statements for the value of the subject, which is below `count`."""
        return matching(subject, [(f"{' | '.join(map(str, keys))}:{note}", lines) for keys, note, lines in cases])

    def under(self, condition: str, lines: Lines) -> Lines:
        """Any number of statements, yet to be joined, under a condition that only the last may change."""
        return when(condition, lines)

    def each_parameter(self, lines: Lines) -> Lines:
        """Any number of statements, yet to be joined, for each parameter."""
        return for_each_parameter(lines)

    def keep(self, name: str) -> str:
        """A place for a float that passes from one item to another."""
        return name

    def declared(self, lines: Lines, names: dict[str, str]) -> Lines:
        """Joined lines, whose items pass on these locals. Each comes with a value of its kind."""
        return lines


def _statements(lines: Lines) -> list[Lines]:
    found: list[Lines] = []
    for line in lines:
        if line.startswith((" ", "else:")):
            found[-1].append(line)
        else:
            found.append([line])
    return found


def _value(number: str) -> int | float:
    return int(digits) if (digits := number.strip("()")).isdigit() else float(digits)


class _Groups:
    """Of some items. Each item is known by its group and its number in that."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[Any, ...], int] = {}  # by the text around the numbers, and their kinds
        self.texts: list[list[str]] = []
        self.members: list[list[list[str]]] = []  # the numbers in each
        self._known: dict[str, tuple[int, int]] = {}

    def add(self, item: Lines) -> tuple[int, int]:
        text = _COMMENT.sub("", "\n".join(item))
        if text not in self._known:
            pieces = _NUMBER.split(text)
            around, numbers = pieces[::2], pieces[1::2]
            key = (*around, *(number.strip("()").isdigit() for number in numbers))
            if (group := self.numbers.setdefault(key, len(self.numbers))) == len(self.texts):
                self.texts.append(around)
                self.members.append([])
            self._known[text] = group, len(self.members[group])
            self.members[group].append(numbers)
        return self._known[text]


class Loops(NoLoops):
    """The loops read the record's tables `indices` and `numbers`, and keep floats in `kept`."""

    by_shape = True

    def __init__(self) -> None:
        super().__init__()
        self.tables = {"indices": [], "numbers": []}
        self._starts: dict[tuple[Any, ...], int] = {}  # of the columns in the tables

    def joined(self, items: Iterable[Lines], ranks: Iterable[float] | None = None) -> Lines:
        groups = _Groups()
        ranked = [(rank, groups.add(item)) for item, rank in zip(items, ranks or itertools.count()) if item]  # noqa: B905
        turns = [turn for _, turn in sorted(ranked, key=lambda each: (each[0], each[1][0]))]
        runs = [(group, [member for _, member in run]) for group, run in itertools.groupby(turns, lambda turn: turn[0])]
        if len(runs) > len(groups.texts):
            return self._in_turns(groups, turns, str(len(turns)))
        lines = []
        for group, members in runs:
            body = self._body(groups.texts[group], [groups.members[group][member] for member in members])
            lines += block(f"for member in range({len(members)}):", body) if len(members) > 1 else body
        return lines

    def joined_for_parameters(self, items: Iterable[Lines], ranks: Iterable[float]) -> Lines:
        return self.joined(map(for_each_parameter, items), ranks)

    def in_order(self, lines: Lines) -> Lines:
        return self.joined(_statements(lines))

    def conditional(self, parts: Iterable[tuple[str, Lines]]) -> Lines:
        return self.joined(itertools.starmap(when, parts))

    def cases(self, subject: str, count: int, cases: Iterable[Case]) -> Lines:
        groups, turns, firsts, ends = _Groups(), list[tuple[int, int]](), [0] * count, [0] * count
        for keys, _, lines in cases:
            first = len(turns)
            turns += map(groups.add, _statements(lines))
            for key in keys:
                firsts[key], ends[key] = first, len(turns)
        if not turns:
            return []
        return self._in_turns(groups, turns, f"{self._entry(firsts, subject)}, {self._entry(ends, subject)}")

    def under(self, condition: str, lines: Lines) -> Lines:
        return [line for statement in _statements(lines) for line in when(condition, statement)]

    def each_parameter(self, lines: Lines) -> Lines:
        return [line for statement in _statements(lines) for line in for_each_parameter(statement)]

    def keep(self, name: str) -> str:
        self.kept += 1
        return f"kept[{self.kept - 1}]"

    def declared(self, lines: Lines, names: dict[str, str]) -> Lines:
        words = set(re.findall(r"\w+", " ".join(lines)))
        return [f"{name} = {value}" for name, value in names.items() if name in words] + lines

    def _in_turns(self, groups: _Groups, turns: list[tuple[int, int]], bounds: str) -> Lines:
        """One loop, each turn of which runs one member of any group."""
        bodies = [self._body(*each) for each in zip(groups.texts, groups.members, strict=True)]
        group, member = (self._entry([*column], "turn") for column in zip(*turns, strict=True))
        cases = [(f"{number}:", body) for number, body in enumerate(bodies)]
        return block(f"for turn in range({bounds}):", [f"member = {member}", *matching(group, cases)])

    def _body(self, around: list[str], members: list[list[str]]) -> Lines:
        names: dict[tuple[str, ...], str] = {}
        text = around[0]
        for column, after in zip(zip(*members, strict=True), around[1:], strict=True):
            text += (names.setdefault(column, f"n{len(names)}") if len(set(column)) > 1 else column[0]) + after
        operands = [f"{name} = {self._entry([*map(_value, column)], 'member')}" for column, name in names.items()]
        return operands + text.split("\n")

    def _entry(self, column: list[Any], index: str) -> str:
        """Code for `column[index]`."""
        table = "indices" if isinstance(column[0], int) else "numbers"
        if table == "indices" and len(steps := {b - a for a, b in itertools.pairwise(column)}) == 1:
            return f"{column[0]} + {steps.pop()} * {index}"
        if (key := (table, *column)) not in self._starts:
            self._starts[key] = len(self.tables[table])
            self.tables[table] += column
        return f"{table}[{self._starts[key]} + {index}]"
