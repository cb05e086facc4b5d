"""Gathers the description of a model."""

import functools
from dataclasses import asdict, dataclass
from typing import Any

from shs.description.events import EventDescription, EventWriter, timer_of
from shs.engine.codegen.module import generate
from shs.engine.kernel import DEFAULT_TOLERANCE, taylor_order
from shs.engine.structure import Structure
from shs.engine.symbolic.automaton import Automaton
from shs.engine.symbolic.equations import primed
from shs.engine.symbolic.lowering import lower
from shs.engine.symbolic.naming import Namer
from shs.model import Model
from shs.model.expressions import to_text

Transition = tuple[str, str, str, str]  # event, from, to, label


@dataclass(frozen=True)
class Description:
    """`sections` is all of it as titled lines of text. `source` is that of the generated kernel."""

    model: Model
    states: list[str]
    guards: list[str]
    events: list[EventDescription]
    sections: list[tuple[str, list[str]]]

    @functools.cached_property
    def source(self) -> str:
        return generate(Structure(self.model), taylor_order(DEFAULT_TOLERANCE), gradients=True)[0]

    @property
    def automata(self) -> dict[str, tuple[str, list[str], list[Transition]]]:
        """For each automaton: its initial mode, its modes and its transitions."""
        found: dict[str, tuple[str, list[str], list[Transition]]] = {
            name: (modes.names[modes.initial], [*modes.names], []) for name, modes in self.model.automata.items()
        }
        for name, event in self.model.events.items():
            _, modes, transitions = found[event.automaton]
            label = f"{event.trigger} {to_text(event.expr)}"
            label += f" from each {event.follows}" * bool(event.follows) + ", then stop" * event.stop
            for source in event.sources:
                transitions.append(
                    (name, modes[source], modes[source if event.target is None else event.target], label)
                )
        return found

    def to_dict(self) -> dict[str, Any]:
        return {
            "modes": {name: [*modes.names] for name, modes in self.model.automata.items()},
            "states": self.states,
            "guards": self.guards,
            "events": [asdict(event) for event in self.events],
        }


def _event_lines(event: EventDescription) -> list[str]:
    details = [*event.resets, *event.time_derivative, *event.jumps]
    return [f"{event.name} ({event.kind}): {event.trigger}", *(f"    {line}" for line in details)]


def _inputs(automaton: Automaton, named: Namer) -> list[str]:
    draws = automaton.draws.items()
    lines = [f"{named(u)} = {' or '.join(named(way.value) for way in draw.recipes)}" for u, draw in draws]
    legend = "U is uniform on (0, 1), E is Exp(1), Z and W are standard normal, and K counts rows."
    return [*lines, legend] if lines else []


def _sliding(automaton: Automaton, named: Namer) -> list[str]:
    guards = sorted({event.boundary for event in automaton.events if event.boundary is not None})
    return [
        f"along g{j + 1} = {named(automaton.guards[j].expr)} = 0, while both sides push onto it: each flow is then "
        "(1 − a) f⁻ + a f⁺, from its values where the guard is below and above 0, with the a that keeps it at 0"
        for j in guards
    ]


def describe(model: Model) -> Description:
    automaton = lower(model, slides=False)
    named = Namer(automaton, Structure(model).constants)
    writer = EventWriter(automaton, named)
    shown = [event for event in automaton.events if event.fault is None]
    events = [writer.describe(event) for event in shown]
    timers = [timer_of(event) for event in shown if event.delay is not None]
    guards = [*(named(guard.expr) for guard in automaton.guards), *timers]
    highest = {guard.highest: guard.expr for guard in automaton.guards if guard.highest}
    states = [
        f"{named(state)}: the highest value of {named(highest[state])} so far"
        if state in highest
        else f"{named(state)}: starts at {named(initial)}; "
        + (f"flow {named(automaton.flows[state])}" if state in automaton.flows else "no flow")
        for state, initial in automaton.initial.items()
    ]
    changes = {state: writer.equations.between_events(flow) for state, flow in automaton.flows.items()}
    missed = writer.dependence.missed()
    sections = [
        (
            "Parameters",
            [
                f"{name} = {p.value:g} in [{p.low:g}, {p.high:g}]{', whole' * p.integer}"
                for name, p in model.parameters.items()
            ],
        ),
        ("Modes", [f"{n}: {', '.join(m.names)}; starts in {m.names[m.initial]}" for n, m in model.automata.items()]),
        ("States", [*states, *(f"{timer}: flow -1" for timer in timers)]),
        ("Definitions", [f"{named(name)} = {named(expr)}" for name, expr in automaton.located.items()]),
        ("Sliding", _sliding(lower(model), named)),
        ("Draws", _inputs(automaton, named)),
        ("Guards", [f"g{number} = {guard}" for number, guard in enumerate(guards, 1)]),
        ("Events", [line for event in events for line in _event_lines(event)]),
        ("Between events", [f"d {named(primed(x))} / dt = {named(dx)}" for x, dx in changes.items() if dx != 0]),
        ("Metrics", [f"{name} = {to_text(expr)}" for name, expr in model.metrics.items()]),
        ("What IPA misses", [f"d {metric} / d {parameter}: {why}" for (metric, parameter), why in missed.items()]),
    ]
    state_names = [*map(named, automaton.initial), *timers]
    return Description(model, state_names, guards, events, [(title, lines) for title, lines in sections if lines])
