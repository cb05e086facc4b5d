"""The size of a model, and the refusal of one that would take too long to compile."""

from shs.engine.symbolic.automaton import Automaton
from shs.errors import InputError
from shs.model import Model


def too_large(model: Model, cause: str) -> InputError:
    return InputError(f"{model.file or model.name}: the model is too large to compile. {cause}", "too_large")


def size_of(automaton: Automaton) -> int:
    return len(automaton.flows) + len(automaton.guards) + len(automaton.events)
