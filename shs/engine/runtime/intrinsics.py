"""Operations that compile to a few LLVM instructions with no call. Each also has its plain Python form."""

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import templates
from numba.extending import lower_builtin, type_callable

Path = Any  # the record of `shs.engine.layout`
Array = Any  # an array or a pointer

EPSILON = 2.0**-52
ROUND_OFF = 16 * EPSILON  # relative to the size of its terms, a sum this small is 0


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
    return _fused(builder, "f64", values)


def _fused(builder: Any, suffix: str, values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [values[0].type] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.{suffix}"), values)


def add_multiple(w: Array, row: int, k: int, factor: float, other: int, j: int) -> None:
    """Compiled to vector instructions, which LLVM does not find by itself."""
    w[row, k] += factor * w[other, j]


@type_callable(add_multiple)
def _type_add_multiple(context: Any) -> Any:
    whole = types.int64
    return lambda w, row, k, factor, other, j: types.none(w, whole, whole, types.float64, whole, whole)


@lower_builtin(add_multiple, types.Array, types.int64, types.int64, types.float64, types.int64, types.int64)
def _lower_add_multiple(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    w, row, k, factor, other, j = values
    kind, columns = signature.args[0], signature.args[0].shape[2]
    array, vector = context.make_array(kind)(context, builder, w), ir.VectorType(factor.type, columns)
    target, source = (
        builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, [*at, k.type(0)]), vector.as_pointer())
        for at in ((row, k), (other, j))
    )
    factors = vector(ir.Undefined)
    for lane in range(columns):
        factors = builder.insert_element(factors, factor, k.type(lane))
    terms = [factors, builder.load(source, align=8), builder.load(target, align=8)]
    builder.store(_fused(builder, f"v{columns}f64", terms), target, align=8)
    return context.get_dummy_value()
