"""The code of each kind of action. A docstring lists the operands that follow those of the slots."""

from sympy import Expr

from shs.engine.codegen.printer import when
from shs.engine.network.formulas import Formulas
from shs.engine.network.instructions import is_active
from shs.engine.symbolic.automaton import VARIATES

GENERATORS = {"U": "uniform", "E": "exponential", "Z": "normal", "K": "in_turn", "W": "wiener"}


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


def rest(f: Formulas, activity: str) -> list[str]:
    """When a guard is active, and its number. The expressions are that guard and the modes of sliding along it."""
    active, first = is_active(f, activity, 0)
    slides = f"({' + '.join(map(f.code, f.exprs[1:]))} > 0)"
    resting = [f"rest_on_zero(s, {f.operand(first)}, {f.code(f.exprs[0])})"]
    return [*when(f"{slides} & {active}" if active else slides, resting), f"return {f.place(first + 1)}"]


def leave_boundary(f: Formulas) -> list[str]:
    """A guard. The expression is the jump in its slope."""
    return [f"let_go(s, {f.operand(0)}, {f.code(f.exprs[0])})", f"return {f.place(1)}"]
