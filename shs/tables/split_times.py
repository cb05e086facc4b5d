"""Join a time that is split over columns: a date and a clock, or year, month, day, hour, minute and second."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from shs.errors import InputError
from shs.tables.cells import Cells
from shs.tables.dates import MONTH, WEEKDAY
from shs.tables.header import without_unit
from shs.tables.numbers import matches, read_numbers
from shs.tables.settings import Settings
from shs.tables.zones import NANOSECONDS

_NAMES = {
    "year": "y|yy|yyyy|yr|year|jahr|année|annee|año|ano|anno",
    "month": "m|mm|mo|mon|month|monat|mois|mes|mese",
    "day": "d|dd|dy|da|day|date|day ?of ?month|tag|jour|día|dia|giorno",
    "day of year": "doy|jday|yday|day ?of ?year|julian ?day",
    "hour": "h|hh|hr|he|hhmm|hours?|hour ?(ending|beginning|of ?day)|stunde|heure|hora|ora",
    "minute": "m|mm|mi|mn|min|minutes?|minuto",
    "second": "s|ss|sec|seconds?|sekunde",
}
_OF_NO_FIXED_LENGTH = re.compile(r"week|quarter|period|slot|block")
_CLOCK_PARTS = ("hour", "minute", "second")
_PART = re.compile(rf"\d{{1,6}}([.,]\d*)?(e[-+]?\d+)?|{MONTH}")
_WHOLE_DATE = re.compile(r"\d{8}|\w+[-/. ]+\w+[-/., ]+\d")


def join_times(cells: Cells, names: Sequence[str], settings: Settings) -> tuple[pa.ChunkedArray, Settings]:
    """One column of text, and the settings to read it with. A number's part follows from its name or place."""
    texts: dict[str, list[pa.ChunkedArray]] = {"date": [], "clock": [], "zone": []}
    parts: dict[str, str] = {}
    has_whole_date = False
    for name in names:
        column = cells.columns[name]
        sample = pc.utf8_lower(column[:9]).to_pylist()
        if 2 * sum(bool(_PART.fullmatch(cell)) for cell in sample) > len(sample):
            is_dated = has_whole_date or len(texts["date"]) >= 3 or bool({"day", "day of year"} & parts.keys())
            part = _part(cells, name, parts, is_dated)
            parts |= {part: name} if part else {}
            kind = None if part in _CLOCK_PARTS else "date"
        else:
            kind = mode(map(_kind, sample))
            has_whole_date |= kind == "date" and any(map(_WHOLE_DATE.search, sample))
        if kind:
            texts[kind].append(column)
    date = {part: name for part, name in parts.items() if part not in _CLOCK_PARTS}
    if date and len(date) == len(texts["date"]):
        texts["date"], settings = [_date(cells, date, settings)], replace(settings, date_order="year_first")
    if len(date) < len(parts):
        texts["clock"].append(_clock(cells, parts, settings))
    if texts["clock"] and texts["date"] and texts["date"][0][0].as_py().count(":"):  # a date that was saved as a time
        texts["date"][0] = pc.replace_substring_regex(texts["date"][0], r"[T ]00?:00(:00(\.0+)?)?$", "")
    return _joined(" ", *texts["date"], *texts["clock"], *texts["zone"]), settings


def _kind(cell: str) -> str:
    if re.match(r"\d{1,6}(:\d\d| ?[ap]m)", cell):
        return "clock"
    return "zone" if re.match(r"[-+a-z]", cell) and not re.match(f"{MONTH}|{WEEKDAY}", cell) else "date"


def _part(cells: Cells, name: str, taken: Mapping[str, str], is_dated: bool) -> str | None:
    """None for a part of the date that only its place can tell."""
    label = without_unit(name)
    if _OF_NO_FIXED_LENGTH.search(label):
        raise InputError(
            f"{cells.file}: column '{name}' counts periods whose length and start the file does not give. "
            "Join a date with hours, minutes or seconds."
        )
    named = [part for part, pattern in _NAMES.items() if re.fullmatch(pattern, label)]
    if "hour" in taken:
        named.reverse()  # mm is the minute after the hour, and the month before it
    free = [part for part in named or (_CLOCK_PARTS if is_dated else ()) if part not in taken]
    if not free and (named or is_dated):
        raise InputError(f"{cells.file}: column '{name}' gives a part of the time that another column has given.")
    return free[0] if free else None


