"""One event in words and formulas."""

from collections import defaultdict
from dataclasses import dataclass

from sympy import Add, Expr, Mul, Symbol

from shs.engine.symbolic.automaton import TIME, Automaton, Condition, Event, Test, tests_of
from shs.engine.symbolic.dependence import Dependence
from shs.engine.symbolic.equations import TAU, ZERO, Equations, primed
from shs.engine.symbolic.functions import Pick, is_short
from shs.engine.symbolic.graphs import Graph
from shs.engine.symbolic.naming import RELATIONS, Namer


@dataclass(frozen=True)
class EventDescription:
    """`kind` is exogenous, endogenous or induced."""

    name: str
    kind: str
    trigger: str
    resets: list[str]
    time_derivative: list[str]
    jumps: list[str]


class EventWriter:
    def __init__(self, automaton: Automaton, named: Namer) -> None:
        self.automaton, self.named = automaton, named
        self.dependence, self.equations = Dependence(automaton), Equations(automaton)
        self.in_time = Equations(automaton, gradients=False)  # the same chain rule, in what moves
        self.in_time.sensitive = automaton.moving
        self.equations.sensitive &= {TIME, *self.dependence.affected}
        self._positions = {state: position for position, state in enumerate(automaton.initial)}
        self._readers = Graph()  # from each symbol to the flows and definitions that name it
        for symbol, expr in (automaton.flows | automaton.located).items():
            self._readers.link(expr.free_symbols, symbol)
        self._long = {s for s, expr in automaton.located.items() if not (isinstance(expr, Pick) or is_short(expr))}
        self._terms: dict[Symbol, tuple[list[Expr], dict[Symbol, list[int]]]] = {}

    def describe(self, event: Event) -> EventDescription:
        kind = self._kind(event)
        resets = [f"{self.named(state)} := {self.named(value)}" for state, value in event.resets.items()]
        if event.delay is None:
            assert event.condition
            trigger = self._condition(event.condition) + " changes" * event.toggles
        elif event.follows:
            trigger = f"{timer_of(event)} reaches 0; each firing of {event.follows.leader} starts one of these timers"
            resets.append(f"{timer_of(event)} := {self.named(event.delay)}, when it starts")
        else:
            trigger = f"{timer_of(event)} reaches 0"
            resets.append(
                f"{timer_of(event)} := {self.named(event.delay - TIME * int(event.absolute))}, when it starts"
            )
        resets += ["the path ends"] * event.stop
        rates = self._time_derivative(event, kind)
        return EventDescription(
            event.name,
            kind,
            trigger,
            resets,
            rates,
            self._jumps(event, not all(line.startswith("τ′ = 0") for line in rates)),
        )

    def _kind(self, event: Event) -> str:
        dependence = self.dependence
        if event.follows or (event.delay is not None and dependence.affecting(dependence.enablers(event))):
            return "induced"
        symbols = {symbol for expr in dependence.triggers(event) for symbol in expr.free_symbols}
        return "endogenous" if dependence.affecting(symbols) else "exogenous"

    def _condition(self, condition: Condition) -> str:
        if isinstance(condition, Test):
            relation = RELATIONS.get(tuple(sorted(condition.signs)))
            test = "reaches 0" if condition.arrival else f"{relation} 0" if relation else "has any sign"
            return f"g{condition.guard + 1} {test}"
        parts = [text if isinstance(p, Test) else f"({text})" for p in condition.parts for text in [self._condition(p)]]
        return f"not {parts[0]}" if condition.op == "not" else f" {condition.op} ".join(parts)

    def _in_sources(self, expr: Expr, event: Event, after: bool = False) -> Expr:
        """`expr` in the modes from which the event fires, or in the one that it leads to, where that is one case."""
        if not isinstance(expr, Pick):
            return expr
        mode, *cases = expr.args
        if after and event.move and event.move[0] == mode:
            return cases[int(event.move[1])] if event.move[1].is_Integer else expr
        possible = {cases[value] for value in event.sources(mode, len(cases))}
        return possible.pop() if len(possible) == 1 else expr

    def _flow(self, state: Symbol, event: Event, after: bool = False) -> Expr:
        return self._shown(self.automaton.flows.get(state, ZERO), event, after)

    def _shown(self, flow: Expr, event: Event, after: bool = False) -> Expr:
        """With the definitions that it names written out, unless they are long."""
        flow, located = self._in_sources(flow, event, after), self.automaton.located
        names = (flow.free_symbols & located.keys()) - self._long
        cases = {name: self._in_sources(located[name], event, after) for name in names}
        return flow.xreplace({name: case for name, case in cases.items() if not isinstance(case, Pick)})

    def _touched(self, event: Event) -> set[Symbol]:
        """The states that it resets, and those in whose flows `_flow` may show what it changes."""
        readers = [reader for symbol in event.changed for reader in self._readers.effects[symbol]]
        readers += [
            state for name in readers if name in self.automaton.located for state in self._readers.effects[name]
        ]
        return {*event.resets, *(state for state in readers if state in self.automaton.flows)}

    def _changing_part(self, state: Symbol, event: Event) -> Expr:
        """Of a long flow, the terms that the event may change. The others cancel in f⁻ − f⁺."""
        flow, located = self.automaton.flows.get(state, ZERO), self.automaton.located
        if state not in self._terms:
            terms = _terms_of(flow, located)
            places: dict[Symbol, list[int]] = defaultdict(list)
            for place, term in enumerate(terms) if len(terms) > 1 else ():
                for name in term.free_symbols:
                    for symbol in {name, *located.get(name, name).free_symbols}:
                        places[symbol].append(place)
            self._terms[state] = terms, places
        terms, places = self._terms[state]
        changing = {place for symbol in event.changed for place in places[symbol]}
        return flow if len(terms) == 1 else Add(*(terms[k] for k in changing))

    def _slope(self, expr: Expr, event: Event) -> Expr:
        """ġ = ∂g/∂t + ∂g/∂x f⁻."""
        rates = {primed(name): self._flow(name, event) for name in expr.free_symbols} | {TAU: ZERO + 1}
        for name in expr.free_symbols & self.automaton.located.keys():
            rates[primed(name)] = Symbol(f"d{self.named(name)}/dt")
        return self.in_time.derivative(expr).xreplace(rates)

    def _time_derivative(self, event: Event, kind: str) -> list[str]:
        if event.delay is not None:
            if kind == "exogenous":
                return ["τ′ = 0"]
            change = self.named(self.equations.derivative(event.delay))
            return [f"τ′ = {timer_of(event)}′ = (τ′ of the event that started the timer) + {change}"]
        lines = []
        for index in dict.fromkeys(test.guard for test in tests_of(event.condition)):
            guard = self.automaton.guards[index].expr
            change, slope = self.equations.between_events(guard), self._slope(guard, event)
            if slope != 0:
                quotient = f"({self.named(-change)}) / ({self.named(slope)})" if change != 0 else "0"
                lines.append(f"τ′ = {quotient}, when motion meets g{index + 1}")
        return lines or ["τ′ is that of the event that sets it off"]

    def _jumps(self, event: Event, timed: bool) -> list[str]:
        """x′(τ⁺) = ∂r/∂x (x′(τ⁻) + f⁻ τ′) + ∂r/∂t τ′ + ∂r/∂u u′ + ∂r/∂θ − f⁺ τ′, where that is not x′(τ⁻)."""
        tau, lines = TAU if timed else ZERO, []
        jumping = {*event.resets, *(name for x in event.resets for name in self._readers.effects[x] & self._long)}
        for state in sorted(self._touched(event), key=self._positions.__getitem__):
            if state not in self.equations.sensitive:
                continue
            reset = event.resets.get(state, state)
            flow = self._changing_part(state, event) if reset == state else self.automaton.flows.get(state, ZERO)
            before, after = self._shown(flow, event), self._shown(flow, event, after=True)
            changed = after.free_symbols & jumping
            after = after.xreplace({name: Symbol(f"{self.named(name)}⁺") for name in changed})
            if isinstance(before, Pick) and event.move and before.args[0] == event.move[0]:
                before, after = Symbol("f⁻"), Symbol("f⁺") if isinstance(after, Pick) else after
            if reset == state:
                new = primed(state) + (before - after) * tau
            else:
                carried = self.equations.between_events(reset)
                new = carried + (self._slope(reset, event) - after) * tau
            if new != primed(state):
                lines.append(f"{self.named(primed(state))}(τ⁺) = {self.named(new)}")
        return lines


def _terms_of(flow: Expr, located: dict[Symbol, Expr]) -> list[Expr]:
    """A long sum is split, also if it is multiplied by something short, or is a definition that the flow names."""
    long = [factor for factor in Mul.make_args(flow) if not is_short(located.get(factor, factor))]
    if len(long) != 1 or not isinstance(total := located.get(long[0], long[0]), Add | Mul):
        return [flow]
    rest, inner = flow / long[0], {} if long[0] in located else located
    parts = total.args if total.is_Add else [total]
    return [rest * term for part in parts for term in _terms_of(part, inner)]


def timer_of(event: Event) -> str:
    return f"[timer of {event.name}]"
