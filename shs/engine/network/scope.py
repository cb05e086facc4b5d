"""Which models the network pass takes. It lists the forms that it knows, and any other goes to the general pass."""

import dataclasses
from typing import Any

from sympy import Symbol

from shs.engine.network import sizes
from shs.engine.symbolic.automaton import Automaton, Origin, tests_of
from shs.engine.symbolic.size import size_of

_KNOWN_FIELDS = {
    "Automaton": {
        *("variables", "initial", "flows", "located", "instant", "draws", "modes", "guards", "events", "integrals"),
        *("totals", "finals", "accumulators", "requirements", "counts", "metrics", "unreported", "likelihood"),
        *("whole", "moving", "sizes", "unsigned"),
    },
    "Event": {
        *("name", "origin", "contexts", "condition", "delay", "absolute", "resets", "move", "hazard", "toggles"),
        *("continuous", "log_density", "fault", "stop", "follows", "may_run_back"),
        *("flips", "boundary", "lets_go", "ends_sliding"),
    },
    "Test": {"guard", "signs", "arrival", "flips"},
    "Guard": {"expr", "contexts", "snap", "highest", "slides"},
    "Draw": {"stream", "recipes", "selector"},
    "Recipe": {"value", "requirements", "continuous", "density"},
}
_KNOWN_ORIGINS = Origin.INPUT, Origin.SWITCH, Origin.USER, Origin.LATE, Origin.FAULT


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
    recipes = (recipe for draw in automaton.draws.values() for recipe in draw.recipes)
    tests = (test for event in events for test in tests_of(event.condition))
    parts = automaton, *automaton.guards, *events, *tests, *automaton.draws.values(), *recipes
    return all(map(_is_known, parts)) and all(event.origin in _KNOWN_ORIGINS for event in events)
