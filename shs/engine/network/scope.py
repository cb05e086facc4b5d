"""Which models the network pass takes. It lists the forms that it knows, and any other goes to the general pass."""

import dataclasses
from typing import Any

from sympy import Symbol

from shs.engine.network import sizes
from shs.engine.network.bodies import GENERATORS
from shs.engine.symbolic.automaton import VARIATES, Automaton, Origin, tests_of
from shs.engine.symbolic.size import size_of

_KNOWN_FIELDS = {
    "Automaton": {
        *("variables", "initial", "flows", "located", "instant", "draws", "modes", "guards", "events", "integrals"),
        *("totals", "finals", "accumulators", "requirements", "counts", "metrics", "unreported", "likelihood"),
        *("whole", "moving", "sizes", "unsigned"),
    },
    "Event": {
        *("name", "origin", "contexts", "condition", "delay", "absolute", "resets", "move", "hazard", "toggles"),
        *("continuous", "log_density", "fault"),
    },
    "Test": {"guard", "signs", "arrival"},
    "Guard": {"expr", "contexts", "snap"},
    "Draw": {"stream", "recipes", "selector"},
    "Recipe": {"value", "requirements", "continuous", "density"},
}
_KNOWN_ORIGINS = Origin.INPUT, Origin.SWITCH, Origin.USER, Origin.FAULT


def _is_known(part: Any) -> bool:
    """Whether all other fields are at their defaults."""
    return all(
        getattr(part, field.name)
        == (field.default if field.default_factory is dataclasses.MISSING else field.default_factory())
        for field in dataclasses.fields(part)
        if field.name not in _KNOWN_FIELDS[type(part).__name__]
    )


def is_network(automaton: Automaton, degrees: dict[Symbol, int] | None) -> bool:
    events = automaton.events
    if not degrees or (len(events) < sizes.FEWEST_EVENTS and size_of(automaton) < sizes.FEWEST_PARTS):
        return False
    recipes = [recipe for draw in automaton.draws.values() for recipe in draw.recipes]
    tests = (test for event in events for test in tests_of(event.condition))
    return (
        not any(recipe.value.has(*(VARIATES[name] for name in VARIATES.keys() - GENERATORS)) for recipe in recipes)
        and all(map(_is_known, (automaton, *automaton.guards, *events, *tests, *automaton.draws.values(), *recipes)))
        and all(event.origin in _KNOWN_ORIGINS for event in events)
        and all(len({test.guard for test in tests_of(event.condition)}) <= sizes.MOST_TESTS for event in events)
        and all(len(modes.names) <= sizes.MOST_MODES for modes in automaton.modes.values())
    )
