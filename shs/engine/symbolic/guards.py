"""Turns comparisons into guards that have a slope where they are met, shared among all who watch them."""

import sympy
from sympy import Expr, Symbol

from shs.engine.symbolic.automaton import ALWAYS, Automaton, Context, Event, Guard, Origin, Test
from shs.engine.symbolic.functions import Pick, Power, solved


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
    return (-rest, frozenset(-sign for sign in signs)) if rest.could_extract_minus_sign() else (rest, signs)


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
        for expr, context in places:
            for power in sorted(expr.atoms(Power), key=str):
                if not automaton.moves(power.args[1]):
                    self._add_edge(power.args[0], power.args[1], context)
        for index, guard in enumerate(automaton.guards):
            if guard.edge is not None:
                arrives = Test(index, frozenset({0}), arrival=True)
                automaton.events.append(Event(f"edge {index}", Origin.EDGE, set(guard.contexts), arrives))

    def _add_edge(self, base: Expr, exponent: Expr, context: Context) -> None:
        for factor in filter(self.automaton.moves, sympy.Mul.make_args(base)):
            if factor in self.automaton.located:
                for case, within in _cases(self.automaton.located[factor], context):
                    self._add_edge(case, exponent, within)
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
                for state in automaton.ordered(moving & automaton.flows.keys()):
                    if guard.snap is None and (value := solved(guard.expr, state)) is not None:
                        guard.snap = state, value


def within(context: Context, mode: Symbol, values: frozenset[int]) -> Context:
    known = dict(context)
    return frozenset((known | {mode: values & known.get(mode, values)}).items())


def branches(expr: Expr) -> dict[Expr, frozenset[int]]:
    """The distinct cases of a `Pick`, each with the values of the selector that give it."""
    cases = expr.args[1:]
    return {case: frozenset(k for k, other in enumerate(cases) if other == case) for case in dict.fromkeys(cases)}


def _cases(expr: Expr, context: Context) -> list[tuple[Expr, Context]]:
    if not isinstance(expr, Pick):
        return [(expr, context)]
    return [(case, within(context, expr.args[0], values)) for case, values in branches(expr).items()]
