"""Walks the syntax of kernel code. Functions are written out where they are used, and constants are folded on the way.

A name that is first assigned within a branch or a loop ends with it. A loop has no `break`, `continue` or `return`.
"""

import ast
import builtins
import functools
import linecache
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from shs.engine.compiler.arithmetic import POINTER, WORD, Computed, Kind, Number, kind_of, plain, varies
from shs.engine.compiler.control import Control, Variable
from shs.engine.compiler.library import LIBRARY, Range, call_external, power
from shs.engine.compiler.places import Memory, OneOf, Place, Reference
from shs.engine.native import ENTRY, SPECIAL_PREFIX
from shs.engine.runtime import intrinsics

_SHORT_LOOP = 4  # of up to this many turns, a loop is written out
_REMEMBERED_NODES = 4096
_OPERATIONS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.And: operator.and_,
    ast.Or: operator.or_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.GtE: operator.ge,
    ast.Gt: operator.gt,
}
Statements = Sequence[ast.stmt]


def translate(run: FunctionType, record: NDArray[Any]) -> Any:
    """An LLVM module for `run(s, thetas, data, results, passes)`. `record` is a sample of one path's."""
    kernel, lanes = _Kernel(), int(record["lanes"])
    function = ir.Function(kernel.module, ir.FunctionType(ir.VoidType(), [*[POINTER] * 4, WORD]), ENTRY)
    function.attributes.add("nounwind")
    memory, *arrays, passes = function.args
    places = [Place.at(memory, record, lanes), *(Place.at(array, np.zeros(1), 1, True) for array in arrays)]
    code = Control(function, lanes)
    _Frame(kernel, code, run, [*places, Computed(int, passes)]).result()
    code.builder.ret_void()
    return kernel.module


class _Kernel:
    """The module being written, with its `called` functions."""

    def __init__(self) -> None:
        self.module = ir.Module()
        self._files: dict[str, dict[int, ast.FunctionDef]] = {}
        self._called: dict[tuple[Any, ...], Any] = {}

    def syntax(self, function: FunctionType) -> ast.FunctionDef:
        file = function.__code__.co_filename
        if file not in self._files:
            nodes = ast.walk(ast.parse("".join(linecache.getlines(file, function.__globals__))))
            definitions = (node for node in nodes if isinstance(node, ast.FunctionDef))
            self._files[file] = {_first_line(node): node for node in definitions}
        return self._files[file][function.__code__.co_firstlineno]

    def call(self, code: Control, function: FunctionType, arguments: list[Any]) -> Computed | None:
        """A function is compiled once for each list of types. Its annotation gives that of its result."""
        types = [
            (a.view.dtype, a.view.shape, a.view.strides, a.spacing, a.owner) if isinstance(a, Place) else kind_of(a)
            for a in arguments
        ]
        result: Kind | None = function.__annotations__.get("return")
        if (key := (function, *types)) not in self._called:
            self._called[key] = self._compile(code, function, arguments, result)
        operands = [
            Memory(code).argument(a) if isinstance(a, Place) else Computed(kind, code.raw(a, kind, varies(a)))  # type: ignore[arg-type]
            for a, kind in zip(arguments, types, strict=True)
        ]
        return code.call(self._called[key], operands, result)

    def _compile(self, caller: Control, function: FunctionType, arguments: list[Any], result: Kind | None) -> Any:
        types = [POINTER if isinstance(a, Place) else caller.type_of(kind_of(a), False) for a in arguments]
        signature = ir.FunctionType(caller.type_of(result, False) if result else ir.VoidType(), types)
        compiled = ir.Function(self.module, signature, self.module.get_unique_name(f"shs_{function.__name__}"))
        compiled.linkage = "internal"
        for attribute in ("noinline", "nounwind"):
            compiled.attributes.add(attribute)
        own = [
            Place.at(value, a.view, a.spacing, a.is_endless, a.owner)
            if isinstance(a, Place)
            else Computed(kind_of(a), value)
            for a, value in zip(arguments, compiled.args, strict=True)
        ]
        code = Control(compiled, 1)
        returned = _Frame(self, code, function, own).result()
        if result:
            code.builder.ret(code.raw(returned, result, False))
        else:
            code.builder.ret_void()
        return compiled


def _first_line(node: ast.FunctionDef) -> int:
    return node.decorator_list[0].lineno if node.decorator_list else node.lineno


@functools.lru_cache(_REMEMBERED_NODES)
def _assigned(node: ast.AST) -> frozenset[str]:
    names = (part for part in ast.walk(node) if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store))
    return frozenset(name.id for name in names)


@functools.lru_cache(_REMEMBERED_NODES)
def _contains(node: ast.AST, kind: type) -> bool:
    return any(isinstance(part, kind) for part in ast.walk(node))


