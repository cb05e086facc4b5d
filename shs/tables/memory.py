"""A pandas or Arrow table, or plain arrays, in place of a file."""

import hashlib
import os
from collections.abc import Mapping, Sized
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from shs.errors import InputError

Tabular: TypeAlias = Any
"""The path of a file, a pandas or Arrow table, a mapping of names to arrays, or a structured array."""

IN_MEMORY = Path("<table>")  # stands where the path of a file would


@dataclass(frozen=True)
class MemoryTable:
    """A copy of the columns, as the bytes of a Feather file. Later changes to the original do not reach it."""

    digest: str
    data: bytes = field(repr=False, compare=False)


def as_source(table: Tabular) -> Path | MemoryTable:
    if isinstance(table, MemoryTable):
        return table
    if isinstance(table, str | os.PathLike):
        return Path(table)
    import pyarrow as pa

    columns = [(str(name), _array(name, values)) for name, values in _columns(table)]
    if len({len(array) for _, array in columns}) > 1:
        lengths = ", ".join(f"'{name}' has {len(array)}" for name, array in columns[:20])
        raise InputError(f"the columns of the table differ in length: {lengths}.")
    whole, sink = pa.table([array for _, array in columns], [name for name, _ in columns]), pa.BufferOutputStream()
    with pa.ipc.new_file(sink, whole.schema) as writer:
        writer.write_table(whole.unify_dictionaries())
    data = sink.getvalue().to_pybytes()
    return MemoryTable(hashlib.sha256(data).hexdigest(), data)


def _columns(table: Tabular) -> list[tuple[object, Any]]:
    import pyarrow as pa

    if hasattr(table, "iloc"):  # pandas, whose index counts as a column
        columns = [(table.name or "value", table)] if table.ndim == 1 else list(table.items())
        levels = [(name or "index", table.index.get_level_values(at)) for at, name in enumerate(table.index.names)]
        return columns + [level for level in levels if level[0] not in dict(columns)]
    if isinstance(table, Mapping):
        return list(table.items())
    if names := getattr(getattr(table, "dtype", None), "names", None):
        return [(name, table[name]) for name in names]
    if hasattr(table, "__arrow_c_stream__"):
        with suppress(pa.ArrowException):  # a lone column has the method too
            whole = pa.table(table)
            return list(zip(whole.column_names, whole.columns, strict=True))
    raise InputError(
        f"a table cannot be of the type {type(table).__name__}. Give the path of a file or, in Python, a pandas or "
        "Arrow table or arrays by name, such as {'time': times, 'value': values}."
    )


def _array(name: object, values: Any) -> Any:
    import pyarrow as pa

    if (
        isinstance(values, str | bytes | Mapping | set)
        or not isinstance(values, Sized)
        or not getattr(values, "ndim", 1)
    ):
        raise InputError(f"column '{name}' of the table must be an array or a list, not {type(values).__name__}.")
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    with suppress(pa.ArrowException, TypeError, ValueError, OverflowError):
        if not isinstance((array := pa.array(values, from_pandas=True)).type, pa.BaseExtensionType):
            return array
    return pa.array(map(str, values), pa.string())  # type: ignore[call-overload]  # mixed kinds, or periods
