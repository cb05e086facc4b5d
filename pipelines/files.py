"""Writing files: whole or not at all, and safe to open in a spreadsheet."""

import csv
import dataclasses
import json
import math
import os
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SHARING_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0) if os.name == "nt" else ()
_T = TypeVar("_T")


def when_free(action: Callable[[], _T]) -> _T:
    """Windows denies access to a file that another process is reading or replacing. Wait for that to pass."""
    for pause in _SHARING_PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """A scratch path to write to. It becomes `file` if the block succeeds."""
    scratch = file.with_name(f".{file.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield scratch
        when_free(lambda: scratch.replace(file))
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(file: Path, content: bytes) -> None:
    with replacing(file) as scratch:
        scratch.write_bytes(content)


def write_text(file: Path, text: str) -> None:
    write_bytes(file, text.encode(errors="backslashreplace"))


def plain(value: Any) -> Any:
    """The value in JSON's own types, with None for a number that is not finite."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return plain(dataclasses.asdict(value))
    return os.fspath(value) if isinstance(value, Path) else value


def write_json(file: Path, value: Any) -> None:
    write_text(file, json.dumps(plain(value), indent=2) + "\n")


def write_csv(file: Path, rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows under the union of their keys. Text that a spreadsheet would run as a formula gets a leading quote."""
    listed = list(rows)
    columns = list(dict.fromkeys(column for row in listed for column in row))
    with replacing(file) as scratch, scratch.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(column)) for column in columns] for row in listed)


def _cell(value: object) -> object:
    value = plain(value)
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
