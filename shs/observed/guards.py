"""How the `when` conditions stand at a row of a log, where nothing is exactly zero."""

from collections import defaultdict
from collections.abc import Hashable
from itertools import product

from shs.errors import InputError
from shs.model.expressions import to_text
from shs.model.jets import Jet, Scope, plain_sign
from shs.observed.motion import Motion

_MOST_DOUBTS = 4


class Guards:
    """A guard counts as zero within `margin`, a share of the largest size that it has had."""

    def __init__(self, motion: Motion, margin: float) -> None:
        self._motion, self._dynamics, self._margin = motion, motion.dynamics, margin
        events = self._dynamics.model.events
        self._conditions = {name: event.expr for name, event in events.items() if event.trigger == "when"}
        self._sizes: dict[Hashable, float] = defaultdict(float)
        self._span = 0.0
        self._assumed: dict[Hashable, int] = {}
        self._near_zero: dict[Hashable, Jet] = {}

    def check_none_holds(self, span: float) -> None:
        """At either end of a `span` of time with no event."""
        self._span = span
        feasible = [name for name in self._conditions if self._dynamics.feasible(name)]
        scope = self._scope() if feasible else None
        for name in feasible:
            if scope and scope(self._conditions[name])[0] and self._answers(name) == {True}:
                raise InputError(
                    f"the model has '{name}' before this row, and the log lacks it: "
                    f"{to_text(self._conditions[name])} holds at time {self._motion.time:.9g}."
                )

    def met(self, name: str, nearness: float) -> Jet | None:
        """Check that an event can happen now. Give the guard that is crossing zero, if one is within `nearness`."""
        if True not in self._answers(name):
            raise InputError(f"'{name}' cannot happen here: {to_text(self._conditions[name])} does not hold.")
        near = (gap for guard, gap in self._near_zero.items() if abs(gap[0]) <= nearness * self._sizes[guard])
        return min((gap for gap in near if gap[-1]), key=lambda gap: abs(gap[0] / gap[-1]), default=None)

    def _answers(self, name: str) -> set[bool]:
        """Whether a condition holds: both answers, if it is too close to call."""
        self._near_zero.clear()
        scope = self._scope()
        answers = {bool(scope.including({})(self._conditions[name])[0])}
        doubts = list(self._near_zero)[:_MOST_DOUBTS]
        for signs in product((-1, 0, 1), repeat=len(doubts)):
            self._assumed = dict(zip(doubts, signs, strict=True))
            answers.add(bool(scope.including({})(self._conditions[name])[0]))
        self._assumed = {}
        return answers

    def _scope(self) -> Scope:
        return self._dynamics.moving(self._motion.time, self._motion.x, self._motion.flow(), self._sign)

    def _sign(self, guard: Hashable, left: Jet, right: Jet) -> int:
        gap = left - right
        self._sizes[guard] = max(self._sizes[guard], abs(left[0]), abs(right[0]), abs(gap[-1]) * self._span)
        if abs(gap[0]) <= self._margin * self._sizes[guard]:
            self._near_zero.setdefault(guard, gap)
        return self._assumed.get(guard, plain_sign(guard, left, right))
