"""Holding values to what a settings class declares."""

import dataclasses
import functools
import math
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

from shs.errors import InputError, suggestion
from shs.pipelines.config.overrides import Override
from shs.pipelines.jobs.settings import Declaration, ModelSettings

S = TypeVar("S", bound=ModelSettings)


@dataclasses.dataclass(frozen=True)
class Field:
    """One setting of a job."""

    kind: Any
    optional: bool
    default: Any
    declaration: Declaration

    @property
    def is_group(self) -> bool:
        return self.declaration.default_option is not None

    @property
    def is_text(self) -> bool:
        return self.kind in (str, Path) or typing.get_origin(self.kind) is Literal


def fields_of(settings: type[ModelSettings]) -> Mapping[str, Field]:
    return _fields_of(typing.cast(typing.Hashable, settings))


@functools.cache
def _fields_of(settings: Any) -> Mapping[str, Field]:
    hints, defaults = typing.get_type_hints(settings), settings()
    return {
        field.name: Field(
            *_without_none(hints[field.name]), getattr(defaults, field.name), field.metadata["declaration"]
        )
        for field in dataclasses.fields(settings)
    }


def _without_none(hint: Any) -> tuple[Any, bool]:
    if typing.get_origin(hint) not in (types.UnionType, typing.Union):
        return hint, False
    (kind,) = (member for member in typing.get_args(hint) if member is not types.NoneType)
    return kind, True


def build_settings(settings: type[S], values: Mapping[str, Any]) -> S:
    fields = fields_of(settings)
    checked: dict[str, Any] = {}
    for name, value in values.items():
        try:
            if name not in fields:
                raise InputError(f"unknown setting '{name}'.{suggestion(name, fields)}")
            field = fields[name]
            checked[name] = None if value is None and field.optional else _convert(name, value, field.kind, field)
        except InputError as error:
            raise Override(name, value).refusal(error.message) from None
    return settings(**checked)


def _convert(name: str, value: Any, kind: Any, field: Field) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is list:
        return [_convert(name, item, arguments[0], field) for item in (value if isinstance(value, list) else [value])]
    if origin is Literal and value not in arguments:
        raise InputError(f"unknown {name} '{value}'.{suggestion(str(value), map(str, arguments))}")
    if kind is bool and not isinstance(value, bool):
        raise InputError(f"{name} must be true or false.")
    if kind in (int, float):
        return _number(name, value, kind, field.declaration)
    if kind in (str, Path):
        if value in (None, "") or isinstance(value, list | dict):
            raise InputError(f"{name} needs a name.")
        return Path(str(value)).expanduser().absolute() if kind is Path else str(value)
    return value


def _number(name: str, value: Any, kind: type, limits: Declaration) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308:
        raise InputError(f"{name} must be a {'whole' if kind is int else 'finite'} number.")
    if kind is int and value != math.floor(value):
        raise InputError(f"{name} must be a whole number.")
    if limits.at_least is not None and value < limits.at_least:
        raise InputError(f"{name} must be at least {limits.at_least:g}.")
    if limits.above is not None and value <= limits.above:
        raise InputError(f"{name} must be above {limits.above:g}.")
    below = 2**63 if limits.below is None and kind is int else limits.below
    if below is not None and value >= below:
        raise InputError(f"{name} must be below {below:g}.")
    return kind(value)
