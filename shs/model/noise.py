"""White noise stands only in flows and only linearly. This finds what multiplies it."""

from collections.abc import Collection, Iterable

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
    for use in uses if noisy else ():
        if name := next((name for name in names(use.expr) if name in noisy), None):
            if use.role is not Role.FLOW and not any(use.node is node for node in formulas):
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


def factor_name(definition: str, noise: str) -> str:
    return f"{definition} per {noise}"


def factor(expr: Expr, noise: str, noisy: Collection[str]) -> Expr:
    """What multiplies one noise. `noisy` has the names that hold it, and a definition's factor has a name too."""
    if not any(name in noisy for name in names(expr)):
        return ZERO
    if not isinstance(expr, Call):
        return Number(1.0) if expr == Name(noise) else Name(factor_name(to_text(expr), noise))
    parts = [factor(part, noise, noisy) for part in expr.args]
    if expr.op in ("*", "if"):
        kept = [(expr.op == "*" or not place) and part == ZERO for place, part in enumerate(parts)]
        parts = [old if keeps else new for old, new, keeps in zip(expr.args, parts, kept, strict=True)]
    return Call(expr.op, tuple(parts))
