"""Refuses a model that the general pass would take too long to compile."""

from shs.engine.symbolic.automaton import Automaton
from shs.errors import InputError
from shs.model import Model

LARGEST_GENERAL = 1500  # moving states, guards and events together
SLIDES = "an 'if' along whose boundary a path could slide, where modes and events would serve"


def too_large(model: Model, cause: str) -> InputError:
    return InputError(f"{model.file or model.name}: the model is too large to compile. {cause}", "too_large")


def size_of(automaton: Automaton) -> int:
    return len(automaton.flows) + len(automaton.guards) + len(automaton.events)


def check_size(model: Model, automaton: Automaton, obstacle: str) -> None:
    """Of a model that needs the general pass, for this reason."""
    if size_of(automaton) > LARGEST_GENERAL:
        raise too_large(
            model,
            f"It has {size_of(automaton):,} moving states, guards and events. Beyond {LARGEST_GENERAL:,}, a model "
            f"must be compiled as a network, and this one cannot be: {obstacle}. Make it smaller, or do without that.",
        )
