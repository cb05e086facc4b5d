"""What each parameter can affect, and where the model's structure makes a path jump as a parameter moves."""

import functools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from sympy import Expr, Symbol

from shs.engine.symbolic.automaton import TIME, VARIATES, WINDOW, Automaton, Event, Kind, Origin, tests_of
from shs.engine.symbolic.functions import Pick, Quantile, steps_in, vanishes_with
from shs.engine.symbolic.graphs import Graph, Unions, positions, union
from shs.engine.symbolic.guards import places_of

Parameters = int  # a bit for each
Change = tuple[Symbol, frozenset[frozenset[int]]]  # a mode variable enters or leaves one of these groups of values
_STOP = "stop"  # any event that ends the path
_MOST_NAMED = 32  # events that cause the same kind of jump in one quantity, and still get a reason each


@dataclass(frozen=True)
class Jump:
    """Moving any of `parameters` makes `node` jump on some paths. Unless `certain`, that may never happen nearby."""

    node: Hashable
    parameters: Parameters
    reason: str
    certain: bool = True


class Dependence:
    """Nodes are symbols, events by their position, each `Change`, and `_STOP`."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.definitions = automaton.located | automaton.instant
        self.recipes = [(symbol, way) for symbol, draw in automaton.draws.items() for way in draw.recipes]
        self.random = any(way.value.has(*(VARIATES[name] for name in "UEZW")) for _, way in self.recipes)
        self.any_way, self.by_value = Graph(), Graph()  # `by_value` leaves out the times of events
        self._sources: dict[int, frozenset[int]] = {}  # of each event that sets a mode variable
        self._movers: dict[tuple[Symbol, int | None], list[int]] = defaultdict(list)  # by source, and by target or None
        self._changers: dict[Change, set[int]] = {}
        self._real: dict[int, set[Symbol]] = {}
        for index, event in enumerate(automaton.events):
            if event.move:
                mode, target = event.move
                self._sources[index] = event.sources(mode, len(automaton.modes[mode].names))
                for value in (*self._sources[index], int(target) if target.is_Integer else None):
                    self._movers[mode, value].append(index)
        self._user_events = {e.name: index for index, e in enumerate(automaton.events) if e.origin is Origin.USER}
        self._link()
        self.parameters = automaton.of_kind(Kind.PARAMETER)
        own: dict[Hashable, int] = {parameter: 1 << k for k, parameter in enumerate(self.parameters)}
        self.affected = self.any_way.spread(own)
        self.valued = self.by_value.spread(own | {state: self.affected.get(state, 0) for state in automaton.flows})
        self.drawn = self.by_value.reach(symbol for symbol, way in self.recipes if way.continuous)
        self._feeds = self.any_way.reversed().spread(
            {each: 1 << k for k, each in enumerate(automaton.metrics.values())}
        )

    def affecting(self, nodes: Iterable[Hashable]) -> Parameters:
        return union(self.affected, nodes)

    def scaling(self, expr: Expr) -> Parameters:
        """The parameters that change the value of `expr`, and not just the times at which it changes."""
        return union(self.valued, expr.free_symbols)

    def names(self, parameters: Parameters) -> list[str]:
        return [self._label(self.parameters[k]) for k in positions(parameters)]

    def _change(self, mode: Symbol, groups: Iterable[frozenset[int]]) -> Change:
        """Its causes are the events that can make it."""
        if (change := (mode, frozenset(groups))) not in self._changers:
            group_of = {value: group for group in change[1] for value in group}
            is_divided = any(len(group) < len(self.automaton.modes[mode].names) for group in change[1])
            near = {index for value in (*group_of, None) for index in self._movers.get((mode, value), ())}
            self._changers[change] = {index for index in near if is_divided and self._crosses(index, group_of)}
            self.any_way.link(self._changers[change], change)
        return change

    def _crosses(self, index: int, group_of: dict[int, frozenset[int]]) -> bool:
        sources, move = self._sources[index], self.automaton.events[index].move
        assert move
        if not move[1].is_Integer:
            return bool(sources)
        group = group_of.get(int(move[1]))
        return not (sources <= group if group else group_of.keys().isdisjoint(sources))

    def _changes_in(self, expr: Expr) -> Iterator[Change]:
        for pick in expr.atoms(Pick):
            if pick.args[0] in self.automaton.modes:
                yield self._change(pick.args[0], places_of(pick.args[1:]).values())

    def enablers(self, event: Event) -> list[Change]:
        """What makes the event feasible or infeasible."""
        return [self._change(mode, [values]) for context in event.contexts for mode, values in context if values]

    def _assign(self, node: Hashable, expr: Expr) -> None:
        symbols = [symbol for symbol in expr.free_symbols if symbol not in self.automaton.modes]
        self.any_way.link(symbols, node)
        self.by_value.link(symbols, node)
        self.any_way.link(self._changes_in(expr), node)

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
            self.any_way.link([index] * event.stop, _STOP)
        for result in (WINDOW, *automaton.accumulators.values(), *automaton.finals):
            self.any_way.link([_STOP], result)
        for guard in automaton.guards:
            if guard.highest:
                self._assign(guard.highest, guard.expr)
        for symbol, name in automaton.counts.items():
            self.any_way.link([self._user_events[name]], symbol)

    def triggers(self, event: Event) -> list[Expr]:
        guards = [self.automaton.guards[test.guard].expr for test in tests_of(event.condition)]
        return guards if event.delay is None else [event.delay]

    def first_reasons(self) -> dict[bool, dict[tuple[str, str], str]]:
        """For the jumps that are certain and for the others, the first that spoils each (metric, parameter) pair."""
        return self._reasons(self._jumps())

    def missed(self) -> dict[tuple[str, str], str]:
        """For each pair that is certainly spoilt, the last reason."""
        jumps = [jump for jump in self._jumps() if jump.certain]
        return self._reasons(jumps)[True] | self._reasons(jumps[::-1])[True]

    def _reasons(self, jumps: Iterable[Jump]) -> dict[bool, dict[tuple[str, str], str]]:
        metrics, known = [*self.automaton.metrics], dict[tuple[bool, int], Parameters]()
        reasons: dict[bool, dict[tuple[str, str], str]] = {True: {}, False: {}}
        spoilt: dict[tuple[bool, Parameters], int] = defaultdict(int)  # the metrics, by each set of parameters
        for jump in jumps:
            fed = self._feeds.get(jump.node, 0) & ~spoilt[jump.certain, jump.parameters] if jump.parameters else 0
            spoilt[jump.certain, jump.parameters] |= fed
            for k in positions(fed):
                new = jump.parameters & ~known.get((jump.certain, k), 0)
                known[jump.certain, k] = known.get((jump.certain, k), 0) | new
                reasons[jump.certain] |= {(metrics[k], parameter): jump.reason for parameter in self.names(new)}
        return reasons

    def _label(self, symbol: Symbol) -> str:
        return self.automaton.variables[symbol].label

    def _jumps(self) -> Iterator[Jump]:
        for symbol in self.automaton.ordered(self.automaton.whole):
            yield Jump(
                symbol, 1 << self.automaton.variables[symbol].index, f"{self._label(symbol)} takes only whole values"
            )
        for symbol in self.automaton.counts:
            yield Jump(symbol, self.affecting([symbol]), f"{self._label(symbol)} changes in whole steps")
        for symbol, name in self.automaton.totals.items():
            causes = self.affecting([self._user_events[name], _STOP])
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
                parameters = self.affecting(symbols) | (when if changing else 0)
                fixed = all(s in automaton.variables and automaton.variables[s].kind in ("theta", "c") for s in symbols)
                yield Jump(node, parameters, what, certain=not fixed)

    def _instant_expressions(self) -> Iterator[tuple[Hashable, Expr, Parameters, str]]:
        """Each with the node that it sets, what moves the events at which it is evaluated, and its description."""
        automaton, uses = self.automaton, Graph()
        direct: dict[Hashable, Parameters] = defaultdict(int)
        for index, event in enumerate(automaton.events):
            when = self.affecting([index])
            for state, value in event.resets.items() if event.origin is not Origin.SWITCH else ():
                yield state, value, when, f"the reset of '{event.name}' has an 'if'"
            if event.delay is not None:
                yield index, event.delay, when, f"the delay of '{event.name}' has an 'if'"
            for expr in (*event.resets.values(), *self.triggers(event), *(event.move[1:] if event.move else ())):
                for symbol in expr.free_symbols:
                    direct[symbol] |= when
        for symbol, expr in (*automaton.instant.items(), *((symbol, way.value) for symbol, way in self.recipes)):
            uses.effects[symbol] |= expr.free_symbols & automaton.instant.keys()
        used = uses.spread(direct)
        for symbol, way in self.recipes:
            yield symbol, way.value, used.get(symbol, 0), f"the draws of '{self._label(symbol)}' change in steps"
        for symbol, expr in (*automaton.initial.items(), *automaton.instant.items()):
            yield symbol, expr, used.get(symbol, 0), f"'{self._label(symbol)}' has an 'if'"

    def _real_resets(self, index: int) -> set[Symbol]:
        """Those that do more than put a state on the guard that it has just met."""
        if index not in self._real:
            event = self.automaton.events[index]
            guards = self.triggers(event) if event.condition else []
            self._real[index] = {
                state
                for state, value in event.resets.items()
                if state != event.hazard and value != state and not any(vanishes_with(value - state, g) for g in guards)
            }
        return self._real[index]

    @functools.cached_property
    def _affecting_any(self) -> Unions:
        """Of events, given as bits."""
        return Unions({index: self.affecting([index]) for index in range(len(self.automaton.events))})

    def _finals(self) -> Iterator[Jump]:
        """A final value jumps when an event that makes it jump crosses the horizon."""
        automaton, reads = self.automaton, Graph()
        for symbol in automaton.needed(automaton.finals.values(), automaton.instant):
            reads.link((*automaton.instant[symbol].free_symbols, *self._changes_in(automaton.instant[symbol])), symbol)
        for change, events in self._changers.items():
            reads.link(events, change)
        for index, event in enumerate(automaton.events):
            for state in self._real_resets(index) if event.resets.keys() & reads.effects.keys() else ():
                reads.link([index], state)
        causes = reads.spread({index: 1 << index for index in range(len(automaton.events)) if index in reads.effects})
        for final, value in automaton.finals.items():
            for bits, name in self._named(causes.get(value, 0)):
                reason = f"{self._label(final)} jumps when {name} moves across the horizon"
                yield Jump(final, self._affecting_any(bits) | self.affecting([_STOP]), reason, certain=self.random)

    def _named(self, events: int) -> list[tuple[int, str]]:
        """Each of a few events, or all as one."""
        if events.bit_count() > _MOST_NAMED:
            return [(events, f"one of {events.bit_count():,} events")]
        return [(1 << index, f"'{self.automaton.events[index].name}'") for index in positions(events)]

    def _thresholds(self, index: int, event: Event) -> Iterator[Jump]:
        """A jump can carry a guard across 0 or just fail to. Then the event happens or not, with no τ′ to show it."""
        automaton = self.automaton
        reason = f"whether '{event.name}' happens after a jump is all or nothing"
        for guard in filter(self.scaling, self.triggers(event) if event.condition and not event.hazard else ()):
            if automaton.moves(guard):
                is_thrown = event.origin is Origin.USER and self._is_thrown(guard, index)
                if is_thrown and (event.stop or self._real_resets(index)):
                    yield Jump(index, self.scaling(guard), reason)
                continue
            resets = event.stop or self._real_resets(index)
            if resets or any(not vanishes_with(change, guard) for change in self._flow_changes(index)):
                plain = (each for each in self._flow_changes(index) if not each.free_symbols & self.definitions.keys())
                is_drawn = bool(guard.free_symbols & self.drawn)
                certain = is_drawn and (bool(resets) or any(not vanishes_with(change, guard) for change in plain))
                yield Jump(index, self.scaling(guard), reason, certain)

    def _is_thrown(self, guard: Expr, index: int) -> bool:
        """Whether another event resets a state in the guard by a continuous draw."""
        return any(k != index for state in guard.free_symbols for k in self._throwers[state])

    @functools.cached_property
    def _throwers(self) -> dict[Symbol, list[int]]:
        throwers: dict[Symbol, list[int]] = defaultdict(list)
        for index, event in enumerate(self.automaton.events):
            for state, value in event.resets.items():
                throwers[state] += [index] * bool(value.free_symbols & self.drawn)
        return throwers

    @functools.cached_property
    def _picks(self) -> dict[Expr, list[Sequence[Expr]]]:
        """The cases of the flows and definitions, by their selector."""
        picks = defaultdict(list)
        for expr in (*self.automaton.flows.values(), *self.definitions.values()):
            for pick in expr.atoms(Pick):
                picks[pick.args[0]].append(pick.args[1:])
        return picks

    def _flow_changes(self, index: int) -> Iterator[Expr]:
        if move := self.automaton.events[index].move:
            mode, target = move
            for cases in self._picks[mode]:
                for old in self._sources[index]:
                    yield cases[int(target.subs(mode, old))] - cases[old]

    def _races(self) -> Iterator[Jump]:
        """Two events that each prevent the other, one of them timed by a clock: their order decides the future."""
        events, flows = self.automaton.events, self.automaton.flows
        delays = {k: flows[e.hazard] if e.hazard else e.delay for k, e in enumerate(events) if k in self._sources}
        clocks = {k: self.scaling(delay) for k, delay in delays.items() if delay is not None}
        timed, scaling_any = sum(1 << k for k in clocks), Unions(clocks)
        races = self._rivals(timed)
        crowded = sum(1 << i for i, rivals in races.items() if rivals.bit_count() > _MOST_NAMED)
        for i, rivals in races.items():
            is_crowd = crowded >> i & 1
            for bits, name in self._named(rivals if is_crowd else rivals & (crowded | -1 << i)):
                both = bits & timed if i in clocks else 0
                parameters = scaling_any(both | 1 << i) if both else 0
                parameters |= self._affecting_any(bits ^ both | 1 << i) if bits != both else 0
                reason = f"'{events[i].name}' and {name} race, and the winner decides what follows"
                for node in (i,) if is_crowd else (i, bits.bit_length() - 1):
                    yield Jump(node, parameters, reason, certain=self.random)

    def _rivals(self, timed: int) -> dict[int, int]:
        """For each event, as bits, those that it races."""
        events = self.automaton.events
        moves = {k: (e.move[0], int(e.move[1])) for k, e in enumerate(events) if e.origin is Origin.USER and e.move}
        leaving, entering, rivals = defaultdict[Hashable, int](int), defaultdict[Hashable, int](int), {}
        for k, (mode, target) in moves.items():
            entering[mode, target] |= 1 << k
            for source in self._sources[k]:
                leaving[mode, source] |= 1 << k
        for k, (mode, target) in moves.items():
            sources = [(mode, source) for source in self._sources[k]]
            others = union(leaving, sources) & ~union(entering, sources) & ~leaving[mode, target] & ~(1 << k)
            if others := others if timed >> k & 1 else others & timed:
                rivals[k] = others
        outcomes = {k: (moves[k], frozenset((x, events[k].resets[x]) for x in self._real_resets(k))) for k in rivals}
        alike = defaultdict[Hashable, int](int)
        for k, outcome in outcomes.items():
            alike[outcome] |= 1 << k
        return {k: others & ~alike[outcomes[k]] for k, others in rivals.items()}
