"""White noise as an event: in the middle of each step, it adds b ΔW to the states, with Milstein's term.

Between those kicks a true path would stray further. So each condition, and each highest value, is moved by a margin of
0.5826 ‖∇g · b‖ √step (Broadie, Glasserman and Kou), which takes the error from the order of √step to that of the step.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable

import sympy
from sympy import Expr, Symbol

from shs.engine.structure import NOISE_STEP
from shs.engine.symbolic.automaton import ALWAYS, VARIATES, Draw, Event, Kind, Origin, Recipe
from shs.engine.symbolic.equations import directional
from shs.engine.symbolic.functions import FEW, Kink, Power, is_short
from shs.engine.symbolic.graphs import positions, union
from shs.engine.symbolic.slopes import Slopes
from shs.engine.symbolic.translation import AlongFlow, AtInstant
from shs.model import Model, noise
from shs.model import expressions as tree
from shs.model.schema import ByMode

ZERO, HALF, ONE = sympy.S.Zero, sympy.S.Half, sympy.S.One
_OVERSHOOT = 0.5825971579390107  # −ζ(1/2) / √(2π)
_ZERO = tree.Number(0.0)
_ROOT = 1  # the bit of a fractional power, among those of the symbols that an expression reads


class Diffusion:
    """`by_mode` translates a flow or a definition for an instant."""

    def __init__(
        self, model: Model, along_flow: AlongFlow, at_instant: AtInstant, by_mode: Callable[[ByMode], Expr]
    ) -> None:
        self.automaton, self.along_flow, self.at_instant = at_instant.automaton, along_flow, at_instant
        self._sides: dict[Symbol, int] = {}  # each with what its guard reads
        self._written: dict[Symbol, Expr] = {}  # each definition written out, or itself if it is kept
        self._bits: dict[Hashable, int] = {}  # what each symbol reads
        self._variances: dict[Symbol, Expr] = {}
        self.factors = self._factors(model, by_mode)  # by noise and state
        self._order = {name: position for position, name in enumerate(self.factors)}
        self._rates: dict[Symbol, dict[str, Expr]] = {}
        for name, factors in self.factors.items():
            for state, factor in factors.items():
                self._rates.setdefault(state, {})[name] = factor
        self._slopes = Slopes(self.automaton, self.automaton.instant, at_instant.define, self._rates)
        self.kick = self._kick() if model.noises else None

    def _factors(self, model: Model, by_mode: Callable[[ByMode], Expr]) -> dict[str, dict[Symbol, Expr]]:
        known: dict[str, dict[str, tree.Expr]] = {name: {name: tree.Number(1.0)} for name in model.noises}
        defined, flows = defaultdict[str, dict[str, ByMode]](dict), defaultdict[str, dict[str, ByMode]](dict)
        for label, written in model.definitions.items() if known else ():
            for name, factor in noise.factors_by_mode(written, known).items():
                defined[name][own := f"{label} per {name}"] = factor
                known.setdefault(label, {})[name] = tree.Name(own)
        for state, written in model.flows.items() if known else ():
            for name, factor in noise.factors_by_mode(written, known).items():
                flows[name][state] = factor
        found, names = {}, self.at_instant.names
        for name in model.noises:
            for own, factor in defined[name].items():
                names[own] = self.at_instant.define(own, by_mode(factor))
            found[name] = {names[x]: value for x, factor in flows[name].items() if (value := by_mode(factor)) != 0}
        return found

    def _kick(self) -> Event:
        automaton, step = self.automaton, self.at_instant.names[NOISE_STEP]
        steps = automaton.add_state("steps of the noise", ZERO)
        kick = Event(next(iter(self.factors)), Origin.INPUT, {ALWAYS}, delay=(steps + HALF) * step, absolute=True)
        kick.resets[steps] = steps + 1
        self._draws = {name: automaton.add(Kind.DRAW, name) for name in self.factors}
        for name, draw in self._draws.items():
            automaton.draws[draw] = Draw(name, (Recipe(Power(step, HALF) * VARIATES["W"], continuous=True),))
        for state, factors in self._rates.items():
            terms = (factor * self._draws[name] + self._milstein(factor, name) for name, factor in factors.items())
            kick.resets[state] = sympy.Add(state, *terms)
        automaton.events.append(kick)
        return kick

    def _milstein(self, factor: Expr, name: str) -> Expr:
        """From how a factor changes along each noise. A root has no slope at 0, so one with a root gets no term."""
        draws, step, along = self._draws, self.at_instant.names[NOISE_STEP], self._slopes.along
        if self._reads(factor := self._without_definitions(factor)) & _ROOT:
            return ZERO
        if self._widely_moved(factor):
            return (self._whole_kick.along(factor, None) * draws[name] - along(factor, name) * step) / 2
        products = {other: draws[name] * draws[other] - step * int(other == name) for other in self._noises_in(factor)}
        return sympy.Add(*(along(factor, other) * product / 2 for other, product in products.items()))

    @functools.cached_property
    def _whole_kick(self) -> Slopes[None]:
        """In the one direction Σ b ΔW."""
        define, rates = self.at_instant.define, {}
        for state, factors in self._rates.items():
            change = sympy.Add(*(factor * self._draws[name] for name, factor in factors.items()))
            rates[state] = {None: define(f"kick of {self.automaton.variables[state].label}", change)}
        return Slopes(self.automaton, self.automaton.instant, define, rates)

    def _noises_in(self, value: Expr) -> list[str]:
        return sorted(self._slopes.directions(value), key=self._order.__getitem__)

    def _widely_moved(self, value: Expr) -> list[Symbol]:
        return [symbol for symbol in value.free_symbols if len(self._slopes.directions(symbol)) > FEW]

    def _written_out(self, expr: tree.Expr) -> Expr:
        return self._without_definitions(self.at_instant(expr))

    def _without_definitions(self, value: Expr) -> Expr:
        """But for those that would be long or that many noises move, and those that use them."""
        definitions = self.automaton.instant
        for symbol in self.automaton.needed([value], definitions, self._written):
            written = definitions[symbol].xreplace(self._written)
            self._bits[symbol] = self._reads(written)
            is_kept = not is_short(written) or any(used in definitions for used in written.free_symbols)
            self._written[symbol] = symbol if is_kept or self._widely_moved(symbol) else written
        return value.xreplace(self._written)

    def _reads(self, value: Expr) -> int:
        """A bit for each symbol that a value reads, also through the definitions that are left in it."""
        for symbol in (symbols := value.free_symbols):
            self._bits.setdefault(symbol, 2 << len(self._bits))
        return union(self._bits, symbols) | _ROOT * value.has(Power)

    def margin(self, expr: tree.Expr) -> Expr:
        """A state that each kick sets, or 0 if the noise does not move the expression."""
        if not self.kick or (variance := self._variance(self._written_out(expr))) == 0:
            return ZERO
        margin = self.automaton.add_state(f"margin of {tree.to_text(expr)[:200]}", ZERO)
        self.kick.resets[margin] = _OVERSHOOT * Power(variance * self.at_instant.names[NOISE_STEP], HALF)
        return margin

    def _variance(self, value: Expr) -> Expr:
        """‖∇g · b‖². Many guards may read one quantity that many noises move. They share its own sum of squares."""

        def squares(expr: Expr, noises: list[str]) -> Expr:
            return sympy.Add(*(self._slopes.along(expr, name) ** 2 for name in noises))

        if len(wide := self._widely_moved(value)) != 1:
            return squares(value, self._noises_in(value))
        (shared,) = wide
        if shared not in self._variances:
            label = f"variance of {self.automaton.variables[shared].label}"
            self._variances[shared] = self.at_instant.define(label, squares(shared, self._noises_in(shared)))
        own = self._noises_in(sympy.Add(*value.free_symbols - {shared}))
        rest = self._variances[shared] - (counted := squares(shared, own))
        rest = Kink(rest, 0, rest) if counted != 0 and rest != 0 else rest  # round-off may take it below 0
        return squares(value, own) + directional(value, {shared: ONE}) ** 2 * rest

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
        value, definitions = self._written_out(guard), self.automaton.instant
        if not all(map(is_short, event.resets.values())):  # a long reset may cancel a long definition
            kept = {symbol: definitions[symbol] for symbol in value.free_symbols if symbol in definitions}
            value = self._without_definitions(value.xreplace(kept))
        hidden = union(self._bits, (symbol for symbol in value.free_symbols if symbol in definitions))
        states = [*value.free_symbols & event.resets.keys()]
        is_plain = len(states) == 1 and not hidden & union(self._bits, event.resets)
        if is_plain and not (event.move or event.stop) and value.xreplace(event.resets) == 0:
            event.resets[states[0]] += inward * margin / directional(value, {states[0]: ONE})
            assert self.kick
            self.automaton.initial[margin] = self.kick.resets[margin]

    def _crossing(self, guard: tree.Expr, raised: tree.Expr, lowered: tree.Expr, event: Event) -> tree.Expr:
        """A kick may pass over `a == b`. So a state keeps the side that the guard was last clearly on, or 0."""
        state = self.automaton.add_state(f"side of {tree.to_text(guard)[:200]}", ZERO)
        self._sides[state], event.resets[state] = self._reads(self._written_out(guard)), ZERO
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
        changers, changing = defaultdict(list), 0  # the events by the bits that they change
        for event in self.automaton.events:
            if event is not self.kick and event.origin in (Origin.INPUT, Origin.USER):
                changing |= (changed := union(self._bits, event.changed))
                for position in positions(changed):
                    changers[position].append(event)
        for side, read in self._sides.items():
            for position in positions(read & changing):
                for event in changers[position]:
                    event.resets[side] = ZERO
