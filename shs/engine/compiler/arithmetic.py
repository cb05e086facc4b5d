"""Arithmetic on the numbers of kernel code. A number is a constant, the same in all lanes, or a vector of lanes."""

import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

DOUBLE, WORD, BIT, POINTER = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.PointerType()
Kind = type[bool] | type[int] | type[float]
Operation = Callable[[Any, Any], Any]

_KINDS: tuple[Kind, ...] = (bool, int, float)  # each can stand for those before it
_OF_FLOATS: dict[Operation, str] = {operator.add: "fadd", operator.sub: "fsub", operator.mul: "fmul"}
_OF_INTS: dict[Operation, str] = {
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.floordiv: "sdiv",  # the same for the counts that kernels divide
    operator.mod: "srem",
    operator.lshift: "shl",
    operator.rshift: "lshr",  # only unsigned bits are shifted
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
}
_RELATIONS: dict[Operation, str] = {
    operator.lt: "<",
    operator.le: "<=",
    operator.eq: "==",
    operator.ne: "!=",
    operator.ge: ">=",
    operator.gt: ">",
}


@dataclass(frozen=True, eq=False)
class Computed:
    """A number that is not known until the kernel runs. In a vector, a truth sets all 64 bits of its lane."""

    kind: Kind
    value: Any


Number = Computed | bool | int | float


def kind_of(*numbers: Number) -> Kind:
    return max((n.kind if isinstance(n, Computed) else type(n) for n in numbers), key=_KINDS.index)


def varies(*numbers: object) -> bool:
    return any(isinstance(n, Computed) and isinstance(n.value.type, ir.VectorType) for n in numbers)


def is_zero(number: Number) -> bool:
    """Whether it is a constant with no bit set."""
    return not isinstance(number, Computed) and number == 0 and math.copysign(1, number) > 0


def plain(value: Any) -> Any:
    """Python's own number in place of numpy's."""
    return value.item() if isinstance(value, np.generic) else value


def _folded(operation: Operation, left: Any, right: Any) -> Any:
    with np.errstate(all="ignore"):
        return plain(operation(np.float64(left) if isinstance(left, float) else left, right))


