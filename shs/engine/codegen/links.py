"""Finds what a firing bears on besides its resets, without a search through all the events."""

from collections import defaultdict

from sympy import Symbol

from shs.engine.symbolic.automaton import Automaton, Event, Origin, tests_of


class Links:
    """Of an automaton that is not yet narrowed, whose guards name their states. Events are known by their numbers."""

    def __init__(self, automaton: Automaton) -> None:
        self.automaton, events = automaton, automaton.events
        timed = [index for index, event in enumerate(events) if event.delay is not None]
        self.clocks = {index: clock for clock, index in enumerate(timed)}
        self.heaps = {index: heap for heap, index in enumerate(k for k in timed if events[k].follows)}
        self.delays = {events[index].delay for index in self.heaps}  # the states that hold those of followers
        self.counts: dict[str, list[Symbol]] = defaultdict(list)  # by the name of the event
        self._followers: dict[str, list[int]] = defaultdict(list)
        self._timed_in: dict[tuple[Symbol, int], list[int]] = defaultdict(list)  # by mode variable and value
        self._switches: dict[Symbol, list[tuple[int, Symbol]]] = defaultdict(list)  # by what their guards read
        for symbol, name in automaton.counts.items():
            self.counts[name].append(symbol)
        for index, event in enumerate(events):
            if event.follows:
                self._followers[event.follows.leader].append(index)
            elif event.delay is not None:
                for place in {(mode, k) for context in event.contexts for mode, values in context for k in values}:
                    self._timed_in[place].append(index)
            if event.toggles and event.move and not event.continuous:
                guards = (automaton.guards[test.guard].expr for test in tests_of(event.condition))
                for symbol in {symbol for guard in guards if automaton.moves(guard) for symbol in guard.free_symbols}:
                    self._switches[symbol].append((index, event.move[0]))

    def followers(self, leader: Event) -> list[int]:
        return self._followers[leader.name] if leader.origin is Origin.USER else []

    def timed_by(self, index: int) -> list[int]:
        """The events whose timers a firing may start or stop."""
        event, found = (
            self.automaton.events[index],
            {index} if index in self.clocks and index not in self.heaps else set(),
        )
        if event.move:
            mode, target = event.move
            values = event.sources(mode, len(self.automaton.modes[mode].names)) | {
                int(target) if target.is_Integer else -1
            }
            found.update(other for value in values for other in self._timed_in[mode, value])
        return sorted(found)

    def forgotten(self, event: Event) -> list[Symbol]:
        """The switches whose guards it resets. Such an `if` starts from its truth there, and not from its branch."""
        return [mode for _, mode in sorted({each for state in event.resets for each in self._switches[state]})]
