"""The wanted columns of a file as text, with the place of each row."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from shs.errors import Caveat, InputError
from shs.tables.header import Header, Row, has_words, is_remark, is_units, shown

NumberedRow = tuple[int, Row]
_CHUNK_ROWS = 65536


@dataclass
class Cells:
    file: str
    delimiter: str | None  # None where the file is not text
    sample: Sequence[Row]  # the first rows, with all their columns
    columns: dict[str, pa.ChunkedArray] = field(default_factory=dict)
    lines: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    warnings: list[Caveat] = field(default_factory=list)

    def place(self, line: int) -> str:
        return f"{self.file}, {'line' if self.delimiter else 'row'} {line}"

    def where(self, row: int) -> str:
        return self.place(int(self.lines[row]))

    def quote(self, name: str, row: int) -> str:
        """The start of a message about one cell."""
        return f"{self.where(row)}: '{shown(self.columns[name][row].as_py())}' in column '{name}'"

    def keep(self, rows: NDArray[np.intp]) -> None:
        self.columns = {name: column.take(rows) for name, column in self.columns.items()}
        self.lines = self.lines[rows]

    def report_skipped(self, lines: Sequence[int], what: str) -> None:
        if len(lines):
            others = f", and {len(lines) - 1} more like it" * (len(lines) > 1)
            self.warnings.append(Caveat("skipped_rows", f"{self.place(lines[0])}: left out {what}{others}."))

    def report_footer(self, first_line: int, rows: Sequence[Row]) -> None:
        lines = [line for line, row in enumerate(rows, first_line) if any(row)]
        self.report_skipped(lines, "a row of totals or notes below the data")


def collect(cells: Cells, header: Header, body: Iterable[NumberedRow]) -> None:
    """Fill `cells` from the rows below the header, whatever else stands among them."""
    positions = header.positions(cells.file)
    chunks: dict[str, list[pa.Array]] = {name: [] for name in positions}
    lines = [cells.lines]
    rows = _data_rows(cells, header, body)
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        lines.append(np.array([line for line, _ in chunk]))
        for name, place in positions.items():
            chunks[name].append(pa.array([row[place] if place < len(row) else "" for _, row in chunk], pa.string()))
    cells.columns = {name: pa.chunked_array(parts, pa.string()) for name, parts in chunks.items()}
    cells.lines = np.concatenate(lines)


def _data_rows(cells: Cells, header: Header, body: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    width = len(header.cells)
    skipped: list[int] = []
    has_begun = False
    for line, row in body:
        if not any(row):
            if width == 1 and has_begun:  # it may be a value that is missing
                skipped.append(line)
        elif not has_begun and is_units(row):
            if width == 1 or not has_words(row):  # it may as well be a value that is mistyped or missing
                skipped.append(line)
        elif is_remark(row, header):
            skipped.append(line)
        elif cells.delimiter and any(row[width:]):
            raise InputError(
                f"{cells.place(line)}: this row has {len(row)} cells, but the header has {width}. "
                f"A cell with {cells.delimiter!r} in it needs quotes."
            )
        else:
            has_begun = True
            yield line, row
    cells.report_skipped(skipped, "a row that holds no data")
