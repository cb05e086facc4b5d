"""The operations that the compiler knows by name, in their plain Python form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

Path = Any  # the record of `shs.engine.layout`
Array = Any  # a part of it, or an array from outside
Hook = Callable[..., Any]  # a function that a kernel or another part of the loop supplies
_Function = TypeVar("_Function", bound=Callable[..., Any])

EPSILON = 2.0**-52
ROUND_OFF = 16 * EPSILON  # relative to the size of its terms, a sum this small is 0


def called(function: _Function) -> _Function:
    """Compile the function once, for one lane, and call it for each lane that needs it. Others are written out."""
    vars(function)["is_called"] = True
    return function


def is_called(function: Callable[..., Any]) -> bool:
    return "is_called" in vars(function)


@dataclass(frozen=True)
class Special:
    """A function of scipy.special. Compiled code calls its C form."""

    name: str

    def __call__(self, *arguments: float) -> float:
        import scipy.special

        return getattr(scipy.special, self.name)(*arguments)


def rarely(condition: Any) -> Any:
    """As the test of an `if`: jump over the body unless a lane needs it, however short it is."""
    return condition


def any_lane(condition: Any) -> Any:
    """Whether the condition holds in any of the paths that run side by side."""
    return condition


def in_all_lanes(function: Callable[..., None], *arguments: Any) -> None:
    """Run the function without a mask, which is cheaper. A last argument tells it if the call is meant for a lane."""
    function(*arguments, True)


def unrolled(*bounds: int) -> range:
    """A range whose loop is written out, if its bounds are constants."""
    return range(*bounds)


def choose(condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`, without a branch."""
    chosen = then if condition else otherwise
    return np.float64(chosen) if isinstance(chosen, float) else chosen


def size(*terms: float) -> float:
    return sum(map(abs, terms))


def total(*terms: float) -> float:
    """The sum, or 0 if that is no more than the round-off of its terms."""
    return choose(abs(sum(terms)) < ROUND_OFF * size(*terms), 0.0, sum(terms))


def multiply_add(a: float, b: float, c: float) -> float:
    """a b + c, compiled to one instruction."""
    return a * b + c


def from_bits(bits: np.uint64) -> float:
    return bits.view(np.float64)


def to_bits(number: float) -> int:
    """Numbers that are at least 0 keep their order."""
    return int(np.float64(number).view(np.int64))


def prefetch(array: Array, index: int) -> None:
    """Bring an element into the processor's cache, for one lane. The index may lie beyond the array."""


def lowest_bit(word: int) -> int:
    """The position of the lowest bit that is set, in a word that is not 0. For one lane only."""
    return (int(word) & -int(word)).bit_length() - 1
