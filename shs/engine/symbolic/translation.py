"""Translates a model's expressions into sympy, for use along the flow or at an instant."""

import functools
from collections.abc import Callable
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from shs.engine.symbolic.automaton import (
    ALWAYS,
    TIME,
    Automaton,
    Condition,
    Context,
    Event,
    Kind,
    Logic,
    ModeVariable,
    Origin,
    Test,
    tests_of,
)
from shs.engine.symbolic.functions import SIGNS, Holds, Kink, Pick, number, smooth, vanishes_with
from shs.engine.symbolic.guards import GuardTable, within
from shs.model import expressions as tree

_INLINED_SIZE = 40  # a definition this small is written out, so that guards see through it
Resolver = Callable[[tree.Name | tree.Call], Expr]


def holds(guard: Expr, signs: frozenset[int]) -> Expr:
    return Holds(guard, *(int(sign in signs) for sign in (-1, 0, 1)))


def where_zero(expr: Expr) -> Expr:
    """Always 0, but with the derivative of `expr` where that is 0."""
    return Pick(holds(expr, SIGNS["=="]), 0, expr)


def _is_small(expr: Expr) -> bool:
    return not any(count >= _INLINED_SIZE for count, _ in enumerate(sympy.preorder_traversal(expr)))


class AtInstant:
    """For resets, delays, draws and metrics, where a condition simply compares two numbers."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.names: dict[str, Expr] = {"t": TIME}

    def define(self, label: str, expr: Expr, inline: bool = True) -> Expr:
        if inline and _is_small(expr):
            return expr
        symbol = self.automaton.add(Kind.DEFINITION, label)
        self.automaton.instant[symbol] = expr
        return symbol

    def __call__(self, expr: tree.Expr, resolve: Resolver | None = None) -> Expr:
        """`resolve`, if given, takes over names and the summaries of metrics."""
        if isinstance(expr, tree.Number):
            return number(expr.value)
        if resolve and (isinstance(expr, tree.Name) or expr.op in tree.SUMMARIES):
            return resolve(expr)
        if isinstance(expr, tree.Name):
            return self.names[expr.name]
        parts = [self(argument, resolve) for argument in expr.args]
        match expr.op:
            case "if":
                return self._choice(*parts)
            case "abs":
                return self._kink("max", parts[0], -parts[0])
            case "min" | "max":
                return functools.reduce(functools.partial(self._kink, expr.op), parts)
            case "and":
                return sympy.Mul(*parts)
            case "or":
                return holds(sympy.Add(*parts), SIGNS[">"])
            case "not":
                return holds(parts[0], SIGNS["=="])
            case comparison if comparison in SIGNS:
                return holds(parts[0] - parts[1], SIGNS[comparison])
        return smooth(expr.op, parts)

    def _kink(self, op: str, first: Expr, second: Expr) -> Expr:
        first, second = self.define(op, first), self.define(op, second)
        return Kink(second - first if op == "max" else first - second, first, second)

    def _choice(self, condition: Expr, then: Expr, otherwise: Expr) -> Expr:
        if isinstance(condition, Holds) and condition.args[1] != condition.args[3]:
            guard = condition.args[0] if condition.args[3] else -condition.args[0]
            if vanishes_with(then - otherwise, guard):
                return Kink(guard, otherwise, then)
        return Pick(condition, otherwise, then)


class AlongFlow:
    """For flows, conditions and integrands, where each abs, min, max and if becomes a switch with an event."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.guards = GuardTable(automaton)
        self.names: dict[str, Expr] = {"t": TIME}
        self.switches: dict[tuple[Condition, bool], Event] = {}
        self.defined: dict[Expr, Symbol] = {}

    def define(self, label: str, expr: Expr) -> Expr:
        if not isinstance(expr, Pick) and _is_small(expr):
            return expr
        if expr not in self.defined:
            symbol = self.defined[expr] = self.automaton.add(Kind.DEFINITION, label)
            self.automaton.located[symbol] = expr
            if self.automaton.moves(expr):
                self.automaton.moving.add(symbol)
        return self.defined[expr]

    def __call__(self, expr: tree.Expr, context: Context = ALWAYS) -> Expr:
        if isinstance(expr, tree.Number):
            return number(expr.value)
        if isinstance(expr, tree.Name):
            return self.names[expr.name]
        if expr.op == "if":
            return self._choice(expr, context)
        parts = [self(argument, context) for argument in expr.args]
        if expr.op == "abs":
            return self._kink(expr, context, parts[0], -parts[0])
        if expr.op in ("min", "max"):
            return functools.reduce(functools.partial(self._kink, expr, context), parts)
        return smooth(expr.op, parts)

    def condition(self, expr: tree.Expr, context: Context) -> Condition:
        assert isinstance(expr, tree.Call)
        if expr.op in SIGNS:
            left, right = (self(side, context) for side in expr.args)
            return self.guards.test(left - right, SIGNS[expr.op], context)
        parts = tuple(self.condition(part, context) for part in expr.args)
        return Logic("and" if expr.op == "and" else "or" if expr.op == "or" else "not", parts)

    def trigger(self, expr: tree.Expr, context: Context, beside_motion: bool = False) -> Condition:
        """The condition of a `when`, in which `==` asks for an arrival.

        Where its sides never move and it is joined by `and` to something that does, it just tests for equality.
        """
        assert isinstance(expr, tree.Call)
        plain = self.condition(expr, context)
        if isinstance(plain, Test) and expr.op == "==":
            return replace(plain, arrival=self._moves(plain) or not beside_motion)
        if isinstance(plain, Test) or plain.op == "not":
            return plain
        beside_motion |= plain.op == "and" and self._moves(plain)
        return Logic(plain.op, tuple(self.trigger(part, context, beside_motion) for part in expr.args))

    def _moves(self, condition: Condition) -> bool:
        return any(self.automaton.moves(self.automaton.guards[test.guard].expr) for test in tests_of(condition))

    def _switch(self, condition: Condition, context: Context, label: str, continuous: bool) -> Symbol:
        if (condition, continuous) not in self.switches:
            mode = self.automaton.add(Kind.MODE, label)
            self.automaton.modes[mode] = ModeVariable(("false", "true"), int(_at_zero(condition)), Origin.SWITCH)
            event = Event(f"switch {label}", Origin.SWITCH, set(), condition, move=(mode, 1 - mode))
            event.continuous = continuous
            self.switches[condition, continuous] = event
            self.automaton.events.append(event)
        event = self.switches[condition, continuous]
        event.contexts.add(context)
        assert event.move
        return event.move[0]

    def _kink(self, call: tree.Call, context: Context, first: Expr, second: Expr) -> Expr:
        label = tree.to_text(call)[:200]
        second_wins = self.guards.test(second - first, SIGNS["<" if call.op == "min" else ">"], context)
        if 1 not in second_wins.signs:
            first, second = second, first
        switch = self._switch(Test(second_wins.guard, SIGNS[">"]), context, label, continuous=True)
        return self.define(label, Pick(switch, first, second))

    def _choice(self, call: tree.Call, context: Context) -> Expr:
        condition = self.condition(call.args[0], context)
        switch = self._switch(condition, context, tree.to_text(call.args[0])[:200], continuous=False)
        cases = (self(call.args[2 - truth], within(context, switch, frozenset({truth}))) for truth in (0, 1))
        return self.define(tree.to_text(call)[:200], Pick(switch, *cases))


def _at_zero(condition: Condition) -> bool:
    """The truth of a condition whose guards are all 0. A switch starts so, and flips at once if that is wrong."""
    if isinstance(condition, Test):
        return 0 in condition.signs
    truths = [_at_zero(part) for part in condition.parts]
    return {"and": all(truths), "or": any(truths), "not": not truths[0]}[condition.op]
