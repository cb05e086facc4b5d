"""The code of each kind of instruction. A docstring lists the operands that follow those of the slots."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sympy import Expr

from shs.engine.codegen.printer import block, compared, when
from shs.engine.network.formulas import Formulas
from shs.engine.network.instructions import is_active
from shs.engine.symbolic.automaton import VARIATES, Condition, Test

GENERATORS = {"U": "uniform", "E": "exponential", "Z": "normal", "K": "in_turn"}


def definition(f: Formulas, degree: int, is_sensitive: bool) -> list[str]:
    """Its quantity, and its readers."""
    terms = f.polynomial(f.exprs[0])
    lines = [f"own = {f.operand(0)}"]
    if degree:
        lines += ["catch_up(s, own)", "differs = False"]
        terms += ["0.0"] * (degree + 1 - len(terms))
        lines += [f"differs |= set_term(s, own, {power}, {term})" for power, term in enumerate(terms)]
    else:
        lines += [f"differs = s.value[own] != {terms[0]}", f"s.value[own] = {terms[0]}"]
    lines += [*f.sum_along_flow(f.exprs[0]), "differs |= store(s, own)"] if is_sensitive else []
    return lines + when("differs", [f"tell_readers(s, {f.place(1)})"])


class Watch(NamedTuple):
    """How a guard is judged. `activity` is as `is_active` takes it."""

    activity: str
    degree: int
    moves: bool


def flow(f: Formulas, degree: int, is_sensitive: bool, is_read: bool, watches: tuple[Watch, ...]) -> list[str]:
    """Its state, the operands of `_judged` for the guards that go with it, and its other readers.

    Those guards are the last expressions, and read the state in the slot that is the second.
    """
    terms = f.flow_terms(f.exprs[0])
    lines = [f"own = {f.operand(0)}", *["catch_up(s, own)"] * (not watches)]
    lines += ["before, differs = slope_of(s, own), False", f"watch_finite(s, {' + '.join(terms)})"]
    terms += ["0.0"] * (degree - len(terms))
    lines += [f"differs |= set_term(s, own, {power}, {term})" for power, term in enumerate(terms, 1)]
    if is_sensitive:
        future = f.sum_along_flow(f.exprs[0])
        lines += [*future, "integrate_sum(s)"] if future else []
        lines.append(f"differs |= carry_derivative(s, own, before, {bool(future)})")
    position = 1
    if watches:
        lines = [*f.take_lines(), *lines, f"{f.exprs[1]}_1 = {terms[0]}"]
        judging, position = _judged(f, zip(f.exprs[2:], watches, strict=True), True, position)
        lines += judging
    return lines + when("differs", [f"tell_readers(s, {f.place(position)})"] * is_read)


def integrand(f: Formulas, degree: int, is_sensitive: bool) -> list[str]:
    """Its quantity."""
    terms = f.polynomial(f.exprs[0], exact=True)
    lines = [f"own = {f.operand(0)}"]
    lines += [f"watch_finite(s, {' + '.join(terms)})", f"set_integrand(s, own, {degree}, {terms[0]})"]
    lines += [f"set_term(s, own, {power}, {term})" for power, term in enumerate(terms) if power]
    return lines + ([*f.sum_along_flow(f.exprs[0]), "store(s, own)"] if is_sensitive else [])


def _verdict(f: Formulas, expr: Expr, watch: Watch) -> list[str]:
    terms, (value, size) = f.polynomial(expr), f.code.terms(expr)
    if watch.degree > 1:
        stores = [f"s.v[s.guards[j].row, {power}] = {term}" for power, term in enumerate([value, *terms[1:]])]
        return [*f.take_lines(), *stores, f"judge_curve(s, j, {size})"]
    if watch.moves:
        return [*f.take_lines(), f"judge_line(s, j, leaf, {value}, {terms[1] if watch.degree else 0.0}, {size})"]
    return [*f.take_lines(), f"judge_level(s, j, {value}, {size})"]


def _judged(
    f: Formulas, guards: Iterable[tuple[Expr, Watch]], move: bool, position: int, then: Sequence[str] = ()
) -> tuple[list[str], int]:
    """Their leaf if they move, and for each when it is active and its number. Also gives the next position."""
    lines, position = [f"leaf = {f.operand(position)}", "open_leaf(s)"] * move, position + move
    for expr, watch in guards:
        active, position = is_active(f, watch.activity, position)
        lines += [f"j = {f.operand(position)}", *["leave_curve(s, j)"] * (watch.degree > 1)]
        lines += when(active, [*_verdict(f, expr, watch), *then])
        lines += block("else:", ["forget_guard(s, j)"] * bool(active))
        position += 1
    return lines + ["close_leaf(s, leaf)"] * move, position


def guard(f: Formulas, watch: Watch, is_awaited: bool) -> list[str]:
    """The operands of `_judged`, and the cells that await it."""
    waiting = f.place(is_active(f, watch.activity, watch.moves)[1] + 1)
    return _judged(f, [(f.exprs[0], watch)], watch.moves, 0, [f"tell_readers(s, {waiting})"] * is_awaited)[0]


def awaited(f: Formulas, activity: str) -> list[str]:
    """When the event is feasible, the guard that it waits for, and its number."""
    active, first = is_active(f, activity, 0)
    return when(active, [f"await_arrival(s, {f.operand(first)}, {f.operand(first + 1)})"])


def condition(f: Formulas, activity: str, logic: Condition, toggles: bool) -> list[str]:
    """When the event is feasible, the mode variable of a switch that toggles, and the guards of the condition."""
    active, first = is_active(f, activity, 0)

    def holds(part: Condition) -> str:
        if isinstance(part, Test):
            j = f.operand(first + toggles + part.guard)
            return f"has_arrived(s, {j}, event)" if part.arrival else compared(f"s.guards[{j}].side", part.signs)
        parts = [holds(inner) for inner in part.parts]
        return f"(not {parts[0]})" if part.op == "not" else f"({(' & ' if part.op == 'and' else ' | ').join(parts)})"

    truth = f"({holds(logic)} != (s.mode[{f.operand(first)}] == 1))" if toggles else holds(logic)
    return [f"return {active} & {truth}" if active else f"return {truth}"]


def sign_test(f: Formulas, activity: str) -> list[str]:
    """When the event is feasible, its one guard, and a bit for each sign that sets it off."""
    active, first = is_active(f, activity, 0)
    return [f"return {active or True} & has_sign(s, {f.operand(first)}, {f.operand(first + 1)})"]


def timer(f: Formulas) -> list[str]:
    """Its clock."""
    return [f"return s.timers[{f.operand(0)}].is_due"]


def _set(f: Formulas, expr: Expr, degree: int, is_sensitive: bool, exact: bool = False) -> list[str]:
    lines = [*f.kink_checks(expr), f"own, new = {f.operand(0)}, {f.code(expr, exact)}"]
    if degree:
        lines.append("differs = set_integrand(s, own, s.degree, new)")
    else:
        lines += ["differs = s.value[own] != new", "s.value[own] = new"]
    if is_sensitive:
        lines += [*f.sum_at_instant(expr), f"differs |= {'reset_derivative' if degree else 'store'}(s, own)"]
    return lines


def assign(f: Formulas, is_sensitive: bool) -> list[str]:
    """A quantity that no cell reads."""
    return [*_set(f, f.exprs[0], 0, is_sensitive), f"return {f.place(1)}"]


def reset(f: Formulas, degree: int, is_sensitive: bool, is_checked: bool) -> list[str]:
    """A state, and its readers."""
    lines = _set(f, f.exprs[0], degree, is_sensitive)
    lines += when("not finite(new)", ["fail(s, status.STATE_NOT_FINITE, -1, 0.0)"] * is_checked)
    lines += ["watch_finite(s, new)"] * (degree > 0 and not is_checked)
    return [*lines, *when("differs", [f"tell_readers(s, {f.place(1)})"]), f"return after_list(s, {f.place(1)})"]


def _draw(f: Formulas, is_sensitive: bool) -> list[str]:
    """Its quantity, its stream, and a requirement for each expression after the first, which is its value."""
    value, *tests = f.exprs
    lines = [f"stream = {f.operand(1)}"]
    for name, generator in GENERATORS.items():
        lines += [f"{f.code(VARIATES[name])} = {generator}(s, stream)"] * value.has(VARIATES[name])
    for k, test in enumerate(tests):
        lines += when(f"not {f.code.holds(test)}", [f"fail(s, status.UNMET, {f.operand(2 + k)}, 0.0)"])
    return [*lines, *_set(f, value, 0, is_sensitive, exact=True)]


def plain_draw(f: Formulas, is_sensitive: bool) -> list[str]:
    return [*_draw(f, is_sensitive), "mark_drawn(s, stream)", f"return {f.place(1 + len(f.exprs))}"]


def scored_draw(f: Formulas, is_sensitive: bool, tests: int) -> list[str]:
    """As `_draw`, and then the rows of the likelihood. Its density and the margins of its requirements come last."""
    density, *margins = f.exprs[1 + tests :]
    f.exprs = f.exprs[: 1 + tests]
    lines = [*_draw(f, is_sensitive), "mark_drawn(s, stream)", "drawn_variate = new"]
    lines += [*f.sum_at_instant(density), f"add_to_total(s, {f.operand(2 + tests)}, False)"]
    for margin in margins:
        lines += [*f.sum_at_instant(margin), f"add_to_total(s, {f.operand(3 + tests)}, True)"]
    return [*lines, f"return {f.place(4 + tests)}"]


def score(f: Formulas) -> list[str]:
    """The row of the log-likelihood."""
    return [*f.sum_at_instant(f.exprs[0]), f"add_to_total(s, {f.operand(0)}, False)", f"return {f.place(1)}"]


def arm(f: Formulas, is_absolute: bool, is_sensitive: bool) -> list[str]:
    """Its clock."""
    delay = f.exprs[0]
    lines = [f"clock = {f.operand(0)}", *f.kink_checks(delay)]
    if is_sensitive:
        lines += [*f.sum_at_instant(delay), "add_present(s, s.time_vector, 1.0)", "store(s, s.timers[clock].vector)"]
    lines.append(f"s.due[clock] = {f.code(delay)}" if is_absolute else f"set_timer(s, clock, {f.code(delay)})")
    return [*lines, "place_timer(s, clock)", f"return {f.place(1)}"]


def move(f: Formulas) -> list[str]:
    """The mode variable, its new value and the lists of `enter_mode`."""
    lines = [f"s.mode[{f.operand(0)}] = {f.operand(1)}", f"enter_mode(s, {f.place(2)})"]
    return [*lines, f"return after_list(s, after_list(s, {f.place(2)}))"]


def computed_move(f: Formulas) -> list[str]:
    """The mode variable, and the place of a table that has those of the lists for each value."""
    lines = [f"s.mode[{f.operand(0)}] = new = int({f.code(f.exprs[0], exact=True)})"]
    return [*lines, f"enter_mode(s, code[{f.operand(1)} + new])", f"return {f.place(2)}"]


def snap(f: Formulas) -> list[str]:
    """The state, and its readers."""
    lines = [f"own = {f.operand(0)}", "catch_up(s, own)"]
    lines += when(f"set_term(s, own, 0, {f.code(f.exprs[0])})", [f"tell_readers(s, {f.place(1)})"])
    return [*lines, f"return after_list(s, {f.place(1)})"]


def guard_derivative(f: Formulas) -> list[str]:
    return [*f.sum_for_guard(f.exprs[0]), f"return {f.place(0)}"]


def statement(f: Formulas, template: str, operands: int) -> list[str]:
    """The operands of the template."""
    return [template.format(*map(f.operand, range(operands))), f"return {f.place(operands)}"]


def skip(f: Formulas, template: str, operands: int) -> list[str]:
    """Those of the template, and the length of the actions to pass over unless it holds."""
    holds = template.format(f.operand(0), at=f.place(0))
    return [f"return {f.place(operands + 1)} + choose({holds}, 0, {f.operand(operands)})"]
