"""The smallest pieces of kernel code."""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing import templates
from numba.extending import lower_builtin, type_callable

from shs.engine import status
from shs.engine.runtime.compiler import called, inlined

Path = Any  # the record of `shs.engine.layout`
Array = Any  # an array or a pointer

EPSILON = 2.0**-52
ROUND_OFF = 16 * EPSILON  # relative to the size of its terms, a sum this small is 0
INFINITY = np.inf


def choose(condition: bool, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`, compiled without a branch."""
    chosen = then if condition else otherwise
    return np.float64(chosen) if isinstance(chosen, float) else chosen


@type_callable(choose)
def _type_choose(context: Any) -> Any:
    return lambda condition, then, otherwise: context.unify_types(types.unliteral(then), types.unliteral(otherwise))


@lower_builtin(choose, types.Boolean, types.Number, types.Number)
def _lower_choose(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    then, otherwise = (context.cast(builder, values[k], signature.args[k], signature.return_type) for k in (1, 2))
    return builder.select(values[0], then, otherwise)


def record_at(memory: Array) -> Path:
    """The record that `memory` points to, by reference."""
    return memory[0]


@type_callable(record_at)
def _type_record_at(context: Any) -> Any:
    return lambda memory: memory.dtype


@lower_builtin(record_at, types.CPointer)
def _lower_record_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return values[0]


def size(*terms: float) -> float:
    return sum(map(abs, terms))


def total(*terms: float) -> float:
    """The sum, or 0 if that is no more than the round-off of its terms."""
    return choose(abs(sum(terms)) < ROUND_OFF * size(*terms), 0.0, sum(terms))


@templates.infer_global(size)
@templates.infer_global(total)
class _OfTerms(templates.AbstractTemplate):
    def generic(self, terms: Any, keywords: Any) -> Any:
        return types.float64(*[types.float64] * len(terms))


def _magnitude(builder: Any, value: Any) -> Any:
    return builder.call(builder.module.declare_intrinsic("llvm.fabs", [value.type]), [value])


@lower_builtin(size, types.VarArg(types.float64))
def _lower_size(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return functools.reduce(builder.fadd, [_magnitude(builder, value) for value in values])


@lower_builtin(total, types.VarArg(types.float64))
def _lower_total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    exact = functools.reduce(builder.fadd, values)
    noise = builder.fmul(exact.type(ROUND_OFF), _lower_size(context, builder, signature, values))
    return builder.select(builder.fcmp_ordered("<", _magnitude(builder, exact), noise), exact.type(0.0), exact)


def multiply_add(a: float, b: float, c: float) -> float:
    """a b + c, compiled to one instruction."""
    return a * b + c


type_callable(multiply_add)(lambda context: lambda a, b, c: types.float64(*[types.float64] * 3))


@lower_builtin(multiply_add, types.float64, types.float64, types.float64)
def _lower_multiply_add(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = values[0].type
    return builder.call(
        builder.module.declare_intrinsic("llvm.fmuladd", [kind], ir.FunctionType(kind, [kind] * 3)), values
    )


@inlined
def finite(value: float) -> bool:
    return abs(value) < INFINITY


@inlined
def scaled(slope: float, change: float) -> float:
    return choose(change == 0.0, 0.0, slope * change)


@inlined
def power_log(base: float) -> float:
    return choose(base == 0.0, 0.0, np.log(base))


@inlined
def fail(s: Path, code: int, culprit: int, detail: float) -> None:
    """Stop the path. The first failure is the one reported."""
    if s.status == status.RUNNING:
        s.status, s.culprit, s.detail = code, culprit, detail


@called
def note(s: Path, kind: int, guard: int, event: int) -> None:
    """Remember the first tie, or the first grazing."""
    entry = s.notes[kind]
    if not entry.seen:
        entry.seen, entry.path, entry.t, entry.guard, entry.event = 1, s.path, s.t, guard, event


@inlined
def lookup(s: Path, data: Array, table: int, row: float) -> float:
    if row >= s.table_rows[table]:
        fail(s, status.TRACE_ENDED, table, 0.0)
        return 0.0
    return data[s.table_start[table] + int(row)]


@inlined
def search(s: Path, data: Array, table: int, value: float) -> float:
    """The first row of an increasing table that is at least `value`."""
    low, high = 0, s.table_rows[table] - 1
    while low < high:
        middle = (low + high) // 2
        below = data[s.table_start[table] + middle] < value
        low, high = choose(below, middle + 1, low), choose(below, high, middle)
    return float(low)


@inlined
def report(s: Path, results: Array, place: int, value: float, failure: int, metric: int) -> None:
    results[place] = value
    if not finite(value):
        fail(s, failure, metric, value)
