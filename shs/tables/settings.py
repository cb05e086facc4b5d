"""The settings that settle what a file leaves open."""

import codecs
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from shs.errors import InputError, suggestion

SECONDS_IN = {"s": 1, "min": 60, "h": 3600, "d": 86400}
TICKS_IN_A_SECOND = {"epoch_s": 1, "epoch_ms": 10**3, "epoch_us": 10**6, "epoch_ns": 10**9}


def _one_of(*choices: str) -> Any:
    return field(default=None, metadata={"choices": choices})


@dataclass(frozen=True)
class Settings:
    """How to read a table. Whatever is None is found out from the file, or else the file is refused."""

    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = _one_of("point", "comma")
    date_order: str | None = _one_of("day_first", "month_first", "year_first")
    time_format: str | None = _one_of("number", "spreadsheet", *TICKS_IN_A_SECOND)
    timezone: str | None = None  # of the dates that name none
    unordered: str | None = _one_of("sort")
    missing: str | None = _one_of("skip", "previous", "zero")

    @classmethod
    def checked(cls, given: Mapping[str, object]) -> "Settings":
        choices = {setting.name: setting.metadata.get("choices") for setting in fields(cls)}
        texts = {name: str(value) for name, value in given.items() if value is not None}
        for name, text in texts.items():
            if name not in choices:
                raise InputError(f"'{name}' is not a setting for reading tables.{suggestion(name, choices)}")
            if allowed := choices[name]:
                check_choice(name, text, allowed)
        if "encoding" in texts:
            _check_encoding(texts["encoding"])
        return cls(**texts)


SETTINGS = (*(setting.name for setting in fields(Settings)), "order_by")


def check_choice(name: str, value: object, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} cannot be '{value}'. Choose from: {', '.join(allowed)}.")


def _check_encoding(name: str) -> None:
    try:
        codecs.lookup(name)
        b"text".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding '{name}'. Examples are utf-8, utf-16, cp1252 and gbk.") from None
