"""Dates and times of day, as nanoseconds since 1970."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from shs.errors import InputError
from shs.tables.cells import Cells
from shs.tables.numbers import matches
from shs.tables.settings import Settings
from shs.tables.zones import NANOSECONDS, to_utc

Integers = NDArray[np.int64]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_DATE = rf"(?P<a>\d{{1,4}}|{MONTH})(?P<mark>[-/. ]) *(?P<b>\d{{1,2}}|{MONTH})(?:[-/., ]+(?P<c>\d{{1,4}}))?"
_CLOCK = (
    r"(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)? *(?P<half>[ap]m)?"
)
_ZONE = r"(?P<zone>[a-z]{1,5})? *(?:(?P<sign>[-+])(?P<zone_hour>\d{1,2}):?(?P<zone_minute>\d\d)?)?"
_STAMP = rf"^(?:(?:{WEEKDAY},? +)?{_DATE}(?:$|[t_:, ]+))?(?:{_CLOCK} *{_ZONE})?$"
_WHOLE_DATE = rf"^((?:\d{{1,4}}|{MONTH})[-/. ](?:\d\d?|{MONTH})[-/., ]+\d{{1,4}})[-t_:, ]+"
_EXPANSIONS = {  # what puts the marks back into a compact stamp
    r"^(\d{4})(\d\d)(\d\d)[-t_: ]?(\d\d)(\d\d)(\d\d)": r"\1-\2-\3 \4:\5:\6",
    r"^(\d{4})(\d\d)(\d\d)[-t_: ]*": r"\1-\2-\3 ",
    _WHOLE_DATE + r"(\d\d)(\d\d)(\d\d)($|[^\d:])": r"\1 \2:\3:\4\5",
    _WHOLE_DATE + r"(\d\d?)(\d\d)($|[-+ a-z])": r"\1 \2:\3\4",
    _WHOLE_DATE + r"(\d\d?)($|[+ a-z]|-\d\d:)": r"\1 \2:00\3",
}
_YEAR_MONTH_DAY = {"year_first": "abc", "day_first": "cba", "month_first": "cab"}


def read_dates(cells: Cells, name: str, settings: Settings) -> Integers:
    if settings.timezone is None and settings.date_order in (None, "year_first"):
        for zone in (None, "UTC"):
            with suppress(pa.ArrowInvalid):  # ISO 8601, quickly
                pc.cast(cells.columns[name][:1], pa.timestamp("ns", zone))
                return np.asarray(pc.cast(pc.cast(cells.columns[name], pa.timestamp("ns", zone)), pa.int64()))
    parts = _parts(cells, name)
    dated = matches(parts["a"], ".")
    if dated.any() and not dated.all():
        raise InputError(f"{cells.quote(name, int(dated.argmin()))} has no date, as other rows do.")
    clock = _time_of_day(cells, name, parts, dated)
    days = _days(cells, name, parts, clock, settings.date_order) if dated.any() else 0
    return to_utc(cells, name, days * 86400 * NANOSECONDS + clock, parts, settings.timezone)


def _parts(cells: Cells, name: str) -> dict[str, pa.ChunkedArray]:
    text = pc.utf8_lower(pc.utf8_normalize(cells.columns[name], "NFKC"))
    found = pc.extract_regex(_expanded(text, 9), _STAMP)
    if found.null_count:
        found = pc.extract_regex(_expanded(text, len(text)), _STAMP)
    if found.null_count:
        row = int(np.asarray(found.is_null()).argmax())
        raise InputError(f"{cells.quote(name, row)} is not a date or a time such as 2024-01-31 13:45:00.")
    return {part.name: pc.struct_field(found, part.name) for part in found.type}


def _expanded(text: pa.ChunkedArray, rows: int) -> pa.ChunkedArray:
    """With the marks that so many of the first rows need."""
    for compact, expanded in _EXPANSIONS.items():
        if not matches(text[:rows], _STAMP).all() and matches(text[:rows], compact).any():
            text = pc.replace_substring_regex(text, compact, expanded)
    return text


def _integers(part: pa.ChunkedArray) -> Integers:
    """Digits or the name of a month as a number, and 0 for an absent part."""
    named = pc.index_in(pc.utf8_slice_codeunits(part, 0, 3), pa.array(("", *_MONTHS)))
    return np.asarray(pc.cast(pc.coalesce(pc.cast(named, pa.string()), part), pa.int64()))


def _time_of_day(cells: Cells, name: str, parts: dict[str, pa.ChunkedArray], dated: NDArray[np.bool_]) -> Integers:
    hour, minute, second = (_integers(parts[part]) for part in ("hour", "minute", "second"))
    twelve_hours = matches(parts["half"], ".")
    wrong = (dated & (hour > 24)) | (twelve_hours & (hour > 12))
    if wrong.any():
        raise InputError(f"{cells.quote(name, int(wrong.argmax()))} has an hour that does not exist.")
    hour = np.where(twelve_hours, hour % 12 + 12 * matches(parts["half"], "pm"), hour)
    fraction = _integers(pc.utf8_slice_codeunits(pc.utf8_rpad(parts["fraction"], 9, "0"), 0, 9))
    return ((hour * 60 + minute) * 60 + second) * NANOSECONDS + fraction


def _days(cells: Cells, name: str, parts: dict[str, pa.ChunkedArray], clock: Integers, order: str | None) -> Integers:
    """Days since 1970, in the one order of day, month and year that the rows allow."""
    readings = {each: _calendar(parts, each) for each in ([order] if order else _YEAR_MONTH_DAY)}
    possible = {each: days for each, (days, exists) in readings.items() if exists.all()}
    if not possible:
        best = max(readings, key=lambda each: readings[each][1].sum())
        row = int(readings[best][1].argmin())
        raise InputError(f"{cells.quote(name, row)} is not a date from 1678 to 2261, with date_order {best}.")
    if "day_first" in possible and matches(parts["mark"], r"\.").all():
        possible.pop("month_first", None)  # nobody writes the month first with dots
    if "year_first" in possible and any(np.ptp(days) <= np.ptp(possible["year_first"]) for days in _others(possible)):
        del possible["year_first"]  # as 2031-01-24 is for 31/01/24
    ordered = {each: days for each, days in possible.items() if _is_monotonic(days * 86400 * NANOSECONDS + clock)}
    (first_order, first), *others = (ordered or possible).items()
    for other_order, other in others:
        if (first != other).any():
            row = int((first != other).argmax())
            one, two = (np.datetime64(int(days[row]), "D") for days in (first, other))
            raise InputError(
                f"{cells.quote(name, row)} is ambiguous: it may be {one} or {two}, and no row shows whether the day "
                f"or the month comes first. Set date_order to {first_order} or {other_order}."
            )
    return first


def _others(possible: dict[str, Integers]) -> list[Integers]:
    return [days for order, days in possible.items() if order != "year_first"]


def _calendar(parts: dict[str, pa.ChunkedArray], order: str) -> tuple[Integers, NDArray[np.bool_]]:
    """Each row's day under one order, and whether there is such a day."""
    years, months, days = (parts[part] for part in _YEAR_MONTH_DAY[order])
    year, month, day = _integers(years), _integers(months), _integers(days)
    whole_months = matches(years, r"^\d{4}$") & ~matches(days, ".")
    day = np.where(whole_months, 1, day)
    year = np.where(matches(years, r"^\d\d$"), year + np.where(year < 69, 2000, 1900), year)
    start, end = (((year - 1970) * 12 + month + step).astype("M8[M]").astype("M8[D]").astype(int) for step in (-1, 0))
    exists = (year >= 1678) & (year <= 2261) & (month >= 1) & (month <= 12) & (day >= 1) & (start + day <= end)
    return start + day - 1, exists & matches(days, r"^\d{0,2}$")


def _is_monotonic(stamps: Integers) -> bool:
    steps = np.diff(stamps)
    return bool((steps >= 0).all() or (steps <= 0).all())
