"""Graphs of cause and effect."""

import functools
import operator
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any


def positions(bits: int) -> Iterator[int]:
    """Of the bits that are set."""
    while bits:
        lowest = bits & -bits
        bits ^= lowest
        yield lowest.bit_length() - 1


def union(marks: Mapping[Any, int], nodes: Iterable[Hashable]) -> int:
    return functools.reduce(operator.or_, (marks.get(node, 0) for node in nodes), 0)


class Unions:
    """Of the values at the positions of some bits. Sets of positions that differ little share most of the work."""

    def __init__(self, values: Mapping[int, int]) -> None:
        self.values, self._known = values, dict[tuple[int, int], int]()

    def __call__(self, bits: int, start: int = 0) -> int:
        if bits <= 1:
            return self.values[start] if bits else 0
        if (bits, start) not in self._known:
            half = 1 << (bits.bit_length() - 1).bit_length() - 1
            self._known[bits, start] = self(bits & (1 << half) - 1, start) | self(bits >> half, start + half)
        return self._known[bits, start]


class Graph:
    def __init__(self) -> None:
        self.effects: dict[Hashable, set[Hashable]] = defaultdict(set)

    def link(self, causes: Iterable[Hashable], effect: Hashable) -> None:
        for cause in causes:
            self.effects[cause].add(effect)

    def reach(self, starts: Iterable[Hashable]) -> set[Hashable]:
        found = set(starts)
        waiting = list(found)
        while waiting:
            new = self.effects.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        return found

    def reversed(self) -> "Graph":
        graph = Graph()
        for cause, effects in self.effects.items():
            for effect in effects:
                graph.effects[effect].add(cause)
        return graph

    def spread(self, marks: Mapping[Hashable, int]) -> dict[Hashable, int]:
        """For each node that is reached, the bits of all marked nodes that reach it.

        This is Kosaraju's algorithm, which meets each group of nodes that reach one another after those that reach it.
        """
        order, causes, found = self._finishing_order(marks), self.reversed().effects, dict[Hashable, int]()
        unplaced = set(order)
        for first in order[::-1]:
            group, bits = [first] if first in unplaced else [], 0
            unplaced.discard(first)
            for node in group:
                bits |= marks.get(node, 0)
                for cause in causes[node]:
                    bits |= found.get(cause, 0)
                    if cause in unplaced:
                        unplaced.remove(cause)
                        group.append(cause)
            found |= dict.fromkeys(group, bits)
        return found

    def _finishing_order(self, starts: Iterable[Hashable]) -> list[Hashable]:
        """Of a search that goes deep first."""
        order, seen = [], set[Hashable]()
        path: list[tuple[Hashable, Iterator[Hashable]]] = [(None, iter(starts))]
        while path:
            node = next((each for each in path[-1][1] if each not in seen), None)
            if node is None:
                order.append(path.pop()[0])
            else:
                seen.add(node)
                path.append((node, iter(self.effects.get(node, ()))))
        return order[:-1]
