"""Lowers the metrics to the states and counts that build them up, and to expressions of those at the end."""

import sys
from collections.abc import Callable, Iterator

import sympy
from sympy import Expr, Symbol

from shs.engine.structure import arguments_of_statistics, inner_terms, metrics_of, pooled_metrics
from shs.engine.symbolic.automaton import ALWAYS, STOPPED, WINDOW, Event, Guard, Kind
from shs.engine.symbolic.diffusion import Diffusion
from shs.engine.symbolic.functions import SIGNS, Kink, Pick, Required
from shs.engine.symbolic.translation import AlongFlow, AtInstant, holds
from shs.model import Model
from shs.model import expressions as tree

ZERO = sympy.S.Zero
_UNEQUAL = 0.3819660112501051  # weights in steps of this are far from any simple ratio


class MetricLowering:
    """`seen_by` translates an expression for the reset of an event."""

    def __init__(
        self,
        model: Model,
        along_flow: AlongFlow,
        at_instant: AtInstant,
        events: dict[str, Event],
        seen_by: Callable[[str, tree.Expr], Expr],
        diffusion: Diffusion,
    ) -> None:
        self.model, self.automaton, self.events = model, at_instant.automaton, events
        self.along_flow, self.at_instant, self.seen_by = along_flow, at_instant, seen_by
        self.diffusion, self.stops = diffusion, self.automaton.stops
        self.known: dict[tree.Expr, Expr] = {}
        self.arguments: dict[tree.Expr, Expr] = {}  # of statistics

    def lower(self) -> None:
        automaton, pooled = self.automaton, pooled_metrics(self.model)
        for name, expr in metrics_of(self.model).items():
            value = self._stand_in(expr) if name in pooled else self.at_instant(expr, self._resolve)
            value += sympy.Add(*self._firings_needed(name, expr, ()))
            automaton.metrics[name] = self.at_instant.define(name, value, inline=False)
        arguments = {name: self.arguments[expr] for expr, name in arguments_of_statistics(self.model).items()}
        for name, expr in inner_terms(self.model).items():
            automaton.unreported[name] = arguments[name] if name in arguments else self.at_instant(expr, self._resolve)

    def _stand_in(self, expr: tree.Expr) -> Expr:
        """A metric across paths has no value on one. This sum depends on what it does, and jumps when its parts do."""
        parts = tree.walk(expr, skip=tree.STATISTICS)
        leaves = dict.fromkeys(p for p in parts if isinstance(p, tree.Name) or tree.is_call(p, *tree.STATISTICS))
        return sympy.Add(*((1 + k * _UNEQUAL) * self.at_instant(leaf, self._resolve) for k, leaf in enumerate(leaves)))

    def _firings_needed(self, metric: str, expr: tree.Expr, conditions: tuple[tree.Expr, ...]) -> Iterator[Expr]:
        """An average needs a firing, unless it stands in a branch that is not taken."""
        if not isinstance(expr, tree.Call):
            return
        if expr.op == "average":
            count = tree.Call("count", expr.args[1:])
            test = tree.Call("and", (*conditions, tree.Call("==", (count, tree.Number(0.0)))))
            message = (
                f"'{tree.to_text(expr.args[1])}' never fired, so the average in metric '{metric}' has no value. "
                f"Write E({tree.to_text(tree.Call('total', expr.args))[:100]}) / E({tree.to_text(count)}) for the "
                "average over the firings of all paths."
            )
            is_empty = self.at_instant(test, self._resolve)
            yield Required(self.automaton.require("not_finite", message), holds(is_empty, SIGNS["=="]))
        elif expr.op == "if":
            condition = expr.args[0]
            for part, more in zip(expr.args, ((), (condition,), (tree.Call("not", (condition,)),)), strict=True):
                yield from self._firings_needed(metric, part, (*conditions, *more))
        elif expr.op not in tree.SUMMARIES:
            for part in expr.args:
                yield from self._firings_needed(metric, part, () if expr.op in tree.STATISTICS else conditions)

    def _resolve(self, expr: tree.Name | tree.Call) -> Expr:
        automaton = self.automaton
        if isinstance(expr, tree.Name):
            return automaton.metrics[expr.name] if expr.name in automaton.metrics else self.at_instant(expr)
        if expr.op in tree.STATISTICS:
            if expr.args[0] not in self.arguments:
                value = self.at_instant(expr.args[0], self._resolve)
                self.arguments[expr.args[0]] = self.at_instant.define(tree.to_text(expr.args[0])[:200], value, False)
            return self.arguments[expr.args[0]]
        if expr.op == "duration":
            return WINDOW
        if expr.op == "mean":
            return self._resolve(tree.Call("integral", expr.args)) / WINDOW
        if expr.op == "average":
            return self._resolve(tree.Call("total", expr.args)) / self._resolve(tree.Call("count", expr.args[1:]))
        if expr not in self.known:
            self.known[expr] = self._summary(expr)
        return self.known[expr]

    def _summary(self, call: tree.Call) -> Expr:
        automaton, argument = self.automaton, call.args[0]
        label = f"{tree.to_text(call)[:-1][:200]})"
        if call.op in tree.EXTREMES:
            return self._extreme(label, argument, 1 if call.op == "highest" else -1)
        if call.op == "final":
            symbol = self.at_instant.define(label, self.at_instant(argument), inline=False)
            automaton.finals[symbol] = symbol
            return symbol
        if call.op == "integral":
            symbol = automaton.add_state(label, ZERO, self.along_flow(argument))
            automaton.integrals.append(symbol)
        elif call.op == "count":
            symbol = automaton.add(Kind.COUNT, label)
            automaton.counts[symbol] = tree.to_text(argument)
        else:
            symbol, event = automaton.add_state(label, ZERO), tree.to_text(call.args[1])
            self.events[event].resets[symbol] = symbol + self.seen_by(event, argument)
            automaton.totals[symbol] = event
        automaton.accumulators[tree.to_text(call)] = symbol
        return symbol

    def _extreme(self, label: str, argument: tree.Expr, sign: int) -> Expr:
        """The lowest value is the highest of its negative. No switch settles after a stop, so that is read apart."""
        automaton = self.automaton
        highest: Symbol = automaton.add_state(label, sympy.Float(-sys.float_info.max))
        automaton.guards.append(
            Guard(sign * self.along_flow(argument) + self.diffusion.margin(argument), {ALWAYS}, highest=highest)
        )
        last = automaton.finals[highest] = self.at_instant.define(label, sign * self.at_instant(argument), inline=False)
        return sign * (Kink(Pick(STOPPED, -1, last - highest), highest, last) if self.stops else highest)
