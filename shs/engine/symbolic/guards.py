"""Turns comparisons into guards that have a slope where they are met, shared among all who watch them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import TypeVar

import sympy
from sympy import Expr, Symbol

from shs.engine.symbolic.automaton import ALWAYS, Automaton, Context, Event, Guard, Origin, Test
from shs.engine.symbolic.functions import Pick, Power, Printer, is_short, solutions

Case = TypeVar("Case", bound=Hashable)


def _without_repeats(expr: Expr) -> Expr:
    """A small polynomial as a product of powers, if it has a repeated factor."""
    if not expr.is_Add or not expr.has(sympy.Pow) or expr.count_ops() > 30 or not expr.is_polynomial():
        return expr
    if sympy.total_degree(expr) > 8:
        return expr
    content, factors = sympy.sqf_list(expr)
    if all(repeats == 1 for _, repeats in factors):
        return expr
    return sympy.Mul(sympy.sign(content), *(factor**repeats for factor, repeats in factors))


def simplest(expr: Expr, signs: frozenset[int]) -> tuple[Expr, frozenset[int]]:
    """An equivalent test of a simpler guard: h³ ≤ 0 and √h ≤ 0 both become h ≤ 0."""
    coefficient, rest = _without_repeats(expr).as_coeff_Mul()
    if expr.is_number:
        return expr, signs
    if coefficient < 0:
        signs = frozenset(-sign for sign in signs)
    if isinstance(rest, Power) and rest.args[1].is_positive:
        exponent = rest.args[1]
        below = int((-1) ** exponent) if exponent.is_Integer else 0
        return simplest(rest.args[0], (signs - {-1}) | ({-1} if below in signs else set()))
    if rest.is_Pow and rest.exp > 0 and rest.exp.is_even:
        return simplest(rest.base, (signs - {-1}) | ({-1} if 1 in signs else set()))
    factors = [f.base if f.is_Pow and f.exp > 0 and f.exp.is_odd else f for f in sympy.Mul.make_args(rest)]
    rest = sympy.Mul(*factors)
    return (-rest, frozenset(-sign for sign in signs)) if _looks_negative(rest) else (rest, signs)


def _looks_negative(expr: Expr) -> bool:
    """Of a sum and its negative, just one does. Sympy settles a draw by sorting terms, which is slow in a long sum."""
    if is_short(expr) or not expr.is_Add:
        return bool(expr.could_extract_minus_sign())
    balance = sum(1 if term.could_extract_minus_sign() else -1 for term in expr.args)
    first = min(expr.args, key=lambda term: sympy.default_sort_key(term.as_coeff_Mul()[1]))
    return bool(balance > 0 if balance else first.could_extract_minus_sign())


class GuardTable:
    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.indices: dict[Expr, int] = {}

    def test(self, expr: Expr, signs: frozenset[int], context: Context) -> Test:
        expr, signs = simplest(expr, signs)
        if expr not in self.indices:
            self.indices[expr] = len(self.automaton.guards)
            self.automaton.guards.append(Guard(expr))
        self.automaton.guards[self.indices[expr]].contexts.add(context)
        return Test(self.indices[expr], signs)

    def add_edges(self) -> None:
        """Give each moving base of a power a guard and an event, as no Taylor step can pass its zero."""
        automaton = self.automaton
        places = [(guard.expr, context) for guard in automaton.guards for context in guard.contexts]
        for expr in (*automaton.located.values(), *automaton.flows.values()):
            places += _cases(expr, ALWAYS)
        seen = set[tuple[Expr, Expr, Context]]()
        for expr, context in places:
            for power in sorted(expr.atoms(Power), key=Printer().doprint):
                if not automaton.moves(power.args[1]):
                    self._add_edges_of(power.args[0], power.args[1], context, seen)
        for index, guard in enumerate(automaton.guards):
            if guard.edge is not None:
                arrives = Test(index, frozenset({0}), arrival=True)
                automaton.events.append(Event(f"edge {index}", Origin.EDGE, set(guard.contexts), arrives))

    def _add_edges_of(
        self, base: Expr, exponent: Expr, context: Context, seen: set[tuple[Expr, Expr, Context]]
    ) -> None:
        waiting = [(base, context)]
        while waiting:
            factor, context = waiting.pop()
            if (factor, exponent, context) in seen or not self.automaton.moves(factor):
                continue
            seen.add((factor, exponent, context))
            if factor.is_Mul:
                waiting += [(part, context) for part in factor.args[::-1]]
            elif factor in self.automaton.located:
                waiting += _cases(self.automaton.located[factor], context)[::-1]
            elif not (factor.is_Pow and factor.exp < 0):
                guard = self.automaton.guards[self.test(factor, frozenset({0}), context).guard]
                if guard.edge is None or (exponent - guard.edge).is_negative:
                    guard.edge = exponent

    def add_snaps(self) -> None:
        """Snap only a guard's one moving state: another might be resting on a guard of its own. An edge must snap."""
        automaton = self.automaton
        for guard in (guard for guard in automaton.guards if not guard.highest):
            moving = guard.expr.free_symbols & automaton.moving
            if len(moving) == 1 or (guard.edge is not None and moving <= automaton.flows.keys()):
                guard.snap = next(solutions(guard.expr, automaton.ordered(moving & automaton.flows.keys())), None)


def within(context: Context, mode: Symbol, values: frozenset[int]) -> Context:
    known = dict(context)
    return frozenset((known | {mode: values & known.get(mode, values)}).items())


def branches(expr: Expr) -> dict[Expr, frozenset[int]]:
    """The distinct cases of a `Pick`, each with the values of the selector that give it."""
    return places_of(expr.args[1:])


def places_of(cases: Iterable[Case]) -> dict[Case, frozenset[int]]:
    places = defaultdict(list)
    for place, case in enumerate(cases):
        places[case].append(place)
    return {case: frozenset(found) for case, found in places.items()}


def _cases(expr: Expr, context: Context) -> list[tuple[Expr, Context]]:
    if not isinstance(expr, Pick):
        return [(expr, context)]
    return [(case, within(context, expr.args[0], values)) for case, values in branches(expr).items()]
