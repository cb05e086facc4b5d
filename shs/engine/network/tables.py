"""What a network's record holds for each guard and each event, with the places of their instructions in `code`."""

from collections import defaultdict

from shs.engine.network.conditions import readiness, tested_guards
from shs.engine.network.firings import Firings
from shs.engine.symbolic.automaton import Event, Origin
from shs.engine.symbolic.dependence import Dependence

Tables = dict[str, list[int]]


class EventTables:
    """An event's instructions lie just after those of its guards, as they are used together."""

    def __init__(self, firings: Firings, zero_vector: int) -> None:
        self.firings, self.cells, self.automaton = firings, firings.cells, firings.automaton
        self.instructions, events = self.cells.instructions, self.automaton.events
        self._guards: dict[int, dict[str, int]] = {}
        self.of_events: Tables = defaultdict(list)
        for index, event in enumerate(events):
            for name, value in self._event(index, event).items():
                self.of_events[name].append(value)
        for j in range(len(self.automaton.guards)):
            self._place_guard(j)
        timed, leaves = [*firings.clocks, len(events)], len(self.cells.leaves)
        self.of_events["clock_event"] = [-1] * leaves + timed
        self.of_events["timers.vector"] = [zero_vector] * leaves + [firings.vectors.get(k, zero_vector) for k in timed]

    def _place_guard(self, j: int) -> None:
        if j not in self._guards:
            actions, place = self.firings.actions, self.instructions.place
            self._guards[j] = {
                "cells": place(self.cells.recalled(j)),
                "testers": place(self.cells.testers(j)),
                "derivative": actions.guard_derivative(j),
                "snap": actions.snap(j),
            }

    def _event(self, index: int, event: Event) -> dict[str, int]:
        automaton, tested, clock = self.automaton, tested_guards(event), self.firings.clocks.get(index, -1)
        for j in tested:
            self._place_guard(j)
        is_timed = clock >= 0 or any(automaton.moves(automaton.guards[j].expr) for j in tested)
        return {
            "event_clock": clock,
            "event_counts": int(event.origin in (Origin.INPUT, Origin.USER)),
            "event_may_pass": int(not (is_timed or event.lets_go or event.ends_sliding)),
            "event_guards": self.instructions.place([len(tested), *tested]),
            "event_test": self.instructions.handle(readiness(self.instructions, self.cells.gates, event, clock)),
            "event_actions": self.firings.actions.placed(self.firings.firing(index, event)),
        }

    def of_guards(self, dependence: Dependence) -> Tables:
        """Those that only some guards need are left out if none does."""
        automaton, cells, tables = self.automaton, self.cells, defaultdict[str, list[int]](list)
        real = (event for event in automaton.events if event.fault is None and event.boundary is None)
        deciding = {j for event in real for j in tested_guards(event)}
        rows = {j: row for row, j in enumerate((j for j, degree in enumerate(cells.guard_degrees) if degree > 1), 1)}
        for j, guard in enumerate(automaton.guards):
            can_tie, own = j in deciding and self._guards[j]["derivative"] != 0, cells.guards[j].own
            fields = self._guards[j] | {"can_tie": can_tie, "can_slide": bool(guard.slides)}
            if rows or cells.extremes:
                fields |= {
                    "row": rows.get(j, 0),
                    "degree": cells.guard_degrees[j],
                    "can_graze": can_tie and bool(dependence.affecting(guard.expr.free_symbols)),
                    "highest": automaton.variables[guard.highest].index if guard.highest else -1,
                    "quantity": cells.quantities.index[own] if own else 0,
                }
            for name, value in fields.items():
                tables[name].append(int(value))
        return dict(tables)