class Arithmetic:
    """Every operation rounds in the same way for any number of lanes, so a path's result does not depend on it."""

    def __init__(self, builder: Any, lanes: int) -> None:
        self.builder, self.lanes = builder, lanes
        self.cost = 0  # instructions that run whether or not any lane needs them

    def type_of(self, kind: Kind, varying: bool) -> Any:
        if varying:
            return ir.VectorType(DOUBLE if kind is float else WORD, self.lanes)
        return {bool: BIT, int: WORD, float: DOUBLE}[kind]

    def emit(self, instruction: str, *operands: Any, **options: Any) -> Any:
        self.cost += 1
        return getattr(self.builder, instruction)(*operands, **options)

    def raw(self, number: Number, kind: Kind, varying: bool) -> Any:
        """The LLVM value of a number, as the given kind and shape."""
        target = self.type_of(kind, varying)
        if not isinstance(number, Computed):
            value = kind(number)
            if kind is not float:
                value = -value if kind is bool and varying else (value + 2**63) % 2**64 - 2**63
            return target(value)
        value = self.convert(number, kind).value
        if not varying or varies(number):
            return value
        first = self.builder.sext(value, WORD) if kind is bool else value
        first = self.builder.insert_element(target(ir.Undefined), first, WORD(0))
        return self.emit("shuffle_vector", first, first, ir.VectorType(ir.IntType(32), self.lanes)(0))

    def convert(self, number: Any, kind: Kind) -> Any:
        if not isinstance(number, Computed):
            return kind(number)
        target = self.type_of(kind, varies(number))
        if number.kind is kind:
            return number
        if kind is bool:
            return self.binary(operator.ne, number, 0)
        if number.kind is bool:
            return self.select(number, kind(1), kind(0))
        if kind is float:
            return Computed(float, self.emit("sitofp", number.value, target))
        return Computed(int, self.intrinsic("fptosi.sat", target, number.value, of=(target, number.value.type)))

    def reinterpret(self, number: Computed, kind: Kind) -> Computed:
        return Computed(kind, self.builder.bitcast(number.value, self.type_of(kind, varies(number))))

    def bits(self, truth: Computed) -> Any:
        """A truth as LLVM's own, with one bit for each lane."""
        return self.builder.icmp_signed("<", truth.value, truth.value.type(0)) if varies(truth) else truth.value

    def intrinsic(self, name: str, result: Any, *operands: Any, of: tuple[Any, ...] = ()) -> Any:
        suffixes = (
            f"v{t.count}{t.element.intrinsic_name}" if isinstance(t, ir.VectorType) else t.intrinsic_name
            for t in of or (result,)
        )
        name, module = ".".join(["llvm", name, *suffixes]), self.builder.module
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(result, [operand.type for operand in operands]), name)
        return self.emit("call", module.globals[name], operands)

    def of_floats(self, name: str, *numbers: Number) -> Computed:
        """An LLVM intrinsic that the processor has an instruction for."""
        operands = [self.raw(number, float, varies(*numbers)) for number in numbers]
        return Computed(float, self.intrinsic(name, operands[0].type, *operands))

    def binary(self, operation: Operation, left: Any, right: Any) -> Any:
        if not isinstance(left, Computed) and not isinstance(right, Computed):
            return _folded(operation, left, right)
        if operation in _RELATIONS:
            return self._truth(self._compared(operation, left, right))
        kind, varying = kind_of(left, right), varies(left, right)
        if kind is bool and operation in (operator.and_, operator.or_):
            for known, other in ((left, right), (right, left)):
                if not isinstance(known, Computed):
                    return other if known == (operation is operator.and_) else known
        elif kind is bool and operation is not operator.xor:
            kind = int
        if operation is operator.truediv:
            kind, instruction = float, "fdiv"
        else:
            instruction = (_OF_FLOATS if kind is float else _OF_INTS)[operation]
        return Computed(kind, self.emit(instruction, self.raw(left, kind, varying), self.raw(right, kind, varying)))

    def _compared(self, relation: Operation, left: Number, right: Number) -> Any:
        kind, varying, sign = kind_of(left, right, 0), varies(left, right), _RELATIONS[relation]
        instruction = "icmp_signed" if kind is int else "fcmp_unordered" if sign == "!=" else "fcmp_ordered"
        return self.emit(instruction, sign, self.raw(left, kind, varying), self.raw(right, kind, varying))

    def _truth(self, bits: Any) -> Computed:
        """A fence, which costs nothing, keeps LLVM from narrowing a vector of truths and widening it at each use."""
        if bits.type == BIT:
            return Computed(bool, bits)
        floats = self.reinterpret(Computed(bool, self.builder.sext(bits, self.type_of(bool, True))), float)
        return self.reinterpret(self.of_floats("arithmetic.fence", floats), bool)

    def better(self, beats: Operation, best: Number, other: Number) -> Any:
        """`other` if it beats `best`, in the form that the processor's min and max have."""
        if not varies(best, other):
            return self.select(self.binary(beats, other, best), other, best)
        kind = kind_of(best, other)
        arms = (self.raw(arm, kind, True) for arm in (other, best))
        return Computed(kind, self.emit("select", self._compared(beats, other, best), *arms))

    def both(self, *truths: Any) -> Any:
        return functools.reduce(functools.partial(self.binary, operator.and_), truths)

    def opposite(self, number: Number) -> Any:
        return self.binary(operator.xor, self.convert(number, bool), True)

    def negative(self, number: Number) -> Any:
        if not isinstance(number, Computed):
            return -number
        if number.kind is float:
            return Computed(float, self.emit("fneg", number.value))
        return self.binary(operator.sub, 0, number)

    def select(self, condition: Number, then: Number, otherwise: Number) -> Any:
        kind, truth = kind_of(then, otherwise), self.convert(condition, bool)
        if not isinstance(truth, Computed) or then is otherwise:
            return self.convert(then if truth else otherwise, kind)
        if kind is bool and (then is True or otherwise is False):
            return self.binary(*((operator.or_, truth, otherwise) if then is True else (operator.and_, truth, then)))
        if varies(truth) and (is_zero(then) or is_zero(otherwise)):
            mask, arm = (truth, then) if is_zero(otherwise) else (self.opposite(truth), otherwise)
            bits = self.builder.bitcast(self.raw(arm, kind, True), mask.value.type)
            return self.reinterpret(Computed(int, self.emit("and_", mask.value, bits)), kind)
        arms = (self.raw(arm, kind, varies(truth, then, otherwise)) for arm in (then, otherwise))
        return Computed(kind, self.emit("select", self.bits(truth), *arms))
