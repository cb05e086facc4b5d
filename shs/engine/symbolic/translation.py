"""Translates a model's expressions into sympy, for use along the flow or at an instant."""

import functools
import itertools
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
from shs.engine.symbolic.functions import (
    SIGNS,
    Floor,
    Holds,
    Kink,
    Pick,
    Required,
    is_short,
    is_smooth,
    number,
    smooth,
    vanishes_with,
)
from shs.engine.symbolic.guards import GuardTable, within
from shs.model import expressions as tree
from shs.model.parser import formula_of

_INLINED_SIZE = 40  # a definition this small is written out, so that guards see through it
Resolver = Callable[[tree.Name | tree.Call], Expr]


def holds(guard: Expr, signs: frozenset[int]) -> Expr:
    return Holds(guard, *(int(sign in signs) for sign in (-1, 0, 1)))


def where_zero(expr: Expr) -> Expr:
    """Always 0, but with the derivative of `expr` where that is 0."""
    return Pick(holds(expr, SIGNS["=="]), 0, expr)


def _rising(automaton: Automaton, call: tree.Call, xs: list[Expr]) -> Expr:
    """Always 0. Points that are constants were checked with the model."""
    gaps = [high - low for low, high in itertools.pairwise(xs)]
    tests = [holds(gap, SIGNS[">"]) for gap in gaps if automaton.can_change(gap)]
    if not tests:
        return sympy.S.Zero
    message = f"the xs of {tree.to_text(call)[:100]} no longer rise. Keep them in order, with bounds or max(...)."
    return Required(automaton.require("bad_argument", message), sympy.Mul(*tests))


