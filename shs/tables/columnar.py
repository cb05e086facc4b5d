"""Read Parquet and Feather, whose columns have names and types."""

import json
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shs.errors import InputError, suggestion
from shs.tables.cells import Cells
from shs.tables.header import Header, Wanted, places_of, shown
from shs.tables.limits import check_expanded
from shs.tables.settings import Settings

COLUMNAR_MARKS = {b"PAR1": "Parquet", b"ARROW1": "Feather", b"FEA1": "Feather", b"\xff\xff\xff\xff": "an Arrow stream"}
_TICKS_IN_A_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_columnar(file: str, data: bytes, wanted: Wanted, settings: Settings) -> Cells:
    try:
        schema, read = _open(file, data)
        ranges = _index_ranges(schema)
        names = [*("index" if name == "__index_level_0__" else name for name in schema.names), *ranges]
        header = Header(0, names, places_of(names, wanted.names))
        for name in wanted.required:
            if name not in header.places:
                raise InputError(f"{file} has no column '{name}'.{suggestion(name, map(shown, names))}")
        cells = Cells(file, None, [])
        for name, place in header.positions(file).items():
            column = read(place) if place < len(schema) else pa.chunked_array([np.arange(*ranges[names[place]])])
            column.validate(full=True)
            cells.columns[name] = _text(f"{file}: column '{name}'", column, settings.decimal)
    except (pa.ArrowException, OSError, UnicodeError):  # Arrow's own words may quote the file's bytes
        kind = next(kind for mark, kind in COLUMNAR_MARKS.items() if data.startswith(mark))
        raise InputError(f"{file} cannot be read as {kind}: it is damaged or cut short. Save it again.") from None
    if len(lengths := set(map(len, cells.columns.values()))) > 1:
        raise InputError(f"{file}: its pandas index does not fit its rows. Save the index as a column.")
    cells.lines = np.arange(1, lengths.pop() + 1)
    return cells


def _open(file: str, data: bytes) -> tuple[pa.Schema, Callable[[int], pa.ChunkedArray]]:
    """The schema, and a function that reads one column."""
    if data.startswith(b"PAR1"):
        from pyarrow.parquet import ParquetFile

        parquet = ParquetFile(pa.BufferReader(data))
        check_expanded(file, 8 * parquet.metadata.num_rows)
        names = parquet.schema_arrow.names
        return parquet.schema_arrow, lambda place: parquet.read([names[place]], use_threads=False)[names[place]]
    if data.startswith(b"FEA1"):
        from pyarrow.feather import read_table

        table = read_table(pa.BufferReader(data))
        return table.schema, table.column
    start = pa.ipc.open_file if data.startswith(b"ARROW1") else pa.ipc.open_stream

    def read(place: int) -> pa.ChunkedArray:
        return start(data, options=pa.ipc.IpcReadOptions(included_fields=[place])).read_all().column(0)

    return start(data).schema, read


def _index_ranges(schema: pa.Schema) -> dict[str, tuple[int, int, int]]:
    """pandas saves an evenly spaced index as a note, and not as a column."""
    with suppress(KeyError, TypeError, ValueError):
        indexes = json.loads(schema.metadata[b"pandas"])["index_columns"]
        return {
            str(index["name"]): (int(index["start"]), int(index["stop"]), int(index["step"]))
            for index in indexes
            if isinstance(index, dict) and index["name"] and index["name"] not in schema.names
        }
    return {}


def _text(what: str, column: pa.ChunkedArray, decimal: str | None) -> pa.ChunkedArray:
    """A column as it would stand in a clean text file. Floats keep every bit."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind, suffix = column.type, ""
    if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType):
        raise InputError(f"{what} holds {shown(str(kind))}. Convert it to numbers, times or text.")
    if pa.types.is_timestamp(kind) and kind.tz:  # The numbers are universal time, so no table of zones is needed.
        column, suffix = column.cast(pa.int64()).cast(pa.timestamp(kind.unit)), "Z"
    elif pa.types.is_duration(kind):
        ticks = column.cast(pa.int64()).cast(pa.float64(), safe=False)
        column, suffix = pc.divide(ticks, _TICKS_IN_A_SECOND[kind.unit]), " s"
    elif pa.types.is_boolean(kind) or pa.types.is_floating(kind):
        with suppress(pa.ArrowInvalid):  # 202401311200.0 is a date only without an exponent
            column = pc.if_else(pc.is_null(column, nan_is_null=True), None, column).cast(pa.int64())
    try:
        text = column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise InputError(f"{what} holds {shown(str(kind))}. Convert it to numbers, times or text.") from None
    if decimal == "comma" and (pa.types.is_floating(column.type) or pa.types.is_decimal(kind)):
        text = pc.replace_substring(text, ".", ",")
    text = pc.binary_join_element_wise(text, suffix, "") if suffix else pc.utf8_trim_whitespace(text)
    return text.fill_null("")