class _Frame:
    """One use of a function, with its local names."""

    def __init__(self, kernel: _Kernel, code: Control, function: FunctionType, arguments: list[Any]) -> None:
        self.kernel, self.code, self.function, self.memory = kernel, code, function, Memory(code)
        self.syntax = kernel.syntax(function)
        self.names = dict(zip((argument.arg for argument in self.syntax.args.args), arguments, strict=True))
        self.outcome = _Outcome(code)

    def result(self) -> Any:
        self.run(self.syntax.body, certain=True)
        return self.outcome.value()

    def run(self, statements: Statements, certain: bool = False) -> None:
        """`certain` says that all lanes of the function come this way."""
        known = set(self.names)
        for position, statement in enumerate(statements):
            try:
                if isinstance(statement, ast.Return):
                    if statement.value:
                        self.outcome.set(self.value(statement.value), certain)
                    break
                if isinstance(statement, ast.If) and _contains(statement, ast.Return):
                    self._if(statement, statements[position + 1 :], certain)
                    break
                self._statement(statement)
            except (TypeError, LookupError) as error:
                error.add_note(f"while compiling {self.function.__name__}, line {statement.lineno}")
                raise
        for name in self.names.keys() - known:
            del self.names[name]

    def _statement(self, statement: ast.stmt) -> None:
        match statement:
            case ast.Expr(value):
                self.value(value)
            case ast.Assign(targets, value):
                result = self.value(value)
                for target in targets:
                    self._assign(target, result)
            case ast.AugAssign(target, operation, value):
                self._assign(target, self._binary(operation, self.value(target), self.value(value)))
            case ast.While() | ast.For() | ast.Match() if _contains(statement, ast.Return):
                raise TypeError("kernel code cannot return from a loop or a match")
            case ast.If():
                self._if(statement, (), False)
            case ast.While(test, body, []):
                with self._variables(body):
                    self.code.repeat_while(lambda: self.value(test), lambda: self.run(body))
            case ast.For(ast.Name(name), bounds, body, []):
                self._for(name, self.value(bounds), body)
            case ast.Match(subject, cases):
                bodies = [(_literals(case.pattern), functools.partial(self.run, case.body)) for case in cases]
                chosen = self.value(subject)
                with self._variables([statement]):
                    self.code.switch(chosen, bodies)
            case _:
                raise TypeError(f"kernel code cannot use {type(statement).__name__}")

    @contextmanager
    def _variables(self, statements: Statements) -> Iterator[None]:
        """For a branch or a loop, turn the numbers that it assigns to into variables."""
        assigned = sorted(self.names.keys() & frozenset().union(*map(_assigned, statements)))
        made = [name for name in assigned if isinstance(self.names[name], Number)]
        self.names |= {name: self.code.variable(self.names[name]) for name in made}
        yield
        self.names |= {name: self.code.read(self.names[name]) for name in made}

    def _if(self, statement: ast.If, rest: Statements, certain: bool) -> None:
        """With a `return` inside, the `rest` of the block goes to the end of each side."""
        test, then, otherwise = statement.test, [*statement.body, *rest], [*statement.orelse, *rest]
        condition = self.value(test)
        if not isinstance(condition, Computed):
            return self.run(then if condition else otherwise, certain)
        rare = isinstance(test, ast.Call) and self.value(test.func) is intrinsics.rarely
        with self._variables([statement, *rest]):
            second = (lambda: self.run(otherwise)) if otherwise else None
            return self.code.branch(condition, lambda: self.run(then), second, rare)

    def _for(self, name: str, bounds: Range, body: Statements) -> None:
        def turn(index: Number) -> None:
            self.names[name] = index
            self.run(body)
            del self.names[name]

        start, stop = bounds.start, bounds.stop
        if isinstance(start, int) and isinstance(stop, int) and (bounds.is_unrolled or stop - start <= _SHORT_LOOP):
            for index in range(start, stop):
                turn(index)
        else:
            with self._variables(body):
                self.code.repeat(start, stop, turn)

    def _assign(self, target: ast.expr, value: Any) -> None:
        match target:
            case ast.Tuple(parts):
                for part, item in zip(parts, value, strict=True):
                    self._assign(part, item)
            case ast.Name(name) if isinstance(self.names.get(name), Variable):
                self.code.write(self.names[name], value)
            case ast.Name(name):
                self.names[name] = value
            case _:
                self.memory.store(self._reference(target), value)

    def _name(self, name: str) -> Any:
        if name in self.names:
            value = self.names[name]
            return self.code.read(value) if isinstance(value, Variable) else value
        free = self.function.__code__.co_freevars
        if name in free and self.function.__closure__:
            return self.function.__closure__[free.index(name)].cell_contents
        value = self.function.__globals__[name] if name in self.function.__globals__ else getattr(builtins, name)
        return self.memory.table(value) if isinstance(value, np.ndarray) else plain(value)

    def _reference(self, node: ast.expr) -> Any:
        """What an attribute or a subscript refers to, not yet loaded."""
        assert isinstance(node, ast.Attribute | ast.Subscript)
        whole = self.value(node.value)
        if isinstance(node, ast.Subscript):
            index = self.value(node.slice)
            if not isinstance(whole, Reference):
                return whole[index]
            return self.memory.element(whole, index if isinstance(index, tuple) else (index,))
        if isinstance(whole, Place) and node.attr == "shape":
            return whole.view.shape
        return self.memory.field(whole, node.attr) if isinstance(whole, Reference) else getattr(whole, node.attr)

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(name):
                return self._name(name)
            case ast.Constant(constant):
                return constant
            case ast.Attribute() | ast.Subscript():
                found = self._reference(node)
                sample = found.places[0] if isinstance(found, OneOf) else found
                return self.memory.load(found) if isinstance(sample, Place) and sample.is_number else found
            case ast.BinOp(left, operation, right):
                return self._binary(operation, self.value(left), self.value(right))
            case ast.Call(function, arguments, []):
                return self._call(self.value(function), [self.value(argument) for argument in arguments])
            case ast.Compare(left, relations, others):
                sides = [self.value(side) for side in (left, *others)]
                return self.code.both(*map(self._binary, relations, sides, sides[1:]))
            case ast.UnaryOp(ast.USub(), operand):
                return self.code.negative(self.value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return self.code.opposite(self.value(operand))
            case ast.BoolOp(operation, parts):
                return functools.reduce(functools.partial(self._connect, operation), parts[1:], self._truth(parts[0]))
            case ast.IfExp(test, then, otherwise):
                lazy = _contains(then, ast.Call) or _contains(otherwise, ast.Call)
                return self._either(self.value(test), lambda: self.value(then), lambda: self.value(otherwise), lazy)
            case ast.Tuple(parts):
                return tuple(self.value(part) for part in parts)
            case ast.Slice(None, None, None):
                return slice(None)
        raise TypeError(f"kernel code cannot use {ast.unparse(node)}")

    def _binary(self, operation: ast.AST, left: Any, right: Any) -> Any:
        if isinstance(operation, ast.Pow):
            return power(self.code, left, right)
        return self.code.binary(_OPERATIONS[type(operation)], left, right)

    def _truth(self, node: ast.expr) -> Any:
        return self.code.convert(self.value(node), bool)

    def _connect(self, operation: ast.boolop, first: Number, second: ast.expr) -> Any:
        """`and` and `or` give a truth, and make a call on their right only where it decides."""
        lazy = _contains(second, ast.Call)
        if isinstance(operation, ast.And):
            return self._either(first, lambda: self._truth(second), lambda: False, lazy)
        return self._either(first, lambda: True, lambda: self._truth(second), lazy)

    def _either(self, condition: Number, then: Callable[[], Any], otherwise: Callable[[], Any], lazy: bool) -> Any:
        if not isinstance(condition, Computed):
            return then() if condition else otherwise()
        if not lazy:
            return self.code.select(condition, then(), otherwise())
        outcome = _Outcome(self.code)
        self.code.branch(condition, lambda: outcome.set(then(), False), lambda: outcome.set(otherwise(), False))
        return outcome.value()

    def _call(self, function: Any, arguments: list[Any]) -> Any:
        if isinstance(function, intrinsics.Special):
            return call_external(SPECIAL_PREFIX + function.name, self.code, *arguments, flags=1)
        if function is intrinsics.in_all_lanes:
            mask = self.code.mask
            with self.code.masked(True):
                return self._call(arguments[0], [*arguments[1:], mask])
        if function in LIBRARY:
            return LIBRARY[function](self.code, *arguments)
        if intrinsics.is_called(function):
            return self.kernel.call(self.code, function, arguments)
        return _Frame(self.kernel, self.code, function, arguments).result()


class _Outcome:
    """A result that may come from any of several branches, the first of which tells its kind."""

    def __init__(self, code: Control) -> None:
        self.code, self.block, self.mask = code, code.builder.block, code.mask
        self.held: Any = None

    def set(self, value: Any, certain: bool) -> None:
        if certain:
            self.held = value
            return
        self.held = self.held or self.code.variable_since(self.block, self.mask, kind_of(value))
        self.code.write(self.held, value)

    def value(self) -> Any:
        return self.code.read(self.held) if isinstance(self.held, Variable) else self.held


def _literals(pattern: ast.pattern) -> list[int]:
    match pattern:
        case ast.MatchValue(ast.Constant(int() as value)):
            return [value]
        case ast.MatchOr(options):
            return [value for option in options for value in _literals(option)]
    raise TypeError("a case must list whole numbers")
