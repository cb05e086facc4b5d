"""Prints the part of a kernel that looks at the guards and picks the first event whose condition holds."""

from sympy import Symbol

from shs.engine.codegen import sizes
from shs.engine.codegen.expansion import Expansion
from shs.engine.codegen.loops import Case
from shs.engine.codegen.narrowing import LongGuard
from shs.engine.codegen.printer import ZERO, compared, for_each_parameter, matching, remark, when
from shs.engine.symbolic.automaton import Condition, Event, Test, tests_of


def _holds(expansion: Expansion, condition: Condition, event: int, before: list[str]) -> str:
    """The parts of a long condition are counted by statements, which are added to `before`."""
    if isinstance(condition, Test):
        if condition.flips:
            return f"chatters(s, {condition.guard}, {condition.flips})"
        if condition.arrival:
            return f"has_arrived(s, {condition.guard}, {event})"
        return compared(f"guards[{condition.guard}].side", condition.signs)
    parts = [_holds(expansion, part, event, before) for part in condition.parts]
    if expansion.loops.by_shape and len(parts) > sizes.WIDEST:
        count = expansion.loops.keep("count")
        before += [f"{count} = 0.0", *(f"{count} += choose({part}, 1.0, 0.0)" for part in parts)]
        return f"({count} >= {float(len(parts) if condition.op == 'and' else 1)})"
    return (
        f"(not {parts[0]})" if condition.op == "not" else f"({(' & ' if condition.op == 'and' else ' | ').join(parts)})"
    )


def _propose(expansion: Expansion, index: int, event: Event) -> list[list[str]]:
    """As items."""
    assert event.condition
    before: list[str] = []
    holds = _holds(expansion, event.condition, index, before)
    lines = [f"await_arrival(s, {test.guard}, {index})" for test in tests_of(event.condition) if test.arrival][:1]
    if event.toggles and event.move:
        holds = f"({holds} != ({expansion.code(event.move[0])} == 1))"
    lines += [*before, f"event = choose({holds}, {index}, event){remark(event.name)}"]
    return [[line] for line in lines] if before else [lines]


def look(expansion: Expansion) -> list[str]:
    automaton, code = expansion.automaton, expansion.code
    lines, parts = expansion.set_flags() + expansion.expand() + expansion.measure_long_guards(), []
    for j, guard in enumerate(automaton.guards):
        if guard.highest and j not in expansion.guard_rows:
            continue
        if automaton.moves(guard.expr):
            watch = expansion.watch_moving(j)
        else:
            watch = [f"watch_level(s, {j}, {', '.join(expansion.guard_terms(j))})"]
        watch[-1] += "" if expansion.loops.by_shape else remark(code.named(guard.expr))
        if slides := " + ".join(map(code, guard.slides)):
            watch = when(f"{slides} == 0", watch) + when(f"{slides} > 0", [f"rest_on_zero(s, {j}, {code(guard.expr)})"])
        parts.append((expansion.active(guard.contexts), watch))
    return lines + expansion.loops.conditional(parts)


def _proposals(expansion: Expansion, guard: int | None = None) -> list[str]:
    """From the last event to the first, which so has the last word. With `guard`, only the events that test it."""
    parts = [
        (expansion.active(event.contexts), item)
        for index, event in reversed([*enumerate(expansion.automaton.events)])
        if any(guard in (None, test.guard) for test in tests_of(event.condition))
        for item in _propose(expansion, index, event)
    ]
    return expansion.loops.conditional(parts)


def pick(expansion: Expansion) -> list[str]:
    return ["event = s.no_event", *_proposals(expansion), "s.event = event"]


def snap(expansion: Expansion) -> list[str]:
    automaton, code, cases = expansion.automaton, expansion.code, list[Case]()
    for j, guard in enumerate(automaton.guards):
        if guard.snap:
            state, value = guard.snap
            parts = [f"{code(d)} = {code(automaton.instant[d])}" for d in automaton.needed([value], automaton.instant)]
            cases.append(([j], "", [*parts, f"{code(state)}, guards[{j}].slack = {code(value)}, 0.0"]))
    return expansion.loops.cases("j", len(automaton.guards), cases)


def observe(expansion: Expansion) -> list[str]:
    code, items = expansion.code, []
    for j, guard in enumerate(expansion.automaton.guards):
        if guard.highest:
            is_sensitive = guard.highest in expansion.equations.sensitive
            keep = [f"guard_derivative(s, {j})"] * is_sensitive + [
                f"keep_highest(s, {j}, value, terms, {is_sensitive})"
            ]
            lines = [f"value, terms = {code(guard.expr)}, {expansion.guard_terms(j)[1]}{code.label(guard.highest)}"]
            lines += when("not finite(value)", [f"fail(s, status.GUARD_NOT_FINITE, {j}, 0.0)"])
            items.append(lines + when(f"value >= {code(guard.highest)} - ROUND_OFF * terms", keep))
    return expansion.loops.joined(items)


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


def _sharing_definitions(expansion: Expansion) -> list[list[int]]:
    """The guards that need the derivatives of definitions, in sets for which those are found together.

    In a large model, one that needs few is a set by itself.
    """
    automaton, counts = expansion.automaton, dict[Symbol, int]()

    def count(symbols: set[Symbol]) -> int:
        return min(sum(counts.get(symbol, 0) for symbol in symbols), sizes.MOST_OWN)

    for symbol in expansion.definitions:
        if symbol in expansion.equations.sensitive:
            counts[symbol] = 1 + count(automaton.located[symbol].free_symbols)
    alone, together = [], []
    for j, guard in enumerate(automaton.guards):
        if expansion.loops.by_shape and 0 < count(guard.expr.free_symbols) < sizes.MOST_OWN:
            alone.append([j])
        elif count(guard.expr.free_symbols):
            together.append(j)
    return [*alone, together]


def _change_sizes(expansion: Expansion, guard: LongGuard) -> list[str]:
    return [size for change, size in map(expansion.guard_change, guard.terms) if change != ZERO]


def guard_derivative(expansion: Expansion) -> list[str]:
    """G of guard j, and the size of its terms."""
    automaton, guards = expansion.automaton, expansion.automaton.guards
    definitions: list[Case] = [
        (users, "", expansion.definition_derivatives([guards[j].expr for j in users], moving=True))
        for users in _sharing_definitions(expansion)
    ]
    changes: dict[tuple[str, str], list[int]] = {}
    for j, guard in enumerate(guards):
        if (change := expansion.guard_change(guard.expr))[0] != ZERO or automaton.moves(guard.expr):
            changes.setdefault(change, []).append(j)  # or else G is never asked for
    stores: list[Case] = [
        (users, "", for_each_parameter([f"dg[p], dg_size[p] = {', '.join(change)}"]))
        for change, users in changes.items()
    ]
    long_sums: list[Case] = [
        ([j], "", expansion.loops.each_parameter([f"dg_size[p] += {size}" for size in _change_sizes(expansion, guard)]))
        for j, guard in expansion.long_guards.items()
    ]
    return [
        line for cases in (definitions, stores, long_sums) for line in expansion.loops.cases("j", len(guards), cases)
    ]
