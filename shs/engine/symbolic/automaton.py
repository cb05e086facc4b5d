"""A model in the paper's form: states with flows, guards, and events with resets. Clocks and hazards are timers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from sympy import Expr, Symbol

TIME = Symbol("t")
DRAWN = Symbol("drawn")  # in a density, the value
WINDOW = Symbol("window")  # the length of time that the metrics cover
STOPPED = Symbol("stopped")  # 1 if an event has ended the path
# Uniform, Exp(1), normal, 0, 1, 2, ... in turn, and the normal steps of a Brownian path.
VARIATES = {name: Symbol(name) for name in "UEZKW"}


class Kind(StrEnum):
    """What a symbol stands for. The value is the name of its array in a kernel."""

    PARAMETER = "theta"
    CONSTANT = "c"
    STATE = "x"
    DEFINITION = "d"
    DRAW = "u"
    MODE = "mode"
    COUNT = "count"


@dataclass(frozen=True)
class Variable:
    kind: Kind
    index: int
    label: str


Context = frozenset[tuple[Symbol, frozenset[int]]]  # each of these mode variables has one of these values
ALWAYS: Context = frozenset()


@dataclass(frozen=True)
class Test:
    """Just afterwards, the guard has one of `signs`. With `arrival`: motion has just brought it to 0.

    With `flips`: its switches have flipped so often at this instant.
    """

    guard: int
    signs: frozenset[int]
    arrival: bool = False
    flips: int = 0


@dataclass(frozen=True)
class Logic:
    op: Literal["and", "or", "not"]
    parts: tuple["Test | Logic", ...]


Condition = Test | Logic


def tests_of(condition: Condition | None) -> Iterator[Test]:
    if isinstance(condition, Test):
        yield condition
    elif condition is not None:
        for part in condition.parts:
            yield from tests_of(part)


@dataclass
class Guard:
    """A function whose sign is watched in any of `contexts`.

    `edge` is set if the guard is the base of a power with that exponent. `snap` is a state and the value of it
    that makes the guard exactly 0. With `highest` its sign is of no interest: that state keeps its highest value.
    """

    expr: Expr
    contexts: set[Context] = field(default_factory=set)
    edge: Expr | None = None
    snap: tuple[Symbol, Expr] | None = None
    highest: Symbol | None = None
    slides: list[Symbol] = field(default_factory=list)  # the modes of sliding in which it is 0


class Origin(StrEnum):
    """Why an event exists, in the order in which those due at one instant fire."""

    INPUT = "input"
    EDGE = "edge"  # the base of a power reaches 0
    SWITCH = "switch"  # an abs, min, max, if, floor, sign or interp changes branch
    USER = "user"
    LATE = "late"  # notes what the events before it have left
    FAULT = "fault"  # stops the run


@dataclass(frozen=True)
class Following:
    """The `leader`'s reset sets the follower's delay, which is a state, and the `carried` states. Each firing of the
    follower gets back its own."""

    leader: str
    carried: tuple[Symbol, ...]
    most_pending: int


@dataclass
class Event:
    """Feasible in any of `contexts`. It has a `condition`, or a timer: a `delay`, or with `absolute` a due time.

    A switch that `toggles` fires when the truth of its condition differs from its mode variable.
    """

    name: str
    origin: Origin
    contexts: set[Context]
    condition: Condition | None = None
    delay: Expr | None = None
    absolute: bool = False
    resets: dict[Symbol, Expr] = field(default_factory=dict)
    move: tuple[Symbol, Expr] | None = None  # a mode variable and its new value
    hazard: Symbol | None = None  # the timer state of a `rate` event
    may_run_back: Condition | None = None  # that timer, where a rate that moves is negative
    toggles: bool = False
    continuous: bool = False  # a switch whose branches meet
    flips: list[tuple[int, int]] = field(default_factory=list)  # a boundary's guard, and the one here that is like it
    boundary: int | None = None  # the guard along which it begins or ends sliding
    lets_go: dict[int, Expr] = field(default_factory=dict)  # the guards that it leaves, with the jumps of their slopes
    ends_sliding: list[Symbol] = field(default_factory=list)  # since it moves their guards
    fault: int | None = None  # the requirement that it fails
    stop: bool = False
    follows: "Following | None" = None
    log_density: Expr | None = None  # for the score: what a firing adds to the log-likelihood

    @property
    def changed(self) -> set[Symbol]:
        return {*self.resets, *(self.move or ())[:1]}

    def sources(self, mode: Symbol, count: int) -> frozenset[int]:
        """The values of a mode variable at which the event is feasible."""
        return frozenset().union(*(dict(context).get(mode, range(count)) for context in self.contexts))


@dataclass(frozen=True)
class Density:
    """What the score needs of a draw. With the draw held fixed, its value is `held`."""

    logarithm: Expr
    held: Expr
    arguments: tuple[Expr, ...]
    ends: tuple[Expr, ...] = ()  # of its range


@dataclass(frozen=True)
class Recipe:
    """A value made from `VARIATES`. Each requirement is an expression that must be 1, with its text."""

    value: Expr
    requirements: tuple[tuple[Expr, str], ...] = ()
    continuous: bool = False  # has a density
    density: Density | None = None  # unless θ cannot change it


@dataclass(frozen=True)
class Draw:
    """One use of a random stream, by one recipe or by one for each value of `selector`."""

    stream: str
    recipes: tuple[Recipe, ...]
    selector: Symbol | None = None


@dataclass(frozen=True)
class ModeVariable:
    names: tuple[str, ...]
    initial: int
    origin: Origin


@dataclass
class Automaton:
    """A `Pick` by a mode variable stands only at the top of a flow or of a located definition.

    Located definitions follow the switches, for use along the flow. The others compare numbers at an instant.
    """

    variables: dict[Symbol, Variable] = field(default_factory=dict)
    initial: dict[Symbol, Expr] = field(default_factory=dict)  # of every state, in the order of drawing
    flows: dict[Symbol, Expr] = field(default_factory=dict)  # of the states that move
    located: dict[Symbol, Expr] = field(default_factory=dict)
    instant: dict[Symbol, Expr] = field(default_factory=dict)
    draws: dict[Symbol, Draw] = field(default_factory=dict)
    modes: dict[Symbol, ModeVariable] = field(default_factory=dict)
    guards: list[Guard] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    integrals: list[Symbol] = field(default_factory=list)
    totals: dict[Symbol, str] = field(default_factory=dict)  # each with the event that adds to it
    finals: dict[Symbol, Symbol] = field(default_factory=dict)  # a final or highest value, and its expression
    accumulators: dict[str, Symbol] = field(default_factory=dict)  # each integral, total and count, by its text
    requirements: list[tuple[str, str]] = field(default_factory=list)  # the code and the message of each failure
    counts: dict[Symbol, str] = field(default_factory=dict)
    metrics: dict[str, Symbol] = field(default_factory=dict)
    unreported: dict[str, Symbol] = field(default_factory=dict)  # results for the estimators, which need not be finite
    likelihood: tuple[Symbol, ...] = ()  # for the score: the states of `shs.engine.structure.LIKELIHOOD`
    whole: set[Symbol] = field(default_factory=set)  # the parameters that have no derivative
    unsigned: set[Symbol] = field(default_factory=set)  # definitions under a power that are never negative
    moving: set[Symbol] = field(default_factory=lambda: {TIME})  # whatever can change between events
    sizes: dict[Kind, int] = field(default_factory=lambda: dict.fromkeys(Kind, 0))

    def add(self, kind: Kind, label: str) -> Symbol:
        """A new symbol. Its name is a number, so that no text of the user's is ever code."""
        symbol = Symbol(f"{kind}{self.sizes[kind]}")
        self.variables[symbol] = Variable(kind, self.sizes[kind], label)
        self.sizes[kind] += 1
        return symbol

    def add_state(self, label: str, initial: Expr, flow: Expr | None = None) -> Symbol:
        state = self.add(Kind.STATE, label)
        self.initial[state] = initial
        if flow is not None:
            self.flows[state] = flow
            self.moving.add(state)
        return state

    def require(self, code: str, message: str) -> int:
        if (code, message) not in self.requirements:
            self.requirements.append((code, message))
        return self.requirements.index((code, message))

    def require_of_draw(self, draw: Symbol, text: str) -> int:
        remedy = "Keep its arguments in range, with bounds or max(...)."
        return self.require("bad_argument", f"input '{self.draws[draw].stream}': {text}. {remedy}")

    @property
    def stops(self) -> bool:
        return any(event.stop for event in self.events)

    def of_kind(self, kind: Kind) -> list[Symbol]:
        return [symbol for symbol, variable in self.variables.items() if variable.kind is kind]

    def moves(self, expr: Expr) -> bool:
        return not self.moving.isdisjoint(expr.free_symbols)

    def can_change(self, expr: Expr) -> bool:
        """What is made of constants alone was checked with the model."""
        variables = self.variables
        return any(each not in variables or variables[each].kind is not Kind.CONSTANT for each in expr.free_symbols)

    def ordered(self, symbols: Iterable[Symbol]) -> list[Symbol]:
        known = (symbol for symbol in set(symbols) if symbol in self.variables)
        return sorted(known, key=lambda symbol: (self.variables[symbol].kind, self.variables[symbol].index))

    def needed(self, exprs: Iterable[Expr], definitions: dict[Symbol, Expr]) -> list[Symbol]:
        """The definitions that `exprs` use, directly or not, each after those that it uses."""
        waiting, wanted = [*exprs], set[Symbol]()
        while waiting:
            new = {symbol for symbol in waiting.pop().free_symbols if symbol in definitions} - wanted
            wanted |= new
            waiting += [definitions[symbol] for symbol in new]
        return self.ordered(wanted)

    def timer_change(self, event: Event, timed: Event) -> Literal["starts", "stops"] | frozenset[int]:
        """What a firing does to an event's timer. Modes mean that it starts if the firing leaves one of them."""
        (context,) = timed.contexts
        feasible = dict(context).get(event.move[0]) if event.move else None
        if feasible is None or event.move is None:
            return "starts" if timed is event else frozenset()
        mode, target = event.move
        sources = event.sources(mode, len(self.modes[mode].names))
        if int(target) not in feasible:
            return "stops" if sources & feasible else frozenset()
        return "starts" if timed is event or not sources & feasible else sources - feasible
