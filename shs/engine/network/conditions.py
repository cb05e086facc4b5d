"""The instruction that says whether an event is ready. A docstring lists its operands."""

from shs.engine.codegen.printer import compared
from shs.engine.network.formulas import Formulas
from shs.engine.network.gates import Gates
from shs.engine.network.instructions import Instructions, is_active
from shs.engine.network.quantities import WIDEST
from shs.engine.symbolic.automaton import Condition, Event, Logic, Test, tests_of


def tested_guards(event: Event) -> list[int]:
    return [*dict.fromkeys(test.guard for test in tests_of(event.condition))]


def condition(f: Formulas, activity: str, logic: Condition, toggles: bool) -> list[str]:
    """When the event is feasible, the mode variable of a switch that toggles, and the guards of the condition."""
    active, first = is_active(f, activity, 0)

    def holds(part: Condition) -> str:
        if isinstance(part, Test):
            j = f.operand(first + toggles + part.guard)
            if part.flips:
                return f"chatters(s, {j}, {part.flips})"
            return f"has_arrived(s, {j}, event)" if part.arrival else compared(f"s.guards[{j}].side", part.signs)
        parts, sign = [holds(inner) for inner in part.parts], " & " if part.op == "and" else " | "
        while len(parts) > WIDEST:
            parts = [f.named(sign.join(parts[k : k + WIDEST])) for k in range(0, len(parts), WIDEST)]
        return f"(not {parts[0]})" if part.op == "not" else f"({sign.join(parts)})"

    truth = f"({holds(logic)} != (s.mode[{f.operand(first)}] == 1))" if toggles else holds(logic)
    return [f"return {active} & {truth}" if active else f"return {truth}"]


def sign_test(f: Formulas, activity: str) -> list[str]:
    """When the event is feasible, its one guard, and a bit for each sign that sets it off."""
    active, first = is_active(f, activity, 0)
    return [f"return {active or True} & has_sign(s, {f.operand(first)}, {f.operand(first + 1)})"]


def timer(f: Formulas) -> list[str]:
    """Its clock."""
    return [f"return s.timers[{f.operand(0)}].is_due"]


def _renumbered(logic: Condition, positions: dict[int, int]) -> Condition:
    if isinstance(logic, Test):
        return Test(positions[logic.guard], logic.signs, logic.arrival, logic.flips)
    return Logic(logic.op, tuple(_renumbered(part, positions) for part in logic.parts))


def readiness(instructions: Instructions, gates: Gates, event: Event, clock: int) -> list[int]:
    if event.condition is None:
        return [*instructions.shape("test", timer, [])[1], clock]
    guards, (activity, modes) = tested_guards(event), gates.activity(event.contexts)
    if isinstance(test := event.condition, Test) and not (test.arrival or test.flips or event.toggles):
        _, start = instructions.shape("test", sign_test, [], activity)
        return [*start, *modes, test.guard, sum(1 << (sign + 1) for sign in test.signs)]
    toggled = [instructions.automaton.variables[event.move[0]].index] if event.toggles and event.move else []
    options = activity, _renumbered(event.condition, {j: k for k, j in enumerate(guards)}), bool(toggled)
    return [*instructions.shape("test", condition, [], *options)[1], *modes, *toggled, *guards]
