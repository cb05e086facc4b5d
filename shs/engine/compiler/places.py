"""Memory, as kernel code names it. Word i of the record of lane l is at word i · lanes + l, so a field is a vector."""

import functools
import operator
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from shs.engine.compiler.arithmetic import BIT, POINTER, WORD, Computed, Kind, Number, plain, varies
from shs.engine.compiler.control import Control, LanePointer

_FEW = 8  # up to this many elements, choosing among them all beats fetching one for each lane


def _address(view: NDArray[Any]) -> int:
    return int(view.__array_interface__["data"][0])


@functools.cache
def _narrowest(field: np.dtype[Any]) -> int:
    return min(_narrowest(field[name].base) for name in field.names) if field.names else field.itemsize


@functools.cache
def _owner(record: np.dtype[Any], name: str) -> str:
    """The first field that holds the memory of this one, as a field may be a part of another."""
    fields: Any = record.fields
    return next(other for other, (kind, start, *_) in fields.items() if 0 <= fields[name][1] - start < kind.itemsize)


@dataclass(frozen=True)
class Place:
    """A part of a record or of an array. Numpy works out the fixed part of its address, on a `view` of a sample.

    The metadata of a field says if it holds a `truth`, or is `fixed` at its value in the sample.
    """

    pointer: Any
    origin: int  # the sample's address that `pointer` stands for
    view: NDArray[Any]
    spacing: int  # words from one element to the next: the kernel's lanes, or 1 if all lanes share the array
    unit: int  # the bytes that `index` counts in. Only a record of one lane may hold numbers of less than a word.
    index: Number = 0  # further elements, by indices that are computed
    is_endless: bool = False  # an array from outside, of which the sample shows only the type
    owner: str = ""  # the field of the path's record that it lies in. LLVM is told that two of these never overlap.

    @classmethod
    def at(cls, pointer: Any, sample: NDArray[Any], spacing: int, is_endless: bool = False, owner: str = "") -> "Place":
        return cls(pointer, _address(sample), sample, spacing, _narrowest(sample.dtype), 0, is_endless, owner)

    @property
    def is_number(self) -> bool:
        return not self.view.ndim and not self.view.dtype.names

    @property
    def kind(self) -> Kind:
        return bool if self.has("truth") else float if self.view.dtype.kind == "f" else int

    @property
    def is_known(self) -> bool:
        return self.has("fixed") and not isinstance(self.index, Computed)

    def has(self, mark: str) -> bool:
        return mark in (self.view.dtype.metadata or ())


@dataclass(frozen=True)
class OneOf:
    """In each lane, the place at its own `index`."""

    index: Computed
    places: tuple[Place, ...]


Reference = Place | OneOf


