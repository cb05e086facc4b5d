"""The parts of a checked model."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from shs.model import limits
from shs.model.distributions import Distribution
from shs.model.expressions import Expr


@dataclass(frozen=True)
class Parameter:
    """One component of θ. A missing bound is infinite."""

    value: float
    low: float
    high: float
    integer: bool = False


@dataclass(frozen=True)
class Law:
    """Draws from a named distribution."""

    name: str
    distribution: Distribution
    arguments: dict[str, Expr]
    place: str

    @property
    def is_truncated(self) -> bool:
        return "min" in self.arguments or "max" in self.arguments


@dataclass(frozen=True)
class Choice:
    """Draws one of `values`, with chances in proportion to `weights`."""

    values: tuple[Expr, ...]
    weights: tuple[Expr, ...]
    place: str


@dataclass(frozen=True, eq=False)
class Recorded:
    """Recorded values, resampled at random or replayed in order. `span` is the time that recorded gaps cover."""

    values: NDArray[np.float64]
    resampled: bool
    file: Path
    span: float | None = None


Sequence = Law | Choice | Recorded
Source = Sequence | Expr  # what gives a signal its values and durations


@dataclass(frozen=True)
class Jumps:
    """A signal that takes a new value after each interval, and drifts in between."""

    jumps: Source
    every: Source
    drift: Expr | None


@dataclass(frozen=True)
class Levels:
    """A signal that cycles through levels, or moves among them by one `Choice` of the next for each."""

    levels: tuple[Expr, ...]
    durations: tuple[Source, ...]
    transitions: tuple[Choice, ...] | None


@dataclass(frozen=True, eq=False)
class Trace:
    """A recorded signal. Its times start at 0 and strictly increase."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]
    linear: bool
    file: Path


Signal = Jumps | Levels | Trace


@dataclass(frozen=True)
class ByMode:
    """An expression for each mode of one automaton, or a single one if `automaton` is None."""

    cases: tuple[Expr, ...]
    automaton: str | None = None


@dataclass(frozen=True)
class Modes:
    """The modes of one automaton."""

    names: tuple[str, ...]
    initial: int


@dataclass(frozen=True)
class Event:
    """`trigger` is `when`, `after` or `rate`. `sources` and `target` count among the modes of its automaton."""

    automaton: str
    sources: tuple[int, ...]
    target: int | None
    trigger: str
    expr: Expr
    resets: dict[str, Expr] = field(default_factory=dict)
    stop: bool = False
    follows: str | None = None
    carry: dict[str, Expr] = field(default_factory=dict)
    most_pending: int = limits.PENDING


@dataclass(frozen=True)
class Constraint:
    """Holds when `excess` is at most 0: as it stands, or in expectation if it has a per-path `metric`."""

    text: str
    excess: Expr
    metric: str | None
