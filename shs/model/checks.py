"""Checks that every expression uses only the names that make sense where it stands."""

from collections.abc import Iterable, Iterator

from shs.errors import suggestion
from shs.model.automata import AutomataReader
from shs.model.context import Context, Role, Use
from shs.model.expressions import SUMMARIES, Call, Expr, Name, evaluate, names, to_text, walk
from shs.model.parser import parse
from shs.model.schema import ByMode, Choice, Jumps, Law, Levels, Recorded, Sequence, Signal, Source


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
        self.changing: dict[str, set[str]] = {}  # for each definition, what makes it change along a path
        for name, by_mode in definitions.items():
            modes = {f"the mode of {by_mode.automaton}"} if by_mode.automaton else set()
            self.changing[name] = modes | self._changing(by_mode.cases)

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
                self._path_expression(use.expr, use)
        signals = [name for name, value in self.inputs.items() if isinstance(value, Signal)]
        for position, name in enumerate(signals):
            if later := sorted(self._drawn_from(name).intersection(signals[position:])):
                raise self.context.declarations[name].error(
                    f"the first draw of '{name}' would use the signal '{later[0]}' before that has a value. "
                    "A signal may draw only on the signals listed above it."
                )

    def _unknown(self, name: str, use: Use, known: Iterable[str]) -> Exception:
        hint = suggestion(name, known)
        if name in self.reader.events:
            hint = " It is an event, which only count(...) in a metric can name."
        elif name == "time":
            hint = " Time is 't'."
        return use.node.error(f"unknown name '{name[:60]}'.{hint}")

    def _path_expression(self, expr: Expr, use: Use) -> None:
        for part in walk(expr):
            if isinstance(part, Call) and part.op in SUMMARIES:
                where = "not inside another of its kind" if use.role is Role.METRIC else "only in metrics"
                raise use.node.error(f"{part.op}(...) sums up a whole path, and can stand {where}.")
        for name in names(expr):
            kind = self.context.kinds.get(name)
            if kind is None and name != "t":
                raise self._unknown(name, use, self.context.kinds)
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

    def check_metric(self, use: Use, earlier: Iterable[str], later: Iterable[str] = ()) -> None:
        kinds, earlier = self.context.kinds, list(earlier)
        fixed = [name for name, kind in kinds.items() if kind != "sequence" and not self._changing([Name(name)])]
        for name in names(use.expr, skip=SUMMARIES):
            if name in earlier and name in fixed:
                raise use.node.error(f"'{name}' is both a metric and a {kinds[name]}. Rename one of them.")
            if name in earlier or name in fixed:
                continue
            if name in later:
                raise use.node.error(f"a metric can use only the metrics above it, and '{name}' is not one of them.")
            if name in kinds or name == "t":
                raise use.node.error(
                    f"'{name}' changes along a path. In a metric write mean({name}), integral({name}) or final({name})."
                )
            raise self._unknown(name, use, [*earlier, *kinds])
        for part in walk(use.expr, skip=SUMMARIES):
            if isinstance(part, Call) and part.op == "count":
                if (event := to_text(part.args[0])) not in self.reader.events:
                    raise use.node.error(f"unknown event '{event[:60]}'.{suggestion(event, self.reader.events)}")
            elif isinstance(part, Call) and part.op in SUMMARIES:
                self._path_expression(part.args[0], use)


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
