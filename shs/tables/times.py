"""A column of times, however they are written, as the time since the earliest."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from shs.errors import Caveat, InputError
from shs.tables.cells import Cells
from shs.tables.dates import read_dates
from shs.tables.intervals import interval_starts
from shs.tables.numbers import is_number, matches, plain_numbers, read_numbers
from shs.tables.settings import SECONDS_IN, TICKS_IN_A_SECOND, Settings
from shs.tables.split_times import join_times
from shs.tables.typical_year import as_one_year
from shs.tables.units import is_duration, split_units
from shs.tables.zones import NANOSECONDS

_EPOCH_SECONDS = (6.3e8, 2.9e9)  # the years 1990 to 2060
_SPREADSHEET_DAYS = (32874, 58440)  # the same years
_DIGIT_MONTH = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])$"
_DIGIT_DATE = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])(?:([01]\d|2[0-4])(?:([0-5]\d)([0-5]\d)?)?)?$"


def read_times(cells: Cells, names: Sequence[str], unit: str, settings: Settings) -> NDArray[np.float64]:
    """From one column or several. Dates, durations and epoch times come in `unit`. Plain numbers keep their own."""
    name = " + ".join(names)
    starts = replace(cells, columns={each: interval_starts(cells, each) for each in names})
    column, settings = join_times(starts, names, settings) if len(names) > 1 else (starts.columns[name], settings)
    cells.columns.setdefault(name, column)  # for messages
    cells = replace(cells, columns={name: column})
    if settings.time_format is None:
        sample = column[:9].to_pylist()
        if sum(map(is_duration, split_units(column[:9])[1].to_pylist())) >= len(sample) / 2:
            durations = read_numbers(cells, name, settings.decimal, "s")
            return (durations - durations.min()) / SECONDS_IN[unit]
        stamps = None
        if sum(map(is_number, sample)) <= len(sample) / 2:
            stamps = read_dates(cells, name, settings)
        elif re.match(_DIGIT_DATE, sample[0]) and matches(column, _DIGIT_DATE).all():
            stamps = _digit_dates(cells, name, settings)
        elif re.match(_DIGIT_MONTH, sample[0]) and _are_months(name, column):
            months = pc.replace_substring_regex(column, _DIGIT_MONTH, r"\1-\2")
            stamps = _digit_dates(replace(cells, columns={name: months}), name, settings)
        if stamps is not None:
            return _elapsed(as_one_year(cells, name, stamps, settings.unordered is not None), unit)
    numbers = read_numbers(cells, name, settings.decimal)
    time_format = settings.time_format or _time_format(cells, name, numbers, unit)
    if time_format == "spreadsheet":
        return np.round((numbers - numbers.min()) * 86400, 3) / SECONDS_IN[unit]  # they keep milliseconds
    elapsed = _differences(cells, name, numbers, settings)
    return elapsed if time_format == "number" else elapsed / (TICKS_IN_A_SECOND[time_format] * SECONDS_IN[unit])


def _are_months(name: str, column: pa.ChunkedArray) -> bool:
    """Within one year, only the column's name tells 202401 and 202402 from plain numbers."""
    has_years = len(pc.utf8_slice_codeunits(column, 0, 4).unique()) > 1
    return bool(matches(column, _DIGIT_MONTH).all() and (has_years or re.search("(?i)month|date|yyyymm", name)))


def _digit_dates(cells: Cells, name: str, settings: Settings) -> NDArray[np.int64] | None:
    """None if these numbers only look like dates. A fault of the time zone does not make them numbers."""
    try:
        return read_dates(cells, name, replace(settings, date_order="year_first"))
    except InputError:
        if settings.timezone and _digit_dates(cells, name, Settings()) is not None:
            raise
        return None


def _elapsed(nanoseconds: NDArray[np.int64], unit: str) -> NDArray[np.float64]:
    since_first = (nanoseconds - nanoseconds.min()).view(np.uint64)  # more than 292 years wrap around as signed
    return since_first / float(NANOSECONDS * SECONDS_IN[unit])


def _differences(cells: Cells, name: str, numbers: NDArray[np.float64], settings: Settings) -> NDArray[np.float64]:
    """Subtract the earliest time, in decimal arithmetic where floats would lose the last digits."""
    if numbers.min() > 100 * np.ptp(numbers):
        with suppress(pa.ArrowInvalid, InputError):
            exact = pc.cast(plain_numbers(cells, name, settings.decimal), pa.decimal128(37, 12))
            return np.array(pc.cast(pc.subtract(exact, pc.min(exact)), pa.float64()))
    return numbers - numbers.min()


def _time_format(cells: Cells, name: str, numbers: NDArray[np.float64], unit: str) -> str:
    first, last = numbers.min(), numbers.max()
    for time_format, ticks in TICKS_IN_A_SECOND.items():
        earliest = 1e8 if ticks == 1 else _EPOCH_SECONDS[0]  # so many minutes, hours or days are not plausible
        if earliest <= first / ticks and last / ticks <= _EPOCH_SECONDS[1]:
            return time_format
    if _SPREADSHEET_DAYS[0] <= first and last <= _SPREADSHEET_DAYS[1] and unit != "d":
        doubt = (
            f"{cells.quote(name, 0)} may be a plain number or a spreadsheet's date, which counts days. "
            "Set time_format to number or spreadsheet."
        )
        if re.search("date|datum|stamp", name, re.IGNORECASE):
            raise InputError(doubt)
        cells.warnings.append(Caveat("ambiguous_times", f"{doubt} It was read as a plain number."))
    return "number"
