"""Reads and checks the metrics, the objective and the constraints."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from shs.errors import suggestion
from shs.model import limits
from shs.model.checks import NameChecker
from shs.model.context import Context, Role, Use, check_name
from shs.model.definitions import FixedDefinitions
from shs.model.document import Node
from shs.model.expressions import (
    DURATION,
    OF_EVENTS,
    STATISTICS,
    SUMMARIES,
    Call,
    Expr,
    Name,
    difference,
    evaluate,
    is_call,
    names,
    substitute,
    to_text,
    walk,
)
from shs.model.schema import ByMode, Constraint


class MetricReader:
    def __init__(self, context: Context, checker: NameChecker) -> None:
        self.context, self.checker, self.events = context, checker, checker.reader.events
        self.metrics: dict[str, Expr] = {}
        self._fixed = {name for name, kind in context.kinds.items() if kind != "sequence" and checker.is_fixed(name)}
        self._of_one_path: set[str] = set()
        self._across_paths: set[str] = set()
        self._read_at: dict[str | None, set[str]] = defaultdict(set)  # the names that each event's reset uses
        for name, event in self.events.items():
            self._read_at[name].update(*map(names, event.resets.values()))
            self._read_at[event.follows].update(*map(names, (event.expr, *event.carry.values())))

    def read(self, top: dict[str, Node]) -> dict[str, Expr]:
        nodes = dict(top["metrics"].mapping("'metrics'"))
        for key in ("objective", "maximize"):
            if key in top:
                if "objective" in nodes:
                    raise top[key].key_error("give only one of 'objective', 'maximize' and a metric named 'objective'.")
                nodes["objective"] = top[key]
        if not nodes:
            raise top["metrics"].key_error("'metrics' needs at least one entry, such as 'level: mean(x)'.")
        own = nodes.keys() - self.context.kinds.keys()
        for name, node in nodes.items():
            check_name(name, node)
            self.context.expression(node, f"metric '{name}'", Role.METRIC)
            expr = self._checked(self.context.uses[-1], own - {name} if name == "duration" else own)
            if self._pooled_part(expr):
                self._across_paths.add(name)
            elif self._path_part(expr):
                self._of_one_path.add(name)
            self.metrics[name] = expr
        return self.metrics

    def constraints(self, node: Node, definitions: dict[str, ByMode]) -> tuple[Constraint, ...]:
        constraints, fixed = [], FixedDefinitions(definitions)
        for number, item in enumerate([] if node.value is None else node.items("'constraints'"), 1):
            written = self.context.expression(item, "a constraint", Role.METRIC, condition=True)
            if not is_call(written, "<=", ">="):
                raise item.error("a constraint has the form 'a <= b' or 'a >= b'.")
            condition = self._checked(self.context.uses[-1])
            assert isinstance(condition, Call)
            excess = difference(*condition.args[:: 1 if condition.op == "<=" else -1])
            if self.metrics.keys() & names(excess) or any(is_call(p, *SUMMARIES, *STATISTICS) for p in walk(excess)):
                constraints.append(Constraint(to_text(condition), excess, f"constraint {number}"))
            elif whole := fixed.written_out(excess):
                constraints.append(Constraint(to_text(condition), whole, None))
            else:
                raise item.error(
                    f"with its definitions written out, the constraint is over the limit of {limits.VALUES} terms or "
                    f"{limits.WRITTEN_OUT_DEPTH} levels. Write it with fewer definitions, as with sum(...)."
                )
        return tuple(constraints)

    def _checked(self, use: Use, later: Collection[str] = ()) -> Expr:
        """The expression, with `duration` as the built-in unless the user has one."""
        expr, kinds = use.expr, self.context.kinds
        if not any("duration" in known for known in (kinds, self.metrics, later)):
            expr = substitute(expr, lambda name: DURATION if name == "duration" else Name(name), skip=SUMMARIES)
        for name in names(expr, skip=SUMMARIES):
            if name in self.metrics and name in self._fixed:
                raise use.node.error(f"'{name}' is both a metric and a {kinds[name]}. Rename one of them.")
            if name in self.metrics or name in self._fixed:
                continue
            if name in later:
                raise use.node.error(f"a metric can use only the metrics above it, and '{name}' is not one of them.")
            if name in kinds or name == "t":
                raise use.node.error(
                    f"'{name}' changes along a path. In a metric write mean({name}), integral({name}) or final({name})."
                )
            raise self.checker.unknown(name, use, [*self.metrics, *kinds, "duration"])
        for part in walk(expr, skip=SUMMARIES):
            if isinstance(part, Call) and part.op in OF_EVENTS:
                self._check_firings(part, use)
            elif isinstance(part, Call) and part.op in SUMMARIES and part.args:
                self.checker.check_expression(part.args[0], use)
            elif isinstance(part, Call) and part.op in STATISTICS:
                self._check_statistic(part, use)
        if (pooled := self._pooled_part(expr)) and (single := self._path_part(expr)):
            raise use.node.error(
                f"'{to_text(single)[:60]}' is a quantity of one path, and '{to_text(pooled)[:60]}' beside it is one "
                f"of all paths. Write E({to_text(single)[:60]}) for its mean."
            )
        return expr

    def _pooled_part(self, expr: Expr) -> Expr | None:
        parts = walk(expr, skip=SUMMARIES)
        return next((p for p in parts if is_call(p, *STATISTICS) or _is_among(p, self._across_paths)), None)

    def _path_part(self, expr: Expr) -> Expr | None:
        parts = walk(expr, skip=(*SUMMARIES, *STATISTICS))
        return next((p for p in parts if is_call(p, *SUMMARIES) or _is_among(p, self._of_one_path)), None)

    def _check_firings(self, call: Call, use: Use) -> None:
        if (event := to_text(call.args[-1])) not in self.events:
            hint = suggestion(event, self.events) or " The model has no events."
            raise use.node.error(f"unknown event '{event[:60]}'.{hint}")
        if call.op == "count":
            return
        fired = self.events[event]
        seen = replace(use, role=Role.INSTANT, modes=(fired.automaton, fired.sources), carried=(*fired.carry,))
        self.checker.check_expression(call.args[0], seen, in_metric=True)
        for name in names(call.args[0]):
            if self.context.kinds.get(name) == "sequence" and name not in self._read_at[event]:
                raise use.node.error(
                    f"a metric never draws, and the reset of '{event}' does not use the sequence '{name}'. "
                    f"Use it there first, as in reset: {{last_{name}: {name}}} with a state of that name."
                )

    def _check_statistic(self, call: Call, use: Use) -> None:
        if inner := self._pooled_part(call.args[0]):
            raise use.node.error(
                f"{call.op}(...) takes a quantity of one path, and '{to_text(inner)[:60]}' is one of all paths. "
                "Move it outside, as in E(m^2) - E(m)^2."
            )
        if len(call.args) > 1:
            constants, level = self.context.constants, call.args[1]
            is_number = set(names(level)) <= constants.keys() and not self._path_part(level)
            if not (is_number and not self._pooled_part(level) and 0 < evaluate(level, constants) < 1):
                raise use.node.error(
                    f"the level of {call.op}(...) must be a number or a constant between 0 and 1, and is "
                    f"'{to_text(level)[:60]}'. For 95%, write 0.95."
                )


def _is_among(expr: Expr, known: Collection[str]) -> bool:
    return isinstance(expr, Name) and expr.name in known
