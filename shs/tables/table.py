"""Open a table, put its rows in order of time, and deal with the values that are missing."""

import gzip
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from shs.errors import Caveat, InputError
from shs.tables.cells import Cells
from shs.tables.delimited import read_delimited
from shs.tables.header import Wanted, shown
from shs.tables.numbers import is_missing, read_numbers
from shs.tables.settings import SECONDS_IN, Settings, check_choice
from shs.tables.times import read_times
from shs.tables.workbook import read_workbook

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Table:
    """Named columns of a file. With a `time` column the rows are oldest first, and `times` counts from the first.

    `values` are the columns that need a number in every row. The `sparse` ones may have empty cells, and the
    `optional` ones may also be absent. A time of 'day + hour' joins two columns.
    """

    def __init__(
        self,
        file: Path,
        *,
        time: str | None = None,
        values: Sequence[str] = (),
        sparse: Sequence[str] = (),
        optional: Sequence[str] = (),
        time_unit: str = "s",
        settings: Mapping[str, object] | None = None,
    ) -> None:
        check_choice("time_unit", time_unit, SECONDS_IN)
        self._settings = Settings.checked(settings or {})
        time_columns = time.split(" + ") if time else []
        wanted = Wanted((*time_columns, *values, *sparse), tuple(optional))
        self._cells = _open(Path(file), wanted, self._settings)
        self._skip_missing(time_columns, values)
        if not len(self):
            raise InputError(f"{self._cells.file} has no rows of data below its header.")
        self.times = np.zeros(0)
        if time:
            if len(time_columns) > 1:
                self._cells.columns[time] = pc.binary_join_element_wise(
                    *map(self._cells.columns.get, time_columns), " "
                )
            self._order(time, read_times(self._cells, time, time_unit, self._settings))

    def __len__(self) -> int:
        return len(self._cells.lines)

    def __contains__(self, name: str) -> bool:
        return name in self._cells.columns

    @property
    def warnings(self) -> tuple[Caveat, ...]:
        return tuple(dict.fromkeys(self._cells.warnings))

    def where(self, row: int) -> str:
        """The file and line of a row, to begin a message with."""
        return self._cells.where(row)

    def texts(self, name: str) -> list[str]:
        return list(self._cells.columns[name].to_pylist())

    def sparse_numbers(self, name: str) -> NDArray[np.float64]:
        """A column's numbers, with NaN in the rows that have none."""
        return read_numbers(self._cells, name, self._settings.decimal)

    def numbers(self, name: str) -> NDArray[np.float64]:
        """A number for each row. Gaps are filled as the setting `missing` says, or else refused."""
        values = self.sparse_numbers(name)
        gaps = np.isnan(values)
        if not gaps.any():
            return values
        first, remedy = int(gaps.argmax()), self._settings.missing
        if remedy is None:
            raise self._no_value(name, gaps, "skip, previous or zero")
        if remedy == "previous" and first == 0:
            raise self._no_value(name, gaps, "skip or zero, since no row comes before it")
        filling = "0" if remedy == "zero" else "the previous value"
        message = f"{self.where(first)}: took {filling} where column '{name}' has none (in all, {gaps.sum()})."
        self._cells.warnings.append(Caveat("missing_values", message))
        if remedy == "zero":
            return np.where(gaps, 0.0, values)
        return values[np.maximum.accumulate(np.where(gaps, 0, np.arange(len(values))))]

    def _no_value(self, name: str, gaps: NDArray[np.bool_], remedies: str) -> InputError:
        row = int(gaps.argmax())
        text = shown(self._cells.columns[name][row].as_py())
        found = f" (it has '{text}')" * bool(text)
        others = f", as in {gaps.sum() - 1} more rows" * int(gaps.sum() > 1)
        return InputError(
            f"{self.where(row)}: this row's value in column '{name}' is missing{found}{others}. "
            f"Fill it in, or set missing to {remedies}."
        )

    def _skip_missing(self, time_columns: Sequence[str], values: Sequence[str]) -> None:
        skipping = self._settings.missing == "skip"
        for name in [*time_columns, *values] if skipping else time_columns:
            gaps = is_missing(self._cells.columns[name])
            if gaps.any():
                if not skipping:
                    raise self._no_value(name, gaps, "skip")
                self._cells.report_skipped(self._cells.lines[gaps].tolist(), f"a row with no value in column '{name}'")
                self._cells.keep(np.flatnonzero(~gaps))

    def _order(self, name: str, times: NDArray[np.float64]) -> None:
        steps = np.diff(times)
        newest_first = (steps < 0).sum() > (steps > 0).sum()
        astray = steps > 0 if newest_first else steps < 0
        if astray.any() and self._settings.unordered is None:
            raise InputError(
                f"{self._cells.quote(name, int(astray.argmax()) + 1)} is out of order: this row is "
                f"{'later' if newest_first else 'earlier'} than the one above it. Set unordered to sort, "
                "or, if the clocks were put back there, set timezone (such as Europe/Berlin)."
            )
        self.times = times
        if newest_first or astray.any():
            rows = np.arange(len(times))[:: -1 if newest_first else 1]
            rows = rows[np.argsort(times[rows], kind="stable")]
            self._cells.keep(rows)
            self.times = times[rows]


def _open(file: Path, wanted: Wanted, settings: Settings) -> Cells:
    try:
        if file.exists() and not (file.is_file() or file.is_fifo()):
            raise InputError(f"{file} is not a file.")
        data = file.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"cannot read {file}: {getattr(error, 'strerror', None) or error}.") from None
    if data.startswith(_WORKBOOK_MARKS):
        return read_workbook(str(file), data, wanted, settings)
    return read_delimited(str(file), data, wanted, settings.encoding)
