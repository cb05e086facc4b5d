"""The functions that kernel code may call besides its own. Each takes the code being written, and its arguments."""

import functools
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

from shs.engine.compiler.arithmetic import BIT, DOUBLE, Computed, Number, varies
from shs.engine.compiler.control import Control
from shs.engine.compiler.places import Memory, Place
from shs.engine.runtime import intrinsics
from shs.model.functions import SMOOTH


@dataclass(frozen=True)
class Range:
    start: Number
    stop: Number
    is_unrolled: bool = False


def call_external(name: str, code: Control, *numbers: Number, flags: int = 0) -> Any:
    """A pure C function of floats, and then of `flags` ints that are 0. LLVM may not replace it by another."""
    arguments: list[Any] = [Computed(float, code.raw(number, float, varies(number))) for number in numbers]
    module, flag = code.builder.module, ir.IntType(32)
    if name not in module.globals:
        declared = ir.Function(module, ir.FunctionType(DOUBLE, [DOUBLE] * len(numbers) + [flag] * flags), name)
        for attribute in ("nobuiltin", "nounwind", "readnone"):
            declared.attributes.add(attribute)
    return code.call(module.globals[name], arguments + [flag(0)] * flags, float)


def power(code: Control, base: Number, exponent: Number) -> Any:
    if not isinstance(base, Computed) and not isinstance(exponent, Computed):
        return code.binary(operator.pow, base, exponent)
    if not isinstance(exponent, int):
        return call_external("pow", code, base, exponent)
    if exponent < 0:
        return code.binary(operator.truediv, 1.0, power(code, base, -exponent))
    if exponent < 2:
        return base if exponent else 1.0
    half = power(code, base, exponent // 2)
    square = code.binary(operator.mul, half, half)
    return code.binary(operator.mul, square, base) if exponent % 2 else square


def _extreme(beats: Callable[[Any, Any], Any], code: Control, *numbers: Number) -> Any:
    """As in Python, the first stays unless another beats it."""
    return functools.reduce(functools.partial(code.better, beats), numbers)


def _magnitude(code: Control, number: Number) -> Any:
    return code.of_floats("fabs", number) if isinstance(number, Computed) else abs(number)


def _sign(code: Control, number: Number) -> Any:
    below = code.select(code.binary(operator.lt, number, 0.0), -1.0, number)
    return code.select(code.binary(operator.gt, number, 0.0), 1.0, below)


def _sum(code: Control, terms: list[Number]) -> Any:
    return functools.reduce(functools.partial(code.binary, operator.add), terms)


def _size(code: Control, *terms: Number) -> Any:
    return _sum(code, [_magnitude(code, term) for term in terms])


def _total(code: Control, *terms: Number) -> Any:
    exact, noise = _sum(code, [*terms]), code.binary(operator.mul, intrinsics.ROUND_OFF, _size(code, *terms))
    return code.select(code.binary(operator.lt, _magnitude(code, exact), noise), 0.0, exact)


def _multiply_add(code: Control, a: Number, b: Number, c: Number) -> Any:
    """A sum that starts from a written 0 needs no first step."""
    if a == 0.0:
        return c
    return code.binary(operator.mul, a, b) if c == 0.0 else code.of_floats("fmuladd", a, b, c)


def _range(code: Control, *bounds: Number, is_unrolled: bool = False) -> Range:
    return Range(bounds[0] if len(bounds) > 1 else 0, bounds[-1], is_unrolled)


def _length(code: Control, array: Place) -> int:
    return len(array.view)


LIBRARY: dict[Any, Callable[..., Any]] = {
    abs: _magnitude,
    min: functools.partial(_extreme, operator.lt),
    max: functools.partial(_extreme, operator.gt),
    int: lambda code, number: code.convert(number, int),
    float: lambda code, number: code.convert(number, float),
    len: _length,
    range: _range,
    **dict.fromkeys((np.int64, np.uint64), lambda code, number: number),
    np.sign: _sign,
    np.sqrt: lambda code, number: code.of_floats("sqrt", number),
    np.floor: lambda code, number: code.of_floats("floor", number),
    np.power: functools.partial(call_external, "pow"),
    **{function: functools.partial(call_external, name) for name, function in SMOOTH.items()},
    intrinsics.choose: Control.select,
    intrinsics.size: _size,
    intrinsics.total: _total,
    intrinsics.multiply_add: _multiply_add,
    intrinsics.from_bits: lambda code, bits: code.reinterpret(bits, float),
    intrinsics.to_bits: lambda code, number: code.reinterpret(number, int),
    intrinsics.lowest_bit: lambda code, word: Computed(int, code.builder.cttz(word.value, BIT(True))),
    intrinsics.prefetch: lambda code, array, index: Memory(code).prefetch(array, index),
    intrinsics.any_lane: Control.any_lane,
    intrinsics.rarely: lambda code, condition: condition,
    intrinsics.unrolled: functools.partial(_range, is_unrolled=True),
}
