"""Branches, loops and calls. Where lanes disagree, both sides run, and a mask keeps each from the other's lanes."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from shs.engine.compiler.arithmetic import BIT, POINTER, WORD, Arithmetic, Computed, Kind, Number, kind_of, varies

Body = Callable[[], object]

_CHEAP = 100  # a shorter body runs even if no lane needs it, which costs less than branches wrongly predicted
_MANY_CASES = 12  # with more, it is quicker to jump to the case of each lane in turn than to try them all
_RARELY = [1, 2000]  # the weights of a branch


@dataclass(frozen=True)
class Variable:
    """A local that a branch or a loop assigns to. `mask` holds the lanes in which it has a meaning."""

    kind: Kind
    slot: Any
    mask: Number


@dataclass(frozen=True)
class LanePointer:
    """An argument of a call: an address in the first lane, to be moved to that of the caller."""

    first: Any


class Control(Arithmetic):
    def __init__(self, function: Any, lanes: int) -> None:
        self._slots = ir.IRBuilder(function.append_basic_block())
        super().__init__(ir.IRBuilder(function.append_basic_block()), lanes)
        self._slots.position_before(self._slots.branch(self.builder.block))
        self.mask: Number = True  # the lanes that the present code is for

    def _blocks(self, count: int) -> list[Any]:
        return [self.builder.append_basic_block() for _ in range(count)]

    def _go_on(self, block: Any) -> None:
        self.builder.branch(block)
        self.builder.position_at_end(block)

    def variable(self, first: Number) -> Variable:
        kind = kind_of(first)
        variable = Variable(kind, self._slots.alloca(self.type_of(kind, self.lanes > 1)), self.mask)
        self.write(variable, first)
        return variable

    def variable_since(self, block: Any, mask: Number, kind: Kind) -> Variable:
        """A variable with no value yet, as if made at the start of an earlier block, when `mask` held."""
        slot = self._slots.alloca(self.type_of(kind, self.lanes > 1))
        earlier = ir.IRBuilder()
        earlier.position_at_start(block)
        earlier.store(slot.allocated_type(None), slot)
        self.builder.position_at_end(self.builder.block)
        return Variable(kind, slot, mask)

    def read(self, variable: Variable) -> Computed:
        return Computed(variable.kind, self.builder.load(variable.slot))

    def write(self, variable: Variable, number: Number) -> None:
        if kind_of(number, variable.kind(0)) is not variable.kind:
            raise TypeError(f"a variable of kind {variable.kind.__name__} cannot hold a {kind_of(number).__name__}")
        if self.mask is not variable.mask:
            number = self.select(self.mask, number, self.read(variable))
        self.builder.store(self.raw(number, variable.kind, self.lanes > 1), variable.slot)

    def _lane_bits(self, truth: Number) -> Any:
        """One bit for each lane, in a word."""
        bits = self.bits(Computed(bool, self.raw(truth, bool, True)))
        return self.builder.zext(self.emit("bitcast", bits, ir.IntType(self.lanes)), WORD)

    def any_lane(self, condition: Number) -> Number:
        truth = self.convert(condition, bool)
        if not varies(truth):
            return truth
        return self.convert(Computed(int, self._lane_bits(self.both(self.mask, truth))), bool)

    @contextmanager
    def masked(self, mask: Number) -> Iterator[None]:
        outer, self.mask = self.mask, mask
        yield
        self.mask = outer

    def branch(self, condition: Number, then: Body, otherwise: Body | None = None, rare: bool = False) -> None:
        truth = self.convert(condition, bool)
        if not isinstance(truth, Computed):
            if body := then if truth else otherwise:
                body()
        elif varies(truth):
            self._for_lanes(truth, then, rare)
            if otherwise:
                self._for_lanes(self.opposite(truth), otherwise, False)
        else:
            yes, no, after = self._blocks(3)
            jump = self.emit("cbranch", truth.value, yes, no)
            if rare:
                jump.set_weights(_RARELY)
            for block, body in ((yes, then), (no, otherwise)):
                self.builder.position_at_end(block)
                if body:
                    body()
                self.builder.branch(after)
            self.builder.position_at_end(after)

    def _for_lanes(self, truth: Computed, body: Body, rare: bool) -> None:
        """The body is written first, as its cost decides whether to jump over it when no lane needs it."""
        mask, head, cost = self.both(self.mask, truth), self.builder.block, self.cost
        inside, after = self._blocks(2)
        self.builder.position_at_end(inside)
        with self.masked(mask):
            body()
        self.builder.branch(after)
        self.builder.position_at_end(head)
        if not rare and self.cost - cost < _CHEAP:
            self.builder.branch(inside)
        else:
            self.cost = cost
            jump = self.emit("cbranch", self.builder.icmp_signed("!=", self._lane_bits(mask), WORD(0)), inside, after)
            if rare:
                jump.set_weights(_RARELY)
        self.builder.position_at_end(after)

    def switch(self, subject: Number, cases: Sequence[tuple[Sequence[int], Body]]) -> None:
        if varies(subject) and len(cases) > _MANY_CASES:
            self._switch_by_turns(subject, cases)
            return
        if varies(subject) or not isinstance(subject, Computed):
            for values, body in cases:
                truth = False
                for value in values:
                    truth = self.binary(operator.or_, truth, self.binary(operator.eq, subject, value))
                self.branch(truth, body)
            return
        after, *blocks = self._blocks(1 + len(cases))
        jump = self.emit("switch", subject.value, after)
        for (values, body), block in zip(cases, blocks, strict=True):
            for value in values:
                jump.add_case(WORD(value), block)
            self.builder.position_at_end(block)
            body()
            self.builder.branch(after)
        self.builder.position_at_end(after)

    def _switch_by_turns(self, subject: Any, cases: Sequence[tuple[Sequence[int], Body]]) -> None:
        """The first lane that still waits takes its case, with all the others that have the same."""
        waiting = self.variable(True)

        def turn() -> None:
            lane = self.builder.cttz(self._lane_bits(self.mask), BIT(True))
            value = Computed(int, self.builder.extract_element(subject.value, lane))
            with self.masked(self.both(self.mask, self.binary(operator.eq, subject, value))):
                self.write(waiting, False)
                self.switch(value, cases)

        self.repeat_while(lambda: self.read(waiting), turn)

    def repeat_while(self, condition: Callable[[], Number], body: Body) -> None:
        """A lane that has left the loop changes nothing more, so its condition stays false."""
        test, inside, after = self._blocks(3)
        self._go_on(test)
        truth = self.convert(condition(), bool)
        mask = self.both(self.mask, truth) if varies(truth) else self.mask
        self.builder.cbranch(self.raw(self.any_lane(truth), bool, False), inside, after)
        self.builder.position_at_end(inside)
        with self.masked(mask):
            body()
        self.builder.branch(test)
        self.builder.position_at_end(after)
        self.cost += _CHEAP

    def repeat(self, start: Number, stop: Number, body: Callable[[Computed], object]) -> None:
        if varies(start, stop):
            raise TypeError("the bounds of a range must be the same in all lanes")
        counter = self._slots.alloca(WORD)
        self.builder.store(self.raw(start, int, False), counter)

        def index() -> Computed:
            return Computed(int, self.builder.load(counter))

        def step() -> None:
            body(index())
            self.builder.store(self.builder.add(index().value, WORD(1), flags=["nsw"]), counter)

        self.repeat_while(lambda: self.binary(operator.lt, index(), stop), step)

    def offset(self, pointer: Any, count: Any, element: Any = WORD) -> Any:
        moved = self.builder.gep(pointer, [count], inbounds=True, source_etype=element)
        moved.type = POINTER  # llvmlite still gives types to the pointers that come from slots and globals
        return moved

    def call(self, function: Any, arguments: Sequence[Any], result: Kind | None) -> Computed | None:
        """Call a function of one lane, for each lane in turn. Arguments are computed numbers, or pointers."""
        if self.lanes == 1:
            operands = [a.first if isinstance(a, LanePointer) else getattr(a, "value", a) for a in arguments]
            returned = self.emit("call", function, operands)
            return Computed(result, returned) if result else None
        results = self._slots.alloca(self.type_of(result or int, True))
        spill, each, after = self._blocks(3)
        everyone = self._lane_bits(self.mask)
        self.emit("cbranch", self.builder.icmp_signed("!=", everyone, WORD(0)), spill, after).set_weights(_RARELY)
        builder = self.builder
        builder.position_at_end(spill)
        slots = {k: self._slots.alloca(a.value.type) for k, a in enumerate(arguments) if varies(a)}
        for k, slot in slots.items():
            builder.store(arguments[k].value, slot)
        self._go_on(each)
        waiting = builder.phi(WORD)
        lane = builder.cttz(waiting, BIT(True))

        def in_lane(first: Any) -> Any:
            return self.offset(first, lane)

        operands = []
        for k, argument in enumerate(arguments):
            if k in slots:
                word = builder.load(in_lane(slots[k]), typ=argument.value.type.element)
                operands.append(builder.trunc(word, BIT) if argument.kind is bool else word)
            elif isinstance(argument, LanePointer):
                operands.append(in_lane(argument.first))
            else:
                operands.append(getattr(argument, "value", argument))
        returned = builder.call(function, operands)
        if result:
            builder.store(builder.sext(returned, WORD) if result is bool else returned, in_lane(results))
        others = builder.and_(waiting, builder.sub(waiting, WORD(1)))
        waiting.add_incoming(everyone, spill)
        waiting.add_incoming(others, each)
        builder.cbranch(builder.icmp_signed("!=", others, WORD(0)), each, after)
        builder.position_at_end(after)
        return Computed(result, builder.load(results)) if result else None
