"""Cuts up whatever in an automaton is as long as the model, so that no shape of expression grows with it.

A long sum or product becomes a tree of definitions. An event that resets many states first defines their new values.
"""

import functools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy
from sympy import Expr, Symbol

from shs.engine.codegen import sizes
from shs.engine.symbolic.automaton import ALWAYS, DRAWN, VARIATES, Automaton, Context, Event, Guard, Kind, Recipe
from shs.engine.symbolic.functions import LogGamma, Pick
from shs.engine.symbolic.guards import branches

PART = "part of a long expression"  # the label of each new definition
_LOCALS = {DRAWN, *VARIATES.values()}
_GIVEN = Kind.PARAMETER, Kind.CONSTANT


@dataclass
class LongGuard(Guard):
    """A sum that has been cut up. Its round-off is still that of all its `terms`."""

    terms: tuple[Expr, ...] = ()


def narrowed(automaton: Automaton) -> Automaton:
    """A copy, which differs in round-off at most. Its definitions are numbered anew, and nothing else is."""
    return _Narrowing(automaton).automaton


def reads_others(state: Symbol, resets: dict[Symbol, Expr]) -> bool:
    """Whether its new value depends on another state that is reset with it."""
    return any(symbol in resets and symbol != state for symbol in resets[state].free_symbols)


class _Narrowing:
    def __init__(self, old: Automaton) -> None:
        self.automaton = new = replace(
            old, variables=dict(old.variables), moving=set(old.moving), sizes=dict(old.sizes), located={}, instant={}
        )
        self.order: list[Symbol] = []  # of the definitions, each after those that it uses
        self.defined: dict[tuple[Expr, bool], Symbol] = {}
        for symbol in old.of_kind(Kind.DEFINITION):
            if symbol in old.located:
                new.located[symbol] = self.along_flow(old.located[symbol])
            else:
                new.instant[symbol] = self.at_instant(old.instant[symbol])
            self.order.append(symbol)
        new.flows = {state: self.along_flow(flow) for state, flow in old.flows.items()}
        new.initial = {state: self.at_instant(value) for state, value in old.initial.items()}
        new.unreported = {name: self.at_instant(value) for name, value in old.unreported.items()}
        new.draws = {u: replace(draw, recipes=(*map(self.recipe, draw.recipes),)) for u, draw in old.draws.items()}
        new.guards, new.events = [*map(self.guard, old.guards)], [*map(self.event, old.events)]
        for index, symbol in enumerate(self.order):
            new.variables[symbol] = replace(new.variables[symbol], index=index)

    def define(self, expr: Expr, is_located: bool) -> Symbol:
        automaton = self.automaton
        if (expr, is_located) not in self.defined:
            symbol = self.defined[expr, is_located] = automaton.add(Kind.DEFINITION, PART)
            (automaton.located if is_located else automaton.instant)[symbol] = expr
            self.order.append(symbol)
            if is_located and automaton.moves(expr):
                automaton.moving.add(symbol)
        return self.defined[expr, is_located]

    def at_instant(self, expr: Expr) -> Expr:
        return self._cut(expr, functools.partial(self.define, is_located=False))

    def along_flow(self, expr: Expr, context: Context = ALWAYS) -> Expr:
        """A part that moves is 0 outside the context, where it might limit the steps for nothing."""
        modes = self.automaton.modes

        def define(part: Expr) -> Expr:
            for mode, values in context if self.automaton.moves(part) else ():
                cases = (part if value in values else 0 for value in range(len(modes[mode].names)))
                return self.define(Pick(mode, *cases), True)
            return self.define(part, True)

        if isinstance(expr, Pick) and (mode := expr.args[0]) in modes and context is ALWAYS:
            cases = {case: self.along_flow(case, frozenset({(mode, own)})) for case, own in branches(expr).items()}
            return Pick(mode, *(cases[case] for case in expr.args[1:]))
        return self._cut(expr, define)

    def _cut(self, expr: Expr, define: Callable[[Expr], Expr]) -> Expr:
        if expr.is_Atom:
            return expr
        parts = [self._cut(part, define) for part in expr.args]
        if (expr.is_Add or expr.is_Mul) and len(parts) > sizes.WIDEST:
            alike = sympy.sift(parts, self._sort)
            kept = alike.pop(None, [])
            trees = [self._tree(expr.func, alike[sort], define) for sort in sorted(alike)]
            return expr.func(*kept, *(trees if len(trees) == 1 else (t if t.is_Atom else define(t) for t in trees)))
        return expr if all(new is old for new, old in zip(parts, expr.args, strict=True)) else expr.func(*parts)

    def _sort(self, part: Expr) -> tuple[bool, bool] | None:
        """Terms that are likely to cancel meet only at the top, where their size tells what is round-off."""
        if not _LOCALS.isdisjoint(part.free_symbols) or part.has(LogGamma):  # no definition could hold its value
            return None
        return bool(part.as_coeff_Mul()[0] < 0), all(kind in _GIVEN for kind, _ in self._place(part))

    def _tree(self, join: Callable[..., Expr], parts: list[Expr], define: Callable[[Expr], Expr]) -> Expr:
        waiting = deque(part if part.is_Atom else define(part) for part in sorted(parts, key=self._place))
        while len(waiting) > sizes.WIDEST:
            waiting.append(define(join(*(waiting.popleft() for _ in range(sizes.WIDEST)))))
        return join(*waiting)

    def _place(self, part: Expr) -> list[tuple[Kind, int]]:
        """By which like terms come together, in the order of their nodes."""
        variables = self.automaton.variables
        return sorted((variables[each].kind, variables[each].index) for each in part.free_symbols if each in variables)

    def recipe(self, recipe: Recipe) -> Recipe:
        """A requirement stays a product of its limits, which the score reads one by one."""
        cut, density = self.at_instant, recipe.density
        requirements = ((sympy.Mul(*map(cut, sympy.Mul.make_args(test))), text) for test, text in recipe.requirements)
        return replace(
            recipe,
            value=cut(recipe.value),
            requirements=tuple(requirements),
            density=density and replace(density, logarithm=cut(density.logarithm), held=cut(density.held)),
        )

    def guard(self, guard: Guard) -> Guard:
        """A snap reads moving states anew, since another snap may have moved them since the last look."""
        context, snap = next(iter(guard.contexts)) if len(guard.contexts) == 1 else ALWAYS, guard.snap
        if snap:
            snap = snap[0], (self.at_instant if self.automaton.moves(snap[1]) else self.along_flow)(snap[1])
        cut = functools.partial(self.along_flow, context=context if len(context) == 1 else ALWAYS)
        new = replace(guard, expr=cut(guard.expr), snap=snap)
        if guard.expr.is_Add and len(guard.expr.args) > sizes.WIDEST:
            return LongGuard(**vars(new), terms=(*map(cut, guard.expr.args),))
        return new

    def event(self, event: Event) -> Event:
        resets = {state: self.at_instant(value) for state, value in event.resets.items()}
        if len(resets) > sizes.WIDEST:
            resets |= {state: self.define(resets[state], False) for state in resets if reads_others(state, resets)}
        delay, log_density = (None if e is None else self.at_instant(e) for e in (event.delay, event.log_density))
        return replace(event, resets=resets, delay=delay, log_density=log_density)