class AtInstant:
    """For resets, delays, draws and metrics, where a condition simply compares two numbers."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.names: dict[str, Expr] = {"t": TIME}

    def define(self, label: str, expr: Expr, inline: bool = True) -> Expr:
        if inline and is_short(expr, _INLINED_SIZE):
            return expr
        symbol = self.automaton.add(Kind.DEFINITION, label)
        self.automaton.instant[symbol] = expr
        return symbol

    def __call__(self, expr: tree.Expr, resolve: Resolver | None = None) -> Expr:
        """`resolve`, if given, takes over names and the summaries of metrics."""
        if isinstance(expr, tree.Number):
            return number(expr.value)
        if resolve and (isinstance(expr, tree.Name) or expr.op in (*tree.SUMMARIES, *tree.STATISTICS)):
            return resolve(expr)
        if isinstance(expr, tree.Name):
            return self.names[expr.name]
        if expr.op == "interp":
            xs, ys = ([self(item, resolve) for item in tree.items(each)] for each in expr.args[1:])
            x = self.define(expr.op, self(expr.args[0], resolve))
            return self._between(x, xs, ys, 0, len(xs)) + _rising(self.automaton, expr, xs)
        parts = [self(argument, resolve) for argument in expr.args]
        if not is_smooth(expr.op) and (formula := formula_of(expr.op)):
            bound = {name: self.define(expr.op, part) for name, part in zip("ab", parts, strict=False)}
            return self(formula, lambda name: bound[tree.to_text(name)])
        match expr.op:
            case "floor":
                return Floor(parts[0])
            case "sign":
                return holds(parts[0], SIGNS[">"]) - holds(parts[0], SIGNS["<"])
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

    def _between(self, x: Expr, xs: list[Expr], ys: list[Expr], first: int, last: int) -> Expr:
        """An `interp` on its pieces from `first` to `last`. Piece k ends at point k."""
        if first < last:
            k = (first + last) // 2
            return Kink(x - xs[k], self._between(x, xs, ys, first, k), self._between(x, xs, ys, k + 1, last))
        if first in (0, len(xs)):
            return ys[-1 if first else 0]
        return ys[first - 1] + (ys[first] - ys[first - 1]) / (xs[first] - xs[first - 1]) * (x - xs[first - 1])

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
    """For flows, conditions and integrands, where each function with branches becomes a switch with events."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.guards = GuardTable(automaton)
        self.names: dict[str, Expr] = {"t": TIME}
        self.switches: dict[tuple[Condition, bool], Event] = {}
        self.defined: dict[Expr, Symbol] = {}
        self.magnitudes: set[Expr] = set()  # each abs(e) and max(e, 0)
        self.steppers: dict[tuple[Expr | str, ...], Symbol] = {}
        self.steps: dict[tuple[Symbol, int], Event] = {}

    def define(self, label: str, expr: Expr) -> Expr:
        if not isinstance(expr, Pick) and is_short(expr, _INLINED_SIZE):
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
        if expr.op == "interp":
            return self._interp(expr, context)
        if not is_smooth(expr.op) and (formula := formula_of(expr.op)):
            bound = {name: self._named(argument, context) for name, argument in zip("ab", expr.args, strict=False)}
            return self(tree.substitute(formula, bound.__getitem__), context)
        parts = [self(argument, context) for argument in expr.args]
        if expr.op in ("floor", "sign"):
            label = tree.to_text(expr)[:200]
            return (self._floor if expr.op == "floor" else self._sign)(label, parts[0], context)
        if expr.op in ("abs", "min", "max"):
            kink = functools.partial(self._kink, expr.op, tree.to_text(expr)[:200], context)
            return functools.reduce(kink, [parts[0], -parts[0]] if expr.op == "abs" else parts)
        if expr.op in ("sqrt", "^") and parts[0] in self.magnitudes and not parts[-1].is_Integer:
            self.automaton.unsigned.add(parts[0])
        return smooth(expr.op, parts)

    def _named(self, expr: tree.Expr, context: Context) -> tree.Expr:
        """So that a formula may use it twice."""
        if not isinstance(expr, tree.Call):
            return expr
        text = f"({tree.to_text(expr)})"
        self.names[text] = self.define(text[:200], self(expr, context))
        return tree.Name(text)

    def _stepper(self, label: str, key: tuple[Expr | str, ...], pieces: tuple[str, ...] = (), first: int = 0) -> Symbol:
        """What holds the present piece of a function: a mode variable, or with no list of pieces a state."""
        automaton = self.automaton
        if key not in self.steppers:
            symbol = self.steppers[key] = automaton.add(Kind.MODE if pieces else Kind.STATE, label)
            if pieces:
                automaton.modes[symbol] = ModeVariable(pieces, first, Origin.SWITCH)
            else:
                automaton.initial[symbol] = sympy.S.Zero
        return self.steppers[key]

    def _step(self, stepper: Symbol, way: int, test: Test, context: Context, target: Expr) -> Event:
        if (stepper, way) not in self.steps:
            event = Event(f"switch {self.automaton.variables[stepper].label}", Origin.SWITCH, set(), test)
            if stepper in self.automaton.modes:
                event.move = stepper, target
            else:
                event.resets[stepper] = target
            self.automaton.events.append(self.steps.setdefault((stepper, way), event))
        self.steps[stepper, way].contexts.add(context)
        return self.steps[stepper, way]

    def _floor(self, label: str, value: Expr, context: Context) -> Expr:
        """It moves by at least one, and after a jump by as many as are needed."""
        whole = self._stepper(label, ("floor", value))
        for way, guard, signs in ((1, value - whole - 1, SIGNS[">="]), (-1, value - whole, SIGNS["<"])):
            target = Kink(way * (Floor(value) - whole - way), whole + way, Floor(value))
            self._step(whole, way, self.guards.test(guard, signs, context), context, target)
        return whole

    def _sign(self, label: str, value: Expr, context: Context) -> Expr:
        mode = self._stepper(label, ("sign", value), ("negative", "zero", "positive"), 1)
        for piece in range(3):
            test = self.guards.test(value, frozenset({piece - 1}), context)
            self._step(mode, piece, test, within(context, mode, frozenset(range(3)) - {piece}), number(piece))
        return self.define(label, Pick(mode, -1, 0, 1))

    def _interp(self, call: tree.Call, context: Context) -> Expr:
        """Only the ends of the present piece are watched. Piece k ends at point k."""
        label = tree.to_text(call)[:200]
        x = self.define(label, self(call.args[0], context))
        xs, ys = ([self(item, context) for item in tree.items(each)] for each in call.args[1:])
        if len(xs) == 1:
            return ys[0]
        pieces = frozenset(range(len(xs) + 1))
        mode = self._stepper(label, ("interp", x, *xs), tuple(f"piece {k}" for k in sorted(pieces)))
        slopes = [(ys[k] - ys[k - 1]) / (xs[k] - xs[k - 1]) for k in range(1, len(xs))]
        tables = {"start": (xs[0], *xs), "end": (*xs, xs[-1]), "height": (ys[0], *ys), "slope": (0, *slopes, 0)}
        start, end, height, slope = (self.define(f"{k} of {label}", Pick(mode, *v)) for k, v in tables.items())
        for way, point, signs, outermost in ((1, end, SIGNS[">"], len(xs)), (-1, start, SIGNS["<"], 0)):
            inside = within(context, mode, pieces - {outermost})
            self._step(mode, way, self.guards.test(x - point, signs, inside), inside, mode + way).continuous = True
        return self.define(label, height + slope * (x - start) + _rising(self.automaton, call, xs))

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
        expr = _away_from_the_wrap(expr)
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
            event.toggles, event.continuous = True, continuous
            self.switches[condition, continuous] = event
            self.automaton.events.append(event)
        event = self.switches[condition, continuous]
        event.contexts.add(context)
        assert event.move
        return event.move[0]

    def _kink(self, op: str, label: str, context: Context, first: Expr, second: Expr) -> Expr:
        second_wins = self.guards.test(second - first, SIGNS["<" if op == "min" else ">"], context)
        if 1 not in second_wins.signs:
            first, second = second, first
        switch = self._switch(Test(second_wins.guard, SIGNS[">"]), context, label, continuous=True)
        kink = self.define(label, Pick(switch, first, second))
        if op == "abs" or (op == "max" and 0 in (first, second)):
            self.magnitudes.add(kink)
        return kink

    def _choice(self, call: tree.Call, context: Context) -> Expr:
        condition = self.condition(call.args[0], context)
        switch = self._switch(condition, context, tree.to_text(call.args[0])[:200], continuous=False)
        cases = (self(call.args[2 - truth], within(context, switch, frozenset({truth}))) for truth in (0, 1))
        return self.define(tree.to_text(call)[:200], Pick(switch, *cases))


def _away_from_the_wrap(call: tree.Call) -> tree.Call:
    """`a % b` comes to 0 only by a jump, so `a % b == 0` is watched half a period off."""
    for rest, zero in (call.args, call.args[::-1]) if call.op == "==" else ():
        if isinstance(rest, tree.Call) and rest.op == "mod" and zero == tree.Number(0.0):
            half = tree.Call("*", (tree.Number(0.5), rest.args[1]))
            return tree.Call("==", (tree.Call("mod", (tree.Call("+", (rest.args[0], half)), rest.args[1])), half))
    return call


def _at_zero(condition: Condition) -> bool:
    """The truth of a condition whose guards are all 0. A switch starts so, and flips at once if that is wrong."""
    if isinstance(condition, Test):
        return 0 in condition.signs
    truths = [_at_zero(part) for part in condition.parts]
    return {"and": all(truths), "or": any(truths), "not": not truths[0]}[condition.op]
