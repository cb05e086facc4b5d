"""Checks that every expression uses only the names that make sense where it stands."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

from shs.errors import suggestion
from shs.model.automata import AutomataReader
from shs.model.context import Context, Role, Use
from shs.model.distributions import SUPPORTS, Distribution
from shs.model.expressions import (
    EXTREMES,
    STATISTICS,
    SUMMARIES,
    Call,
    Expr,
    Name,
    evaluate,
    is_call,
    items,
    names,
    to_text,
    walk,
)
from shs.model.parser import parse
from shs.model.schema import ByMode, Choice, Jumps, Law, Levels, Recorded, Sequence, Signal, Source, Trace

Curve = tuple[Expr, str]  # the xs of an `interp`, and its place


def sources_of(value: Sequence | Signal) -> tuple[Source, ...]:
    """Everything that an input draws from."""
    if isinstance(value, Jumps):
        return value.jumps, value.every
    if isinstance(value, Levels):
        return *value.durations, *(value.transitions or ())
    return (value,) if isinstance(value, Sequence) else ()


def arguments_of(source: Source) -> tuple[Expr, ...]:
    if isinstance(source, Law):
        return tuple(source.arguments.values())
    if isinstance(source, Choice):
        return *source.values, *source.weights
    return () if isinstance(source, Recorded) else (source,)


class NameChecker:
    def __init__(
        self,
        context: Context,
        reader: AutomataReader,
        inputs: dict[str, Sequence | Signal],
        definitions: dict[str, ByMode],
    ) -> None:
        self.context, self.reader, self.inputs = context, reader, inputs
        self._signals = {name: k for k, (name, value) in enumerate(inputs.items()) if isinstance(value, Signal)}
        self.changing: dict[str, set[str]] = {}  # for each definition, what makes it change along a path
        for name, by_mode in definitions.items():
            modes = {f"the mode of {by_mode.automaton}"} if by_mode.automaton else set()
            self.changing[name] = self._foremost(modes | self._changing(by_mode.cases))

    def _foremost(self, causes: set[str]) -> set[str]:
        """The few that decide the checks and are named in their messages."""
        first = sorted(causes - {"t"})[:1]
        moving = sorted(filter(self._moves, causes))[:1]
        last_signal = sorted(causes & self._signals.keys(), key=self._signals.__getitem__)[-1:]
        return {*first, *moving, *last_signal, *(causes & {"t"})}

    def _changing(self, exprs: Iterable[Expr]) -> set[str]:
        found: set[str] = set()
        for name in (name for expr in exprs for name in names(expr)):
            if name == "t" or self.context.kinds.get(name) in ("state", "signal"):
                found.add(name)
            found |= self.changing.get(name, set())
        return found

    def _drawn_from(self, name: str) -> set[str]:
        return self._changing(expr for source in sources_of(self.inputs[name]) for expr in arguments_of(source))

    def check(self) -> None:
        for use in self.context.uses:
            if use.role is not Role.METRIC:
                self.check_expression(use.expr, use)
        for name, position in self._signals.items():
            if later := sorted(used for used in self._drawn_from(name) if self._signals.get(used, -1) >= position):
                raise self.context.declarations[name].error(
                    f"the first draw of '{name}' would use the signal '{later[0]}' before that has a value. "
                    "A signal may draw only on the signals listed above it."
                )

    def is_fixed(self, name: str) -> bool:
        return not (self.changing.get(name) or self._changing([Name(name)]))

    def unknown(self, name: str, use: Use, known: Iterable[str]) -> Exception:
        hint, events = suggestion(name, known), self.reader.events
        if name in events:
            hint = " It is an event, which only 'follows', count(...), total(...) and average(...) can name."
        elif carrier := next((event for event in events if name in events[event].carry), None):
            hint = f" '{carrier}' carries it, for its own reset and for total(...) and average(...) over it."
        elif name == "time":
            hint = " Time is 't'."
        elif name == "duration":
            hint = " The duration of a path can stand only in a metric, outside mean(...) and its kind. Time is 't'."
        return use.node.error(f"unknown name '{name[:60]}'.{hint}")

    def _moves(self, name: str) -> bool:
        signal, flows = self.inputs.get(name), self.reader.entries["flow"]
        drifts = (isinstance(signal, Jumps) and signal.drift) or (isinstance(signal, Trace) and signal.linear)
        return bool(drifts) or name == "t" or name in flows.general or name in flows.by_mode

    def _check_call(self, call: Call, use: Use, in_metric: bool) -> None:
        written = EXTREMES.get(call.op, call.op)
        if call.op in SUMMARIES:
            where = "cannot stand inside another of its kind" if in_metric else "can stand only in metrics"
            is_extreme = any(is_call(part, *EXTREMES) for part in walk(use.expr))
            hint = " To compare numbers, min and max take two or more arguments." * is_extreme
            raise use.node.error(f"{written}(...) sums up a whole path, and {where}.{hint}")
        if call.op in STATISTICS:
            where = "only outside mean(...) and its kind, as in E(mean(x))" if in_metric else "only in metrics"
            raise use.node.error(f"{written}(...) sums up all paths, and can stand {where}.")
        if call.op == "interp" and (moving := sorted(filter(self._moves, self._changing([call.args[1]])))):
            raise use.node.error(
                f"the xs of interp must stand still between events, and '{moving[0]}' moves. "
                "Put what moves into its first argument."
            )

    def check_expression(self, expr: Expr, use: Use, in_metric: bool = False) -> None:
        for part in walk(expr):
            if isinstance(part, Call):
                self._check_call(part, use, in_metric or use.role is Role.METRIC)
        for name in names(expr):
            kind = self.context.kinds.get(name)
            if kind is None and name != "t" and name not in use.carried:
                raise self.unknown(name, use, self.context.kinds)
            if kind == "sequence" and use.role not in (Role.INSTANT, Role.INITIAL):
                raise use.node.error(
                    f"'{name}' is a sequence, so it can appear only in an initial value, an 'after' or a 'reset'. "
                    f"For a value that holds over time, make it a signal: {name}: {{jumps: {{dist: ...}}, every: ...}}."
                )
            if use.role is Role.INITIAL:
                changing = self._drawn_from(name) - {"t"} if kind == "sequence" else self._changing([Name(name)])
                if changing:
                    raise use.node.error(
                        f"an initial value may use only parameters, constants and sequences of those, "
                        f"and this one depends on '{min(changing)}'."
                    )
            self._defined_here(name, use)

    def unrecordable(self) -> dict[str, str]:
        entries = self.reader.entries["define"]
        return {
            name: f"'{name}' has no value in mode '{mode}'. Give it one there, or a general one in 'define'."
            for name in entries.by_mode.keys() - entries.general.keys()
            for position, mode in enumerate(self.reader.automata[entries.owner[name]].names)
            if position not in entries.by_mode[name]
        }

    def _defined_here(self, name: str, use: Use) -> None:
        entries = self.reader.entries["define"]
        if name not in entries.by_mode or name in entries.general:
            return
        automaton = entries.owner[name]
        modes = self.reader.automata[automaton].names
        for mode in use.modes[1] if use.modes and use.modes[0] == automaton else range(len(modes)):
            if mode not in entries.by_mode[name]:
                raise use.node.error(
                    f"'{name}' has no value in mode '{modes[mode]}'. Give it one there, or a general one in 'define'."
                )


def fixed_values(values: dict[str, float], definitions: dict[str, ByMode]) -> dict[str, float]:
    """Parameters and constants, with the definitions that depend on nothing else."""
    values = dict(values)
    for name, by_mode in definitions.items():
        if by_mode.automaton is None and all(used in values for used in names(by_mode.cases[0])):
            values[name] = evaluate(by_mode.cases[0], values)
    return values


def argument_faults(inputs: dict[str, Sequence | Signal], values: dict[str, float]) -> Iterator[str]:
    """What is wrong with the arguments of distributions, as far as `values` decide them."""
    for name, value in inputs.items():
        for source in sources_of(value):
            if isinstance(source, Law):
                yield from _law_faults(name, source, values)
            elif isinstance(source, Choice) and all(set(names(weight)) <= values.keys() for weight in source.weights):
                weights = [evaluate(weight, values) for weight in source.weights]
                if not (all(weight >= 0 for weight in weights) and sum(weights) > 0):
                    yield f"{source.place}: the weights of input '{name}' must be at least 0, and not all 0."
                elif isinstance(value, Levels) and source in (value.transitions or ()) and abs(sum(weights) - 1) > 1e-6:
                    yield f"{source.place}: a row of the transitions of '{name}' sums to {sum(weights):g}, not 1."


def curves_in(uses: Iterable[Use]) -> tuple[Curve, ...]:
    calls = ((part, use.node.place) for use in uses for part in walk(use.expr) if isinstance(part, Call))
    return tuple(dict.fromkeys((call.args[1], place) for call, place in calls if call.op == "interp"))


def curve_faults(curves: Iterable[Curve], values: dict[str, float]) -> Iterator[str]:
    for xs, place in curves:
        known = [(x, evaluate(x, values)) for x in items(xs) if set(names(x)) <= values.keys()]
        for pair in pairwise(known):
            if not pair[0][1] < pair[1][1]:
                low, high = (f"{to_text(x)} = " * bool(names(x)) + f"{value:g}" for x, value in pair)
                yield f"{place}: the xs of interp must rise, but {high} follows {low}. Keep them in order."


def _law_faults(name: str, law: Law, values: dict[str, float]) -> Iterator[str]:
    known = {key: evaluate(expr, values) for key, expr in law.arguments.items() if set(names(expr)) <= values.keys()}
    for requirement in law.distribution.requirements:
        condition = parse(requirement, condition=True)
        if set(names(condition)) <= known.keys() and not evaluate(condition, known):
            found = " and ".join(
                f"{key} = {to_text(law.arguments[key])} is {known[key]:g}"
                if names(law.arguments[key])
                else f"{key} is {known[key]:g}"
                for key in names(condition)
            )
            yield f"{law.place}: the {law.name} distribution of input '{name}' needs {requirement}, but {found}."
    if law.is_truncated and len(known) == len(law.arguments) and not has_mass(law.distribution, known):
        yield f"{law.place}: the {law.name} distribution of input '{name}' never lies in that range. Widen min and max."


def has_mass(form: Distribution, arguments: dict[str, float]) -> bool:
    low, high = SUPPORTS[form.family]
    ends = {"min": -math.inf, "max": math.inf}
    for end in ends.keys() & arguments.keys():
        ends[end] = evaluate(parse(form.standard), arguments | {"X": arguments[end]})
    return ends["min"] < high and ends["max"] > low
