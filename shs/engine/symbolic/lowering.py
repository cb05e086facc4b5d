"""Rewrites a checked model as an automaton in which every event has a guard or a timer."""

from collections import ChainMap
from collections.abc import Callable
from graphlib import TopologicalSorter

import sympy
from sympy import Expr, Symbol

from shs.engine.status import NEGATIVE_RATE_MESSAGE
from shs.engine.structure import (
    LIKELIHOOD,
    Drawn,
    JumpSignal,
    LevelSignal,
    Structure,
    TraceSignal,
    metrics_of,
)
from shs.engine.symbolic.automaton import (
    ALWAYS,
    VARIATES,
    Automaton,
    Context,
    Draw,
    Event,
    Following,
    Kind,
    ModeVariable,
    Origin,
    Recipe,
)
from shs.engine.symbolic.diffusion import Diffusion
from shs.engine.symbolic.functions import SIGNS, Lookup, Pick
from shs.engine.symbolic.metrics import MetricLowering
from shs.engine.symbolic.recipes import recipe
from shs.engine.symbolic.size import check_sliding
from shs.engine.symbolic.sliding import Sliding
from shs.engine.symbolic.translation import AlongFlow, AtInstant, where_zero
from shs.model import Model, schema
from shs.model import expressions as tree

ZERO = sympy.S.Zero


def lower(model: Model, for_score: bool = False, *, slides: bool = True) -> Automaton:
    return _Lowering(Structure(model), for_score, slides).automaton