def _date(cells: Cells, parts: Mapping[str, str], settings: Settings) -> pa.ChunkedArray:
    if "month" not in parts and (name := parts.get("day of year") or parts.get("day")):
        return _day_of_year(cells, parts.get("year"), name, settings)
    text = {part: _date_part(cells, name, settings) for part, name in parts.items()}
    if "day of year" in text:
        raise InputError(
            f"{cells.file}: column '{parts['day of year']}' counts the days of a year. Leave out the month."
        )
    within = _joined("-", text.get("month", "01"), text.get("day", "01"))
    if "year" not in text:
        return _joined("-", "2004" if matches(within, "(?i)^(02|feb.*)-29").any() else "2001", within)
    return _joined("-", text["year"], within)


def _date_part(cells: Cells, name: str, settings: Settings) -> pa.ChunkedArray:
    if matches(cells.columns[name], f"(?i)^{MONTH}$").all():
        return cells.columns[name]
    values = read_numbers(cells, name, settings.decimal)
    _check(cells, name, (values % 1 == 0) & (values >= 0) & (values < 1e4), "a part of a date")
    return _digits(values.astype(np.int64), 2)


def _day_of_year(cells: Cells, year: str | None, day: str, settings: Settings) -> pa.ChunkedArray:
    """Without a year, days are counted on from any start."""
    days = read_numbers(cells, day, settings.decimal)
    years = read_numbers(cells, year, settings.decimal) if year else np.full(len(days), 2001.0)
    years = np.where(years < 100, years + np.where(years < 69, 2000, 1900), years)
    _check(cells, year or day, (years % 1 == 0) & (years < 1e4), "a year")
    _check(cells, day, (days % 1 == 0) & (np.abs(days) < 1e5), "a whole day")
    starts = (years - 1970).astype(int).astype("M8[Y]")
    dates = starts.astype("M8[D]") + days.astype(int) - 1
    if year:
        _check(cells, day, dates.astype("M8[Y]") == starts, "a day of its year")
    return pa.chunked_array([dates]).cast(pa.string())


def _clock(cells: Cells, parts: Mapping[str, str], settings: Settings) -> pa.ChunkedArray:
    seconds, is_first = np.zeros(len(cells.lines)), True
    for part, size in zip(_CLOCK_PARTS, (3600, 60, 1), strict=True):
        if name := parts.get(part):
            values = read_numbers(cells, name, settings.decimal)
            _check(cells, name, (values >= 0) & (values < 1e6 if is_first else values <= 60), f"a possible {part}")
            is_lone_hour = part == "hour" and "minute" not in parts
            seconds += _lone_hours(cells, name, values) if is_lone_hour else values * size
            is_first = False
    whole, fraction = np.divmod(np.round(seconds * NANOSECONDS).astype(np.int64), NANOSECONDS)
    clock = _joined(":", *(_digits(each, 2) for each in (whole // 3600, whole // 60 % 60, whole % 60)))
    return _joined(".", clock, _digits(fraction, 9)) if fraction.any() else clock


def _lone_hours(cells: Cells, name: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """In seconds. Half past eight may be 8.5, 08.30, 830 or 83000."""
    column, hundredths = cells.columns[name], np.round(100 * values, 6)
    if matches(column, r"^\d{3}").any():
        packed = values if matches(column, r"^\d{5}").any() else hundredths
    elif (hundredths % 1).any() or (hundredths % 100 >= 60).any() or not (hundredths % 25).any():
        return 3600 * values
    elif matches(column, r"^\d+[.,]\d\d$").all() and (matches(column, r"^0\d").any() or not (hundredths % 5).any()):
        packed = 100 * hundredths
    else:
        row = int((hundredths % 25 > 0).argmax())
        raise InputError(f"{cells.quote(name, row)} may give minutes or a share of an hour. Write it as in 08:30.")
    hours, minutes, seconds = packed // 10000, packed // 100 % 100, packed % 100
    _check(cells, name, (minutes < 60) & (seconds < 60), "a time of day such as 830 or 0830")
    return (hours * 60 + minutes) * 60 + seconds


def _check(cells: Cells, name: str, is_right: NDArray[np.bool_], what: str) -> None:
    if not is_right.all():
        raise InputError(f"{cells.quote(name, int(is_right.argmin()))} is not {what}.")


def _digits(values: NDArray[np.int64], width: int) -> pa.ChunkedArray:
    return pc.utf8_lpad(pa.chunked_array([values]).cast(pa.string()), width, "0")


def _joined(mark: str, *columns: pa.ChunkedArray | str) -> pa.ChunkedArray:
    return pc.binary_join_element_wise(*columns, mark)
