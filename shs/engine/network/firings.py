"""What a network does at one instant, as lists of actions: those that `shs.engine.codegen.firing` prints as lines."""

from collections import defaultdict

import sympy
from sympy import Expr, Symbol

from shs.engine.network import effects
from shs.engine.network.actions import Actions, Words
from shs.engine.symbolic.automaton import VARIATES, Event, Following, Kind, Origin, tests_of

_MOST_PENDING = 2**32 - 1  # that an operand can hold


class Firings:
    """`clocks` gives the leaf of each event's timer, and `vectors` the derivative of each due time that has one.

    An event that follows another has one of the `heaps`.
    """

    def __init__(self, actions: Actions) -> None:
        self.actions, self.cells, self.quantities = actions, actions.cells, actions.quantities
        self.automaton = automaton = actions.automaton
        timed = [index for index, event in enumerate(automaton.events) if event.delay is not None]
        self.clocks = {index: leaf for leaf, index in enumerate(timed, len(self.cells.leaves))}
        self.vectors: dict[int, int] = {}
        self.heaps: dict[int, int] = {}
        self._old_mode = automaton.sizes[Kind.MODE]  # a place after those of the mode variables
        self._counts: dict[str, list[Symbol]] = defaultdict(list)
        self._followers: dict[str, list[tuple[int, Following]]] = defaultdict(list)
        self._delays: set[Expr] = set()  # of followers, which may be endless
        self._timers_by_mode: dict[Symbol, list[int]] = defaultdict(list)
        self._switches_by_state: dict[Symbol, list[Symbol]] = defaultdict(list)
        self._guards_by_slide: dict[Symbol, list[int]] = defaultdict(list)
        for symbol, name in automaton.counts.items():
            self._counts[name].append(symbol)
        for index, event in enumerate(automaton.events):
            self._register(index, event)
        for j, guard in enumerate(automaton.guards):
            for mode in guard.slides:
                self._guards_by_slide[mode].append(j)

    def _register(self, index: int, event: Event) -> None:
        automaton, quantities = self.automaton, self.quantities
        if event.delay is not None:
            if event.follows:
                self.heaps[index] = len(self.heaps)
                self._followers[event.follows.leader].append((index, event.follows))
                self._delays.add(event.delay)
            else:
                for mode in {mode for context in event.contexts for mode, _ in context}:
                    self._timers_by_mode[mode].append(index)
            can_move = quantities.is_sensitive(event.delay) or any(event.contexts) or event.follows
            if quantities.sensitive and can_move and not event.absolute:
                self.vectors[index] = quantities.index[quantities.add()]
        elif event.toggles and event.move and not event.continuous:
            for guard in (automaton.guards[test.guard].expr for test in tests_of(event.condition)):
                for symbol in guard.free_symbols if automaton.moves(guard) else ():
                    self._switches_by_state[symbol].append(event.move[0])

    def _restart(self, mode: Symbol) -> Words:
        return self.actions.move(mode, sympy.Integer(self.automaton.modes[mode].initial))

    def _arm(self, index: int, drawn: set[Symbol] | None) -> Words:
        event = self.automaton.events[index]
        assert event.delay is not None
        words, options = self.actions.prepare([event.delay], drawn), (event.absolute, index in self.vectors)
        return words + self.actions.action(effects.arm, [event.delay], options, self.clocks[index])

    def start(self) -> Words:
        automaton, actions = self.automaton, self.actions
        words = [word for mode in automaton.modes for word in self._restart(mode)]
        for symbol, draw in automaton.draws.items():
            for variate, template in (("K", "s.stream[{}] = 0"), ("W", "s.second_half[{}] = np.nan")):
                if any(way.value.has(VARIATES[variate]) for way in draw.recipes):
                    words += actions.statement(template, automaton.variables[symbol].index)
        for j in sorted({event.boundary for event in automaton.events if event.boundary is not None}):
            words += actions.statement("s.guards[{}].flips = 0", j)
        for state, value in automaton.initial.items():
            if state not in self.quantities.integrals:
                is_checked = not (value.is_Atom or state in self._delays)
                words += actions.prepare([value]) + actions.reset({state: value}, [state] * is_checked)
        for index in (index for index in self.clocks if index not in self.heaps):
            (context,) = automaton.events[index].contexts
            if all(automaton.modes[mode].initial in values for mode, values in context):
                words += self._arm(index, None)
        return words

    def open_window(self) -> Words:
        """Between two windows, sliding may have been ended from outside."""
        automaton, actions = self.automaton, self.actions
        values = dict.fromkeys(automaton.totals, sympy.S.Zero)
        values |= {guard.highest: automaton.initial[guard.highest] for guard in automaton.guards if guard.highest}
        return actions.reset(values, ()) + [word for mode in self._guards_by_slide for word in actions.move(mode, mode)]

    def finish(self, outputs: dict[Symbol, Expr]) -> Words:
        words = self._rest([*self._guards_by_slide]) + self.actions.prepare(outputs.values())
        return words + [word for symbol, expr in outputs.items() for word in self.actions.assign(symbol, expr)]

    def _forgotten(self, event: Event) -> list[Symbol]:
        """The switches that start anew, as it resets what they test."""
        resets = event.resets if event.origin is Origin.USER else ()
        return [*dict.fromkeys(mode for state in resets for mode in self._switches_by_state[state])]

    def firing(self, index: int, event: Event) -> Words:
        """The first cell that may be left stale after it, and then its actions."""
        changed = [*event.changed, *self._forgotten(event), *event.ends_sliding]
        first_waiting = len(self.cells.cells) if event.stop else self.cells.first_waiting(changed)
        words = self._effects(index, event)
        if event.follows:
            dropped = self.actions.statement("s.events -= 1")
            words = self._take(index, event.follows) + self.actions.only_in(event.contexts, words, dropped)
        return [first_waiting, *words]

    def _effects(self, index: int, event: Event) -> Words:
        automaton, actions, drawn = self.automaton, self.actions, set[Symbol]()
        if event.fault is not None:
            return actions.statement("fail(s, status.UNMET, {}, 0.0)", event.fault)
        words = self._rest([*event.ends_sliding, *(event.changed if event.lets_go else ())])
        words += actions.prepare([*event.resets.values(), *(event.move[1:] if event.move else ())], drawn)
        if event.log_density is not None:
            words += actions.prepare([event.log_density])
            words += actions.action(effects.score, [event.log_density], [], len(automaton.integrals))
        is_users = event.origin is Origin.USER
        words += actions.reset(
            event.resets, {state for state in event.resets if is_users and state not in self._delays}
        )
        timers, needs_old_mode = self._timers(index, event, drawn)
        if event.move:
            mode, target = event.move
            if needs_old_mode:
                words += actions.statement("s.mode[{}] = s.mode[{}]", self._old_mode, automaton.variables[mode].index)
            words += actions.move(mode, target, event.sources(mode, len(automaton.modes[mode].names)))
        words += self._sliding(event)
        arrives = any(test.arrival for test in tests_of(event.condition))
        words += actions.statement("s.arrivals[{}].armed_at = -1", index) if arrives else []
        if is_users:
            words += actions.statement("count_arrival(s, {})", index) if arrives else []
            for symbol in self._counts[event.name]:
                words += actions.statement("s.value[{}] += 1.0", self.quantities.index[symbol])
            words += [word for switch in self._forgotten(event) for word in self._restart(switch)]
        return words + timers

    def _timers(self, index: int, event: Event, drawn: set[Symbol]) -> tuple[Words, bool]:
        """And whether they ask for the mode before the event."""
        actions, others = self.actions, self._timers_by_mode[event.move[0]] if event.move else []
        if event.stop:
            return actions.statement("stop_path(s)"), False
        followers = self._followers[event.name] if event.origin is Origin.USER else []
        words, needs_old_mode = [word for follower in followers for word in self._add(*follower)], False
        for other in sorted({*others, *([index] if index in self.clocks and not event.follows else [])}):
            change = self.automaton.timer_change(event, self.automaton.events[other])
            if change == "stops":
                words += actions.statement("cancel_timer(s, {})", self.clocks[other])
            elif change == "starts":
                words += self._arm(other, drawn)
            elif isinstance(change, frozenset) and change and event.move:
                modes, needs_old_mode = [self._old_mode, *actions.instructions.among(event.move[0], change)[1:]], True
                words += actions.only_if("is_in(s, {at})", modes, self._arm(other, drawn))
        return words, needs_old_mode

    def _carried(self, follows: Following) -> int:
        """The place of a list of their quantities."""
        carried = [self.quantities.index[state] for state in follows.carried]
        return self.actions.instructions.place([len(carried), *carried])

    def _add(self, index: int, follows: Following) -> Words:
        delay, most = (
            self.quantities.index[self.automaton.events[index].delay],
            min(follows.most_pending, _MOST_PENDING),
        )
        operands = self.heaps[index], self.clocks[index], self._carried(follows), delay, most
        return self.actions.statement("add_follower(s, {}, {}, {}, {}, {})", *operands)

    def _take(self, index: int, follows: Following) -> Words:
        operands = self.heaps[index], self.clocks[index], self._carried(follows)
        return self.actions.statement("take_follower(s, {}, {}, {})", *operands)

    def _rest(self, slides: list[Symbol]) -> Words:
        """A guard is not looked at while the path slides along it, so it is brought up to date before that ends."""
        words = []
        for j in sorted({j for mode in slides for j in self._guards_by_slide[mode]}):
            guard = self.automaton.guards[j]
            activity, modes = self.actions.instructions.activity(guard.contexts)
            words += self.actions.action(
                effects.rest, [self.cells.guards[j].expr, *guard.slides], [activity], *modes, j
            )
        return words

    def _sliding(self, event: Event) -> Words:
        actions, words = self.actions, []
        for boundary, j in event.flips:
            words += actions.statement("count_flip(s, {}, {})", boundary, j)
            words += actions.statement("offer_events(s, s.watches[{}].testers)", boundary)
        if event.boundary is not None:
            words += actions.statement("s.guards[{}].flips = 0", event.boundary)
        for j, jump in event.lets_go.items():
            words += actions.action(effects.leave_boundary, [self.quantities.narrowed(jump, along_flow=True)], [], j)
        return words + [word for mode in event.ends_sliding for word in self._restart(mode)]
