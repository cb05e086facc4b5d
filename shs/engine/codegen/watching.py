"""Prints the part of a kernel that looks at the guards and picks the first event whose condition holds."""

import itertools

from shs.engine.codegen.expansion import Expansion
from shs.engine.codegen.printer import block, compared, for_each_parameter, remark, when
from shs.engine.symbolic.automaton import Condition, Event, Origin, Test, tests_of


def _holds(condition: Condition, event: int) -> str:
    if isinstance(condition, Test):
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
    if event.origin is Origin.SWITCH and event.move:
        holds = f"({holds} != ({expansion.code(event.move[0])} == 1))"
    return [*lines, f"s.event = choose({holds} & (s.event > {index}), {index}, s.event){remark(event.name)}"]


def look(expansion: Expansion) -> list[str]:
    """Each event is tested as soon as the last of its guards has been looked at."""
    automaton, code = expansion.automaton, expansion.code
    lines = expansion.expand()
    tested: dict[int, list[tuple[int, Event]]] = {}
    for index, event in enumerate(automaton.events):
        if event.condition:
            tested.setdefault(max(test.guard for test in tests_of(event.condition)), []).append((index, event))
    activity = [code.active(guard.contexts) for guard in automaton.guards]
    for active, indices in itertools.groupby(range(len(activity)), activity.__getitem__):
        group: list[str] = []
        for j in indices:
            expr = automaton.guards[j].expr
            if automaton.moves(expr):
                group += expansion.watch_moving(j)
            else:
                group.append(f"watch_level(s, {j}, {', '.join(code.terms(expr))})")
            group[-1] += remark(code.named(expr))
            for index, event in tested.get(j, ()):
                feasible = code.active(event.contexts)
                group += when("" if feasible == active else feasible, _propose(expansion, index, event))
        lines += when(active, group)
    return lines


def snap(expansion: Expansion) -> list[str]:
    code = expansion.code
    snaps = [(j, guard.snap) for j, guard in enumerate(expansion.automaton.guards) if guard.snap]
    return [
        line
        for j, (state, value) in snaps
        for line in block(f"if j == {j}:", [f"{code(state)}, guards[{j}].slack = {code(value)}, 0.0", "return"])
    ]


def guard_derivative(expansion: Expansion) -> list[str]:
    """G of guard j, and the size of its terms."""
    automaton, code = expansion.automaton, expansion.code
    derivatives = [expansion.equations.of_guard(guard) for guard in automaton.guards]
    users = [
        j
        for j, guard in enumerate(automaton.guards)
        if expansion.equations.sensitive & guard.expr.free_symbols & automaton.located.keys()
    ]
    definitions = expansion.definition_derivatives([automaton.guards[j].expr for j in users], moving=True)
    lines = when(" | ".join(f"(j == {j})" for j in users), definitions)
    for j, derivative in enumerate(derivatives):
        if derivative != 0:
            body = for_each_parameter([f"dg[p], dg_size[p] = {', '.join(code.terms(derivative))}"])
            lines += block(f"if j == {j}:", [*body, "return"])
    return lines + for_each_parameter(["dg[p] = dg_size[p] = 0.0"])
