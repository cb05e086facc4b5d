"""Refuses a model that is beyond the general pass, before any of it is compiled."""

import math

from shs.engine.codegen import sizes
from shs.engine.layout import Layout
from shs.engine.symbolic.automaton import Automaton
from shs.engine.symbolic.size import too_large
from shs.model import Model


def check_shapes(model: Model, count: int) -> None:
    if count > sizes.MOST_SHAPES:
        cause = f"Its expressions have more than {sizes.MOST_SHAPES:,} different shapes."
        raise too_large(model, f"{cause} Write alike the nodes that differ only in their numbers.")


def check_code(model: Model, length: int) -> None:
    if length > sizes.MOST_CODE:
        cause = f"Its kernel would have {length:,} characters of code, and may have {sizes.MOST_CODE:,}."
        raise too_large(model, f"{cause} Shorten its longest expressions, or split an automaton that has many modes.")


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
        cause = f"It has {states:,} states" + f", with derivatives in {parameters:,} parameters" * (parameters > 1)
        need, most = (math.ceil(each / 2**20) for each in (layout.record_bytes, sizes.MOST_BYTES))
        remedy = "Make some parameters constants, or let nodes share them." if parameters > 1 else "Use fewer nodes."
        raise too_large(model, f"{cause}. One path would need {need:,} MB, and may have {most:,}. {remedy}")
