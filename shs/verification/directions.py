"""Many parameters are checked together, along two directions, so that the cost does not grow with their number."""

from dataclasses import replace

import numpy as np

from shs.errors import Caveat
from shs.gradients.window import bounds, sizes
from shs.model import Model
from shs.model.expressions import Call, Name, Number, difference
from shs.model.schema import ByMode, Parameter

DIRECTIONS = ("all together", "mixed signs")  # no name in a model file has a space


def along_directions(model: Model, step: float, seed: int) -> Model:
    """The model with a parameter for each direction, at 1, and its own real parameters defined by those.

    A unit moves each by its size. One that is too near a bound for the window starts that much further inside.
    """
    low, high = bounds(model)
    theta = np.array([*model.theta.values()], dtype=float)
    lengths = np.minimum(sizes(theta, low, high), (high - low) / (2 * step))
    centres = np.clip(theta, low + step * lengths, high - step * lengths)
    signs = np.random.default_rng(seed).permutation(np.resize([1.0, -1.0], len(theta)))
    constants, definitions = dict(model.constants), {}
    for (name, parameter), centre, length, sign in zip(model.parameters.items(), centres, lengths, signs, strict=True):
        if parameter.integer:
            constants[name] = parameter.value
            continue
        paces = {direction: f"{name} {direction}" for direction in DIRECTIONS}
        numbers = zip((f"{name} at first", *paces.values()), (centre, length, sign * length), strict=True)
        constants |= {key: float(value) for key, value in numbers}
        moves = (Call("*", (Name(pace), difference(Name(way), Number(1.0)))) for way, pace in paces.items())
        definitions[name] = ByMode((Call("+", (Name(f"{name} at first"), *moves)),))
    parameters = dict.fromkeys(DIRECTIONS, Parameter(1.0, -np.inf, np.inf))
    return replace(model, parameters=parameters, constants=constants, definitions=definitions | model.definitions)


def joint_caveat(count: int) -> Caveat:
    return Caveat(
        "joint",
        f"The {count:,} parameters were moved at once, each by a share of its size: all the same way, and with mixed "
        "signs. A bias in one of them can hide if it is small against their sum. To check some one by one, give "
        "parameters=[...]; `shs simulate` names those for which it finds a jump.",
    )
