"""The size of a model, and the refusal of one that would take too long to compile."""

from shs.engine.symbolic.automaton import Automaton
from shs.errors import InputError
from shs.model import Model

LARGEST_SLIDING = 1500  # moving states, guards and events together


def too_large(model: Model, cause: str) -> InputError:
    return InputError(f"{model.file or model.name}: the model is too large to compile. {cause}", "too_large")


def size_of(automaton: Automaton) -> int:
    return len(automaton.flows) + len(automaton.guards) + len(automaton.events)


def check_sliding(model: Model, automaton: Automaton) -> None:
    """The shares of all boundaries come from one linear system, whose work grows faster than the model."""
    if size_of(automaton) > LARGEST_SLIDING:
        raise too_large(
            model,
            f"It has {size_of(automaton):,} moving states, guards and events. With an 'if' along whose boundary a path "
            f"could slide, it may have {LARGEST_SLIDING:,}. Make it smaller, or use modes and events for that 'if'.",
        )
