"""Which models the network pass takes. It lists the forms that it knows, and any other goes to the general pass."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from sympy import Symbol

from shs.engine.network import sizes
from shs.engine.symbolic.automaton import Automaton, Event, Origin, tests_of
from shs.engine.symbolic.size import LARGEST_GENERAL, check_size, size_of
from shs.model import Model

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


def _unknown_fields(part: Any) -> Iterator[str]:
    """Those that are not at their default."""
    for field in dataclasses.fields(part):
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        if field.name not in _KNOWN_FIELDS[type(part).__name__] and getattr(part, field.name) != default:
            place = f" (event '{part.name}')" if isinstance(part, Event) else ""
            yield f"it uses {field.name.replace('_', ' ')}{place}"


def _obstacles(automaton: Automaton, degrees: dict[Symbol, int] | None) -> Iterator[str]:
    if not degrees:
        yield "its states or its conditions are not polynomials in time between events"
    recipes = [recipe for draw in automaton.draws.values() for recipe in draw.recipes]
    tests = (test for event in automaton.events for test in tests_of(event.condition))
    for part in (automaton, *automaton.guards, *automaton.events, *tests, *automaton.draws.values(), *recipes):
        yield from _unknown_fields(part)
    for event in automaton.events:
        if event.origin not in _KNOWN_ORIGINS:
            yield f"it has events of the kind '{event.origin}'"


def is_network(model: Model, automaton: Automaton, degrees: dict[Symbol, int] | None) -> bool:
    """Raises if the general pass could not compile the model either."""
    if len(automaton.events) < sizes.FEWEST_EVENTS and size_of(automaton) <= LARGEST_GENERAL:
        return False
    if obstacle := next(_obstacles(automaton, degrees), None):
        check_size(model, automaton, obstacle)
    return obstacle is None
