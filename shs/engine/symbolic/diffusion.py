"""White noise as an event: in the middle of each step, it adds b ΔW to the states, with Milstein's term.

Between those kicks a true path would stray further. So each condition, and each highest value, is moved by a margin of
0.5826 ‖∇g · b‖ √step (Broadie, Glasserman and Kou), which takes the error from the order of √step to that of the step.
"""

from collections.abc import Callable

import sympy
from sympy import Expr, Symbol

from shs.engine.structure import NOISE_STEP
from shs.engine.symbolic.automaton import ALWAYS, VARIATES, Draw, Event, Kind, Origin, Recipe
from shs.engine.symbolic.equations import directional
from shs.engine.symbolic.functions import Power
from shs.engine.symbolic.translation import AlongFlow, AtInstant
from shs.model import Model, noise
from shs.model import expressions as tree
from shs.model.schema import ByMode

ZERO, HALF = sympy.S.Zero, sympy.S.Half
_OVERSHOOT = 0.5825971579390107  # −ζ(1/2) / √(2π)
_ZERO = tree.Number(0.0)


class Diffusion:
    """`by_mode` translates a flow or a definition for an instant."""

    def __init__(
        self, model: Model, along_flow: AlongFlow, at_instant: AtInstant, by_mode: Callable[[ByMode], Expr]
    ) -> None:
        self.automaton, self.along_flow, self.at_instant = at_instant.automaton, along_flow, at_instant
        self.factors: dict[str, dict[Symbol, Expr]] = {}  # by noise and state
        self._sides: dict[Symbol, set[Symbol]] = {}  # each with what its guard depends on
        for name in model.noises:
            noisy = noise.noisy_names([name], model.definitions)

            def translated(written: ByMode, name: str = name, noisy: set[str] = noisy) -> Expr:
                return by_mode(ByMode(tuple(noise.factor(c, name, noisy) for c in written.cases), written.automaton))

            for label, written in model.definitions.items():
                if label in noisy:
                    own = noise.factor_name(label, name)
                    at_instant.names[own] = at_instant.define(own, translated(written))
            factors = {at_instant.names[state]: translated(flow) for state, flow in model.flows.items()}
            self.factors[name] = {state: factor for state, factor in factors.items() if factor != 0}
        self.kick = self._kick() if model.noises else None

    def _kick(self) -> Event:
        automaton, step = self.automaton, self.at_instant.names[NOISE_STEP]
        steps = automaton.add_state("steps of the noise", ZERO)
        kick = Event(next(iter(self.factors)), Origin.INPUT, {ALWAYS}, delay=(steps + HALF) * step, absolute=True)
        kick.resets[steps] = steps + 1
        draws = {name: automaton.add(Kind.DRAW, name) for name in self.factors}
        for name, draw in draws.items():
            automaton.draws[draw] = Draw(name, (Recipe(Power(step, HALF) * VARIATES["W"], continuous=True),))
            for state, factor in self.factors[name].items():
                products = {other: draw * draws[other] - step * int(other == name) for other in draws}
                milstein = sympy.Add(*(self._bend(factor, other) * products[other] / 2 for other in draws))
                kick.resets[state] = kick.resets.get(state, state) + factor * draw + milstein
        automaton.events.append(kick)
        return kick

    def _bend(self, factor: Expr, noise: str) -> Expr:
        """How a factor changes along a noise. A root has no slope at 0, so one with a fractional power gets none."""
        factor = self._without_definitions(factor)
        return ZERO if factor.has(Power) else directional(factor, self.factors[noise])

    def _written_out(self, expr: tree.Expr) -> Expr:
        return self._without_definitions(self.at_instant(expr))

    def _without_definitions(self, value: Expr) -> Expr:
        definitions = self.automaton.instant
        for symbol in reversed(self.automaton.needed([value], definitions)):
            value = value.xreplace({symbol: definitions[symbol]})
        return value

    def margin(self, expr: tree.Expr) -> Expr:
        """A state that each kick sets, or 0 if the noise does not move the expression."""
        if not self.kick:
            return ZERO
        value = self._written_out(expr)
        if (variance := sympy.Add(*(directional(value, factors) ** 2 for factors in self.factors.values()))) == 0:
            return ZERO
        margin = self.automaton.add_state(f"margin of {tree.to_text(expr)[:200]}", ZERO)
        self.kick.resets[margin] = _OVERSHOOT * Power(variance * self.at_instant.names[NOISE_STEP], HALF)
        return margin

    def _named(self, symbol: Symbol) -> tree.Name:
        self.along_flow.names[f"#{symbol}"] = symbol
        return tree.Name(f"#{symbol}")

    def eager(self, condition: tree.Expr, event: Event, is_negated: bool = False) -> tree.Expr:
        """The condition of a `when`, with margins. Its event spends them, so that no two set each other off."""
        assert isinstance(condition, tree.Call)
        if condition.op not in tree.COMPARISONS:
            is_negated ^= condition.op == "not"
            return tree.Call(condition.op, tuple(self.eager(part, event, is_negated) for part in condition.args))
        guard = tree.difference(*condition.args)
        if (condition.op == "==" and is_negated) or (margin := self.margin(guard)) == 0:
            return condition
        event.resets[margin] = ZERO
        raised, lowered = tree.Call("+", (guard, self._named(margin))), tree.difference(guard, self._named(margin))
        if condition.op == "==":
            return self._crossing(guard, raised, lowered, event)
        is_upper = (">" in condition.op) != is_negated
        self._reflect(guard, margin, -1 if is_upper else 1, event)
        return tree.Call(condition.op, (raised if is_upper else lowered, _ZERO))

    def _reflect(self, guard: tree.Expr, margin: Expr, inward: int, event: Event) -> None:
        """An event that only puts a state back on its guard is a barrier. The margin moves that barrier too."""
        value = self._written_out(guard)
        states = [state for state in event.resets if state in value.free_symbols]
        if len(states) == 1 and not (event.move or event.stop) and value.xreplace(event.resets) == 0:
            event.resets[states[0]] += inward * margin / directional(value, {states[0]: sympy.S.One})
            assert self.kick
            self.automaton.initial[margin] = self.kick.resets[margin]

    def _crossing(self, guard: tree.Expr, raised: tree.Expr, lowered: tree.Expr, event: Event) -> tree.Expr:
        """A kick may pass over `a == b`. So a state keeps the side that the guard was last clearly on, or 0."""
        state = self.automaton.add_state(f"side of {tree.to_text(guard)[:200]}", ZERO)
        self._sides[state], event.resets[state] = self._written_out(guard).free_symbols, ZERO
        side, ways = self._named(state), []

        def both(*tests: tuple[tree.Expr, str]) -> tree.Expr:
            return tree.Call("and", tuple(tree.Call(op, (expr, _ZERO)) for expr, op in tests))

        for sign, edge, beyond, back in ((1, lowered, ">", "<="), (-1, raised, "<", ">=")):
            is_clear = self.along_flow.condition(both((side, back), (edge, beyond)), ALWAYS)
            name = f"switch {self.automaton.variables[state].label}"
            self.automaton.events.append(Event(name, Origin.LATE, {ALWAYS}, is_clear, resets={state: ZERO + sign}))
            ways.append(both((side, beyond), (edge, back)))
        return tree.Call("or", tuple(ways))

    def forget_sides_at_jumps(self) -> None:
        for event in self.automaton.events:
            if event is not self.kick and event.origin in (Origin.INPUT, Origin.USER):
                event.resets |= {side: ZERO for side, used in self._sides.items() if used & event.changed}
