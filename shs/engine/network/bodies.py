"""The code of each kind of cell. A docstring lists the operands that follow those of the slots."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sympy import Expr

from shs.engine.codegen.printer import block, when
from shs.engine.network.formulas import Formulas
from shs.engine.network.instructions import is_active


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
    slides: int  # the number of modes in which the path slides along it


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


def _curve(terms: list[str]) -> list[str]:
    return [f"s.v[s.guards[j].row, {power}] = {term}" for power, term in enumerate(terms)]


def _verdict(f: Formulas, expr: Expr, watch: Watch) -> list[str]:
    terms, (value, size) = f.polynomial(expr), f.code.terms(expr)
    if watch.degree > 1:
        return [*f.take_lines(), *_curve([value, *terms[1:]]), f"judge_curve(s, j, {size})"]
    if watch.moves:
        return [*f.take_lines(), f"judge_line(s, j, leaf, {value}, {terms[1] if watch.degree else 0.0}, {size})"]
    return [*f.take_lines(), f"judge_level(s, j, {value}, {size})"]


def _unless_sliding(f: Formulas, expr: Expr, verdict: list[str], positions: range) -> list[str]:
    if not positions:
        return verdict
    slides = " + ".join(f"s.mode[{f.operand(position)}]" for position in positions)
    return when(f"{slides} == 0", verdict) + block("else:", [f"judge_sliding(s, j, {f.code(expr)})"])


def _judged(
    f: Formulas, guards: Iterable[tuple[Expr, Watch]], move: bool, position: int, then: Sequence[str] = ()
) -> tuple[list[str], int]:
    """Their leaf if they move; and for each when it is active, its number and its modes of sliding.

    Also gives the next position.
    """
    lines, position = [f"leaf = {f.operand(position)}", "open_leaf(s)"] * move, position + move
    for expr, watch in guards:
        active, position = is_active(f, watch.activity, position)
        lines += [f"j = {f.operand(position)}", *["leave_curve(s, j)"] * (watch.degree > 1)]
        slides = range(position + 1, position + 1 + watch.slides)
        lines += when(active, [*_unless_sliding(f, expr, _verdict(f, expr, watch), slides), *then])
        lines += block("else:", ["forget_guard(s, j)"] * bool(active))
        position = slides.stop
    return lines + ["close_leaf(s, leaf)"] * move, position


def guard(f: Formulas, watch: Watch, is_awaited: bool) -> list[str]:
    """The operands of `_judged`, and the cells that await it."""
    waiting = f.place(is_active(f, watch.activity, watch.moves)[1] + 1 + watch.slides)
    return _judged(f, [(f.exprs[0], watch)], watch.moves, 0, [f"tell_readers(s, {waiting})"] * is_awaited)[0]


def extreme(f: Formulas, degree: int, is_sensitive: bool) -> list[str]:
    """Its quantity, its guard, and the leaf of one that can peak."""
    terms, (value, size) = f.polynomial(f.exprs[0]), f.code.terms(f.exprs[0])
    terms = [value, *terms[1:], *["0.0"] * (degree + 1 - len(terms))]
    lines = [f"own, j = {f.operand(0)}, {f.operand(1)}", "leave_extreme(s, j)"]
    lines += [f"set_term(s, own, {power}, {term})" for power, term in enumerate(terms)]
    lines += [*f.sum_along_flow(f.exprs[0]), "store(s, own)"] * is_sensitive + [f"s.guards[j].terms = {size}"]
    if degree > 1:
        lines += ["open_leaf(s)", "leave_curve(s, j)", *_curve(terms)]
        lines += ["judge_curve(s, j, s.guards[j].terms)", f"close_leaf(s, {f.operand(2)})"]
    return lines


def reversal(f: Formulas) -> list[str]:
    """The number of a hazard whose rate has just been judged."""
    return [f"doubt_hazard(s, {f.operand(0)})"]


def awaited(f: Formulas, activity: str) -> list[str]:
    """When the event is feasible, the guard that it waits for, and its number."""
    active, first = is_active(f, activity, 0)
    return when(active, [f"await_arrival(s, {f.operand(first)}, {f.operand(first + 1)})"])
