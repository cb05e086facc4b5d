"""Reads constants, parameters and the horizon, and applies overrides to them."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from shs.errors import InputError, suggestion
from shs.model import limits
from shs.model.context import Context
from shs.model.document import Node
from shs.model.schema import Parameter
from shs.model.templates import Expander


def finite_number(value: object, setting: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating) or value != value:
        raise InputError(f"{setting}={str(value)[:60]}: the value must be a finite number.")
    if not abs(value if isinstance(value, int) else float(value)) < limits.MAGNITUDE:
        raise InputError(
            f"{setting}={str(value)[:60]}: the value must be a finite number, less than {limits.MAGNITUDE:g} in size."
        )
    return float(value)


def _as_list(value: object) -> list[object] | None:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else None


def spread(overrides: Mapping[str, object], group: str, kind: str, known: Collection[str]) -> dict[str, float]:
    """Overrides by full name. A vector's name takes a list, or one number for all its components."""
    found: dict[str, float] = {}
    vectors = defaultdict(list)
    for key in known if any(name not in known for name in overrides) else ():
        if member := re.fullmatch(r"(.+)_\d+", key):
            vectors[member[1]].append(key)
    for name, value in overrides.items():
        setting = f"{group}.{name}"
        members = [name] if name in known else vectors[name]
        if not members:
            hint = suggestion(name, known) or f" The model has no {kind}s."
            raise InputError(f"{setting}: unknown {kind} '{name}'.{hint}")
        listed = None if name in known else _as_list(value)
        given = [value] * len(members) if listed is None else listed
        if len(given) != len(members):
            raise InputError(f"{setting}: the list has {len(given)} values, and '{name}' has {len(members)}.")
        found |= {member: finite_number(item, setting) for member, item in zip(members, given, strict=True)}
    return found


def _components(name: str, node: Node) -> Iterator[tuple[str, Node]]:
    """A list of values declares name_1, name_2 and so on."""
    if isinstance(node.value, list):
        for position, item in enumerate(node.value, 1):
            yield f"{name}_{position}", replace(item, key_place=node.key_place)
    else:
        yield name, node


def read_constants(node: Node, overrides: Mapping[str, object], context: Context, expander: Expander) -> None:
    """Each constant is overridden as it is read, since later ones may be computed from it or counted by it."""
    node.mapping("'constants'")
    lists = {name: iter(listed) for name, value in overrides.items() if (listed := _as_list(value)) is not None}
    for key, entry in expander.entries(node, {}):
        for name, item in _components(key, entry):
            context.declare(name, "constant", item)
            written = context.number(item, f"constant '{name}'")
            value: object = written
            vector, _, index = name.rpartition("_")
            if index.isdecimal() and vector in overrides and vector not in context.constants:
                value = next(lists[vector], value) if vector in lists else overrides[vector]
            is_overridden = name in overrides or value is not written
            setting = f"constants.{name}" if is_overridden else f"{item.place}: constant {name}"
            context.constants[name] = finite_number(overrides.get(name, value), setting)
    spread(overrides, "constants", "constant", context.constants)  # refuses unknown names and wrong lengths


def _bound(node: Node, missing: float, context: Context) -> float:
    if node.value is None:
        return missing
    if isinstance(node.value, str) and re.fullmatch(r"[-+]?\.?inf", node.value.lower()):
        return float(node.value.replace(".", ""))
    return context.number(node, "a bound")


def _parameters(node: Node, context: Context) -> Iterator[tuple[str, Parameter, Node]]:
    for key, entry in node.mapping("'parameters'").items():
        low, high, integer = -math.inf, math.inf, False
        if isinstance(entry.value, dict):
            parts = entry.mapping(f"parameter '{key}'", ("value", "bounds", "integer"), ("value",))
            if "bounds" in parts:
                bounds = parts["bounds"].items(f"the bounds of '{key}'")
                if len(bounds) != 2:
                    raise parts["bounds"].error(f"the bounds of '{key}' must be [low, high].")
                low, high = _bound(bounds[0], low, context), _bound(bounds[1], high, context)
                if low > high:
                    raise parts["bounds"].error(f"the bounds of '{key}' must be [low, high], with the low one first.")
            if "integer" in parts and (integer := parts["integer"].truth(f"'integer' of '{key}'")):
                low, high = float(np.ceil(low)), float(np.floor(high))
            entry = replace(parts["value"], key_place=entry.key_place)
        for name, item in _components(key, entry):
            context.declare(name, "parameter", item)
            yield name, Parameter(context.number(item, f"parameter '{name}'"), low, high, integer), item


def read_parameters(node: Node, overrides: Mapping[str, object], context: Context) -> dict[str, Parameter]:
    declared = {name: (parameter, item) for name, parameter, item in _parameters(node, context)}
    theta = spread(overrides, "theta", "parameter", declared)
    parameters = {}
    for name, (parameter, item) in declared.items():
        value = theta.get(name, parameter.value)
        place = f"theta.{name}" if name in theta else item.place
        if parameter.integer and value % 1:
            raise InputError(f"{place}: {name} = {value:.15g} is not a whole number, as 'integer: true' asks.")
        if not parameter.low <= value <= parameter.high:
            bounds = f"[{parameter.low:g}, {parameter.high:g}]"
            raise InputError(f"{place}: {name} = {value:.15g} is outside its bounds {bounds}.")
        parameters[name] = replace(parameter, value=value)
    return parameters


def read_horizon(node: Node | None, override: object, context: Context) -> float | None:
    if override is not None:
        horizon, place = finite_number(override, "horizon"), f"horizon={override}"
    elif node is not None:
        horizon, place = context.number(node, "the horizon"), node.place
    else:
        return None
    if horizon <= 0:
        raise InputError(f"{place}: the horizon must be positive.")
    return horizon
