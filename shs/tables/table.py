"""Open a table, put its rows in order of time, and deal with the values that are missing."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from shs.errors import Caveat, InputError
from shs.tables.formats import read_cells
from shs.tables.header import Wanted, shown
from shs.tables.memory import IN_MEMORY, MemoryTable, Tabular, as_source
from shs.tables.numbers import NUMERIC, is_missing, read_numbers
from shs.tables.settings import SECONDS_IN, Settings, check_choice
from shs.tables.times import read_times

_LONG_GAP = 10  # times the usual step
_FEW_GAPS = 12  # or a hundredth of the steps


class Table:
    """Named columns of a file. With a `time` column the rows are oldest first, and `times` counts from the first.

    `values` are the columns that need a number in every row. The `sparse` ones may have empty cells, and the
    `optional` ones may also be absent. A time of 'day + hour' joins columns.
    """

    def __init__(
        self,
        file: Tabular,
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
        source = as_source(file)
        self.times = np.zeros(0)
        try:
            self._cells = read_cells(source, wanted, self._settings)
            self._skip_missing(time_columns, values)
            if not len(self):
                raise InputError(f"{self._cells.file} has no rows of data below its header.")
            if time:
                self._order(time, read_times(self._cells, time_columns, time_unit, self._settings))
        except MemoryError:
            raise InputError(
                f"{IN_MEMORY if isinstance(source, MemoryTable) else source} is too large for the memory that is free. "
                "Keep only the rows and columns that you need."
            ) from None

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

    def sparse_numbers(self, name: str, unit: str | None = None) -> NDArray[np.float64]:
        """A column's numbers, with NaN in the rows that have none."""
        return read_numbers(self._cells, name, self._settings.decimal, unit)

    def numbers(self, name: str, unit: str | None = None) -> NDArray[np.float64]:
        """A number for each row. Gaps are filled as the setting `missing` says, or else refused."""
        values = self.sparse_numbers(name, unit)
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

    def warn_of_long_gaps(self, are_arrivals: bool = False) -> None:
        """If a few gaps make up most of the time, the rows before them outweigh all the others.

        Arrivals come in bursts, so among them only the very longest gaps are suspect.
        """
        steps, span = np.diff(self.times), self.times[-1]
        few = _FEW_GAPS if are_arrivals else max(_FEW_GAPS, len(steps) // 100)
        if not span > 0 or few * steps.max() <= span / 2:
            return
        usual = np.median(steps[steps > 0])
        gaps = np.sort(steps[steps > _LONG_GAP * usual])[::-1][:few]
        if gaps.sum() > span / 2:
            count = f"{len(gaps):,} gaps make" if len(gaps) > 1 else "one gap makes"
            message = (
                f"{self.where(int(steps.argmax()) + 1)}: {count} up {gaps.sum() / span:.0%} of the time, and so "
                f"most of any average. The longest ends at this row and lasts {gaps[0]:g}, where the usual step is "
                f"{usual:g}. Check the dates, or use a part of the record that has no such gap."
            )
            self._cells.warnings.append(Caveat("long_gaps", message))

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
        for name in values if self._settings.missing else ():
            column = self._cells.columns[name]
            self._cells.columns[name] = pc.if_else(pc.match_substring_regex(column, NUMERIC), column, "")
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
            row = int(astray.argmax()) + 1
            raise InputError(
                f"{self._cells.quote(name, row)} is out of order: this row is "
                f"{'later' if newest_first else 'earlier'} than the one above it. {self._remedy(name, times, row)}"
            )
        self.times = times
        if newest_first or astray.any():
            rows = np.arange(len(times))[:: -1 if newest_first else 1]
            rows = rows[np.argsort(times[rows], kind="stable")]
            self._cells.keep(rows)
            self.times = times[rows]
        if astray.any():
            self.warn_of_long_gaps()

    def _remedy(self, name: str, times: NDArray[np.float64], row: int) -> str:
        """Sorting mends only rows that are shuffled. In other files it would mix days or series."""
        is_clock = re.match(r"\d\d?:\d\d", self._cells.columns[name][row].as_py())
        if is_clock and abs(times[row] - times[row - 1]) > np.ptp(times) / 2:
            return f"If a new day begins there, join the column of dates to this one, as in 'date + {name}'."
        stacked = " If another series begins there, keep only one." * int((times[:row] == times[row]).any())
        return (
            f"If the clocks were put back there, set timezone (such as Europe/Berlin).{stacked} "
            "Only if the rows are shuffled, set unordered to sort."
        )
