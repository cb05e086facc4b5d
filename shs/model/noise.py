"""White noise stands only in flows and only linearly. This finds what multiplies it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from shs.model.context import Role, Use
from shs.model.document import Node
from shs.model.expressions import Call, Expr, Name, Number, names, to_text
from shs.model.schema import ByMode

ZERO = Number(0.0)


def noisy_names(noises: Iterable[str], definitions: dict[str, ByMode]) -> set[str]:
    """With the definitions that hold them."""
    noisy = set(noises)
    for name, by_mode in definitions.items() if noisy else ():
        if any(noisy.intersection(names(case)) for case in by_mode.cases):
            noisy.add(name)
    return noisy


def check_noise(uses: Iterable[Use], noisy: Collection[str], formulas: Collection[Node]) -> None:
    """`formulas` are the inputs that are expressions, and so definitions."""
    defining = set(map(id, formulas))
    for use in uses if noisy else ():
        if name := next((name for name in names(use.expr) if name in noisy), None):
            if use.role is not Role.FLOW and id(use.node) not in defining:
                raise use.node.error(
                    f"'{name}' holds white noise, which has no value at an instant and can stand only in a flow. "
                    f"Give a state the flow '{name}', and use that state here."
                )
            if part := _not_linear(use.expr, noisy):
                raise use.node.error(
                    f"white noise can stand only linearly, as in 'a + b * w', and '{to_text(part)[:60]}' is not so. "
                    "Let it drive a state, and use that state here."
                )


def _not_linear(expr: Expr, noisy: Collection[str]) -> Expr | None:
    if not isinstance(expr, Call):
        return None
    places = [place for place, part in enumerate(expr.args) if any(name in noisy for name in names(part))]
    is_linear = {"+": True, "neg": True, "*": len(places) == 1, "if": 0 not in places}.get(expr.op, False)
    if places and not is_linear:
        return Call("*", (Number(1.0), expr)) if expr.op == "inv" else expr
    return next(filter(None, (_not_linear(expr.args[place], noisy) for place in places)), None)


def factors_by_mode(written: ByMode, known: Mapping[str, dict[str, Expr]]) -> dict[str, ByMode]:
    """What multiplies each noise that it holds. `known` has the same for the names that hold any."""
    cases = [_factors(case, known) for case in written.cases]
    noises = dict.fromkeys(noise for case in cases for noise in case)
    return {noise: ByMode(tuple(case.get(noise, ZERO) for case in cases), written.automaton) for noise in noises}


def _factors(expr: Expr, known: Mapping[str, dict[str, Expr]]) -> dict[str, Expr]:
    if not isinstance(expr, Call):
        return known.get(expr.name, {}) if isinstance(expr, Name) else {}
    places: dict[str, dict[int, Expr]] = defaultdict(dict)
    for place, part in enumerate(expr.args):
        for noise, factor in _factors(part, known).items():
            places[noise][place] = factor
    if expr.op == "+":
        return {noise: Call("+", (*found.values(),)) for noise, found in places.items()}
    others = expr.args if expr.op == "*" else (expr.args[0], ZERO, ZERO)[: len(expr.args)]
    return {
        noise: Call(expr.op, tuple(found.get(place, other) for place, other in enumerate(others)))
        for noise, found in places.items()
    }
