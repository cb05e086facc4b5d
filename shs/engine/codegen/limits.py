"""Refuses a model that is beyond the general pass, before any of it is compiled."""

from shs.engine.codegen import sizes
from shs.engine.layout import Layout
from shs.engine.symbolic.automaton import Automaton
from shs.engine.symbolic.size import too_large
from shs.model import Model

_MEGABYTE = 2**20


def check_shapes(model: Model, count: int) -> None:
    if count > sizes.MOST_SHAPES:
        cause = f"Its expressions have more than {sizes.MOST_SHAPES:,} different shapes."
        raise too_large(model, f"{cause} Write alike the nodes that differ only in their numbers.")


def check_stiff(model: Model, automaton: Automaton) -> None:
    if len(automaton.flows) > sizes.MOST_STIFF_STATES:
        raise too_large(
            model,
            f"It is stiff, and has {len(automaton.flows):,} moving states and integrals. Implicit steps can take "
            f"{sizes.MOST_STIFF_STATES:,}. Replace the fastest states by the values at which they settle.",
        )


def check_record(model: Model, layout: Layout) -> None:
    if layout.record_bytes > sizes.MOST_BYTES:
        states, parameters = len(layout.states), layout.sizes["gradients"]
        cause = f"It has {states:,} states" + f", each with derivatives in {parameters:,} parameters" * bool(parameters)
        remedy = "Make some parameters constants, or let nodes share them." if parameters > 1 else "Use fewer nodes."
        need = f"One path would need {layout.record_bytes // _MEGABYTE:,} MB, and may have {sizes.MOST_BYTES // _MEGABYTE:,}."
        raise too_large(model, f"{cause}. {need} {remedy}")