class Memory:
    def __init__(self, code: Control) -> None:
        self.code, self.builder = code, code.builder

    def table(self, values: NDArray[np.float64]) -> Place:
        name, module = f"table{id(values)}", self.builder.module
        if name not in module.globals:
            table = ir.GlobalVariable(module, ir.ArrayType(ir.DoubleType(), len(values)), name)
            table.initializer, table.global_constant, table.linkage = table.value_type(values.tolist()), True, "private"
        return Place.at(module.globals[name], values, 1)

    def field(self, record: Reference, name: str) -> Reference:
        if isinstance(record, OneOf):
            return replace(record, places=tuple(self._field(place, name) for place in record.places))
        return self._field(record, name)

    def _field(self, record: Place, name: str) -> Place:
        return replace(record, view=record.view[name], owner=record.owner or _owner(record.view.dtype, name))

    def element(self, array: Reference, indices: tuple[Any, ...]) -> Reference:
        if isinstance(array, OneOf):
            return replace(array, places=tuple(self._element(place, indices) for place in array.places))
        first, count = indices[0], len(array.view)
        if varies(first) and count <= _FEW and not array.is_endless:
            return OneOf(first, tuple(self._element(array, (k, *indices[1:])) for k in range(count)))
        return self._element(array, indices)

    def _element(self, array: Place, indices: tuple[Any, ...]) -> Place:
        index, fixed = array.index, []
        for given, stride in zip(indices, array.view.strides, strict=False):
            if isinstance(given, Computed) or array.is_endless:
                index = self.code.binary(
                    operator.add, index, self.code.binary(operator.mul, given, stride // array.unit)
                )
                given = 0
            fixed.append(given)
        return replace(array, view=array.view[*fixed, ...], index=index)

    def _pointer(self, place: Place, index: Number, lane: int = 0) -> Any:
        units = (_address(place.view) - place.origin) // place.unit * place.spacing + lane * (place.spacing > 1)
        pointer, unit = place.pointer, ir.IntType(8 * place.unit)
        if isinstance(index, Computed):  # first, so that the fields of one element share it
            pointer = self.code.offset(pointer, index.value, ir.ArrayType(unit, place.spacing))
        else:
            units += int(index) * place.spacing
        return self.code.offset(pointer, WORD(units), unit)

    def _access(self, place: Place, instruction: str, *operands: Any, **options: Any) -> Any:
        access = self.code.emit(instruction, *operands, align=place.view.itemsize, **options)
        if place.owner and place.spacing == 1:
            node = self.builder.module.add_metadata
            owner = node([place.owner, node(["record"]), WORD(0)])
            access.set_metadata("tbaa", node([owner, owner, WORD(0)]))
        return access

    def argument(self, place: Place) -> Any:
        """The address to give to a function of one lane."""
        pointer = self._pointer(place, place.index)
        return LanePointer(pointer) if place.spacing > 1 else pointer

    def prefetch(self, array: Place, index: Number) -> None:
        place, flag = self._element(array, (index,)), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [POINTER, flag, flag, flag])
        function = self.builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
        self.builder.call(function, [self._pointer(place, place.index), flag(0), flag(3), flag(1)])  # data, to be read

    def _is_vector(self, place: Place) -> bool:
        return self.code.lanes > 1 and place.spacing > 1 and not place.has("fixed")

    def _lane_pointers(self, place: Place) -> list[Any]:
        """A lane outside the mask may hold any index, so it gets the first element."""
        indices = self.code.select(self.code.mask, place.index, 0).value
        own = (Computed(int, self.code.emit("extract_element", indices, WORD(k))) for k in range(self.code.lanes))
        return [self._pointer(place, index, lane) for lane, index in enumerate(own)]

    def load(self, place: Reference) -> Any:
        code = self.code
        if isinstance(place, OneOf):
            return self._choice(place)
        if place.is_known:
            return place.kind(plain(place.view[()]))
        stored = float if place.kind is float else int
        if varies(place.index):
            value = code.type_of(stored, True)(ir.Undefined)
            for lane, pointer in enumerate(self._lane_pointers(place)):
                word = code.emit("load", pointer, typ=value.type.element, align=8)
                value = self.builder.insert_element(value, word, WORD(lane))
        elif place.view.itemsize < 8:
            short = ir.IntType(8 * place.view.itemsize)
            widened = self.builder.zext if place.view.dtype.kind == "u" else self.builder.sext
            value = widened(self._access(place, "load", self._pointer(place, place.index), typ=short), WORD)
        else:
            shape = code.type_of(stored, self._is_vector(place))
            value = self._access(place, "load", self._pointer(place, place.index), typ=shape)
        loaded = Computed(stored, value)
        if place.kind is bool and varies(loaded) and not place.has("fixed"):
            return Computed(bool, value)
        return code.convert(loaded, place.kind)

    def _choice(self, choice: OneOf) -> Any:
        """Constants that are equal need no choosing between."""
        options = [self.load(place) for place in choice.places]
        ((usual, _),) = Counter(options).most_common(1)
        chosen = usual
        for k, option in enumerate(options):
            if option != usual:
                chosen = self.code.select(self.code.binary(operator.eq, choice.index, k), option, chosen)
        return chosen

    def store(self, place: Reference, number: Number) -> None:
        code = self.code
        if isinstance(place, OneOf):
            for k, option in enumerate(place.places):
                code.branch(code.binary(operator.eq, place.index, k), functools.partial(self.store, option, number))
            return
        if place.has("fixed") or (code.lanes > 1 and place.spacing == 1):
            raise TypeError("this place is shared by all lanes, and cannot be written here")
        number = code.convert(number, place.kind)
        if code.mask is not True:
            number = code.select(code.mask, number, self.load(place))
        value = code.raw(number, place.kind, code.lanes > 1)
        if varies(place.index):
            for lane, pointer in enumerate(self._lane_pointers(place)):
                code.emit("store", self.builder.extract_element(value, WORD(lane)), pointer, align=8)
            return
        if value.type == BIT:
            value = self.builder.sext(value, WORD)
        if place.view.itemsize < 8:
            value = self.builder.trunc(value, ir.IntType(8 * place.view.itemsize))
        self._access(place, "store", value, self._pointer(place, place.index))