class _Lowering:
    def __init__(self, structure: Structure, for_score: bool, slides: bool) -> None:
        self.model, self.inputs = structure.model, structure.inputs
        self.automaton = automaton = Automaton()
        self.along_flow, self.at_instant = AlongFlow(automaton), AtInstant(automaton)
        self.mode_of: dict[str, Symbol] = {}
        self.carried: dict[str, dict[str, Symbol]] = {}  # by event and name
        self.delays: dict[str, Symbol] = {}  # of the events that follow another
        self.declare(structure)
        self.definitions()
        self.states()
        for name, source in self.inputs.items():
            self.input(name, source)
        self.diffusion = Diffusion(self.model, self.along_flow, self.at_instant, self.by_mode_at_instant)
        for name, event in self.model.events.items():
            self.carried[name] = {key: automaton.add_state(f"{key} of {name}", ZERO) for key in event.carry}
            if event.follows:
                self.delays[name] = automaton.add_state(f"delay of {name}", ZERO)
        self.events = {name: self.event(name, event) for name, event in self.model.events.items()}
        for name in self.delays:
            self.follow(name, self.model.events[name])
        MetricLowering(self.model, self.along_flow, self.at_instant, self.events, self.seen_by, self.diffusion).lower()
        self.diffusion.forget_sides_at_jumps()
        if for_score:
            self.likelihood()
        if slides:
            Sliding(self.along_flow, lambda: check_sliding(self.model, automaton)).add()
        self.along_flow.guards.add_edges()
        self.along_flow.guards.add_snaps()
        automaton.events.sort(key=lambda event: list(Origin).index(event.origin))

    def named(self, kind: Kind, name: str) -> Symbol:
        symbol = self.along_flow.names[name] = self.at_instant.names[name] = self.automaton.add(kind, name)
        return symbol

    def add_modes(self, name: str, modes: ModeVariable) -> None:
        self.mode_of[name] = self.automaton.add(Kind.MODE, name.removeprefix("input "))
        self.automaton.modes[self.mode_of[name]] = modes

    def declare(self, structure: Structure) -> None:
        model, moving = self.model, self.automaton.moving
        for name, parameter in model.parameters.items():
            symbol = self.named(Kind.PARAMETER, name)
            self.automaton.whole |= {symbol} if parameter.integer else set()
        for name in structure.constants:
            self.named(Kind.CONSTANT, name)
        for name in model.noises:  # a flow without them is its drift
            self.along_flow.names[name] = self.at_instant.names[name] = ZERO
        for name, modes in model.automata.items():
            self.add_modes(name, ModeVariable(modes.names, modes.initial, Origin.USER))
        for name in model.states:
            state = self.named(Kind.STATE, name)
            if name in model.flows and set(model.flows[name].cases) != {tree.Number(0.0)}:
                moving.add(state)
        for name, source in self.inputs.items():
            if isinstance(source, LevelSignal):
                levels = tuple(f"level {number}" for number in range(1, len(source.levels) + 1))
                self.add_modes(f"input {name}", ModeVariable(levels, 0, Origin.INPUT))
            elif isinstance(source, JumpSignal | TraceSignal):
                state = self.named(Kind.STATE, name)
                if source.drift if isinstance(source, JumpSignal) else source.slopes:
                    moving.add(state)
            else:
                self.named(Kind.DRAW, name)

    def context(self, automaton: str | None, modes: frozenset[int]) -> Context:
        if automaton is None or len(modes) == len(self.automaton.modes[self.mode_of[automaton]].names):
            return ALWAYS
        return frozenset({(self.mode_of[automaton], modes)})

    def by_mode(self, by_mode: schema.ByMode, translate: Callable[[tree.Expr, Context], Expr]) -> Expr:
        cases = by_mode.cases
        translated = {
            case: translate(
                case, self.context(by_mode.automaton, frozenset(k for k, other in enumerate(cases) if other == case))
            )
            for case in dict.fromkeys(cases)
        }
        if by_mode.automaton is None:
            return translated[cases[0]]
        return Pick(self.mode_of[by_mode.automaton], *(translated[case] for case in cases))

    def by_mode_at_instant(self, by_mode: schema.ByMode) -> Expr:
        return self.by_mode(by_mode, lambda case, _: self.at_instant(case))

    def definitions(self) -> None:
        """Translate the definitions in use. Only those used along the flow get switches."""
        definitions = dict(self.model.definitions)
        for name, source in self.inputs.items():
            if isinstance(source, LevelSignal):
                definitions[name] = schema.ByMode(source.levels, f"input {name}")
        uses = {
            name: [used for case in by_mode.cases for used in tree.names(case) if used in definitions]
            for name, by_mode in definitions.items()
        }
        order = list(TopologicalSorter(uses).static_order())
        located = {name for expr in self.flowing_expressions() for name in tree.names(expr)}
        for name in reversed(order):
            if name in located:
                located.update(uses[name])
        for name in order:
            expr = self.by_mode_at_instant(definitions[name])
            self.at_instant.names[name] = self.at_instant.define(name, expr)
            if name in located:
                expr = self.by_mode(definitions[name], self.along_flow)
                self.along_flow.names[name] = self.along_flow.define(name, expr)

    def flowing_expressions(self) -> list[tree.Expr]:
        model = self.model
        exprs = [case for flow in model.flows.values() for case in flow.cases]
        exprs += [event.expr for event in model.events.values() if event.trigger != "after"]
        exprs += [source.drift for source in self.inputs.values() if isinstance(source, JumpSignal) and source.drift]
        for metric in metrics_of(model).values():
            exprs += [part for part in tree.walk(metric) if tree.is_call(part, "mean", "integral", *tree.EXTREMES)]
        return exprs

    def states(self) -> None:
        for name, initial in self.model.states.items():
            state = self.at_instant.names[name]
            self.automaton.initial[state] = self.at_instant(initial)
            if state in self.automaton.moving:
                self.automaton.flows[state] = self.by_mode(self.model.flows[name], self.along_flow)

    def draw(self, stream: str, sources: tuple[Drawn, ...], selector: Symbol | None = None) -> Symbol:
        symbol = self.automaton.add(Kind.DRAW, stream)
        recipes = tuple(recipe(source, self.at_instant) for source in sources)
        self.automaton.draws[symbol] = Draw(stream, recipes, selector)
        return symbol

    def input(self, name: str, source: Drawn | JumpSignal | LevelSignal | TraceSignal) -> None:
        automaton, value = self.automaton, self.at_instant.names[name]
        event = Event(name, Origin.INPUT, {ALWAYS})
        if isinstance(source, JumpSignal):
            event.resets[value] = automaton.initial[value] = self.draw(f"{name}.jumps", (source.jumps,))
            event.delay = self.draw(f"{name}.every", (source.every,))
            if source.drift:
                automaton.flows[value] = self.along_flow(source.drift)
        elif isinstance(source, LevelSignal):
            level, count = self.mode_of[f"input {name}"], len(source.levels)
            event.move = level, Pick(level, *((k + 1) % count for k in range(count)))
            if source.transitions:
                event.move = level, self.draw(f"{name}.transitions", source.transitions, level)
            event.delay = self.draw(f"{name}.durations", source.durations, level)
        elif isinstance(source, TraceSignal):
            row = self.automaton.add_state(f"row of {name}", ZERO)
            automaton.initial[value] = Lookup(source.values.index, 0)
            event.resets = {row: row + 1, value: Lookup(source.values.index, row + 1)}
            event.delay, event.absolute = Lookup(source.times.index, row + 1), True
            if source.slopes:
                slope = automaton.flows[value] = self.automaton.add_state(
                    f"slope of {name}", Lookup(source.slopes.index, 0)
                )
                event.resets[slope] = Lookup(source.slopes.index, row + 1)
        else:
            automaton.draws[value] = Draw(name, (recipe(source, self.at_instant),))
            return
        automaton.events.append(event)

    def seen_by(self, event: str, expr: tree.Expr) -> Expr:
        """An expression as the event's reset sees it."""
        known = ChainMap(self.carried[event], self.at_instant.names)
        return self.at_instant(expr, lambda name: known[tree.to_text(name)])

    def follow(self, name: str, written: schema.Event) -> None:
        leader, carried = written.follows or "", self.carried[name]
        values = {self.delays[name]: written.expr} | {carried[key]: expr for key, expr in written.carry.items()}
        self.events[leader].resets |= {state: self.seen_by(leader, expr) for state, expr in values.items()}

    def event(self, name: str, written: schema.Event) -> Event:
        context = self.context(written.automaton, frozenset(written.sources))
        event = Event(name, Origin.USER, {context}, stop=written.stop)
        event.resets = {self.at_instant.names[state]: self.seen_by(name, new) for state, new in written.resets.items()}
        if written.target is not None:
            event.move = self.mode_of[written.automaton], sympy.Integer(written.target)
        if written.trigger == "when":
            event.condition = self.along_flow.trigger(self.diffusion.eager(written.expr, event), context)
        elif written.follows:
            event.delay = self.delays[name]
            event.follows = Following(written.follows, (*self.carried[name].values(),), written.most_pending)
        elif written.trigger == "after":
            event.delay = self.at_instant(written.expr)
        else:
            self.hazard(event, written, context)
        self.automaton.events.append(event)
        return event

    def while_feasible(self, written: schema.Event, flow: Expr) -> Expr:
        modes = range(len(self.model.automata[written.automaton].names))
        return Pick(self.mode_of[written.automaton], *(flow if mode in written.sources else ZERO for mode in modes))

    def hazard(self, event: Event, written: schema.Event, context: Context) -> None:
        """A timer that starts from an Exp(1) draw and runs down at the hazard rate while the event is feasible."""
        rate = self.along_flow(written.expr, context)
        clock = self.automaton.add(Kind.DRAW, f"{event.name}.rate")
        self.automaton.draws[clock] = Draw(f"{event.name}.rate", (Recipe(VARIATES["E"], continuous=True),))
        event.hazard = self.automaton.add_state(f"timer of {event.name}", clock, self.while_feasible(written, -rate))
        event.resets[event.hazard] = clock
        event.condition = self.along_flow.guards.test(event.hazard, SIGNS["<="], context)
        real = {symbol: sympy.Dummy(real=True) for symbol in rate.free_symbols}
        if not rate.xreplace(real).is_nonnegative:
            negative = self.along_flow.guards.test(rate, SIGNS["<"], context)
            if self.automaton.moves(rate):  # steps end at its zeros, where round-off may leave it below 0 for a moment
                event.may_run_back = negative
            else:
                fault = self.automaton.require("negative_rate", NEGATIVE_RATE_MESSAGE.format(event=f"'{event.name}'"))
                self.automaton.events.append(Event(event.name, Origin.FAULT, {context}, negative, fault=fault))

    def likelihood(self) -> None:
        """The log-likelihood of the path is one more state: it flows at −λ, and a firing adds log λ."""
        automaton, flows, at_zero = self.automaton, [], []
        for event in automaton.events.copy():
            if event.hazard:
                written, (context,) = self.model.events[event.name], event.contexts
                event.log_density = sympy.log(self.at_instant(written.expr))
                flows.append(self.along_flow.define(f"rate of {event.name}", automaton.flows[event.hazard]))
                rate = self.along_flow(written.expr, context)
                if automaton.moves(rate):
                    is_zero = tree.Call("<=", (written.expr, tree.Number(0.0)))
                    rate = self.along_flow(tree.Call("if", (is_zero, written.expr, tree.Number(0.0))), context)
                else:
                    rate = where_zero(rate)
                at_zero.append(self.along_flow.define(f"zero rate of {event.name}", self.while_feasible(written, rate)))
        for name, parts in zip(LIKELIHOOD, (flows, at_zero), strict=True):
            automaton.unreported[name] = self.automaton.add_state(name, ZERO, sympy.Add(*parts) if parts else None)
            automaton.likelihood += (automaton.unreported[name],)
