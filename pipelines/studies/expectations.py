"""A step's `expect`: its numbers against closed forms, or against an earlier step."""

import math
from collections.abc import Mapping
from typing import Any

from shs.errors import InputError
from shs.model.document import Node
from shs.model.expressions import Expr, evaluate, names
from shs.model.parser import parse
from shs.pipelines.jobs.protocol import Result
from shs.pipelines.studies.definition import REFERENCE, Step
from shs.pipelines.studies.references import look_up

STANDARD_ERRORS = 4
ROUND_OFF = 1e-8


def check_expectations(step: Step, result: Result, earlier: Mapping[str, Result]) -> list[dict[str, Any]]:
    return [_check(path, node, result, earlier) for path, node in step.expect.items()]


def check_formulas(step: Step) -> None:
    """Refuse a slip in an expected value before any step has run."""
    for node in step.expect.values():
        for part in _parts(node).values():
            _expression(part, REFERENCE.sub("(1)", part.text("an expected value")))


def _parts(node: Node) -> dict[str, Node]:
    is_mapping = isinstance(node.value, dict)
    return node.mapping("an expectation", ("value", "within"), ["value"]) if is_mapping else {"value": node}


def _expression(node: Node, text: str) -> Expr:
    expression = parse(text, node.place)
    if unknown := [name for name in names(expression) if name != "pi"]:
        raise node.error(f"an expected value holds numbers and ${{STEP.KEY}}, but not '{unknown[0]}'.")
    return expression


def _check(path: str, node: Node, result: Result, earlier: Mapping[str, Result]) -> dict[str, Any]:
    """An estimate may miss by four standard errors, and a plain number by round-off, besides what `within` allows."""
    parts = _parts(node)
    formula = parts["value"]
    expected = _value(formula, earlier)
    found = _number_at(result, path, node)
    allowed = STANDARD_ERRORS * (found["stderr"] or 0) + ROUND_OFF * abs(expected)
    allowed += _value(parts["within"], earlier) if "within" in parts else 0
    met = found["mean"] is not None and abs(found["mean"] - expected) <= allowed
    return {
        "quantity": path,
        "formula": formula.value,
        "expected": expected,
        "found": found,
        "allowed": allowed,
        "met": met,
    }


def _number_at(data: Any, path: str, node: Node) -> dict[str, Any]:
    try:
        found = look_up(data, path)
    except InputError as error:
        raise node.error(error.message) from None
    if isinstance(found, dict) and "mean" in found:
        return {"mean": found["mean"], "stderr": found.get("stderr")}
    if found is not None and not isinstance(found, int | float):
        raise node.error(f"{path} is not a number.")
    return {"mean": found, "stderr": None}


def _value(node: Node, earlier: Mapping[str, Result]) -> float:
    text = REFERENCE.sub(
        lambda found: f"({_number_at(earlier, found[1], node)['mean']})", node.text("an expected value")
    )
    value = evaluate(_expression(node, text), {"pi": math.pi})
    if not math.isfinite(value):
        raise node.error("the expected value is not a finite number.")
    return value
