"""Which models the network pass takes. It lists the forms that it knows, and any other goes to the general pass."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from sympy import Symbol

from shs.engine.network import sizes
from shs.engine.symbolic.automaton import Automaton, Event, Origin, tests_of
from shs.errors import InputError
from shs.model import Model

_KNOWN_FIELDS = {
    "Automaton": {
        *("variables", "initial", "flows", "located", "instant", "draws", "modes", "guards", "events", "integrals"),
        *("totals", "finals", "accumulators", "requirements", "counts", "metrics", "unreported", "likelihood"),
        *("whole", "moving", "sizes"),
    },
    "Event": {
        *("name", "origin", "contexts", "condition", "delay", "absolute", "resets", "move", "hazard", "toggles"),
        *("continuous", "log_density"),
    },
    "Guard": {"expr", "contexts", "snap"},
    "Draw": {"stream", "recipes", "selector"},
    "Recipe": {"value", "requirements", "continuous", "density"},
}
_KNOWN_ORIGINS = Origin.INPUT, Origin.SWITCH, Origin.USER, Origin.NEGATIVE_RATE
_AS_WRITTEN = {
    "stop": "'stop'",
    "follows": "'follows'",
    "highest": "the highest or lowest value of a path",
    "may_run_back": "a rate that moves between events and might become negative",
}


def _unknown_fields(part: Any) -> Iterator[str]:
    """Those that are not at their default."""
    for field in dataclasses.fields(part):
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        if field.name not in _KNOWN_FIELDS[type(part).__name__] and getattr(part, field.name) != default:
            place = f" (event '{part.name}')" if isinstance(part, Event) else ""
            yield f"it uses {_AS_WRITTEN.get(field.name, field.name.replace('_', ' '))}{place}"


def _obstacles(automaton: Automaton, degrees: dict[Symbol, int] | None) -> Iterator[str]:
    if not degrees:
        yield "its states or its conditions are not polynomials in time between events"
    recipes = (recipe for draw in automaton.draws.values() for recipe in draw.recipes)
    for part in (automaton, *automaton.events, *automaton.guards, *automaton.draws.values(), *recipes):
        yield from _unknown_fields(part)
    for event in automaton.events:
        if event.origin not in _KNOWN_ORIGINS:
            yield f"it has events of the kind '{event.origin}'"
        if len({test.guard for test in tests_of(event.condition)}) > sizes.MOST_TESTS:
            yield f"the condition of '{event.name}' has more than {sizes.MOST_TESTS} parts"
    for mode, modes in automaton.modes.items():
        if len(modes.names) > sizes.MOST_MODES:
            yield f"'{automaton.variables[mode].label}' has more than {sizes.MOST_MODES} modes"


def too_large(model: Model, cause: str) -> InputError:
    return InputError(f"{model.file or model.name}: the model is too large to compile. {cause}", "too_large")


def is_network(model: Model, automaton: Automaton, degrees: dict[Symbol, int] | None) -> bool:
    """Raises if the general pass could not compile the model either."""
    size = len(automaton.flows) + len(automaton.guards) + len(automaton.events)
    if len(automaton.events) < sizes.FEWEST_EVENTS and size <= sizes.LARGEST_GENERAL:
        return False
    obstacle = next(_obstacles(automaton, degrees), None)
    if obstacle and size > sizes.LARGEST_GENERAL:
        raise too_large(
            model,
            f"It has {size:,} moving states, guards and events. Beyond {sizes.LARGEST_GENERAL:,}, a model must be "
            f"compiled as a network, and this one cannot be: {obstacle}. Make it smaller, or do without that.",
        )
    return obstacle is None
