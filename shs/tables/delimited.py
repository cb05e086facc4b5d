"""Read text with separators, in any common encoding."""

import codecs
import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from shs.errors import InputError
from shs.tables.cells import Cells, NumberedRow, collect
from shs.tables.footer import footer_start
from shs.tables.header import Header, Row, Wanted, find_header, has_words, is_units, no_header
from shs.tables.limits import HEAD_BYTES, HEAD_ROWS

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Digits are the same in all of these. The right one is that in which the wanted column names appear.
_CODE_PAGES = ("cp1252", "utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "big5", "cp850")
_DELIMITERS = ";\t,|"  # a tie, as with a single column, goes to the first, so that a comma can be a decimal mark


def read_delimited(file: str, data: bytes, wanted: Wanted, encoding: str | None) -> Cells:
    encoding, delimiter, head, header = _layout(file, data, wanted, encoding)
    if encoding != "utf-8" or not data.isascii():
        data = data.decode(encoding, "replace").encode("utf-8", "replace")
    data = data.rstrip(b"\r\n\x1a")
    cells = Cells(file, delimiter, head[header.index + 1 :])
    data = _without_footer(cells, data, header)
    if not _read_regular(cells, data, header):
        collect(cells, header, islice(_numbered_rows(cells, data, header), header.index + 1, None))
    return cells


def not_a_table(file: str, kind: str) -> InputError:
    return InputError(
        f"{file} is {kind}, and so neither text nor a workbook, Parquet or Feather. Save the table as one of those."
    )


def _encodings(data: bytes) -> Sequence[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    start = data[:400]
    if start.count(0) > len(start) / 4:
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    try:
        data.isascii() or data.decode()
    except UnicodeDecodeError:
        return _CODE_PAGES
    return ["utf-8"]


def _layout(file: str, data: bytes, wanted: Wanted, given: str | None) -> tuple[str, str, list[Row], Header]:
    """The encoding and the delimiter under which a header appears, with the first rows and that header."""
    readings: list[list[Row]] = []
    for encoding in [given] if given else _encodings(data):
        text = data[:HEAD_BYTES].decode(encoding, "replace")
        if len(data) > HEAD_BYTES:
            text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]  # A row that is cut off is no header.
        heads = {delimiter: _head(text, delimiter) for delimiter in _DELIMITERS + " "}
        headers = {delimiter: found for delimiter in heads if (found := find_header(heads[delimiter], wanted))}
        if " " in headers and (len(headers) > 1 or not _is_aligned(heads[" "], headers[" "])):
            del headers[" "]
        if headers:
            delimiter = max(headers, key=lambda delimiter: len(headers[delimiter].cells))
            return encoding, delimiter, heads[delimiter], headers[delimiter]
        readings = readings or [heads[delimiter] for delimiter in _DELIMITERS]
    _check_searched(file, data, wanted, given or _encodings(data)[0])
    raise no_header(file, readings, wanted)


def _check_searched(file: str, data: bytes, wanted: Wanted, encoding: str) -> None:
    """Refuse a file in which no header was found because it is not text, or because of a limit."""
    text = data[: 16 * HEAD_BYTES].decode(encoding, "replace")
    start = text[:4096]
    if sum(not letter.isprintable() and not letter.isspace() for letter in start) > max(2, len(start) / 50):
        raise not_a_table(file, "a binary file")
    searched = data[:HEAD_BYTES].decode(encoding, "replace").splitlines(keepends=True)[: HEAD_ROWS + 1]
    if len(data) <= HEAD_BYTES and len(searched) <= HEAD_ROWS:
        return
    head, whole = "".join(searched[:-1]).casefold(), text.casefold()
    names = [name.casefold() for name in wanted.required]
    lies_beyond = all(name in whole for name in names) and not all(name in head for name in names)
    if lies_beyond or len(searched[-1]) > len(head):
        raise InputError(
            f"{file}: the row of column names must end within the limit of {HEAD_BYTES // 1024} KB and {HEAD_ROWS} "
            f"rows from the start, and there is none with {', '.join(wanted.required)} up to line {len(searched)}. "
            "Remove the columns, or the rows above the names, that you do not need."
        )


def _is_aligned(head: list[Row], header: Header) -> bool:
    """Whether spaces separate columns here, and not just the words of a title."""
    rows = head[header.index + 1 :]
    below = [sum(map(bool, row)) for row in rows[: footer_start(header, rows, rows)] if any(row)]
    return bool(below) and below[len(below) // 2] == sum(map(bool, header.cells))


def _trimmed(row: Row) -> Row:
    return [cell.strip().strip("\ufeff\0") for cell in row]


def _head(text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):  # the full reading names the line
        rows.extend(map(_trimmed, islice(reader, HEAD_ROWS)))
    return rows


def _without_footer(cells: Cells, data: bytes, header: Header) -> bytes:
    """Each of the last lines is read on its own, since a note may have a lone quote."""
    lines = data[-HEAD_BYTES:].splitlines(keepends=True)[len(data) > HEAD_BYTES :][-HEAD_ROWS:]
    tail = [row for line in lines for row in _head(line.decode(errors="replace"), str(cells.delimiter))[:1] or [[]]]
    searched = 0
    while searched <= (start := footer_start(header, cells.sample, tail)) < len(tail):
        end = len(data) - sum(map(len, lines[start:]))
        closing = next((at for at in range(start, len(tail)) if lines[at].count(b'"') % 2), None)
        if closing is None or data.count(b'"', 0, end) % 2 == 0:
            break
        tail[start : closing + 1] = [tail[start - 1]] * (closing + 1 - start)  # the rest of a quoted cell
        searched = closing + 1
    else:
        return data
    breaks = data.count(b"\n", 0, end) + data.count(b"\r", 0, end) - data.count(b"\r\n", 0, end)
    cells.report_footer(breaks + 1, tail[start:])
    return data[:end].rstrip(b"\r\n")


def _numbered_rows(cells: Cells, data: bytes, header: Header) -> Iterator[NumberedRow]:
    """Each row with its first line. A quote that is never closed would swallow rows, and is refused."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline=None)
    line = 1
    for count, strict in ((header.index + 1, False), (None, True)):
        reader = csv.reader(lines, delimiter=str(cells.delimiter), skipinitialspace=True, strict=strict)
        first = line
        try:
            for row in islice(reader, count):
                yield line, _trimmed(row)
                line = first + reader.line_num
        except csv.Error as error:
            raise InputError(f"{cells.place(line)}: the quotes in this row do not match ({error}).") from None


def _read_regular(cells: Cells, data: bytes, header: Header) -> bool:
    """Read at Arrow's speed if each line below the header and its units is one full row of data. Say whether it is."""
    has_units = len(header.cells) > 1 and any(is_units(row) and has_words(row) for row in cells.sample[:1])
    delimiter, above = str(cells.delimiter), header.index + 1 + has_units
    if delimiter == " " or any(map(is_units, cells.sample[has_units:][:1])):
        return False
    if (b"#" in data and b"\n#" in data) or (b'"' in data and b' "' in data):  # One byte is found much sooner.
        return False
    positions = header.positions(cells.file)
    names = [str(place) for place in range(len(header.cells))]
    wanted = {names[place]: pa.string() for place in positions.values()}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=above, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(column_types=wanted, include_columns=list(wanted)),
        )
    except pa.ArrowInvalid:
        return False
    columns = {name: pc.utf8_trim_whitespace(table[names[place]]) for name, place in positions.items()}
    name, place = next(iter(positions.items()))
    no_data = pc.is_in(columns[name], pa.array(["", header.cells[place]]))
    if above + table.num_rows != data.count(b"\n") + 1 or pc.any(no_data).as_py():
        return False
    cells.columns, cells.lines = columns, np.arange(above + 1, above + 1 + table.num_rows)
    return True
