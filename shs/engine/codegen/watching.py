"""Prints the part of a kernel that looks at the guards and picks the first event whose condition holds."""

import itertools

from sympy import Expr

from shs.engine.codegen.expansion import Expansion
from shs.engine.codegen.printer import compared, for_each_parameter, matching, remark, when
from shs.engine.symbolic.automaton import Condition, Event, Test, tests_of


def _holds(condition: Condition, event: int) -> str:
    if isinstance(condition, Test):
        if condition.flips:
            return f"chatters(s, {condition.guard}, {condition.flips})"
        if condition.arrival:
            return f"has_arrived(s, {condition.guard}, {event})"
        return compared(f"guards[{condition.guard}].side", condition.signs)
    parts = [_holds(part, event) for part in condition.parts]
    return (
        f"(not {parts[0]})" if condition.op == "not" else f"({(' & ' if condition.op == 'and' else ' | ').join(parts)})"
    )


def _propose(expansion: Expansion, index: int, event: Event) -> list[str]:
    assert event.condition
    holds = _holds(event.condition, index)
    lines = [f"await_arrival(s, {test.guard}, {index})" for test in tests_of(event.condition) if test.arrival][:1]
    if event.toggles and event.move:
        holds = f"({holds} != ({expansion.code(event.move[0])} == 1))"
    return [*lines, f"event = choose({holds}, {index}, event){remark(event.name)}"]


def _grouped(parts: list[tuple[str, list[str]]]) -> list[str]:
    """Each part's lines under its condition, which neighbours share."""
    groups = itertools.groupby(parts, lambda part: part[0])
    return [line for active, group in groups for line in when(active, [line for _, lines in group for line in lines])]


def look(expansion: Expansion) -> list[str]:
    automaton, code = expansion.automaton, expansion.code
    lines, parts = expansion.expand(), []
    for j, guard in enumerate(automaton.guards):
        if guard.highest and j not in expansion.guard_rows:
            continue
        if automaton.moves(guard.expr):
            watch = expansion.watch_moving(j)
        else:
            watch = [f"watch_level(s, {j}, {', '.join(code.terms(guard.expr))})"]
        watch[-1] += remark(code.named(guard.expr))
        if slides := " + ".join(map(code, guard.slides)):
            watch = when(f"{slides} == 0", watch) + when(f"{slides} > 0", [f"rest_on_zero(s, {j}, {code(guard.expr)})"])
        parts.append((code.active(guard.contexts), watch))
    return lines + _grouped(parts)


def _proposals(expansion: Expansion, guard: int | None = None) -> list[str]:
    """From the last event to the first, which so has the last word. With `guard`, only the events that test it."""
    parts = [
        (expansion.code.active(event.contexts), _propose(expansion, index, event))
        for index, event in enumerate(expansion.automaton.events)
        if any(guard in (None, test.guard) for test in tests_of(event.condition))
    ]
    return _grouped(parts[::-1])


def pick(expansion: Expansion) -> list[str]:
    return ["event = s.no_event", *_proposals(expansion), "s.event = event"]


def snap(expansion: Expansion) -> list[str]:
    code = expansion.code
    snaps = [(j, guard.snap) for j, guard in enumerate(expansion.automaton.guards) if guard.snap]
    cases = [(f"{j}:", [f"{code(state)}, guards[{j}].slack = {code(value)}, 0.0"]) for j, (state, value) in snaps]
    return matching("j", cases)


def observe(expansion: Expansion) -> list[str]:
    code, lines = expansion.code, []
    for j, guard in enumerate(expansion.automaton.guards):
        if guard.highest:
            is_sensitive = guard.highest in expansion.equations.sensitive
            keep = [f"guard_derivative(s, {j})"] * is_sensitive + [
                f"keep_highest(s, {j}, value, terms, {is_sensitive})"
            ]
            lines.append(f"value, terms = {code(guard.expr)}, {code.terms(guard.expr)[1]}{code.label(guard.highest)}")
            lines += when("not finite(value)", [f"fail(s, status.GUARD_NOT_FINITE, {j}, 0.0)"])
            lines += when(f"value >= {code(guard.highest)} - ROUND_OFF * terms", keep)
    return lines


def meet(expansion: Expansion) -> list[str]:
    cases = [
        (
            f"{j}:",
            [
                f"snap(s, {j})",
                f"guards[{j}].side = slope",
                *[f"guards[{j}].sign = 0.0"] * bool(guard.slides),
                *_proposals(expansion, j),
            ],
        )
        for j, guard in enumerate(expansion.automaton.guards)
        if guard.snap
    ]
    return ["event = s.no_event", *matching("j", cases), "return event"]


def guard_derivative(expansion: Expansion) -> list[str]:
    """G of guard j, and the size of its terms."""
    automaton, code, equations = expansion.automaton, expansion.code, expansion.equations
    users = {
        j: guard.expr
        for j, guard in enumerate(automaton.guards)
        if equations.sensitive & guard.expr.free_symbols & automaton.located.keys()
    }
    definitions = expansion.definition_derivatives([*users.values()], moving=True)
    cases: dict[Expr, list[str]] = {}
    for j, guard in enumerate(automaton.guards):
        if (derivative := equations.of_guard(guard)) != 0 or automaton.moves(guard.expr):  # or G is never asked for
            cases.setdefault(derivative, []).append(str(j))

    def stored(derivative: Expr) -> list[str]:
        return for_each_parameter([f"dg[p], dg_size[p] = {', '.join(code.terms(code.shifted(derivative)))}"])

    return matching("j", [(f"{' | '.join(map(str, users))}:", definitions)]) + matching(
        "j", [(f"{' | '.join(indices)}:", stored(derivative)) for derivative, indices in cases.items()]
    )
