"""Which events each cell can affect, so that an event may fire while cells that could only affect later ones are stale.

A change that runs down a line then stops at the first node that it sets off. A cell is left stale only where looking
at it could neither fail nor find a tie.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from graphlib import TopologicalSorter
from typing import Protocol, Self, TypeVar

from sympy import Expr

from shs.engine.symbolic.functions import Pick


class Reader(Protocol):
    @property
    def inputs(self) -> Sequence[Self]: ...


_Cell = TypeVar("_Cell", bound=Reader)


def ordered(cells: list[_Cell], first_tester: Callable[[_Cell], int], no_event: int) -> list[_Cell]:
    """Each after what it reads, and otherwise by the first event that it can affect.

    One that affects none follows closely on what it reads, so that one word of bits often holds all the readers.
    """
    readers: dict[_Cell, list[_Cell]] = defaultdict(list)
    for cell in cells:
        for source in cell.inputs:
            readers[source].append(cell)
    first: dict[_Cell, int] = {}
    for cell in TopologicalSorter({cell: readers[cell] for cell in cells}).static_order():
        first[cell] = min([first_tester(cell), *(first[reader] for reader in readers[cell])])
    keys = {cell: (first[cell] if first[cell] < no_event else -1, k) for k, cell in enumerate(cells)}
    waits_for = {cell: len(cell.inputs) for cell in cells}
    found, free = [], sorted(keys[cell] for cell in cells if not cell.inputs)
    while free:
        found.append(cell := cells[heapq.heappop(free)[1]])
        for reader in readers[cell]:
            waits_for[reader] -= 1
            if not waits_for[reader]:
                heapq.heappush(free, keys[reader])
    return found


def first_affected(first_testers: list[int], no_event: int) -> list[int]:
    """By each cell and all after it, and last by none."""
    return [*itertools.accumulate(reversed(first_testers), min, initial=no_event)][::-1]


def cannot_fail(expr: Expr, is_fixed: Callable[[Expr], bool]) -> bool:
    """It has a finite value whenever what it reads has one."""
    is_plain = expr.is_Add or expr.is_Mul or isinstance(expr, Pick) or (expr.is_Pow and expr.exp.is_positive is True)
    if is_plain and not (expr.is_Pow and not expr.exp.is_Integer):
        return all(cannot_fail(part, is_fixed) for part in expr.args)
    return bool(expr.is_Symbol or (expr.is_finite if expr.is_Number else is_fixed(expr)))
