"""What each parameter can affect, and where the model's structure makes a path jump as a parameter moves."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from sympy import Expr, Symbol

from shs.engine.symbolic.automaton import TIME, VARIATES, WINDOW, Automaton, Event, Kind, Origin, tests_of
from shs.engine.symbolic.functions import Pick, Quantile, steps_in, vanishes_with


class Graph:
    def __init__(self) -> None:
        self.effects: dict[Hashable, set[Hashable]] = defaultdict(set)

    def link(self, causes: Iterable[Hashable], effect: Hashable) -> None:
        for cause in causes:
            self.effects[cause].add(effect)

    def reach(self, starts: Iterable[Hashable]) -> set[Hashable]:
        found = set(starts)
        waiting = list(found)
        while waiting:
            new = self.effects.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        return found


@dataclass(frozen=True)
class Jump:
    """Moving any of `parameters` makes `node` jump on some paths. Unless `certain`, that may never happen nearby."""

    node: Hashable
    parameters: set[Symbol]
    reason: str
    certain: bool = True


class Dependence:
    """Nodes are symbols, and events by their position."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.definitions = automaton.located | automaton.instant
        self.recipes = [(symbol, way) for symbol, draw in automaton.draws.items() for way in draw.recipes]
        self.random = any(way.value.has(*(VARIATES[name] for name in "UEZW")) for _, way in self.recipes)
        self.any_way, self.by_value = Graph(), Graph()  # `by_value` leaves out the times of events
        self._link()
        parameters = automaton.of_kind(Kind.PARAMETER)
        self.affected = {parameter: self.any_way.reach([parameter]) for parameter in parameters}
        self.valued = {
            parameter: self.by_value.reach({parameter, *(self.affected[parameter] & automaton.flows.keys())})
            for parameter in parameters
        }
        self.drawn = self.by_value.reach(symbol for symbol, way in self.recipes if way.continuous)

    def affecting(self, nodes: Iterable[Hashable]) -> set[Symbol]:
        nodes = set(nodes)
        return {parameter for parameter, reached in self.affected.items() if reached & nodes}

    def scaling(self, expr: Expr) -> set[Symbol]:
        """The parameters that change the value of `expr`, and not just the times at which it changes."""
        return {parameter for parameter, reached in self.valued.items() if reached & expr.free_symbols}

    def _changers(self, mode: Symbol, cases: Sequence[Hashable]) -> Iterator[int]:
        """The events that can move `mode` between values whose `cases` differ."""
        for index, event in enumerate(self.automaton.events):
            if event.move and event.move[0] == mode:
                targets = [int(event.move[1])] if event.move[1].is_Integer else range(len(cases))
                if any(cases[old] != cases[new] for old in event.sources(mode, len(cases)) for new in targets):
                    yield index

    def enablers(self, event: Event) -> Iterator[int]:
        """The events that make this one feasible or infeasible."""
        for mode, values in (entry for context in event.contexts for entry in context):
            yield from self._changers(mode, [value in values for value in range(len(self.automaton.modes[mode].names))])

    def _assign(self, node: Hashable, expr: Expr) -> None:
        symbols = expr.free_symbols - self.automaton.modes.keys()
        self.any_way.link(symbols, node)
        self.by_value.link(symbols, node)
        for pick in expr.atoms(Pick):
            if pick.args[0] in self.automaton.modes:
                self.any_way.link(self._changers(pick.args[0], pick.args[1:]), node)

    def _link(self) -> None:
        automaton = self.automaton
        for symbol, expr in (*self.definitions.items(), *automaton.flows.items(), *automaton.initial.items()):
            self._assign(symbol, expr)
        for symbol, way in self.recipes:
            self._assign(symbol, way.value)
        for index, event in enumerate(automaton.events):
            self.any_way.link(self.enablers(event), index)
            for expr in (*self.triggers(event), *(event.move[1:] if event.move else ())):
                self._assign(index, expr)
            for state, value in event.resets.items():
                self._assign(state, value)
                self.any_way.link([index], state)
            for result in (WINDOW, *automaton.accumulators.values(), *automaton.finals) if event.stop else ():
                self.any_way.link([index], result)
        for guard in automaton.guards:
            if guard.highest:
                self._assign(guard.highest, guard.expr)
        for symbol, name in automaton.counts.items():
            self.any_way.link([self._user_events()[name]], symbol)

    def _user_events(self) -> dict[str, int]:
        return {event.name: index for index, event in enumerate(self.automaton.events) if event.origin is Origin.USER}

    def _stops(self) -> list[int]:
        return [index for index, event in enumerate(self.automaton.events) if event.stop]

    def triggers(self, event: Event) -> list[Expr]:
        guards = [self.automaton.guards[test.guard].expr for test in tests_of(event.condition)]
        return guards if event.delay is None else [event.delay]

    def pairs(self, jump: Jump) -> Iterator[tuple[str, str]]:
        """The (metric, parameter) pairs that a jump spoils."""
        reached = self.any_way.reach([jump.node]) if jump.parameters else set()
        for metric, symbol in self.automaton.metrics.items():
            if symbol in reached:
                yield from ((metric, self._label(parameter)) for parameter in self.automaton.ordered(jump.parameters))

    def _label(self, symbol: Symbol) -> str:
        return self.automaton.variables[symbol].label

    def jumps(self) -> Iterator[Jump]:
        for symbol in self.automaton.ordered(self.automaton.whole):
            yield Jump(symbol, {symbol}, f"{self._label(symbol)} takes only whole values")
        for symbol in self.automaton.counts:
            yield Jump(symbol, self.affecting([symbol]), f"{self._label(symbol)} changes in whole steps")
        for symbol, name in self.automaton.totals.items():
            causes = self.affecting([self._user_events()[name], *self._stops()])
            yield Jump(symbol, causes, f"{self._label(symbol)} jumps when a firing moves across the end", self.random)
        yield from self._branches()
        yield from self._finals()
        for index, event in enumerate(self.automaton.events):
            if event.origin in (Origin.USER, Origin.SWITCH) and not event.continuous:
                yield from self._thresholds(index, event)
            if event.follows and any(event.contexts):
                reason = f"'{event.name}' is dropped outside its modes"
                yield Jump(index, self.affecting([index]), reason, self.random)
        yield from self._races()

    def _branches(self) -> Iterator[Jump]:
        """Discrete draws, and each `if` that is decided at an instant."""
        automaton = self.automaton
        for node, expr, when, what in self._instant_expressions():
            steps = [*steps_in(expr)]
            steps += [call for call in expr.atoms(Quantile) if call.discrete]
            for step in steps:
                symbols = step.free_symbols
                changing = [s for s in symbols if s == TIME or s in self.definitions or s in automaton.initial]
                parameters = self.affecting([*symbols, *(when if changing else ())])
                fixed = all(s in automaton.variables and automaton.variables[s].kind in ("theta", "c") for s in symbols)
                yield Jump(node, parameters, what, certain=not fixed)

    def _instant_expressions(self) -> Iterator[tuple[Hashable, Expr, list[int], str]]:
        """Each with the node that it sets, the events at which it is evaluated, and its description."""
        automaton = self.automaton
        used_at: dict[Symbol, list[int]] = defaultdict(list)
        for index, event in enumerate(automaton.events):
            for state, value in event.resets.items() if event.origin is not Origin.SWITCH else ():
                yield state, value, [index], f"the reset of '{event.name}' has an 'if'"
            if event.delay is not None:
                yield index, event.delay, [index], f"the delay of '{event.name}' has an 'if'"
            exprs = [*event.resets.values(), *self.triggers(event), *(event.move[1:] if event.move else ())]
            symbols = {symbol for expr in exprs for symbol in expr.free_symbols}
            exprs += [way.value for symbol, way in self.recipes if symbol in symbols]
            for symbol in (*symbols, *automaton.needed(exprs, automaton.instant)):
                used_at[symbol].append(index)
        for symbol, way in self.recipes:
            yield symbol, way.value, used_at[symbol], f"the draws of '{self._label(symbol)}' change in steps"
        for symbol, expr in (*automaton.initial.items(), *automaton.instant.items()):
            yield symbol, expr, used_at[symbol], f"'{self._label(symbol)}' has an 'if'"

    def _real_resets(self, event: Event) -> list[Symbol]:
        """Those that do more than put a state on the guard that it has just met."""
        guards = self.triggers(event) if event.condition else []
        return [
            state
            for state, value in event.resets.items()
            if state != event.hazard and value != state and not any(vanishes_with(value - state, g) for g in guards)
        ]

    def _finals(self) -> Iterator[Jump]:
        """A final value jumps when an event that makes it jump crosses the horizon."""
        automaton = self.automaton
        for final, value in automaton.finals.items():
            exprs = [automaton.instant[symbol] for symbol in automaton.needed([value], automaton.instant)]
            symbols = {symbol for expr in exprs for symbol in expr.free_symbols}
            events = [k for k, event in enumerate(automaton.events) if symbols.intersection(self._real_resets(event))]
            for pick in (pick for expr in exprs for pick in expr.atoms(Pick) if pick.args[0] in automaton.modes):
                events += self._changers(pick.args[0], pick.args[1:])
            for index in sorted(set(events)):
                reason = f"{self._label(final)} jumps when '{automaton.events[index].name}' moves across the horizon"
                yield Jump(final, self.affecting([index, *self._stops()]), reason, certain=self.random)

    def _thresholds(self, index: int, event: Event) -> Iterator[Jump]:
        """A jump can carry a guard across 0 or just fail to. Then the event happens or not, with no τ′ to show it."""
        automaton = self.automaton
        resets = event.stop or self._real_resets(event)
        others = (other for other in automaton.events if other is not event)
        thrown = {state for other in others for state, value in other.resets.items() if value.free_symbols & self.drawn}
        reason = f"whether '{event.name}' happens after a jump is all or nothing"
        for guard in self.triggers(event) if event.condition and not event.hazard else ():
            if automaton.moves(guard):
                if resets and thrown & guard.free_symbols and event.origin is Origin.USER:
                    yield Jump(index, self.scaling(guard), reason)
                continue
            changes = [change for change in self._flow_changes(event) if not vanishes_with(change, guard)]
            plain = any(not change.free_symbols & self.definitions.keys() for change in changes)
            if resets or changes:
                certain = bool(guard.free_symbols & self.drawn and (resets or plain))
                yield Jump(index, self.scaling(guard), reason, certain)

    def _flow_changes(self, event: Event) -> Iterator[Expr]:
        if event.move:
            mode, target = event.move
            for expr in (*self.automaton.flows.values(), *self.definitions.values()):
                for cases in (pick.args[1:] for pick in expr.atoms(Pick) if pick.args[0] == mode):
                    for old in event.sources(mode, len(cases)):
                        yield cases[int(target.subs(mode, old))] - cases[old]

    def _races(self) -> Iterator[Jump]:
        """Two events that each prevent the other, one of them timed by a clock: their order decides the future."""
        automaton = self.automaton
        leaving = [(index, e) for index, e in enumerate(automaton.events) if e.origin is Origin.USER and e.move]
        for (i, first), (j, second) in itertools.combinations(leaving, 2):
            assert first.move and second.move
            mode = first.move[0]
            if second.move[0] != mode:
                continue
            first_modes, second_modes = (e.sources(mode, len(automaton.modes[mode].names)) for e in (first, second))
            if not first_modes & second_modes or first.move[1] in second_modes or second.move[1] in first_modes:
                continue
            outcomes = [(e.move, {state: e.resets[state] for state in self._real_resets(e)}) for e in (first, second)]
            delays = [automaton.flows[e.hazard] if e.hazard else e.delay for e in (first, second)]
            clocks = [delay for delay in delays if delay is not None]
            if clocks and outcomes[0] != outcomes[1]:
                own = set().union(*map(self.scaling, clocks))
                reason = f"'{first.name}' and '{second.name}' race, and the winner decides what follows"
                for node in (i, j):
                    yield Jump(node, own if len(clocks) == 2 else self.affecting([i, j]), reason, certain=self.random)
